"""A finite key's result, and the last steps to it: the cross-check and the certificate."""

import math
from dataclasses import dataclass, field
from typing import Any, ClassVar

from ..bounds.finite import Budget, Tally, Weights
from ..bounds.joint import JointBound
from ..bounds.phase_error import entropy
from ..devices.link import Link
from ..results import CARRIED, FINITE
from ..search.bb84.weights import Block
from ..validation import gate
from . import certified
from .certified import Proven, Rate

FORECAST_LEAK = (
    "The leak is a forecast from f; a real key must subtract what was disclosed (--leaked-bits)."
)


@dataclass(frozen=True, repr=False, kw_only=True)
class KeyLength(Proven):
    """The secret bits of one block, and where the rest of its sifted bits went.

    `key_length` is `credit_bits` less `statistical_bits`, `leaked_bits` and `overhead_bits`,
    rounded down, and never negative.

    Attributes:
        pulses: Those of the whole block. For a run that does not state them, they are inferred as
            if Bob chose the key basis as often as Alice.
        shares: The chance of the signal, then of each decoy.
        key_basis_share: The chance of the key basis, on each side.
        planned: Whether the weights were fixed before the counts were seen.
        credit_bits: What the counts show to be secret, before the allowance for chance.
        statistical_bits: That allowance, with the price of weights chosen afterwards.
        leak_is_forecast: Whether `leaked_bits` is f (sifted) H(qber), and not what was disclosed.
        overhead_bits: The fixed cost of privacy amplification and of comparing the keys.
        qber: The error rate of the sifted bits.
        phase_error: The one-photon phase error rate q to which the bound is tuned. It is no
            estimate: with a plan it is the plan's, whatever the run showed.
        pulses_needed: Where there is no key, roughly the least block that gives some; None if
            no block would.
        data, key_basis, run: For a run, as in `Analysis`.
        error: Why this row of a table failed; `key_length` is then None.
    """

    phases: float
    distance_km: float | None = None
    loss_db: float | None = None
    pulses: float = math.nan
    key_length: int | None = None
    bits_per_pulse: float = math.nan
    mu: float = math.nan
    decoys: tuple[float, ...] = ()
    shares: tuple[float, ...] = ()
    key_basis_share: float = math.nan
    secrecy: float
    correctness: float
    planned: bool
    cross_checked: bool = False
    sifted_bits: float = math.nan
    credit_bits: float = math.nan
    statistical_bits: float = math.nan
    leaked_bits: float = math.nan
    overhead_bits: float = math.nan
    leak_is_forecast: bool = True
    qber: float = math.nan
    phase_error: float = math.nan
    infidelity: float = math.nan
    pulses_needed: float | None = None
    data: str | None = None
    key_basis: str | None = None
    run: str | None = None
    note: str = FINITE
    error: str | None = None
    link: Link | None = field(default=None, metadata=CARRIED)
    _mixed: bool = field(default=False, metadata=CARRIED)

    _columns: ClassVar = (
        *("phases", "run", "distance_km", "pulses", "key_length", "bits_per_pulse", "mu"),
        *("key_basis_share", "key_basis", "pulses_needed", "cross_checked", "error"),
    )


def _no_key(block: Block, bound: JointBound, budget: Budget, needed: float | None) -> str:
    if needed is not None:
        return f"No key: the block is too small, and about {needed:.1e} pulses would give some. "
    signal = float(bound.observed.total[1, 0])
    reason = certified.why_no_key(
        block.source, bound, signal * budget.credit / max(budget.sifted, 1e-300)
    )
    return reason or "No key: with these statistics, no block would give any. "


def proven_length(
    block: Block,
    tally: Tally,
    bound: JointBound,
    weights: Weights,
    growth: float,
    cutoff: int | None,
) -> Rate:
    """The length at these weights. `growth` is the factor by which a block with no key is short.

    Raises:
        CrossCheckError: If the simulation disagrees with the bound's states.
    """
    checked = gate.check_joint(block.source, bound, cutoff)
    budget = block.budget(bound, tally, weights)
    length, planned, pulses = budget.length, not block.price, block.pulses
    needed = None if length or growth == math.inf else float(f"{1.1 * max(growth, 1) * pulses:.2g}")
    shared = {
        "key_length": length,
        "pulses": pulses,
        **block.security._asdict(),
        "planned": planned,
    }
    fields = shared | {
        "bits_per_pulse": length / pulses,
        "cross_checked": True,
        "sifted_bits": budget.sifted,
        "credit_bits": budget.secret,
        "statistical_bits": budget.statistical,
        "leaked_bits": budget.leak,
        "overhead_bits": budget.overhead,
        "qber": tally.qber,
        "phase_error": [0.5, *weights.phase_errors][-1],
        "infidelity": checked.infidelity,
        "pulses_needed": needed,
        "note": ("" if length else _no_key(block, bound, budget, needed)) + FINITE,
    }
    entries: dict[str, Any] = {
        "component": certified.component_entry(bound, weights.phase_errors),
        "t": weights.t,
        "log_weights": certified.by_event(bound, weights.logs),
    }
    return Rate(fields, shared | {"note": FINITE, "method": "tight", "bound": "finite"}, entries)


def doubt_of_leak(tally: Tally, leaked_bits: float | None) -> str:
    """Why a stated leak cannot be true, if it is far below what the errors need."""
    _, detected, errors = tally.rows[:, list(tally.keyed)].tolist()
    limit = sum(n * entropy(k / n) for n, k in zip(detected, errors, strict=True) if n)
    if leaked_bits is None or leaked_bits >= 0.9 * limit:
        return ""
    return (
        f"{leaked_bits:g} leaked bits is below the Shannon limit of {limit:.0f} for these errors; "
        "the leak must count every bit disclosed, in both directions"
    )
