"""A table that has been found: its columns, its rows, and its cells as numbers."""

import copy
import re
from collections.abc import Collection, Iterator, Sequence

from ... import warning_log
from ...errors import InputError
from . import numbers, titles
from .titles import Column
from .workbook import RECALCULATE, UNCALCULATED, Row

# Titles of numbers that stand beside a measured value without being one.
BESIDE = (
    r"std|sigma|\bsd\b|uncert|\u00b1|bar|nominal|target|ideal|time|date|temp|volt|_v\b|\(v\)|"
    r"model|theor|expect|predict|simul|\bfit|_fit|threshold|limit|bound"
)


def is_numeric(cell: str) -> bool:
    """Whether a cell holds a number, or a formula that should have given one."""
    return cell == UNCALCULATED or numbers.is_number(cell)


class Sheet:
    """The recognised columns and the data rows of a table.

    In a transposed table, `title_lines` has the line of each title, and a row's number is that of
    the file's column. `noun` is what messages call a row. `blurred` are the places of counts that
    were derived from rounded numbers, and have that rounding as a margin.
    """

    def __init__(
        self,
        name: str,
        header: Row,
        columns: list[Column],
        data: list[Row],
        title_lines: Sequence[int] = (),
        noun: str = "line",
    ) -> None:
        self.name, self.columns, self.rows = name, columns, data
        self.header_line, self.titles = header
        self.title_lines, self.noun = title_lines, "column" if title_lines else noun
        self.blurred: set[int] = set()
        self.units: dict[int, str] = {}  # by place, from a row of units
        self.strong_reference = False  # whether its intensities may be above the usual limit
        self.mark = numbers.decimal_mark(row[c.place] for _, row in data for c in columns)

    @property
    def subject(self) -> str:
        """What a sentence calls the table."""
        return self.name or "the data"

    def part(self, data: list[Row]) -> "Sheet":
        """A copy of the sheet with only these rows."""
        other = copy.copy(self)
        other.rows = data
        return other

    @property
    def lines(self) -> list[int]:
        return [line for line, _ in self.rows]

    def cells(self, column: Column) -> list[str]:
        return [row[column.place].strip() for _, row in self.rows]

    def others(self, used: Collection[Column]) -> list[Column]:
        """The columns that hold anything, apart from these and from those declared idle."""
        places = {column.place for column in used}
        places |= {place for place, title in enumerate(self.titles) if titles.is_ignored(title)}
        every = {i: Column("", "", title.strip(), i, False) for i, title in enumerate(self.titles)}
        every |= {column.place: column for column in self.columns}
        return [x for x in every.values() if x.place not in places and any(self.cells(x))]

    def refuse_rivals(
        self, column: Column, pattern: str, advice: str, used: Collection[Column]
    ) -> None:
        """Refuses another column of numbers whose title suggests that it is the one meant."""
        for rival in self.others(used):
            name = numbers.tidy(rival.title)
            if re.search(pattern, name) and not re.search(BESIDE, name) and self.has_numbers(rival):
                problem = f"it may be meant in place of {column.title!r}; {advice}"
                raise self.header_error(rival, problem)

    def is_declared(self, column: Column) -> bool:
        """Whether the user said what the column is."""
        return titles.is_declared(self.titles[column.place])

    def sizes(self, column: Column) -> list[float]:
        """A column's numbers, or an empty list unless every cell is a number."""
        found = [numbers.size_of(cell, self.mark) for cell in self.cells(column)]
        return [] if None in found else [x for x in found if x is not None]

    def unknown_numbers(self, used: Collection[Column]) -> list[Column]:
        """The unused columns that hold numbers, apart from an index with no title."""
        found = []
        for column in self.others(used):
            cells = [cell for cell in self.cells(column) if not numbers.is_missing(cell)]
            count = sum(map(is_numeric, cells))
            index = ([*map(str, range(k, k + len(cells)))] for k in (0, 1))
            if count and 2 * count >= len(cells) and (column.title or cells not in index):
                found.append(column)
        return found

    def question(self, column: Column, likeliest: str) -> InputError:
        """The refusal of a column that seems to change the answer."""
        other = f'If it is something else, say what with --columns "{column.title}=NAME"'
        return self.header_error(column, f"{likeliest}. {other}, where NAME may be ignore")

    def report_ignored(self, used: Collection[Column]) -> None:
        """Says which numbers play no part. Remarks pass quietly."""
        if not (found := self.unknown_numbers(used)):
            return
        names = ", ".join(repr(x.title) if x.title else f"number {x.place + 1}" for x in found)
        noun = "row" if self.title_lines else "column"
        kind = f"{noun}s" if len(found) > 1 else noun
        title = found[0].title or "TITLE"
        warning_log.warn(
            f"{self.subject}: NUMBERS NOT USED: ignored the {kind} {names}. If they "
            "bear on the result, THE KEY MAY BE TOO HIGH. Say what they are with --columns "
            f'"{title}=NAME", or that they do not matter with --columns "{title}=ignore"'
        )

    def warn(self, line: int, column: Column, problem: str) -> None:
        """Says that a value was read as written, but looks wrong."""
        warning_log.warn(str(self.error(line, column, problem)))

    def error(self, line: int, column: Column, problem: object) -> InputError:
        """An error that names the file, the line and the column."""
        where = f"{self.noun} {line}, column {column.place + 1}"
        if self.title_lines:
            where = f"line {self.title_lines[column.place]}, column {line}"
        elif self.noun == "row" and not line:
            where = f"column {column.place + 1}"
        return InputError(self.at(f"{where} ({column.title!r}): {problem}"))

    def at(self, message: str) -> str:
        """A message that starts with a place in the table, with any file's name before it."""
        return f"{self.name}, {message}" if self.name else message

    def header_error(self, column: Column, problem: str) -> InputError:
        """An error about a whole column."""
        return self.error(self.header_line, column, problem)

    def find(self, key: str, among: Sequence[Column] | None = None) -> Column | None:
        """The one column that holds `key`, if any."""
        found = [x for x in (self.columns if among is None else among) if x.key == key]
        for better in (self.has_numbers, lambda column: column.by_own_name):
            found = list(filter(better, found)) or found
        if len(found) > 1:
            problem = f"it and {found[0].title!r} could both be the {key}; rename or remove one"
            raise self.header_error(found[1], problem)
        return found[0] if found else None

    def has_numbers(self, column: Column) -> bool:
        return any(map(is_numeric, self.cells(column)))

    def read(
        self,
        column: Column,
        units: tuple[str, ...],
        *,
        count: bool = False,
        optional: bool = False,
        margins: bool = False,
    ) -> Iterator[tuple[int, numbers.Number | None]]:
        """Each row's line and number, with its own unit or else the column's, and at its scale."""
        if column.unit not in ("", *units):
            allowed = " or ".join(filter(None, units)) or "no unit"
            problem = f"the unit {column.unit!r} is not understood; this column takes {allowed}"
            raise self.header_error(column, problem)
        for line, cell in zip(self.lines, self.cells(column), strict=True):
            if optional and numbers.is_missing(cell):
                yield line, None
                continue
            try:
                if cell == UNCALCULATED:
                    raise InputError(RECALCULATE)
                text, word = numbers.split_unit(cell)
                value, unit, margin = numbers.parse(text, self.mark, count and not column.power)
                unit += word
                if unit and (unit not in units or column.unit not in ("", unit)):
                    raise InputError(f"the unit of {cell!r} does not fit this column")
                if margin and not margins:
                    raise InputError(f"{cell!r} has a margin, which this column cannot take")
            except InputError as problem:
                raise self.error(line, column, problem) from None
            yield line, numbers.Number(value, unit or column.unit, margin).scaled(column.power)
