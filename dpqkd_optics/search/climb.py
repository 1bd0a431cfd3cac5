"""The protocol that gives the most key: L-BFGS over its settings, with the joint bound inside.

By the envelope theorem, the bound's gradient is that of its Lagrangian with the multipliers and
the attack held still, so a gradient needs no further solve. Each run of L-BFGS stays in a box,
where one cutoff serves, a solve can start from the last, and a narrow window is not jumped over.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import optimize

from ..arrays import Array
from ..bounds.joint import Choices
from . import barrier
from .fit import Case, Fit, tuned
from .problems import Dual

_CUTOFF_ACCURACY = 1e-3
_DIFFERENCE = 1e-5
_MOST_BOXES = 14
_SETTLED = 0.3  # of a box's half-width


class Axis(NamedTuple):
    """One setting: its limits, the half-width of a box, and the change that costs all the key."""

    low: float
    high: float
    stride: float
    width: float = 1.0


class Summit(NamedTuple):
    """Where a climb ended, and the credit and its cost there."""

    x: Array
    fit: Fit
    credit: float

    @property
    def ratio(self) -> float:
        return self.credit / max(self.fit.case.cost, 1e-300)


def climb(
    case_at: Callable[[Array], Case], start: Array, axes: list[Axis], by_ratio: bool = False
) -> Summit:
    """The nearest maximum of the credit less its cost or, `by_ratio`, of their quotient."""
    low, high, stride, width = np.array(axes).T
    x, hint = np.clip(start, low, high), None
    for _ in range(_MOST_BOXES):
        first = tuned(case_at(x), _CUTOFF_ACCURACY, hint)
        box = _Box(case_at, first, x, width, low < high, by_ratio)
        ends = np.maximum(low - x, -stride) / width, np.minimum(high - x, stride) / width
        optimize.minimize(
            box.descend,
            np.zeros(len(x)),
            jac=True,
            method="L-BFGS-B",
            bounds=optimize.Bounds(*ends),
            options={"gtol": 3e-3, "ftol": 1e-5, "maxls": 5, "maxfun": 10 + 8 * len(x)},
        )
        summit = box.summit
        moves, x = np.abs(summit.x - x) / stride, summit.x
        # The first setting is the signal, on which the cutoff, the tags and the scales depend.
        if (moves[0] < 2 * _SETTLED and moves.max() < 0.99) or (by_ratio and summit.ratio > 1.1):
            break
        hint = _hint(summit.fit, moves[0])
    return summit


def _hint(fit: Fit, move: float) -> Choices | None:
    return fit.bound.choices if move < _SETTLED else None


class _Box:
    """The function that L-BFGS minimises, of the distance from the box's centre in widths."""

    def __init__(
        self,
        case_at: Callable[[Array], Case],
        first: Fit,
        centre: Array,
        width: Array,
        movable: Array,
        by_ratio: bool,
    ) -> None:
        self.movable = movable
        self.case_at, self.centre, self.width, self.by_ratio = case_at, centre, width, by_ratio
        self.scale = max(first.point.bound, first.case.cost, 0.01 * first.case.clicks)
        self.first_ratio = (first.point.bound + first.point.gap) / max(first.case.cost, 1e-300)
        self.summit, self.least = Summit(centre, first, first.point.bound), np.inf

    def _loss(self, credit: float, case: Case) -> float:
        if self.by_ratio:
            return -credit / case.cost / abs(self.first_ratio)
        return (case.cost - credit) / self.scale

    def descend(self, distance: Array) -> tuple[float, Array]:
        x, fit = self.centre + distance * self.width, self.summit.fit
        if (x != self.summit.x).any():
            fit = fit.moved(self.case_at(x))
        point, chosen = fit.point, fit.bound.choices
        if not point.newton_decrement < barrier.CENTRED:
            return self._loss(point.bound, fit.case), np.zeros(len(x))
        # The end of the path, extrapolated: smoothing would shift the maximum.
        z, attack = point.limit()

        def lagrangian(problem: Dual) -> float:
            value, coefficients = problem.unsmoothed(z, point.z)
            return value - float(coefficients @ point.expectations(problem, attack))

        credit, slopes = lagrangian(fit.problem), np.zeros(len(x))
        loss = self._loss(credit, fit.case)
        if loss < self.least:
            self.summit, self.least = Summit(x, fit, credit), loss
        for axis in np.flatnonzero(self.movable):
            case = self.case_at(x + _DIFFERENCE * (np.arange(len(x)) == axis))
            slopes[axis] = self._loss(lagrangian(case.pose(chosen)[1]), case) - loss
        return loss, slopes * self.width / _DIFFERENCE
