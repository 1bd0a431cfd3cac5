"""Where the searches for intensities start, and how far they go."""

import math

from ..arrays import Array
from ..devices.protocol import LEAST_MU, MOST_MU, Intensities
from ..devices.source import Source

LEAST_DECOY = 1e-5
ABOVE = 1.01  # the least ratio of the signal to a decoy that a search tries
DIGITS = 3  # of an optimised intensity, so that a lab can set and record it exactly


def rounded(logarithm: float) -> float:
    """The exponential, rounded so that the ends of a range come out as they were written."""
    return float(f"{math.exp(logarithm):.10g}")


def short(value: float, digits: int) -> float:
    return float(f"{value:.{digits}g}" if digits < 15 else value)


def chances_of(odds: Array, digits: int) -> tuple[float, ...]:
    """The signal's and each decoy's, from the decoys' log odds against the signal."""
    ratios = list(map(math.exp, odds.tolist()))
    others = [short(ratio / (1 + sum(ratios)), digits + 1) for ratio in ratios]
    return short(1 - math.fsum(others), digits + 10), *others


def log_stray_limit(source: Source, share: float) -> float:
    """The ln mu at which tag 1's term of N + 1 photons is this share of its single photon."""
    count = min(source.phases, 30) if source.secret_jitter * source.phases < 1 else 30
    return (math.log(share) + math.lgamma(count + 2)) / count


def least_signal(decoys: Intensities | None) -> float:
    return min(max(LEAST_MU, ABOVE * max(decoys or (), default=0)), MOST_MU)
