"""The intervals of the measured gains, as the estimators take them."""

import itertools
import math
from collections.abc import Callable, Sequence

import numpy as np
from scipy import special

from ..arrays import Array
from ..data.bases import place
from ..data.events import Span, gains_of
from ..data.measurements import Measurements
from ..errors import InputError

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


def gain_ends(data: Measurements, failure_probability: float | None) -> Array:
    """[clicks, end, row]: the stated gains, or intervals that all hold but for that chance."""
    if failure_probability is None or data.sent is None or data.detected is None:
        reaches = list(map(data.qber_reach, range(len(data.qber))))
        gains, rates = _within(data.gain, data.gain_margin), _within(data.qber, reaches)
        return np.array(list(map(gains_of, gains, rates))).transpose(1, 2, 0)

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
        counts: list[tuple[float, float]] = [(detected, detected)]
        if (rate := data.qber[i]) is not None:
            counted = data.errors[i] if data.errors else None
            few = rate * detected if counted is None else counted
            many = min(few + data.qber_reach(i) * detected, detected)
            counts += [(detected - many, detected - few), (few, many)]
        for kind, end in itertools.product(range(len(counts)), (0, 1)):
            ends[kind, end, i] = clopper_pearson(counts[kind][end], trials[end], tail)[end]
    return ends


def _within(values: Sequence[float | None], margins: Sequence[float] | None) -> list[Span]:
    centre = np.array(values, dtype=float)
    low, high = np.clip(centre + np.array([[-1], [1]]) * np.array(margins or 0), 0, 1).tolist()
    return list(zip(low, high, strict=True))
