"""The two makers of events: a link, and a run's measurements."""

import math
from collections.abc import Sequence
from typing import Any

from ..analytic.channel import LinkModel
from ..analytic.forecast import Forecast, RelayForecast
from ..bounds import intervals
from ..devices import bases
from ..devices.events import KEY, TEST, Events, Line, span_of
from ..devices.evidence import Evidence
from ..devices.link import transmittance_of
from ..devices.measurements import Measurements, half_last_digit
from ..devices.protocol import Protocol
from ..errors import InputError
from ..files.runs import Unreadable
from .task import Run, Scenario, Task


def of(task: Task[Any]) -> Evidence:
    """The task's events. A link's protocols must have nothing left open."""
    origin = task.origin
    if isinstance(origin, Run):
        if isinstance(origin.measurements, Unreadable):
            raise InputError(origin.measurements.problem)
        return _measured(task, origin, origin.measurements)
    if len(task.sources) > 1:
        return relay_forecast(task, origin).evidence(origin.protocols)
    return forecast(task, origin).evidence(origin.protocols[0], task.block and task.block.pulses)


def forecast(task: Task[Any], scenario: Scenario) -> Forecast:
    """The link in each basis, or for a rate in one set of lines where that holds for both."""
    (source,), mixed = task.bounded, scenario.protocols[0].mismatched
    model = LinkModel(source, scenario.link, scenario.channel.loss_db)
    differ = model.misalignments["key"] != model.misalignments["test"]
    by_basis = task.block or mixed or (differ and task.estimator.method == "tight")
    names = ("key", "test", *["mixed"] * mixed) if by_basis else ("both",)
    return Forecast(source, model, names, task.error_correction)


def relay_forecast(task: Task[Any], scenario: Scenario) -> RelayForecast:
    link, channel, _, position = scenario
    arms = (transmittance_of(share * channel.loss_db) for share in (position, 1 - position))
    return RelayForecast(task.bounded, link, tuple(link.detector_efficiency * x for x in arms))


def _measured(task: Task[Any], run: Run, data: Measurements) -> Evidence:
    chance, is_finite = run.failure_probability, task.block is not None
    if chance is not None and data.sent is None:
        raise InputError(
            f"{bases.place(data)}failure_probability needs counts: give sent and detected, not gain"
        )
    roles, share = bases.roles_of(data, run.key_basis), task.sources[0].intensity_uncertainty
    order = bases.signal_first(data, roles, run.mus)
    ends = intervals.gain_ends(data, chance)
    dark = [line for line, mu in enumerate(data.intensity) if mu == 0]
    if dark and chance is None and not data.intensity_b:
        # The vacuum has one true gain. Unless its lines are intervals that must all hold, it may
        # lie anywhere between them.
        ends[0][:, dark] = [[ends[0, 0, dark].min()], [ends[0, 1, dark].max()]]
    lines = []
    for i in order:
        mus, margin = data.mus(i), data.intensity_margin[i] if data.intensity_margin else 0.0
        spans = tuple(span_of(mu, share, margin) for mu in mus)
        gains = None if is_finite else tuple(map(tuple, ends[:, :, i].tolist()))
        counts = _counts(data, i, roles.bases[i]) if is_finite else _gains(data, i)
        lines.append(Line(i, roles.bases[i], mus, spans, *counts, gains))
    events = Events.of(lines, is_finite)
    protocols = tuple(_protocol(events, sender) for sender in range(len(task.sources)))
    widened, doubts = None if chance is None else ends, _coarse_rates(data, lines)
    return Evidence(events, data, protocols, False, roles.key_basis, chance, widened, doubts)


def _gains(data: Measurements, line: int) -> tuple[float, float, float, float]:
    rate = data.qber[line]
    return 1.0, data.gain[line], data.gain[line] * (math.nan if rate is None else rate), 0.0


def _counts(data: Measurements, line: int, basis: str) -> tuple[float, float, float, float]:
    """The pulses, the clicks, the most errors, and how many fewer: a printed rate was rounded."""
    assert data.sent is not None
    assert data.detected is not None
    sent, clicks = float(data.sent[line]), float(data.detected[line])
    rate, count = data.qber[line], data.errors[line] if data.errors else None
    if count is not None or not clicks:
        return sent, clicks, float(count or 0), 0.0
    if rate is None:
        return sent, clicks, math.nan, 0.0
    blur = 0.0 if basis == "key" else half_last_digit(rate)  # the key's only forecast the leak
    most = min(float(math.ceil((rate + blur) * clicks - 1e-6)), clicks)
    return sent, clicks, most, most - max(math.floor((rate - blur) * clicks), 0)


def _coarse_rates(data: Measurements, lines: Sequence[Line]) -> tuple[str, ...]:
    rates = {
        x.place: data.qber[x.place] for x in lines if x.doubt and x.mus[0] and x.basis != "key"
    }
    return tuple(
        f"{bases.place(data)}{data.labels[i]}: the error rate {rate:g} is taken as up to "
        f"{rate + half_last_digit(rate):g}, by its digits; give the count of errors"
        for i, rate in sorted(rates.items())
        if rate and half_last_digit(rate) > 0.02 * rate
    )


def basis_roots(events: Events) -> tuple[float, float]:
    """The roots of the pulses with both in the key basis, and with both in the test basis."""
    key, test = (sum(row.total.pulses for row in events.with_total(x)) for x in (KEY, TEST))
    return math.sqrt(key), math.sqrt(test)


def _protocol(events: Events, sender: int) -> Protocol:
    """As far as the events show it."""
    mu, totals = events.signal.total.mus[sender], events.totals
    decoys = tuple(sorted({event.mus[sender] for event in totals} - {mu}, reverse=True))
    if not events.is_finite:
        return Protocol(mu, decoys)
    sent = [sum(e.pulses for e in totals if e.mus[sender] == x) for x in (mu, *decoys)]
    key, test = basis_roots(events)
    return Protocol(mu, decoys, tuple(x / sum(sent) for x in sent), key / (key + test))
