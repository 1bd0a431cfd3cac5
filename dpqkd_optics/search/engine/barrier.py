"""Newton's method for the multipliers of every semidefinite bound.

The barrier beta log det E(1 - E) on Eve's operators makes tr(M)_+ a smooth function of the
eigenvalues of M. Newton steps follow the maximum of the smoothed bound towards beta = 0.
"""

import math
from typing import NamedTuple, Protocol

import numpy as np
from scipy.linalg import lapack

from ...arrays import Array
from ...bounds.dual import eigh
from . import corners, hessian
from .hessian import combined, flat

_MAX_STEPS = 500
_SECANTS, _SHRINK = 3, 0.2  # the rounds of a secant step, and the least ratio of an E in each
CENTRED = 0.9  # below a squared Newton decrement of 1, the step gives operators that fit the data


class _Pace(NamedTuple):
    """How to go down the path: the decrement to go on from, beta's least ratio, the most steps."""

    near: float
    stride: float
    steps: int


_BOLD, _CAREFUL = _Pace(5.0, 0.08, 15), _Pace(0.3, 0.25, 80)


class Local(NamedTuple):
    """A problem near one point z: a sum f of concave functions, less tr(sum_k c_k S_k)_+.

    Attributes:
        value, unsmoothed: f with its own barriers, and without.
        slope, curvature, drift: f', -f'' and -beta df'/dbeta, for each variable.
        roots: Rows r, each of which adds r r^T to that curvature.
        first, second: [variable, k], the derivatives of the `coefficients` c_k.
    """

    value: float
    unsmoothed: float
    slope: Array
    curvature: Array
    drift: Array
    roots: Array
    coefficients: Array
    first: Array
    second: Array


class Problem(Protocol):
    """`matrices` are the S_k. The maximum is of the order of `scale`, and below `ceiling`.

    Their first blocks are `corners`, so many runs of so many, of which the costliest counts.
    """

    matrices: Array
    support: Array | None
    corners: tuple[int, int]
    scale: float
    ceiling: float
    free: Array

    def start(self, beta: float) -> Array: ...
    def local(self, z: Array, beta: float) -> Local: ...
    def room(self, z: Array, step: Array, beta: float) -> float:
        """How far along the step the problem's own barriers allow."""


def softened(values: Array, beta: float) -> tuple[Array, Array, float]:
    """The E and 1 - E that the barrier prefers for each eigenvalue, and the gain by smoothing."""
    size, lesser = np.abs(values), corners.lesser(values, beta)
    greater, positive = 1 - lesser, values > 0
    gain = float(np.vdot(size, lesser) - beta * np.log(lesser * greater).sum())
    return np.where(positive, greater, lesser), np.where(positive, lesser, greater), gain


