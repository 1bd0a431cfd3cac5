"""A strong reference pulse, which allows intensities far above those that can be simulated."""

import math
from collections.abc import Iterable

from .. import checks
from .source import Source


def brightest_of(sources: Iterable[Source]) -> float:
    """The limit on an intensity. It is higher where the signal pulse is the weaker."""
    factors = (split_alone(one) / one.split_out for one in sources if one.split_out < 0.5)
    return min(float(f"{checks.MAX_MU * max(factors, default=1):.15g}"), checks.MAX_BRIGHT_MU)


def split_alone(source: Source) -> float:
    """The split that leaves next to no reference. An uncertain PM2 needs light in both arms."""
    return 0.5 if source.encoding_uncertainty else math.nextafter(1, 0)
