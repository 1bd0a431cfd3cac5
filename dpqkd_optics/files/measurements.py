"""The rows of one run, from its lines of a table."""

import itertools
import math
from collections import Counter
from typing import Any

from .. import warning_log
from ..data.bases import MIXED
from ..data.cells import half_last_digit
from ..data.events import SINGLES
from ..data.measurements import MOST_INTENSITIES, Measurements, row_key
from ..errors import InputError
from . import chances, states
from .cells import BOUNDS, COUNTS, values_of
from .chances import Chances, Line
from .grouping import Identity
from .layouts import ColumnRoles, Slot
from .tables.numbers import is_missing
from .tables.sheet import Sheet
from .tables.titles import Column
from .vocabulary import BASES


def run_of(
    sheet: Sheet, roles: ColumnRoles, pulses: float | None, identity: Identity, given: Chances
) -> Measurements:
    """One run's measurements. Raises InputError, naming the line and column, if unreadable."""
    is_mdi = "intensity_b" in roles.slots[0].columns
    if len(sheet.rows) > MOST_INTENSITIES and not (roles.basis or is_mdi):
        problem = f"one run has more than the limit of {MOST_INTENSITIES} rows"
        _refuse_repeats(sheet, roles, [], problem)
    rows = [row for slot in roles.slots for row in _slot_rows(sheet, roles, slot)]
    if roles.basis:
        _refuse_a_third_basis(sheet, roles.basis, rows)
    rows = _without_copies(sheet, roles, states.merged(sheet, rows) if roles.bit else rows)
    if not rows:
        raise InputError(f"{sheet.name}, {sheet.noun} {sheet.rows[0][0]}: the values are missing")
    if roles.lacks_sent:
        chances.add_sent(sheet, rows, pulses, given)
        pulses = None
    if any("detected" in row for row in rows) and not all("detected" in row for row in rows):
        rows = _as_gains(sheet, rows, pulses)
        pulses = None
    keys = dict.fromkeys(key for row in rows for key in row if key not in ("line", "slot", "bit"))
    columns: dict[str, Any] = {key: [row.get(key) for row in rows] for key in keys}
    columns.setdefault("qber", [None] * len(rows))
    columns["leaked_bits"] = chances.leak_of(sheet)
    columns |= {"name": sheet.name, **identity._asdict()}
    data = Measurements(**columns, pulses=pulses, strong_reference=sheet.strong_reference)
    if pulses and "sent" not in columns:
        _warn_of_rounded_chances(sheet, rows)
    for row, rate in zip(rows, data.qber, strict=True):
        if rate and "qber" in row["slot"].columns:
            _check_percent_scale(sheet, row, rate, row["intensity"] == max(data.intensity))
    return data


def _refuse_a_third_basis(sheet: Sheet, column: Column, rows: list[Line]) -> None:
    """Names the line of the likeliest typing error: an unusual name, or else the rarest."""
    folded = [row["basis"].casefold() for row in rows]
    pairs = {a + b for a, b in (x for x in folded if len(x) == 2) if a != b}
    pairs = {x for x in pairs if {x[0] * 2, x[1] * 2} <= set(folded)}  # ZX, beside ZZ and XX
    no_bases = {*MIXED, *pairs, *map(str.casefold, SINGLES)}
    counts = Counter(name for name in folded if name not in no_bases)
    is_six_state = set(counts) <= set(BASES) and len(set(counts.values())) == 1
    if len(counts) > 2 and not is_six_state:
        names = sorted(counts, key=lambda name: (name in BASES, counts[name]))
        odd, *others = (rows[folded.index(name)] for name in names)
        usual = " and ".join(f"{x['basis']!r} ({sheet.noun} {x['line']})" for x in others[-2:])
        problem = f"{odd['basis']!r} is a third basis, beside {usual}; is one of them mistyped?"
        raise sheet.error(odd["line"], column, problem)


def _slot_rows(sheet: Sheet, roles: ColumnRoles, slot: Slot) -> list[Line]:
    """A row for each line. Where a line has several slots, one may be left empty."""
    measured = [column for key, column in slot.columns.items() if key in ("gain", "qber", *COUNTS)]
    if len(roles.slots) > 1:
        kept = [x for x in sheet.rows if not all(is_missing(x[1][c.place]) for c in measured)]
        sheet = sheet.part(kept)
    whose = f"{'' if slot.state == 'signal' else slot.state} {slot.basis.upper()}".strip()
    rows: list[Line] = []
    for line in sheet.lines:
        label = f"{sheet.noun} {line} {whose}".strip()
        rows.append({"line": line, "slot": slot, "labels": label, "intensity": 0.0})
    if roles.basis or slot.basis:
        names = sheet.cells(roles.basis) if roles.basis else [_basis_name(slot.basis)] * len(rows)
        for row, name in zip(rows, names, strict=True):
            row["basis"] = name
    for row, bit in zip(rows, sheet.cells(roles.bit) if roles.bit else (), strict=False):
        row["bit"] = bit
    for key, column in slot.columns.items():
        values = values_of(sheet, key, column, "detected" in slot.columns)
        for row, (value, margin) in zip(rows, values, strict=True):
            if key.endswith(BOUNDS):
                scale = row["intensity"] if (key, column.unit) == ("intensity_margin", "%") else 1
                row[key] = max(row.get(key, 0), (value or 0) * scale)
                continue
            row[key] = value
            if margin and key in COUNTS:
                _take_rounding(sheet, row, key, margin)
            elif margin:
                own = "intensity_margin" if key == "intensity_b" else f"{key}_margin"
                row[own] = max(row.get(own, 0), margin)
    return rows