class Point:
    """The smoothed bound at z. `differentiate` adds the Newton step."""

    def __init__(self, problem: Problem, z: Array, beta: float) -> None:
        self.problem, self.z, self.beta = problem, z, beta
        self.local = local = problem.local(z, beta)
        self.matrix = combined(local.coefficients, problem.matrices)
        self.values, self.vectors = eigh(self.matrix, beta)
        mixed = (
            corners.Corners(self.values, *problem.corners, beta) if problem.corners[0] > 1 else None
        )
        self._corners, self._weights = mixed, mixed.weights if mixed else np.ones((1, 1))
        weighted = self._weights * self.values
        self._inside, self._outside, smoothing = softened(weighted, beta)
        self.inside, charge = self._weights * self._inside, float(np.maximum(weighted, 0).sum())
        self.bound = local.unsmoothed - (mixed.charge if mixed else charge)
        self.value = local.value - charge + smoothing + (mixed.barrier if mixed else 0)
        self.newton_decrement = math.inf  # squared

    def differentiate(self) -> None:
        local, beta, problem, free = self.local, self.beta, self.problem, self.problem.free
        self._adjoint, curvature = self.vectors.conj().swapaxes(1, 2), local.curvature
        if local.second.size:
            curvature = curvature + np.maximum(local.second @ self.expectations(), 0)
        # Divided differences of E's eigenvalues with respect to M's, free of cancellation.
        a, b = ((beta**0.5 / self._weights / x)[:, :, None] for x in (self._inside, self._outside))
        self._mixing = 1 / (a * a.swapaxes(1, 2) + b * b.swapaxes(1, 2))
        rates = self.values * self._mixing.diagonal(axis1=1, axis2=2)
        self._speeds, roots = hessian.roots_of(
            local.first[free],
            problem.matrices,
            problem.support,
            self.vectors,
            np.sqrt(self._mixing),
        )
        others = [np.diag(np.sqrt(curvature[free])), local.roots.T[free]]
        if self._corners:
            rates = rates + self._corners.response(self.values)
            others.append(self._corners.roots(self._speeds))
        self._factor = hessian.factor_of(roots, np.concatenate(others, axis=1))
        gradient = local.slope[free] - self._speeds @ self.inside.ravel()
        drift = local.drift[free] - self._speeds @ rates.ravel()
        self.step, self.tangent = self._solve(np.array([gradient, drift]))
        self._gradient, self.slope = gradient, float(gradient @ self.step[free])
        self.newton_decrement = self.slope / beta

    def _solve(self, sides: Array) -> Array:
        steps = np.zeros((len(sides), len(self.z)))
        steps[:, self.problem.free] = lapack.dpotrs(self._factor, sides.T)[0].T
        return steps

    def secant_step(self) -> tuple[Array, float]:
        """A better step far from the centre, and the value's slope along it.

        An eigenvalue far from 0 has almost no curvature, so Newton's step either flies past its
        kink or only doubles it. That step still shows where its E should go. The secant from here
        to there then takes the place of the tangent, as in a primal-dual method.
        """
        weights = self._weights.repeat(self.values.shape[1]) if self._corners else 1.0
        inside, outside = self._inside.ravel(), self._outside.ravel()
        own = rates = self._mixing.diagonal(axis1=1, axis2=2).ravel()
        step = gradient = lapack.dtrtrs(self._factor, self._gradient, trans=1)[0]
        speeds, identity = lapack.dtrtrs(self._factor, self._speeds, trans=1)[0], np.eye(len(step))
        lower, upper = inside, outside
        for _ in range(_SECANTS):
            move = rates / weights * (step @ speeds)
            lower = np.maximum(np.minimum(inside + move, 1 - _SHRINK * upper), _SHRINK * lower)
            upper = np.maximum(np.minimum(outside - move, 1 - 0.999 * lower), _SHRINK * upper)
            rates = weights**2 / self.beta / (1 / (inside * lower) + 1 / (outside * upper))
            _, solved, failed = lapack.dposv(
                identity + (speeds * (rates - own)) @ speeds.T, gradient
            )
            if failed:
                break
            step = solved
        found = np.zeros(len(self.z))
        found[self.problem.free] = lapack.dtrtrs(self._factor, step)[0]
        return found, float(gradient @ step)

    def variances(self) -> Array:
        """Moving a variable by d, with the free ones following, costs about d^2 / (2 variance)."""
        found, free = np.zeros(len(self.z)), self.problem.free
        found[free] = self._solve(np.eye(len(free)))[:, free].diagonal()
        return found

    def _change(self, coefficients: Array) -> Array:
        """That of M for one of its coefficients, in its eigenvectors."""
        return np.asarray(
            self._adjoint @ combined(coefficients, self.problem.matrices) @ self.vectors
        )

    def _response(self, change: Array) -> Array:
        """The change of E for one of M, both in M's eigenvectors."""
        found, places = change * self._mixing, np.arange(change.shape[1])
        if self._corners:
            found[:, places, places] += self._corners.response(change[:, places, places].real)
        return np.asarray(found)

    def operators(self, change: Array | None = None) -> Array:
        """E, to first order in a `change` of M that is written in M's eigenvectors."""
        if change is None:
            return np.asarray((self.vectors * self.inside[:, None, :]) @ self._adjoint)
        inner = self._response(change)
        places = np.arange(inner.shape[1])
        inner[:, places, places] += self.inside
        return np.asarray(self.vectors @ inner @ self._adjoint)

    def attack(self) -> Array:
        """E after a full Newton step. Near the path it fits the data, and 0 < E < 1."""
        return self.operators(self._change(self.step @ self.local.first))

    def limit(self) -> tuple[Array, Array]:
        """z and E at beta = 0, to first order."""
        step = self.step + self.tangent
        change = self._change(step @ self.local.first)
        places = np.arange(change.shape[1])
        change[:, places, places] += self.values
        return self.z + step, self.operators(change)

    def expectations(self, problem: Problem | None = None, attack: Array | None = None) -> Array:
        """tr(S_k E) for each k."""
        attack = self.operators() if attack is None else attack
        matrices = (problem or self.problem).matrices
        entries = attack.astype(matrices.dtype, copy=False).ravel()
        return np.asarray(flat(matrices).view(float) @ entries.view(float))

    @property
    def gap(self) -> float:
        """How far the maximum may be above `bound`, if the point is centred."""
        count = self.values.size + 2 * len(self.z)
        return self.beta * (count + math.sqrt(count))

    def room(self, step: Array, allowed: float) -> float:
        """How far along `step` no eigenvalue of M passes zero by `allowed`, to first order."""
        distances = self.values + np.copysign(allowed / self._weights, self.values)
        speed = (step[self.problem.free] @ self._speeds) / distances.ravel()
        own = self.problem.room(self.z, step, allowed)
        return min(0.99 / max(-float(speed.min()), 1e-300), own)

    def straightened(self, trial: "Point") -> Array:
        """The trial's z, moved to make up for the bend of the coefficients on the way there.

        M is not linear in the q, and even a slight bend can carry an eigenvalue past zero.
        """
        bend = (
            trial.local.coefficients
            - self.local.coefficients
            - (trial.z - self.z) @ self.local.first
        )
        response = self.vectors @ self._response(self._change(bend)) @ self._adjoint
        pull = self.local.first[self.problem.free] @ self.expectations(None, response)
        (step,) = self._solve(-pull[None])
        return _bounded(self.problem, trial.z, step)

    def predict(self, problem: Problem, z: Array, ratios: Array | float) -> Array:
        """The centre of a problem of the same shape, to first order in their difference.

        z is this point in that problem's variables, which are `ratios` times these.
        """
        local = problem.local(z, self.beta)
        change = combined(local.coefficients, problem.matrices) - self.matrix
        attack = self.operators(self._adjoint @ change @ self.vectors)
        gradient = local.slope - local.first @ self.expectations(problem, attack)
        (step,) = self._solve((ratios * gradient)[None, self.problem.free])
        return _bounded(problem, z, ratios * step)


