"""Format 2's bound for MDI-QKD, which took the tag's gain and its errors apart."""

import itertools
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
from ..light import Light, check_weights
from ..statistics import Row

# For each gain of the tag: the rows' basis, their clicks, and the sign for a lower or upper bound.
_GAINS = {"key": ("key", "total", 1), "test": ("test", "total", 1), "wrong": ("test", "wrong", -1)}
_LARGEST_CUTOFF = 120


class _Sender:
    """One sender's light, its tag, and upper bounds on the tag's P and P (1 - F)."""

    def __init__(
        self, source: Source, cutoff: int, order: object, weight: object, mu: Fraction
    ) -> None:
        self.light = Light(source, [1.0] * cutoff)
        picked, gram = self.light.pick(checks.whole("order", order, 1, min(cutoff, 32)))
        weights = [0.0] * (len(picked) - 1) + [checks.real("a tag's weight", weight, 0, 1)]
        check_weights(weights, gram)
        ket, _ = self.light.ket(picked[-1], len(picked) - 1, weights[-1], (mu, mu))
        self.projector, tail = balls.outer(ket, ket), self.light.state((mu, mu)).tail
        phases = [
            arb.pi() * b / 2 + error for b, error in enumerate(source.encoding_errors or [0] * 4)
        ]
        s = arb(source.split)
        z = [1 - s + s * acb(0, phases[y] - phases[x]).exp() for x in (0, 2) for y in (1, 3)]
        series = abs(z[0] + z[3] + acb(0, 1) * (z[1] + z[2])) / arb(8).sqrt()
        overlaps = [
            series if n == 1 else -sum(abs(x) ** n for x in z) / arb(8).sqrt()
            for n in range(cutoff)
        ]
        sizes = [abs(x) * abs(x) for x in ket]
        self.probability = sum(sizes) + tail
        self.lost = sum(p * (1 - f) for p, f in zip(sizes, overlaps, strict=True)) + tail * (
            1 + arb(2).sqrt()
        )


def _gain(
    senders: Sequence[_Sender],
    rows: Sequence[Row],
    name: str,
    y: Sequence[float],
    gain_scale: float,
) -> Fraction:
    """The operator bound on the tag's gain, from below or from above."""
    basis, clicks, sign = _GAINS[name]
    lights, total = [one.light for one in senders], arb(0)
    terms = [(arb(-sign), rows[0], [one.projector for one in senders])]
    for row, multiplier in zip(rows, y, strict=True):
        if multiplier and row.basis != basis:
            raise InputError(
                f"multipliers.{name} must be 0 for rows that are not of the {basis} basis"
            )
        if multiplier:
            total += multiplier * balls.exact(getattr(row, clicks)[multiplier < 0])
            terms.append(
                (
                    arb(multiplier),
                    row,
                    [x.state(span).centre for x, span in zip(lights, row.spans, strict=True)],
                )
            )
    cutoff, factors = lights[0].size, []
    for coefficient, row, (first, second) in terms:
        mu = sum(span[1] for span in row.spans)  # the photons of both together are Poisson
        kept, rest = _split(
            coefficient,
            balls.exact(mu).gamma_lower(cutoff, regularized=True) if mu else arb(0),
            gain_scale,
        )
        total -= rest
        factors.append(((first * kept).tolist(), second.tolist()))
    blocks: dict[tuple[int, int], list[tuple[int, int]]] = {}
    for n, m in itertools.product(range(cutoff), repeat=2):
        if n + m < cutoff:
            blocks.setdefault((n % lights[0].period, m % lights[1].period), []).append((n, m))
    if max(map(len, blocks.values())) > checks.MAX_PAIR_BLOCK:
        raise InputError(
            f"its cutoff makes a matrix above the limit of {checks.MAX_PAIR_BLOCK} rows"
        )
    for places in blocks.values():
        places.sort(key=sum)
        entries = [
            [sum(a[n][k] * b[m][j] for a, b in factors) for k, j in places] for n, m in places
        ]
        total -= balls.positive_trace(acb_mat(entries))
    return Fraction(min(max(sign * balls.below(total), 0.0), 1.0))


def supported_rate(claim: Certificate, rows: Sequence[Row]) -> float:
    """The greatest key rate that the certificate proves, with key from the first row."""
    sources, component = claim.sources, fields.get(claim.document, "component")
    uncertain = any(one.phase_uncertainty or one.intensity_uncertainty for one in sources)
    if uncertain:
        raise InvalidError("format 2 has a proof of MDI-QKD only for exact sources")
    cutoff = checks.whole(
        "cutoff", fields.get(component, "cutoff", "component"), 2, _LARGEST_CUTOFF
    )
    scale = checks.real("gain_scale", fields.get(component, "gain_scale", "component"), 1e-40, 10)
    orders, weights = (
        fields.numbers(x, fields.get(component, x, "component"), 2)
        for x in ("orders", "tag_weights")
    )
    given = fields.get(claim.document, "multipliers")
    multipliers = {
        x: fields.numbers(
            f"multipliers.{x}", fields.get(given, x, "multipliers"), len(rows), -1e100, 1e100
        )
        for x in _GAINS
    }
    with precision():
        signals = [span[0] for span in rows[0].spans]
        senders = [
            _Sender(x, cutoff, order, weight, mu)
            for x, order, weight, mu in zip(sources, orders, weights, signals, strict=True)
        ]
        key, test, wrong = (
            balls.exact(_gain(senders, rows, x, multipliers[x], scale)) for x in _GAINS
        )
        alice, bob = senders
        h = (
            arb(balls.above(2 * (alice.lost * bob.probability + bob.lost * alice.probability)))
            .max(0)
            .sqrt()
        )
        least = max(balls.below(key), balls.below(arb(max(balls.below(test.sqrt() - h), 0)) ** 2))
        errors = balls.above((wrong.sqrt() + h) * (wrong.sqrt() + h))
        if not 0 < least <= rows[0].total[1] or not math.isfinite(errors):
            return 0.0
        secret = least * (1 - balls.entropy(Fraction(errors) / Fraction(least)))
        return max(balls.below(secret - statistics.leak(rows[0], claim.error_correction)), 0.0)


def _split(coefficient: arb, tail: arb, gain_scale: float) -> tuple[arb, arb]:
    """The coefficient of an operator's part below the cutoff, and the charge for the rest.

    The rest is counted twice, which covers all the outcomes. Any gamma > 0 is valid.
    """
    gamma = arb(min((2 * balls.above(tail) * (1 + 1e-9) / gain_scale) ** 0.5, 0.5))
    return coefficient + gamma * abs(coefficient), abs(coefficient) * 2 * tail * (1 + 1 / gamma)
