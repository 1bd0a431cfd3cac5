"""The entries of a certificate, each checked as it is read."""

import dataclasses
import math
from collections.abc import Mapping
from typing import Any

from .. import checks
from ..devices.flaws import flaws_of
from ..devices.light import MAX_LEVELS, Column, OwnLight
from ..devices.receiver import Receiver
from ..devices.source import Source
from ..errors import InputError

HUGE = 1e300
DRIVES = ("gain_error", "dac_bits")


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


def receiver(given: object) -> Receiver:
    """It is listed as balanced only if it is."""
    names = [x.name for x in dataclasses.fields(Receiver) if x.name != "balanced"]
    names += ["balanced"] * (isinstance(given, Mapping) and "balanced" in given)
    found = Receiver(**exactly(given, names, "receiver"))
    if found.passive and found.dark_counts is None:
        raise InputError("a passive receiver needs its dark_counts; got null")
    return found


def source(given: object, version: int) -> Source:
    """A further flaw is listed only if the source has it."""
    names = ["phases", "phase_errors", "encoding_errors", "split", "jitter"]
    names += ["phase_uncertainty", "intensity_uncertainty"] * (version > 1)
    if version > 2 and isinstance(given, Mapping):
        optional = tuple(k for k, x in flaws_of(Source).items() if not x.basic) + DRIVES * bool(
            given.get("settling")
        )
        names += ["states", *(name for name in optional if name in given)]
    fields = exactly(given, names, "source")
    if fields["phases"] is None:
        raise InputError("source needs its number of phases; got null")
    if fields["phases"] == "inf":
        fields["phases"] = math.inf
    if "light" in fields:
        fields["light"] = _light(fields["light"])
    return Source(**fields)


def _light(given: object) -> OwnLight:
    entries, most = exactly(given, ["intensities", "columns"], "light"), checks.MAX_DECOYS + 1
    names = [
        checks.intensity("light", x) for x in checks.items("light", entries["intensities"], most)
    ]
    states = checks.items("the columns of light", entries["columns"], most)
    if not names or len(states) != len(names):
        raise InputError("light needs columns for each of its intensities")

    def listed(values: object) -> tuple[Any, ...]:
        return checks.one_or_more("the columns of light", values, MAX_LEVELS)

    def column(values: object) -> Column:
        found = [numbers("an entry of light", x, 3, -1e3, 1e3) for x in listed(values)]
        levels = [checks.whole("a level of light", x[0], 0, MAX_LEVELS - 1) for x in found]
        if len(set(levels)) < len(levels) or min(abs(a) + abs(b) for _, a, b in found) < 1e-60:
            raise InputError("a column of light must list each level once, and no zeros")
        return tuple((n, a, b) for n, (_, a, b) in zip(levels, found, strict=True))

    return OwnLight(tuple(names), tuple(tuple(map(column, listed(x))) for x in states))
