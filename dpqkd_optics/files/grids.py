"""The ways in which a file may divide into rows and cells: delimited text, or a workbook."""

import csv
import io
import itertools
import re
import warnings
import zipfile
from collections.abc import Iterator
from decimal import Decimal
from typing import NamedTuple, TypeAlias

from .. import checks
from ..errors import InputError
from . import text

Row: TypeAlias = tuple[int, list[str]]  # the line number and the cells

_MOST_LINES = 20_000
_MOST_COLUMNS = 256
_HEADER_LINES = 300
_LONGEST_HEADER = 4000
_SPACES = " "
_DELIMITERS = ("\t", ";", ",", "|", "  ", _SPACES)
_COMMENT = re.compile(r"\s*(?:#|//|!|```|%+ *[^\s,;|%-]|%%)")
# What a spreadsheet shows for a value that it lacks: #DIV/0!, #NAME?, #N/A, ###, in any language.
_FAILED_CELL = re.compile(r"\s*#(?:[^\s,;a-z]{2,12}[!?]|N/[ABD]\b|NV\b|##+(?=[,;\t|]\s*[0-9]))")
# A cell between spaces: quoted or not, with any bracket or unit that follows it.
_WORD = re.compile(r'(?:"[^"]*"|[^ \t]+)(?: (?:\([^)]*\)|\[[^]]*\]|%(?!\S)|deg\b|rad\b|\u00b0))*')


class Grid(NamedTuple):
    """A line that may be the header, and the rows after it. Only spaces `blur` empty cells."""

    sheet: str
    header: Row
    body: Iterator[Row]
    blur: bool
    commented: bool = False


def is_comment(line: str) -> bool:
    """Whether a line is a comment, and not a row whose first cell failed."""
    return _COMMENT.match(line) is not None and _FAILED_CELL.match(line) is None


def uncommented(line: str) -> str:
    """The line without the marks that make it a comment."""
    return line.lstrip().lstrip("#/!%") if is_comment(line) else line


def readings(data: bytes, name: str) -> Iterator[Iterator[Grid]]:
    """For each encoding that the file may have, every place and way that a table may start."""
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{name} is an old or locked Excel file; save it as .xlsx or .csv")
    if data.startswith(b"PK\x03\x04"):
        yield _workbook_grids(data, name)
        return
    for content in text.decodings(data, name):
        yield _text_grids(content, name)


def _text_grids(content: str, name: str) -> Iterator[Grid]:
    lines, number, position = [], 1, 0
    for match in re.finditer(r'(?m)^[^\n]*?[^\s,;|"][^\n]*', content):
        number += content.count("\n", position, match.start())
        position = match.start()
        lines.append((number, match[0]))
        if len(lines) > _MOST_LINES:
            raise InputError(f"{name} has over {_MOST_LINES} lines, more than any such table")
    for index, (number, line) in enumerate(lines[:_HEADER_LINES]):
        first = uncommented(line)
        ways = [(first, delimiter) for delimiter in _DELIMITERS]
        if first != line:  # a script's header is a comment, and may not use the rows' delimiter
            ways += [
                (delimiter.join(re.findall(r"[^,\s]+", first)), delimiter) for delimiter in ", "
            ]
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
        yield number, cells


def _workbook_grids(data: bytes, name: str) -> Iterator[Grid]:
    for title, rows in _sheets(data, name).items():
        for index, (number, cells) in enumerate(rows[:_HEADER_LINES]):
            yield Grid(title, (number, cells), itertools.islice(rows, index + 1, None), False)


def _sheets(data: bytes, name: str) -> dict[str, list[Row]]:
    import openpyxl

    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            if sum(part.file_size for part in archive.infolist()) > checks.MAX_FILE_BYTES:
                raise InputError(f"{name} unpacks to more than the limit of 10 MB")
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which are not read
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            sheets = {}
            for sheet in book.worksheets:
                sheet.reset_dimensions()  # some writers state too small a size
                rows = []
                for number, row in enumerate(sheet.iter_rows(), 1):
                    cells = [_cell(c.value, c.number_format) for c in row[:_MOST_COLUMNS]]
                    rows += [(number, cells)] if any(cells) else []
                    if len(rows) > _MOST_LINES or number > 2**20:
                        raise InputError(f"{name} has over {_MOST_LINES} rows")
                sheets[sheet.title] = rows
            return sheets
    except InputError:
        raise
    except Exception as error:  # a damaged archive can fail in any of openpyxl's parsers
        raise InputError(
            f"{name} is not a readable .xlsx workbook ({type(error).__name__}); save it as .csv"
        ) from None


def _cell(value: object, number_format: str | None) -> str:
    """A cell as text. Numbers get an exponent, so that no mark in them can be misread."""
    if isinstance(value, bool) or not isinstance(value, int | float):
        return "" if value is None else str(value).strip()
    if "%" in re.sub(r'"[^"]*"|\\.', "", number_format or ""):
        return f"{Decimal(repr(value)).scaleb(2):e}%"
    # A sign that the format only writes after the number is its unit all the same.
    signs = "".join(sign for sign in "%\u2030" if sign in (number_format or ""))
    return (str(value) if isinstance(value, int) else f"{Decimal(repr(value)):e}") + signs
