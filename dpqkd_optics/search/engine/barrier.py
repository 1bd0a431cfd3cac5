"""The search for the multipliers of every semidefinite bound.

It follows the maximum of the smoothed bound, the *centre*, towards beta = 0. Each step hands the
next the fillings that it expects, which also show how near the centre is without a derivative.
"""

import math
from collections.abc import Callable

import numpy as np

from ...arrays import Array
from .point import Move, Point
from .problems import Dual

CENTRED = 0.9  # below a squared Newton decrement of 1, the step gives operators that fit the data
_WIDEST = 0.1  # the first beta, over the problem's scale
_STRIDE = 0.2  # the ratio of one beta to the last
# Mismatches of the fillings: to take Newton's own step, to lower beta, and to raise beta to.
_SMALL, _NEAR, _WARM = 1.0, 100.0, 30.0
_HOT = 200.0  # the greatest ratio by which beta is raised
_PATIENCE = 6  # steps at one beta, after which the search counts as jammed
_MOST_STEPS = 120
_ROOMS = (1e-2, 1e-4, 1e-6)
_PROMISE = 1.5  # of a step's slope: roughly the most that all further steps add


def beta_for(problem: Dual, accuracy: float) -> float:
    """The beta at which the gap is that share of the problem's scale."""
    _, blocks, size, _ = problem.matrices.shape
    return accuracy * problem.scale / int(blocks * size + 2 * len(problem.free))


def solve(problem: Dual, beta: float, point: Point | None = None) -> Point:
    """Follows the path down to `beta`, from a centred point or from the start.

    It stops early if the bound passes the problem's ceiling, or where rounding takes over.
    """
    if point is None or not point.newton_decrement < CENTRED:
        return _checked(_follow(_start(problem, beta), None, beta), beta, None)
    if point.beta <= beta:
        return point
    return _checked(_follow(_cooled(point, beta), point.fillings, beta), beta, point)


def are_alike(first: Dual, second: Dual) -> bool:
    """Whether a point of one can `predict` the other's."""
    ours, theirs = ((x.matrices.shape, x.matrices.is_real, len(x.free)) for x in (first, second))
    return ours == theirs


def resolve(
    problem: Dual, near: Point, enough: float, z: Array, ratios: Array | float = 1.0
) -> Point:
    """The centre at the beta of `near`, a centred point of a similar problem."""
    if not near.newton_decrement < CENTRED:
        return solve(problem, near.beta)
    return finish(Point(problem, near.predict(problem, z, ratios), near.beta), near, enough)


def finish(point: Point, near: Point, enough: float = CENTRED) -> Point:
    """The centre from a point that `near` has predicted."""
    return _onward(point, point.carried_from(near), enough)


def improve(point: Point, near: Point, least_gain: float, needed: float) -> Point:
    """A few steps towards the centre, while each promises `least_gain`, and all reach `needed`."""

    values = [-math.inf]

    def is_done(now: Point) -> bool:
        values.append(now.value)
        is_flat = min(now.slope, 2 * (values[-1] - values[-2])) < least_gain
        return is_flat or now.value + _PROMISE * now.slope < needed

    return _follow(point, point.carried_from(near), near.beta, CENTRED, _PATIENCE - 1, is_done)


def restart(problem: Dual, near: Point, z: Array) -> Point:
    """`resolve`, for a problem with the same variables but other blocks."""
    point = Point(problem, z, near.beta)
    is_like = problem.corners[0] == near.problem.corners[0]
    expected = point.ranked_like(near) if is_like else point.fillings
    return _onward(point, expected, CENTRED, (near.bound - point.bound) / point.beta)


def _onward(point: Point, expected: Array, enough: float, lost: float = 0.0) -> Point:
    """Far from the centre it is quicker to go up the path, which is wider there, or to its start.

    The bound at this point is known to have `lost` so many beta.
    """
    beta, ratio = point.beta, max(point.mismatch(expected), 3 * lost) / _WARM
    if not ratio < _HOT:
        return _checked(_follow(_start(point.problem, beta), None, beta, enough), beta, None)
    return _checked(_follow(*_warmed(point, expected, ratio), beta, enough), beta, None)


