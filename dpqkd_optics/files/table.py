"""The one table reader: finds the header, names the columns, and reads cells as numbers."""

import itertools
import re
import warnings
from collections.abc import Callable, Iterator, Mapping
from typing import NamedTuple

from ..errors import DataWarning, InputError
from . import grids, numbers, rows, text, titles
from .grids import Grid, Row
from .titles import Column

# Titles of numbers that stand beside a measured value without being one.
_BESIDE = r"std|sigma|\bsd\b|uncert|\u00b1|bar|nominal|target|ideal|time|date|temp|volt|_v\b|\(v\)"


class Layout(NamedTuple):
    """A kind of table: the spellings of each column, which ones make a header, and its size."""

    spellings: Mapping[str, str]
    is_header: Callable[[set[str]], bool]
    expected: str
    most_rows: int


class Sheet:
    """The recognised columns and the data rows of a file."""

    def __init__(self, name: str, header: Row, columns: list[Column], data: list[Row]) -> None:
        self.name, self.columns, self.rows = name, columns, data
        self.header_line, self.titles = header
        self._mark = numbers.decimal_mark(row[c.place] for _, row in data for c in columns)
        first, order = columns[0], [row[0].strip() for _, row in data]
        counting = [[str(k + start) for k in range(len(data))] for start in (0, 1)]
        beside = len(data) > 1 and any(row[1:] for _, row in data)
        if first.place == 0 and first.key != "k" and beside and order in counting:
            problem = "it holds the row numbers. Give the index a title, or add decimals if meant"
            raise self.error(self.header_line, first, problem)

    def refuse_rivals(self, column: Column, pattern: str, advice: str) -> None:
        """Refuses another column of numbers whose title suggests that it is the one meant."""
        used = {other.place for other in self.columns}
        for place, title in enumerate(self.titles):
            rival, name = Column("", "", title.strip(), place, False), numbers.tidy(title)
            suspect = re.search(pattern, name) and not re.search(_BESIDE, name)
            if suspect and place not in used and self._has_numbers(rival):
                problem = f"it may be meant in place of {column.title!r}; {advice}"
                raise self.error(self.header_line, rival, problem)

    def warn(self, line: int, column: Column, doubt: str) -> None:
        """Says that a value was read as written, but looks wrong."""
        warnings.warn(str(self.error(line, column, doubt)), DataWarning, stacklevel=4)

    def error(self, line: int, column: Column, problem: object) -> InputError:
        """An error that names the file, the line and the column."""
        where = f"line {line}, column {column.place + 1} ({column.title!r})"
        return InputError(f"{self.name}, {where}: {problem}")

    def find(self, key: str) -> Column | None:
        """The one column that holds `key`, if any."""
        found = [column for column in self.columns if column.key == key]
        for better in (self._has_numbers, lambda column: column.by_own_name):
            found = list(filter(better, found)) or found
        if len(found) > 1:
            problem = f"it and {found[0].title!r} could both be the {key}; rename or remove one"
            raise self.error(self.header_line, found[1], problem)
        return found[0] if found else None

    def _has_numbers(self, column: Column) -> bool:
        return any(numbers.is_number(row[column.place]) for _, row in self.rows)

    def read(
        self, column: Column, units: tuple[str, ...], *, count: bool = False, optional: bool = False
    ) -> Iterator[tuple[int, numbers.Number | None]]:
        """Each row's line and number, with its own unit or else the column's."""
        if column.unit not in ("", *units):
            allowed = " or ".join(units) or "no unit"
            problem = f"the unit {column.unit!r} is not understood; this column takes {allowed}"
            raise self.error(self.header_line, column, problem)
        for line, row in self.rows:
            cell = row[column.place]
            if optional and numbers.is_missing(cell):
                yield line, None
                continue
            try:
                value, unit = numbers.parse(cell, self._mark, count)
                if unit and (unit not in units or column.unit not in ("", unit)):
                    raise InputError(f"the unit of {cell.strip()!r} does not fit this column")
            except InputError as problem:
                raise self.error(line, column, problem) from None
            yield line, numbers.Number(value, unit or column.unit)


class _Candidate(NamedTuple):
    """A line that may be the header. `start` is the line of its first row, if that fits it."""

    score: tuple[int, ...]
    grid: Grid
    columns: list[Column]
    start: int | None


def read_table(path: text.PathLike, layout: Layout) -> Sheet:
    """Reads the table of this layout from delimited text or from a workbook."""
    name, data = text.name_of(path), text.read_bytes(path)
    keys = {word: key for key, words in layout.spellings.items() for word in (key, *words.split())}

    def is_header(cells: list[str]) -> bool:
        return layout.is_header({column.key for column in titles.recognise(cells, keys)})

    found: list[_Candidate] = []
    for reading in grids.readings(data, name):
        found += [
            _weigh(grid, titles.recognise(grid.header[1], keys), is_header)
            for grid in reading
            if is_header(grid.header[1])
        ]
        # Another code page can only make more of a header that is not plain ASCII.
        plain = all(title.isascii() for one in found for title in one.grid.header[1])
        if found and (plain or len(data) > 500_000):
            break
    if not found:
        raise InputError(f"{name} has no header line that names {layout.expected}")
    _, grid, columns, start = max(found, key=lambda one: one.score)
    for other in found:
        if other.start and start and (other.grid.sheet, other.start) != (grid.sheet, start):
            places = sorted((one.sheet, one.header[0]) for one in (grid, other.grid))
            where = " and ".join(f"{sheet} line {line}".strip() for sheet, line in places)
            raise InputError(f"{name} has two such tables, at {where}; keep only one")
    return Sheet(name, grid.header, columns, rows.data_rows(name, grid, columns, layout.most_rows))


def _weigh(grid: Grid, columns: list[Column], is_header: Callable[[list[str]], bool]) -> _Candidate:
    """How much a line looks like the header. A row of units under it joins the columns."""
    passed: list[Row] = []
    first: list[str] = []
    try:
        for line, cells in grid.body:
            is_text = not (rows.is_comment(cells) or any(map(numbers.is_number, cells)))
            if is_text and is_header(cells):
                break  # a later line is the header
            if units := rows.stated_units(cells, grid):
                columns = [c._replace(unit=c.unit or units[c.place]) for c in columns]
                continue
            passed.append((line, cells))
            if not rows.is_remark(cells, columns, grid):
                first = cells
                break
    except InputError as error:
        return _Candidate((1, len(columns)), grid._replace(body=_failing(error)), columns, None)
    has_data, fits = any(map(numbers.is_number, first)), len(first) == len(grid.header[1])
    with_units = sum(column.unit in titles.UNITS for column in columns)
    return _Candidate(
        (
            has_data,
            len(columns),
            fits,
            not grid.commented,
            grid.header[0],
            with_units,
            fits * len(first),
        ),
        grid._replace(body=itertools.chain(passed, grid.body)),
        columns,
        passed[-1][0] if has_data and fits else None,
    )


def _failing(error: InputError) -> Iterator[Row]:
    yield from ()
    raise error
