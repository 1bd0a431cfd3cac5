"""How large one flaw may be, with all else as it is."""

import functools
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar, NamedTuple

import numpy as np

from ...certificates import assumptions
from ...devices.flaws import flaws_of, present_in
from ...devices.modulators import odds
from ...devices.source import Source
from ...errors import InputError
from ...parallel import Runner
from ...results import CARRIED, LAST, Result, Table
from ...search.sizes import largest_size
from .yardstick import Measured, Target, Yardstick, assumed, in_unit


class Varied(NamedTuple):
    """A flaw whose worst value is searched for: its field's name, and its declared `Sizes`."""

    name: str
    typical: float
    limit: float
    power: float
    value: Callable[[float], float]
    is_angle: bool

    @property
    def is_a_least(self) -> bool:
        """Whether a greater value is better."""
        return self.value(self.typical) < self.value(0)

    def stated(self, source: Source) -> float:
        if self.name == "phase_weights":
            return float(np.abs(odds(source) - 1).max(initial=0))
        return float(getattr(source, self.name))

    def applied(self, source: Source, value: float) -> Source:
        fields: dict[str, Any] = {self.name: value}
        if self.name == "phase_weights":
            fields[self.name] = None if source.continuous and not value else _tilted(source, value)
        elif self.name == "memory":
            fields[self.name] = int(value) or None
        elif self.name == "visibility":
            fields |= {"randomness": None}
        elif self.name == "randomness":
            fields |= {"visibility": 0, "memory": int(source.memory)}
        return replace(source, **fields)


def _tilted(source: Source, deviation: float) -> list[float]:
    """Weights that depart from equal ones as the source's own do, or else as a cosine."""
    if source.continuous:
        raise InputError("phase_weights need a finite number of phases; got inf")
    shape = odds(source) - 1
    if not source.phase_weights:
        shape = np.cos(2 * np.pi * np.arange(len(shape)) / len(shape))
    return list(map(float, (1 + deviation * shape / np.abs(shape).max()).clip(0)))


FLAWS = {
    name: Varied(name, *flaw.sizes, "angle" in str(flaw.text))
    for name, flaw in flaws_of(Source).items()
    if flaw.sizes
}


@dataclass(frozen=True, repr=False, kw_only=True)
class Allowance(Result):
    """How large one flaw of one source may be. Angles are in radians, and keys in bits per pulse.

    Attributes:
        flaw: The `Source`'s field. For `phase_weights`, a value is the largest share by which a
            chance departs from 1 / N, in the shape of the source's own, or else of a cosine.
        allowed: The worst value, to two digits, at which the key was shown to meet the target. It
            is a least value for `randomness` and `secret_jitter`, and NaN if even none will do.
        stated: The source's own value, which plays no part in the search.
        is_within: Whether that is no worse than `allowed`.
        key_rate, key_rate_without, key_rate_target: At that value, without the flaw, and as asked.
        at_limit: Whether the search ended at its limit, so that more may be allowed.
        bits_per_second: The key at that value, where the block's time is known.
        tried: Each value that was tried, with its key.
    """

    phases: float
    flaw: str
    allowed: float = math.nan
    stated: float
    is_within: bool = False
    key_rate: float = math.nan
    key_rate_without: float = math.nan
    key_rate_target: float = math.nan
    pulses: float
    at_limit: bool = False
    cross_checked: bool = False
    error: str | None = None
    note: str
    source: Source = field(metadata=CARRIED)
    tried: tuple[tuple[float, float], ...] = field(default=(), metadata=CARRIED)
    assumptions: Sequence[str] = field(default=(), metadata=LAST, hash=False)
    bits_per_second: float | None = field(default=None, metadata=LAST)

    _columns: ClassVar = (
        *("phases", "flaw", "allowed", "stated", "is_within", "key_rate", "key_rate_without"),
        *("bits_per_second", "error"),
    )


@dataclass(frozen=True, repr=False)
class Allowances(Table[Allowance]):
    """The screen shows each flaw in the unit that was asked for."""

    def _on_screen(self, most: int | None) -> tuple[list[dict[str, Any]], list[str], int]:
        records, names, keys = super()._on_screen(most)
        for record in records:
            flaw, unit = FLAWS[record["flaw"]], self.inputs["units"][record["flaw"]]
            sign = ">= " if flaw.is_a_least else "<= "
            if not math.isnan(record["allowed"]):
                record["allowed"] = sign + in_unit(record["allowed"], unit)
            record["stated"] = in_unit(record["stated"], unit, 4)
        return records, names, keys


