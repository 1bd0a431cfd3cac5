"""Writing certificates. docs/certificates.md describes the format."""

import copy
from collections.abc import Sequence
from typing import Any, NamedTuple

from ..arrays import Array
from ..devices.measurements import Measurements
from ..devices.source import Source
from ..version import __version__

FORMAT = 2
CLICKS = ("total", "right", "wrong")


class Proof(NamedTuple):
    """All that a certificate needs, short of the source.

    Attributes:
        claim, entries: What it claims, and the free choices and multipliers that prove it.
        order, bases: The rows of `data` as the bound took them, and the role of each.
        intervals: [clicks, end, row of `data`], where counts were widened.
    """

    claim: dict[str, Any]
    data: Measurements
    order: Sequence[int]
    bases: Sequence[str]
    intervals: Array | None
    entries: dict[str, Any]


def source_entry(source: Source) -> dict[str, Any]:
    """The source, with all of PM1's known flaws as phase errors."""
    errors = source.total_phase_errors
    return {
        "phases": "inf" if source.continuous else source.phases,
        "phase_errors": errors.tolist() if errors.any() else None,
        "encoding_errors": source.encoding_errors and list(source.encoding_errors),
        "split": source.split,
        "jitter": source.jitter,
        "phase_uncertainty": source.phase_uncertainty,
        "intensity_uncertainty": source.intensity_uncertainty,
    }


def write(source: Source, proof: Proof) -> dict[str, Any]:
    """The certificate, as plain JSON values."""
    records, statistics = proof.data.to_records(), []
    for row, basis in zip(proof.order, proof.bases, strict=True):
        statistics.append(record := {"basis": basis} | records[row] | {"basis": basis})
        if proof.intervals is not None:
            kinds = CLICKS[: 1 if record["qber"] is None else 3]
            record["intervals"] = dict(
                zip(kinds, proof.intervals[:, :, row].tolist(), strict=False)
            )
    head = {"format": FORMAT, "version": __version__} | proof.claim
    return (
        head
        | {"source": source_entry(source), "statistics": statistics}
        | copy.deepcopy(proof.entries)
    )
