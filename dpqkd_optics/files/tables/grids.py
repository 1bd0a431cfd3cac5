"""The ways in which a file may divide into rows and cells: delimited text, or a workbook."""

import csv
import itertools
import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from ...display import printable
from ...errors import InputError
from .. import formats, text
from . import latex, numbers, workbook
from .workbook import MOST_LINES, Hidden, Row

_MOST_HEADERS = 300
_LONGEST_HEADER = 4000
_SPACES = " "
_DELIMITERS = ("\t", ";", ",", "|", "  ", _SPACES)
_COMMENT = re.compile(r"\s*(?:#|//|!|```|%+ *[^\s,;|%-]|%%)")
# What a spreadsheet shows for a value that it lacks: #DIV/0!, #NAME?, #N/A, ###, in any language.
_FAILED_CELL = re.compile(r"\s*#(?:[^\s,;a-z]{2,12}[!?]|N/[ABD]\b|NV\b|##+(?=[,;\t|]\s*[0-9]))")
# A cell between spaces: quoted or not, with any bracket, unit or margin that follows it.
_WORD = re.compile(
    r'(?:"[^"]*"|\([^)]*\)[^ \t]*|[^ \t]+)'
    r"(?: (?:\([^)\u00b1+]*\)|\[[^]]*\]|%(?!\S)|(?:deg|rad)\b|\u00b0)"
    r"|(?<=[0-9]) (?:km|db)\b|(?<=[0-9%\u00b0)]) (?:\u00b1|\+/?-|\u00d7) ?[0-9.][^ \t]*)*",
    re.IGNORECASE,
)


class Grid(NamedTuple):
    """A line that may be the header, and the rows after it. Only spaces `blur` empty cells."""

    sheet: str
    header: Row
    body: Iterator[Row]
    blur: bool
    commented: bool = False
    hidden: Hidden = Hidden()
    title_lines: Sequence[int] = ()  # if it is transposed
    units: Sequence[str] = ()  # from a row of units


def is_comment(line: str) -> bool:
    """Whether a line is a comment, and not a row whose first cell failed."""
    return _COMMENT.match(line) is not None and _FAILED_CELL.match(line) is None


def uncommented(line: str) -> str:
    """The line without the marks that make it a comment."""
    return line.lstrip().lstrip("#/!%") if is_comment(line) else line


def readings(data: bytes, name: str, hint: str) -> Iterator[Iterator[Grid]]:
    """For each encoding that the file may have, every place and way that a table may start.

    `hint` is a pattern that one of the titles must have.
    """
    formats.refuse_others(data, name)
    if data.startswith(b"PK\x03\x04"):
        yield _workbook_grids(data, name, hint)
        return
    for content in text.decodings(data, name):
        plain = latex.as_text(content) if latex.is_table(content) else content
        yield _text_grids(plain, name, hint)


def _text_grids(content: str, name: str, hint: str) -> Iterator[Grid]:
    lines, number, position = [], 1, 0
    for match in re.finditer(r'(?m)^[^\n]*?[^\s,;|"][^\n]*', content):
        number += content.count("\n", position, match.start())
        position = match.start()
        lines.append((number, match[0]))
        if len(lines) > MOST_LINES:
            raise InputError(f"{name} has more than the limit of {MOST_LINES} lines")
    for index in _starts([line for _, line in lines], hint):
        number, line = lines[index]
        first = uncommented(line)
        ways = [(first, delimiter) for delimiter in _DELIMITERS]
        if first != line:  # a script's header is a comment, and may not use the rows' delimiter
            words = re.findall(r"[^,\s]+", first)
            ways += [(delimiter.join(words), delimiter) for delimiter in ", "]
        for titles, delimiter in ways if len(line) <= _LONGEST_HEADER else ():
            rest = itertools.islice(lines, index + 1, None)
            rows = _split(itertools.chain([(number, titles)], rest), delimiter, name)
            try:
                header = next(rows)
            except (InputError, StopIteration):
                continue
            yield Grid("", header, rows, delimiter.isspace() and delimiter != "\t", first != line)


def _split(lines: Iterator[tuple[int, str]], delimiter: str, name: str) -> Iterator[Row]:
    width = 0
    for number, line in lines:
        if is_comment(line):  # it may hold any quotation marks, and the units
            cells = line.split(None if delimiter in ("  ", _SPACES) else delimiter)
        elif delimiter == "  ":
            cells = re.split(r"[ \t]{2,}|\t", line.strip())
        elif delimiter == _SPACES:
            cells = _WORD.findall(line)
            if len(cells) < width == line.count(" ") + 1:  # single spaces round an empty cell
                cells = line.split(" ")
        else:
            following = (more for _, more in itertools.islice(lines, 20))
            source = (part + "\n" for part in itertools.chain([line], following))
            try:
                cells = next(csv.reader(source, delimiter=delimiter, skipinitialspace=True))
            except csv.Error as error:
                raise InputError(f"{name}, line {number}: {error}") from None
            # A stray quotation mark would swallow the rows after it.
            if any(re.search(rf"\n.*[0-9]\s*{re.escape(delimiter)}|\n[0-9]", c) for c in cells):
                raise InputError(f"{name}, line {number}: a quotation mark is not closed")
        width = width or len(cells)
        yield number, list(map(printable, cells))


def _workbook_grids(data: bytes, name: str, hint: str) -> Iterator[Grid]:
    for title, (rows, hidden) in workbook.sheets(data, name).items():
        for index in _starts([" ".join(cells) for _, cells in rows], hint):
            body = itertools.islice(rows, index + 1, None)
            yield Grid(printable(title), rows[index], body, False, hidden=hidden)


def _starts(lines: list[str], hint: str) -> list[int]:
    """The lines that may hold a title, and those before, where a transposed table may start."""
    starts = (numbers.tidy(line[:_LONGEST_HEADER]) for line in lines)
    hinted = [i for i, start in enumerate(starts) if re.search(hint, start)]
    # Comments come before the header, and rows of data that hold such a word after it.
    plain = [i for i in hinted if not is_comment(lines[i])][:_MOST_HEADERS]
    comments = [i for i in hinted if is_comment(lines[i])][-_MOST_HEADERS:]
    likely = sorted(plain + comments)
    above = {k for i in likely[:20] + likely[-20:] for k in range(max(i - 12, 0), i)}
    return sorted({*likely, *(k for k in above if not is_comment(lines[k]))})


def transposed(grid: Grid) -> Grid | None:
    """The table that runs down the lines from this one, with its titles in the first cells."""
    try:
        below = [x for x in itertools.islice(grid.body, 200) if not is_comment("\t".join(x[1]))]
    except InputError:
        return None
    lines = [row for row in (grid.header, *below) if "".join(row[1]).strip(" -:=+")]
    if len(lines) < 2 or grid.commented:
        return None
    width = max(len(cells) for _, cells in lines)
    if grid.blur and len(lines[0][1]) == width - 1:  # a top line with nothing in its corner
        lines[0] = lines[0][0], ["", *lines[0][1]]
    if len(lines[0][1]) < width or sum(bool(cell.strip()) for cell in lines[0][1]) < 2:
        return None
    if grid.blur and any(len(cells) != width for _, cells in lines):
        return None  # nothing tells which cell is the missing one
    turned = itertools.zip_longest(*(cells for _, cells in lines), fillvalue="")
    header, *body = ((k, list(x)) for k, x in enumerate(turned, 1) if any(map(str.strip, x)))
    title_lines = [number for number, _ in lines]
    return grid._replace(header=header, body=iter(body), blur=False, title_lines=title_lines)