def _take_rounding(sheet: Sheet, row: Line, key: str, blur: float) -> None:
    """Takes rounded errors at the top of their digits, and warns of coarsely rounded clicks."""
    count, column = row[key], row["slot"].columns[key]
    if key == "errors":
        row[key] = max(count, min(count + math.ceil(blur), row.get("detected", math.inf)))
        if "bit" in row:  # warnings are public, so they say nothing of one key bit's counts
            problem = "rounded errors are taken at the top of their digits; give the full counts"
            sheet.warn(sheet.header_line, column, problem)
        elif row[key] > 1.02 * count:
            problem = f"{count} errors are taken as {row[key]}, by their digits"
            sheet.warn(row["line"], column, f"{problem}; give the full count")
    elif key == "detected" and row["intensity"] and blur > math.sqrt(abs(count)):
        problem = "its rounding is above the counting noise, so THE KEY MAY BE TOO HIGH"
        line = sheet.header_line if "bit" in row else row["line"]
        sheet.warn(line, column, f"{problem}; give the count")


def _basis_name(suffix: str) -> str:
    return suffix.upper() if len(suffix) < 3 else suffix


def _without_copies(sheet: Sheet, roles: ColumnRoles, rows: list[Line]) -> list[Line]:
    """The rows, less the copies of the vacuum that a column Y_0 makes. Refuses other repeats."""
    kept: dict[tuple[object, ...], Line] = {}
    for row in rows:
        first = kept.setdefault(row_key(row), row)
        is_copy = "intensity" not in row["slot"].columns and row.get("gain", -1) == first.get(
            "gain"
        )
        if first is not row and not is_copy:
            what = "basis and intensity" if "basis" in row else "intensity"
            problem = f"{row['labels']}: its {what} repeats that of {first['labels']}"
            _refuse_repeats(sheet, roles, [first["line"], row["line"]], problem)
    return list(kept.values())


def _refuse_repeats(sheet: Sheet, roles: ColumnRoles, lines: list[int], problem: str) -> None:
    """Refuses repeated rows, and names any column in which they differ, as runs would."""
    pair = sheet.part([row for row in sheet.rows if row[0] in lines or not lines])
    differing = [x for x in sheet.others(roles.used()) if len(set(pair.cells(x))) > 1]
    advice = "a column basis, run, distance_km or loss_db must tell them apart"
    if differing:
        names = " and ".join(repr(column.title) for column in differing[:3])
        advice = f"they differ in {names}; if that tells runs apart, call it run"
        advice += ", and if bases, basis"
    raise InputError(sheet.at(f"{problem}; {advice}"))


def _as_gains(sheet: Sheet, rows: list[Line], pulses: float | None) -> list[Line]:
    """The rows with gains in place of counts, for a run in which some rows lack counts."""
    bare = next(row for row in rows if "detected" not in row)
    message = f"{sheet.name}, {bare['labels']} has a gain and no counts, so all are read as gains"
    warning_log.warn(message)
    found = []
    for row in rows:
        counts = {key: [row[key]] for key in (*COUNTS, "probability", "qber", "gain") if key in row}
        if "detected" in row:
            given: dict[str, Any] = {"qber": [None]} | counts
            one = Measurements([1], **given, pulses=pulses, labels=[row["labels"]], name=sheet.name)
            row = {key: x for key, x in row.items() if key not in counts}
            row |= {"gain": one.gain[0], "qber": one.qber[0]}
        found.append(row)
    return found


def _warn_of_rounded_chances(sheet: Sheet, rows: list[Line]) -> None:
    """Warns if only rounding keeps the chances from being a basis's times an intensity's."""
    cells = {(row.get("basis"), row["intensity"]): row for row in rows}
    for ((a, mu), first), ((b, nu), last) in itertools.combinations(cells.items(), 2):
        if a != b and mu != nu and (a, nu) in cells and (b, mu) in cells:
            p = [x["probability"] for x in (first, last, cells[a, nu], cells[b, mu])]
            off = abs(math.log(p[0] * p[1] / (p[2] * p[3])))
            if 1e-4 < off <= 1.1 * sum(half_last_digit(x) / x for x in p):
                problem = (
                    "these look rounded, but are taken as exact, so THE KEY MAY BE TOO HIGH; give "
                    "all their digits, or sent"
                )
                sheet.warn(first["line"], first["slot"].columns["probability"], problem)
                return


def _check_percent_scale(sheet: Sheet, row: Line, rate: float, strongest: bool) -> None:
    """Refuses or warns of an error rate that is 100 times off what a link gives."""
    line, column = row["line"], row["slot"].columns["qber"]
    if row["intensity"] == 0 == row.get("intensity_b", 0) and column.unit == "%" and rate < 0.01:
        problem = f"the title says %, but dark counts err about half the time, not {100 * rate:g}%"
        advice = "write the column in percent, or remove the % from its title"
        raise sheet.error(line, column, f"{problem}; {advice}")
    unbiased = row.get("basis", "").casefold() in MIXED or row.get("intensity_b") == 0
    if strongest and rate > 0.5 and not column.unit and not unbiased:
        sheet.warn(line, column, f"{rate:g} is read as a fraction; write {rate:g}% if meant")
    if strongest and rate < 0.0015 and column.unit:
        sheet.warn(line, column, f"read as {100 * rate:g}%; remove the % if it is a fraction")
