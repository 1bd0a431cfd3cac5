"""Counts that a table gives only through others: per second, or as right and wrong clicks."""

import math
from decimal import ROUND_CEILING, ROUND_HALF_EVEN, Decimal

from .notation import is_per_second
from .tables.sheet import Sheet
from .tables.titles import Column, Title


def with_counts(sheet: Sheet) -> None:
    """Rewrites such columns of the sheet as plain counts."""
    for column in [x for x in sheet.columns if is_per_second(sheet.titles[x.place])]:
        _from_rate(sheet, column)
    for column in [x for x in sheet.columns if x.key == "right_clicks"]:
        _from_right(sheet, column)


def _put(sheet: Sheet, old: Column, new: Column, values: list[Decimal | None]) -> None:
    sheet.columns[sheet.columns.index(old)] = new._replace(unit="", power=0)
    for (_, cells), value in zip(sheet.rows, values, strict=True):
        cells[old.place] = "" if value is None else f"{value:e}"


def _from_rate(sheet: Sheet, column: Column) -> None:
    """Wrong clicks are taken at the top of what their digits allow."""
    if (seconds := sheet.find("run_seconds")) is None:
        problem = "it is per second, so the table needs the time counted, in a column duration_s"
        raise sheet.error(sheet.header_line, column, problem)
    sheet.titles[seconds.place] = Title(seconds.title, "ignore", declared=True)  # it is used up
    values: list[Decimal | None] = []
    is_wrong, coarse = column.key == "errors", []
    rates = sheet.read(column._replace(unit=""), (), optional=is_wrong)
    for (line, rate), (_, time) in zip(rates, sheet.read(seconds, ("s",)), strict=True):
        if time is None or not 0 < time.value < 10**12:
            raise sheet.error(line, seconds, "the duration must be above 0, in seconds")
        if rate is None:
            values.append(None)
            continue
        count, blur = rate.value * time.value, rate.half_digit * time.value
        coarse += [line] * (column.key != "sent" and blur > max(math.sqrt(abs(count)), 0.5))
        if is_wrong and blur > 0.5 and count:
            values.append((count + blur).to_integral_value(ROUND_CEILING))
        else:
            values.append(count.to_integral_value(ROUND_HALF_EVEN))
    if coarse:
        doubt = "its rounding, over this duration, is above the counting noise; give the counts"
        sheet.warn(coarse[0], column, doubt)
    _put(sheet, column, column, values)


def _from_right(sheet: Sheet, right: Column) -> None:
    kin = [x for x in sheet.columns if (x.state, x.basis) == (right.state, right.basis)]
    if (wrong := sheet.find("errors", kin)) is None:
        raise sheet.error(sheet.header_line, right, "it needs a column of wrong clicks beside it")
    both = zip(*(sheet.read(x, (), count=True) for x in (right, wrong)), strict=True)
    totals: list[Decimal | None] = []
    for (line, a), (_, b) in both:
        if a is None or b is None or a.value < 0:
            raise sheet.error(line, right, "a count cannot be negative")
        totals.append(a.value + b.value)
    _put(sheet, right, right._replace(key="detected"), totals)
