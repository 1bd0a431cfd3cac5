"""The length of a block's key, by the joint bound."""

import math
from dataclasses import replace
from typing import Any

from ..bounds import finite, price
from ..bounds.finite import Block
from ..certificates.witness import FiniteWitness, by_event
from ..data import bases
from ..data.events import Events
from ..data.evidence import Evidence
from ..data.measurements import Measurements
from ..diagnostics import causes
from ..errors import InputError
from ..results import FINITE
from ..schemes.bb84 import block_protocol, inferred
from ..search.joint import weights
from . import evidence, plans, refusals
from .components import component_of
from .consistency import find_conflict
from .joint_rate import simulated, why_no_key
from .task import Basis, Estimator, Length, Run, Scenario, Task

EXPECTED = "These are forecasts from the link's expected counts, with the leak taken from f."
FORECAST_LEAK = (
    "The leak is a forecast from f; a real key must subtract what was disclosed (--leaked-bits)."
)

UNDETERMINED = (
    "The table does not determine the block's pulses or the chances of the bases, on which the key "
    "does not depend; --pulses or --bob-key-share would show them."
)


def _previous(task: Task[Length], events: Events) -> plans.Plan | None:
    """The latest earlier block with the same rows, and with counts that some channel gives."""
    for data in task.origin.earlier if isinstance(task.origin, Run) else ():
        assert isinstance(task.origin, Run)
        try:
            found = evidence.of(replace(task, origin=task.origin._replace(measurements=data)))
        except InputError:
            continue
        name = f"the previous block ({bases.place(data).removesuffix(': ')})"
        plan = plans.Plan(name, task.senders, found.events, None, is_forecast=False)
        if not (plans.misfit(plan, task.senders, events) or find_conflict(task.bounded, found)):
            return plans.choose([plan], task.senders, events, is_second=False)
    return None


class FiniteKey(Estimator[Length]):
    @staticmethod
    def admit(task: Task[Any]) -> None:
        if not (isinstance(data := task.place, Measurements) and task.block):
            return
        place, pulses = bases.place(data), task.block.pulses
        if data.basis is None or data.sent is None or data.detected is None:
            lacking = "basis" if data.basis is None else "counts"
            raise InputError(
                f"{place}a key length needs the counts of each basis: a column basis, with the key "
                f"and the test basis, and sent, detected and errors. This table has no {lacking}; "
                "dpqkd analyze gives its asymptotic rate"
            )
        if data.gain_margin or data.qber_margin:
            raise InputError(
                f"{place}a key length rests on the counts, and cannot use a margin on a "
                "gain or error rate"
            )
        shared = any(x.casefold() in ("zx", "xz") or "/" in x for x in data.basis)  # pulses
        if pulses and not shared and sum(data.sent) > 1.005 * pulses + len(data.sent):
            raise InputError(
                f"{place}its rows have {sum(data.sent):.4g} pulses, more than the block's "
                f"{pulses:.4g}"
            )

    @staticmethod
    def design(task: Task[Length], scenario: Scenario) -> Task[Length]:
        assert task.block is not None
        if task.known_phase:  # it comes with its protocol
            return task
        model = evidence.forecast(task, scenario)
        given = scenario.protocols[0].for_light(task.sources[0].light)
        given = replace(given, bob_key_share=task.receiver.bob_key_share or given.bob_key_share)
        protocol, start = block_protocol.best_protocol(
            model, task.block, given, task.basis is not Basis.ONE
        )
        return replace(task.with_protocols(protocol), start=start)

    def __init__(self, task: Task[Length], evidence: Evidence) -> None:
        super().__init__(task, evidence)
        self.source, events = task.senders, self.events
        self.plan = (
            plans.choose(task.plans, self.source, events, task.basis is Basis.SECOND)
            if task.plans
            else _previous(task, self.events)
        )
        self.block, self.start = self._block(), task.start
        if self.plan:
            self.bound, self.weights = plans.weights_of(self.plan, self.source, events, self.block)
        else:
            self.start = start = task.start or weights.best_t(self.source, events, self.block)
            self.bound, self.weights = weights.weights_for(self.source, events, self.block, start)
        if self.block.price:
            logs, t, q, _ = self.weights
            paid = price.total(events.used, logs.tolist(), t, q) + price.of_tags(self.source)
            self.block = self.block._replace(
                price=paid + price.of_signals(events) + price.of_blank_rates(events)
            )
        self.budget = budget = finite.budget(self.bound, self.weights, self.block)
        self.secret, self.leak = budget.credit - budget.statistical, budget.leak
        self.clicks, self.choices = budget.sifted, self.bound.settled

    def _block(self) -> Block:
        """The task's, with what a run leaves open: its pulses, and its weights' likely price."""
        block, events = self.task.block, self.events
        assert block is not None
        if not (block.is_forecast or self.plan):
            block = block._replace(price=price.likely(len(events.used)))
        return block._replace(pulses=block.pulses or inferred.pulses_of(self.evidence))

    def certify(self) -> Length:
        block, bound, (logs, t, q, transfers) = self.block, self.bound, self.weights
        infidelity, _ = simulated(self, bound)
        reason, needed = ("", None) if self.budget.length else self._no_key()
        doubt = refusals.doubt_of_leak(self.events, block.leaked_bits)
        notes = [reason, FINITE, EXPECTED * block.is_forecast, doubt and f"{doubt}."]
        notes += [FORECAST_LEAK] * (block.leaked_bits is None and not block.is_forecast)
        notes += [plans.REFITTED] * bool(
            self.task.plans and self.plan and not self.plan.suits(self.events)
        )
        known = inferred.determined(self.task, self.evidence)
        notes += [UNDETERMINED] * (not known.pulses and len(self.task.sources) == 1)
        witness = FiniteWitness(
            component_of(bound, q, transfers),
            by_event(self.events, logs.tolist()),
            t,
            block.pulses,
            block.secrecy,
            block.correctness,
            planned=not block.price,
            leaked_bits=block.leaked_bits,
            pulses_known=known.pulses,
        )
        proof = self.proof(
            self.budget.length,
            witness,
            notes,
            [
                one and bases.place(self.evidence.measurements) + one
                for one in (doubt, inferred.doubt_of_pulses(self.task, self.evidence))
            ],
        )
        return Length(proof, block, self.budget, [0.5, *q][-1], infidelity, needed, *known)

    def _no_key(self) -> tuple[str, float | None]:
        """Why there is none, and roughly the least block that would give some."""
        odd = causes.unlike_a_link(self.task.sources, self.evidence)
        growth = (self.start or weights.best_t(self.source, self.events, self.block)).growth
        if self.plan and growth == 1:
            return "No key: the plan's weights do not suit these counts.", None
        if growth < math.inf:
            needed = float(f"{1.1 * max(growth, 1) * self.block.pulses:.2g}")
            reason = (
                f"No key: the block is too small, and about {needed:.1e} pulses would give some."
            )
            return odd or reason, needed
        reason = why_no_key(self.bound, self.budget.credit / max(self.clicks, 1e-300))
        return reason or odd or "No key: with these statistics, no block would give any.", None
