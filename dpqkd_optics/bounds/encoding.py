"""The isometries V_b of the splitter and PM2, and what each event makes of a single-mode operator.

The four kets V_b|n> span at most four dimensions, so each photon number gets up to four
coordinates. In them V X V^dag is X_nm times a fixed pattern.
"""

import cmath
import math
from collections import Counter
from collections.abc import Iterable
from functools import cache, lru_cache

import numpy as np
from scipy import special

from ..arrays import Array
from ..devices.events import Clicks, Event
from ..devices.modulators import pm2_errors
from ..devices.receiver import Receiver
from ..devices.source import Source
from .dual import UNIT, Pattern, Space, blocks_of
from .outcomes import PATTERNS, Outcome, Response, response_of
from .states import Light

# Alice's conjugate result s that counts as guessed, for each tag and test outcome.
_GUESSES = {0: (1, 1), 1: (1, -1)}


class Encoder:
    """The two-mode space for each hidden outcome, and the pattern of each event and tag in it.

    If `mirrored`, a half turn of PM2 takes each outcome's M to that of its mirror image, so only
    one of the two is kept, and counted twice.

    Attributes:
        kets: [b, n, coordinate], the coordinates of V_b|n>.
        tagged: For each tag j, the patterns of a guessed and of a missed round.
    """

    def __init__(
        self,
        errors: tuple[float, ...],
        split: float,
        cutoff: int,
        period: int,
        response: Response,
        mirrored: bool,
    ) -> None:
        ideal = len(set(errors)) == 1
        self.kets = kets = _coordinates(errors, split, cutoff)
        n, coordinate = np.nonzero(np.arange(4) <= np.arange(cutoff)[:, None])
        places, used = blocks_of(n % period)
        placed = kets[:, n[places], coordinate[places]] * used
        outcomes = Counter(
            min(h, h.mirrored(), key=_order) if mirrored else h for h in response.outcomes
        )
        photons = np.arange(cutoff)
        self.space = Space(
            np.tile(n[places], (len(outcomes), 1)),
            np.tile(used, (len(outcomes), 1)),
            max(outcomes.values()),
            UNIT * photons * (16 + 2 * max(map(abs, errors)) + (0 if ideal else 48)),
            (photons > 3) * (0 if ideal else 4 * len(outcomes)),
        )

        def tagged(j: int, sign: int) -> Pattern:
            turn = sign * cmath.exp(-0.5j * j * (math.pi + errors[2] - errors[0]))
            parts = [
                copies
                * h.good
                * _projector((placed[0] + _GUESSES[j][h.guess] * turn * placed[2]) / 2)
                for h, copies in outcomes.items()
            ]
            return Pattern(np.concatenate(parts).real if ideal else np.concatenate(parts))

        self._copies, self._settings = np.array([*outcomes.values()])[:, None], _projector(placed)
        self._dark = np.array(response.dark)
        # [h, pattern, end]: how much likelier a pattern may be with the outcome h than with none.
        self._chances = np.array([h.chances for h in outcomes]) - self._dark[:, ::-1]
        self.tagged = [(tagged(j, 1), tagged(j, -1)) for j in (0, 1)]
        self.pattern = cache(self._pattern)

    def _pattern(self, clicks: Clicks) -> Pattern:
        """That of an event."""
        shares = np.zeros((4, len(PATTERNS)))  # [setting, pattern]
        for b, pattern in clicks:
            shares[b, PATTERNS.index(pattern)] = 1 / len({b for b, _ in clicks})
        low, high = np.einsum("bp,hpe->ehb", shares, self._chances)
        middle, half = (low + high) / 2, (high - low) / 2

        def encoded(weights: Array) -> Array:
            found: Array = np.concatenate(np.tensordot(self._copies * weights, self._settings, 1))
            return found if found.imag.any() else found.real

        dark = shares.sum(axis=0)[:, None] * self._dark if self._dark.any() else None
        if not (half.any() or (middle < 0).any()):
            return Pattern(encoded(middle), dark=dark)
        size = np.abs(middle) + half
        return Pattern(encoded(middle), encoded(half), encoded(size), dark)


def _order(outcome: Outcome) -> tuple[int, float]:
    return outcome.guess, outcome.chances[2][1]


def _mirror_image(clicks: Clicks) -> Clicks:
    return frozenset(((b + 2) % 4, {"T0": "T1", "T1": "T0"}.get(x, x)) for b, x in clicks)


@lru_cache(maxsize=64)
def _is_mirrored(errors: tuple[float, ...], response: Response, kinds: frozenset[Clicks]) -> bool:
    """Whether swapping both bits and both test outcomes changes no device and no event."""
    outcomes = Counter(response.outcomes) == Counter(h.mirrored() for h in response.outcomes)
    alike = errors[:2] == errors[2:] and response.dark[1] == response.dark[2]
    return outcomes and alike and all(clicks == _mirror_image(clicks) for clicks in kinds)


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


def encoder_of(
    source: Source, light: Light, receiver: Receiver, events: Iterable[Event]
) -> Encoder:
    """The encoder for this light, kept for the next point of a search."""
    errors, response = pm2_errors(source), response_of(receiver)
    mirrored = _is_mirrored(errors, response, frozenset(event.clicks for event in events))
    return _kept(errors, source.split, light.cutoff, light.period, response, mirrored)
