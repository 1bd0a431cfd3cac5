"""The one table reader: finds the header, names the columns, and reads cells as numbers."""

import itertools
import re
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import NamedTuple

from ..errors import DataWarning, InputError
from . import grids, numbers, text
from .grids import Grid, Row

_UNITS = {
    "%": "% percent pct percentage",
    "deg": "deg degree degrees \u00b0",
    "rad": "rad radian radians",
}
_UNIT_OF = {word: unit for unit, words in _UNITS.items() for word in words.split()}
_ANY_UNIT = "|".join(_UNIT_OF)
_SUFFIX = re.compile(rf"(?:[ _/,-]+(?:in[ _])?|(?=[%\u00b0])|(?=deg$|rad$))({_ANY_UNIT})$")
# What may stand in brackets after a name without changing its scale.
_PLAIN = re.compile(
    "1|n|au|number|counts?|fraction|ratio|probability|dimensionless"
    "|(1|ph|photons?|clicks)?((per)?pulse)?"
)
_SUMMARIES = {"total", "totals", "sum", "mean", "average", "end"}


class Layout(NamedTuple):
    """A kind of table: the spellings of each column, which ones make a header, and its size."""

    spellings: Mapping[str, str]
    is_header: Callable[[set[str]], bool]
    expected: str
    most_rows: int


class Column(NamedTuple):
    """A recognised column. `unit` is "", "%", "deg", "rad", or unknown text from its title."""

    key: str
    unit: str
    title: str
    place: int
    by_own_name: bool


class Sheet:
    """The recognised columns and the data rows of a file."""

    def __init__(self, name: str, header_line: int, columns: list[Column], rows: list[Row]) -> None:
        self.name, self.header_line, self.columns, self.rows = name, header_line, columns, rows
        self._mark = numbers.decimal_mark(row[c.place] for _, row in rows for c in columns)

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


def read_table(path: text.PathLike, layout: Layout) -> Sheet:
    """Reads the table of this layout from delimited text or from a workbook."""
    name, data = text.name_of(path), text.read_bytes(path)
    keys = {word: key for key, words in layout.spellings.items() for word in (key, *words.split())}
    best: dict[str, tuple[tuple[int, ...], Grid, list[Column]]] = {}
    for reading in grids.readings(data, name):
        for grid in reading:
            columns = _columns(grid.header[1], keys)
            if layout.is_header({column.key for column in columns}):
                score, grid, columns = _weigh(grid, columns, keys)
                if grid.sheet not in best or score > best[grid.sheet][0]:
                    best[grid.sheet] = score, grid, columns
        if best and (len(data) > 500_000 or _all_ascii(best.values())):
            break
    if not best:
        raise InputError(f"{name} has no header line that names {layout.expected}")
    filled = [found for found in best.values() if found[0][0]] or list(best.values())[:1]
    if len(filled) > 1:
        sheets = " and ".join(repr(grid.sheet) for _, grid, _ in filled[:2])
        raise InputError(f"{name} has such a table on the sheets {sheets}; keep only one")
    _, grid, columns = filled[0]
    rows = list(itertools.islice(_data_rows(name, grid, columns), layout.most_rows + 1))
    if not rows:
        raise InputError(f"{name} has no rows under its header on line {grid.header[0]}")
    if len(rows) > layout.most_rows:
        raise InputError(f"{name} has more than the limit of {layout.most_rows} rows")
    return Sheet(name, grid.header[0], columns, rows)


def _all_ascii(found: Iterable[tuple[tuple[int, ...], Grid, list[Column]]]) -> bool:
    """Whether no other code page could make more of the headers."""
    return all(title.isascii() for _, grid, _ in found for title in grid.header[1])


def _letters(title: str) -> str:
    return "".join(filter(str.isalnum, title))


def _unit(remark: str, keys: Mapping[str, str]) -> str:
    """The unit that a bracket, or a cell under the header, states."""
    remark = remark.strip("()[] ").removeprefix("in ")
    word = _letters(remark)
    if remark in _UNIT_OF or word in _UNIT_OF:
        return _UNIT_OF.get(remark) or _UNIT_OF[word]
    return (
        "" if remark in ("", "-") or (word and _PLAIN.fullmatch(word)) or word in keys else remark
    )


