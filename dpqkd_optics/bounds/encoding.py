"""The isometries V_b of the splitter and PM2, and what each event makes of a single-mode operator.

The four kets V_b|n> span at most four dimensions, so each photon number gets up to four
coordinates. In them V X V^dag is X_nm times a fixed pattern.
"""

import cmath
from collections import Counter
from collections.abc import Iterable
from functools import cache, lru_cache

import numpy as np
from scipy import special

from ..arrays import Array
from ..devices.events import Clicks, Event
from ..devices.modulators import Setting, conjugate_phase, settings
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
    one of the two is kept, and counted twice. `photon` is one photon's state at each setting, and
    `chi` the phase of tag 1's conjugate basis.

    Attributes:
        kets: [b, n, coordinate], the coordinates of V_b|n>.
        tagged: For each tag j, the patterns of a guessed and of a missed round.
    """

    def __init__(
        self,
        photon: tuple[Setting, ...],
        chi: float,
        cutoff: int,
        period: int,
        response: Response,
        mirrored: bool,
    ) -> None:
        ideal, errors = _is_ideal(photon), [one.error for one in photon]
        self.kets = kets = _coordinates(photon, cutoff)
        n, coordinate = np.nonzero(np.arange(4) <= np.arange(cutoff)[:, None])
        places, used = blocks_of(n % period)
        placed = kets[:, n[places], coordinate[places]] * used
        outcomes = Counter(
            min(h, h.mirrored(), key=_order) if mirrored else h for h in response.outcomes
        )
        photons, is_real = np.arange(cutoff), ideal or not np.iscomplexobj(kets)
        self.space = Space(
            np.tile(n[places], (len(outcomes), 1)),
            np.tile(used, (len(outcomes), 1)),
            max(outcomes.values()),
            UNIT * photons * (16 + 2 * max(map(abs, errors)) + (0 if ideal else 48)),
            (photons > 3) * (0 if ideal else 4 * len(outcomes)),
        )

        def tagged(j: int, sign: int) -> Pattern:
            turn = sign * cmath.exp(1j * j * chi)
            parts = [
                copies
                * h.good
                * _projector((placed[0] + _GUESSES[j][h.guess] * turn * placed[2]) / 2)
                for h, copies in outcomes.items()
            ]
            return Pattern(np.concatenate(parts).real if is_real else np.concatenate(parts))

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
def _is_mirrored(photon: tuple[Setting, ...], response: Response, kinds: frozenset[Clicks]) -> bool:
    """Whether swapping both bits and both test outcomes changes no device and no event."""
    outcomes = Counter(response.outcomes) == Counter(h.mirrored() for h in response.outcomes)
    turned = tuple(one._replace(quarters=one.quarters + 2) for one in photon[:2])
    alike = turned == photon[2:] and response.dark[1] == response.dark[2]
    return outcomes and alike and all(clicks == _mirror_image(clicks) for clicks in kinds)


def _projector(ket: Array) -> Array:
    return np.asarray(ket[..., :, None] * ket[..., None, :].conj())


def _is_ideal(photon: tuple[Setting, ...]) -> bool:
    """Whether the settings differ only by exact quarter turns of the signal arm."""
    return len({(one.split, one.error) for one in photon}) == 1


def _coordinates(photon: tuple[Setting, ...], cutoff: int) -> Array:
    n, k = np.arange(cutoff)[:, None], np.arange(4 * -(-cutoff // 4))  # k is the signal arm's share
    split, quarters, errors = np.array(photon).T[..., None, None]
    weights = special.comb(n, k) * split**k * (1 - split) ** np.maximum(n - k, 0)
    if _is_ideal(photon):
        # Only k mod 4 tells the settings apart. These phases leave the test basis real.
        roots = np.sqrt(weights[0].reshape(cutoff, -1, 4).sum(axis=1))
        return np.asarray(_quarter_turns(np.arange(-1, 3)[:, None, None] * k[:4]) * roots)
    kets = np.sqrt(weights) * _quarter_turns(k * quarters.astype(int)) * np.exp(1j * k * errors)
    kets = kets if kets.imag.any() else kets.real
    return np.asarray(np.linalg.qr(kets.transpose(1, 2, 0), "r")).transpose(2, 0, 1)


def _quarter_turns(count: Array) -> Array:
    return np.asarray(np.array([1, 1j, -1, -1j])[count % 4])


_kept = lru_cache(maxsize=16)(Encoder)


def encoder_of(
    source: Source, light: Light, receiver: Receiver, events: Iterable[Event]
) -> Encoder:
    """The encoder for this light, kept for the next point of a search."""
    photon, response = settings(source), response_of(receiver)
    mirrored = _is_mirrored(photon, response, frozenset(event.clicks for event in events))
    return _kept(photon, conjugate_phase(source), light.cutoff, light.period, response, mirrored)
