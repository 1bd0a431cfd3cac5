"""The intervals that a certificate's statistics support, in exact fractions."""

import math
from collections.abc import Mapping, Sequence
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np
from flint import arb

from ..data.measurements import Measurements
from ..precision import precision
from . import balls, fields
from .claim import Certificate
from .fields import InvalidError
from .outcomes import Interval

_CHUNK = 50_000


class Row(NamedTuple):
    """Where one row's intensities and gains lie. MDI rows have two intensities."""

    basis: str
    spans: tuple[Interval, ...]
    total: Interval
    right: Interval
    wrong: Interval


def _within(value: float, margin: float | Fraction, top: float = 1) -> Interval:
    centre, reach = Fraction(value), Fraction(margin)
    return max(centre - reach, Fraction(0)), min(centre + reach, Fraction(top))


def _margin(column: Sequence[float] | None, row: int) -> float:
    return column[row] if column else 0.0


def spans_of(claim: Certificate, row: int) -> tuple[Interval, ...]:
    """Within the wider of the row's own margin and the source's share."""
    if claim.known:
        mu, share = Fraction(claim.data.intensity[0]), claim.known.described.intensity_uncertainty
        margins = mu * Fraction(share), *map(Fraction, claim.data.intensity_margin or ())
        return (claim.known.span(mu + x for x in margins),)
    own = Fraction(_margin(claim.data.intensity_margin, row))
    return tuple(
        _within(mu, max(own, Fraction(source.intensity_uncertainty) * Fraction(mu)), 100)
        for mu, source in zip(claim.data.mus(row), claim.sources, strict=True)
    )


def check_rates(data: Measurements, given: Sequence[Mapping[str, Any]]) -> None:
    """The gains and error rates shown must be those of the counts, which are what is used."""
    for i, row in enumerate(given):
        for key in ("gain", "qber"):
            stated, counted = row.get(key), getattr(data, key)[i]
            if stated is not None and not math.isnan(stated) and not math.isclose(stated, counted):
                raise InvalidError(
                    f"row {i + 1} shows a {key} of {stated:.9g}, but counts {counted:.9g}"
                )


def rows_of(claim: Certificate) -> list[Row]:
    """The rows as stated. Format 1 has no rule for the vacuum, and trusts any wider interval."""
    data, given, bases, version = claim.data, claim.given, claim.bases, claim.version
    failure_probability = claim.failure_probability
    check_rates(data, given)
    if failure_probability is not None and data.detected is None:
        raise InvalidError("it states a failure probability, but has no counts")
    if failure_probability is not None and (data.gain_margin or data.qber_margin):
        raise InvalidError("it states both a failure probability and margins on its gains")
    ends = sum(2 if rate is None else 6 for rate in data.qber)
    rows = []
    for i, stated in enumerate(given):
        gain, rate = _within(data.gain[i], _margin(data.gain_margin, i)), data.qber[i]
        rates = _within(0.5, 0.5) if rate is None else _within(rate, data.qber_reach(i))
        found = [gain, (gain[0] * (1 - rates[1]), gain[1] * (1 - rates[0]))]
        found.append((gain[0] * rates[0], gain[1] * rates[1]))
        if "intervals" in stated:
            found = _stated(stated["intervals"], found, rate is None and version > 1)
        if failure_probability is not None:
            # Format 1 aimed at the very limit, with a binomial tail good to about 1e-3.
            tail = failure_probability / ends * (1.01 if version == 1 else 1)
            _check_against_counts(data, i, rates, found, tail)
        rows.append(Row(bases[i], spans_of(claim, i), *found))
    return rows if version == 1 else _with_vacuum(rows, claim)


def _stated(intervals: object, measured: list[Interval], total_only: bool) -> list[Interval]:
    found = []
    for kind, (least, most) in zip(Row._fields[2 : 3 if total_only else 5], measured, strict=False):
        low, high = fields.numbers(kind, fields.get(intervals, kind, "intervals"), 2, 0, 1)
        if not (low <= least * (1 + 1e-9) and most * (1 - 1e-9) <= high and low <= high):
            raise InvalidError(f"the {kind} interval [{low:g}, {high:g}] misses its measured value")
        found.append((min(Fraction(low), least), max(Fraction(high), most)))
    return found + [(Fraction(0), found[0][1])] * (3 - len(found))


