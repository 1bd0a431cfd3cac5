"""Which lines of a table make one run, and what the run is called."""

import re
from typing import NamedTuple

from .. import checks
from ..errors import InputError
from . import layouts
from .layouts import ColumnRoles
from .tables import numbers
from .tables.sheet import Sheet
from .tables.titles import Column
from .tables.workbook import RECALCULATE, UNCALCULATED, Row
from .vocabulary import OF_A_ROW

_UNITS: dict[str, dict[str, float]] = {
    "distance": {"": 1, "km": 1, "m": 1e-3},
    "loss": {"": 1, "db": 1},
}
_OF_A_RUN = r"\brun|_run|distance|\bkm\b|_km|loss|experiment|set ?up"
_TIME = re.compile(r"time|date|stamp|start|utc|epoch|^t\b")
_MOMENT = re.compile(r".*\d(:\d\d|[-/.]\d\d?[-/.]\d).*")


class Identity(NamedTuple):
    """What tells a run from others."""

    run: str | None
    distance_km: float | None
    loss_db: float | None


def check_count(sheet: Sheet, runs: int) -> None:
    if runs > checks.MAX_RUNS:
        raise InputError(f"{sheet.subject} has more than the limit of {checks.MAX_RUNS} runs")


def grouped(sheet: Sheet, columns: list[Column]) -> list[tuple[Identity, list[Row]]]:
    """The sheet's lines, in groups that agree in these columns."""
    for column in columns:
        _fill_down(sheet, column)
    groups: dict[tuple[object, ...], tuple[Identity, list[Row]]] = {}
    for row, identity in zip(sheet.rows, _identities(sheet, columns), strict=True):
        key = (*identity[1:], (identity.run or "").casefold())
        groups.setdefault(key, (identity, []))[1].append(row)
    return list(groups.values())


def split_into_runs(
    sheet: Sheet, roles: ColumnRoles
) -> tuple[ColumnRoles, list[tuple[Identity, list[Row]]]]:
    """The roles with only the columns that do tell runs apart, and each run's lines."""
    headings = [c for c in roles.identity if not c.title and layouts.names_rows(sheet, c)]
    roles = roles._replace(identity=[c for c in roles.identity if not _of_a_row(sheet, roles, c)])
    if roles.basis:
        _fill_down(sheet, roles.basis)
    roles = roles._replace(identity=roles.identity + _timestamps(sheet, roles))
    runs = []
    for identity, rows in grouped(sheet, roles.identity):
        if roles.is_wide and len(rows) > 1 and roles.basis is None:  # each line is a run
            for row in rows:
                name = f"{identity.run or ''} {sheet.noun} {row[0]}".lstrip()
                runs.append((identity._replace(run=name), [row]))
        else:
            _refuse_hidden_runs(sheet.part(rows), roles)
            runs.append((identity, rows))
    check_count(sheet, len(runs))
    lone = [rows[0][0] for _, rows in runs if len(rows) == 1]
    if lone and len(runs) > 1 and not roles.is_wide:
        sheet.warn(
            lone[0], roles.identity[0], "this makes the row a run of its own, with no decoys"
        )
    sheet.report_ignored([*roles.used(), *headings])
    return roles, runs


def _of_a_row(sheet: Sheet, roles: ColumnRoles, column: Column) -> bool:
    """Whether a column names or describes single rows, and not runs."""
    cells, intensity = sheet.cells(column), roles.slots[0].columns.get("intensity")
    if layouts.names_rows(sheet, column):
        return True
    may_describe_rows = OF_A_ROW.match(numbers.tidy(column.title)) or not column.title
    if roles.is_wide or intensity is None or not may_describe_rows:
        return False
    if not column.title and any(re.search(r"\d ?(km|db)$", cell.lower()) for cell in cells):
        return False
    # So it is if each row or intensity has its own, and the other columns tell the rows apart.
    rows = list(zip(*(sheet.cells(c) for c in roles.row_keys() if c != column), strict=True))
    mus, names = sheet.cells(intensity), set(cells)
    one_an_intensity = len(names) == len(set(mus)) == len(set(zip(mus, cells, strict=True)))
    return len(set(rows)) == len(rows) > 1 and (len(names) == len(cells) or one_an_intensity)


def _fill_down(sheet: Sheet, column: Column) -> None:
    """Fills each empty cell of a column with the one before, as under a heading."""
    last, told = "", False
    for line, cells in sheet.rows:
        cell = cells[column.place].strip()
        if cell == UNCALCULATED or not (cell or last):
            raise sheet.error(line, column, RECALCULATE if cell else "the value is missing")
        if not cell and not told:
            told = True
            problem = f"this and other empty cells are read as the one before, {last!r}"
            sheet.warn(line, column, problem)
        cells[column.place] = last = cell or last


def _identities(sheet: Sheet, columns: list[Column]) -> list[Identity]:
    """Each row's run, distance and loss. What is not a number is part of the run's name."""
    found = []
    for _, cells in sheet.rows:
        names, values = [], {}
        for column in columns:
            cell = cells[column.place].strip()
            text, unit = numbers.split_unit(cell)
            unit = unit or column.unit
            key = column.key if column.title else {"km": "distance", "db": "loss"}.get(unit, "")
            size = numbers.size_of(text, sheet.mark) if unit in _UNITS.get(key, ()) else None
            limit = checks.MAX_DISTANCE_KM if key == "distance" else checks.MAX_LOSS_DB
            size = size and size * 10**column.power * _UNITS[key][unit]
            if size is not None and 0 <= size <= limit:
                values[key] = size
            else:
                names.append(cell)
        found.append(Identity(", ".join(names) or None, values.get("distance"), values.get("loss")))
    return found


def _refuse_hidden_runs(sheet: Sheet, roles: ColumnRoles) -> None:
    """Refuses an unknown column that seems to say that these rows are not of one run."""
    for column in sheet.others(roles.used()):
        title = numbers.tidy(column.title)
        values = {numbers.tidy(cell) for cell in sheet.cells(column)} - {""}
        if re.search(_OF_A_RUN, title) and len(values) > 1 and not re.search("time|count", title):
            advice = "call it run, distance_km or loss_db, or remove it"
            raise sheet.header_error(column, f"it varies, and may tell runs apart; {advice}")


def _timestamps(sheet: Sheet, roles: ColumnRoles) -> list[Column]:
    """Where rows repeat, the column of times, or else all of them, that tells their runs apart."""
    keys = *roles.row_keys(), roles.bit
    rows = list(zip(*map(sheet.cells, filter(None, keys)), strict=True))
    if roles.is_wide or len(set(rows)) == len(rows):
        return []
    times = [
        column._replace(key="run")
        for column in sheet.others(roles.used())
        if _TIME.search(numbers.tidy(column.title)) or _MOMENT.fullmatch(sheet.cells(column)[0])
    ]
    for columns in [*([one] for one in times), times] if times else ():
        stamps, last = [], ()
        for cells in zip(*map(sheet.cells, columns), strict=True):
            stamps.append(last := cells if any(cells) else last)
        if len({*zip(stamps, rows, strict=True)}) == len(rows) >= 2 * len(set(stamps)):
            return columns
    return []
