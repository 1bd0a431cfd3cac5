"""What the simulation and the bounds need to know of a source's two modulators."""

import math
from dataclasses import replace

import numpy as np

from .. import checks
from ..arrays import Array
from .phases import MAX_ANGLE
from .source import Source


def relative_errors(source: Source) -> Array:
    """PM1's errors less that of its first phase. A common offset is a change of frame."""
    errors = source.total_phase_errors
    return errors - errors[:1]


def odds(source: Source) -> Array:
    """The chance of each phase, times N."""
    weights = np.array(source.phase_weights or np.ones(len(source.total_phase_errors)))
    return np.asarray(weights / (math.fsum(weights) or 1) * len(weights))


def error_spread(source: Source) -> float:
    """How far the terms of a sum over k are from the even grid's, which sets its rounding."""
    return float(np.abs(relative_errors(source)).max(initial=0)) + bool(source.phase_weights)


def is_even(source: Source) -> bool:
    """Whether the phases are evenly spaced and equally likely: component j has only n = j mod N."""
    return not (source.phase_weights or relative_errors(source).any())


def is_plain(source: Source) -> bool:
    """Whether that grid is all there is to the phase, so that T holds only ones and zeros."""
    return is_even(source) and not source.secret_jitter and source.randomness == 1


def period(source: Source) -> float:
    """T couples only photon numbers that differ by multiples of this."""
    return source.phases if is_even(source) and source.randomness == 1 else 1


def rank(source: Source) -> float:
    """That of T: no tag can tell more photon numbers apart."""
    return math.inf if source.secret_jitter else source.phases


def without_jitter(source: Source) -> Source:
    """The source with the jitter left out that Eve may know."""
    return replace(source, jitter=0.0) if source.jitter else source


def as_seen(source: Source) -> Source:
    """The same light, with all its noise as `jitter`. A component does not care who knows it."""
    if not source.secret_jitter:
        return source
    total = min(math.hypot(source.jitter, source.secret_jitter), MAX_ANGLE)
    return replace(source, jitter=total, secret_jitter=0.0)


def pm2_errors(source: Source) -> tuple[float, ...]:
    """The errors of PM2 at 0, pi/2, pi and 3 pi/2."""
    return source.encoding_errors or (0.0, 0.0, 0.0, 0.0)


def with_continuous_phase(source: Source) -> Source:
    """The same splitter and PM2 behind a perfect PM1: the source that rates are set beside."""
    return Source(math.inf, None, source.encoding_errors, source.split, states=source.states)


def component_index(source: Source, j: object) -> int:
    """`j`, if the source has such a component."""
    return checks.whole("j", j, 0, int(min(source.phases, checks.MAX_PHASES)) - 1)
