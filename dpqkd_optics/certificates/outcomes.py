"""Bob's hidden outcomes for the verifier, in exact fractions, by docs/proofs/receivers.md."""

from fractions import Fraction
from typing import NamedTuple, TypeAlias

from ..devices.receiver import Receiver

Interval: TypeAlias = tuple[Fraction, Fraction]
ZERO, ONE = Fraction(0), Fraction(1)


class Hidden(NamedTuple):
    """The chance of each pattern that can occur, that of a credited click, and its test outcome.

    Its M_h - M_none is charged `weight` times.
    """

    chances: dict[str, Interval]
    good: Fraction = ZERO
    guess: int = 0
    weight: Fraction = ONE

    def chance(self, pattern: str) -> Interval:
        return self.chances.get(pattern, (ZERO, ZERO))


def headroom(receiver: Receiver) -> Fraction:
    """The upper ends of one photon's chances in the two arms, over what some photon must have."""
    if not receiver.passive:
        return ONE
    share, error = Fraction(receiver.bob_key_share or 0), Fraction(receiver.efficiency_uncertainty)
    key = sorted(share * Fraction(x) for x in receiver.efficiencies[:2])
    test = sorted((1 - share) * Fraction(x) for x in receiver.efficiencies[2:])
    return (1 + error) * (key[1] + test[1]) / (1 - error) / max(key[0] + test[1], key[1] + test[0])


def hidden_outcomes(receiver: Receiver, version: int) -> tuple[list[Hidden], Hidden]:
    """The outcomes with light, and the one with none, in a certificate of this format."""
    error, share = Fraction(receiver.efficiency_uncertainty), Fraction(receiver.bob_key_share or 0)
    stated = list(map(Fraction, receiver.efficiencies))
    key = min(stated[:2]) * (1 - error), max(stated[:2]) * (1 + error)
    tests = {o: (x * (1 - error), x * (1 + error)) for o, x in enumerate(stated[2:]) if x}
    worst, best = min(low for low, _ in tests.values()), max(high for _, high in tests.values())
    patterns, several = ["K", *(f"T{o}" for o in tests)], []
    if receiver.passive:
        patterns.append("X")
        total = share * key[1] + (1 - share) * best
        a, arm = (share * key[0] / total, share * key[1] / total), (1 - share) / total
        weight = headroom(receiver) if version > 3 else ONE
        single = [
            Hidden({"K": a, f"T{o}": (arm * b, arm * b)}, a[0], o, weight)
            for o, ends in tests.items()
            for b in sorted(set(ends))
        ]
        single += [Hidden({"K": (a[0] / a[1], ONE)}, a[0] / a[1], o) for o in {0, 1} - set(tests)]
        kappa = len(tests) * a[0] * arm * worst
        several = [
            Hidden({x: (1 - kappa, 1 - kappa), "X": (kappa, kappa)}) for x in patterns[:-1]
        ] + [Hidden({"X": (ONE, ONE)})]
    else:
        top = max(key[1], best)
        single = [
            Hidden({"K": (key[0] / top, ONE), f"T{o}": (b, b)}, key[0] / top, o)
            for o in (0, 1)
            for b in sorted({worst / top, ONE})
        ]
    least, most = map(Fraction, receiver.dark_counts or (0, 0))
    if not most or (least == most and not receiver.passive):  # Eve could fake equal dark counts
        return single + several, Hidden({})
    some = most * (2 + len(tests) * receiver.passive)  # that any detector in use has one
    quiet = 1 - some
    none = {
        x: (n * least * quiet, n * most)
        for x, n in zip(patterns, [2] + [1] * len(tests), strict=False)
    }
    if receiver.passive:
        none["X"] = ZERO, 2 * len(tests) * most**2
    more = {"K": 2 * most, "T0": most, "T1": most, "X": some}  # what would make it from another
    single = [
        Hidden(
            {x: (h.chance(x)[0] * quiet, min(h.chance(x)[1] + more[x], ONE)) for x in patterns},
            h.good * quiet,
            h.guess,
            h.weight,
        )
        for h in single
    ]
    return single + several, Hidden(none)
