"""The runs in a table, or in whatever else a caller gives as data."""

import itertools
import math
import numbers as kinds
import os
from collections.abc import Mapping
from typing import Any, NamedTuple, TypeAlias

from .. import checks, warning_log
from ..data import bases
from ..data.cells import is_known
from ..data.measurements import Measurements
from ..display import printable
from ..errors import InputError
from . import derived, full_table, grouping, layouts, measurements, notation, states
from .chances import NO_CHANCES, Chances
from .grouping import Identity
from .layouts import ColumnRoles
from .tables import titles
from .tables.numbers import number_text
from .tables.sheet import Sheet
from .tables.table import Layout, read_table
from .tables.workbook import Row
from .text import PathLike, name_of
from .vocabulary import meaning

Data: TypeAlias = PathLike | Measurements | Mapping[str, Any] | list[Any]
LAYOUT = Layout(
    meaning=meaning,
    is_header=lambda keys: (
        bool(keys & {"intensity", "intensity_a"})
        and bool(keys & {"gain", "sent", "detected", "key_0", "right_clicks"})
    ),
    hint="intensit|mu|\u03bc|photon|mpn|sig",
    lacking="intensity and gain columns",
    expected="intensity, then gain or sent and detected, then qber or errors",
    most_rows=10_000,
    respelled=notation.respelled,
)
Columns: TypeAlias = Mapping[str, str] | None


class Unreadable(NamedTuple):
    """A run that could not be read, and why."""

    problem: str
    name: str
    run: str | None
    distance_km: float | None
    loss_db: float | None


def read_runs(
    path: PathLike, pulses: float | None = None, *, columns: Columns = None
) -> tuple[Measurements, ...]:
    """Reads each run of a table, as delimited text or .xlsx. docs/files.md has the layouts.

    `pulses` is the number of pulses in each run, for a table of probabilities. `columns` gives
    titles of the file the known title that they stand for, or "ignore": {"Klicks": "detected"}.

    Raises:
        InputError: Naming the file, line and column of whatever is unreadable or ambiguous.
    """
    name_of(path)  # refuses what is no path
    runs = _read(path, pulses, False, columns)
    for run in runs:
        if isinstance(run, Unreadable):
            raise InputError(run.problem)
    return tuple(run for run in runs if isinstance(run, Measurements))


def read_measurements(
    path: PathLike, pulses: float | None = None, *, columns: Columns = None
) -> Measurements:
    """Reads a table of one run. The arguments are those of `read_runs`."""
    first, *others = read_runs(path, pulses, columns=columns)
    if others:
        raise InputError(
            f"{bases.place(first)}this is one of {len(others) + 1} runs in the table; read them "
            "with read_runs, or give the file to analyze"
        )
    return first


def runs_of(
    data: Data,
    pulses: float | None,
    *,
    senders: int = 1,
    spare_pulses: bool = False,
    columns: Columns = None,
    chances: Chances = NO_CHANCES,
    brightest: float = checks.MAX_MU,
) -> list[Measurements | Unreadable]:
    """Each run of the data, of which some may be unreadable.

    `senders` is 2 for MDI-QKD. With `spare_pulses`, a table need not use `pulses`. The
    `chances` give `sent` to a table that lacks it. `brightest` is the limit of the sources.
    """
    given: Any = [data] if isinstance(data, Measurements) else data
    if (
        isinstance(given, list | tuple)
        and given
        and all(isinstance(x, Measurements | Unreadable) for x in given)
    ):
        if pulses is not None and not spare_pulses:
            raise InputError("pulses is for a table of probabilities; give it to Measurements")
        chances.refuse_if_given()
        runs = list(checks.items("data", given, checks.MAX_RUNS))
    else:
        runs = _read(given, pulses, spare_pulses, columns, chances, brightest > checks.MAX_MU)
    for run in runs:
        if isinstance(run, Measurements) and (run.intensity_b is None) != (senders == 1):
            problem = "it has mu_a and mu_b, so it is of MDI-QKD; use dpqkd mdi --gains or --counts"
            if senders > 1:
                problem = "MDI-QKD needs mu_a and mu_b; for one sender use dpqkd analyze"
            raise InputError(f"{run.name or 'the data'}: {problem}")
    if all(isinstance(run, Unreadable) for run in runs):
        raise InputError(runs[0].problem)
    return runs


def _read(
    data: Data,
    pulses: float | None,
    spare_pulses: bool,
    columns: Columns,
    chances: Chances = NO_CHANCES,
    strong_reference: bool = False,
) -> list[Measurements | Unreadable]:
    """Each run carries the warnings about the whole table, and those about its own rows."""
    with warning_log.keeping() as shared:
        sheet = (
            read_table(data, LAYOUT, columns)
            if isinstance(data, str | os.PathLike)
            else _in_memory(data, columns)
        )
        if full := full_table.as_full_table(sheet):
            sheet, roles, parts = full, None, _full_runs(full, None if spare_pulses else pulses)
        else:
            roles, pulses, parts = _runs(sheet, pulses, spare_pulses)
    sheet.strong_reference = strong_reference
    if not (roles and roles.lacks_sent):
        chances.refuse_if_given()
    runs: list[Measurements | Unreadable] = []
    for identity, rows in parts:
        try:
            with warning_log.keeping() as own:
                part = sheet.part(rows)
                run = (
                    measurements.run_of(part, roles, pulses, identity, chances)
                    if roles
                    else full_table.run_of(part, identity)
                )
            runs.append(run.with_warnings([*shared, *own]))
        except InputError as error:
            runs.append(Unreadable(str(error), sheet.name, *identity))
    return runs