def _check_against_counts(
    data: Measurements, row: int, rates: Interval, found: list[Interval], tail: float
) -> None:
    assert data.sent is not None
    assert data.detected is not None
    sent, detected, slack = data.sent[row], data.detected[row], Fraction(1, 10**6)
    counted = data.errors[row] if data.errors else None
    few, many = (detected * x for x in rates) if counted is None else (counted, counted)
    counts = (detected, detected), (detected - many, detected - few), (few, many)
    for kind, (least, most), (low, high) in zip(Row._fields[2:], counts, found, strict=True):
        trials = math.floor(sent)
        safe = _tail_below(math.floor(least + slack), math.ceil(sent), low, tail)
        if not (safe and _tail_below(trials - math.ceil(most - slack), trials, 1 - high, tail)):
            raise InvalidError(
                f"the {kind} interval of row {row + 1} is narrower than its counts allow at that "
                "failure probability"
            )


def _tail_below(count: int, trials: int, chance: Fraction, tail: float) -> bool:
    """Whether `chance` is a safe lower limit: P(X >= count) <= tail, or it is zero."""
    if chance == 0:
        return True
    if chance * trials >= count or chance == 1:
        return False
    with precision():
        p, k, rest = balls.exact(chance), arb(count), arb(trials - count)
        likelihood = k * p.log() + rest * (1 - p).log()
        misses = rest * (rest / trials).log() if rest > 0 else 0
        chernoff = likelihood - k * (k / trials).log() - misses
        if chernoff < arb(tail).log():
            return True
        ways = arb(trials + 1).lgamma() - (k + 1).lgamma() - (rest + 1).lgamma()
        allowed = tail / max(balls.above((likelihood + ways).exp()), 1e-300) * (1 - 1e-8)
    # The terms over the first fall faster than the geometric series of their latest ratio.
    total, term, odds = 1.0, 1.0, float(chance / (1 - chance))
    for start in range(count, min(trials, count + 200 * _CHUNK), _CHUNK):
        steps = np.arange(min(_CHUNK, trials - start), dtype=float)
        ratios = (float(trials - start) - steps) / (float(start + 1) + steps) * odds
        terms = term * np.cumprod(ratios)
        total, term = total + float(terms.sum()), float(terms[-1])
        if total > allowed:
            return False
        if ratios[-1] < 1 and total + term * ratios[-1] / (1 - ratios[-1]) <= allowed:
            return True
    return trials - count <= 200 * _CHUNK and total <= allowed


def _with_vacuum(rows: list[Row], claim: Certificate) -> list[Row]:
    """A vacuum's exact gains in BB84 are one, somewhere between them.

    Its clicks are half wrong if both states of the basis are sent.
    """
    data, exact = claim.data, claim.failure_probability is None
    dark = [i for i in range(len(rows)) if not all(data.mus(i)) and "/" not in rows[i].basis]
    found = rows.copy()
    for i in dark:
        low, high = rows[i].total
        if exact and data.intensity_b is None:
            low, high = min(rows[k].total[0] for k in dark), max(rows[k].total[1] for k in dark)
        is_even = claim.source.states == 4 and not all(top for _, top in rows[i].spans)
        half = (low / 2, high / 2) if is_even else (Fraction(0), high)
        found[i] = rows[i]._replace(total=(low, high), right=half, wrong=half)
    return found


def widened(rows: Sequence[Row], version: int) -> list[Row]:
    """Wider than the consistency check's intervals, or multipliers could prove anything."""
    largest = max(row.total[1] for row in rows)
    fixed = Fraction(8e-18) if version == 1 else largest * Fraction(8e-12) + Fraction(8e-31)

    def wider(low: Fraction, high: Fraction) -> Interval:
        share = Fraction(8e-11)
        return max(low * (1 - share) - fixed, Fraction(0)), high * (1 + share) + fixed

    return [Row(row.basis, row.spans, *(wider(*ends) for ends in row[2:])) for row in rows]


def leak(row: Row, error_correction: float) -> arb:
    """f Q H(E) at the upper ends of the right and the wrong clicks, with both of which it rises."""
    gain = row.right[1] + row.wrong[1]
    if not gain:
        return arb(0)
    return error_correction * balls.exact(gain) * balls.entropy(row.wrong[1] / gain)
