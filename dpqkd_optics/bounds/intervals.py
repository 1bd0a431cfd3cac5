"""From measurements to the intervals that the estimators take."""

import itertools
import math
from collections.abc import Callable, Sequence

import numpy as np
from scipy import special

from ..arrays import Array
from ..devices.bases import place
from ..devices.measurements import Measurements
from ..devices.source import Source
from ..errors import InputError
from .observed import Observed
from .states import Span

_MOST_EXACT = 1e11  # beyond this count scipy's incomplete beta function loses its accuracy


def clopper_pearson(count: float, trials: int, tail: float) -> tuple[float, float]:
    """The exact binomial interval, which misses on either side with a chance of at most `tail`.

    A count that is not whole, as from a rounded error rate, is rounded outwards. Each end starts
    at its Chernoff bound and moves in only as far as the binomial tail confirms. scipy's inverse
    of that tail is not used: in 1.17 it is wrong for a count of 999 or 1000.
    """
    few, many = math.floor(count + 1e-9), min(math.ceil(count - 1e-9), trials)
    log = -math.log(tail)
    low = max(few - math.sqrt(2 * few * log), 0) / trials
    high = min((many + log + math.sqrt(log**2 + 2 * many * log)) / trials, 1.0)
    if 0 < few <= _MOST_EXACT:
        a, b = float(few), float(trials - few + 1)
        low = _tightened(low, few / trials, lambda p: special.betainc(a, b, p) <= tail)
    if many < trials and many <= _MOST_EXACT:
        a, b = float(many + 1), float(trials - many)
        high = _tightened(high, many / trials, lambda p: special.betaincc(a, b, p) <= tail)
    return low, high


def _tightened(safe: float, unsafe: float, is_safe: Callable[[float], bool]) -> float:
    """Bisection that, unlike a root finder, always ends on the safe side."""
    for _ in range(50):
        middle = (safe + unsafe) / 2
        safe, unsafe = (middle, unsafe) if is_safe(middle) else (safe, middle)
    return safe


def exact_ends(gain: Array, qber: Array) -> Array:
    """[clicks, end, row] from gains and error rates, each [end, row]. A NaN rate is unknown."""
    return np.array([gain, gain * (1 - qber[::-1]), gain * qber])


def gain_ends(data: Measurements, failure_probability: float | None) -> Array:
    """[clicks, end, row]: the stated gains, or intervals that all hold but for that chance."""
    if failure_probability is None or data.sent is None or data.detected is None:
        return exact_ends(
            _within(data.gain, data.gain_margin), _within(data.qber, data.qber_margin)
        )

    if data.gain_margin or data.qber_margin:
        raise InputError(
            f"{place(data)}failure_probability takes its intervals from the counts, and would drop "
            "the margins on the gains and error rates; give only one of the two"
        )
    # A union bound over both ends of each interval: all clicks, and the right and wrong ones.
    # The 0.98 leaves room for the rounding of the binomial tail, here and in the verifier.
    tail = 0.98 * failure_probability / sum(2 if rate is None else 6 for rate in data.qber)
    ends = np.full((3, 2, len(data.qber)), math.nan)
    for i, (sent, detected) in enumerate(zip(data.sent, data.detected, strict=True)):
        trials = math.ceil(sent), math.floor(sent)  # for the lower and the upper end
        counts: list[float] = [detected]
        if (rate := data.qber[i]) is not None:
            counted = data.errors[i] if data.errors else None
            errors = rate * detected if counted is None else counted
            counts += [detected - errors, errors]
        for kind, end in itertools.product(range(len(counts)), (0, 1)):
            ends[kind, end, i] = clopper_pearson(counts[kind], trials[end], tail)[end]
    return ends


def _within(values: Sequence[float | None], margins: Sequence[float] | None) -> Array:
    centre = np.array(values, dtype=float)
    return np.asarray(np.clip(centre + np.array([[-1], [1]]) * np.array(margins or 0), 0, 1))


def spans_of(
    source: Source, intensities: Sequence[float], margins: Sequence[float] | None = None
) -> list[Span]:
    """Where each true intensity lies: within the wider of its own margin and the source's share."""
    spans = []
    for mu, own in zip(intensities, margins or [0.0] * len(intensities), strict=True):
        margin = max(own, source.intensity_uncertainty * mu)
        margin += 1e-15 * (mu + margin) if margin else 0
        spans.append((max(mu - margin, 0.0), mu + margin))
    return spans


def observe(
    source: Source, data: Measurements, bases: Sequence[str], failure_probability: float | None
) -> Observed:
    """The rows as intervals.

    The vacuum has one true gain. Where several rows state it, and not as confidence intervals
    that must all hold, it is taken to lie anywhere between them.
    """
    intensities, ends = np.array(data.intensity), gain_ends(data, failure_probability)
    if failure_probability is None and (dark := intensities == 0).any():
        ends[0][:, dark] = [[ends[0, 0, dark].min()], [ends[0, 1, dark].max()]]
    spans = spans_of(source, data.intensity, data.intensity_margin)
    return Observed.of(intensities, ends, spans, bases)
