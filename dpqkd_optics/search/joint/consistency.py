"""Whether any channel can produce the events. If none can, the bounds mean nothing.

All events are fitted together, by operators 0 <= E_o <= 1. That leaves out E_0 + E_1 <= 1, so a
second fit holds all clicks, of any outcome and basis, against one operator 0 <= E <= 1. That is for
an active receiver, whose outcomes come in such pairs.
"""

from collections.abc import Sequence

import numpy as np

from ...arrays import Array
from ...bounds import dual, operator_bound
from ...bounds.joint import Choices, JointBound
from ...bounds.states import light_of
from ...devices.events import Event, Events
from ...devices.source import Source
from ..bb84 import choices
from ..engine.feasibility import fit_counts, fit_gains, gains_fit

FALSE_ALARM = 1e-10


def fits(
    source: Source, stated: Events, chosen: Choices | None = None, false_alarm: float = FALSE_ALARM
) -> bool | None:
    """Whether the events fit, or None if that could not be decided.

    What fits depends on the cutoff and the scales, so a bound must be checked at its own `chosen`.
    Exact gains of an exact source are the exception: they get real operators, which fit at any.
    """
    table = stated if stated.is_finite else stated.widened(0.4)
    if choices.is_uncertain(source, table):
        chosen = chosen or choices.untagged(source, table, 1e-3)
    elif table.is_finite:
        clicks = max(sum(event.count for event in table.totals), 1)
        chosen = chosen or choices.untagged(source, table, min(1e-3, 0.3 / clicks**0.5))
    else:
        chosen = None

    def fit(events: Sequence[Event], copies: int = 1) -> bool | None:
        if chosen is not None:
            return _fit_at(source, table, chosen._replace(order=0), events, copies, false_alarm / 2)
        # The second cutoff is far inside the allowance for rounding. The first usually settles it.
        for accuracy in (5e-6, 1e-12):
            bound = JointBound(source, table, choices.untagged(source, table, accuracy), events)
            verdict = gains_fit(bound.operators, dual.ends_of(events), accuracy < 1e-6)
            if verdict is not None:
                break
        return verdict

    if table.receiver.passive or table.receiver.has_unequal_dark_counts:
        return fit(table.used)
    totals = [row.total for row in table.rows if not row.basis.endswith(("/T0", "/T1"))]
    return fit(table.used) and (not totals or fit(list(map(_doubled, totals)), 2))


def _fit_at(
    source: Source,
    table: Events,
    chosen: Choices,
    events: Sequence[Event],
    copies: int,
    false_alarm: float,
) -> bool | None:
    """The corners of an uncertain PM2 are taken in as they are needed."""
    bound = JointBound(source, table, chosen, events, copies)
    if table.is_finite:
        found = fit_counts(bound, false_alarm)
    else:
        found = fit_gains(bound.operators, bound, dual.ends_of(events), truncated=True)
    if found.fits is None and (more := choices.with_worse_corner(bound, found.coefficients, 0)):
        return _fit_at(source, table, more, events, copies, false_alarm)
    return found.fits


def _doubled(event: Event) -> Event:
    """A total's operator is E_0 + E_1, whose room is that of half the pulses with E_0 = E_1."""
    return event._replace(pulses=event.pulses / 2, gain=(2 * event.gain[0], 2 * event.gain[1]))


def fits_each_kind(source: Source, table: Events, ends: Array) -> bool | None:
    """The check that format 1 certificates are held to: one kind of click at a time.

    `ends` is [clicks, end, line], as stated.
    """
    ends = np.maximum(ends + np.array([[-0.4], [0.4]]) * (1e-10 * ends + 1e-17), 0)
    least = max(table.least_gain, 1e-16) / max(table.largest_gain, 1e-17)
    chosen = choices.untagged(source, table, 1.5e-14 * least**0.5)
    light = light_of(source, chosen.cutoff)
    states = [light.state(span) for span in {e.line: e.span for e in table.totals}.values()]
    labels = np.arange(light.cutoff) % light.period
    operators = operator_bound.plain_operators(
        labels, [states], None, chosen.scales, least * chosen.gain_scale
    )
    verdicts = [gains_fit(operators, kind, truncated=True) for kind in ends]
    return False if False in verdicts else None if None in verdicts else True
