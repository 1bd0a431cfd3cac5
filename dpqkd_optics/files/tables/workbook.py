"""The cells of an .xlsx workbook as text, with what a reader of the screen would not see."""

import io
import re
import warnings
import zipfile
from typing import Any, NamedTuple, TypeAlias
from xml.etree import ElementTree

from ... import checks
from ...display import printable
from ...errors import InputError
from .number_formats import formatted

Row: TypeAlias = tuple[int, list[str]]  # the line number and the cells
_Range: TypeAlias = tuple[int, int, int, int]  # first column, first row, last column, last row

MOST_LINES = 20_000
MOST_COLUMNS = 256
# Stands for a formula whose stored value is missing, or is only its writer's placeholder.
UNCALCULATED = "#FORMULA!"
RECALCULATE = (
    "it holds a formula with no trustworthy stored value; open the workbook in a spreadsheet, "
    "recalculate and save it"
)


class Hidden(NamedTuple):
    """What a sheet does not show. Rows and columns count from 1."""

    sheet: bool = False
    rows: frozenset[int] = frozenset()
    columns: frozenset[int] = frozenset()


def sheets(data: bytes, name: str) -> dict[str, tuple[list[Row], Hidden]]:
    """The rows of each sheet that are not empty."""
    import openpyxl

    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive, warnings.catch_warnings():
            if sum(part.file_size for part in archive.infolist()) > checks.MAX_FILE_BYTES:
                raise InputError(f"{name} unpacks to more than the limit of 10 MB")
            warnings.simplefilter("ignore")  # about styles and extensions, which are not read
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            stale = _is_stale(archive)
            found = {}
            for sheet in book.worksheets:
                tree = ElementTree.fromstring(archive.read(sheet._worksheet_path))
                found[sheet.title] = _read(sheet, tree, stale, name)
            return found
    except InputError:
        raise
    except Exception as error:  # a damaged archive can fail in any of openpyxl's parsers
        raise InputError(
            f"{name} is not a readable .xlsx workbook ({type(error).__name__}); save it as .csv"
        ) from None


def _is_on(value: str | None) -> bool:
    return value in ("1", "true")


def _is_stale(archive: zipfile.ZipFile) -> bool:
    """Whether the stored values of formulas are not their results.

    Libraries that cannot calculate store 0, and ask for a calculation on loading. openpyxl's own
    default hides whether the file asks, so this reads the setting itself.
    """
    part = next(x for x in archive.namelist() if re.fullmatch(r"[^/]*/?workbook\d*\.xml", x))
    settings = ElementTree.fromstring(archive.read(part)).find("{*}calcPr")
    given = {} if settings is None else settings.attrib
    by_hand = given.get("calcMode") == "manual" and not _is_on(given.get("calcOnSave", "1"))
    is_complete = _is_on(given.get("calcCompleted", "1"))
    return _is_on(given.get("fullCalcOnLoad")) or by_hand or not is_complete


def _range(reference: str) -> _Range:
    from openpyxl.utils.cell import range_boundaries

    left, top, right, bottom = range_boundaries(reference)
    return left or 1, top or 1, min(right or MOST_COLUMNS, MOST_COLUMNS), bottom or 2**20


def _read(
    sheet: Any, tree: ElementTree.Element, stale: bool, name: str
) -> tuple[list[Row], Hidden]:
    sheet.reset_dimensions()  # some writers state too small a size
    rows: dict[int, list[str]] = {}
    for number, row in enumerate(sheet.iter_rows(), 1):
        cells = [_cell(c.value, c.number_format) for c in row[:MOST_COLUMNS]]
        if any(cells):
            rows[number] = cells
        if len(rows) > MOST_LINES or number > 2**20:
            raise InputError(f"{name} has more than the limit of {MOST_LINES} rows")
        if any(c.value is not None for c in row[MOST_COLUMNS:]):
            raise InputError(f"{name} has more than the limit of {MOST_COLUMNS} columns")

    def fill(area: _Range, text: str) -> None:
        left, top, right, bottom = area
        below = [other for other in rows if top < other <= bottom] if bottom > top else []
        for number in (top, *below):
            cells = rows.setdefault(number, [])
            cells += [""] * (right - len(cells))
            cells[left - 1 : right] = [text] * (right - left + 1)

    hidden_rows, number = set(), 0
    for row in tree.iterfind("{*}sheetData/{*}row"):
        number, column = int(row.get("r", number + 1)), 0
        if _is_on(row.get("hidden")) or float(row.get("ht", 1)) == 0:
            hidden_rows.add(number)
        for cell in row.iterfind("{*}c"):
            column = _range(cell.attrib["r"])[0] if "r" in cell.attrib else column + 1
            formula = cell.find("{*}f")
            empty = not cell.findtext("{*}v") and cell.get("t") not in ("str", "inlineStr")
            if formula is not None and (stale or empty) and column <= MOST_COLUMNS:
                spills = formula.get("t") in ("array", "dataTable") and "ref" in formula.attrib
                area = _range(formula.attrib["ref"]) if spills else (column, number) * 2
                fill(area, UNCALCULATED)
    for merged in tree.iterfind("{*}mergeCells/{*}mergeCell"):
        # A basis or a distance stands for each row or column that its cell spans.
        left, top, _, bottom = area = _range(merged.attrib["ref"])
        if first := "".join(rows.get(top, [])[left - 1 : left]):
            fill(area if sum(map(bool, rows[top])) > 1 else (left, top, left, bottom), first)
    hidden_columns = frozenset(
        column
        for span in tree.iterfind("{*}cols/{*}col")
        if _is_on(span.get("hidden")) or float(span.get("width", 1)) == 0
        for column in range(int(span.attrib["min"]), min(int(span.attrib["max"]), MOST_COLUMNS) + 1)
    )
    hidden = Hidden(sheet.sheet_state != "visible", frozenset(hidden_rows), hidden_columns)
    return sorted(rows.items()), hidden


def _cell(value: object, number_format: str | None) -> str:
    if isinstance(value, bool) or not isinstance(value, int | float):
        return "" if value is None else printable(str(value)).strip()
    return formatted(value, number_format or "")
