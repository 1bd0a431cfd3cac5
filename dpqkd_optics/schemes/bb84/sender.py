"""What every bound of BB84 shares: one sender's protocols, forecasts and runs."""

from dataclasses import replace
from typing import Any

from ...data.evidence import Evidence
from ...data.measurements import Measurements
from ...proofs import path
from ...proofs.records import Basis, BlockSize, Length, Rate, Run, Scenario
from ...proofs.task import Scheme, Task
from ...search.model import B
from . import block_protocol, both_bases, inferred, rate_protocol, runs
from .forecast import forecast_of


class OneSender(Scheme[B]):
    def admit(self, task: Task[Any]) -> None:
        for part in both_bases.split(task):
            path.admit(part)
            if isinstance(part.origin, Scenario):
                forecast_of(part, part.origin)
                part.origin.protocols[0].for_light(self.sources[0].given)

    def design_rate(self, task: Task[Rate], scenario: Scenario) -> Task[Rate]:
        given = scenario.protocols[0].for_light(self.sources[0].given)
        memory, loss_db = task.memory(), scenario.channel.loss_db
        if not memory.still_serves(loss_db):
            forecast = forecast_of(task, scenario)
            design = rate_protocol.best_intensities(
                self.model, forecast, given, memory.before(loss_db)
            )
            memory.keep(design, loss_db)
        assert memory.design is not None
        best, start = memory.design
        return replace(task.with_protocols(given.at(best)), start=start)

    def design_block(self, task: Task[Length], scenario: Scenario) -> Task[Length]:
        assert task.block is not None
        given = scenario.protocols[0].for_light(self.sources[0].given)
        given = replace(given, bob_key_share=task.receiver.bob_key_share or given.bob_key_share)
        protocol, start = block_protocol.best_protocol(
            self.model, forecast_of(task, scenario), task.block, given, task.basis is not Basis.ONE
        )
        return replace(task.with_protocols(protocol), start=start)

    def forecast(self, task: Task[Any], scenario: Scenario) -> Evidence:
        pulses = task.block and task.block.pulses
        return forecast_of(task, scenario).evidence(scenario.protocols[0], pulses)

    def measure(self, task: Task[Any], run: Run, data: Measurements) -> Evidence:
        return runs.evidence_of(task, run, data)

    def block_size(self, task: Task[Length], evidence: Evidence) -> BlockSize:
        return inferred.block_size(task, evidence)

    def likely_causes(self, task: Task[Any], evidence: Evidence) -> list[str]:
        return runs.likely_causes(task, evidence)
