"""The splitter and PM2: the isometries V_b, and what each event makes of a single-mode operator.

The four kets V_b|n> span at most four dimensions, so each photon number gets up to four
coordinates. In them V X V^dag is X_nm times a fixed pattern.
"""

import cmath
import math
from functools import lru_cache

import numpy as np
from scipy import special

from ..arrays import Array
from ..devices.modulators import pm2_errors
from ..devices.source import Source
from .dual import UNIT, Space, blocks_of
from .states import Light

# The share of each PM2 setting in an event's operator, for Bob's outcomes 0 and 1.
_SHARES = {
    "key": ((0.5, 0, 0.5, 0), (0.5, 0, 0.5, 0)),
    "test": ((0, 0.5, 0, 0.5), (0, 0.5, 0, 0.5)),
    "right": ((0, 0.5, 0, 0), (0, 0, 0, 0.5)),
    "wrong": ((0, 0, 0, 0.5), (0, 0.5, 0, 0)),
    "same": ((0.5, 0, 0, 0), (0, 0, 0.5, 0)),
    "differs": ((0, 0, 0.5, 0), (0.5, 0, 0, 0)),
}
# Alice's conjugate result s that counts as guessed, for each tag and outcome.
_GUESSES = {0: (1, 1), 1: (1, -1)}


class Encoder:
    """The two-mode space, and a pattern for each kind of event and for each tag's two results.

    Attributes:
        kets: [b, n, coordinate], the coordinates of V_b|n>.
        patterns: By the name of an event, or by "guessed" or "missed" with the tag's j appended.
    """

    def __init__(self, errors: tuple[float, ...], split: float, cutoff: int, period: int) -> None:
        ideal = len(set(errors)) == 1
        self.kets = kets = _coordinates(errors, split, cutoff)
        n, coordinate = np.nonzero(np.arange(4) <= np.arange(cutoff)[:, None])
        places, used = blocks_of(n % period)
        placed = kets[:, n[places], coordinate[places]] * used
        # A half turn of PM2 swaps both bits and both outcomes, and then M_1 is M_0 turned.
        outcomes = (0,) if errors[0] == errors[2] and errors[1] == errors[3] else (0, 1)
        copies = 2 // len(outcomes)
        photons = np.arange(cutoff)
        self.space = Space(
            np.tile(n[places], (len(outcomes), 1)),
            np.tile(used, (len(outcomes), 1)),
            copies,
            UNIT * photons * (16 + 2 * max(map(abs, errors)) + (0 if ideal else 48)),
            (photons > 3) * (0 if ideal else 4 * len(outcomes)),
        )

        def projector(ket: Array) -> Array:
            return np.asarray(ket[..., :, None] * ket[..., None, :].conj())

        settings = projector(placed)
        parts = {
            name: [np.tensordot(shares[o], settings, 1) for o in outcomes]
            for name, shares in _SHARES.items()
        }
        for j, chi in enumerate((0, -(math.pi + errors[2] - errors[0]) / 2)):
            for name, sign in (("guessed", 1), ("missed", -1)):
                turns = [sign * _GUESSES[j][o] * cmath.exp(1j * chi) for o in outcomes]
                parts[f"{name}{j}"] = [projector((placed[0] + s * placed[2]) / 2) for s in turns]
        self.patterns = {name: copies * np.concatenate(part) for name, part in parts.items()}
        for name in self.patterns.keys() - {"same", "differs"} if ideal else ():
            self.patterns[name] = self.patterns[name].real


def _coordinates(errors: tuple[float, ...], split: float, cutoff: int) -> Array:
    n, k = np.arange(cutoff)[:, None], np.arange(4 * -(-cutoff // 4))  # k is the signal arm's share
    weights = special.comb(n, k) * split**k * (1 - split) ** np.maximum(n - k, 0)
    if len(set(errors)) == 1:
        # Only k mod 4 tells the settings apart. These phases leave the test basis real.
        roots = np.sqrt(weights.reshape(cutoff, -1, 4).sum(axis=1))
        return np.asarray(_quarter_turns(np.arange(-1, 3)[:, None, None] * k[:4]) * roots)
    phases = _quarter_turns(k[:, None] * np.arange(4)) * np.exp(1j * np.outer(k, errors))
    return np.asarray(np.linalg.qr(np.sqrt(weights)[:, :, None] * phases, "r")).transpose(2, 0, 1)


def _quarter_turns(count: Array) -> Array:
    return np.asarray(np.array([1, 1j, -1, -1j])[count % 4])


_kept = lru_cache(maxsize=16)(Encoder)


def encoder_of(source: Source, light: Light) -> Encoder:
    """The encoder for this light, kept for the next point of a search."""
    return _kept(pm2_errors(source), source.split, light.cutoff, light.period)
