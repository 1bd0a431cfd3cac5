"""The best multipliers, tags and scales of the joint bound for one set of statistics."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..bounds.joint import Choices, JointBound
from ..bounds.observed import Event, Observed
from ..devices.source import Source
from . import barrier, choices
from .problems import Counts, Dual, Evidence, Gains, Likelihood

ROUGH = 3e-3  # of the signal's gain: the accuracy at which options are compared
_WELL_CENTRED = 0.05
_MOST_TUNING = 12


class Case(NamedTuple):
    """Statistics to bound: intervals for the gains, or else `counts`.

    Attributes:
        cost, overhead: What the credit must pay for, in nats per pulse: error correction, and
            what a block costs whatever its size.
        keyed: The rows that carry key.
    """

    source: Source
    observed: Observed
    events: Sequence[Event]
    cost: float
    keyed: Sequence[int] = (0,)
    counts: Counts | None = None
    overhead: float = 0.0

    @property
    def clicks(self) -> float:
        """The clicks per pulse that carry key. Each can earn at most ln 2."""
        if self.counts is None:
            return max(float(self.observed.total[1, 0]), 1e-6 * self.observed.largest_gain)
        places = [i for i, event in enumerate(self.events) if event.row in self.keyed]
        return max(float(self.counts.counts[places].sum()), 1e-30)

    @property
    def units(self) -> Array:
        """How each multiplier goes with the protocol: a decoy's and the vacuum's as 1 / nu."""
        intensities = self.observed.intensities
        weakest = intensities[intensities > 0].min()
        own = intensities[[event.row for event in self.events]]
        shares = 1.0 if self.counts is None else self.counts.shares / self.counts.shares[0]
        return np.asarray(np.where(own <= weakest, intensities[0] / weakest, 1) / shares)

    def pose(self, chosen: Choices) -> tuple[JointBound, Dual]:
        bound = JointBound(self.source, self.observed, self.events, chosen, self.keyed)
        evidence: Evidence
        if self.counts is None:
            evidence = Gains(self.observed.ends(self.events), bound.operators)
        else:
            evidence = Likelihood(self.counts, bound.operators, chosen.gain_scale)
        ceiling = math.inf if self.counts else self.clicks
        return bound, Dual(
            bound.operators, evidence, self.clicks, pairs=bound.pairs, ceiling=ceiling
        )


class Fit(NamedTuple):
    """A point on the central path of one case."""

    case: Case
    bound: JointBound
    problem: Dual
    point: barrier.Point

    @classmethod
    def cold(cls, case: Case, chosen: Choices, accuracy: float) -> "Fit":
        bound, problem = case.pose(chosen)
        return cls(
            case, bound, problem, barrier.solve(problem, barrier.beta_for(problem, accuracy))
        )

    @property
    def value(self) -> float:
        """The smoothed credit at the centre, which compares fits of one shape and beta."""
        near = self.point.newton_decrement < barrier.CENTRED
        return self.point.value + self.point.slope / 2 if near else self.point.bound

    def moved(self, case: Case, chosen: Choices | None = None) -> "Fit":
        """The fit of a similar case, or of other choices, at the same beta."""
        bound, problem = case.pose(chosen or self.bound.choices)
        if problem.matrices.shape == self.problem.matrices.shape:
            ratios = case.units / self.case.units
            z = problem.carried(self.point.z, self.problem, ratios)
            point = barrier.resolve(
                problem, self.point, _WELL_CENTRED, z, problem.by_variable(ratios)
            )
            return Fit(case, bound, problem, point)
        return Fit(case, bound, problem, barrier.solve(problem, self.point.beta))

    def polished(self, accuracy: float) -> "Fit":
        beta = barrier.beta_for(self.problem, accuracy)
        return self._replace(point=barrier.solve(self.problem, beta, self.point))


def tuned(case: Case, accuracy: float, hint: Choices | None = None, rough: float = ROUGH) -> Fit:
    """A rough fit with good tags and scales, at a cutoff that allows `accuracy`.

    A `hint` from a similar case settles the tags, and says where the scales should start.
    """
    base = choices.untagged(case.source, case.observed, accuracy)
    options = choices.tagged(case.source, case.observed, base)
    if hint is not None and hint.order <= base.cutoff:
        shared, scales = min(hint.cutoff, base.cutoff), base.scales.copy()
        scales[shared:] = hint.scales[-1]
        scales[:shared] = hint.scales[:shared]
        options = [hint._replace(scales=scales, gain_scale=base.gain_scale)]
    best = Fit.cold(case, options[0], rough)
    if best.problem.operators.spreads is not None:
        best = _with_best_scales(best)
    for option in options[1:]:
        if best.point.bound > best.problem.ceiling:
            break
        trial = best.moved(case, option._replace(scales=best.bound.choices.scales))
        if _merit(trial, best) <= 1e-4 * case.clicks:
            continue
        best = trial
    if best.problem.operators.spreads is not None and best.bound.choices.order != options[0].order:
        best = _with_best_scales(best)
    return best


def _merit(trial: Fit, best: Fit) -> float:
    if trial.problem.matrices.shape == best.problem.matrices.shape:
        return trial.value - best.value
    return trial.point.bound - best.point.bound


def _with_best_scales(best: Fit) -> Fit:
    """Balances the scales against the attack, which then answers; so the steps are damped."""
    damping = 0.7
    for _ in range(_MOST_TUNING):
        if not best.point.newton_decrement < barrier.CENTRED:
            break
        step, gain = _balancing(best)
        if gain * damping < 2e-4 * best.case.clicks:
            break
        chosen = best.bound.choices
        trial = best.moved(
            best.case, chosen._replace(scales=chosen.scales * np.exp(damping * step))
        )
        if trial.value > best.value:
            best = trial
        else:
            damping *= 0.4
    return best


def _balancing(fit: Fit) -> tuple[Array, float]:
    """The change of each ln v_n that is best against this attack, and what it would gain."""
    operators = fit.problem.operators
    assert operators.uncertainties is not None
    photons, v = operators.space.photons, operators.scales
    own = photons[:, :, None] == photons[:, None, :]
    by_place = (operators.patterns * (fit.point.attack().conj() * own)).real.sum(axis=3)
    yields = by_place.reshape(len(by_place), -1) @ np.eye(len(v))[photons.ravel()]
    sizes = np.abs(fit.point.local.coefficients[: len(yields)])
    costs = np.einsum("k,kn,knm->nm", sizes, np.maximum(yields, 0), operators.uncertainties)
    costs *= v / v[:, None] * (1 - np.eye(len(v)))
    falling, rising = costs.sum(axis=1) + 1e-300, costs.sum(axis=0) + 1e-300
    step = np.clip(np.log(falling / rising) / 2, -1.5, 1.5)
    return step, float(((np.sqrt(falling) - np.sqrt(rising)) ** 2).sum())
