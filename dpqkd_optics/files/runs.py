"""The runs in a table, or in whatever else a caller gives as data."""

import functools
import itertools
import math
import numbers as kinds
import os
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple, TypeAlias

from .. import checks, warning_log
from ..data import bases
from ..data.cells import is_known
from ..data.measurements import Measurements
from ..display import printable
from ..errors import InputError
from ..inputs.request import Data
from . import derived, full_table, grouping, layouts, measurements, notation, states
from .chances import NO_CHANCES, Chances
from .grouping import Identity
from .tables import titles
from .tables.numbers import number_text
from .tables.sheet import Sheet
from .tables.table import Layout, read_table
from .text import PathLike, name_of
from .vocabulary import meaning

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


class _Known(NamedTuple):
    """What a caller says about a table, as `runs_of` describes it."""

    pulses: float | None
    spare_pulses: bool = False
    chances: Chances = NO_CHANCES

    def refuse_pulses(self, sheet: Sheet) -> None:
        if self.pulses is not None and not self.spare_pulses:
            raise InputError(f"pulses is for a column of probabilities; {sheet.subject} has none")


_Runs: TypeAlias = list[tuple[Identity, Callable[[], Measurements]]]  # each with its own reader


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
    runs = _read(path, columns, _Known(pulses))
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
    if _is_list_of(given, Measurements | Unreadable):
        if pulses is not None and not spare_pulses:
            raise InputError("pulses is for a table of probabilities; give it to Measurements")
        chances.refuse_if_given()
        runs = list(checks.items("data", given, checks.MAX_RUNS))
    else:
        request = _Known(pulses, spare_pulses, chances)
        runs = _read(given, columns, request, brightest > checks.MAX_MU)
    for run in runs:
        if isinstance(run, Measurements) and (run.intensity_b is None) != (senders == 1):
            problem = "it has mu_a and mu_b, so it is of MDI-QKD; use dpqkd mdi --gains or --counts"
            if senders > 1:
                problem = "MDI-QKD needs mu_a and mu_b; for one sender use dpqkd analyze"
            raise InputError(f"{run.name or 'the data'}: {problem}")
    if all(isinstance(run, Unreadable) for run in runs):
        raise InputError(runs[0].problem)
    return runs


def _is_list_of(data: Any, kind: Any) -> bool:
    return isinstance(data, list | tuple) and bool(data) and all(isinstance(x, kind) for x in data)


def _read(
    data: Data, columns: Columns, request: _Known, strong_reference: bool = False
) -> list[Measurements | Unreadable]:
    """The data's runs, each with the warnings about the whole table and about its own rows."""
    with warning_log.keeping() as shared:
        if isinstance(data, str | os.PathLike):
            sheet = read_table(data, LAYOUT, columns)
        else:
            sheet = _in_memory(data, columns)
        sheet.strong_reference = strong_reference
        parts = next(filter(None, (reader(sheet, request) for reader in _READERS)))
    runs: list[Measurements | Unreadable] = []
    for identity, read_run in parts:
        try:
            with warning_log.keeping() as own:
                run = read_run()
            runs.append(run.with_warnings([*shared, *own]))
        except InputError as error:
            runs.append(Unreadable(str(error), sheet.name, *identity))
    return runs


def _in_memory(data: Any, declared: Columns) -> Sheet:
    """A dictionary or DataFrame of columns, or a list of records."""
    if _is_list_of(data, Mapping):
        keys = dict.fromkeys(itertools.chain(*data))
        data = {key: [row.get(key) for row in data] for key in keys}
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
    measured = {c.place for c in columns if c.key not in ("run", "label", "distance", "loss")}
    cells = []
    for place, name in enumerate(names):
        values = data[name]
        if place not in measured and (isinstance(values, str) or not hasattr(values, "__len__")):
            values = [values] * count
        cells.append(values := checks.items(str(name), values, LAYOUT.most_rows))
        if place in measured and (len(values) != count or not count):
            raise InputError(f"{name} needs {count or 'some'} values, one a row; got {len(values)}")
    rows = list(enumerate(([_text(x) for x in row] for row in itertools.zip_longest(*cells)), 1))
    return Sheet("", (0, header), columns, rows[:count], noun="row")


def _text(value: object) -> str:
    if isinstance(value, bool) or not isinstance(value, kinds.Real):
        return printable(str(value)) if is_known(value) else ""
    number = int(value) if isinstance(value, kinds.Integral) else float(value)
    return number_text(number) if isinstance(number, int) or not math.isnan(number) else ""


def _full_table_runs(sheet: Sheet, request: _Known) -> _Runs | None:
    """The runs of a table with a row for each of Alice's states and Bob's clicks in both bases."""
    if (full := full_table.as_full_table(sheet)) is None:
        return None
    request.refuse_pulses(full)
    runs = grouping.grouped(full, [c for c in full.columns if c.key in ("distance", "loss", "run")])
    grouping.check_count(full, len(runs))
    request.chances.refuse_if_given()
    return [(x, functools.partial(full_table.run_of, full.part(rows), x)) for x, rows in runs]


def _sifted_runs(sheet: Sheet, request: _Known) -> _Runs:
    """The runs of a table of gains or counts, by intensity and basis."""
    derived.with_counts(sheet)
    states.add_bits(sheet)
    roles, pulses = layouts.column_roles(sheet, request.pulses is not None), request.pulses
    if not roles.lacks_sent and not any("probability" in slot.columns for slot in roles.slots):
        request.refuse_pulses(sheet)
        pulses = None
    roles, runs = grouping.split_into_runs(sheet, roles)
    if not roles.lacks_sent:
        request.chances.refuse_if_given()
    read = functools.partial(measurements.run_of, roles=roles, pulses=pulses, given=request.chances)
    return [(x, functools.partial(read, sheet.part(rows), identity=x)) for x, rows in runs]


# The first reader that knows a table's layout reads it. The last takes any table.
_READERS = (_full_table_runs, _sifted_runs)
