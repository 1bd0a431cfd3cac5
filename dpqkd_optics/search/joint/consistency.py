"""Whether any channel can produce the events. If none can, the bounds mean nothing.

All events are fitted together, by operators 0 <= E_o <= 1. That leaves out E_0 + E_1 <= 1, so a
second fit holds all clicks, of any outcome and basis, against one operator 0 <= E <= 1. That is for
an active receiver, whose outcomes come in such pairs, and for a relay's right and wrong ones.
"""

from collections.abc import Sequence

from ...bounds import dual
from ...bounds.common import FIRST_CORNERS, Choices
from ...data.events import Event, Events
from ...devices.pair import Pair, Senders
from ...schemes.mdi.consistency import has_bits_without_light
from ...schemes.mdi.operators import bound_of
from ..engine.feasibility import fit_counts, fit_gains, gains_fit
from . import choices

FALSE_ALARM = 1e-10


def fits(
    source: Senders, stated: Events, chosen: Choices | None = None, false_alarm: float = FALSE_ALARM
) -> bool | None:
    """Whether the events fit, or None if that could not be decided.

    What fits depends on the cutoff and the scales, so a bound must be checked at its own `chosen`.
    Exact gains of an exact source are the exception: they get real operators, which fit at any.
    """
    table = stated if stated.is_finite else stated.widened(0.4)
    if isinstance(source, Pair) and has_bits_without_light(source, table):
        return False
    if not choices.is_checked_at_its_own(source, table):
        chosen = None
    elif chosen is None:
        clicks = max(sum(event.count for event in table.totals), 1)
        is_sharp = table.is_finite and not choices.is_uncertain(source, table)
        chosen = choices.untagged(source, table, min(1e-3, 0.3 / clicks**0.5 if is_sharp else 1))

    def fit(events: Sequence[Event], copies: int = 1) -> bool | None:
        if chosen is not None:
            untagged = chosen._replace(order=0, corners=FIRST_CORNERS)
            return _fit_at(source, table, untagged, events, copies, false_alarm / 2)
        # The second cutoff is far inside the allowance for rounding. The first usually settles it.
        for accuracy in (5e-6, 1e-12):
            bound = bound_of(source, table, choices.untagged(source, table, accuracy), events)
            verdict = gains_fit(bound.operators, dual.ends_of(events), accuracy < 1e-6)
            if verdict is not None:
                break
        return verdict

    if table.receiver.passive or table.receiver.has_unequal_dark_counts:
        return fit(table.used)
    totals = [row.total for row in table.rows if not row.basis.endswith(("/T0", "/T1"))]
    if isinstance(source, Pair):  # its key basis has one operator anyway
        totals = [row.total for row in table.test_rows]
    return fit(table.used) and (not totals or fit(list(map(_doubled, totals)), 2))


def _fit_at(
    source: Senders,
    table: Events,
    chosen: Choices,
    events: Sequence[Event],
    copies: int,
    false_alarm: float,
) -> bool | None:
    """The corners of an uncertain PM2 are taken in as they are needed."""
    bound = bound_of(source, table, chosen, events, copies)
    found = fit_counts(bound, false_alarm) if table.is_finite else fit_gains(bound)
    if found.fits is None and (more := choices.with_worse_corner(bound, found.coefficients, 0)):
        return _fit_at(source, table, more, events, copies, false_alarm)
    return found.fits


def _doubled(event: Event) -> Event:
    """A total's operator is E_0 + E_1, whose room is that of half the pulses with E_0 = E_1."""
    return event._replace(pulses=event.pulses / 2, gain=(2 * event.gain[0], 2 * event.gain[1]))
