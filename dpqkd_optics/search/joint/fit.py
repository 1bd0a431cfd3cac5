"""The best multipliers of the joint bound for one case, at given choices."""

from typing import NamedTuple

import numpy as np

from ...arrays import Array
from ...bounds.common import Bound, Choices
from ..engine import barrier
from ..engine.point import Point
from ..engine.problems import Dual
from . import scales
from .case import Case
from .corners import with_worse_corner

_WELL_CENTRED = 0.2


class Limit(NamedTuple):
    """The end of the central path, extrapolated. `gains` are the attack's expectations."""

    z: Array
    attack: Array
    gains: Array
    credit: float


class Fit(NamedTuple):
    """A point on the central path of one case."""

    case: Case
    bound: Bound
    problem: Dual
    point: Point

    @classmethod
    def cold(cls, case: Case, chosen: Choices, accuracy: float) -> "Fit":
        bound, problem = case.pose(chosen)
        point = barrier.solve(problem, barrier.beta_for(problem, accuracy))
        return cls(case, bound, problem, point)

    @property
    def is_centred(self) -> bool:
        """Whether the point is on the path. It is not if no channel fits the case."""
        return self.point.newton_decrement < barrier.CENTRED

    @property
    def value(self) -> float:
        """The smoothed credit at the centre, which compares fits of one shape and beta."""
        return self.point.value + self.point.slope / 2 if self.is_centred else self.point.bound

    @property
    def credit(self) -> float:
        """Roughly what a finer solve would prove."""
        return self.point.bound + self.point.gap / 4

    @property
    def has_ample_key(self) -> bool:
        """Whether it is far from the end of the range, so that its choices suit similar cases."""
        return self.point.bound > 1.3 * self.case.cost

    def limit(self) -> Limit:
        """The path's end, from this centre. If a kink makes z worse, only the attack moves."""
        point, (end, attack) = self.point, self.point.limit()
        z, gains = self.problem.towards(point.z, end), point.expectations(None, attack)
        if (credit := self.problem.lagrangian(z, gains)) < point.bound:
            z, credit = point.z, self.problem.lagrangian(point.z, gains)
        return Limit(z, attack, gains, credit)

    def scale_costs(self) -> scales.Costs:
        """What each scale v_n costs. Off the path there is no attack, and so there are no costs."""
        if self.problem.operators.uncertainties is None or not self.is_centred:
            return scales.Costs(np.zeros(0), np.zeros(0))
        point = self.point
        return scales.costs(self.problem.operators, point.attack(), point.local.coefficients)

    def moved(self, case: Case, chosen: Choices | None = None) -> "Fit":
        """The fit of a similar case, or of other choices, at the same beta."""
        bound, problem = case.pose(chosen or self.bound.choices)
        return self._towards(case, bound, problem, self.point.beta)

    def tried(self, chosen: Choices, worth: float) -> "Fit | None":
        """`moved` to other choices, unless this fit's attack shows them to add less than `worth`.

        That attack fits the same data, so no multipliers can earn more than they do against it.
        """
        bound, problem = self.case.pose(chosen)
        is_same_space = problem.matrices.shape[1:] == self.problem.matrices.shape[1:]
        if is_same_space and problem.has_the_events_of(self.problem):
            attack = self.point.attack()
            ours, theirs = (self._most_against(x, attack) for x in (self.problem, problem))
            if theirs - ours < worth:
                return None
        return self._towards(self.case, bound, problem, self.point.beta)

    def _most_against(self, problem: Dual, attack: Array) -> float:
        gains = self.point.expectations(problem, attack)
        z = problem.answer(self.point.z, gains)
        costs = scales.costs(problem.operators, attack, problem.local(z).coefficients)
        return problem.lagrangian(z, gains) + costs.hope

    def _towards(self, case: Case, bound: Bound, problem: Dual, beta: float) -> "Fit":
        if not (self.is_centred and problem.has_the_events_of(self.problem)):
            return Fit(case, bound, problem, barrier.solve(problem, beta))
        ratios = case.units(bound) / self.case.units(self.bound)
        z = problem.carried(self.point.z, self.problem, ratios)
        if barrier.are_alike(problem, self.problem):
            ratios = problem.by_variable(ratios)
            point = barrier.resolve(problem, self.point, _WELL_CENTRED, z, ratios)
        else:
            point = barrier.restart(problem, self.point, z)
        return Fit(case, bound, problem, point)

    def towards(self, case: Case, chosen: Choices, accuracy: float) -> "Fit":
        """`cold`, but from this fit of a similar case. It may come out more accurate."""
        bound, problem = case.pose(chosen)
        beta = barrier.beta_for(problem, accuracy)
        fit = self._towards(case, bound, problem, beta)
        is_coarse = fit.point.beta > 2 * beta
        return fit._replace(point=barrier.solve(problem, beta, fit.point)) if is_coarse else fit

    def polished(self, accuracy: float) -> "Fit":
        beta = barrier.beta_for(self.problem, accuracy)
        return self._replace(point=barrier.solve(self.problem, beta, self.point)).covering()

    def covering(self) -> "Fit":
        """The fit with every corner of an uncertain PM2 that limits the key."""
        fit = self
        while more := with_worse_corner(
            fit.bound, fit.problem.coefficients(fit.point.z), fit.point.gap / 4
        ):
            fit = fit.moved(fit.case, more)
        return fit
