"""The events of a run's measurements, in any scheme."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from ..arrays import Array
from ..bounds import intervals
from ..data import bases
from ..data.bases import Roles
from ..data.events import Events, Line, span_of
from ..data.evidence import Evidence
from ..data.measurements import Measurements
from ..devices.protocol import Protocol
from ..errors import InputError
from .records import Run
from .task import Task

_DEFAULT_SOURCE = (
    "no number of phases was given, so the default source with 10 was assumed. With fewer, THE KEY "
    "MAY BE TOO HIGH; state --phases or --phase-errors"
)


def gain_ends(run: Run, data: Measurements) -> Array:
    """[clicks, end, line]: the stated gains, or intervals for the run's failure probability."""
    if run.failure_probability is not None and data.sent is None:
        raise InputError(
            f"{bases.place(data)}failure_probability needs counts: give sent and detected, not gain"
        )
    return intervals.gain_ends(data, run.failure_probability)


def evidence_of(
    task: Task[Any], run: Run, data: Measurements, roles: Roles, ends: Array
) -> Evidence:
    """The events of a table with one line for each intensity and basis, and these `gain_ends`."""
    is_finite, shares = task.block is not None, [one.intensity_uncertainty for one in task.sources]
    order, lines = bases.signal_first(data, roles, run.mus), []
    for i in order:
        mus, margin = data.mus(i), data.intensity_margin[i] if data.intensity_margin else 0.0
        spans = tuple(span_of(mu, share, margin) for mu, share in zip(mus, shares, strict=True))
        gains = None if is_finite else tuple(map(tuple, ends[:, :, i].tolist()))
        counts = _counts(data, i, roles.bases[i]) if is_finite else _gains(data, i)
        lines.append(Line(i, roles.bases[i], mus, spans, *counts, gains))
    states, signal_only = task.sources[0].states, task.scheme.rules.signal_only
    events = Events.of(lines, is_finite, task.receiver, states, signal_only)
    if is_finite:
        empty = (x.total.line for x in events.rows if x.heeds_errors and not x.total.count)
        events = replace(events, blank_rows=sum(data.qber[line] is None for line in empty))
    protocols = tuple(_protocol(events, sender) for sender in range(len(task.sources)))
    chance, warnings = run.failure_probability, _coarse_rates(data, lines)
    if any(source.is_default for source in task.sources):
        warnings += (_DEFAULT_SOURCE,)
    widened = None if chance is None else ends
    return Evidence(events, data, protocols, False, roles.key_basis, chance, widened, warnings)


def _protocol(events: Events, sender: int) -> Protocol:
    """One sender's intensities."""
    mu, totals = events.signal.total.mus[sender], events.totals
    return Protocol(mu, tuple(sorted({event.mus[sender] for event in totals} - {mu}, reverse=True)))


def _gains(data: Measurements, line: int) -> tuple[float, float, float, float]:
    rate = data.qber[line]
    return 1.0, data.gain[line], data.gain[line] * (math.nan if rate is None else rate), 0.0


def _is_zero_over_zero(data: Measurements, line: int) -> bool:
    """Whether an error rate may be blank only because its row has no clicks.

    A blank count of errors is unknown, whatever the clicks are: it could have been written as 0.
    """
    return data.errors is None and data.qber[line] is None and not data.gain[line]


def _counts(data: Measurements, line: int, basis: str) -> tuple[float, float, float, float]:
    """The pulses, the clicks, the most errors, and how many fewer: a printed rate was rounded."""
    assert data.sent is not None
    assert data.detected is not None
    sent, clicks = float(data.sent[line]), float(data.detected[line])
    rate, count = data.qber[line], data.errors[line] if data.errors else None
    if rate is None and not _is_zero_over_zero(data, line):
        return sent, clicks, math.nan, 0.0
    if count is not None or rate is None or not clicks:
        return sent, clicks, float(count or 0), 0.0
    blur = 0.0 if basis == "key" and rate else data.blur(line)  # the key's only forecast the leak
    most = min(float(math.ceil((rate + blur) * clicks - 1e-6)), clicks)
    return sent, clicks, most, most - max(math.floor((rate - blur) * clicks), 0)


def _coarse_rates(data: Measurements, lines: Sequence[Line]) -> tuple[str, ...]:
    blurred = {x.place for x in lines if all(x.mus) and (x.rounding or data.qber[x.place] == 0)}
    return tuple(
        f"{bases.place(data)}{data.labels[i]}: the error rate {rate:g} is taken as up to "
        f"{rate + data.blur(i):g}, by its digits; give the count of errors"
        for i in sorted(blurred)
        if data.blur(i) > 0.02 * (rate := data.qber[i] or 0.0)
    )
