"""What every result shares: plain records, a readable summary, and a table in Jupyter."""

import dataclasses
import difflib
import itertools
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, ClassVar, TypeVar, overload

from . import display
from .devices.flaws import flaws_of, present_in
from .devices.source import Source

if TYPE_CHECKING:
    from .arrays import Array

FORMAT = 1  # of result files
CARRIED = {"carried": True}  # marks a field that a result carries but leaves out of its record
LAST = {"last": True}  # marks one that ends the record, so that no earlier column moves
BRIEF = 2  # of the assumptions
ASYMPTOTIC = "The rate is asymptotic; it is not a finite-size key length."
NO_DIAGNOSTICS = (
    "y1_lower, e1_upper and phase_error_upper say nothing here: they bound one photon by itself, "
    "while the key bounds it together with the vacuum and with all of Bob's outcomes."
)
KNOWN_PHASE = (
    "The key is that of a known phase. It holds for any N and any reference, and takes only the "
    "signal's intensity."
)
FINITE = "The length is that of a finite block, and holds against any attack on such devices."
# The flaws that a row has before its `LAST` fields. Any others end it, so that no column moves.
_EARLY_FLAWS = (
    *("dac_bits", "gain_error", "jitter", "phase_uncertainty", "intensity_uncertainty"),
    *("secret_jitter", "randomness", "visibility", "memory", "leakage", "pattern_error"),
    *("settling", "encoding_uncertainty", "split", "arm_loss_db"),
)
_DECLARED = flaws_of(Source)
# What a design study may vary of a source. Every row with a source carries them.
FLAWS = tuple(dict.fromkeys((*_EARLY_FLAWS, *(k for k, x in _DECLARED.items() if x.axis))))
_FLAWLESS = [(name, _DECLARED[name].flawless) for name in FLAWS]
_SHARES = ("shares", "shares_b", "test_shares")
# The lists that a summary leaves out if they are empty.
_IF_ANY = ("warnings", "assumptions", "key_lengths", *_SHARES, "hashed_rows", "unknown_keys")
_KEYS = (  # the columns that tell the rows of a table apart
    *("phases", "flaw", "run", "distance_km", "loss_db", "relay_position"),
    *("pulses", "duration_s", "max_error", "mu", "j"),
)
_STATED_ONCE = (  # those that are shown under the table if all its rows agree
    *("method", "decoys", "decoys_b", *_SHARES, "key_basis", "cross_checked", "agrees"),
    *("samples", "clock_rate_hz", "relay_position"),
)
HARD_BOUNDS = "Uncertainties are taken as hard bounds, not as standard deviations."
_MOST_SHOWN = 60


@dataclass(frozen=True, repr=False)
class Result:
    """One row of an answer."""

    _columns: ClassVar[tuple[str, ...]] = ()  # those on screen; with none, each row is a list

    def to_record(self) -> dict[str, Any]:
        """The fields as a dictionary of numbers, strings and lists."""
        specs, source = dataclasses.fields(self), getattr(self, "source", None)
        first, last = (
            {spec.name: plain(getattr(self, spec.name)) for spec in specs if spec.metadata == mark}
            for mark in ({}, LAST)
        )
        flaws = [(name, plain(getattr(source, name))) for name in FLAWS if source]
        return first | dict(flaws[: len(_EARLY_FLAWS)]) | last | dict(flaws)

    def _warn(self) -> None:
        """Shows the row's warnings in the caller's process, wherever the row was made."""

    if not TYPE_CHECKING:  # or type checkers would accept any misspelt name

        def __getattr__(self, name: str) -> Any:
            if name in FLAWS and "source" in vars(self):
                return getattr(self.source, name)
            raise AttributeError(f"{type(self).__name__!r} object has no attribute {name!r}")

    def to_records(self) -> list[dict[str, Any]]:
        """A list of one record, as `pandas.DataFrame` takes it."""
        return [self.to_record()]

    def summary(self) -> dict[str, Any]:
        """The record, less what is missing and the flaws that the source does not have."""
        record = (x for x in self.to_record().items() if x not in _FLAWLESS)
        return {k: x for k, x in record if not display.is_blank(x) and (x or k not in _IF_ANY)}

    def _brief(self) -> dict[str, Any]:
        """The summary, with only the first of the assumptions, which describe the devices."""
        found = self.summary()
        if isinstance(found.get("assumptions"), list):
            found["assumptions"] = found["assumptions"][:BRIEF]
        return found

    def __repr__(self) -> str:
        return "\n".join([type(self).__name__, *display.pairs(self._brief(), "  ")])

    def _repr_html_(self) -> str:
        rows = [[name, display.cell(value)] for name, value in self._brief().items()]
        return display.as_html([[type(self).__name__, ""], *rows], ())


R_co = TypeVar("R_co", bound=Result, covariant=True)


