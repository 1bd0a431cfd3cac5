"""The certificate format: writing it, and reading it with every value checked.

docs/files.md describes the format.
"""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from .. import checks
from ..bounds.observed import Observed
from ..devices.link import MAX_ERROR_CORRECTION
from ..devices.measurements import Measurements
from ..devices.source import Source
from ..errors import InputError
from ..results import ASYMPTOTIC, FORMAT
from ..version import __version__

KINDS = ("total", "right", "wrong")
_HUGE = 1e300


class Proof(NamedTuple):
    """All that a certificate needs, short of the source. `entries` come from the bound."""

    method: str
    bound: str
    key_rate: float
    error_correction: float
    data: Measurements
    order: list[int]
    intervals: Observed | None
    failure_probability: float | None
    entries: dict[str, Any]


def write(source: Source, proof: Proof) -> dict[str, Any]:
    """The certificate, as plain JSON values."""
    records = proof.data.to_records()
    statistics = [records[row] for row in proof.order]
    if proof.intervals is not None:
        for i, row in enumerate(statistics):
            row["intervals"] = {k: getattr(proof.intervals, k)[:, i].tolist() for k in KINDS}
    errors = source.total_phase_errors
    return {
        "format": FORMAT,
        "version": __version__,
        "key_rate": proof.key_rate,
        "note": ASYMPTOTIC,
        "method": proof.method,
        "bound": proof.bound,
        "source": {
            "phases": "inf" if source.continuous else source.phases,
            "phase_errors": errors.tolist() if errors.any() else None,
            "encoding_errors": source.encoding_errors and list(source.encoding_errors),
            "split": source.split,
            "jitter": source.jitter,
        },
        "error_correction": proof.error_correction,
        "failure_probability": proof.failure_probability,
        "statistics": statistics,
        **proof.entries,
    }


class Claim(NamedTuple):
    """A certificate whose form has been checked. A row is (intensity, gain, qber, ends)."""

    key_rate: float
    bound: str
    source: Source
    error_correction: float
    rows: list[tuple[float, float, float | None, dict[str, list[float]] | None]]
    component: dict[str, Any]
    multipliers: dict[str, Any]

    def observed(self) -> Observed:
        """The statistics in floating point."""
        intensities, gains, rates, intervals = zip(*self.rows, strict=True)
        observed = Observed.exact(*(np.array(x, dtype=float) for x in (intensities, gains, rates)))
        for i, ends in enumerate(intervals):
            for kind in ends or ():
                getattr(observed, kind)[:, i] = ends[kind]
        return observed


def _get(document: object, key: str, where: str = "the certificate") -> Any:
    if not isinstance(document, Mapping) or key not in document:
        raise InputError(f"{where} has no entry '{key}'")
    return document[key]


def _numbers(name: str, values: object, count: int, low: float = -_HUGE) -> list[float]:
    found = checks.items(name, values, count)
    if len(found) != count:
        raise InputError(f"{name} needs {count} numbers; got {len(found)}")
    return [checks.real(name, value, low, _HUGE) for value in found]


def unbundle(document: object) -> tuple[Any, ...]:
    """The certificates of a file: itself, or those that it lists."""
    version = _get(document, "format")
    if isinstance(version, bool) or version != FORMAT:
        raise InputError(
            f"the certificate has format {checks.shown(version)}, and this version reads "
            f"format {FORMAT}; upgrade dpqkd_optics"
        )
    if not (isinstance(document, Mapping) and "certificates" in document):
        return (document,)
    if "key_rate" in document:
        raise InputError("a list of certificates cannot claim a key_rate of its own")
    found = checks.items("certificates", document["certificates"], checks.MAX_CERTIFICATES)
    if not found:
        raise InputError("the list of certificates is empty")
    return found


