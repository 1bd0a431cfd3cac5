"""The verifier's own rules of the model: which devices a certificate may describe.

They repeat rules that the devices have too, so that a bug in those cannot reach a verdict.
"""

import math
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from .. import checks
from ..devices.emitted import MAX_TOTAL, Emitted, State, rows_below
from ..devices.flaws import flaws_of
from ..devices.light import MAX_LEVELS, Column, OwnLight
from ..devices.receiver import Receiver
from ..devices.source import Source
from ..errors import InputError
from .fields import exactly, numbers

# The entries that a source has from each format on. Any other is there only if it is a flaw.
_ALWAYS = {
    1: ("phases", "phase_errors", "encoding_errors", "split", "jitter"),
    2: ("phase_uncertainty", "intensity_uncertainty"),
    3: ("states",),
}
_FLAWLESS = Source(float("inf"))
_RECEIVER = ("passive", "bob_key_share", "efficiencies", "efficiency_uncertainty", "dark_counts")
# Own light stands for the laser and PM1, so these are the only further entries beside it.
_BESIDE_OWN_LIGHT = ("light", "encoding", "encoding_uncertainty", "leakage", "memory")


def groups(source: Source) -> int:
    """g: pulses that are this far apart can be made independent."""
    lags = int(source.memory)
    if source.pattern_error or source.visibility:
        lags = max(lags, 1)
    if source.settling:  # the next pulse shows this one's phase, and the one after that the next's
        lags = max(lags, 1) + 1
    return lags + 1


def read_source(given: Any, version: int, flaws: Collection[str], bound: str) -> Source:
    """The source of these entries, if each is one of the `flaws` that the bound lists."""
    names = [name for first, own in _ALWAYS.items() if first <= version for name in own]
    if version > 2 and isinstance(given, Mapping):
        names += [name for name in given if name in flaws_of(Source) and name not in names]
    entries = exactly(given, names, "source")
    refuse_unlisted(entries, flaws, f"the bound '{bound}'")
    if entries["phases"] is None:
        raise InputError("source needs its number of phases; got null")
    if entries["phases"] == "inf":
        entries["phases"] = math.inf
    if "light" in entries:
        entries["light"] = _light(entries["light"])
    if "emitted" in entries:
        entries["emitted"] = _emitted(entries["emitted"])
    source = Source(**entries)
    if problem := _contradiction(source, entries):
        raise InputError(f"its source has no proof: {problem}")
    return source


def refuse_unlisted(entries: Mapping[str, Any], flaws: Collection[str], bound: str) -> None:
    """Raises InputError for an entry of a source that is a flaw, and not one of these."""
    for name, value in entries.items():
        if name not in flaws and value != getattr(_FLAWLESS, name):
            raise InputError(f"{bound} has no proof for {flaws_of(Source)[name].words}")


def _contradiction(source: Source, entries: Mapping[str, Any]) -> str:
    further = set(entries).difference(*_ALWAYS.values())
    is_uncertain = source.phase_uncertainty or source.intensity_uncertainty
    if further & {"gain_error", "dac_bits"} and not source.settling:
        return "without settling, its gain_error and dac_bits belong in its phase_errors"
    if source.light and (further - set(_BESIDE_OWN_LIGHT) or is_uncertain):
        return "its own light stands for the laser and PM1, exactly"
    if source.emitted and (source.phases != 1 or source.split != 0.5):
        return "its emitted states stand for the whole transmitter"
    if source.randomness < 1 and (source.phases < math.inf or source.phase_uncertainty):
        return "a gain-switched laser has no PM1"
    if source.visibility and source.memory != 1:
        return "a visibility gives the randomness only for a memory of 1"
    is_exact = source.split == 0.5 and not any(source.encoding_errors or ())
    if source.encoding != "phase" and (source.encoding_uncertainty or not is_exact):
        return "time bins are taken as exact"
    return ""


def read_receiver(given: object) -> Receiver:
    """The receiver of these entries. Bob's dimmer is a loss that Eve could apply, and optional."""
    optional = ["balanced"] if isinstance(given, Mapping) and "balanced" in given else []
    found = Receiver(**exactly(given, [*_RECEIVER, *optional], "receiver"))
    if found.passive and found.dark_counts is None:
        raise InputError("a passive receiver needs its dark_counts; got null")
    key_0, key_1, *tests = found.efficiencies
    if not all(tests) and (key_0 != key_1 or not found.passive):
        raise InputError("one test detector needs a passive receiver with equal key detectors")
    return found


def is_ideal(receiver: Receiver) -> bool:
    """Whether any light is as likely to click in one basis as in the other."""
    least, most = receiver.dark_counts or (0, 0)
    is_equal = len(set(receiver.efficiencies)) == 1 and not receiver.efficiency_uncertainty
    return is_equal and least == most and not receiver.passive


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


def _emitted(given: object) -> Emitted:
    entries, most = exactly(given, ["intensities", "states"], "emitted"), checks.MAX_DECOYS + 1
    listed = checks.items("the intensities of emitted", entries["intensities"], most)
    mus = [checks.intensity("an intensity of emitted", mu) for mu in listed]
    each = checks.items("the states of emitted", entries["states"], most)
    if len(set(mus)) != len(mus) or len(mus) != len(each):
        raise InputError("emitted needs states for each of its intensities, and each of those once")
    states = (tuple(map(_state, checks.items("an intensity's states", x, 4))) for x in each)
    return Emitted.of_states(dict(zip(mus, states, strict=True)))


def _state(given: object) -> State:
    entries, most = (
        exactly(given, ["real", "imaginary", "unknown"], "a state"),
        rows_below(MAX_TOTAL),
    )
    real, imaginary = (
        checks.items(f"a state's {x}", entries[x], most) for x in ("real", "imaginary")
    )
    if len(real) != len(imaginary) or len(real) not in map(rows_below, range(2, MAX_TOTAL + 1)):
        raise InputError("a state's two parts need a row for each |n - k, k> with n below a cutoff")
    columns = max(len(checks.items("a state's row", real[0], most)), 1)
    parts = [
        [numbers("a state's row", x, columns, -2, 2) for x in own] for own in (real, imaginary)
    ]
    factor = np.array(parts[0]) + 1j * np.array(parts[1])
    return State(factor, checks.real("a state's unknown", entries["unknown"], 0, 1e-6))
