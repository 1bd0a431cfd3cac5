"""The asymptotic rate of the joint bound: the limit t -> 0 of a finite key."""

from typing import Any

from ..bounds import phase_error
from ..bounds.joint import JointBound
from ..certificates.proof import JointWitness, by_event
from ..devices.evidence import Evidence
from ..devices.modulators import rank
from ..devices.source import Source
from ..results import ASYMPTOTIC, NO_DIAGNOSTICS
from ..search.bb84 import choices, rate_protocol, yields
from ..search.joint import multipliers
from ..validation import gate, receiver
from . import evidence
from .components import component_of
from .task import Estimator, Rate, Scenario, Task


class JointRate(Estimator[Rate]):
    @staticmethod
    def design(task: Task[Rate], scenario: Scenario) -> Task[Rate]:
        given = scenario.protocols[0].for_light(task.sources[0].light)
        best = rate_protocol.best_intensities(evidence.forecast(task, scenario), given)
        return task.with_protocols(given.at(best))

    def __init__(self, task: Task[Rate], evidence: Evidence) -> None:
        super().__init__(task, evidence)
        (self.source,), f = task.bounded, task.error_correction
        self.found = bound, y, q, _ = multipliers.best_multipliers(self.source, self.events, f)
        self.secret, self.clicks = bound.secret(y, q), bound.table.signal.total.gain[1]
        self.leak = phase_error.leak(bound.table.signal, f) * (1 + 1e-12)
        self.choices = bound.settled if choices.is_uncertain(self.source, self.events) else None

    def certify(self) -> Rate:
        bound, y, q, ceiling = self.found
        checked = simulated(self, bound)
        rate = max(self.secret - self.leak, 0.0)
        least_yield, error_rate = yields.single_photon(bound)
        values = by_event(bound.table, y.tolist())
        reason = "" if rate else why_no_key(self.source, bound, self.secret / self.clicks)
        notes = reason, ASYMPTOTIC, NO_DIAGNOSTICS * bool(rate and not least_yield)
        return Rate(
            self.proof(rate, JointWitness(component_of(bound, q), values), notes),
            max(ceiling - self.secret, 0.0),
            least_yield,
            error_rate,
            min(max([*q[-1:], error_rate]), 0.5),
            checked.infidelity,
            checked.beam.truncation.cutoff,
        )


def simulated(solved: Estimator[Any], bound: JointBound) -> gate.Checked:
    """The gate: the bound's states, and on a link a real receiver's forecast too."""
    task, (source,) = solved.task, solved.task.bounded
    if isinstance(task.origin, Scenario) and evidence.forecast(task, task.origin).detectors:
        link, channel, *_ = task.origin
        receiver.check_receiver(
            source, link, task.receiver, channel.loss_db, solved.events.signal.total.mu
        )
    return gate.check_joint(source, bound, task.cutoff)


def why_no_key(source: Source, bound: JointBound, bits_per_click: float) -> str:
    """What the table or an uncertainty has to do with there being no key, if anything."""
    if source.states < 4 and not any(row.basis.endswith("/T1") for row in bound.table.rows):
        return (
            "No key: three states need the rounds with Alice in the key basis and Bob in the test "
            "basis, with his two outcomes apart; give the full table."
        )
    if not choices.is_uncertain(source, bound.table):
        return ""
    if bound.moved > 1e-5 * bound.table.largest_gain:
        return (
            f"No key: side channels and other pulses may show {bound.moved:.2g} of each pulse, "
            f"which is too much beside a gain of {bound.table.largest_gain:.2g}."
        )
    if bound.choices.order == 1 < rank(source):
        return "No key: the uncertainty is too large for any tag of one photon."
    if bits_per_click < 0.02:
        return (
            "No key: within this uncertainty, no tag can be shown to give clicks with secret bits."
        )
    return "No key: within this uncertainty, error correction costs more than can be shown secret."
