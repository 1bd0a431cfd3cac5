"""The asymptotic rate of the joint bound: the limit t -> 0 of a finite key."""

import math

import numpy as np

from ..bounds.phase_error import leak
from ..certificates.witness import JointWitness, by_event
from ..data.evidence import Evidence
from ..diagnostics.no_key import by_uncertainty
from ..results import ASYMPTOTIC, NO_DIAGNOSTICS
from ..search.joint import multipliers
from .components import completed
from .records import Rate, Scenario
from .task import Estimator, Task


class JointRate(Estimator[Rate]):
    @staticmethod
    def design(task: Task[Rate], scenario: Scenario) -> Task[Rate]:
        return task.scheme.design_rate(task, scenario)

    def __init__(self, task: Task[Rate], evidence: Evidence) -> None:
        super().__init__(task, evidence)
        model, f = task.scheme.model, task.link.error_correction
        self.memory = memory = task.memory()
        # One quick row starts afresh, so that the same gains always give the very same rate.
        is_slow = model.is_checked_at_its_own(self.events)
        is_one_of_many = memory.fit or not task.with_yields
        near = task.start.fit if task.start and (is_slow or is_one_of_many) else None
        if memory.fit and memory.fit.case.is_near(self.events):
            near = memory.fit
        self.found = bound, y, q, _, memory.fit = multipliers.best_multipliers(
            model, self.events, f, near, task.start and task.start.opened
        )
        self.secret, self.clicks = bound.secret(y, q), bound.table.signal.total.gain[1]
        self.leak = leak(bound.table.signal, f) * (1 + 1e-12)
        self.choices = bound.settled if is_slow else None

    def certify(self) -> Rate:
        (bound, y, q, ceiling, _), scheme = self.found, self.task.scheme
        infidelity, cutoff = scheme.simulate(self.task, bound)
        rate, notes = max(self.secret - self.leak, 0.0), [ASYMPTOTIC]
        values, transfers = np.split(y, [len(bound.events)])
        least_yield = error_rate = math.nan
        if self.task.with_yields:
            least_yield, error_rate = scheme.single_photons(bound, self.memory)
        if not rate:
            reason = scheme.why_no_key(self.evidence, bound, is_hopeless=True)
            notes.insert(0, reason or by_uncertainty(bound, self.secret / self.clicks))
        elif not least_yield and error_rate > 0:
            notes.append(NO_DIAGNOSTICS)
        component = completed(scheme.component(bound, q), bound, transfers.tolist())
        witness = JointWitness(component, by_event(bound.table, values.tolist()))
        proof, gap = self.proof(rate, witness, notes), max(ceiling - self.secret, 0.0)
        phase_error = min(max((x for x in (*q[-1:], error_rate) if x >= 0), default=0.5), 0.5)
        return Rate(proof, gap, least_yield, error_rate, phase_error, infidelity, cutoff)