def _columns(titles: list[str], keys: Mapping[str, str]) -> list[Column]:
    columns = []
    for place, title in enumerate(titles):
        name, unit = numbers.tidy(title[:100]), ""
        if bracket := re.search(r"[(\[](.*)[)\]]$", name):
            name, unit = name[: bracket.start()].strip(), _unit(bracket[1], keys)
        if suffix := _SUFFIX.search(name):
            own = _UNIT_OF[suffix[1]]
            name, unit = name[: suffix.start()], own if unit in ("", own) else f"{own} {unit}"
        # Other signs, as in "Q*E" or "+-QBER", would make it another quantity.
        if (word := _letters(name)) in keys and re.fullmatch(r"[\w .:#${}\\-]*", name):
            columns.append(Column(keys[word], unit, title.strip(), place, keys[word] == word))
    return columns


def _weigh(
    grid: Grid, columns: list[Column], keys: Mapping[str, str]
) -> tuple[tuple[int, ...], Grid, list[Column]]:
    """How much a line looks like the header. A row of units under it joins the columns."""
    try:
        first = next((row for row in grid.body if not _is_remark(row[1], columns, grid)), None)
        if first is not None and not any(map(numbers.is_number, first[1])):
            units = [_unit(numbers.tidy(cell), keys) for cell in first[1]]
            if set(units) <= {"", *_UNITS} and not (grid.blur and len(units) < len(grid.header[1])):
                units += [""] * len(grid.header[1])
                columns = [c._replace(unit=c.unit or units[c.place]) for c in columns]
                first = next(grid.body, None)
    except InputError as error:
        return (1, len(columns), 0, 0), grid._replace(body=_failing(error)), columns
    has_data = first is not None and any(map(numbers.is_number, first[1]))
    with_units = sum(column.unit in _UNITS for column in columns)
    fits = first is not None and len(first[1]) == len(grid.header[1]) > 1
    body = itertools.chain([first] if first else [], grid.body)
    return (has_data, len(columns), with_units, fits), grid._replace(body=body), columns


def _failing(error: InputError) -> Iterator[Row]:
    yield from ()
    raise error


def _is_filler(cells: list[str], grid: Grid) -> bool:
    """Whether a row is blank, a comment, a rule or the header again."""
    line = "\t".join(cells)
    if not line.strip() or grids.is_comment(line.lstrip(" ")) or cells == grid.header[1]:
        return True
    return "---" in line.replace("=", "-").replace("_", "-") and not line.strip("-=_+: \t")


def _is_remark(cells: list[str], columns: list[Column], grid: Grid) -> bool:
    """Whether a row is filler, a sentence or a total."""
    if _is_filler(cells, grid):
        return True
    filled = [cell.strip() for cell in cells if cell.strip()]
    if numbers.tidy(filled[0]).rstrip(":") in _SUMMARIES:
        return True
    if any(numbers.is_number(cells[c.place]) for c in columns if c.place < len(cells)):
        return False
    sentence = re.match(r"[^\W\d]+(?::| +[^\W\d]{2})", " ".join(filled))
    is_units = all(_unit(numbers.tidy(cell), {}) in ("", *_UNITS) for cell in filled)
    return bool(sentence) and not is_units and (grid.blur or len(filled) < 3)


def _data_rows(name: str, grid: Grid, columns: list[Column]) -> Iterator[Row]:
    titles = grid.header[1]
    width = max(place for place, title in enumerate(titles) if title.strip()) + 1
    for line, cells in grid.body:
        if _is_remark(cells, columns, grid):
            if not _is_filler(cells, grid):
                remark = " ".join(cells).strip()[:40]
                warnings.warn(f"{name}, line {line}: skipped {remark!r}", DataWarning, stacklevel=1)
            continue
        for place, cell in enumerate(cells):  # a comment at the end of the row
            if comment := re.search(r"(?:^|\s)#(?:\s|$)", cell):
                cells = [*cells[:place], cell[: comment.start()], *[""] * (width - place - 1)]
                break
        surplus = any(map(numbers.is_number, cells[len(titles) :]))
        needed = max(column.place for column in columns) + 1
        if grid.blur:  # an empty or a split cell would shift the rest, unless it is the last
            surplus = any(cell.strip() for cell in cells[width:]) and (surplus or needed == width)
        if surplus or (grid.blur and len(cells) < width - 1):
            raise InputError(
                f"{name}, line {line}: {len(cells)} cells stand under {width} titles. Quote "
                "numbers that hold the delimiter, and write - in an empty cell between spaces"
            )
        yield line, cells + [""] * (len(titles) - len(cells))
