"""Writing a proof as JSON. docs/certificates.md describes the format."""

import copy
import math
from typing import Any

import numpy as np

from ..data.evidence import Evidence
from ..devices.flaws import flaws_of, present_in
from ..devices.receiver import Receiver
from ..devices.source import Source
from ..results import plain
from ..version import __version__
from .claim import JointRules
from .fields import as_columns
from .names import CLICKS
from .outcomes import headroom
from .proof import BothWitness, Proof
from .witness import Component, FiniteWitness, JointWitness

FORMAT = 4  # the newest. A certificate that needs nothing of it is written in format 3.


def write(proof: Proof) -> dict[str, Any]:
    """The certificate, as plain JSON values."""
    evidence = proof.evidence
    head = {
        "format": _least_format(proof),
        "version": __version__,
        "key_length" if evidence.events.is_finite else "key_rate": proof.key,
        "note": proof.note,
        "warnings": list(proof.warnings),
        **({} if evidence.is_forecast or not (run := _run_of(evidence)) else {"run": run}),
    }
    if isinstance(both := proof.witness, BothWitness):
        finite = {"secrecy": both.secrecy, "correctness": both.correctness}
        own = finite if evidence.events.is_finite else {}
        return {**head, "bound": "both", **own, "parts": list(map(write, both.parts))}
    receiver = _receiver(evidence.events.receiver)
    return {
        **head,
        "error_correction": proof.error_correction,
        "failure_probability": evidence.failure_probability,
        "key_basis": evidence.key_basis,
        "forecast": evidence.is_forecast,
        **dict(zip(proof.rules.senders, map(source_entry, proof.sources), strict=True)),
        **({"receiver": receiver} if "receiver" in proof.rules.entries else {}),
        **proof.entries,
        **({"uncharged": dict(proof.uncharged)} if proof.uncharged else {}),
        "statistics": _statistics(evidence),
        **copy.deepcopy(_witness(proof)),
    }


def _least_format(proof: Proof) -> int:
    """4 where the rules of formats 3 and 4 differ, so that earlier releases read all others."""
    if proof.parts:
        return max(map(_least_format, proof.parts))
    events = proof.evidence.events
    differs = events.blank_rows or proof.uncharged or headroom(events.receiver) > 1
    return FORMAT if differs or proof.sources[0].emitted else 3


def _receiver(receiver: Receiver) -> dict[str, Any]:
    listed = (k for k, x in flaws_of(Receiver).items() if x.basic or k in present_in(receiver))
    return {name: plain(getattr(receiver, name)) for name in listed}


def _run_of(evidence: Evidence) -> str:
    data = evidence.measurements
    ends = (data.distance_km, "km"), (data.loss_db, "dB")
    return ", ".join(filter(None, [data.run, *(f"{x:g} {k}" for x, k in ends if x is not None)]))


def source_entry(source: Source) -> dict[str, Any]:
    """The source's basic fields, and each further flaw that it has.

    The DAC and the gain error go into the phase errors, unless PM1 settles. An arm's loss goes
    into the split.
    """
    errors = np.array(source.phase_errors or ()) if source.settling else source.total_phase_errors
    folded = ("arm_loss_db",) if source.settling else ("arm_loss_db", "gain_error", "dac_bits")
    basic = {
        "phases": "inf" if source.continuous else source.phases,
        "phase_errors": errors.tolist() if errors.any() else None,
        "encoding_errors": source.encoding_errors and list(source.encoding_errors),
        "split": source.split_out,
        "jitter": source.jitter,
        "phase_uncertainty": source.phase_uncertainty,
        "intensity_uncertainty": source.intensity_uncertainty,
        "states": source.states,
    }
    further = (name for name in present_in(source) if name not in (*basic, *folded))
    found = basic | {name: plain(getattr(source, name)) for name in further}
    if (emitted := source.emitted) and emitted.intensities:
        states = [plain(emitted.at(mu)) for mu in emitted.intensities]
        found["emitted"] = {"intensities": list(emitted.intensities), "states": states}
    return found


def _statistics(evidence: Evidence) -> list[dict[str, Any]]:
    records, found = evidence.measurements.to_records(), []
    for line, row in {row.total.line: row for row in evidence.events.rows}.items():
        found.append(record := {"basis": row.basis} | records[line] | {"basis": row.basis})
        record.pop("leaked_bits", None)  # a length states it once
        if evidence.is_forecast and evidence.events.is_finite:  # mean counts are not whole
            clicks, errors = row.total.count, row.wrong.count
            record.update(gain=clicks / row.total.pulses, detected=clicks)
            if not math.isnan(errors):
                record.update(qber=errors / clicks if clicks else 0.0, errors=errors)
        if evidence.intervals is not None:
            kinds = CLICKS[: 1 if record["qber"] is None else 3]
            ends = evidence.intervals[:, :, line].tolist()
            record["intervals"] = dict(zip(kinds, ends, strict=False))
    return found


def _witness(proof: Proof) -> dict[str, Any]:
    witness, rules, events = proof.witness, proof.rules, proof.evidence.events
    entries, rows = witness._asdict(), len(events.lines)
    if not isinstance(witness, JointWitness | FiniteWitness):
        own = {"component": {"count": entries.pop("components")}, "multipliers": entries}
        return {"method": "cao2015", "bound": "components", **own}
    assert isinstance(rules, JointRules)
    weights = "log_weights" if events.is_finite else "multipliers"
    entries[weights] = as_columns(entries[weights], rows)
    entries["component"] = _component(rules, witness.component, rows)
    return {"method": "tight", "bound": rules.bound_name(events.is_finite), **entries}


def _component(rules: JointRules, component: Component, rows: int) -> dict[str, Any]:
    return {
        "cutoff": component.cutoff,
        "scales": component.scales,
        "gain_scale": component.gain_scale,
        **rules.own_entries(component, rows),
        "tag_weights": component.weights,
        "phase_errors": component.phase_errors,
        **({"gammas": as_columns(component.gammas, rows)} if component.gammas else {}),
    }
