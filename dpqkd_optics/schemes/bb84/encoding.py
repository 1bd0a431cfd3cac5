"""The isometries V_b of the splitter and PM2, and what each event makes of a single-mode operator.

The four kets V_b|n> span at most four dimensions, so each photon number gets up to four
coordinates. A tag's rounds mix the two key settings, and so have four more V of their own.
"""

import cmath
from collections import Counter
from collections.abc import Iterable
from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np

from ...arrays import Array
from ...bounds.blocks import Bend, Pattern, Space, blocks_of
from ...bounds.dual import UNIT
from ...bounds.states import Light
from ...data.events import Clicks, Event
from ...devices.modulators import conjugate_phase, settings
from ...devices.receiver import Receiver
from ...devices.source import Source
from . import kets
from .outcomes import PATTERNS, Outcome, Response, response_of

# The fields of a source that its four encoded states take in.
CHARGED = ("encoding", "encoding_errors", "encoding_uncertainty", "split", "arm_loss_db", "states")
# Alice's conjugate result s that counts as guessed, for each tag and test outcome.
_GUESSES = {0: (1, 1), 1: (1, -1)}
CONJUGATES = (0, 1), (0, -1), (1, 1), (1, -1)  # the j and s of the V that follow the settings'
_MIRRORED_CORNERS = {0b0000, 0b0101, 0b1010, 0b1111}


class Pm2(NamedTuple):
    """One photon's state at each setting, and the phase of tag 1's conjugate basis.

    If its phases are known only to within a `width`, these `corners` stand for it.
    """

    photon: kets.Photon
    chi: float
    width: float = 0.0
    corners: tuple[int, ...] = ()


class Patterns:
    """The weight of each hidden outcome and V, in each event and in each round of a tag.

    The V are those of the four settings, and then those of the `CONJUGATES`. If `mirrored`, a half
    turn of PM2 takes each outcome's M to that of its mirror image, so only one of the two is kept,
    and counted twice.

    Attributes:
        copies: [outcome, 1], how many M each stands for, times its weight.
        tagged: For each tag j, the patterns of a guessed and of a missed round.
    """

    def __init__(
        self, response: Response, mirrored: bool = False, bends: tuple[Array, Array] | None = None
    ) -> None:
        outcomes = Counter(
            min(h, h.mirrored(), key=_order) if mirrored else h for h in response.outcomes
        )
        self.copies = np.array([[count * h.weight] for h, count in outcomes.items()])
        self._bends, good = bends, np.array([[h.good] for h in outcomes])

        def tagged(j: int, sign: int) -> Pattern:
            own = [[(j, sign * _GUESSES[j][h.guess]) == x for x in CONJUGATES] for h in outcomes]
            weights = np.concatenate((np.zeros((len(own), 4)), self.copies * good * own), axis=1)
            return Pattern(weights, bend=self._bend(good[:, 0], 0.5))

        self._dark = np.array(response.dark)
        # [h, pattern, end]: how much likelier a pattern may be with the outcome h than with none.
        self._chances = np.array([h.chances for h in outcomes]) - self._dark[:, ::-1]
        self.tagged = [(tagged(j, 1), tagged(j, -1)) for j in (0, 1)]
        self.pattern = cache(self._pattern)

    def _bend(self, chances: Array, crossed: float) -> Bend | None:
        """The bend of a term with these chances by outcome, of which a share joins two settings."""
        if self._bends is None:
            return None
        same, cross = self._bends
        return Bend(self.copies[:, 0] * chances, (1 - crossed) * same + crossed * cross)

    def _pattern(self, clicks: Clicks) -> Pattern:
        """The pattern of an event."""
        shares = np.zeros((4 + len(CONJUGATES), len(PATTERNS)))
        for b, pattern in clicks:
            shares[b, PATTERNS.index(pattern)] = 1 / len({b for b, _ in clicks})
        low, high = np.einsum("bp,hpe->ehb", shares, self._chances)
        middle, half = (low + high) / 2, (high - low) / 2
        dark = shares.sum(axis=0)[:, None] * self._dark if self._dark.any() else None
        size, copies = np.abs(middle) + half, self.copies
        bend = self._bend(size.sum(axis=1), 0)
        if not (half.any() or (middle < 0).any()):
            return Pattern(copies * middle, dark=dark, bend=bend)
        return Pattern(copies * middle, copies * half, copies * size, dark, bend)


class Encoder(Patterns):
    """The two-mode space for each corner, with the patterns that act in it.

    Attributes:
        kets: [b, n, coordinate], the coordinates of the stated V_b|n>.
        corners: The same for each corner.
    """

    def __init__(
        self, pm2: Pm2, cutoff: int, period: int, response: Response, mirrored: bool
    ) -> None:
        photon, chi, width, corners = pm2
        ideal = kets.is_ideal(photon) and not width
        self.kets = kets.stated(photon, cutoff)
        self.corners = {x: kets.at_corner(photon, width, x, cutoff) for x in corners}
        super().__init__(response, mirrored, kets.bends(photon, width, cutoff) if width else None)
        n, coordinate = np.nonzero(np.arange(4) <= np.arange(cutoff)[:, None])
        places, used = blocks_of(n % period)
        each = np.array([*self.corners.values()] or [self.kets])
        placed = each[:, :, n[places], coordinate[places]] * used  # [corner, b, block, place]
        photons, largest = np.arange(cutoff), max(abs(one.error) for one in photon) + width
        turns = [s * cmath.exp(1j * j * chi) for j, s in CONJUGATES]
        mixed = [(placed[:, :1] + turn * placed[:, 2:3]) / 2 for turn in turns]
        self.space = Space(
            n[places],
            used,
            np.concatenate((placed, *mixed), axis=1),
            float(self.copies.max()),
            UNIT * photons * (16 + 2 * largest + (0 if ideal else 48)),
            (photons > 3) * (0 if ideal else 4 * len(self.copies)),
        )


def _order(outcome: Outcome) -> tuple[int, float]:
    return outcome.guess, outcome.chances[2][1]


def _mirror_image(clicks: Clicks) -> Clicks:
    return frozenset(((b + 2) % 4, {"T0": "T1", "T1": "T0"}.get(x, x)) for b, x in clicks)


@lru_cache(maxsize=64)
def _is_mirrored(photon: kets.Photon, response: Response, kinds: frozenset[Clicks]) -> bool:
    """Whether swapping both bits and both test outcomes changes no device and no event."""
    outcomes = Counter(response.outcomes) == Counter(h.mirrored() for h in response.outcomes)
    turned = tuple(one._replace(quarters=one.quarters + 2) for one in photon[:2])
    alike = turned == photon[2:] and response.dark[1] == response.dark[2]
    return outcomes and alike and all(clicks == _mirror_image(clicks) for clicks in kinds)


_kept = lru_cache(maxsize=16)(Encoder)


def encoder_of(
    source: Source,
    light: Light,
    receiver: Receiver,
    events: Iterable[Event],
    corners: tuple[int, ...] = (),
) -> Encoder:
    """The encoder for this light, kept for the next point of a search."""
    width, response = source.encoding_uncertainty, response_of(receiver)
    pm2 = Pm2(settings(source), conjugate_phase(source), width, corners if width else ())
    kinds = frozenset(event.clicks for event in events)
    mirrored = set(pm2.corners) <= _MIRRORED_CORNERS and _is_mirrored(pm2.photon, response, kinds)
    return _kept(pm2, light.cutoff, light.period, response, mirrored)