@dataclass(frozen=True, repr=False)
class Table(Sequence[R_co]):
    """A sequence of results, with the inputs that made them and any remarks on them.

    `table[0]` is a row, and `table["key_rate"]` a column as a list; see also `array`.
    """

    rows: tuple[R_co, ...]
    inputs: Mapping[str, Any] = field(default_factory=dict)
    notes: tuple[str, ...] = ()

    @overload
    def __getitem__(self, index: int) -> R_co: ...
    @overload
    def __getitem__(self, index: slice) -> "Table[R_co]": ...
    @overload
    def __getitem__(self, index: str) -> list[Any]: ...
    def __getitem__(self, index: int | slice | str) -> "R_co | Table[R_co] | list[Any]":
        if isinstance(index, str):
            records = self.to_records()
            names = list(dict.fromkeys(name for record in records for name in record))
            if records and index not in names:
                close = difflib.get_close_matches(index, names, n=1)
                hint = f"did you mean {close[0]!r}?" if close else f"there are {', '.join(names)}"
                raise KeyError(f"no column {index!r}; {hint}")
            return [record.get(index) for record in records]
        if isinstance(index, slice):
            return Table(self.rows[index], self.inputs, self.notes[-1:])
        return self.rows[index]

    def array(self, name: str) -> "Array":
        """A column as a numpy array. Among numbers, a missing value is NaN.

        Lists of one length, such as the decoys, give a second axis.
        """
        import numpy as np

        values = self[name]
        if None in values and not any(isinstance(x, str | list | bool) for x in values):
            values = [np.nan if x is None else x for x in values]
        lengths = {len(x) if isinstance(x, list) else None for x in values}
        return np.array(values) if len(lengths) < 2 else np.fromiter(values, object)

    def __len__(self) -> int:
        return len(self.rows)

    def __iter__(self) -> Iterator[R_co]:
        return iter(self.rows)

    def to_records(self) -> list[dict[str, Any]]:
        """A dictionary for each row, as `pandas.DataFrame` takes them."""
        return [row.to_record() for row in self.rows]

    def _extras(self) -> dict[str, Any]:
        """Further top-level entries of the JSON output."""
        return {}

    def _on_screen(self, most: int | None) -> tuple[list[dict[str, Any]], list[str], int]:
        """The records, their main columns, and how many of those tell the rows apart."""
        records = [row.to_record() for row in self.rows[:most]]
        main = self.rows[0]._columns or tuple(records[0])
        if "losses_db" in self.inputs:
            main = tuple("loss_db" if name == "distance_km" else name for name in main)
        varied = [name for name in FLAWS if len({record.get(name) for record in records}) > 1]
        every = list(dict.fromkeys(name for record in records for name in record))
        listed = [name for title in main for name in every if name.rstrip("0123456789") == title]
        shown = *listed[:1], *varied, *listed[1:]
        names = [x for x in shown if not all(display.is_blank(row.get(x)) for row in records)]
        keys = itertools.takewhile(lambda name: name in (*_KEYS, *FLAWS), names)
        return records, names, len(list(keys))

    def _footer(self, most: int | None) -> tuple[str, ...]:
        hidden = len(self) - (most or len(self))
        return (f"... and {hidden} more rows", *self.notes) if hidden > 0 else self.notes

    def to_text(self, most: int | None = None) -> str:
        """The main columns of up to `most` rows, and the notes, in 80 columns."""
        lines: list[str] = []
        if self.rows and not self.rows[0]._columns:
            for row in self.rows[:most]:
                lines += [*display.pairs(row.to_record()), ""]
        elif self.rows:
            lines = display.grid(*self._on_screen(most), _STATED_ONCE)
        lines += [line for note in self._footer(most) for line in display.wrapped(note)]
        return "\n".join(lines)

    def __repr__(self) -> str:
        return self.to_text(_MOST_SHOWN)

    def _repr_html_(self) -> str:
        records, names, _ = self._on_screen(_MOST_SHOWN) if self.rows else ([], [], 0)
        columns = [display.column([record.get(name) for record in records]) for name in names]
        return display.as_html([names, *zip(*columns, strict=True)], self._footer(_MOST_SHOWN))


def hard_bounds(sources: Iterable[Source]) -> list[str]:
    """The note that a table needs if any of its sources is uncertain."""
    flaws = (flaw for source in set(sources) for flaw in present_in(source).values())
    return [HARD_BOUNDS] if any(flaw.hard_bound for flaw in flaws) else []


def plain(value: Any) -> Any:
    """A value with its dataclasses, tuples and numpy types turned into Python's plain ones."""
    if hasattr(type(value), "to_plain"):
        return value.to_plain()
    if dataclasses.is_dataclass(value):
        specs = (x for x in dataclasses.fields(value) if x.metadata not in (CARRIED, LAST))
        return {spec.name: plain(getattr(value, spec.name)) for spec in specs}
    if isinstance(value, Mapping):
        return {name: plain(item) for name, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    for kind in () if isinstance(value, bool) else (int, float):
        if isinstance(value, kind):
            return kind(value)
    return value.tolist() if hasattr(value, "tolist") else value
