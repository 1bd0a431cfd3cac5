"""Bob's hidden outcomes: all that the bound takes from a receiver. See docs/proofs/receivers.md.

Bob could first make a measurement that no later step disturbs. Its result h fixes, to within an
interval, the chance of each pattern. Loss that the detectors share is left to Eve.
"""

from functools import lru_cache
from typing import NamedTuple

from ...data.events import Span
from ...devices.receiver import Receiver

# The fields of a receiver that its hidden outcomes take in.
CHARGED = ("passive", "bob_key_share", "efficiencies", "efficiency_uncertainty", "dark_counts")
PATTERNS = ("K", "T0", "T1", "X")
_NEVER: Span = (0.0, 0.0)


class Outcome(NamedTuple):
    """One h.

    Attributes:
        chances: That of each of the `PATTERNS`. For an active receiver it is given the basis.
        good: The chance of a key click that earns credit.
        guess: The test outcome o from which such a click's conjugate bit is guessed.
        weight: The factor on M_h - M_none. It is above 1 where the true detectors may be more
            efficient than the `chances` are scaled for.
    """

    chances: tuple[Span, ...]
    good: float = 0.0
    guess: int = 0
    weight: float = 1.0

    def mirrored(self) -> "Outcome":
        """The hidden outcome that this becomes if Bob's two test detectors change places."""
        key, zero, one, cross = self.chances
        return self._replace(
            chances=(key, one, zero, cross), guess=1 - self.guess if self.good else 0
        )


class Response(NamedTuple):
    """The outcomes with light, and the chance of each pattern with none."""

    outcomes: tuple[Outcome, ...]
    dark: tuple[Span, ...]


def _one_photon(key: Span, o: int, test: float) -> Outcome:
    chances = [key, _NEVER, _NEVER, _NEVER]
    chances[1 + o] = test, test
    return Outcome(tuple(chances), key[0], o)


def _active(least: list[float], most: list[float]) -> list[Outcome]:
    """Several photons saturate any detector, so these hold for any light."""
    key, test = min(least[:2]) / max(most), min(least[2:]) / max(most)
    return [_one_photon((key, 1.0), o, b) for o in (0, 1) for b in dict.fromkeys((test, 1.0))]


def kappa(key: float, tests: list[float]) -> float:
    """The least chance that several photons fire both arms, from the least for one photon."""
    return 2 * key * min(tests) if all(tests) else key * max(tests)


def headroom(least: list[float], most: list[float]) -> float:
    """How far a passive receiver's efficiencies may lie above those whose upper ends add up to 1.

    All that limits them is that no photon clicks with a chance above 1.
    """
    key, test = least[:2], least[2:]
    likeliest = max(min(key) + max(test), max(key) + min(test))
    return (max(most[:2]) + max(most[2:])) / likeliest


def _passive(least: list[float], most: list[float]) -> tuple[list[Outcome], list[Outcome]]:
    """The outcomes that earn credit, and those of several photons, whose pattern Eve picks."""
    top = max(most[:2]) + max(most[2:])
    key, tests = (min(least[:2]) / top, max(most[:2]) / top), [x / top for x in least[2:]]
    credited, weight = [], headroom(least, most)
    for o, ends in enumerate(zip(tests, (x / top for x in most[2:]), strict=True)):
        if ends[0]:
            credited += [
                _one_photon(key, o, b)._replace(weight=weight) for b in dict.fromkeys(ends)
            ]
        else:  # any number of photons, all polarized for the detector that is not there
            credited.append(_one_photon((key[0] / key[1], 1.0), o, 0.0))
    both, several = kappa(key[0], tests), []
    for chosen in (k for k, there in enumerate((1, *tests, 1)) if there):
        chances = [(1 - both) * (k == chosen) + both * (k == 3) for k in range(4)]
        several.append(Outcome(tuple((x, x) for x in chances)))
    return credited, several


@lru_cache(maxsize=64)
def response_of(receiver: Receiver) -> Response:
    """Rounding moves each number by a few units, which `dual.Operators` charges for."""
    arms = [share for share in receiver.arm_shares for _ in range(2)]
    least, most = (
        [
            arm * x * (1 + sign * receiver.efficiency_uncertainty)
            for arm, x in zip(arms, receiver.efficiencies, strict=True)
        ]
        for sign in (-1, 1)
    )
    credited, several = _passive(least, most) if receiver.passive else (_active(least, most), [])
    if not receiver.has_unequal_dark_counts:
        return Response((*credited, *several), (_NEVER,) * 4)
    assert receiver.dark_counts is not None
    low, high = receiver.dark_counts
    counts = [2, *(int(x > 0) for x in receiver.efficiencies[2:])]  # the detectors of each pattern
    any_dark = high * (sum(counts) if receiver.passive else 2)
    cross = high**2 * 2 * sum(counts[1:]) * receiver.passive
    dark = (*(((1 - any_dark) * n * low, n * high) for n in counts), (0.0, cross))
    added = (*(n * high for n in counts), any_dark * receiver.passive)  # to each pattern, at most

    def blurred(one: Outcome) -> Outcome:
        chances = (
            ((1 - any_dark) * a, min(b + more, 1.0))
            for (a, b), more in zip(one.chances, added, strict=True)
        )
        return one._replace(chances=tuple(chances), good=(1 - any_dark) * one.good)

    return Response((*map(blurred, credited), *several), dark)