def centre(
    problem: Problem,
    z: Array,
    beta: float,
    enough: float,
    most: int = _MAX_STEPS,
    give_up: float = math.inf,
    bold: bool = True,
) -> Point:
    """Damped Newton steps until the squared decrement is below `enough`, or nothing more helps."""
    point = Point(problem, z, beta)
    while most > 0:
        point.differentiate()
        decrement = point.newton_decrement
        if not enough <= decrement < give_up or point.bound > problem.ceiling:
            return point
        if decrement > 1 and bold:
            step, slope = point.secant_step()
            length = min(1.0, problem.room(point.z, step, 1e9 * beta))
        else:
            step, slope = point.step, point.slope
            length = min(1.0, point.room(step, 3 * beta))
        # Self-concordance promises a gain long before this; past it, all is rounding.
        shortest = min(0.01 / (1 + math.sqrt(decrement)), 0.1 * length)
        while True:
            trial, most = Point(problem, point.z + length * step, beta), most - 1
            needed = point.value + 0.05 * length * slope
            if not trial.value > needed and point.local.second.size:
                trial, most = Point(problem, point.straightened(trial), beta), most - 1
            if trial.value > needed:
                break
            length *= 0.4
            if length < shortest and step is point.step:
                return point
            if length < shortest:  # the secant misled
                trial, bold = point, False
                break
        point = trial
    point.differentiate()
    return point


