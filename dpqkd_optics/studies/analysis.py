"""The key rate that measured statistics allow."""

import itertools
import math
import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, ClassVar

from .. import checks
from ..bounds import intervals
from ..bounds.observed import Observed
from ..certificates import format as certificate
from ..devices.link import MAX_ERROR_CORRECTION, Link
from ..devices.measurements import COLUMNS, Measurements
from ..devices.modulators import with_continuous_phase
from ..devices.source import Source
from ..errors import InconsistentDataError, InputError
from ..files.measurements import read_measurements
from ..files.text import PathLike
from ..results import ASYMPTOTIC, CARRIED
from ..search import consistency
from ..search.estimate import METHODS, Estimator
from .keyrate import Certified

_SYMBOLS = {"mu": "intensity", "q": "gain", "e": "qber"}
_CLICKS = {"total": "gains", "wrong": "error rates", "right": "gains and error rates"}


@dataclass(frozen=True, repr=False, kw_only=True)
class Analysis(Certified):
    """The key rate from measurements; see `Certified` for the other fields.

    Attributes:
        key_rate_continuous: What continuous phase would give on the same data; None if the data
            do not fit continuous phase.
        bits_per_second: key_rate x clock rate x signal share x sifting factor, if asked for.
        failure_probability: The chance allowed for a true gain to lie outside its interval.
        data: The name of the measurements.
        inputs: The other arguments of `analyze`.
    """

    key_rate_continuous: float | None
    bits_per_second: float | None
    failure_probability: float | None
    data: str
    note: str = ASYMPTOTIC
    inputs: Mapping[str, Any] = field(metadata=CARRIED)

    _columns: ClassVar = (
        *("phases", "method", "key_rate", "key_rate_continuous", "bits_per_second", "y1_lower"),
        *("phase_error_upper", "gap", "cross_checked"),
    )


def analyze(
    source: Source,
    data: PathLike | Measurements | Mapping[str, Any] | list[dict[str, Any]],
    *,
    mu: float | None = None,
    method: str = "tight",
    error_correction: float = Link.error_correction,
    failure_probability: float | None = None,
    clock_rate_hz: float | None = None,
    signal_share: float = 1.0,
    sifting_factor: float = 1.0,
    cutoff: int | None = None,
) -> Analysis:
    """The asymptotic key rate that these measurements allow, in bits per signal pulse.

    Args:
        source: The transmitter with which they were taken.
        data: A file, `Measurements`, a dictionary or DataFrame of its columns, or records.
        mu: The intensity that is the signal; by default the strongest.
        method: "tight" or "cao2015".
        error_correction: f, the cost of error correction as a multiple of the Shannon limit.
        failure_probability: Widens every count to a Clopper-Pearson interval, so that all hold
            except with this chance. It allows for noise; it is not a finite-size analysis.
        clock_rate_hz: Pulses per second, for `bits_per_second`.
        signal_share: The share of the pulses that are signals.
        sifting_factor: The share of the signals whose bases match.
        cutoff: The simulation's dimension for each mode; automatic by default.

    Raises:
        InconsistentDataError: If no channel can produce the data.
        CrossCheckError: If the simulation and the closed form disagree.

    >>> columns = {"intensity": [0.5, 0.1, 0], "gain": [2.25e-3, 4.52e-4, 1.7e-6]}
    >>> result = analyze(Source(phases=10), columns | {"qber": [0.0334, 0.0348, 0.5]})
    >>> 0 < result.key_rate < result.key_rate_continuous
    True
    """
    source, method = (
        checks.instance("source", source, Source),
        checks.choice("method", method, METHODS),
    )
    f = checks.real("error_correction", error_correction, 1, MAX_ERROR_CORRECTION)
    cutoff, data = checks.cutoff(cutoff), _measurements(data)
    pulses = _pulses_per_second(clock_rate_hz, signal_share, sifting_factor)
    if failure_probability is not None:
        failure_probability = checks.real(
            "failure_probability", failure_probability, 1e-100, 1, below=True
        )
        if data.sent is None:
            raise InputError("failure_probability needs counts: give sent and detected, not gain")
    order = _signal_first(data, mu)
    stated = intervals.observe(data, order, failure_probability)
    observed = stated.widened()
    conflict = consistency.find_conflict(source, stated)
    if conflict is not None:
        raise InconsistentDataError(_explain(conflict, source, data, order, failure_probability))

    fields, entries = _bound(source, observed, method, f, cutoff)
    continuous = with_continuous_phase(source)
    ideal = None
    if consistency.find_conflict(continuous, stated) is None:
        ideal = _bound(continuous, observed, method, f, None)[0]["key_rate"]
    widened = None if failure_probability is None else stated
    rate, signal = fields["key_rate"], order[0]
    return Analysis(
        phases=source.phases,
        method=method,
        mu=data.intensity[signal],
        decoys=tuple(data.intensity[row] for row in order[1:]),
        gain=data.gain[signal],
        qber=data.qber[signal] or 0.0,
        key_rate_continuous=ideal,
        bits_per_second=None if pulses is None else rate * pulses,
        failure_probability=failure_probability,
        data=data.name,
        source=source,
        inputs={
            "measurements": data,
            "method": method,
            "error_correction": f,
            "failure_probability": failure_probability,
            "clock_rate_hz": clock_rate_hz,
            "signal_share": signal_share,
            "sifting_factor": sifting_factor,
        },
        _proof=certificate.Proof(
            method, fields["bound"], rate, f, data, order, widened, failure_probability, entries
        ),
        **fields,
    )


