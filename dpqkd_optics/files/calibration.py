"""Calibration files: a row for each setting of PM1."""

import math

from .. import checks
from .table import Column, Layout, Sheet, read_table
from .text import PathLike

_LAYOUT = Layout(
    spellings={
        "k": "index setting",
        "phase": "phases theta thetak \u03b8 \u03b8k phi \u03c6 angle measuredphase phasemeasured",
        "error": "errors delta deltak \u03b4 \u03b4k phaseerror phaseerrors deviation",
    },
    is_header=lambda keys: bool(keys & {"phase", "error"}),
    expected="one of phase_rad, phase_deg, error_rad and error_deg",
    most_rows=checks.MAX_PHASES,
)
_AGREEMENT = 1e-3  # radians, between two columns that state the same phases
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
    # A column without a unit, beside one with, is taken for some other quantity.
    first, *others = [column for column in columns if column.unit] or columns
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
    return tuple(x - math.tau * round((x - ordered[0]) / math.tau) for x in ordered)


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