def read(document: object) -> Claim:
    """Checks the form of one certificate. Whether its claim holds is for `verifier` to say."""
    given = _get(document, "source")
    names = ("phases", "phase_errors", "encoding_errors", "split", "jitter")
    fields = {name: _get(given, name, "source") for name in names}
    if set(given) != set(names):
        raise InputError(
            f"source has an unknown entry {checks.shown(min(set(given) - set(names)))}"
        )
    if fields["phases"] is None:
        raise InputError("source needs its number of phases; got null")
    if fields["phases"] == "inf":
        fields["phases"] = math.inf
    source = Source(**fields)

    statistics = checks.items("statistics", _get(document, "statistics"), checks.MAX_DECOYS + 1)
    columns = {
        key: [_get(row, key, "a row of statistics") for row in statistics]
        for key in ("intensity", "gain", "qber")
    }
    data = Measurements(columns["intensity"], columns["gain"], columns["qber"], name="statistics")
    checks.signal(data.intensity[0])
    intervals = [_intervals(row) for row in statistics]

    bound = checks.choice("bound", _get(document, "bound"), ("operator", "components"))
    parse = _operator if bound == "operator" else _components
    return Claim(
        checks.real("key_rate", _get(document, "key_rate"), 0, _HUGE),
        bound,
        source,
        checks.real(
            "error_correction", _get(document, "error_correction"), 1, MAX_ERROR_CORRECTION
        ),
        list(zip(data.intensity, data.gain, data.qber, intervals, strict=True)),
        *parse(_get(document, "component"), _get(document, "multipliers"), len(statistics), source),
    )


def _intervals(row: Mapping[str, Any]) -> dict[str, list[float]] | None:
    if "intervals" not in row:
        return None
    ends = {k: _numbers(k, _get(row["intervals"], k, "intervals"), 2, 0) for k in KINDS}
    gain, rate = row["gain"], row["qber"]
    shares = {"total": (1, 1), "right": (0, 1), "wrong": (0, 1)}
    if rate is not None and not math.isnan(rate):
        shares |= {"right": (1 - rate, 1 - rate), "wrong": (rate, rate)}
    for kind, (low, high) in ends.items():
        least, most = (gain * share for share in shares[kind])
        if not (low <= least * (1 + 1e-9) and most * (1 - 1e-9) <= high <= 1 and low <= high):
            raise InputError(f"the {kind} interval [{low:g}, {high:g}] misses its measured value")
    return ends


def _operator(
    component: object, multipliers: object, rows: int, source: Source
) -> tuple[dict[str, Any], dict[str, Any]]:
    cutoff = checks.whole("cutoff", _get(component, "cutoff", "component"), 2, checks.MAX_CUTOFF)
    pairs = checks.items("weights", _get(component, "weights", "component"), cutoff)
    return (
        {"cutoff": cutoff, "weights": [complex(*_numbers("a weight", x, 2)) for x in pairs]},
        {k: _numbers(f"multipliers.{k}", _get(multipliers, k, "multipliers"), rows) for k in KINDS},
    )


def _components(
    component: object, multipliers: object, rows: int, source: Source
) -> tuple[dict[str, Any], dict[str, Any]]:
    most = int(min(source.phases, checks.MAX_CUTOFF))
    count = checks.whole("count", _get(component, "count", "component"), 1, most)

    def indexed(key: str, limits: list[int], values: int) -> list[list[Any]]:
        entries = checks.items(key, _get(multipliers, key, "multipliers"), 20_000)
        lines = [_numbers(f"an entry of {key}", x, len(limits) + values) for x in entries]
        return [
            [checks.whole(f"an index of {key}", line[i], 0, n - 1) for i, n in enumerate(limits)]
            + line[len(limits) :]
            for line in lines
        ]

    tangents = indexed("tangents", [min(count, 2)], 3)
    for _, error, delta, weight in tangents:
        checks.real("a tangent's error rate", error, 0, 1, above=True, below=True)
        checks.real("a tangent's basis dependence", delta, 0, 1, above=True, below=True)
        checks.real("a tangent's weight", weight, 0, 1)
    sums = {
        k: _numbers(f"multipliers.{k}", _get(multipliers, k, "multipliers"), rows)
        for k in ("total", "wrong")
    }
    return {"count": count}, sums | {
        "links": indexed("links", [2, rows, rows, count], 1),
        "order": indexed("order", [rows, count], 1),
        "tangents": tangents,
    }
