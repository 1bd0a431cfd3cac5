"""The protocol that gives the most key: L-BFGS over its settings, with the joint bound inside.

By the envelope theorem, the bound's gradient is that of its Lagrangian with the multipliers and
the attack held still, so a gradient needs no further solve. Each run of L-BFGS stays in a box,
where one cutoff serves, a solve can start from the last, and a narrow window is not jumped over.
"""

import contextlib
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import optimize

from ...arrays import Array
from ...bounds.common import Choices
from ...devices.protocol import MOST_MU
from ..engine.problems import Dual
from . import scales
from .case import Case
from .fit import Fit
from .tuning import ROUGH, retagged, tuned

CUTOFF_ACCURACY = 1e-3
# A climb moves the scales v too. So the fit before it trades their accuracy for time, and leaves
# them this many times further from their best.
START_COARSENESS = 15.0
_DIFFERENCE = 1e-5
_MOST_BOXES = 14
_SAME_TAGS = 0.15  # of a stride: after a longer move of the signal, another K may be better
_FIRST_STEP = 0.15  # in widths
_SCALE_STRIDE, _SCALE_WIDTH = 2.0, 1.6  # the attack follows the scales, which widens them
# In least gains: three points in a row show only noise, if they add and differ by less than this.
_STALLED, _NOISE = 10, 100
_MOST_T_STEPS, _LEAST_RISE, _LEAST_T_GAIN = 3, 0.1, 2e-5


class Axis(NamedTuple):
    """One setting: its limits, the half-width of a box, and the change that costs all the key."""

    low: float
    high: float
    stride: float
    width: float = 1.0


def held_at(value: float) -> Axis:
    """The axis of a setting that is not to move."""
    return Axis(value, value, 1)


def signal_axis(low: float) -> Axis:
    """The axis of ln mu, from `low` up to the brightest signal that is optimised."""
    return Axis(low, math.log(MOST_MU), 0.6, 1.1)


class Summit(NamedTuple):
    """Where a climb ended, and the credit there."""

    x: Array
    fit: Fit
    credit: float

    @property
    def key(self) -> float:
        """The key at the summit, in nats per pulse."""
        return self.credit - self.fit.case.cost - self.fit.case.overhead

    @property
    def ratio(self) -> float:
        """What is left after error correction, over the overhead: above 1 where there is key."""
        return (self.credit - self.fit.case.cost) / self.fit.case.overhead

    @property
    def has_run_away(self) -> bool:
        """Whether a block earns far more than its clicks hold, so that it will be refused."""
        case = self.fit.case
        return bool(case.t) and self.credit - case.overhead > 2 * case.clicks


def first_fit(case: Case, hint: Choices | None, near: Fit | None, fineness: float = 1.0) -> Fit:
    """The rough fit from which a climb starts. A `fineness` below 1 makes it more accurate."""
    accuracy, rough = CUTOFF_ACCURACY * fineness, ROUGH * fineness
    return tuned(case, accuracy, hint, rough, near=near, coarseness=START_COARSENESS)


def climb(
    case_at: Callable[[Array], Case],
    start: Array,
    axes: list[Axis],
    by_ratio: bool = False,
    first: Fit | None = None,
    near: Fit | None = None,
    coarseness: float = 1.0,
) -> Summit:
    """The nearest maximum of the key or, `by_ratio`, of `Summit.ratio` until that passes 1.

    `first` is a rough fit at the start, if there is one, and `near` one of a similar case. A
    `coarseness` above 1 stops so much further from the top, for another climb to go on from there.
    """
    low, high, stride, width = np.array(axes).T
    x, hint, fineness = np.clip(start, low, high), None, 1.0
    for _ in range(_MOST_BOXES):
        first = first or first_fit(case_at(x), hint, near, fineness)
        if not (low < high).any():
            return Summit(x, first, first.point.bound)
        box = _Box(case_at, first, x, axes, by_ratio)
        reach = np.full(len(box.scale_width), _SCALE_STRIDE) / box.scale_width
        ends = (
            np.append(np.maximum(low - x, -stride) / width, -reach),
            np.append(np.minimum(high - x, stride) / width, reach),
        )
        steepness = box.minimise(*ends, coarseness * fineness**0.5)
        summit, first = box.summit, None
        if summit.has_run_away:
            break
        moves, x, case = np.abs(summit.x - x) / stride, summit.x, summit.fit.case
        # Near the end of the range the key is a small difference, and needs a finer look.
        key = summit.credit - case.cost - case.overhead * (not by_ratio)
        needed = min(max(40 * abs(key) / case.clicks, 0.01), 1.0)
        # The first setting is the signal, on which the cutoff, the tags and the scales depend.
        settled = moves[0] < 0.6 and moves.max() < 0.99 and needed > 0.4 * fineness
        # L-BFGS can stall on a curved ridge, where a fresh start gets on.
        steep = steepness > 0.03 * coarseness
        if by_ratio and summit.ratio > 1.2:
            break
        if settled and not (steep and moves.max() > 0.01):
            if moves[0] < _SAME_TAGS or coarseness > 1:
                break
            if (first := retagged(summit.fit, START_COARSENESS)) is summit.fit:
                break
        hint, near = summit.fit.bound.choices if moves[0] < 0.6 else None, summit.fit
        fineness = min(fineness, needed) if moves.max() < 0.99 else fineness
    if summit.fit.case.overhead and not (by_ratio or summit.has_run_away):
        box.settle_t(axes[-1])
    return box.summit


