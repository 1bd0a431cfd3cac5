"""Loss profiles: a row for each time of a pass."""

import itertools
import math
import re
import statistics
from collections.abc import Mapping

import numpy as np

from .. import checks
from ..devices.link import transmittance_of
from ..devices.profile import MOST_SAMPLES, LossProfile
from ..errors import InputError
from .tables import numbers, titles
from .tables.sheet import Sheet
from .tables.table import Layout, read_table
from .tables.titles import Column, Meaning
from .text import PathLike

_SPELLINGS = {
    "time": "t times timesec seconds sec secs ts elapsed elapsedtime",
    "elevation": "elev el elevationangle",
    "loss": "losses totalloss channelloss linkloss attenuation db",
    "transmittance": (
        "eta \u03b7 etatot etatotal etalink efficiency totalefficiency linkefficiency "
        "channelefficiency transmission transmissivity"
    ),
}
_MEANINGS = {word: Meaning(key) for word, key in titles.keys_by_word(_SPELLINGS).items()}
_LAYOUT = Layout(
    meaning=_MEANINGS.get,
    is_header=lambda keys: "time" in keys and bool(keys & {"loss", "transmittance"}),
    hint="loss|eta|effici|transmi|attenu|db|\u03b7",
    lacking="columns of time and loss",
    expected="time_s, and loss_db or transmittance",
    most_rows=MOST_SAMPLES,
)
_SECONDS = {"s": 1.0, "ms": 1e-3, "min": 60.0, "h": 3600.0}
# Titles that say nothing more of the loss: the geometry, and the parts of a total efficiency.
_IDLE = r"dist|range|azim|zenith|alt|eta[ _]?(diff|atm|sys)"


def read_loss_profile(path: PathLike, *, columns: Mapping[str, str] | None = None) -> LossProfile:
    """Reads a table of time, loss in dB or efficiency, and any elevation, as text or .xlsx.

    `columns` says what titles mean, as in `read_runs`.

    Raises:
        InputError: Naming the file, line and column of whatever is unreadable or ambiguous.
    """
    sheet = read_table(path, _LAYOUT, columns)
    time, used = sheet.find("time"), [x for x in map(sheet.find, _SPELLINGS) if x]
    assert time is not None
    kept, *others = (_transmittance(sheet, x) for x in used if x.key in ("loss", "transmittance"))
    for (line, _), a, b in zip(sheet.rows, kept, *others, strict=True) if others else ():
        if not math.isclose(a, b, rel_tol=0.15):
            problem = f"it disagrees with the column {used[-2].title!r}; keep the total alone"
            raise sheet.error(line, used[-1], problem)
    times = _times(sheet, time)
    angles = _elevation(sheet, times)
    unknown = (x for x in sheet.others(used) if re.match(_IDLE, numbers.tidy(x.title)))
    sheet.report_ignored([*used, *unknown])
    try:
        return LossProfile(times, None, kept, angles)
    except InputError as error:
        raise InputError(f"{sheet.name}: {error}") from None


def profile_of(given: LossProfile | PathLike, columns: Mapping[str, str] | None) -> LossProfile:
    """The loss profile that a caller gave, or that the file at this path holds."""
    if isinstance(given, tuple | list | Mapping):
        raise InputError("loss_profile takes a path, or arrays as LossProfile(time_s, loss_db)")
    return given if isinstance(given, LossProfile) else read_loss_profile(given, columns=columns)


def _values(sheet: Sheet, column: Column, *units: str) -> tuple[dict[int, float], str]:
    """Each line's value, and the one unit that they have. A bare number has the first `units`."""
    cells = [(line, x) for line, x in sheet.read(column, units) if x]
    stated = next((x.unit for _, x in cells if x.unit), "")
    for line, number in cells:
        if number.value and (number.unit or units[0]) != (stated or units[0]):
            raise sheet.error(line, column, f"give all the values in {stated}, or none")
    return {line: float(x.value) for line, x in cells}, stated


def _times(sheet: Sheet, column: Column) -> list[float]:
    title = numbers.tidy(titles.read_as(sheet.titles[column.place]))
    in_seconds = re.search(r"[ _]s$|sec", title)
    cells, unit = _values(sheet, column, *(["s"] if in_seconds else _SECONDS))
    times = [value * _SECONDS[unit or "s"] for value in cells.values()]
    steps = [b - a for a, b in itertools.pairwise(times)]
    usual = statistics.median(steps or [0])
    for line, step in zip(list(cells)[1:], steps, strict=True):
        if step * usual <= 0:
            problem = "the times must keep rising or keep falling; give one pass, each time once"
            raise sheet.error(line, column, problem)
        if step / usual > 20:
            gap = f"the gap of {abs(step):g} s before it counts as sending"
            sheet.warn(line, column, f"{gap}, with the loss at its ends; give one pass at a time")
    return times


def _transmittance(sheet: Sheet, column: Column) -> list[float]:
    """Each line's transmittance. Values in dB may be all positive or all negative."""
    units = ("db",) if column.key == "loss" else ("", "%", "db")
    cells, unit = _values(sheet, column, *units)
    sizes = list(cells.values())
    if column.key == "transmittance" and unit != "db":
        whole = 100 if unit else 1
        for line, value in cells.items():
            if not 0 <= value <= whole:
                problem = f"{value:g} is no share of the light; put (dB) or (%) in the title"
                raise sheet.error(line, column, problem)
        return [value / whole for value in sizes]
    is_said = unit or "db" in numbers.tidy(titles.read_as(sheet.titles[column.place]))
    if not is_said and min(sizes) >= 0 and max(sizes) <= 1:
        problem = "these may be dB or shares of the light; call the column loss_db or transmittance"
        raise sheet.header_error(column, problem)
    if min(sizes) > 0 and max(sizes) < 0.5:
        problem = "these are read as dB; if they are shares of the light, call it transmittance"
        sheet.warn(sheet.header_line, column, problem)
    sign = math.copysign(1, statistics.median(sizes))
    for line, value in cells.items():
        if not 0 <= sign * value <= checks.MAX_LOSS_DB:
            raise sheet.error(line, column, f"{value:g} dB is no loss, beside the other lines")
    return [transmittance_of(abs(value)) for value in sizes]


def _elevation(sheet: Sheet, times: list[float]) -> list[float] | None:
    """Each time's elevation in degrees, if it is known. Empty cells are interpolated."""
    if (column := sheet.find("elevation")) is None:
        return None
    cells = [x for _, x in sheet.read(column, ("rad", "deg"), optional=True)]
    known = {k: x for k, x in enumerate(cells) if x}
    if not (cells[0] and cells[-1]):
        problem = "it is not used, since its first or last cell is empty"
    elif not any(x.unit or x.value > math.pi / 2 + 1e-3 for x in known.values()):
        problem = "it has no unit, and is not used; add (deg) or (rad)"
    else:
        angles = [math.degrees(x) if unit == "rad" else float(x) for x, unit, _ in known.values()]
        elapsed = np.abs(np.array(times) - times[0])
        return list(map(float, np.interp(elapsed, elapsed[list(known)], angles)))
    sheet.warn(sheet.header_line, column, problem)
    return None
