"""What every result shares: plain records, a readable summary, and a table in Jupyter."""

import dataclasses
import html
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar, TypeVar, overload

FORMAT = 1  # of result files
CARRIED = {"carried": True}  # marks a field that a result carries but leaves out of its record
ASYMPTOTIC = "The rate is asymptotic; it is not a finite-size key length."
_MOST_SHOWN = 60


@dataclass(frozen=True, repr=False)
class Result:
    """One row of an answer."""

    _columns: ClassVar[tuple[str, ...]] = ()  # those that a table on screen shows

    def to_record(self) -> dict[str, Any]:
        """The fields as a dictionary of numbers, strings and lists."""
        names = (spec.name for spec in dataclasses.fields(self) if not spec.metadata)
        return {name: plain(getattr(self, name)) for name in names}

    def to_records(self) -> list[dict[str, Any]]:
        """A list of one record, as `pandas.DataFrame` takes it."""
        return [self.to_record()]

    def _pairs(self) -> list[list[str]]:
        record = self.to_record()
        return [[name, cell(value)] for name, value in record.items() if value not in (None, "")]

    def __repr__(self) -> str:
        pairs = self._pairs()
        width = max(len(name) for name, _ in pairs)
        return "\n".join([type(self).__name__, *(f"  {k:<{width}}  {v}" for k, v in pairs)])

    def _repr_html_(self) -> str:
        return _html([[type(self).__name__, ""], *self._pairs()], ())


R_co = TypeVar("R_co", bound=Result, covariant=True)


@dataclass(frozen=True, repr=False)
class Table(Sequence[R_co]):
    """A sequence of results, with the inputs that made them and any remarks on them."""

    rows: tuple[R_co, ...]
    inputs: Mapping[str, Any] = field(default_factory=dict)
    notes: tuple[str, ...] = ()

    @overload
    def __getitem__(self, index: int) -> R_co: ...
    @overload
    def __getitem__(self, index: slice) -> "Table[R_co]": ...
    def __getitem__(self, index: int | slice) -> "R_co | Table[R_co]":
        if isinstance(index, slice):
            return Table(self.rows[index], self.inputs)
        return self.rows[index]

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

    def _grid(self, most: int | None = None) -> list[list[str]]:
        """The header and the cells of the main columns."""
        if not self.rows:
            return [[]]
        records = [row.to_record() for row in self.rows[:most]]
        names = [
            name
            for name in records[0]
            if name.rstrip("0123456789") in (self.rows[0]._columns or records[0])
            and any(record.get(name) not in (None, "") for record in records)
        ]
        return [names, *([cell(record.get(name)) for name in names] for record in records)]

    def _footer(self) -> tuple[str, ...]:
        hidden = len(self) - _MOST_SHOWN
        return (f"... and {hidden} more rows", *self.notes) if hidden > 0 else self.notes

    def __repr__(self) -> str:
        grid = self._grid(_MOST_SHOWN)
        widths = [max(map(len, column)) for column in zip(*grid, strict=True)]
        lines = ["  ".join(map(str.ljust, line, widths)).rstrip() for line in grid]
        return "\n".join([*lines, *self._footer()])

    def _repr_html_(self) -> str:
        return _html(self._grid(_MOST_SHOWN), self._footer())


def plain(value: Any) -> Any:
    """A value with its dataclasses, tuples and numpy types turned into Python's plain ones."""
    if dataclasses.is_dataclass(value):
        return {spec.name: plain(getattr(value, spec.name)) for spec in dataclasses.fields(value)}
    if isinstance(value, Mapping):
        return {name: plain(item) for name, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    return value.tolist() if hasattr(value, "tolist") else value


def cell(value: Any) -> str:
    """A value as a table shows it."""
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return "-"
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float):
        return f"{value:.4e}" if 0 < abs(value) < 1e-3 else f"{value:.6g}"
    if isinstance(value, list):
        return ",".join(f"{item:.4g}" for item in value) or "none"
    return str(value)


def _html(grid: list[list[str]], notes: Sequence[str]) -> str:
    def line(cells: list[str], tag: str) -> str:
        return "<tr>" + "".join(f"<{tag}>{html.escape(text)}</{tag}>" for text in cells) + "</tr>"

    rows = line(grid[0], "th") + "".join(line(cells, "td") for cells in grid[1:])
    return f"<table>{rows}</table>" + "".join(f"<p>{html.escape(note)}</p>" for note in notes)
