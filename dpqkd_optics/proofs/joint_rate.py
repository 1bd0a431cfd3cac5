"""The asymptotic rate of the joint bound: the limit t -> 0 of a finite key."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from ..bounds import phase_error
from ..bounds.common import Bound
from ..bounds.joint import JointBound
from ..bounds.mdi import PairBound
from ..certificates.proof import JointWitness, by_event
from ..devices.evidence import Evidence
from ..devices.modulators import rank
from ..devices.pair import each
from ..results import ASYMPTOTIC, NO_DIAGNOSTICS
from ..search.bb84 import rate_protocol
from ..search.bb84.yields import single_photon
from ..search.joint import choices, multipliers
from ..search.mdi.yields import least_pair_yield
from ..validation import gate, receiver, relay
from . import evidence
from .components import component_of
from .task import Estimator, Rate, Scenario, Task


class JointRate(Estimator[Rate]):
    @staticmethod
    def design(task: Task[Rate], scenario: Scenario) -> Task[Rate]:
        if task.known_phase:  # it comes with its protocol
            return task
        given = scenario.protocols[0].for_light(task.sources[0].light)
        best, start = rate_protocol.best_intensities(evidence.forecast(task, scenario), given)
        return replace(task.with_protocols(given.at(best)), start=start)

    def __init__(self, task: Task[Rate], evidence: Evidence) -> None:
        super().__init__(task, evidence)
        source, f = task.senders, task.error_correction
        near = task.start and task.start.fit
        self.found = bound, y, q, _ = multipliers.best_multipliers(source, self.events, f, near)
        self.secret, self.clicks = bound.secret(y, q), bound.table.signal.total.gain[1]
        self.leak = phase_error.leak(bound.table.signal, f) * (1 + 1e-12)
        self.choices = bound.settled if choices.is_checked_at_its_own(source, self.events) else None

    def certify(self) -> Rate:
        bound, y, q, ceiling = self.found
        infidelity, cutoff = simulated(self, bound)
        rate = max(self.secret - self.leak, 0.0)
        values, transfers = np.split(y, [len(bound.events)])
        if isinstance(bound, PairBound):
            least_yield, error_rate = least_pair_yield(bound), math.nan
        else:
            assert isinstance(bound, JointBound)
            least_yield, error_rate = single_photon(bound)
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
            min(float(np.nanmax([*q[-1:], error_rate])), 0.5),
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
            relay.check_relay(link, (alice, bob), a, b)
        return gate.check_pair(bound, task.cutoff), None
    assert isinstance(bound, JointBound)
    if isinstance(task.origin, Scenario) and evidence.forecast(task, task.origin).has_detectors:
        link, channel, *_ = task.origin
        receiver.check_receiver(task.steady[0], link, task.receiver, channel.loss_db, signal.mu)
    checked = gate.check_joint(bound.source, bound, task.cutoff)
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
