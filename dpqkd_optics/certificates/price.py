"""The price of choices made after a run, in ball arithmetic, by docs/proofs/finite-key.md."""

import math
from collections.abc import Sequence
from fractions import Fraction

from flint import arb

from ..devices.source import Source
from . import balls
from .fields import InvalidError
from .light import Tagged, has_even_grid
from .witness import FiniteWitness

TRADE_OFFS = (*(2**k for k in range(8)), "inf")
_STEP = Fraction(1, 2**24)  # of a tag's weight


def _octave(value: float) -> int:
    """The k with 2^(k - 1) <= |value| < 2^k."""
    return math.frexp(value)[1]


def _chance(value: float, typical: int, ratio: Fraction) -> arb:
    """The prior chance of |value|: of its octave, of its number of digits, and of those digits."""
    numerator = Fraction(value).numerator
    digits = (abs(numerator) // (numerator & -numerator)).bit_length() - 1
    away = abs(_octave(value) - typical)
    octave = balls.exact((1 - ratio) / (1 + ratio)) * balls.exact(ratio) ** away
    return octave * balls.exact(Fraction(3, 4) ** digits / 4 / 2 ** max(digits - 1, 0))


def of_weights(block: FiniteWitness, events: Sequence[tuple[float, float]]) -> arb:
    """The price of t, each q and each event's (pulses, ln theta). The signal's event is first."""
    chance = _chance(block.t, -9, Fraction(7, 8))
    for q in [0.5, *block.component.phase_errors][-2:]:
        chance *= (1 if q == 0.5 else _chance(q, -4, Fraction(3, 4))) / arb(2)
    for place, (pulses, log) in enumerate(events):
        typical = _octave(block.t) + _octave(events[0][0]) - _octave(pulses) + (1 if place else -3)
        chance *= (_chance(log, typical, Fraction(1, 2)) / 2 if log else 1) / arb(2)
    return -chance.log()


def of_tags(
    source: Source,
    block: FiniteWitness,
    order: int,
    lights: Sequence[Tagged],
    weights: Sequence[float],
    options: int,
) -> arb:
    """The price of one sender's K and of so many further `options`. An even grid's tags are free.

    Other tags must follow the rule for their weights, which leaves few.
    """
    blurred = source.phase_uncertainty or source.secret_jitter or source.randomness < 1
    even = has_even_grid(source) and not (blurred or source.light)
    if even and order == min(source.phases, 2) and set(weights) == {1}:
        return arb(0)
    if even and any(block.log_weights.values()):
        raise InvalidError("it has no plan, and its tags are not those of an even grid")
    for one in (x for x in lights if x.picked):
        _check_tag_rule(block.component.trade_off, one, may_drop=bool(source.light))
    return arb(32 * options).log()


def _check_tag_rule(ratio: float, tagged: Tagged, may_drop: bool) -> None:
    """Each weight must be one of the two steps just below what K and the trade-off give."""
    shares, gram = [arb(1)], tagged.gram
    if len(gram) > 1:
        overlap = gram[0][1] / (gram[0][0] * gram[1][1]).sqrt()
        both = ratio < math.inf and overlap * ratio < 1
        shares = [1 - overlap * ratio, 1 - overlap / ratio] if both else [arb(0), arb(1)]
    for j, (share, weight) in enumerate(zip(shares, tagged.weights, strict=True)):
        steps = Fraction(weight) / _STEP
        near = share / gram[j][j] < balls.exact((steps + 2) * _STEP) or (may_drop and not weight)
        fits = near and not share / gram[j][j] < weight
        if not (fits and steps.denominator == 1 and (ratio == math.inf or ratio in TRADE_OFFS)):
            raise InvalidError("it has no plan, and the weights of its tags do not follow the rule")
