"""Measurement files: a row for each intensity."""

from typing import Any

from .. import checks
from ..devices.measurements import COLUMNS, Measurements
from ..errors import InputError
from .table import Layout, Sheet, read_table
from .text import PathLike
from .titles import Column

_LAYOUT = Layout(
    spellings={
        "intensity": "intensities mu \u03bc meanphotonnumber meanphotons photonnumber mpn "
        "photonsperpulse intensitymu intensity\u03bc",
        "gain": "gains q qmu q\u03bc gainq overallgain",
        "qber": "e emu e\u03bc errorrate biterrorrate quantumbiterrorrate ber qbere",
        "sent": "pulses pulsessent sentpulses nsent npulses numsent emitted transmitted trials",
        "detected": "clicks detections counts ndetected nclicks ndet numdetected detectedpulses "
        "pulsesdetected detectedcounts",
        "errors": "error errorcount errorcounts nerrors nerr numerrors errorclicks biterrors wrong",
    },
    is_header=lambda keys: "intensity" in keys and bool(keys & {"gain", "sent", "detected"}),
    expected="intensity, then gain or sent and detected, then qber or errors",
    most_rows=checks.MAX_DECOYS + 1,
)


def read_measurements(path: PathLike) -> Measurements:
    """Reads a table of gains or counts, as delimited text or .xlsx. docs/files.md has the forms.

    Raises:
        InputError: Naming the file, line and column of whatever is unreadable or ambiguous.
    """
    sheet = read_table(path, _LAYOUT)
    # "Errors (%)" is a rate.
    sheet.columns = [
        column._replace(key="qber") if column[:2] == ("errors", "%") else column
        for column in sheet.columns
    ]
    columns = {key: column for key in COLUMNS if (column := sheet.find(key))}
    if "gain" in columns and "errors" not in columns and not {"sent", "detected"} <= set(columns):
        columns = {
            key: column for key, column in columns.items() if key not in ("sent", "detected")
        }
    if "detected" in columns:
        sifted = r"^(n[ _]?)?sifted([ _]?(counts?|bits|clicks|detections))?$"
        advice = "sent, detected and errors must all count pulses whose bases matched"
        sheet.refuse_rivals(columns["detected"], sifted, advice)
    if "qber" in columns and "qber" not in columns["qber"].title.lower():
        sheet.refuse_rivals(columns["qber"], "qber", "call the error rate to use qber")
    if "qber" not in columns and "errors" not in columns:
        problem = f"no column is called qber or errors; the titles are {checks.shown(sheet.titles)}"
        raise InputError(f"{sheet.name}, line {sheet.header_line}: {problem}")
    values: dict[str, Any] = {
        key: _values(sheet, column, "sent" in columns) for key, column in columns.items()
    }
    labels = [f"line {line}" for line, _ in sheet.rows]
    data = Measurements(**values, labels=labels, name=sheet.name)
    if "qber" in columns:
        _doubt_scale(sheet, columns["qber"], data)
    return data


def _values(sheet: Sheet, column: Column, counted: bool) -> list[float | None]:
    key = column.key
    count, rate = key in ("sent", "detected", "errors"), key in ("gain", "qber")
    optional = key in ("qber", "errors") or (key == "gain" and counted)
    cells = list(sheet.read(column, ("%",) if rate else (), count=count, optional=optional))
    percents = any(number and number.unit for _, number in cells)
    values: list[float | None] = []
    for line, number in cells:
        if number is None:
            values.append(None)
        elif count and number.value != number.value.to_integral_value():
            hint = "; call the column qber if it holds rates" if key == "errors" else ""
            raise sheet.error(line, column, f"{float(number.value):g} is not a whole count{hint}")
        elif rate and not number.unit and (number.value > 1 or (percents and number.value)):
            value = f"{float(number.value):g}"
            problem = f"{value} has no unit; write {value}%, put (%) in the title, or use fractions"
            raise sheet.error(line, column, problem)
        else:
            scaled = number.value.scaleb(-2) if number.unit else number.value
            values.append(int(scaled) if count else float(scaled))
    return values


def _doubt_scale(sheet: Sheet, column: Column, data: Measurements) -> None:
    """Error rates that are possible as written, but 100 times off what a link gives."""
    for (line, _), intensity, rate in zip(sheet.rows, data.intensity, data.qber, strict=True):
        if rate and intensity == 0 and column.unit == "%" and rate < 0.01:
            raise sheet.error(
                line,
                column,
                f"the title says %, but dark counts err about half the time, not {100 * rate:g}%; "
                "write the column in percent, or remove the % from its title",
            )
        if not rate or intensity != max(data.intensity):
            continue
        if rate > 0.5 and not column.unit:
            sheet.warn(line, column, f"{rate:g} is read as a fraction; write {rate:g}% if meant")
        if rate < 0.0015 and column.unit:
            sheet.warn(line, column, f"read as {100 * rate:g}%; remove the % if it is a fraction")
