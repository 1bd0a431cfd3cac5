"""Plans: earlier certificates, whose weights were fixed before a run."""

import math
import os
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ..bounds.common import Bound
from ..bounds.finite import LARGEST_T, Block, Weights
from ..certificates import events, finite, reading, writing
from ..certificates.claim import Certificate
from ..certificates.fields import InvalidError
from ..certificates.witness import Component, FiniteWitness, names_of
from ..data.events import Event, Events, Row
from ..devices.flaws import flaws_of
from ..devices.source import Source
from ..errors import InputError
from ..files.documents import read_json
from ..files.text import name_of
from ..search.joint import weights
from ..search.model import Model
from . import components

REFITTED = (
    "The plan was for other proportions of pulses, so the weights were derived again from its own "
    "gains, without this run's counts."
)


class Plan(NamedTuple):
    """One certificate for a length, with its counts; or an earlier block's counts alone."""

    name: str
    title: str  # of its scheme
    sources: tuple[Source, ...]
    events: Events
    witness: FiniteWitness | None = None
    is_forecast: bool = False
    is_second: bool = False  # of a key from both bases

    def suits(self, run: Events) -> bool:
        """Whether the rows share the pulses as they did in the plan, to the nearest pulse."""
        if self.witness is None or self.witness.t > LARGEST_T:  # format 2 allowed it
            return False
        before, now = (np.array([e.pulses for e in x.totals]) for x in (self.events, run))
        return bool(np.allclose(before / before.sum(), now / now.sum(), rtol=1e-7, atol=0))


def read_plans(plan: object) -> tuple[Plan, ...]:
    """Each certificate of a file, dictionary or result."""
    name, content = "the plan", getattr(plan, "certificate", plan)
    if isinstance(plan, str | os.PathLike):
        name, content = f"the plan {name_of(plan)}", read_json(plan)
    try:
        listed = (enumerate(reading.parts_of(one)) for one in reading.unbundle(content))
        places, claims = zip(*((k, reading.read(x)) for own in listed for k, x in own), strict=True)
        if any(claim.bound != "finite" for claim in claims):
            raise InputError(
                "it proves an asymptotic rate; make one with dpqkd keylength --certificate"
            )
        return tuple(_plan(name, x, k > 0) for k, x in zip(places, claims, strict=True))
    except (InputError, InvalidError) as error:
        raise InputError(f"{name}: {error}") from None


def _plan(name: str, claim: Certificate, is_second: bool) -> Plan:
    table, witness = events.of_counts(claim, finite.counted_rows(claim)), finite.read_witness(claim)
    title = claim.rules.title
    return Plan(name, title, claim.sources, table, witness, claim.is_forecast, is_second)


def _described(row: Row, by_errors: bool) -> str:
    others = "".join(f" and {mu:.9g}" for mu in row.total.mus[1:])
    mu, high = row.total.mu, row.total.span[1]
    unknown = by_errors and row.heeds_errors and math.isnan(row.wrong.count)
    margin = f" \u00b1 {high - mu:.6g}" if high > mu else ""
    return f"{row.basis} {mu:.9g}{margin}{others}{' without errors' if unknown else ''}"


def _alike(first: Any, second: Any) -> bool:
    """Whether two entries of a source agree but for rounding."""
    return bool(np.allclose(first or 0, second or 0, rtol=0, atol=1e-12))


def _other_source(source: Source, planned: Source) -> str | None:
    ours, theirs = (writing.source_entry(replace(x, emitted=None)) for x in (source, planned))
    if ours["phases"] != theirs["phases"]:
        return f"it is for a source with other phases: {theirs['phases']}, not {ours['phases']}"
    for name in (key for key in ours | theirs if key != "jitter"):
        first, second = (entry.get(name, math.nan) for entry in (ours, theirs))
        if not (first == second or (flaws_of(Source)[name].basic and _alike(first, second))):
            return f"it is for a source with other {name.replace('_', ' ')}"
    return None


