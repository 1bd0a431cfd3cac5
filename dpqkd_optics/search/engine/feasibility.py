"""Whether any operators 0 <= E <= 1 give a set of gains, or of counts.

For counts, sum_e n_e ln theta_e - c with no tags is at most half their Poisson deviance from the
true means. docs/proofs/finite-key.md, "Counts that no channel explains", bounds its tail.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import special

from ...arrays import Array
from ...bounds import dual, finite
from ...bounds.common import Bound
from ...bounds.dual import Operators
from . import barrier
from .data import Data
from .problems import Dual


class Finding(NamedTuple):
    """Whether the data fit, None if undecided, and else the coefficients that came nearest."""

    fits: bool | None
    coefficients: Array = np.zeros(0)


def gains_fit(operators: Operators, ends: Array, truncated: bool) -> bool | None:
    return _fit_gains(operators, operators, ends, truncated, 0).fits


def fit_gains(bound: Bound) -> Finding:
    """Whether the gains of a bound without tags fit. Its operators may lack some corners."""
    ends = dual.ends_of(bound.events)
    return _fit_gains(bound.operators, bound, ends, True, len(bound.transfers))


def _fit_gains(
    operators: Operators, whole: dual.Charged, ends: Array, truncated: bool, transfers: int
) -> Finding:
    """True with operators E that give these gains, False with multipliers that prove 0 > 0.

    If `truncated`, the E need only come within what the cutoff leaves open.
    """
    if not ends[0].any():
        return Finding(True)  # E = 0
    scale = float(ends[1].max())
    data = Data.of_gains(ends, operators if truncated else None)
    data = data.with_transfers([1.0] * transfers, operators)
    problem = Dual(operators, data, scale, ceiling=1e-3 * scale)
    point = barrier.solve(problem, 0.1 * scale)
    if point.newton_decrement < barrier.CENTRED:
        return Finding(True)
    y = problem.multipliers(point.z)
    proven = dual.interval_bound(whole, y[: data.weighted], ends, y[data.weighted :]) > 0
    return Finding(False if proven else None, y)


def threshold(events: int, chance: float) -> float:
    """What k terms pass with that chance: k (ln 2 + u), where (u e^(1-u))^k is the chance."""
    excess = -math.log(chance) / events
    return events * (math.log(2) - float(special.lambertw(-math.exp(-1 - excess), -1).real))


def fit_counts(bound: Bound, false_alarm: float) -> Finding:
    """Whether the counts of a bound without tags fit. Noise fails with the chance `false_alarm`."""
    events, operators = bound.events, bound.searched()
    clicks, pulses = sum(e.count for e in events), sum(e.pulses for e in events)
    if not clicks:
        return Finding(True)
    limit = threshold(len(events), false_alarm)
    data = Data.of_counts(events, pulses, 1.0, operators, bound.choices.gain_scale, lenient=True)
    data = data.with_transfers([one.event.pulses / pulses for one in bound.transfers], operators)
    # An honest channel keeps no phase between photon numbers, and such operators are found sooner.
    for own in (operators.pinched(), operators):
        problem = Dual(own, data, clicks / pulses, ceiling=2 * limit / pulses)
        rough, fine = (barrier.beta_for(problem, nats / clicks) for nats in (0.5 * limit, 0.5))
        point = barrier.solve(problem, rough)
        if point.bound + point.gap >= limit / pulses > 0.5 * point.bound:
            point = barrier.solve(problem, fine, point)
        most = point.bound + point.gap * (point.beta > fine)  # a search may stop short
        if most <= limit / pulses and point.newton_decrement < barrier.CENTRED:
            return Finding(True)
    weights = problem.weights(point.z)
    fits = False if finite.log_likelihood(bound, weights) > limit else None
    return Finding(fits, finite.coefficients(bound, weights))
