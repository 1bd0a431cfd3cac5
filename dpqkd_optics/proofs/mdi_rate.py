"""The asymptotic rate of MDI-QKD."""

import math
from dataclasses import replace
from typing import Any

from ..bounds import mdi
from ..bounds.mdi import GAINS
from ..certificates.proof import MdiWitness
from ..devices import bases
from ..devices.events import Events
from ..devices.evidence import Evidence
from ..devices.measurements import Measurements
from ..errors import InputError
from ..results import ASYMPTOTIC
from ..search.mdi import intensities, multipliers
from ..validation import gate, relay
from . import evidence, refusals
from .task import Estimator, Rate, Scenario, Task


def _stated_events(task: Task[Any]) -> Events | None:
    """Those of the intensities that are not left to be optimised."""
    if isinstance(task.origin, Scenario):
        given = task.origin.protocols
        if not all(one.mu for one in given):
            return None
        task = task.with_protocols(*(replace(x, decoys=x.given_decoys or ()) for x in given))
    return evidence.of(task).events


class MdiRate(Estimator[Rate]):
    @staticmethod
    def admit(task: Task[Any]) -> None:
        refusals.check_exact(task.sources, "the bound for MDI-QKD")
        refusals.check_textbook(task.sources, task.receiver, "the bound for MDI-QKD")
        if isinstance(data := task.place, Measurements):
            mixed = any(name.casefold() in bases.MIXED for name in data.basis or ())
            mixed = mixed or len({name.casefold() for name in data.basis or ()}) > 2
            if mixed or not data.basis or data.intensity_margin:
                raise InputError(
                    f"{bases.place(data)}the bound for MDI-QKD needs a column basis with a key and "
                    "a test basis, and has no proof for mixed rounds or an intensity's margin"
                )
        if (events := _stated_events(task)) is not None:
            accuracy = multipliers.accuracy_for(task.bounded)
            multipliers.check_size(task.bounded, multipliers.cutoff_for(events.widened(), accuracy))

    @staticmethod
    def design(task: Task[Rate], scenario: Scenario) -> Task[Rate]:
        model = evidence.relay_forecast(task, scenario)
        return task.with_protocols(*intensities.best_protocols(model, scenario.protocols))

    def __init__(self, task: Task[Rate], evidence: Evidence) -> None:
        super().__init__(task, evidence)
        self.found = multipliers.solve(task.bounded, self.events, task.error_correction)
        self.secret, self.leak = self.found.secret, self.found.leak
        self.clicks = self.events.widened().signal.total.gain[1]

    def certify(self) -> Rate:
        task, found, senders = self.task, self.found, self.found.senders
        if isinstance(task.origin, Scenario):
            (alice, bob), link, etas = evidence.relay_forecast(task, task.origin)
            a, b = (eta * one.mu for eta, one in zip(etas, senders, strict=True))
            relay.check_relay(link, (alice, bob), a, b)
        h = mdi.distance(senders, [gate.check_sender(one, task.cutoff) for one in senders])
        secret, (least, wrong) = mdi.secret(found.values, h), mdi.tag_clicks(found.values, h)
        best = {k: x.gain + GAINS[k].sign * min(x.gap, x.gain) for k, x in found.gains.items()}
        chance = math.prod(one.probability for one in senders)
        return Rate(
            self.proof(max(secret - found.leak, 0.0), self._witness(), (ASYMPTOTIC,)),
            gap=max(mdi.secret(best, h) - secret, 0.0),
            least_yield=least / chance,
            error_rate=math.nan,
            phase_error=min(wrong / least, 0.5) if least else 0.5,
            infidelity=min(h * h / (2 * chance), 1.0),
            cutoff=None,
        )

    def _witness(self) -> MdiWitness:
        senders, columns = self.found.senders, {}
        for name, answer in self.found.gains.items():
            lines = (event.line for event in GAINS[name].events(self.events))
            y = dict(zip(lines, answer.multipliers.tolist(), strict=True))
            columns[name] = [y.get(line, 0.0) for line in self.events.lines]
        orders, weights = [one.order for one in senders], [one.tag.weight for one in senders]
        scale = self.events.widened().largest_gain
        return MdiWitness(senders[0].light.cutoff, scale, orders, weights, columns)
