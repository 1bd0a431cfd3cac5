"""From measurements to the intervals that the estimators take."""

import math

import numpy as np
from scipy import special

from ..devices.measurements import Measurements
from .observed import Observed


def clopper_pearson(count: float, trials: int, tail: float) -> tuple[float, float]:
    """The exact binomial interval, which misses on either side with a chance of at most `tail`.

    A count that is not whole, as from a rounded error rate, is rounded outwards.
    """
    few, many = math.floor(count + 1e-9), min(math.ceil(count - 1e-9), trials)
    low = special.betaincinv(float(few), float(trials - few + 1), tail) if few > 0 else 0.0
    high = 1.0
    if many < trials:
        high = special.betainccinv(float(many + 1), float(trials - many), tail)
    return float(low), float(high)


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
