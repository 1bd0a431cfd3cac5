"""The runs in whatever a caller gives as data."""

import itertools
import os
from collections.abc import Mapping
from typing import Any, NamedTuple, TypeAlias

from .. import checks
from ..devices.measurements import COLUMNS, Measurements
from ..errors import InputError
from .measurements import read_measurements
from .text import PathLike

Data: TypeAlias = PathLike | Measurements | Mapping[str, Any] | list[Any]
_SYMBOLS = {"mu": "intensity", "q": "gain", "e": "qber"}


class Unreadable(NamedTuple):
    """A run that could not be read, and why."""

    problem: str
    name: str
    run: str | None
    distance_km: float | None
    loss_db: float | None


def runs_of(data: Data, pulses: float | None) -> list[Measurements | Unreadable]:
    """Each run of the data."""
    return (
        data
        if isinstance(data, list) and isinstance(data[0], Measurements)
        else [_measurements(data)]
    )


def _measurements(data: Any) -> Measurements:
    if isinstance(data, str | os.PathLike):
        return read_measurements(data)
    if isinstance(data, Measurements):
        return data
    if isinstance(data, list) and data and all(isinstance(row, Mapping) for row in data):
        data = {
            key: [row.get(key) for row in data] for key in dict.fromkeys(itertools.chain(*data))
        }
    titles = list(data.keys()) if hasattr(data, "keys") else []
    keys = [_SYMBOLS.get(name, name) for name in (str(title).lower() for title in titles)]
    if "intensity" not in keys or any(keys.count(key) > 1 for key in COLUMNS):
        raise InputError(
            "data must be a file, Measurements, or columns named intensity, gain and so on, each "
            f"once; got {checks.shown(titles or data)}"
        )
    return Measurements(**{k: data[t] for k, t in zip(keys, titles, strict=True) if k in COLUMNS})