def beta_for(problem: Problem, accuracy: float) -> float:
    """The beta at which the gap is that share of the problem's scale."""
    _, blocks, size, _ = problem.matrices.shape
    return accuracy * problem.scale / int(blocks * size + 2 * len(problem.free))


def solve(problem: Problem, beta: float, point: Point | None = None) -> Point:
    """Follows the path down to `beta`, from a centred point or from the start.

    It stops early if the bound passes the problem's ceiling, or where rounding takes over. A bold
    pace can leave the path at a bend and jam; a careful one then goes on from where it was left.
    """
    path = _follow(problem, beta, point, _BOLD)
    end = path[-1]
    if (end.beta <= beta and end.newton_decrement < CENTRED) or end.bound > problem.ceiling:
        return end
    last = next((one for one in path[::-1] if one.newton_decrement < CENTRED), None)
    again = _follow(problem, beta, last, _CAREFUL)[-1]
    return again if again.newton_decrement < CENTRED or again.bound > end.bound else end


def _follow(problem: Problem, beta: float, point: Point | None, pace: _Pace) -> list[Point]:
    def enough(level: float) -> float:
        return pace.near if level > beta else CENTRED

    if point is None:
        first = max(beta, 0.1 * problem.scale)
        point = centre(problem, problem.start(first), first, enough(first), bold=pace is _BOLD)
    path, near = [point], max(pace.near, CENTRED)
    while point.beta > beta and point.newton_decrement < near:
        room = point.room(point.tangent, 0.1 * point.beta)
        kept = min(max(1 - room, pace.stride), 0.5)
        lower = kept * point.beta if kept * point.beta > 3 * beta else beta
        kept = lower / point.beta
        z = _bounded(problem, point.z, kept * point.step + (1 - kept) * point.tangent)
        point = centre(problem, z, lower, enough(lower), pace.steps, bold=pace is _BOLD)
        if point.newton_decrement < near or point.bound > path[-1].bound:
            path.append(point)
    return path


def are_alike(first: Problem, second: Problem) -> bool:
    """Whether a point of one can `predict` the other's."""
    ours, theirs = ((x.matrices.shape, x.matrices.dtype, len(x.free)) for x in (first, second))
    return ours == theirs


def resolve(
    problem: Problem, near: Point, enough: float, z: Array, ratios: Array | float = 1.0
) -> Point:
    """The centre at the beta of `near`, a centred point of a similar problem.

    Where the prediction is poor, it starts further up the path, which is wider there.
    """
    beta, point = near.beta, None
    if near.newton_decrement < CENTRED:
        z = near.predict(problem, z, ratios)
        point = centre(problem, z, beta, CENTRED, 8, give_up=1e4)
        if not point.newton_decrement < CENTRED:
            rise = min(max(math.sqrt(point.newton_decrement), 4), 40)
            back = (1 - rise) * ratios * near.tangent
            point = centre(problem, _bounded(problem, z, back), rise * beta, _BOLD.near, 25)
    point = solve(problem, beta, point if point and point.newton_decrement < _BOLD.near else None)
    if enough <= point.newton_decrement < CENTRED:
        point = centre(problem, _bounded(problem, point.z, point.step), point.beta, enough, 6)
    return point


def restart(problem: Problem, z: Array, beta: float) -> Point:
    """The centre from that of a problem with the same variables, but other matrices."""
    point = centre(problem, z, beta, CENTRED, 10)
    if not point.newton_decrement < _BOLD.near:
        point = centre(problem, z, 30 * beta, _BOLD.near, 12)
    return solve(problem, beta, point if point.newton_decrement < _BOLD.near else None)


def _bounded(problem: Problem, z: Array, step: Array) -> Array:
    """z moved by as much of the step as the problem's own barriers allow."""
    return np.asarray(z + min(problem.room(z, step, math.inf), 1) * step)
