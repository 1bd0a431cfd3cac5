"""Devices from the texts of flags or of a set-up file, and from the files that those name."""

import dataclasses
import itertools
import os
from collections.abc import Sequence

from .. import checks
from ..devices.flaws import flaws_of
from ..devices.link import PRESETS, Link
from ..devices.receiver import Receiver
from ..devices.source import Source
from ..errors import InputError
from ..inputs import parsing
from ..inputs.parsing import Texts
from .calibration import read_calibration
from .link import read_link

# In a sweep these vary most slowly, in this order. Any others follow, as they are declared.
_SLOWEST = (
    *("phases", "dac_bits", "gain_error", "jitter", "phase_uncertainty", "intensity_uncertainty"),
    *("secret_jitter", "randomness", "visibility", "encoding_uncertainty", "leakage"),
    *("pattern_error", "settling", "memory"),
)


def columns_in(texts: Texts) -> dict[str, str] | None:
    """What the titles of the user's tables mean."""
    return parsing.meanings(str(texts["columns"])) if "columns" in texts else None


def sources_in(texts: Texts) -> list[Source]:
    """A source for each combination of the values that are listed."""
    flaws = flaws_of(Source)
    values = parsing.values_of(flaws, {k: x for k, x in texts.items() if k != "phase_errors"})
    if "phase_errors" in texts:
        values["phase_errors"] = _phase_errors(str(texts["phase_errors"]), texts)
    if "encoding" in values:
        values["encoding"] = values["encoding"].strip().lower().replace("_", "-")
    swept = (
        x for x in dict.fromkeys((*_SLOWEST, *flaws)) if x in values and flaws[x].commas == "sweep"
    )
    axes = {name: checks.one_or_more(name, values[name]) for name in swept}
    checks.sweep_size(*map(len, axes.values()))
    points = itertools.product(*axes.values())
    return [Source(**values | dict(zip(axes, point, strict=True))) for point in points]


def _phase_errors(text: str, texts: Texts) -> Sequence[float]:
    try:
        return parsing.angles("--phase-errors", text)
    except InputError as error:
        if not os.path.exists(os.path.expanduser(text)):
            raise InputError(f"no calibration file {text!r}; as a list, {error}") from None
    return read_calibration(text, columns=columns_in(texts))


def receiver_in(texts: Texts) -> Receiver:
    return Receiver(**parsing.values_of(flaws_of(Receiver), texts))


def link_in(texts: Texts) -> Link:
    """The preset or the file that `link` names, with any of its fields overridden."""
    name = str(texts.get("link", "cao2015"))
    base = PRESETS.get(name.lower())
    if base is None and not os.path.exists(os.path.expanduser(name)):
        raise InputError(f"--link takes {', '.join(PRESETS)} or a TOML file; found no {name!r}")
    return dataclasses.replace(base or read_link(name), **parsing.values_of(flaws_of(Link), texts))