def misfit(plan: Plan, model: Model[Any], run: Events, by_errors: bool = True) -> str | None:
    """Why the plan is not one for this run, if it is not.

    A row with no clicks does not show whether its errors are counted. So a choice between analyses
    must not be made `by_errors`, or it would depend on the counts.
    """
    if plan.title != model.title:
        return f"it is for {plan.title}, and not for {model.title}"
    problems = *map(_other_source, model.sources, plan.sources), model.differs_from(plan.sources)
    if problem := next(filter(None, problems), None):
        return problem
    now, before = (vars(table.receiver) for table in (run, plan.events))
    idle = {"balanced"} if run.receiver.passive else {"balanced", "bob_key_share"}  # in the bound
    for name in (key for key in now if key not in idle):
        if not np.allclose(now[name] or 0, before[name] or 0, rtol=1e-6, atol=0):
            return f"it is for a receiver with {name} {before[name]}, not {now[name]}"
    wanted, found = ([_described(x, by_errors) for x in one.rows] for one in (plan.events, run))
    if wanted == found:
        return None
    if len(found) < 10:
        return f"its rows are {', '.join(wanted)}, and the run's are {', '.join(found)}"
    if set(found) == set(wanted):
        return "it has another row as its signal"
    differences = set(wanted) - set(found), set(found) - set(wanted)
    lacking, extra = (", ".join(sorted(x)) or "none" for x in differences)
    return f"of its rows the run lacks {lacking}, and has instead {extra}"


def choose(plans: Sequence[Plan], model: Model[Any], run: Events, is_second: bool) -> Plan:
    """The one plan that fits, whatever the counts are. It must not have been made from them."""
    name, plans = plans[0].name, [plan for plan in plans if plan.is_second == is_second]
    if not plans:
        raise InputError(f"{name} is for a key from one basis; make it with --key-basis both")
    fitting = [plan for plan in plans if not misfit(plan, model, run, not run.blank_rows)]
    if len(fitting) > 1:
        raise InputError(f"{name} has {len(fitting)} certificates that fit; a plan must be one")
    plan = (fitting or plans)[0]
    if problem := misfit(plan, model, run):
        if run.blank_rows or plan.events.blank_rows:
            problem += ". Give a column errors, in which 0 differs from a blank"
        raise InputError(f"{name} does not fit: {problem}")
    before, now = ([event.count for event in one.totals] for one in (plan.events, run))
    if not plan.is_forecast and before == now:
        raise InputError(
            f"{plan.name} was made from these very counts, so its weights were not fixed before "
            "the run; leave out the plan, or use one from the link model or an earlier block"
        )
    return plan


def weights_of(
    plan: Plan,
    model: Model[Any],
    run: Events,
    block: Block,
    rates_in: Callable[[Component, Any], list[float]],
) -> tuple[Bound, Weights]:
    """The plan's weights for this run. Of the run they take only the nominal numbers of pulses."""
    if plan.witness is None or not plan.suits(run):
        table = _rescaled(plan.events, run)
        blind = block._replace(error_correction=1.16, leaked_bits=None)
        bound, found = weights.weights_for(model, table, blind, weights.best_t(model, table, blind))
        return model.bound(run, bound.settled), found
    free = plan.witness.component
    bound = model.bound(run, components.choices_of(free, model, run))
    logs = np.array([plan.witness.log_weights.get(name, 0.0) for name in names_of(run)])
    if not bound.pairs or np.abs(logs).max() > 100:
        raise InputError(f"{plan.name} has no usable tags or weights for this source")
    transfers = components.transfers_in(free, bound)
    return bound, Weights(logs, plan.witness.t, rates_in(free, bound), transfers)


def _rescaled(plan: Events, run: Events) -> Events:
    """The plan's gains, at the run's numbers of pulses."""

    def scaled(event: Event, own: Event) -> Event:
        count = event.count * (own.pulses / event.pulses)
        return event._replace(
            line=own.line, spans=own.spans, pulses=own.pulses, count=count, rounding=0.0
        )

    pairs = zip(plan.rows, run.rows, strict=True)
    return replace(plan, rows=tuple(Row(a.basis, *map(scaled, a[1:], b[1:])) for a, b in pairs))
