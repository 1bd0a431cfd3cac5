"""The length of a block's key, by the joint bound."""

import math
from typing import Any

from ..bounds import finite, price
from ..certificates.witness import FiniteWitness, by_event
from ..data import bases
from ..data.evidence import Evidence
from ..data.measurements import Measurements
from ..diagnostics import no_key
from ..diagnostics.refusals import too_small_a_leak
from ..errors import InputError
from ..results import FINITE
from ..search.joint import weights
from . import path, plans
from .components import completed
from .consistency import find_conflict
from .records import Basis, BlockSize, Length, Run, Scenario
from .task import Estimator, Task

EXPECTED = "These are forecasts from the link's expected counts, with the leak taken from f."
FORECAST_LEAK = (
    "The leak is a forecast from f; a real key must subtract what was disclosed (--leaked-bits)."
)


def least_pulses(run: Measurements) -> float:
    """The pulses that a run's rows account for. Those of Bob's two arms may be the same."""
    shared = any(x.casefold() in ("zx", "xz") or "/" in x for x in run.basis or ())
    return (max if shared else sum)(run.sent or [0])


class FiniteKey(Estimator[Length]):
    @classmethod
    def admit(cls, task: Task[Any]) -> None:
        super().admit(task)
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
        if pulses and least_pulses(data) > 1.005 * pulses + len(data.sent):
            raise InputError(
                f"{place}its rows have {least_pulses(data):.4g} pulses, more than the block's "
                f"{pulses:.4g}"
            )

    @staticmethod
    def design(task: Task[Length], scenario: Scenario) -> Task[Length]:
        return task.scheme.design_block(task, scenario)

    def __init__(self, task: Task[Length], evidence: Evidence) -> None:
        super().__init__(task, evidence)
        assert task.block is not None
        model, events, block = task.scheme.model, self.events, task.block
        self.size = BlockSize(block.pulses)
        if not block.is_forecast:
            self.size = task.scheme.block_size(task, evidence)
        block, self.start, self.plan = (
            block._replace(pulses=self.size.pulses),
            task.start,
            self._plan(),
        )
        if self.plan:
            self.bound, self.weights = plans.weights_of(
                self.plan, model, events, block, task.scheme.rates_in
            )
        else:
            if not block.is_forecast:  # the search needs to know roughly what its weights will cost
                block = block._replace(price=price.likely(len(events.used)))
            self.start = task.start or weights.best_t(model, events, block)
            self.bound, self.weights = weights.weights_for(model, events, block, self.start)
        if block.price:
            logs, t, q, _ = self.weights
            paid = price.total(events.used, logs.tolist(), t, q) + price.of_blank_rows(events)
            block = block._replace(price=paid + model.price(events))
        self.block, self.budget = block, finite.budget(self.bound, self.weights, block)
        self.secret, self.leak = self.budget.credit - self.budget.statistical, self.budget.leak
        self.clicks, self.choices = self.budget.sifted, self.bound.settled

    def _plan(self) -> plans.Plan | None:
        """The task's plan; or the latest earlier block with the same rows and possible counts."""
        task, model = self.task, self.task.scheme.model
        if task.plans:
            return plans.choose(task.plans, model, self.events, task.basis is Basis.SECOND)
        for data in task.origin.earlier if isinstance(task.origin, Run) else ():
            try:
                found = path.evidence_of(task.with_origin(measurements=data))
            except InputError:
                continue
            name = f"the previous block ({bases.place(data).removesuffix(': ')})"
            plan = plans.Plan(name, model.title, model.sources, found.events)
            is_other = plans.misfit(plan, model, self.events, by_errors=False)
            if not (is_other or find_conflict(model, found)):
                return plans.choose([plan], model, self.events, is_second=False)
        return None

    def certify(self) -> Length:
        block, bound, (logs, t, q, transfers) = self.block, self.bound, self.weights
        scheme, size = self.task.scheme, self.size
        infidelity, _ = scheme.simulate(self.task, bound)
        reason, needed = ("", None) if self.budget.length else self._no_key()
        notes = [reason, FINITE]
        if block.is_forecast:
            notes.append(EXPECTED)
        elif block.leaked_bits is None:
            notes.append(FORECAST_LEAK)
        if small_leak := too_small_a_leak(self.events, block.leaked_bits):
            notes.append(f"{small_leak}.")
        if self.task.plans and self.plan and not self.plan.suits(self.events):
            notes.append(plans.REFITTED)
        witness = FiniteWitness(
            completed(scheme.component(bound, q), bound, transfers),
            by_event(self.events, logs.tolist()),
            t,
            block.pulses,
            block.secrecy,
            block.correctness,
            planned=not block.price,
            leaked_bits=block.leaked_bits,
            pulses_known=size.is_known,
        )
        place = bases.place(self.evidence.measurements)
        warnings = [place + text for text in (small_leak, size.warning) if text]
        proof = self.proof(self.budget.length, witness, [*notes, size.note], warnings)
        return Length(proof, block, self.budget, [0.5, *q][-1], infidelity, needed, size)

    def _no_key(self) -> tuple[str, float | None]:
        """Why there is no key, and roughly the least block that would give some."""
        model, block = self.task.scheme.model, self.block
        growth = (self.start or weights.best_t(model, self.events, block)).growth
        if self.plan and growth == 1:
            return "No key: the plan's weights do not suit these counts.", None
        own = self.task.scheme.why_no_key(self.evidence, self.bound, growth == math.inf)
        if growth == math.inf:
            bits_per_click = self.budget.credit / max(self.clicks, 1e-300)
            reason = no_key.by_uncertainty(self.bound, bits_per_click)
            return own or reason or "No key: with these statistics, no block would give any.", None
        unpriced = block._replace(price=0)
        is_the_price = block.price and weights.best_t(model, self.events, unpriced).growth == 1
        pulses = block.pulses if self.size.is_known else None
        reason, needed = no_key.by_size(growth, pulses, bool(is_the_price))
        return own or reason, needed
