"""What Bob recorded at each intensity."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

from .. import checks
from ..arrays import Array
from ..errors import InputError

Column: TypeAlias = Sequence[float | None] | Array | None
COLUMNS = ("intensity", "gain", "qber", "sent", "detected", "errors")
_MOST_ROWS = checks.MAX_DECOYS + 1
_MOST_COUNTS = 10**18
_MISMATCH = 0.05  # between a rate and its counts: what two printed digits can account for


@dataclass(frozen=True, init=False)
class Measurements:
    """A row for each intensity, in any order: `gain`, or `sent` and `detected`; `qber` or `errors`.

    Counts are of pulses whose bases matched. An error rate or count of None or NaN is unknown.
    `gain` and `qber` are filled in from the counts.

    Args:
        labels: What messages call each row.
        name: What messages and plots call the data.

    >>> Measurements([0.5, 0.1], sent=[1000, 1000], detected=[40, 8], errors=[2, None]).qber
    (0.05, None)
    """

    intensity: tuple[float, ...]
    gain: tuple[float, ...]
    qber: tuple[float | None, ...]
    sent: tuple[int, ...] | None
    detected: tuple[int, ...] | None
    errors: tuple[int | None, ...] | None
    labels: tuple[str, ...]
    name: str

    def __init__(
        self,
        intensity: Sequence[float] | Array,
        gain: Column = None,
        qber: Column = None,
        *,
        sent: Column = None,
        detected: Column = None,
        errors: Column = None,
        labels: Sequence[str] | None = None,
        name: str = "",
    ) -> None:
        given = dict(zip(COLUMNS, (intensity, gain, qber, sent, detected, errors), strict=True))
        columns = {
            key: checks.items(f"{key} (a signal and {checks.MAX_DECOYS} decoys)", x, _MOST_ROWS)
            for key, x in (given | {"labels": labels}).items()
            if x is not None or key == "intensity"
        }
        count = _check_shape(columns, name or "the data")
        names = tuple(map(str, columns.pop("labels", (f"row {i + 1}" for i in range(count)))))
        rows = []
        for i, label in enumerate(names):
            try:
                rows.append(_row({key: column[i] for key, column in columns.items()}))
                first = [row["intensity"] for row in rows].index(rows[-1]["intensity"])
                if first != i:
                    raise InputError(f"its intensity repeats that of {names[first]}; merge them")
            except InputError as error:
                raise InputError(f"{name + ', ' if name else ''}{label}: {error}") from None
        for key in COLUMNS:
            self.__dict__[key] = tuple(row[key] for row in rows) if key in rows[0] else None
        self.__dict__.update(labels=names, name=name)

    def to_records(self) -> list[dict[str, Any]]:
        """A dictionary for each row, as `pandas.DataFrame` takes them."""
        columns = {key: getattr(self, key) for key in COLUMNS if getattr(self, key) is not None}
        return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]


def _check_shape(columns: dict[str, tuple[Any, ...]], name: str) -> int:
    count = len(columns["intensity"])
    if not count:
        raise InputError(f"{name} must have at least one row")
    for key, column in columns.items():
        if len(column) != count:
            raise InputError(f"{key} needs {count} values, one an intensity; got {len(column)}")
    counted = "sent" in columns and "detected" in columns
    if not counted and ("gain" not in columns or {"sent", "detected", "errors"} & set(columns)):
        raise InputError(f"{name} must have gain and qber, or else both sent and detected")
    if "qber" not in columns and "errors" not in columns:
        raise InputError(f"{name} must have a column qber or errors")
    return count


def _row(cells: dict[str, Any]) -> dict[str, Any]:
    def known(key: str) -> bool:
        value = cells.get(key)
        is_nan = isinstance(value, float) and math.isnan(value)
        return not (value is None or is_nan or type(value).__name__ == "NAType")

    row: dict[str, Any] = {"intensity": checks.intensity("intensity", cells["intensity"])}
    row["qber"] = checks.real("qber", cells["qber"], 0, 1) if known("qber") else None
    if "sent" not in cells:
        return row | {"gain": checks.real("gain", cells["gain"], 0, 1)}
    sent = row["sent"] = checks.whole("sent", cells["sent"], 1, _MOST_COUNTS)
    detected = row["detected"] = checks.whole("detected", cells["detected"], 0, sent)
    row["gain"] = detected / sent
    if known("gain"):
        _match("gain", checks.real("gain", cells["gain"], 0, 1), row["gain"], "detected / sent")
    if "errors" in cells:
        row["errors"] = None
    if known("errors"):
        row["errors"] = checks.whole("errors", cells["errors"], 0, detected)
        counted = row["errors"] / detected if detected else 0.0
        if row["qber"] is not None and detected:
            _match("qber", row["qber"], counted, "errors / detected")
        row["qber"] = counted
    return row


def _match(name: str, stated: float, counted: float, formula: str) -> None:
    if abs(stated - counted) > _MISMATCH * max(stated, counted):
        raise InputError(f"{name} is {stated:g} but {formula} is {counted:g}; remove the wrong one")
