"""The one table reader: finds the header, across or down, and names the columns."""

import itertools
import re
from collections.abc import Callable, Iterator, Mapping
from typing import NamedTuple

from ... import warning_log
from ...errors import InputError
from .. import formats, text
from . import grids, numbers, rows, titles
from .grids import Grid
from .sheet import Sheet, is_numeric
from .titles import Column, Meaning
from .workbook import RECALCULATE, UNCALCULATED, Row

OTHER_TITLES = 'If its titles are others, say what they mean with --columns "TITLE=NAME,..."'


class Layout(NamedTuple):
    """A kind of table: what its titles mean, which of them make a header, and its size.

    Attributes:
        hint: A pattern that some title of each header has.
        lacking, expected: What a file without a header lacks, and what its header should name.
        respelled: A header's titles, with any that follow another notation read as known ones.
    """

    meaning: Callable[[str], Meaning | None]
    is_header: Callable[[set[str]], bool]
    hint: str
    lacking: str
    expected: str
    most_rows: int
    respelled: Callable[[list[str]], list[str]] = list


class _Candidate(NamedTuple):
    """A line that may be the header. `start` is the line of its first row, if that fits it.

    An empty `score` rules the line out.
    """

    score: tuple[int, ...]
    grid: Grid
    columns: list[Column]
    start: int | None


def read_table(
    path: text.PathLike, layout: Layout, declared: Mapping[str, str] | None = None
) -> Sheet:
    """Reads the table of this layout from text or a workbook. `declared` says what titles mean."""
    name, data, meanings = text.name_of(path), text.read_bytes(path), titles.meanings_of(declared)

    def titled(grid: Grid) -> Grid:
        line, cells = grid.header
        return grid._replace(header=(line, layout.respelled(titles.declared(cells, meanings))))

    def is_header(cells: list[str]) -> bool:
        return layout.is_header({column.key for column in titles.recognise(cells, layout.meaning)})

    def weighed(grid: Grid) -> _Candidate:
        return _weigh(grid, titles.recognise(grid.header[1], layout.meaning), is_header)

    found: list[_Candidate] = []
    for reading in grids.readings(data, name, "|".join([layout.hint, *map(re.escape, meanings)])):
        sideways: list[Grid] = []
        for grid in map(titled, reading):
            if is_header(grid.header[1]) and not _is_sideways(grid):
                found.append(weighed(grid))
            elif len(sideways) < 2000:
                sideways.append(grid)
        found = [one for one in found if one.score]
        if not any(one.start for one in found):
            turned = map(titled, filter(None, map(grids.transposed, sideways)))
            candidates = [weighed(grid) for grid in turned if is_header(grid.header[1])]
            usable = [one for one in reversed(candidates) if one.start and one.score]
            # The one that starts highest holds the others' lines. In a tie, spaces come last.
            by_sheet = {one.grid.sheet: one for one in sorted(usable, key=_extent)}
            found = list(by_sheet.values()) or found
        # Another code page can only make more of a header that is not plain ASCII.
        plain = all(title.isascii() for one in found for title in one.grid.header[1])
        if found and (plain or len(data) > 500_000):
            break
    if not found:
        formats.refuse_markup(data, name)
        raise InputError(
            f"{name} has no {layout.lacking}: no header line names {layout.expected}. "
            + OTHER_TITLES
        )
    _, grid, columns, start = max(found, key=lambda one: one.score)
    for other in found:
        if other.start and start and (other.grid.sheet, other.start) != (grid.sheet, start):
            places = sorted((one.sheet, one.header[0]) for one in (grid, other.grid))
            where = " and ".join(f"{sheet} line {line}".strip() for sheet, line in places)
            raise InputError(f"{name} has two such tables, at {where}; keep only one")
    body = rows.data_rows(name, grid, columns, layout.most_rows)
    sheet = Sheet(name, grid.header, columns, body, grid.title_lines)
    sheet.units = dict(enumerate(grid.units))
    _check_cells(sheet)
    _report_hidden(sheet, grid)
    return sheet


def _is_sideways(grid: Grid) -> bool:
    """Whether a line is one title and its values."""
    rest = [cell for cell in grid.header[1] if cell.strip()][1:]
    return bool(rest) and all(map(numbers.is_number, rest))


def _extent(candidate: _Candidate) -> tuple[int, ...]:
    return len(candidate.columns), len(candidate.grid.title_lines), *candidate.score


def _check_cells(sheet: Sheet) -> None:
    if UNCALCULATED in sheet.titles:
        title = Column("", "", "", sheet.titles.index(UNCALCULATED), False)
        raise sheet.header_error(title, RECALCULATE)
    first, order = sheet.columns[0], [row[0].strip() for _, row in sheet.rows]
    counting = [[str(k + start) for k in range(len(order))] for start in (0, 1)]
    beside = len(order) > 1 and any(row[1:] for _, row in sheet.rows)
    may_count = first.key in ("k", "run", "label", "time")
    if first.place == 0 and not may_count and beside and order in counting:
        problem = "it holds the row numbers. Give the index a title, or add decimals if meant"
        raise sheet.header_error(first, problem)


def _report_hidden(sheet: Sheet, grid: Grid) -> None:
    """Warns of a workbook's hidden sheet, rows and columns, which are read like the rest."""
    lines = sheet.lines
    found = [f"the sheet {grid.sheet!r}"] if grid.hidden.sheet else []
    found += [f"row {line}" for line in grid.title_lines or lines if line in grid.hidden.rows]
    if grid.title_lines:
        found += [f"column {k}" for k in lines if k in grid.hidden.columns]
    else:
        titled = enumerate(sheet.titles, 1)
        found += [f"column {k} ({title!r})" for k, title in titled if k in grid.hidden.columns]
    if found:
        hidden = f"hidden, but read like the rest: {', '.join(found)}"
        warning_log.warn(f"{sheet.name}: {hidden}; delete what should not count")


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
                columns = [titles.with_unit(c, units[c.place]) for c in columns]
                grid = grid._replace(units=units)
                continue
            passed.append((line, cells))
            if not rows.is_remark(cells, columns, grid):
                first = cells
                break
    except InputError as error:
        return _Candidate((1, len(columns)), grid._replace(body=_failing(error)), columns, None)
    has_data = any(is_numeric(numbers.split_unit(cell)[0]) for cell in first)
    fits = len(first) == len(grid.header[1])
    titled = any(not rows.is_comment(cells) for _, cells in passed[:-1]) and not fits
    if first and (titled or not has_data) and (grid.commented or grid.blur):
        return _Candidate((), grid, columns, None)  # a sentence above another table's header
    with_units = sum(column.unit in titles.UNITS for column in columns)
    likeness = has_data, len(columns), fits, not grid.commented
    score = *likeness, grid.header[0], with_units, len(first) if fits else 0
    grid = grid._replace(body=itertools.chain(passed, grid.body))
    return _Candidate(score, grid, columns, passed[-1][0] if has_data and fits else None)


def _failing(error: InputError) -> Iterator[Row]:
    yield from ()
    raise error
