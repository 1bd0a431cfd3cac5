"""Format 2's bound for MDI-QKD, which took the tag's gain and its errors apart."""

import math
from collections.abc import Sequence
from fractions import Fraction

from flint import acb, acb_mat, arb

from ... import checks
from ...devices.source import Source
from ...errors import InputError
from ...precision import precision
from .. import balls, fields, statistics
from ..claim import Certificate
from ..fields import InvalidError
from ..light import poisson_tail
from ..mdi import Sender, blocks_of
from ..outcomes import Interval
from ..statistics import Row

# For each gain of the tag: the rows' basis, their clicks, and the sign for a lower or upper bound.
_GAINS = {"key": ("key", "total", 1), "test": ("test", "total", 1), "wrong": ("test", "wrong", -1)}
_LARGEST_CUTOFF = 120


class _ExactSender(Sender):
    """A sender of format 2, whose tag's amplitudes have no error."""

    @staticmethod
    def weight_of(amplitude: acb, error: arb) -> arb:
        return abs(amplitude) * abs(amplitude)


def _gain(
    senders: Sequence[Sender], rows: Sequence[Row], name: str, y: Sequence[float], gain_scale: float
) -> Fraction:
    """The operator bound on the tag's gain, from below or from above."""
    basis, clicks, sign = _GAINS[name]
    lights, total = [one.light for one in senders], arb(0)
    terms = [(arb(-sign), rows[0], [one.tag.centre for one in senders])]
    for row, multiplier in zip(rows, y, strict=True):
        if multiplier and row.basis != basis:
            raise InputError(
                f"multipliers.{name} must be 0 for rows that are not of the {basis} basis"
            )
        if multiplier:
            total += multiplier * balls.exact(getattr(row, clicks)[multiplier < 0])
            states = [x.state(span).centre for x, span in zip(lights, row.spans, strict=True)]
            terms.append((arb(multiplier), row, states))
    cutoff, factors = lights[0].size, []
    for coefficient, row, (first, second) in terms:
        mu = sum(span[1] for span in row.spans)  # the photons of both together are Poisson
        tail = poisson_tail(mu, cutoff)
        # Any gamma > 0 is valid. The cut-off part is charged twice, which covers all the outcomes.
        gamma = arb(min((2 * balls.above(tail) * (1 + 1e-9) / gain_scale) ** 0.5, 0.5))
        kept = coefficient + gamma * abs(coefficient)
        total -= abs(coefficient) * 2 * tail * (1 + 1 / gamma)
        factors.append(((first * kept).tolist(), second.tolist()))
    pairs = [(n, m) for n in range(cutoff) for m in range(cutoff - n)]
    for places in blocks_of(pairs, senders):
        places.sort(key=sum)
        entries = [
            [sum(a[n][k] * b[m][j] for a, b in factors) for k, j in places] for n, m in places
        ]
        total -= balls.positive_trace(acb_mat(entries))
    return Fraction(min(max(sign * balls.below(total), 0.0), 1.0))


def supported_rate(claim: Certificate, rows: Sequence[Row]) -> float:
    """The greatest key rate that the certificate proves, with key from the first row."""
    if any(one.phase_uncertainty or one.intensity_uncertainty for one in claim.sources):
        raise InvalidError("format 2 has a proof of MDI-QKD only for exact sources")
    cutoff = checks.whole("cutoff", claim.component("cutoff"), 2, _LARGEST_CUTOFF)
    scale = checks.real("gain_scale", claim.component("gain_scale"), 1e-40, 10)
    orders, weights = (fields.numbers(x, claim.component(x), 2) for x in ("orders", "tag_weights"))
    multipliers = {name: claim.multipliers(name, 1e100) for name in _GAINS}

    def sender(source: Source, order: float, weight: float, span: Interval) -> Sender:
        order = checks.whole("order", order, 1, min(cutoff, 32))
        weight = checks.real("a tag's weight", weight, 0, 1)
        return _ExactSender(source, cutoff, order, weight, (span[0], span[0]))

    with precision():
        senders = alice, bob = list(map(sender, claim.sources, orders, weights, rows[0].spans))
        key, test, wrong = (
            balls.exact(_gain(senders, rows, x, multipliers[x], scale)) for x in _GAINS
        )
        lost = alice.lost * bob.probability + bob.lost * alice.probability
        h = arb(balls.above(2 * lost)).max(0).sqrt()
        least = max(balls.below(key), balls.below(arb(max(balls.below(test.sqrt() - h), 0)) ** 2))
        errors = balls.above((wrong.sqrt() + h) * (wrong.sqrt() + h))
        if not 0 < least <= rows[0].total[1] or not math.isfinite(errors):
            return 0.0
        secret = least * (1 - balls.entropy(Fraction(errors) / Fraction(least)))
        return max(balls.below(secret - statistics.leak(rows[0], claim.error_correction)), 0.0)
