"""The rows of one run, from its lines of a table."""

from typing import Any, NamedTuple

from .. import doubts
from ..devices.bases import MIXED
from ..devices.measurements import MOST_INTENSITIES, Measurements
from ..errors import InputError
from .layouts import Scheme, Slot
from .tables import numbers
from .tables.sheet import Sheet
from .tables.titles import Column

_COUNTS = ("sent", "detected", "errors")


class Identity(NamedTuple):
    """What tells a run from others."""

    run: str | None
    distance_km: float | None
    loss_db: float | None


def run_of(sheet: Sheet, scheme: Scheme, pulses: float | None, identity: Identity) -> Measurements:
    """Raises InputError, naming the line and column, for whatever is unreadable."""
    if (
        len(sheet.rows) > MOST_INTENSITIES
        and not scheme.basis
        and "intensity_b" not in scheme.slots[0].columns
    ):
        _refuse_repeats(
            sheet, scheme, [], f"one run has more than the limit of {MOST_INTENSITIES} rows"
        )
    rows = [row for slot in scheme.slots for row in _slot_rows(sheet, scheme, slot)]
    rows = _without_copies(sheet, scheme, rows)
    if not rows:
        raise InputError(f"{sheet.name}, {sheet.noun} {sheet.rows[0][0]}: the values are missing")
    if any("detected" in row for row in rows) and not all("detected" in row for row in rows):
        rows = _as_gains(sheet, rows, pulses)
        pulses = None
    keys = dict.fromkeys(key for row in rows for key in row if key not in ("line", "slot"))
    columns: dict[str, Any] = {key: [row.get(key) for row in rows] for key in keys}
    columns.setdefault("qber", [None] * len(rows))
    data = Measurements(**columns, pulses=pulses, name=sheet.name, **identity._asdict())
    for row, rate in zip(rows, data.qber, strict=True):
        if rate and "qber" in row["slot"].columns:
            _doubt_scale(sheet, row, rate, row["intensity"] == max(data.intensity))
    return data


def _slot_rows(sheet: Sheet, scheme: Scheme, slot: Slot) -> list[dict[str, Any]]:
    """A row for each line. Where a line has several slots, one may be left empty."""
    measured = [column for key, column in slot.columns.items() if key in ("gain", "qber", *_COUNTS)]
    if len(scheme.slots) > 1:
        kept = [
            row
            for row in sheet.rows
            if not all(numbers.is_missing(row[1][c.place]) for c in measured)
        ]
        sheet = sheet.part(kept)
    whose = " ".join(filter(None, (slot.state * (slot.state != "signal"), slot.basis.upper())))
    rows: list[dict[str, Any]] = [
        {
            "line": line,
            "slot": slot,
            "labels": f"{sheet.noun} {line} {whose}".strip(),
            "intensity": 0.0,
        }
        for line, _ in sheet.rows
    ]
    if scheme.basis or slot.basis:
        names = sheet.cells(scheme.basis) if scheme.basis else [_basis_name(slot.basis)] * len(rows)
        for row, name in zip(rows, names, strict=True):
            row["basis"] = name
    for key, column in slot.columns.items():
        for row, (value, margin) in zip(
            rows, values_of(sheet, key, column, "detected" in slot.columns), strict=True
        ):
            if key.endswith("_margin"):
                relative = key == "intensity_margin" and column.unit == "%"
                row[key] = max(
                    row.get(key, 0), (value or 0) * (row["intensity"] if relative else 1)
                )
                continue
            row[key] = value
            if margin:
                own = "intensity_margin" if key == "intensity_b" else f"{key}_margin"
                row[own] = max(row.get(own, 0), margin)
    return rows


def _basis_name(suffix: str) -> str:
    return suffix.upper() if len(suffix) < 3 else suffix


def values_of(
    sheet: Sheet, key: str, column: Column, counted: bool
) -> list[tuple[float | None, float]]:
    """Each cell's value and margin."""
    count, rate = key in _COUNTS, key in ("gain", "qber", "probability") or key.endswith("_margin")
    optional = key in ("qber", "errors") or key.endswith("_margin") or (key == "gain" and counted)
    margins = key in ("intensity", "intensity_b", "gain", "qber")
    cells = list(
        sheet.read(column, ("%",) if rate else (), count=count, optional=optional, margins=margins)
    )
    if column.power > 0 and rate:
        cells = _divided(sheet, column, cells)
    percents = any(number and number.unit for _, number in cells)
    values: list[tuple[float | None, float]] = []
    for line, number in cells:
        if number is None:
            values.append((None, 0))
        elif count and number.value != number.value.to_integral_value():
            hint = "; call the column qber if it holds rates" if key == "errors" else ""
            raise sheet.error(line, column, f"{float(number.value):g} is not a whole count{hint}")
        elif rate and not number.unit and (number.value > 1 or (percents and number.value)):
            value = f"{float(number.value):g}"
            problem = f"{value} has no unit; write {value}%, put (%) in the title, or use fractions"
            raise sheet.error(line, column, problem)
        elif number.unit and key == "intensity_margin" and column.unit != "%":
            raise sheet.error(
                line, column, "put (%) in the title if these are shares of the intensity"
            )
        else:
            scaled, margin = (
                x.scaleb(-2 * bool(number.unit)) for x in (number.value, number.margin)
            )
            values.append((int(scaled) if count else float(scaled), float(margin)))
    return values


