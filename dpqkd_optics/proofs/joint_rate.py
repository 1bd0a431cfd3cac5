"""The asymptotic rate of the joint bound: the limit t -> 0 of a finite key."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from ..bounds import phase_error
from ..bounds.common import Bound
from ..certificates.witness import JointWitness, by_event
from ..data.evidence import Evidence
from ..devices.modulators import rank
from ..devices.pair import Pair, each
from ..results import ASYMPTOTIC, NO_DIAGNOSTICS
from ..schemes.bb84 import rate_protocol
from ..schemes.bb84.operators import JointBound
from ..schemes.bb84.yields import single_photon
from ..schemes.mdi.gate import check_relay
from ..schemes.mdi.operators import PairBound
from ..schemes.mdi.yields import least_pair_yield
from ..search.joint import choices, multipliers
from ..validation import gate, receiver
from . import evidence
from .components import component_of
from .task import Estimator, Rate, Scenario, Task


class JointRate(Estimator[Rate]):
    @staticmethod
    def design(task: Task[Rate], scenario: Scenario) -> Task[Rate]:
        if task.known_phase:  # it comes with its protocol
            return task
        given = scenario.protocols[0].for_light(task.sources[0].light)
        memory, loss_db = task.memory(), scenario.channel.loss_db
        if not memory.still_serves(loss_db):
            model = evidence.forecast(task, scenario)
            memory.keep(
                rate_protocol.best_intensities(model, given, memory.before(loss_db)), loss_db
            )
        assert memory.design is not None
        best, start = memory.design
        return replace(task.with_protocols(given.at(best)), start=start)

    def __init__(self, task: Task[Rate], evidence: Evidence) -> None:
        super().__init__(task, evidence)
        source, f = task.senders, task.error_correction
        self.memory = memory = task.memory()
        # One quick row starts afresh, so that the same gains always give the very same rate.
        is_slow = isinstance(source, Pair) or choices.is_uncertain(source, self.events)
        is_one_of_many = memory.fit or not task.with_yields
        near = task.start.fit if task.start and (is_slow or is_one_of_many) else None
        if memory.fit and memory.fit.case.is_near(self.events):
            near = memory.fit
        self.found = bound, y, q, _, memory.fit = multipliers.best_multipliers(
            source, self.events, f, near, task.start and task.start.opened
        )
        self.secret, self.clicks = bound.secret(y, q), bound.table.signal.total.gain[1]
        self.leak = phase_error.leak(bound.table.signal, f) * (1 + 1e-12)
        self.choices = bound.settled if choices.is_checked_at_its_own(source, self.events) else None

    def certify(self) -> Rate:
        bound, y, q, ceiling, _ = self.found
        infidelity, cutoff = simulated(self, bound)
        rate = max(self.secret - self.leak, 0.0)
        values, transfers = np.split(y, [len(bound.events)])
        if not self.task.with_yields:
            least_yield = error_rate = math.nan
        elif isinstance(bound, PairBound):
            least_yield, error_rate = least_pair_yield(bound), math.nan
        else:
            assert isinstance(bound, JointBound)
            least_yield, error_rate, self.memory.yields = single_photon(bound, self.memory.yields)
        component = component_of(bound, q, transfers.tolist())
        reason = "" if rate else why_no_key(bound, self.secret / self.clicks)
        notes = (
            reason,
            ASYMPTOTIC,
            NO_DIAGNOSTICS * bool(rate and not least_yield and error_rate > 0),
        )
        return Rate(
            self.proof(
                rate, JointWitness(component, by_event(bound.table, values.tolist())), notes
            ),
            max(ceiling - self.secret, 0.0),
            least_yield,
            error_rate,
            min(max(q[-1:] + [error_rate] * (error_rate >= 0), default=0.5), 0.5),
            infidelity,
            cutoff,
        )


def simulated(solved: Estimator[Any], bound: Bound) -> tuple[float, int | None]:
    """The gate: the bound's states, and on a link the forecast of a real receiver or a relay too.

    It gives the tag's infidelity, and for one sender the simulation's cutoff.
    """
    task, signal = solved.task, solved.events.signal.total
    if isinstance(bound, PairBound):
        if isinstance(task.origin, Scenario):
            (alice, bob), link, etas = evidence.relay_forecast(task, task.origin)
            a, b = (eta * mu for eta, mu in zip(etas, signal.mus, strict=True))
            check_relay(link, (alice, bob), a, b)
        return gate.check_pair(bound, task.cutoff), None
    assert isinstance(bound, JointBound)
    if isinstance(task.origin, Scenario) and evidence.forecast(task, task.origin).has_detectors:
        link, channel, *_ = task.origin
        receiver.check_receiver(task.steady[0], link, task.receiver, channel.loss_db, signal.mu)
    # All from which the bound's states follow; the points of a chain often share it.
    chosen, passed = bound.choices, task.memory().checked
    states = (
        signal.mu,
        bound.table.brightest_sent,
        chosen.cutoff,
        chosen.order,
        chosen.trade_off,
        chosen.corners,
    )
    checked = passed[states] = passed.get(states) or gate.check_joint(
        bound.source, bound, task.cutoff
    )
    return checked.infidelity, checked.beam.truncation.cutoff


def why_no_key(bound: Bound, bits_per_click: float) -> str:
    """What the table or an uncertainty has to do with there being no key, if anything."""
    source = each(bound.senders)[0]
    if source.states < 4 and not any(row.basis.endswith("/T1") for row in bound.table.rows):
        return (
            "No key: three states need the rounds with Alice in the key basis and Bob in the test "
            "basis, with his two outcomes apart; give the full table."
        )
    if not choices.is_uncertain(bound.senders, bound.table):
        return ""
    if bound.moved > 1e-5 * bound.table.largest_gain:
        return (
            f"No key: side channels and other pulses may show {min(bound.moved, 1):.2g} of each "
            f"pulse, which is too much beside a gain of {bound.table.largest_gain:.2g}. That costs "
            "a very weak decoy most."
        )
    if not bound.choices.pair and bound.choices.order == 1 < rank(source):
        return "No key: the uncertainty is too large for any tag of one photon."
    if bits_per_click < 0.02:
        return (
            "No key: within this uncertainty, no tag can be shown to give clicks with secret bits."
        )
    return "No key: within this uncertainty, error correction costs more than can be shown secret."