def _bound(
    source: Source, observed: Observed, method: str, f: float, cutoff: int | None
) -> tuple[dict[str, Any], dict[str, Any]]:
    estimator = Estimator(source, method, f)
    return estimator.confirm(estimator.best(observed), cutoff)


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


def _pulses_per_second(clock_rate_hz: float | None, share: float, sifting: float) -> float | None:
    kept = checks.real("signal_share", share, 0, 1, above=True)
    kept *= checks.real("sifting_factor", sifting, 0, 1, above=True)
    if clock_rate_hz is not None:
        return kept * checks.real("clock_rate_hz", clock_rate_hz, 0, 1e15, above=True)
    if kept != 1:
        raise InputError(
            "signal_share and sifting_factor are for bits per second: give a clock rate"
        )
    return None


def _signal_first(data: Measurements, mu: float | None) -> list[int]:
    """The rows by falling intensity, with the signal moved to the front."""
    order = sorted(range(len(data.intensity)), key=lambda row: -data.intensity[row])
    place = f"{data.name}, " if data.name else ""
    if mu is not None:
        wanted = checks.signal(mu)
        nearest = min(order, key=lambda row: abs(data.intensity[row] - wanted))
        if not math.isclose(data.intensity[nearest], wanted):
            known = ", ".join(checks.shown(data.intensity[row]) for row in order)
            raise InputError(f"mu must be one of the intensities {known}; got {checks.shown(mu)}")
        order.sort(key=lambda row: row != nearest)
    signal = order[0]
    if data.intensity[signal] == 0:
        raise InputError(f"{place}{data.labels[signal]}: the signal's intensity must be above 0")
    if data.qber[signal] is None:
        raise InputError(f"{place}{data.labels[signal]}: the signal's qber or errors must be given")
    return order


def _explain(
    conflict: consistency.Conflict,
    source: Source,
    data: Measurements,
    order: list[int],
    failure_probability: float | None,
) -> str:
    rows = sorted(order[row] for row in conflict.rows)
    *others, last = (f"{data.labels[row]} (intensity {data.intensity[row]:g})" for row in rows)
    named = f"{', '.join(others)} and {last}" if others else last
    finding = "no channel can produce" if conflict.proven else "no channel was found to produce"
    remedy = "If this is counting noise, give sent and detected, with --failure-probability 1e-10."
    if failure_probability is not None:
        remedy = "Counting noise does not explain it; check the intensities and the counts."
    elif data.sent is not None:
        remedy = "If this is counting noise, allow for it with --failure-probability 1e-10."
    return (
        f"{data.name + ': ' if data.name else ''}inconsistent data: with {source.phases:g} phases, "
        f"{finding} the {_CLICKS[conflict.kind]} of {named} together.\n{remedy}"
    )
