"""Calibration files: a row for each setting of PM1."""

import itertools
import math

from .. import checks
from .table import Layout, Sheet, read_table
from .text import PathLike
from .titles import Column

_LAYOUT = Layout(
    spellings={
        "k": "index setting",
        "phase": "phases theta thetak \u03b8 \u03b8k phi \u03c6 angle "
        "measured measuredphase phasemeasured",
        "error": "errors delta deltak \u03b4 \u03b4k phaseerror phaseerrors deviation",
    },
    is_header=lambda keys: bool(keys & {"phase", "error"}),
    expected="one of phase_rad, phase_deg, error_rad and error_deg",
    most_rows=checks.MAX_PHASES,
)
_AGREEMENT = 1e-3  # radians, between two columns that state the same phases
_SUSPECT = 1.0  # radians: no working modulator has errors that differ by more
_LARGEST = 1e6  # beyond this, wrapping an angle would lose its digits


def read_calibration(path: PathLike) -> tuple[float, ...]:
    """Reads PM1's calibration, as delimited text or .xlsx: delta_k in radians, in the order of k.

    Phases may wrap round and may share an offset. Pass the result as a `Source`'s `phase_errors`.

    Raises:
        InputError: Naming the file, line and column of whatever is unreadable or ambiguous.
    """
    sheet = read_table(path, _LAYOUT)
    settings = _settings(sheet)
    columns = [column for column in sheet.columns if column.key != "k"]
    first, *others = sorted(columns, key=lambda column: not column.unit)
    advice = "keep one column of measured phases or errors"
    sheet.refuse_rivals(first, "meas|actual|observed|real|err|delta|deviation", advice)
    errors = _errors(sheet, first, settings)
    for column in others:
        alternative = _errors(sheet, column, settings)
        shift = alternative[0] - errors[0]
        for (line, _), ours, theirs in zip(sheet.rows, errors, alternative, strict=True):
            if abs(math.remainder(theirs - ours - shift, math.tau)) > _AGREEMENT:
                problem = f"it disagrees with the column {first.title!r}; keep only one of them"
                raise sheet.error(line, column, problem)
    ordered = [error for _, error in sorted(zip(settings, errors, strict=True))]
    # Keep an offset near half a turn from splitting the errors into +pi and -pi.
    deltas = tuple(x - math.tau * round((x - ordered[0]) / math.tau) for x in ordered)
    _doubt(sheet, first, deltas)
    return deltas


def _doubt(sheet: Sheet, column: Column, deltas: tuple[float, ...]) -> None:
    """Warns of the slips that change N or the order, and still leave a readable table."""
    step, spread = math.tau / len(deltas), max(deltas) - min(deltas)
    lines = [line for line, _ in sheet.rows]
    if len(deltas) > 2 and abs(deltas[-1] - deltas[0] - step) < 0.1 * step:
        sheet.warn(lines[-1], column, "the last phase repeats the first, and counts as a setting")
    if spread > _SUSPECT:
        sheet.warn(lines[0], column, f"the errors span {spread:.2g} rad; check the unit and order")
    if sheet.find("k") is None:
        index = [
            row[0] for _, row in sheet.rows if not sheet.titles[0].strip() and row[0].isdecimal()
        ]
        shuffled = index != sorted(index, key=lambda k: (len(k), k))
        if shuffled or len({b - a for a, b in itertools.pairwise(lines)}) > 1:
            doubt = f"read as {len(lines)} settings in the order of the rows; add a column k if not"
            sheet.warn(sheet.header_line, column, doubt)


def _settings(sheet: Sheet) -> list[int]:
    """Each row's k, counted from 0."""
    column, count = sheet.find("k"), len(sheet.rows)
    if column is None:
        return list(range(count))
    cells = [(line, n.value) for line, n in sheet.read(column, (), count=True) if n is not None]
    start = 1 if min(k for _, k in cells) == 1 else 0
    unused = set(range(start, start + count))
    for line, k in cells:
        if k != int(k) or int(k) not in unused:
            problem = f"k must run from {start} to {start + count - 1}, each once; got {float(k):g}"
            raise sheet.error(line, column, problem)
        unused.remove(int(k))
    return [int(k) - start for _, k in cells]


def _errors(sheet: Sheet, column: Column, settings: list[int]) -> list[float]:
    errors = []
    for k, (line, number) in zip(settings, sheet.read(column, ("rad", "deg")), strict=True):
        if number is None or not number.unit:
            problem = (
                f"the angles have no unit; call the column {column.key}_deg or {column.key}_rad"
            )
            raise sheet.error(line, column, problem)
        if abs(number.value) > _LARGEST:
            raise sheet.error(line, column, f"{number.value:.3g} is too large for an angle")
        turn = 360.0 if number.unit == "deg" else math.tau
        nominal = turn * k / len(settings) if column.key == "phase" else 0.0
        errors.append(math.remainder(float(number.value) - nominal, turn) * (math.tau / turn))
    return errors