class _Box:
    """The function that L-BFGS minimises, of the distance from the box's centre in widths.

    An uncertain source's ln v follow the settings. They must move with the signal, on a ridge.
    """

    def __init__(
        self,
        case_at: Callable[[Array], Case],
        first: Fit,
        centre: Array,
        axes: list[Axis],
        by_ratio: bool,
    ) -> None:
        low, self.high, stride, self.width = np.array(axes).T
        self.reach = 0.99 * stride[0] / self.width[0]
        self.case_at, self.centre, self.by_ratio = case_at, centre, by_ratio
        self.movable = low < self.high
        self.scale = max(first.point.bound, first.case.cost, 0.01 * first.case.clicks)
        self.chosen = first.bound.choices
        self.scale_width = _SCALE_WIDTH * first.scale_costs().widths(self.scale)
        self.first_overhead = first.case.overhead
        self.summit, self.least = Summit(centre, first, first.point.bound), np.inf
        self.distance = self.slopes = np.zeros(len(centre) + len(self.scale_width))  # at the summit

    def _loss(self, credit: float, case: Case) -> float:
        if self.by_ratio:
            return (case.cost - credit) / self.scale * self.first_overhead / case.overhead
        return (case.cost + case.overhead - credit) / self.scale

    def minimise(self, low: Array, high: Array, coarseness: float) -> float:
        """Moves the `summit`, and gives the slope that is left there.

        The first step of L-BFGS is the gradient itself, so a steep start is scaled down.
        """

        def steepness(x: Array, slopes: Array) -> float:
            return float(np.abs(np.clip(x - slopes, low, high) - x).max())

        centre, flat, least_gain = np.zeros(len(low)), 3e-3 * coarseness, 1e-5 * coarseness**2
        first = self.descend(centre)
        if (slope := steepness(centre, first[1])) <= flat:
            return slope
        factor, losses = min(_FIRST_STEP / np.abs(first[1]).max(), 1.0), [np.inf] * 2 + [self.least]

        def scaled(x: Array) -> tuple[float, Array]:
            nonlocal slope
            if not x.any():
                return factor * first[0], factor * first[1]
            loss, slopes = self.descend(x)
            if loss < min(losses):
                slope = steepness(x, slopes)
                # Another box will follow, with a cutoff and tags that suit its signal.
                if abs(x[0]) > self.reach and x[0] * slopes[0] < 0:
                    raise StopIteration
            losses.append(loss)
            added, spread = min(losses[:-3]) - self.least, max(losses[-3:]) - self.least
            is_noise = added < _STALLED * least_gain and spread < _NOISE * least_gain
            if self.summit.has_run_away or is_noise:
                raise StopIteration
            return factor * loss, factor * slopes

        most = 10 + 8 * len(self.centre) + 3 * len(self.scale_width)
        options = {"gtol": factor * flat, "ftol": factor * least_gain}
        with contextlib.suppress(StopIteration):
            optimize.minimize(
                scaled,
                centre,
                jac=True,
                method="L-BFGS-B",
                bounds=optimize.Bounds(low, high),
                options=options | {"maxls": 8, "maxcor": 20, "maxfun": most},
            )
        return slope

    def settle_t(self, axis: Axis) -> None:
        """Moves only ln t, the last setting. The key goes as A - L / t - B t, where L is known.

        L-BFGS takes that long slope for a top, and a cliff along the scales can stop it early.
        """
        last = len(self.centre) - 1
        for _ in range(_MOST_T_STEPS):
            before, now = self.summit, self.summit.x[last]
            falling = before.fit.case.overhead / self.scale
            rising = max(falling + self.slopes[last] / axis.width, falling * _LEAST_RISE)
            aim = min(max(now + math.log(falling / rising) / 2, axis.low), axis.high)
            if aim == now or (falling**0.5 - rising**0.5) ** 2 < _LEAST_T_GAIN:
                return
            distance = self.distance.copy()
            distance[last] += (aim - now) / axis.width
            self.descend(distance)
            if self.summit is before:
                return

    def descend(self, distance: Array) -> tuple[float, Array]:
        count, fit, chosen = len(self.centre), self.summit.fit, self.chosen
        x = self.centre + distance[:count] * self.width
        if len(self.scale_width):
            factors = np.exp(distance[count:] * self.scale_width)
            chosen = chosen._replace(scales=chosen.scales * factors)
        if distance.any() or self.least < np.inf:
            fit = fit.moved(self.case_at(x), chosen)
        point = fit.point
        if not fit.is_centred:
            return self._loss(point.bound, fit.case), np.zeros(len(distance))
        z, attack, own, credit = fit.limit()  # smoothing would shift the maximum

        def lagrangian(problem: Dual) -> float:
            is_own = problem.matrices is fit.problem.matrices
            gains = own if is_own else point.expectations(problem, attack)
            is_same_t = problem.data.t == fit.problem.data.t
            return problem.lagrangian(z if is_same_t else problem.carried(z, fit.problem), gains)

        loss, slopes = self._loss(credit, fit.case), np.zeros(len(distance))
        for axis in np.flatnonzero(self.movable):
            # Not past a limit, nor where two intensities tie and their rows would change places.
            for step in (_DIFFERENCE, -_DIFFERENCE)[int(x[axis] + _DIFFERENCE > self.high[axis]) :]:
                case = self.case_at(x + step * (np.arange(count) == axis))
                if case.has_the_rows_of(fit.case):
                    break
            change = self._loss(lagrangian(case.pose_like(fit.bound, fit.problem)), case) - loss
            slopes[axis] = change * self.width[axis] / step
        if len(self.scale_width):
            costs = scales.costs(fit.problem.operators, attack, fit.problem.local(z).coefficients)
            by_credit = (self._loss(credit + self.scale, fit.case) - loss) / self.scale
            slopes[count:] = by_credit * costs.slopes * self.scale_width
        if loss < self.least:
            self.summit, self.least = Summit(x, fit, credit), loss
            self.distance, self.slopes = distance.copy(), slopes
        return loss, slopes
