"""What the simulation and the bounds need to know of a source's two modulators."""

import math
from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .. import checks
from ..arrays import Array
from ..errors import InputError
from .flaws import flaws_of
from .phases import MAX_ANGLE
from .source import Source

_LEAKS = [name for name, flaw in flaws_of(Source).items() if flaw.leaks]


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
    spread = float(np.abs(relative_errors(source)).max(initial=0))
    return spread + bool(source.phase_weights) + 4 * math.pi * source.settling


def is_even(source: Source) -> bool:
    """Whether the phases are evenly spaced and equally likely: component j has only n = j mod N."""
    uneven = source.phase_weights or source.settling or source.light
    return not (uneven or relative_errors(source).any())


def is_plain(source: Source) -> bool:
    """Whether an even grid is all there is to the phase, so that T holds only ones and zeros."""
    return is_even(source) and not source.secret_jitter and source.randomness == 1


def period(source: Source) -> float:
    """T couples only photon numbers that differ by multiples of this."""
    if source.light:
        return source.light.period
    return source.phases if is_even(source) and source.randomness == 1 else 1


def rank(source: Source) -> float:
    """The rank of T: no tag can tell more photon numbers apart."""
    return math.inf if source.secret_jitter or source.light else source.phases


def is_leaky(source: Source) -> bool:
    """Whether what leaves the transmitter is only near the model's states."""
    return any(getattr(source, name) for name in _LEAKS)


def greatest_turn(source: Source) -> float:
    """How far one setting can turn the next pulse from the middle of such turns, by settling."""
    return source.settling * float(np.ptp(source.drives)) / 2


def without_jitter(source: Source) -> Source:
    """The source with the jitter left out that Eve may know."""
    return replace(source, jitter=0.0) if source.jitter else source


def as_seen(source: Source) -> Source:
    """The source with all its phase noise as `jitter`. A component does not care who knows it."""
    if not source.secret_jitter:
        return source
    total = min(math.hypot(source.jitter, source.secret_jitter), MAX_ANGLE)
    return replace(source, jitter=total, secret_jitter=0.0)


def pm2_errors(source: Source) -> tuple[float, ...]:
    """The errors of PM2 at 0, pi/2, pi and 3 pi/2."""
    return source.encoding_errors or (0.0, 0.0, 0.0, 0.0)


class Setting(NamedTuple):
    """One photon's state: a share `split` of it in the second mode, and the phase there.

    That phase is so many `quarters` of a turn, plus the `error`.
    """

    split: float
    quarters: int
    error: float = 0.0

    @property
    def angle(self) -> float:
        return self.quarters * math.pi / 2 + self.error


CORNERS = tuple(range(16))
_TIME_BINS = (Setting(0.0, 0), Setting(0.5, 0), Setting(1.0, 0), Setting(0.5, 2))


def settings(source: Source) -> tuple[Setting, ...]:
    """0_x, 0_y, 1_x and 1_y. The modes are (reference, signal), or (early, late)."""
    if source.encoding == "phase":
        return tuple(Setting(source.split_out, b, x) for b, x in enumerate(pm2_errors(source)))
    return _TIME_BINS if source.encoding == "time-bin" else (*_TIME_BINS[1:], _TIME_BINS[0])


def corner_shifts(corner: int, width: float) -> Array:
    """How far each of PM2's phases is from its stated value, at one of the 16 corners."""
    return np.asarray(width * (2 * (corner >> np.arange(4) & 1) - 1))


def at_corner(source: Source, corner: int) -> Source:
    """The source with an exact PM2, whose phases are those of one of the 16 corners."""
    errors = pm2_errors(source) + corner_shifts(corner, source.encoding_uncertainty)
    return replace(source, encoding_errors=tuple(errors), encoding_uncertainty=0.0)


def conjugate_phase(source: Source) -> float:
    """The chi for which one photon's 0_x + exp(i chi) 1_x is nearest to 0_y."""
    errors = pm2_errors(source)
    own = {"time-bin": 0.0, "time-bin-swapped": math.pi}
    return own.get(source.encoding, -(math.pi + errors[2] - errors[0]) / 2)


def hides_the_encoding(source: Source) -> bool:
    """Whether its phase is perfectly random, so that no setting's own phase can matter."""
    return source.continuous and source.randomness == 1 and not source.phase_uncertainty


def has_ideal_phase_encoding(source: Source) -> bool:
    return source.encoding == "phase" and not any(pm2_errors(source))


def with_continuous_phase(source: Source) -> Source:
    """The source's splitter and PM2 behind a perfect PM1, for comparing rates."""
    errors, split = source.encoding_errors, source.split_out
    return Source(math.inf, None, errors, split, states=source.states, encoding=source.encoding)


def component_count(source: Source) -> float:
    return source.light.levels if source.light else source.phases


def component_index(source: Source, j: object) -> int:
    """`j`, if the source has such a component."""
    return checks.whole("j", j, 0, int(min(component_count(source), checks.MAX_PHASES)) - 1)


def with_closed_forms(source: object, what: str) -> Source:
    """The source, unless it has elements or emitted states, of which `what` knows nothing."""
    found = checks.instance("source", source, Source)
    if found.is_open:
        raise InputError(
            f"{what} has no model of elements or emitted states; use Interferometer, cross_check "
            "or a key"
        )
    return found


def has_vacuum(source: Source, intensities: Iterable[float]) -> bool:
    """Whether the intensity 0 is the vacuum at every setting, if it is among these."""
    if source.emitted is None or all(intensities):
        return not source.elements
    return not any(state.factor[1:].any() for state in source.emitted.at(0.0))
