"""Plans: earlier certificates, whose weights were fixed before a run."""

import math
import os
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from ..bounds.finite import Tally, Weights
from ..bounds.joint import Choices, JointBound
from ..certificates import finite, reading, writing
from ..certificates.fields import InvalidError
from ..devices.source import Source
from ..errors import InputError
from ..files.documents import read_json
from ..files.output import HasCertificate
from ..files.text import PathLike, name_of
from ..search.bb84 import weights
from ..search.bb84.weights import Block

PlanLike: TypeAlias = PathLike | Mapping[str, Any] | HasCertificate
REFITTED = (
    "The plan was for other proportions of pulses, so the weights were derived again from its own "
    "gains, without this run's counts."
)


class Plan(NamedTuple):
    """One certificate for a length, with its counts."""

    name: str
    source: Source
    tally: Tally
    block: finite.Block


def read_plans(plan: PlanLike) -> list[Plan]:
    """Each certificate of a file, dictionary or result."""
    name, content = "the plan", getattr(plan, "certificate", plan)
    if isinstance(plan, str | os.PathLike):
        name, content = f"the plan {name_of(plan)}", read_json(plan)
    try:
        claims = list(map(reading.read, reading.unbundle(content)))
        if any(claim.bound != "finite" for claim in claims):
            raise InputError(
                "it proves an asymptotic rate; make one with dpqkd keylength --certificate"
            )
        blocks = list(map(finite.read_block, claims))
        tallies = [tally_of(x, finite.counted_rows(x)) for x in claims]
    except (InputError, InvalidError) as error:
        raise InputError(f"{name}: {error}") from None
    return [Plan(name, x.source, y, z) for x, y, z in zip(claims, tallies, blocks, strict=True)]


def tally_of(claim: reading.Claim, rows: Sequence[finite.Counted]) -> Tally:
    """A certificate's counts in floating point."""
    counts = np.array(
        [[math.nan if x is None else x for x in row[:4]] for row in rows], dtype=float
    )
    spans = [(float(row.span[0]), float(row.span[1])) for row in rows]
    return Tally.of(np.array(claim.data.intensity), spans, claim.bases, *counts.T)


def _misfit(plan: Plan, source: Source, tally: Tally) -> str | None:
    ours, theirs = map(writing.source_entry, (source, plan.source))
    if ours["phases"] != theirs["phases"]:
        return f"it is for a source with other phases: {theirs['phases']}, not {ours['phases']}"
    for name in (key for key in ours if key != "jitter"):
        first, second = [np.array(entry[name] or 0, dtype=float) for entry in (ours, theirs)]
        if not np.allclose(first, second, rtol=0, atol=1e-12):
            return f"it is for a source with other {name.replace('_', ' ')}"

    def rows(one: Tally) -> list[str]:
        observed, known = one.observed, ~np.isnan(one.rows[2])
        return [
            f"{basis} {mu:.9g}"
            + f" \u00b1 {high - mu:.6g}" * (high > mu)
            + " without errors" * (not known[i] and (basis == "key" or mu > 0))
            for i, (basis, mu, (_, high)) in enumerate(
                zip(observed.bases, observed.intensities.tolist(), observed.spans, strict=True)
            )
        ]

    if rows(plan.tally) != rows(tally):
        return (
            f"its rows are {', '.join(rows(plan.tally))}, and the run's are "
            f"{', '.join(rows(tally))}"
        )
    return None


def choose(plans: Sequence[Plan], source: Source, tally: Tally) -> Plan:
    """The one plan that fits, whatever the counts are. It must not have been made from them."""
    fitting = [plan for plan in plans if _misfit(plan, source, tally) is None]
    if not fitting:
        raise InputError(f"{plans[0].name} does not fit: {_misfit(plans[0], source, tally)}")
    if len(fitting) > 1:
        raise InputError(
            f"{plans[0].name} has {len(fitting)} certificates that fit; a plan must be one"
        )
    (plan,) = fitting
    if not plan.block.forecast and (plan.tally.rows[1] == tally.rows[1]).all():
        raise InputError(
            f"{plan.name} was made from these very counts, so its weights were not fixed "
            "before the "
            "run; leave out the plan, or use one from the link model or an earlier block"
        )
    return plan


def keeps_its_weights(plan: Plan, tally: Tally) -> bool:
    """Whether the rows share the pulses as they did in the plan, to the nearest pulse."""
    before, now = plan.tally.rows[0], tally.rows[0]
    return bool(np.allclose(before / before.sum(), now / now.sum(), rtol=1e-7, atol=0))


def weights_of(plan: Plan, block: Block, tally: Tally) -> tuple[JointBound, Weights]:
    """The plan's weights for this run. Of the run they take only the nominal numbers of pulses."""
    if keeps_its_weights(plan, tally):
        free = plan.block.choices
        chosen = Choices(np.array(free.scales), free.gain_scale, free.order, plan.block.trade_off)
        bound = JointBound(block.source, tally.observed, tally.events, chosen, tally.keyed)
        logs = [
            plan.block.log_weights.get((event.row, event.operator), 0.0) for event in tally.events
        ]
        if not bound.tags or max(map(abs, logs)) > 100:
            raise InputError(f"{plan.name} has no usable tags or weights for this source")
        rates = [free.phase_errors[tag.photons] for tag in bound.tags]
        return bound, Weights(np.array(logs), plan.block.t, rates)
    observed = plan.tally.observed
    scaled = Tally.of(
        observed.intensities,
        tally.observed.spans,
        observed.bases,
        *plan.tally.rows * (tally.rows[0] / plan.tally.rows[0]),
    )
    blind = block._replace(leak=lambda one: one.forecast_leak(1.16))
    found = weights.best_t(blind, scaled)
    bound, chosen_weights = weights.weights_for(
        blind, scaled, math.exp(found.x[0]), found.hint, on_grid=False
    )
    return JointBound(
        block.source, tally.observed, tally.events, bound.choices, tally.keyed
    ), chosen_weights
