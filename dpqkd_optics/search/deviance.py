"""Whether any channel explains a block's counts, by a test with a known false-alarm rate.

With no tags, sum_e n_e ln theta_e - c is at most half the Poisson deviance of the counts from
their true means. docs/finite-key.md, "Counts that no channel explains", bounds its tail.
"""

import math

import numpy as np
from scipy import special

from ..bounds import finite
from ..bounds.finite import Tally, Weights
from ..bounds.joint import JointBound
from ..devices.source import Source
from . import barrier, choices, consistency
from .consistency import Conflict
from .problems import Counts, Dual, Likelihood

FALSE_ALARM = 1e-10


def threshold(events: int, chance: float) -> float:
    """What k terms pass with that chance: k (ln 2 + u), where (u e^(1-u))^k is the chance."""
    excess = -math.log(chance) / events
    return events * (math.log(2) - float(special.lambertw(-math.exp(-1 - excess), -1).real))


def is_plausible(source: Source, tally: Tally, false_alarm: float = FALSE_ALARM) -> bool:
    """As for exact gains, all events are fitted together, and then all clicks with E_0 + E_1."""
    clicks = float(tally.rows[1].sum())
    if not clicks:
        return True
    uncertain = choices.is_uncertain(source, tally.observed)
    chosen = choices.untagged(
        source, tally.observed, 1e-3 if uncertain else min(1e-3, 0.3 / clicks**0.5)
    )
    for events, share in ((tally.events, 1.0), (consistency.click_events(tally.observed), 0.5)):
        sent, counts = tally.by_event(events)
        limit, pulses = threshold(len(events), false_alarm / 2), float(sent.sum())
        bound = JointBound(source, tally.observed, events, chosen)
        per_pulse = Counts(counts / pulses, share * sent / pulses, 1.0)
        evidence = Likelihood(per_pulse, bound.operators, chosen.gain_scale)
        problem = Dual(bound.operators, evidence, clicks / pulses, ceiling=2 * limit / pulses)
        point = barrier.solve(problem, barrier.beta_for(problem, 0.5 * limit / clicks))
        if point.bound + point.gap >= limit / pulses > 0.5 * point.bound:
            point = barrier.solve(problem, barrier.beta_for(problem, 0.5 / clicks), point)
        weights = Weights(problem.log_weights(point.z), 1.0, [])
        limit += tally.shortfall(weights.logs, events)
        if (
            point.bound > limit / pulses
            and finite.log_likelihood(bound, share * sent, counts, weights) > limit
        ):
            return False
    return True


def find_conflict(source: Source, tally: Tally) -> Conflict | None:
    """Rows whose counts no channel explains, if there are any."""
    observed = tally.observed

    def judge(rows: list[int]) -> bool:
        part = observed.select(rows)
        return is_plausible(
            source,
            Tally.of(
                part.intensities,
                part.spans,
                part.bases,
                *np.vstack((tally.rows, tally.doubt))[:, rows],
            ),
        )

    return consistency.least_conflict(len(observed.bases), judge)
