"""BB84 on the path, for a source with elements or with states that are given outright."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache, partial
from typing import Any

import numpy as np

from ...analytic.receiver import ReceiverModel
from ...arrays import Array
from ...bounds.coverage import FORECAST_ONLY, Coverage
from ...certificates.emitted import EMITTED
from ...certificates.witness import Component
from ...data.evidence import Evidence
from ...data.measurements import Measurements
from ...devices.elements import Channel
from ...devices.emitted import Emitted, States
from ...devices.source import Source
from ...errors import InputError
from ...proofs import path
from ...proofs.chain import Memory
from ...proofs.records import Basis, K, Length, Scenario
from ...proofs.sampling import with_drawn_clicks
from ...proofs.task import Draw, Task
from ..bb84 import outcomes
from ..bb84.sender import OneSender
from .model import EmittedModel
from .operators import EmittedBound

# The fields of a source from which its emitted states are simulated.
_SIMULATED = (
    *("elements", "light", "phases", "phase_errors", "gain_error", "dac_bits", "phase_weights"),
    *("secret_jitter", "split", "encoding_errors"),
)
_KEPT = ("encoding", "states", "leakage", "memory")  # beside those states


class AnyStates(OneSender[EmittedBound]):
    rules = EMITTED
    coverage = Coverage(
        "the bound for elements or emitted states",
        charged=("emitted", *_SIMULATED, *_KEPT, *outcomes.CHARGED, "error_correction"),
        harmless=("jitter", "balanced", *FORECAST_ONLY),  # see `check`
        uncharged=("afterpulse",),
        advice="; leakage can serve as an error bar",
    )

    @property
    def steady(self) -> tuple[Source, ...]:
        return (_as_emitted(self.sources[0]),)

    @property
    def model(self) -> EmittedModel:
        return EmittedModel(self.steady)

    def prove(self, task: Task[K]) -> K:
        return path.prove(task)

    def check(self, task: Task[Any]) -> None:
        """Refuses a key from both bases, and jitter that Eve could not add herself.

        She can add it only if it commutes with all that follows PM1.
        """
        (source,) = self.sources
        if task.basis is not Basis.ONE:
            source.swapped()  # raises, since these states cannot change their roles
        later = (
            x for stage, own in (source.elements or {}).items() if stage != "laser" for x in own
        )
        if source.jitter and any(isinstance(x, Channel) or callable(x) for x in later):
            raise InputError(
                "there is no proof for jitter (--jitter) before a Channel or a function of "
                "(k, setting), which need not commute with it"
            )

    def certified(self, evidence: Evidence) -> tuple[Source, ...]:
        (source,) = self.steady
        assert source.emitted is not None
        return (replace(source, emitted=source.emitted.only_at(evidence.measurements.intensity)),)

    def simulate(self, task: Task[Any], bound: EmittedBound) -> tuple[float, int]:
        from . import gate  # qutip is slow to import

        return gate.simulate(bound)

    def notes_on(self, evidence: Evidence) -> tuple[str, ...]:
        from . import gate

        return (gate.kind_of_check(self.steady[0], evidence.events.signal.total.mu),)

    def sample(self, task: Task[Length], forecast: Evidence, draw: Draw) -> Measurements:
        assert isinstance(task.origin, Scenario)
        times, losses = zip(*task.origin.channel.levels, strict=True)
        models = [ReceiverModel(self.steady[0], task.link, task.receiver, x) for x in losses]

        def clicks(mus: list[float]) -> Array:
            return np.tensordot(times, [one.clicks(np.array(mus)) for one in models], 1)

        return with_drawn_clicks(forecast, clicks, draw)

    def single_photons(self, bound: EmittedBound, memory: Memory) -> tuple[float, float]:
        """The settings' single photons are not one state encoded, so they have no one yield."""
        return math.nan, math.nan

    def component(self, bound: EmittedBound, rates: Sequence[float]) -> Component:
        own = dict(zip(bound.tags, rates, strict=False))
        scales, gain_scale, order, trade_off, *_ = bound.choices
        rates = [own.get(j, 0.5) for j in (0, 1)]
        return Component(
            bound.cutoff, scales.tolist(), gain_scale, order, [], rates, trade_off, {}, {}
        )

    def rates_in(self, component: Component, bound: EmittedBound) -> list[float]:
        return [component.phase_errors[j] for j in bound.tags]


def _simulated(source: Source, mu: float) -> States:
    from . import gate

    return gate.emitted(source, mu)


@lru_cache(maxsize=16)
def _as_emitted(source: Source) -> Source:
    """The source as the states that leave it, without the jitter that Eve may know."""
    intensities = source.light.intensities if source.light else ()
    emitted = source.emitted or Emitted(
        partial(_simulated, source), intensities, "its elements", source
    )
    kept: dict[str, Any] = {name: getattr(source, name) for name in _KEPT}
    kept["memory"] = int(source.memory)
    return Source(emitted=emitted, **kept)
