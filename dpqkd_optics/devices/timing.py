"""A block in a lab's units: its pulses are its clock rate times its duration."""

import itertools
import math
from typing import Any, NamedTuple

from .. import checks
from ..errors import InputError


class Timing(NamedTuple):
    """A block's pulses, clock rate and duration, as far as they are known."""

    pulses: int | None = None
    clock_rate_hz: float | None = None
    duration_s: float | None = None

    def completed(self, pulses: float) -> "Timing":
        """The timing of a block that turned out to have so many pulses. NaN is unknown."""
        clock, duration = self.clock_rate_hz, self.duration_s
        if math.isnan(pulses) or bool(clock) == bool(duration):
            return self
        if clock:
            return self._replace(duration_s=pulses / clock)
        return self._replace(clock_rate_hz=duration and pulses / duration)

    def per_second(self, bits: float | None) -> float | None:
        is_known = self.duration_s and bits is not None and not math.isnan(bits)
        return (bits or 0) / (self.duration_s or 1) if is_known else None


UNTIMED = Timing()


def timings_of(pulses: Any, clock_rate_hz: Any, duration_s: Any) -> list[Timing]:
    """Checks a caller's arguments, each None, a value or a list, and gives every combination."""

    def positive(name: str, given: object) -> list[float | None]:
        values = checks.one_or_more(name, given)
        return [None if x is None else checks.real(name, x, 0, 1e15, above=True) for x in values]

    sizes = [None if x is None else checks.pulses(x) for x in checks.one_or_more("pulses", pulses)]
    clocks, durations = positive("clock_rate_hz", clock_rate_hz), positive("duration_s", duration_s)
    checks.sweep_size(len(sizes), len(clocks), len(durations))
    return list(itertools.starmap(_timing, itertools.product(sizes, clocks, durations)))


def timing_of(pulses: Any, clock_rate_hz: Any, duration_s: Any, instead: str) -> Timing:
    """One checked timing, for a function that takes no lists. `instead` names one that does."""
    for name, value in zip(Timing._fields, (pulses, clock_rate_hz, duration_s), strict=True):
        checks.single(name, value, instead)
    return timings_of(pulses, clock_rate_hz, duration_s)[0]


def _timing(pulses: int | None, clock: float | None, duration: float | None) -> Timing:
    if clock and duration:
        name = "the block's pulses, clock_rate_hz times duration_s,"
        product = checks.real(name, clock * duration, 1, checks.MAX_COUNT)
        if pulses and not math.isclose(pulses, product, rel_tol=1e-6, abs_tol=1):
            raise InputError(
                f"{clock:g} Hz for {duration:g} s is {product:g} pulses, not {pulses:g}; give two "
                "of --pulses, --clock-rate-hz and --duration-s"
            )
        is_whole = math.isclose(product, round(product), rel_tol=1e-14)
        pulses = pulses or (round(product) if is_whole else math.floor(product))
    return Timing(pulses, clock, duration).completed(pulses or math.nan)


def require_blocks(timings: list[Timing]) -> bool:
    """Whether these are blocks. A clock rate or a duration by itself makes none."""
    pulses, clock, duration = timings[0]
    if pulses is None and (clock or duration):
        lacking = "--duration-s or --pulses" if clock else "--clock-rate-hz or --pulses"
        raise InputError(
            f"a {'clock rate' if clock else 'duration'} makes a block only with {lacking}"
        )
    return pulses is not None
