"""The splitter and PM2: the isometries V_b, and what each event makes of a single-mode operator.

The four kets V_b|n> span at most four dimensions, so each photon number gets up to four
coordinates. In them V X V^dag is X_nm times a fixed pattern.
"""

import cmath
import itertools
import math
from functools import cache, lru_cache

import numpy as np
from scipy import special

from ..arrays import Array
from ..devices.events import Clicks
from ..devices.modulators import pm2_errors
from ..devices.source import Source
from .dual import UNIT, Space, blocks_of
from .states import Light

# Alice's conjugate result s that counts as guessed, for each tag and outcome.
_GUESSES = {0: (1, 1), 1: (1, -1)}


class Encoder:
    """The two-mode space, and a pattern for each kind of event and for each tag's two results.

    Attributes:
        kets: [b, n, coordinate], the coordinates of V_b|n>.
        tagged: For each tag j, the patterns of a guessed and of a missed round.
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

        def tagged(j: int, sign: int) -> Array:
            chi = -j * (math.pi + errors[2] - errors[0]) / 2
            turns = [sign * _GUESSES[j][o] * cmath.exp(1j * chi) for o in outcomes]
            parts = [_projector((placed[0] + s * placed[2]) / 2) for s in turns]
            pattern = copies * np.concatenate(parts)
            return np.asarray(pattern.real if ideal else pattern)

        self._outcomes, self._settings = outcomes, _projector(placed)
        self.tagged = [(tagged(j, 1), tagged(j, -1)) for j in (0, 1)]
        self.pattern = cache(self._pattern)

    def _pattern(self, clicks: Clicks) -> Array:
        """That of an event. Bob's test outcome o gives K in the key basis, and else T_o."""
        shares = np.zeros((len(self._outcomes), 4))
        for (b, pattern), o in itertools.product(clicks, self._outcomes):
            shares[o, b] += (pattern in ("K", f"T{o}")) / len({b for b, _ in clicks})
        found: Array = self.space.copies * np.concatenate(np.tensordot(shares, self._settings, 1))
        return found if found.imag.any() else found.real


def _projector(ket: Array) -> Array:
    return np.asarray(ket[..., :, None] * ket[..., None, :].conj())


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
