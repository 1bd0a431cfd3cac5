"""How far a source's kets may be from the model's, in ball arithmetic, by docs/transmitters.md."""

from fractions import Fraction

from flint import arb

from ..devices.source import Source
from . import balls


def moved(source: Source, brightest: Fraction) -> arb:
    """An upper bound on eps'."""
    total = arb(0)
    for each in (Fraction(source.leakage), brightest * Fraction(source.pattern_error) ** 2):
        eps = min(source.groups * each, Fraction(1))
        total += (2 * balls.exact(eps) / (1 + balls.exact(1 - eps).sqrt())).sqrt()
    return (total * total).upper()
