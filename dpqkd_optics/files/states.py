"""Tables with a row for each of Alice's states, of the rounds in which the bases matched."""

import re
from collections.abc import Sequence
from typing import Any

from ..data.full_table import are_equally_sent
from ..data.measurements import row_key
from ..errors import InputError
from .full_table import state_named
from .tables import numbers
from .tables.sheet import Sheet
from .tables.titles import Column

_BIT = re.compile("bit|state|(bit )?value")
_FULL = "Such a source needs the full table, with Bob's clicks in both bases for each state"


def add_bits(sheet: Sheet) -> None:
    """If a column names the states, marks it as the bit, and adds the basis if there is none."""
    keys = ("intensity", "intensity_a", "intensity_b", "basis", "run", "distance", "loss")
    rows = list(zip(*(sheet.cells(x) for x in sheet.columns if x.key in keys), strict=True))
    if len(set(rows)) == len(rows):  # any such column then only describes the rows
        return
    has_basis = any(x.key == "basis" or (x.basis and x.key != "share_of") for x in sheet.columns)
    for column in sheet.others(sheet.columns):
        cells = sheet.cells(column)
        spelled = [{"0": "Z0", "1": "Z1"}.get(x, x) for x in cells] if "+" in cells else cells
        names = [name for name in map(state_named, spelled) if name]
        if len(names) == len(cells) and len({name.bit for name in names}) > 1:
            bits = [str(name.bit) for name in names]
        elif has_basis and set(cells) == {"0", "1"} and _BIT.fullmatch(numbers.tidy(column.title)):
            bits = cells
        else:
            continue
        for (_, row), bit in zip(sheet.rows, bits, strict=True):
            row[column.place] = bit
        sheet.columns.append(column._replace(key="bit"))
        if not has_basis:
            sheet.columns.append(Column("basis", "", column.title, len(sheet.titles), True))
            sheet.titles.append(column.title)
            for (_, row), name in zip(sheet.rows, names, strict=True):
                row[len(sheet.titles) - 1 :] = [name.basis]
        return


def merged(sheet: Sheet, rows: Sequence[dict[str, Any]]) -> list[dict[str, Any]]:
    """One row for the two states of each basis and intensity."""
    groups: dict[tuple[object, ...], list[dict[str, Any]]] = {}
    for row in rows:
        groups.setdefault(row_key(row), []).append(row)
    return [_merged(sheet, own) for own in groups.values()]


def _merged(sheet: Sheet, rows: list[dict[str, Any]]) -> dict[str, Any]:
    first, labels = rows[0], " and ".join(row["labels"] for row in rows)
    where = sheet.at(labels)
    if len(rows) == 1 and not first["intensity"]:
        return first
    if len(rows) != len({row["bit"] for row in rows}):
        problem = "a state and intensity repeat; a column run must tell them apart"
        raise InputError(f"{where}: {problem}")
    if len(rows) == 1:
        problem = "the other state of its basis has no row at this intensity"
        raise InputError(f"{where}: {problem}. {_FULL}")
    counts = [key for key in ("sent", "probability", "detected", "errors") if key in first]
    if "detected" not in counts or ("errors" not in counts):
        raise InputError(f"{where}: to be added up, the states need the counts detected and errors")
    a, b = (row.get("sent", row.get("probability", 0)) for row in rows)
    if first["intensity"] and not (a == b or ("sent" in first and are_equally_sent(a, b))):
        raise InputError(f"{where}: the two states of a basis are not sent equally often. {_FULL}")
    found = {key: x for key, x in first.items() if key not in ("gain", "qber")}
    for key in counts:
        values = [row[key] for row in rows]
        found[key] = None if None in values else sum(values)
    margin = max(row.get("intensity_margin", 0) for row in rows)
    return found | {"labels": labels} | ({"intensity_margin": margin} if margin else {})
