"""Counts that a table gives only through others: per second, or as right and wrong clicks."""

from decimal import ROUND_CEILING, Decimal

from .notation import is_per_second
from .tables.sheet import Sheet
from .tables.titles import Column, Title

_Count = tuple[Decimal | None, Decimal]  # and how far it may be off


def with_counts(sheet: Sheet) -> None:
    """Rewrites the sheet's rates per second and right clicks as plain counts."""
    rates = [x for x in sheet.columns if is_per_second(sheet.titles[x.place])]
    for column in rates:
        _from_rate(sheet, column)
    for column in [x for x in sheet.columns if x.key == "right_clicks"]:
        _from_right(sheet, column)


def _put(sheet: Sheet, old: Column, key: str, values: list[_Count]) -> None:
    sheet.columns[sheet.columns.index(old)] = old._replace(key=key, unit="", power=0)
    sheet.blurred.add(old.place)
    for (_, cells), (value, blur) in zip(sheet.rows, values, strict=True):
        cells[old.place] = "" if value is None else _text(value, blur)


def _text(value: Decimal, blur: Decimal) -> str:
    if value != value.to_integral_value():
        return f"{value:e}"
    return f"{value:.0f}\u00b1{blur:.0f}" if blur > 0 else f"{value:.0f}"


def _from_rate(sheet: Sheet, column: Column) -> None:
    """Turns a rate per second into a count, with the rate's rounding as its margin."""
    if (seconds := sheet.find("run_seconds")) is None:
        problem = "it is per second, so the table needs the time counted, in a column duration_s"
        raise sheet.header_error(column, problem)
    sheet.titles[seconds.place] = Title(seconds.title, "ignore", declared=True)  # it is used up
    values: list[_Count] = []
    rates = sheet.read(column._replace(unit=""), (), optional=column.key == "errors")
    for (line, rate), (_, time) in zip(rates, sheet.read(seconds, ("s",)), strict=True):
        if time is None or not 0 < time.value < 10**12:
            raise sheet.error(line, seconds, "the duration must be above 0, in seconds")
        count, blur = (x * time.value for x in ((rate.value, rate.half_digit) if rate else (0, 0)))
        blur = blur.to_integral_value(ROUND_CEILING) if blur > 0.5 else Decimal(0)
        values.append((count.to_integral_value() if rate else None, blur))
    _put(sheet, column, column.key, values)


def _from_right(sheet: Sheet, right: Column) -> None:
    kin = [x for x in sheet.columns if (x.state, x.basis) == (right.state, right.basis)]
    if (wrong := sheet.find("errors", kin)) is None:
        raise sheet.header_error(right, "it needs a column of wrong clicks beside it")
    reads = (
        sheet.read(x, (), count=True, margins=x.place in sheet.blurred) for x in (right, wrong)
    )
    totals: list[_Count] = []
    for (line, a), (_, b) in zip(*reads, strict=True):
        if a is None or b is None or a.value < 0:
            raise sheet.error(line, right, "a count cannot be negative")
        totals.append((a.value + b.value, a.margin + b.margin))
    _put(sheet, right, "detected", totals)
