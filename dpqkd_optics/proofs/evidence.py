"""The two makers of events: a link, and a run's measurements."""

from dataclasses import replace
from typing import Any

from ..analytic import channel
from ..data import bases
from ..data.events import Events, Row
from ..data.evidence import Evidence
from ..devices.link import transmittance_of
from ..devices.reference import intensity_alone
from ..devices.source import Source
from ..diagnostics import receiver, suspicions
from ..errors import InputError
from ..files.runs import Unreadable
from ..schemes.bb84.forecast import Forecast, RelayForecast
from . import measured
from .task import Basis, Run, Scenario, Task


def of(task: Task[Any]) -> Evidence:
    """The task's events. A link's protocols must have nothing left open."""
    found = _as_counted(task)
    if not task.known_phase:
        return found
    return found._replace(
        events=with_known_phase(task.sources[0], found.events), whole=found.events
    )


def _as_counted(task: Task[Any]) -> Evidence:
    origin = task.origin
    if isinstance(origin, Run):
        if isinstance(origin.measurements, Unreadable):
            raise InputError(origin.measurements.problem)
        found = measured.evidence_of(task, origin, origin.measurements)
        odd = [*suspicions.of(task.sources, found)] if task.basis is not Basis.SECOND else []
        if overlap := receiver.overlapping_modes(found):  # the second key has the other arm's
            odd.append(bases.place(found.measurements) + overlap)
        return found._replace(warnings=(*found.warnings, *odd))
    if len(task.sources) > 1:
        return relay_forecast(task, origin).evidence(
            origin.protocols, task.block and task.block.pulses
        )
    return forecast(task, origin).evidence(origin.protocols[0], task.block and task.block.pulses)


def forecast(task: Task[Any], scenario: Scenario) -> Forecast:
    """A full table where the devices need one; else each basis, or one set of lines for both."""
    (source,), mixed = task.steady, scenario.protocols[0].mismatched
    link, bob = replace(scenario.link, error_correction=task.error_correction), task.receiver
    errors, one = channel.misalignments(source, link), task.basis is Basis.ONE
    alike = errors["key"] == errors["test"] or task.estimator.method == "cao2015"
    names: tuple[str, ...] = ("key", "test", *["mixed"] * mixed)
    if bob.passive or source.states < 4 or (mixed and not one):
        names = ()
    elif alike and one and bob.is_ideal and not (task.block or mixed):
        names = ("both",)
    found = Forecast(source, link, scenario.channel, names, bob.on(link))
    if found.has_detectors and link.afterpulse:
        raise InputError(
            "afterpulses (--afterpulse) have a model only for four states and an active receiver "
            "with equal detectors"
        )
    return found


def relay_forecast(task: Task[Any], scenario: Scenario) -> RelayForecast:
    link, channel, _, position = scenario
    arms = (transmittance_of(share * channel.loss_db) for share in (position, 1 - position))
    return RelayForecast(task.bounded, link, tuple(link.detector_efficiency * x for x in arms))


def with_known_phase(source: Source, events: Events) -> Events:
    """The rows of the signal's intensity, as events of `signal_alone`."""
    rows = [row for row in events.rows if row.total.mu == events.signal.total.mu]
    mu = intensity_alone(source, max(row.total.span[1] for row in rows))
    dimmed = (Row(row.basis, *(x._replace(spans=((mu, mu),)) for x in row[1:])) for row in rows)
    return replace(events, rows=tuple(dimmed), known_phase=True)
