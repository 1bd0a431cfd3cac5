"""Whether any channel can produce the events. If none can, the bounds mean nothing.

All events are fitted together, by operators 0 <= E_o <= 1. That leaves out E_0 + E_1 <= 1, so a
second fit holds all clicks, of any outcome and basis, against one operator 0 <= E <= 1. That is for
the events whose outcomes the scheme's model knows to come in such pairs.
"""

from collections.abc import Sequence
from typing import Any

from ...bounds import dual
from ...bounds.common import FIRST_CORNERS, Choices
from ...data.events import Event, Events
from ..engine.feasibility import fit_counts, fit_gains, gains_fit
from ..model import Model
from .corners import with_worse_corner

FALSE_ALARM = 1e-10


def fits(
    model: Model[Any],
    stated: Events,
    chosen: Choices | None = None,
    false_alarm: float = FALSE_ALARM,
) -> bool | None:
    """Whether the events fit, or None if that could not be decided.

    What fits depends on the cutoff and the scales, so a bound must be checked at its own `chosen`.
    Exact gains of an exact source are the exception: they get real operators, which fit at any.
    """
    table = stated if stated.is_finite else stated.widened(0.4)
    if model.rules_out(table):
        return False
    if not model.is_checked_at_its_own(table):
        chosen = None
    elif chosen is None:
        clicks = max(sum(event.count for event in table.totals), 1)
        is_sharp = table.is_finite and not model.is_uncertain(table)
        chosen = model.untagged(table, min(1e-3, 0.3 / clicks**0.5 if is_sharp else 1))

    def fit_at(choices: Choices, events: Sequence[Event], copies: int) -> bool | None:
        """The fit at these choices, with more corners of an uncertain PM2 as they are needed."""
        bound = model.bound(table, choices, events, copies)
        found = fit_counts(bound, false_alarm / 2) if table.is_finite else fit_gains(bound)
        if found.fits is None and (more := with_worse_corner(bound, found.coefficients, 0)):
            return fit_at(more, events, copies)
        return found.fits

    def fit(events: Sequence[Event], copies: int = 1) -> bool | None:
        if chosen is not None:
            untagged = chosen._replace(order=0, corners=FIRST_CORNERS)
            return fit_at(untagged, events, copies)
        # The second cutoff is far inside the allowance for rounding. The first usually settles it.
        for accuracy in (5e-6, 1e-12):
            bound = model.bound(table, model.untagged(table, accuracy), events)
            verdict = gains_fit(bound.operators, dual.ends_of(events), accuracy < 1e-6)
            if verdict is not None:
                break
        return verdict

    totals = model.paired_totals(table)
    return fit(table.used) and (not totals or fit(list(map(_doubled, totals)), 2))


def _doubled(event: Event) -> Event:
    """A total's operator is E_0 + E_1, whose room is that of half the pulses with E_0 = E_1."""
    return event._replace(pulses=event.pulses / 2, gain=(2 * event.gain[0], 2 * event.gain[1]))
