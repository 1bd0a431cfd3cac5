"""MDI-QKD on the path: what it has a proof for, and how its protocols are chosen."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from ...bounds.coverage import FORECAST_ONLY, Coverage
from ...certificates.mdi import MDI, PairComponent
from ...certificates.witness import Component
from ...data import bases
from ...data.events import Events
from ...data.evidence import Evidence
from ...data.measurements import Measurements
from ...errors import InputError
from ...proofs import measured, path
from ...proofs.chain import Memory
from ...proofs.records import Basis, BlockSize, K, Length, Rate, Run, Scenario
from ...proofs.task import Draw, Scheme, Task
from . import block_protocol, rate_protocol
from .consistency import few_signal_pairs
from .forecast import forecast_of
from .model import MdiModel, cutoff_for
from .operators import PairBound
from .yields import least_pair_yield


class Mdi(Scheme[PairBound]):
    rules = MDI
    coverage = Coverage(
        "the bound for MDI-QKD",
        charged=(
            *("phases", "phase_errors", "gain_error", "dac_bits", "phase_weights", "secret_jitter"),
            *("phase_uncertainty", "randomness", "visibility", "intensity_uncertainty", "encoding"),
            *("encoding_errors", "split", "arm_loss_db", "leakage", "memory", "error_correction"),
        ),
        harmless=("jitter", *FORECAST_ONLY),  # Eve could add jitter herself
    )

    @property
    def model(self) -> MdiModel:
        return MdiModel(self.steady)

    def prove(self, task: Task[K]) -> K:
        return path.prove(task)

    def admit(self, task: Task[Any]) -> None:
        path.admit(task)

    def check(self, task: Task[Any]) -> None:
        if task.basis is not Basis.ONE:
            raise InputError(
                "the bound for MDI-QKD has no proof for a key from both bases (--key-basis)"
            )
        if isinstance(data := task.place, Measurements):
            names = {name.casefold() for name in data.basis or ()}
            if not names or len(names) > 2 or names & {*bases.MIXED} or data.intensity_margin:
                raise InputError(
                    f"{bases.place(data)}the bound for MDI-QKD needs a column basis with a key and "
                    "a test basis, and has no proof for mixed rounds or a margin on one row's "
                    "intensity"
                )
        if (events := _stated_events(task)) is not None:
            cutoff_for(self.steady, events.widened(), 1e-5)

    def design_rate(self, task: Task[Rate], scenario: Scenario) -> Task[Rate]:
        forecast = forecast_of(task, scenario)
        return task.with_protocols(*rate_protocol.best_protocols(forecast, scenario.protocols))

    def design_block(self, task: Task[Length], scenario: Scenario) -> Task[Length]:
        assert task.block is not None
        forecast = forecast_of(task, scenario)
        protocols, start = block_protocol.best_protocols(forecast, task.block, scenario.protocols)
        return replace(task.with_protocols(*protocols), start=start)

    def forecast(self, task: Task[Any], scenario: Scenario) -> Evidence:
        pulses = task.block and task.block.pulses
        return forecast_of(task, scenario).evidence(scenario.protocols, pulses)

    def measure(self, task: Task[Any], run: Run, data: Measurements) -> Evidence:
        roles = bases.roles_of(data, run.key_basis)
        found = measured.evidence_of(task, run, data, roles, measured.gain_ends(run, data))
        if warning := few_signal_pairs(found):
            return found._replace(warnings=(*found.warnings, bases.place(data) + warning))
        return found

    def block_size(self, task: Task[Length], evidence: Evidence) -> BlockSize:
        """A table lacks the pairs of unlike bases, and so shows only a least size of its block."""
        assert task.block is not None
        assert isinstance(task.origin, Run)
        stated = task.block.pulses or task.origin.usual_pulses
        pulses = stated or sum(x.pulses for x in evidence.events.totals)
        return BlockSize(pulses, bool(stated), False)

    def simulate(self, task: Task[Any], bound: PairBound) -> tuple[float, None]:
        from . import gate  # qutip is slow to import

        return gate.simulate(task, bound), None

    def sample(self, task: Task[Length], forecast: Evidence, draw: Draw) -> Measurements:
        from . import gate

        return gate.sample(task, forecast.measurements, draw)

    def single_photons(self, bound: PairBound, memory: Memory) -> tuple[float, float]:
        return least_pair_yield(bound), math.nan

    def component(self, bound: PairBound, rates: Sequence[float]) -> Component:
        scales, gain_scale, _, trade_off, *_ = bound.choices
        tags = 1, [one.tag.weight for one in bound.tagged], list(rates), trade_off
        own = PairComponent(list(bound.orders), bound.own.key_share, list(bound.links))
        return Component(bound.space.cutoff, scales.tolist(), gain_scale, *tags, {}, {}, own)


def _stated_events(task: Task[Any]) -> Events | None:
    """The events of the intensities that are not left to be optimised."""
    if not isinstance(task.origin, Scenario):
        return path.evidence_of(replace(task, block=None)).events
    given = task.origin.protocols
    if not all(one.mu for one in given):
        return None
    protocols = [replace(x, decoys=x.given_decoys or (), shares=None) for x in given]
    return forecast_of(task, task.origin).events(protocols)
