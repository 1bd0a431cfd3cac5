"""Link files: TOML with the fields of `Link`."""

import dataclasses
import difflib
from typing import Any

from .. import checks
from ..devices.link import Link
from ..errors import InputError
from . import documents, text
from .tables import numbers

_FIELDS = [spec.name for spec in dataclasses.fields(Link)]
_FRACTIONS = ("detector_efficiency", "background_yield", "misalignment", "afterpulse")
# Symbols that people try. They are suggested and never accepted, as conventions differ.
_SYMBOLS = {
    "alpha": "loss_db_per_km",
    "loss": "loss_db_per_km",
    "attenuation": "loss_db_per_km",
    "eta": "detector_efficiency",
    "eta_bob": "detector_efficiency",
    "y0": "background_yield",
    "dark_count_rate": "background_yield",
    "e_d": "misalignment",
    "p_ap": "afterpulse",
    "f": "error_correction",
}
_MEANINGS = {
    "loss_db_per_km": "the loss of one kilometre",
    "background_yield": "the chance of a dark click in one pulse, for both detectors together",
}


def read_link(path: text.PathLike) -> Link:
    """Reads a TOML file of `Link`'s fields, at the top or in a table [link].

    Fields left out come from the file's `preset`, by default `cao2015`.

    Raises:
        InputError: For an unknown key, with a suggestion, or a bad value.
    """
    document = documents.read_toml(path, "loss_db_per_km = 0.2")
    try:
        return _link(document)
    except InputError as error:
        raise InputError(f"{text.name_of(path)}: {error}") from None


def _link(document: dict[str, Any]) -> Link:
    entries: list[tuple[str, Any]] = []
    for key, value in document.items():
        entries += (
            value.items() if key.lower() == "link" and isinstance(value, dict) else [(key, value)]
        )
    values: dict[str, Any] = {}
    for written, value in entries:
        key = written.strip().lower().replace("-", "_")
        if key not in (*_FIELDS, "preset"):
            known = {name: name for name in (*_FIELDS, "preset", "link")} | _SYMBOLS
            close = difflib.get_close_matches(key[:100], known, n=1, cutoff=0.5)
            hint = f"did you mean '{known[close[0]]}'?" if close else f"use {', '.join(_FIELDS)}"
            if close and known[close[0]] in _MEANINGS:
                hint += f" That is {_MEANINGS[known[close[0]]]}."
            raise InputError(f"unknown key {checks.quoted(written)}; {hint}")
        if key in values:
            raise InputError(f"{key} is given twice")
        values[key] = (
            value if key == "preset" or not isinstance(value, str) else _quoted(key, value)
        )
    if not values:
        raise InputError(f"no field is set; use {', '.join(_FIELDS)}")
    return dataclasses.replace(Link.preset(values.pop("preset", "cao2015")), **values)


def _quoted(key: str, written: str) -> float:
    try:
        value, unit, margin = numbers.parse(written)
    except InputError as error:
        raise InputError(f"{key}: {error}") from None
    if margin or (unit and not (unit == "%" and key in _FRACTIONS)):
        raise InputError(f"{key} takes no unit or margin; got {written!r}")
    return float(value.scaleb(-2) if unit else value)
