"""The cells of a table of measurements as counts, rates and intensities."""

import re

from ..data.cells import Printed
from .tables import numbers
from .tables.sheet import Sheet
from .tables.titles import Column

COUNTS = ("sent", "detected", "errors")
BOUNDS = ("_margin", "_rounding")


def values_of(
    sheet: Sheet, key: str, column: Column, counted: bool
) -> list[tuple[float | None, float]]:
    """Each cell's value and margin. The margin of a count is its rounding."""
    count, rate = key in COUNTS, key in ("gain", "qber", "probability") or key.endswith(BOUNDS)
    optional = key in ("qber", "errors") or key.endswith(BOUNDS) or (key == "gain" and counted)
    margins = key in ("intensity", "intensity_b", "gain", "qber") or column.place in sheet.blurred
    units = ("%",) if rate else ()
    cells = list(sheet.read(column, units, count=count, optional=optional, margins=margins))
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
            problem = "put (%) in the title if these are shares of the intensity"
            raise sheet.error(line, column, problem)
        else:
            size, _, margin = number.fraction
            is_rounded = count and number.half_digit > 0.5 and sheet.noun != "row"
            if is_rounded and not margin and key != "sent":
                margin = number.half_digit  # as in 3e4, or under errors (x10^3)
            values.append((int(size) if count else float(size), float(margin)))
    if key not in ("qber", "probability"):
        return values
    is_computed, digits = _is_computed(sheet), _half_digits([number for _, number in cells])
    for k, ((_, number), (rate_read, spread)) in enumerate(zip(cells, values, strict=True)):
        if number and rate_read is not None and (not is_computed or _is_rounded_zero(number)):
            values[k] = Printed(rate_read, digits[k]), spread
    return values


def _is_rounded_zero(number: numbers.Number) -> bool:
    """Whether a zero is printed as 0.00 or 0%, and not as a program writes an exact one."""
    return not number.value and 1e-12 < float(number.fraction.half_digit) < 0.05


def _is_computed(sheet: Sheet) -> bool:
    """Whether a program gave all the digits of its numbers, so that a 0.0 among them is exact."""
    rates = (x for x in sheet.columns if x.key in ("gain", "qber"))
    cells = (cell for column in rates for cell in sheet.cells(column))
    return sheet.noun == "row" or any(re.search(r"[1-9][.,]?\d{11}", cell) for cell in cells)


def _half_digits(cells: list[numbers.Number | None]) -> list[float]:
    """Half the last digit of each cell. A bare 0 has the digits of the rest of its column."""
    halves = [float(n.fraction.half_digit) if n else 0.0 for n in cells]
    others = [x for n, x in zip(cells, halves, strict=True) if n and n.value > 0 and x < 0.05]
    return [half if half < 0.5 else max(others, default=0.005) for half in halves]


def _divided(
    sheet: Sheet, column: Column, cells: list[tuple[int, numbers.Number | None]]
) -> list[tuple[int, numbers.Number | None]]:
    """Undoes the scale of a title such as "gain x 1e3", unless it can be read both ways."""
    if all(number is None or number.value <= 1 for _, number in cells):
        problem = "its scale could multiply the values or divide them; write them out"
        raise sheet.header_error(column, problem)
    return [(line, n and n.scaled(-2 * column.power)) for line, n in cells]