def flaws_named(names: Sequence[object], sources: Sequence[Source]) -> list[Varied]:
    """The name all stands for those that the sources have."""
    found = []
    for given in names:
        name = str(given).strip().lstrip("-").replace("-", "_").lower()
        if name == "all":
            found += [x for x in FLAWS.values() if any(_has(one, x) for one in sources)]
        elif name in FLAWS:
            found.append(FLAWS[name])
        else:
            raise InputError(f"flaw must be all, or any of {', '.join(FLAWS)}; got {given!r}")
    if not found:
        raise InputError("the source has no flaw for all to stand for; name one, such as leakage")
    return list(dict.fromkeys(found))


def _has(source: Source, flaw: Varied) -> bool:
    if flaw.name == "memory" or (flaw.name == "randomness" and source.visibility):
        return False  # it comes with another
    return flaw.name in present_in(source)


def _allowance(
    yardstick: Yardstick, target: Target, units: Mapping[str, str], point: tuple[Source, Varied]
) -> Allowance:
    source, flaw = point
    row = Allowance(
        phases=source.phases,
        flaw=flaw.name,
        stated=flaw.stated(source),
        pulses=yardstick.pulses,
        note=yardstick.note,
        source=source,
    )
    tried: dict[float, Measured] = {}
    # The search is in the unit that is shown, so that its two digits are those on the screen.
    unit = math.pi / 180 if units[flaw.name] == "deg" else 1.0
    scale = 1 / unit if flaw.is_a_least else unit  # of a size

    def value_of(size: float) -> float:
        value = unit * flaw.value(size) if size else flaw.value(0)
        return min(value, flaw.value(0)) if flaw.is_a_least else value

    def key_rate(size: float) -> float:
        if (value := value_of(size)) not in tried:
            tried[value] = yardstick.measure(flaw.applied(source, value))
        return tried[value].key_rate

    without = key_rate(0)
    row = replace(row, key_rate_without=without, key_rate_target=(goal := target.beside(without)))
    size = math.nan
    if 0 < goal <= without:
        size = largest_size(key_rate, goal, flaw.typical / scale, flaw.limit / scale, flaw.power)
    points = tuple(sorted((value, x.key_rate) for value, x in tried.items()))
    error = next((x.error for x in tried.values() if x.error), None)
    row = replace(row, tried=points, error=error, cross_checked=not error)
    if error or math.isnan(size):
        return row
    allowed = value_of(size)
    return replace(
        row,
        allowed=allowed,
        is_within=row.stated >= allowed if flaw.is_a_least else row.stated <= allowed,
        key_rate=tried[allowed].key_rate,
        bits_per_second=yardstick.per_second(tried[allowed].key_rate),
        at_limit=size * scale > 0.9 * flaw.limit,
        assumptions=tried[allowed].assumptions,
    )


def allowances(
    sources: Sequence[Source],
    flaws: Sequence[Varied],
    yardstick: Yardstick,
    target: Target,
    inputs: Mapping[str, Any],
    runner: Runner,
) -> Allowances:
    points = [(source, flaw) for source in sources for flaw in flaws]
    for source, flaw in points:
        yardstick.admit(flaw.applied(source, flaw.value(flaw.typical)))

    def table(rows: list[Allowance]) -> Allowances:
        goal = f"{100 * target.share:g}% of the key without that flaw"
        notes = [
            "The target is "
            f"{goal if target.key_rate is None else yardstick.in_words(target.key_rate)}. Each row "
            "varies one flaw and keeps the others as stated, so the allowances do not hold "
            "together. Keys are in bits per pulse."
        ]
        for row in rows:
            if math.isnan(row.allowed) and not row.error:
                has = yardstick.in_words(row.key_rate_without)
                notes.append(f"Even with no {row.flaw} the key is only {has}.")
            if row.flaw == "phase_weights":
                shape = "the stated" if row.source.phase_weights else "a cosine"
                notes.append(f"The chances of the phases depart from 1/N in {shape} pattern.")
            if row.at_limit:
                notes.append(f"The search for {row.flaw} ended at its limit.")
        stated = [replace(row, assumptions=_of(row.source, yardstick)) for row in rows]
        notes += [*assumed(stated, inputs["units"]), yardstick.note]
        return Allowances(tuple(rows), inputs, tuple(dict.fromkeys(notes)))

    work = functools.partial(_allowance, yardstick, target, inputs["units"])
    return runner.collect(work, points, len(points), table)


def _of(source: Source, yardstick: Yardstick) -> Sequence[str]:
    return assumptions.of(assumptions.Claimed((source,), yardstick.task.receiver))
