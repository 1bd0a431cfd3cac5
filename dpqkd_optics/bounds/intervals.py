"""From measurements to the intervals that the estimators take."""

import math
from collections.abc import Callable

import numpy as np
from scipy import special

from ..devices.measurements import Measurements
from .observed import Observed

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


def observe(data: Measurements, order: list[int], failure_probability: float | None) -> Observed:
    """The rows in `order`, as exact gains or as intervals that all hold but for that chance."""
    intensities = np.array(data.intensity)
    if failure_probability is None or data.sent is None or data.detected is None:
        qber = np.array([math.nan if rate is None else rate for rate in data.qber])
        return Observed.exact(intensities, np.array(data.gain), qber).select(order)

    # A union bound over both ends of each interval: all clicks, and the right and wrong ones.
    tail = failure_probability / sum(2 if rate is None else 6 for rate in data.qber)
    rows = []
    for i, (sent, detected, rate) in enumerate(
        zip(data.sent, data.detected, data.qber, strict=True)
    ):
        total = clopper_pearson(detected, sent, tail)
        if rate is None:
            rows.append([total, (0.0, total[1]), (0.0, total[1])])
            continue
        counted = data.errors[i] if data.errors else None
        errors = rate * detected if counted is None else counted
        rows.append([total, *(clopper_pearson(k, sent, tail) for k in (detected - errors, errors))])
    return Observed(intensities, *np.transpose(rows, (1, 2, 0))).select(order)
