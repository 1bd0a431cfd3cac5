"""Whether any channel can produce the statistics. If none can, the bounds mean nothing.

All events are fitted together, by operators 0 <= E_o <= 1. That leaves out E_0 + E_1 <= 1, so a
second fit holds all clicks, of any outcome and basis, against one operator 0 <= E <= 1.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ...arrays import Array
from ...bounds import dual, operator_bound
from ...bounds.dual import Operators
from ...bounds.joint import Choices, JointBound
from ...bounds.observed import CLICKS, Event, Observed
from ...bounds.states import light_of
from ...devices.source import Source
from ..engine import barrier
from ..engine.problems import Dual, Gains
from . import choices


class Conflict(NamedTuple):
    """Rows that fit no channel together. Unless `proven`, none was found."""

    rows: list[int]
    proven: bool


def fits(operators: Operators, ends: Array, truncated: bool) -> bool | None:
    """True with operators E that give these gains, False with multipliers that prove 0 > 0.

    If `truncated`, the E need only come within what the cutoff leaves open. None is undecided.
    """
    if not ends[0].any():
        return True  # E = 0
    scale = float(ends[1].max())
    evidence = Gains(ends, operators if truncated else None)
    problem = Dual(operators, evidence, scale, ceiling=1e-3 * scale)
    point = barrier.solve(problem, 0.1 * scale)
    if point.newton_decrement < barrier.CENTRED:
        return True
    y = problem.multipliers(point.z)
    return False if dual.interval_bound(operators, y, ends, np.zeros(0)) > 0 else None


def click_events(observed: Observed) -> list[Event]:
    """Each row's clicks of any outcome. Their operator is E_0 + E_1."""
    bases = [("key", "test") if basis == "both" else (basis,) for basis in observed.bases]
    return [
        Event(row, "total", "test" if basis == "test" else "key")
        for row, own in enumerate(bases)
        for basis in own[: 2 if observed.spans[row][1] else 1]
    ]


def _fits_jointly(source: Source, observed: Observed, chosen: Choices | None) -> bool | None:
    if chosen is None and choices.is_uncertain(source, observed):
        chosen = choices.untagged(source, observed, 1e-3)
    for events, factor in ((observed.events(), 1), (click_events(observed), 2)):
        verdict, ends = None, factor * observed.ends(events)
        # The second cutoff is far inside the allowance for rounding. The first usually settles it.
        for accuracy in (5e-6, 1e-12) if chosen is None else (0,):
            tried = chosen or choices.untagged(source, observed, accuracy)
            operators = JointBound(source, observed, events, tried._replace(order=0)).operators
            if (verdict := fits(operators, ends, accuracy < 1e-6)) is not None:
                break
        if not verdict:
            return verdict
    return True


def least_conflict(count: int, judge: Callable[[list[int]], bool | None]) -> Conflict | None:
    """None if all the rows fit; otherwise rows in conflict, of which none can be left out."""
    rows = list(range(count))
    verdict = judge(rows)
    if verdict is False:
        for row in reversed(range(count)):
            fewer = [other for other in rows if other != row]
            if fewer and judge(fewer) is False:
                rows = fewer
    return None if verdict else Conflict(rows, proven=verdict is False)


def find_conflict(
    source: Source, stated: Observed, chosen: Choices | None = None
) -> Conflict | None:
    """The rows in conflict, if any. `stated` is not yet widened.

    What fits an uncertain source depends on the scales, so a bound must be checked at its own.
    """
    observed = stated.widened(0.4)
    return least_conflict(
        len(observed.bases), lambda rows: _fits_jointly(source, observed.select(rows), chosen)
    )


def is_consistent(source: Source, stated: Observed, chosen: Choices | None = None) -> bool | None:
    """Whether the rows fit, or None if that could not be decided."""
    return _fits_jointly(source, stated.widened(0.4), chosen)


def fits_each_kind(source: Source, intensities: Sequence[float], ends: Array) -> bool | None:
    """The check that format 1 certificates are held to: one kind of click at a time.

    `ends` is [clicks, end, row], as stated.
    """
    ends = np.maximum(ends + np.array([[-0.4], [0.4]]) * (1e-10 * ends + 1e-17), 0)
    spans = [(mu, mu) for mu in intensities]
    observed = Observed.of(np.array(intensities), ends, spans, ["both"] * len(spans))
    least = max(float(ends[0, 1].min()), 1e-16) / observed.largest_gain
    chosen = choices.untagged(source, observed, 1.5e-14 * least**0.5)
    light = light_of(source, chosen.cutoff)
    labels, states = np.arange(light.cutoff) % light.period, [list(map(light.state, spans))]
    operators = operator_bound.plain_operators(
        labels, states, None, chosen.scales, least * chosen.gain_scale
    )
    verdicts = [fits(operators, ends[kind], truncated=True) for kind in range(len(CLICKS))]
    return False if False in verdicts else None if None in verdicts else True
