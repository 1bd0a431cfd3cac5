"""The entries of a certificate, each checked as it is read."""

from collections.abc import Mapping, Sequence
from typing import Any

from .. import checks
from ..errors import InputError

HUGE = 1e300


class InvalidError(Exception):
    """A certificate is well formed, but something that it relies on is not so."""


def get(document: object, key: str, where: str = "the certificate") -> Any:
    if not isinstance(document, Mapping) or key not in document:
        raise InputError(f"{where} has no entry '{key}'")
    return document[key]


def numbers(
    name: str, values: object, count: int, low: float = -HUGE, high: float = HUGE
) -> list[float]:
    found = checks.items(name, values, count)
    if len(found) != count:
        raise InputError(f"{name} needs {count} numbers; got {len(found)}")
    return [checks.real(name, value, low, high) for value in found]


def exactly(given: object, names: list[str], where: str) -> dict[str, Any]:
    """Every field must be there, and no other, so that none can be read in two ways."""
    found = {name: get(given, name, where) for name in names}
    if isinstance(given, Mapping) and (unknown := set(given) - set(names)):
        raise InputError(f"{where} has an unknown entry {checks.quoted(min(unknown, key=str))}")
    return found


def by_name(
    key: str, entries: object, names: Sequence[str], rows: int, low: float, high: float
) -> dict[tuple[int, str], float]:
    """The numbers that are not 0, by row and name, from a list of `rows` for each name."""
    if not isinstance(entries, Mapping) or set(entries) - set(names):
        raise InputError(f"{key} must have only the entries {', '.join(names)}")
    return {
        (row, name): value
        for name, values in entries.items()
        for row, value in enumerate(numbers(f"{key}.{name}", values, rows, low, high))
        if value
    }


def as_columns(values: Mapping[tuple[int, str], float], rows: int) -> dict[str, list[float]]:
    """The entry that `by_name` reads."""
    names = dict.fromkeys(name for _, name in values)
    return {name: [values.get((row, name), 0.0) for row in range(rows)] for name in names}
