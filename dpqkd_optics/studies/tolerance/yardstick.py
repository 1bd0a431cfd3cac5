"""The key by which a tolerance study judges a source: a rate, or the length of a block."""

import math
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from ...certificates.assumptions import in_brief, qualified
from ...devices.source import Source
from ...proofs.finite_key import EXPECTED
from ...proofs.task import Task
from ...results import ASYMPTOTIC, FINITE
from ..keyrate import RATES
from ..lengths import LENGTHS


class Measured(NamedTuple):
    """Secret bits per pulse, or NaN and why there is no number."""

    key_rate: float
    error: str | None
    assumptions: Sequence[str]


class Yardstick(NamedTuple):
    """One point of a link. Whatever its protocol leaves open is optimised for each source."""

    task: Task[Any]

    def admit(self, source: Source) -> None:
        task = self.task.with_sources(source)
        task.scheme.admit(task)

    def measure(self, source: Source) -> Measured:
        task = replace(self.task.with_sources(source), with_yields=False)
        if task.block:
            length = LENGTHS.attempt(task)
            return Measured(length.bits_per_pulse, length.error, length.assumptions)
        rate = RATES.attempt(task)
        return Measured(rate.key_rate, rate.error, rate.assumptions)

    @property
    def pulses(self) -> float:
        return self.task.block.pulses if self.task.block else math.nan

    @property
    def note(self) -> str:
        notes = [EXPECTED, FINITE] if self.task.block else [ASYMPTOTIC]
        return " ".join(qualified(notes, self.task.uncharged))

    def per_second(self, key_rate: float) -> float | None:
        return self.task.timing.per_second(key_rate * self.pulses)

    def in_words(self, key_rate: float) -> str:
        if self.task.block:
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
