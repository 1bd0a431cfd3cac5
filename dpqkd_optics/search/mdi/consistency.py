"""Whether any relay can produce the gains."""

import itertools
import math
from collections.abc import Collection, Sequence

import numpy as np

from ... import checks
from ...analytic import photons
from ...bounds import dual, mdi, operator_bound
from ...bounds.mdi import GAINS, Gain, PairSpace
from ...bounds.states import light_of
from ...devices.events import KEY, TEST, Event, Events, Row
from ...devices.source import Source
from ..engine.feasibility import gains_fit
from .multipliers import accuracy_for, answer, check_size, cutoff_for, senders_for


def fits(sources: Sequence[Source], stated: Events, lines: Collection[int]) -> bool | None:
    """Whether these lines fit, or None if that could not be decided.

    Each basis has operators of its own, for all clicks, for right ones and for wrong ones.
    """
    whole = stated.widened(0.4)
    check_size(sources, cutoff_for(whole, 1e-5))
    table = whole.of_lines(lines)
    if any(_too_dark(sources, row) for row in table.rows):
        return False
    for total, part in itertools.product((KEY, TEST), ("total", "right", "wrong")):
        events = Gain(total, part, 1).events(table)
        if events and not (verdict := _fit(sources, table, events)):
            return verdict
    # The least that the test basis shows of the tag must fit under the key basis's gains.
    accuracy = accuracy_for(sources, final=False)
    senders, gains = senders_for(sources, whole, accuracy), (GAINS["test"], Gain(KEY, "total", -1))
    least, most = (answer(senders, table, gain, accuracy).gain for gain in gains)
    losses = [mdi.lost_overlap(one.source, *one.weights()) for one in senders]
    return math.sqrt(least) <= math.sqrt(most) + mdi.distance(senders, losses)


def _fit(sources: Sequence[Source], table: Events, events: Sequence[Event]) -> bool | None:
    for accuracy in (1e-5, 1e-12):  # as for one sender
        space = PairSpace(*(light_of(one, cutoff_for(table, accuracy)) for one in sources))
        if space.largest_block > checks.MAX_PAIR_BLOCK:
            break
        states, scales = [[space.state(e.mus) for e in events]], np.ones(len(space.labels))
        operators = operator_bound.plain_operators(
            space.labels, states, None, scales, table.largest_gain
        )
        if (verdict := gains_fit(operators, dual.ends_of(events), accuracy < 1e-6)) is not None:
            return verdict
    return None


def _could_carry_bits(source: Source, mu: float) -> float:
    """Bounds the trace distance of a sender's two bit states: light, and its coherence."""
    size = photons.size_for(mu, 1e-40)
    weights = photons.poisson(mu, size) * np.abs(photons.moments(source, size)) ** 2
    return -math.expm1(-mu) + 2 * math.sqrt(weights[1:].sum())


def _too_dark(sources: Sequence[Source], row: Row) -> bool:
    """Whether its right and wrong clicks differ by more than the weaker pulse can tell."""
    right, wrong = row.right.gain, row.wrong.gain
    limit = min(map(_could_carry_bits, sources, row.total.mus))
    return max(right[0] - wrong[1], wrong[0] - right[1]) > limit