def _start(problem: Dual, beta: float) -> Point:
    """The room above each |y| is a guess. Where it is far too large, it costs the whole value."""
    first = max(beta, _WIDEST * problem.scale)
    point = Point(problem, problem.start(first), first)
    for room in _ROOMS if len(problem.uncertain) else ():
        if point.value > 0:
            break
        point = max(point, Point(problem, problem.start(first, room), first), key=lambda x: x.value)
    return point


def _cooled(point: Point, beta: float) -> Point:
    lower = _STRIDE * point.beta
    return point.at(lower if lower > 2 * beta else beta)


def _warmed(point: Point, expected: Array, ratio: float) -> tuple[Point, Array]:
    ratio = min(ratio, _WIDEST * point.problem.scale / point.beta)
    if not ratio > 3:
        return point, expected
    point = point.at(ratio * point.beta)
    return point, np.maximum(expected, point.fillings)


def _follow(
    point: Point,
    expected: Array | None,
    beta: float,
    enough: float = CENTRED,
    most: int = _MOST_STEPS,
    is_done: Callable[[Point], bool] = lambda _: False,
) -> Point:
    """Steps until the squared decrement at `beta` is below `enough`, or nothing more helps."""
    is_full, spent = False, 0  # the last step, and the steps at this beta
    for _ in range(most):
        if point.bound > point.problem.ceiling:
            break
        if expected is not None:
            mismatch = point.mismatch(expected)
            if point.beta > beta and is_full and mismatch < _NEAR:
                point, spent = _cooled(point, beta), 0
            elif mismatch < _SMALL:
                expected = None
        point.differentiate(expected)
        if (point.beta <= beta and point.newton_decrement < enough) or is_done(point):
            return point
        gain, spent = point.slope / point.beta, spent + 1
        move = point.move(0) if point.newton_decrement < 1 else point.move()
        if not (found := _along(point, move)):  # the secants misled
            point.differentiate()
            if not (found := _along(point, move := point.move(0))):
                return point
        point, is_full, expected = *found, move.fillings
        if spent >= _PATIENCE and gain > 10:
            point, expected = _warmed(point, expected, min(gain / 2, 30))
            is_full, spent = False, 0
    point.differentiate()
    return point


def _along(point: Point, move: Move) -> tuple[Point, bool] | None:
    """A better point on the way, and whether it is most of the way."""
    problem, beta = point.problem, point.beta
    length = problem.room(point.z, move.step)
    # Self-concordance promises a gain long before this; past it, all is rounding.
    shortest = min(0.01 / (1 + math.sqrt(point.slope / beta)), 0.1 * length)
    while length >= shortest > 0:
        trial = Point(problem, point.z + length * move.step, beta)
        needed = point.value + 0.05 * length * move.slope
        if not trial.value > needed and point.local.second.size:
            trial = Point(problem, point.straightened(trial), beta)
        if trial.value > needed:
            return trial, length > 0.5
        length *= 0.4
    return None


def _checked(end: Point, beta: float, known: Point | None) -> Point:
    """If the search left the path, a careful one goes down it from a `known` centre, or afresh."""
    if (end.beta <= beta and end.newton_decrement < CENTRED) or end.bound > end.problem.ceiling:
        return end
    first = known or _start(end.problem, beta)
    point = known or _follow(first, None, first.beta)
    while point.beta > beta and point.newton_decrement < CENTRED:
        lower = max(0.3 * point.beta, beta)
        trial = _follow(point.at(lower), point.fillings, lower, 0.3)
        if not (trial.beta <= lower and trial.newton_decrement < CENTRED):
            return max(point, trial, end, key=lambda one: one.bound)
        point = trial
    return point if point.newton_decrement < CENTRED or point.bound > end.bound else end
