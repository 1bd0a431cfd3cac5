"""Whether any channel explains a block's counts, by a test with a known false-alarm rate.

With no tags, sum_e n_e ln theta_e - c is at most half the Poisson deviance of the counts from
their true means. docs/finite-key.md, "Counts that no channel explains", bounds its tail.
"""

import math

import numpy as np
from scipy import special

from ...bounds import finite
from ...bounds.finite import Tally, Weights
from ...bounds.joint import Choices, JointBound
from ...bounds.observed import Event
from ...devices.source import Source
from ..engine import barrier
from ..engine.problems import Counts, Dual, Likelihood
from . import choices, consistency
from .consistency import Conflict

FALSE_ALARM = 1e-10


def threshold(events: int, chance: float) -> float:
    """What k terms pass with that chance: k (ln 2 + u), where (u e^(1-u))^k is the chance."""
    excess = -math.log(chance) / events
    return events * (math.log(2) - float(special.lambertw(-math.exp(-1 - excess), -1).real))


def is_plausible(
    source: Source, tally: Tally, chosen: Choices | None = None, false_alarm: float = FALSE_ALARM
) -> bool | None:
    """As for exact gains, all events are fitted together, and then all clicks with E_0 + E_1.

    What fits depends on the cutoff and the scales, so a bound must be checked at its own `chosen`.
    None is undecided.
    """
    clicks = float(tally.rows[1].sum())
    if not clicks:
        return True
    if chosen is None:
        uncertain = choices.is_uncertain(source, tally.observed)
        accuracy = 1e-3 if uncertain else min(1e-3, 0.3 / clicks**0.5)
        chosen = choices.untagged(source, tally.observed, accuracy)
    chosen, chance = chosen._replace(order=0), false_alarm / 2
    return _fits(source, tally, tally.events, 1.0, chosen, chance) and _fits(
        source, tally, consistency.click_events(tally.observed), 0.5, chosen, chance
    )


def _fits(
    source: Source, tally: Tally, events: list[Event], share: float, chosen: Choices, chance: float
) -> bool | None:
    sent, counts = tally.by_event(events)
    limit, pulses, clicks = threshold(len(events), chance), float(sent.sum()), tally.rows[1].sum()
    signs = {"total": 0, "right": 1, "wrong": -1}
    shifts = np.array([signs[e.clicks] * tally.doubt[e.row] / 2 for e in events])
    bound = JointBound(source, tally.observed, events, chosen)
    per_pulse = Counts((counts + shifts) / pulses, share * sent / pulses, 1.0)
    evidence = Likelihood(per_pulse, bound.operators, chosen.gain_scale, np.abs(shifts) / pulses)
    problem = Dual(bound.operators, evidence, clicks / pulses, ceiling=2 * limit / pulses)
    point = barrier.solve(problem, barrier.beta_for(problem, 0.5 * limit / clicks))
    if point.bound + point.gap >= limit / pulses > 0.5 * point.bound:
        point = barrier.solve(problem, barrier.beta_for(problem, 0.5 / clicks), point)
    if point.bound <= limit / pulses and point.newton_decrement < barrier.CENTRED:
        return True
    weights = Weights(problem.log_weights(point.z), 1.0, [])
    proven = finite.log_likelihood(bound, share * sent, counts, weights)
    return False if proven - tally.shortfall(weights.logs, events) > limit else None


def find_conflict(source: Source, tally: Tally, chosen: Choices | None = None) -> Conflict | None:
    """Rows whose counts no channel explains, if there are any."""
    observed = tally.observed

    def judge(rows: list[int]) -> bool | None:
        part = observed.select(rows)
        return is_plausible(
            source,
            Tally.of(
                part.intensities,
                part.spans,
                part.bases,
                *np.vstack((tally.rows, tally.doubt))[:, rows],
            ),
            chosen,
        )

    return consistency.least_conflict(len(observed.bases), judge)
