"""What the simulation and the bounds need to know of a source's two modulators."""

import math

import numpy as np

from .. import checks
from ..arrays import Array
from .source import Source


def relative_errors(source: Source) -> Array:
    """PM1's errors less that of its first phase. A common offset is a change of frame."""
    errors = source.total_phase_errors
    return errors - errors[:1]


def error_spread(source: Source) -> float:
    """The largest of those errors, which sets the size of rounding in sums over k."""
    return float(np.abs(relative_errors(source)).max(initial=0))


def is_even(source: Source) -> bool:
    """Whether the phases are evenly spaced, so that only n = j (mod N) enters component j."""
    return not relative_errors(source).any()


def pm2_errors(source: Source) -> tuple[float, ...]:
    """The errors of PM2 at 0, pi/2, pi and 3 pi/2."""
    return source.encoding_errors or (0.0, 0.0, 0.0, 0.0)


def with_continuous_phase(source: Source) -> Source:
    """The same splitter and PM2 behind a perfect PM1: the source that rates are set beside."""
    return Source(math.inf, None, source.encoding_errors, source.split, states=source.states)


def component_index(source: Source, j: object) -> int:
    """`j`, if the source has such a component."""
    return checks.whole("j", j, 0, int(min(source.phases, checks.MAX_PHASES)) - 1)
