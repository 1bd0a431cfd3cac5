"""The key by which a tolerance study judges a source: a rate, or the length of a block."""

import math
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from ...bounds.finite import Block
from ...certificates.assumptions import in_brief
from ...devices.channel import Channel
from ...devices.source import Source
from ...devices.timing import UNTIMED, Timing
from ...proofs.finite_key import EXPECTED, FiniteKey
from ...proofs.records import Length
from ...proofs.task import Task
from ...results import ASYMPTOTIC, FINITE
from ..keyrate import RATES, Curve
from ..lengths import LENGTHS


class Measured(NamedTuple):
    """Secret bits per pulse, or NaN and why there is no number."""

    key_rate: float
    error: str | None
    assumptions: Sequence[str]


class Yardstick(NamedTuple):
    """One point of a link. Whatever its protocol leaves open is optimised for each source."""

    curve: Curve
    channel: Channel
    block: Block | None
    timing: Timing = UNTIMED

    def _length(self, source: Source) -> Task[Length]:
        rate: Task[Any] = self.curve.task(source, self.channel)
        return replace(rate, estimator=FiniteKey, block=self.block)

    def admit(self, source: Source) -> None:
        task: Task[Any] = (
            self._length(source) if self.block else self.curve.task(source, self.channel)
        )
        task.scheme.admit(task)

    def measure(self, source: Source) -> Measured:
        if self.block:
            length = LENGTHS.attempt(self._length(source))
            return Measured(length.bits_per_pulse, length.error, length.assumptions)
        rate = RATES.attempt(replace(self.curve.task(source, self.channel), with_yields=False))
        return Measured(rate.key_rate, rate.error, rate.assumptions)

    @property
    def pulses(self) -> float:
        return self.block.pulses if self.block else math.nan

    @property
    def note(self) -> str:
        return f"{EXPECTED} {FINITE}" if self.block else ASYMPTOTIC

    def per_second(self, key_rate: float) -> float | None:
        return self.timing.per_second(key_rate * self.pulses)

    def shown(self, key_rate: float) -> str:
        if self.block:
            speed = f", or {x:.4g} bits per second" if (x := self.per_second(key_rate)) else ""
            return f"{key_rate * self.pulses:,.0f} bits from {self.pulses:g} pulses{speed}"
        return f"{key_rate:.4e} bits per pulse"


class Target(NamedTuple):
    """A share of some other source's key, unless it is a `key_rate` outright."""

    share: float
    key_rate: float | None

    def beside(self, other: float) -> float:
        return self.share * other if self.key_rate is None else self.key_rate


def in_unit(value: float, unit: str, digits: int = 6) -> str:
    """An angle in rad or deg, or a share, plain or in %."""
    factor = {"deg": 180 / math.pi, "%": 100}.get(unit, 1)
    return f"{value * factor:.{digits}g}" + (f" {unit}" if unit in ("rad", "deg") else unit)


def assumed(rows: Iterable[Any], units: Mapping[str, str]) -> list[str]:
    """The line of a table, with its angles in degrees if any question was."""
    notes = in_brief(rows)
    if "deg" not in units.values():
        return notes
    return [
        re.sub(r"([\d.e+-]+) rad\b", lambda x: in_unit(float(x[1]), "deg", 2), y) for y in notes
    ]
