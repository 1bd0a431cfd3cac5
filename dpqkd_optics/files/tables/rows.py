"""Which rows under a header are data, and whether their cells line up with it."""

import itertools
import re
from collections.abc import Iterator

from ... import warning_log
from ...errors import InputError
from . import grids, numbers, titles
from .grids import Grid
from .titles import Column
from .workbook import Row

_SUMMARY = re.compile(
    r"(totals?|sum|mean|average|avg|median|rms|std\.?( ?dev)?|sd|max(imum)?|min(imum)?|end):?"
)


def is_comment(cells: list[str]) -> bool:
    return grids.is_comment("\t".join(cells).lstrip(" "))


def stated_units(cells: list[str], grid: Grid) -> list[str] | None:
    """The unit of each column, if this is a row of units, even one written as a comment."""
    if is_comment(cells):
        first = grids.uncommented(cells[0])
        cells = cells[1:] if grid.blur and not first else [first, *cells[1:]]
    units = [titles.unit_of(cell) for cell in cells]
    if any(map(numbers.is_number, cells)) or (grid.blur and len(cells) != len(grid.header[1])):
        return None
    known = set(units) <= {"", *titles.KNOWN_UNITS} and not is_comment(cells) and any(cells)
    aligned = len(cells) == len(grid.header[1]) > 1 and set(units) & titles.KNOWN_UNITS
    return units + [""] * len(grid.header[1]) if known or aligned else None


def _has_number(cells: list[str], columns: list[Column]) -> bool:
    return any(numbers.is_number(cells[c.place]) for c in columns if c.place < len(cells))


def _is_filler(cells: list[str], columns: list[Column], grid: Grid) -> bool:
    """Whether a row is blank, a rule, or a comment that does not look like data."""
    line = "".join(cells).replace("=", "-").replace("_", "-")
    if is_comment(cells):
        return len(cells) != len(grid.header[1]) or not _has_number(cells, columns)
    return not line.strip() or ("---" in line and not line.strip("-+: \t"))


def is_remark(cells: list[str], columns: list[Column], grid: Grid) -> bool:
    """Whether a row is filler, a comment, a sentence or a total."""
    if _is_filler(cells, columns, grid) or is_comment(cells):
        return True
    filled = [cell.strip() for cell in cells if cell.strip()]
    if _SUMMARY.fullmatch(numbers.tidy(filled[0])):
        return True
    sentence = re.match(r"[^\W\d]+(?::| +[^\W\d]{2})", " ".join(filled))
    return bool(sentence) and not _has_number(cells, columns) and (grid.blur or len(filled) < 3)


def data_rows(name: str, grid: Grid, columns: list[Column], most: int) -> list[Row]:
    """The rows of data, each as long as the header."""
    rows = list(itertools.islice(_without_remarks(name, grid, columns), most + 1))
    if not rows:
        raise InputError(f"{name} has no rows under its header on line {grid.header[0]}")
    if len(rows) > most:
        raise InputError(f"{name} has more than the limit of {most} rows")
    width = len(grid.header[1])
    # Between spaces, a cell too few or too many shifts the rest. That is safe only where the last
    # column is one that is read, or holds words.
    last = [cells[width - 1] for _, cells in rows if len(cells) >= width]
    ends_read = columns[-1].place == width - 1
    ends_in_words = not ends_read and bool(last) and not any(map(numbers.is_number, last))
    for line, cells in rows:
        fits = not any(map(numbers.is_number, cells[width:]))
        if grid.blur and len(cells) != width:
            short = len(cells) == width - 1 and numbers.is_number(cells[-1])
            fits = (short and ends_read and bool(last)) or (
                ends_in_words and (short or len(cells) > width)
            )
        if not fits:
            raise InputError(
                f"{name}, line {line}: {len(cells)} cells stand under {width} titles. Give every "
                "column a title, an index too; quote any cell that holds the delimiter; and "
                "between spaces write - for an empty cell"
            )
    return [(line, cells + [""] * (width - len(cells))) for line, cells in rows]


def _without_remarks(name: str, grid: Grid, columns: list[Column]) -> Iterator[Row]:
    for line, cells in grid.body:
        if is_remark(cells, columns, grid):
            if not _is_filler(cells, columns, grid):
                # Warnings are public, and any number but a run's may be the count of one key bit.
                has_run = (columns[0].key, columns[0].place) == ("run", 0) and len(cells) > 1
                run, rest = (cells[0], cells[1:]) if has_run else ("", cells)
                remark = (run + re.sub(r"\d.*", "...", " ".join(["", *rest]))).strip()[:40]
                noun = "column" if grid.title_lines else "line"
                warning_log.warn(f"{name}, {noun} {line}: skipped {remark!r}")
            continue
        read = {column.place for column in columns}
        for place, cell in enumerate(cells):  # a comment at the end of the row
            comment = re.search(r"(?:^|\s)#(?:\s|$)", cell)
            if comment and (grid.blur or place in read or place >= len(grid.header[1])):
                cells = [*cells[:place], *filter(str.strip, [cell[: comment.start()]])]
                break
        yield line, cells
