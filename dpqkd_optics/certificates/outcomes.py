"""Bob's hidden outcomes for the verifier, in exact fractions, by docs/proofs/receivers.md."""

from fractions import Fraction
from typing import NamedTuple

from ..devices.receiver import Receiver
from .statistics import Interval

ZERO, ONE = Fraction(0), Fraction(1)


class Hidden(NamedTuple):
    """The chance of each pattern that can occur, that of a credited click, and its test outcome."""

    chances: dict[str, Interval]
    good: Fraction = ZERO
    guess: int = 0

    def chance(self, pattern: str) -> Interval:
        return self.chances.get(pattern, (ZERO, ZERO))


def hidden_outcomes(receiver: Receiver) -> tuple[list[Hidden], Hidden]:
    """Those with light, and the one with none."""
    doubt, share = Fraction(receiver.efficiency_uncertainty), Fraction(receiver.bob_key_share or 0)
    stated = list(map(Fraction, receiver.efficiencies))
    key = min(stated[:2]) * (1 - doubt), max(stated[:2]) * (1 + doubt)
    tests = {o: (x * (1 - doubt), x * (1 + doubt)) for o, x in enumerate(stated[2:]) if x}
    worst, best = min(low for low, _ in tests.values()), max(high for _, high in tests.values())
    patterns, several = ["K", *(f"T{o}" for o in tests)] + ["X"] * receiver.passive, []
    if receiver.passive:
        total = share * key[1] + (1 - share) * best
        a, arm = (share * key[0] / total, share * key[1] / total), (1 - share) / total
        single = [
            Hidden({"K": a, f"T{o}": (arm * b, arm * b)}, a[0], o)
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
        )
        for h in single
    ]
    return single + several, Hidden(none)