def _in_memory(data: Any, declared: Columns) -> Sheet:
    """A dictionary or DataFrame of columns, or a list of records."""
    if isinstance(data, list | tuple) and data and all(isinstance(row, Mapping) for row in data):
        data = {
            key: [row.get(key) for row in data] for key in dict.fromkeys(itertools.chain(*data))
        }
    names = list(data.keys()) if hasattr(data, "keys") else []
    written = [printable(str(name)) for name in names]
    header = LAYOUT.respelled(titles.declared(written, titles.meanings_of(declared)))
    columns = titles.recognise(header, LAYOUT.meaning)
    if not LAYOUT.is_header({column.key for column in columns}) or len(set(names)) < len(names):
        raise InputError(
            "data must be a file, Measurements, or columns named intensity, gain and so on, each "
            f"once; got {checks.quoted(names or data)}"
        )
    count = len(checks.items(columns[0].title, data[names[columns[0].place]], LAYOUT.most_rows))
    cells = []
    for place, name in enumerate(names):
        known = any(
            c.place == place and c.key not in ("run", "label", "distance", "loss") for c in columns
        )
        is_list = known or (hasattr(data[name], "__len__") and not isinstance(data[name], str))
        cells.append(
            checks.items(str(name), data[name], LAYOUT.most_rows)
            if is_list
            else [data[name]] * count
        )
        if known and (len(cells[-1]) != count or not count):
            raise InputError(
                f"{name} needs {count or 'some'} values, one a row; got {len(cells[-1])}"
            )
    rows = list(enumerate(([_text(x) for x in row] for row in itertools.zip_longest(*cells)), 1))
    return Sheet("", (0, header), columns, rows[:count], noun="row")


def _text(value: object) -> str:
    if isinstance(value, bool) or not isinstance(value, kinds.Real):
        return printable(str(value)) if is_known(value) else ""
    number = int(value) if isinstance(value, kinds.Integral) else float(value)
    return number_text(number) if isinstance(number, int) or not math.isnan(number) else ""


def _runs(
    sheet: Sheet, pulses: float | None, spare_pulses: bool
) -> tuple[ColumnRoles, float | None, list[tuple[Identity, list[Row]]]]:
    """The table's roles, the pulses if it uses them, and what names each run with its lines."""
    derived.with_counts(sheet)
    states.add_bits(sheet)
    roles = layouts.column_roles(sheet, pulses is not None)
    if not roles.lacks_sent and not any("probability" in slot.columns for slot in roles.slots):
        if pulses is not None and not spare_pulses:
            raise InputError(
                f"pulses is for a column of probabilities; {sheet.name or 'the data'} has none"
            )
        pulses = None
    headings = [c for c in roles.identity if not c.title and layouts.names_rows(sheet, c)]
    roles = roles._replace(
        identity=[c for c in roles.identity if not grouping.is_of_a_row(sheet, roles, c)]
    )
    for column in filter(None, [roles.basis]):
        grouping.fill_down(sheet, column)
    roles = roles._replace(identity=roles.identity + grouping.timestamps(sheet, roles))
    runs = []
    for identity, rows in grouping.grouped(sheet, roles.identity):
        if roles.is_wide and len(rows) > 1 and roles.basis is None:  # each line is a run by itself
            names = [
                " ".join(filter(None, (identity.run, f"{sheet.noun} {line}"))) for line, _ in rows
            ]
            runs += [
                (identity._replace(run=name), [row]) for name, row in zip(names, rows, strict=True)
            ]
        else:
            grouping.refuse_hidden_runs(sheet.part(rows), roles)
            runs.append((identity, rows))
    grouping.check_count(sheet, len(runs))

    if (
        len(runs) > 1
        and not roles.is_wide
        and (lone := [rows for _, rows in runs if len(rows) == 1])
    ):
        sheet.warn(
            lone[0][0][0], roles.identity[0], "this makes the row a run of its own, with no decoys"
        )
    sheet.report_ignored([*roles.used(), *headings])
    return roles, pulses, runs


def _full_runs(sheet: Sheet, pulses: float | None) -> list[tuple[Identity, list[Row]]]:
    """The same for a full table."""
    if pulses is not None:
        raise InputError(
            f"pulses is for a column of probabilities; {sheet.name or 'the data'} has none"
        )
    runs = grouping.grouped(
        sheet, [c for c in sheet.columns if c.key in ("distance", "loss", "run")]
    )
    grouping.check_count(sheet, len(runs))
    return runs