def _divided(
    sheet: Sheet, column: Column, cells: list[tuple[int, numbers.Number | None]]
) -> list[tuple[int, numbers.Number | None]]:
    """Under "gain x 1e3" stand gains that were multiplied, unless the other reading is possible."""
    if all(number is None or number.value <= 1 for _, number in cells):
        problem = "its scale could multiply the values or divide them; write them out"
        raise sheet.error(sheet.header_line, column, problem)
    back = -2 * column.power
    return [
        (line, n and n._replace(value=n.value.scaleb(back), margin=n.margin.scaleb(back)))
        for line, n in cells
    ]


def _without_copies(
    sheet: Sheet, scheme: Scheme, rows: list[dict[str, Any]]
) -> list[dict[str, Any]]:
    """A column Y_0 beside a row for each intensity repeats the one vacuum."""
    kept: dict[tuple[object, ...], dict[str, Any]] = {}
    for row in rows:
        first = kept.setdefault(
            (row.get("basis", "").casefold(), row["intensity"], row.get("intensity_b")), row
        )
        if first is not row and not (
            "intensity" not in row["slot"].columns and row.get("gain", -1) == first.get("gain")
        ):
            what = "basis and intensity" if "basis" in row else "intensity"
            problem = f"{row['labels']}: its {what} repeats that of {first['labels']}"
            _refuse_repeats(sheet, scheme, [first["line"], row["line"]], problem)
    return list(kept.values())


def _refuse_repeats(sheet: Sheet, scheme: Scheme, lines: list[int], problem: str) -> None:
    """Rows that differ in another column may be of different runs, and must not be added up."""
    pair = sheet.part([row for row in sheet.rows if row[0] in lines or not lines])
    differing = [
        column for column in sheet.others(scheme.used()) if len(set(pair.cells(column))) > 1
    ]
    advice = "a column basis, run, distance_km or loss_db must tell them apart"
    if differing:
        names = " and ".join(repr(column.title) for column in differing[:3])
        advice = (
            f"they differ in {names}; if that tells runs apart, call it run, and if bases, basis"
        )
    raise InputError(f"{sheet.name}, {problem}; {advice}".removeprefix(", "))


def _as_gains(
    sheet: Sheet, rows: list[dict[str, Any]], pulses: float | None
) -> list[dict[str, Any]]:
    """Counts serve as counts only if every row has them."""
    bare = next(row for row in rows if "detected" not in row)
    message = f"{sheet.name}, {bare['labels']} has a gain and no counts, so all are read as gains"
    doubts.warn(message)
    found = []
    for row in rows:
        counts = {
            key: [row[key]] for key in (*_COUNTS, "probability", "qber", "gain") if key in row
        }
        if "detected" in row:
            given: dict[str, Any] = {"qber": [None]} | counts
            one = Measurements([1], **given, pulses=pulses, labels=[row["labels"]], name=sheet.name)
            row = {key: x for key, x in row.items() if key not in counts} | {
                "gain": one.gain[0],
                "qber": one.qber[0],
            }
        found.append(row)
    return found


def _doubt_scale(sheet: Sheet, row: dict[str, Any], rate: float, strongest: bool) -> None:
    """Error rates that are possible as written, but 100 times off what a link gives."""
    line, column = row["line"], row["slot"].columns["qber"]
    if row["intensity"] == 0 == row.get("intensity_b", 0) and column.unit == "%" and rate < 0.01:
        raise sheet.error(
            line,
            column,
            f"the title says %, but dark counts err about half the time, not {100 * rate:g}%; "
            "write the column in percent, or remove the % from its title",
        )
    unbiased = row.get("basis", "").casefold() in MIXED or row.get("intensity_b") == 0
    if strongest and rate > 0.5 and not column.unit and not unbiased:
        sheet.warn(line, column, f"{rate:g} is read as a fraction; write {rate:g}% if meant")
    if strongest and rate < 0.0015 and column.unit:
        sheet.warn(line, column, f"read as {100 * rate:g}%; remove the % if it is a fraction")
