"""The smoothed bound at one point, and the steps that lead from there towards its maximum.

The barrier beta log det E(1 - E) on Eve's operators makes tr(M)_+ a smooth function of the
eigenvalues of M. An interval's slack counts as one more eigenvalue. So does a wall, whose E has no
upper limit. The pair E and 1 - E of each of them is its *filling*.
"""

import copy
import math
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from ...arrays import Array
from ...bounds.dual import eigh
from . import corners, hessian
from .problems import Dual

_SECANTS, _SHRINK = 2, 0.2  # the rounds of a secant step, and the least ratio of a filling in each
_NO_LIMIT = 1e100
_SIGNS = np.array([[1.0], [-1.0]])


class Move(NamedTuple):
    """A step, the value's slope along it, and the fillings that it expects at its end."""

    step: Array
    slope: float
    fillings: Array


class Point:
    """The smoothed bound at z. `differentiate` adds the Newton step.

    Attributes:
        value, bound: With the barrier, and without.
        fillings: [E or 1 - E, eigenvalue], those that the barrier prefers.
    """

    def __init__(self, problem: Dual, z: Array, beta: float) -> None:
        self.problem, self.z = problem, z
        self.local = problem.local(z)
        self.matrix = problem.matrices.combined(self.local.coefficients)
        self.values, self.vectors = eigh(self.matrix, beta / 10)
        self._adjoint = self.vectors.conj().swapaxes(1, 2)
        self._smooth(beta)

    def at(self, beta: float) -> "Point":
        """A point with this one's z, under a barrier of another beta."""
        other = copy.copy(self)
        other._smooth(beta)
        return other

    def _smooth(self, beta: float) -> None:
        problem, values, (speeds, offsets) = self.problem, self.values, self.problem.limits
        mixed = corners.Corners(values, *problem.corners, beta) if problem.corners[0] > 1 else None
        self.beta, self._corners = beta, mixed
        weighted = mixed.weights * values if mixed else values
        self._places = places = np.concatenate((weighted.ravel(), self.z @ speeds + offsets))
        sizes, walls = np.abs(places), values.size + problem.events
        pair = np.empty((2, len(places)))
        lesser, greater = pair
        lesser[:] = corners.lesser(sizes, beta)
        np.subtract(1, lesser, out=greater)
        lesser[walls:], greater[walls:] = beta / sizes[walls:], 1 / beta
        gain = float(sizes @ lesser - beta * np.log(lesser * greater).sum())
        gain -= beta * (len(places) - walls)
        greater[walls:] = _NO_LIMIT
        positive = places > 0
        self.fillings = np.where(positive, pair[::-1], pair)
        self.bound = self.local.value - float(places @ positive)
        self.value = self.bound + gain
        if mixed:
            self.bound += float(np.maximum(weighted, 0).sum()) - mixed.charge
            self.value += mixed.barrier
        self.newton_decrement = math.inf  # squared

    def _by_block(self, entries: Array) -> Array:
        """[block, place]: those of M's eigenvalues, times the chances of their corners."""
        own = entries[: self.values.size].reshape(self.values.shape)
        return own * self._corners.weights if self._corners else own

    def mismatch(self, fillings: Array) -> float:
        """If those fillings fit the data, the maximum is at most so many beta above the value."""
        ratios = fillings / self.fillings
        return float((ratios - np.log(ratios)).sum()) - ratios.size

    def carried_from(self, other: "Point") -> Array:
        """The fillings of a point with the same blocks. The walls keep their own, and so units."""
        walls = self.values.size + self.problem.events
        return np.concatenate((other.fillings[:, :walls], self.fillings[:, walls:]), axis=1)

    def ranked_like(self, other: "Point") -> Array:
        """The fillings of a point with other blocks, for the eigenvalues of the same rank here.

        Those that the other lacks are taken to be the nearest to 0, and keep their own.
        """
        ours, theirs = (np.argsort(x.values, axis=None) for x in (self, other))
        shared, found = min(len(ours), len(theirs)), self.fillings.copy()
        far = np.argsort(-np.abs(other.values), axis=None)[:shared]
        below = int((other.values.ravel()[far] < 0).sum())
        places = np.arange(shared) - shared * (np.arange(shared) >= below)
        found[:, ours[places]] = other.fillings[:, theirs[places]]
        return found

    def differentiate(self, expected: Array | None = None) -> None:
        """Finds the step. Given the fillings `expected` at the maximum, it uses secants to there.

        An eigenvalue far from 0 has almost no curvature of its own, so Newton's step either flies
        past its kink or only doubles it. This makes the step that of a primal-dual method. Its
        `slope` then says nothing of the decrement.
        """
        local, problem, free = self.local, self.problem, self.problem.free
        self._expected = aim = self.fillings if expected is None else expected
        curvature, count = local.curvature, self.values.size
        # Divided differences of E's eigenvalues with respect to M's, free of cancellation.
        stiffness = self.beta / (self.fillings * aim)
        self._rates = 1 / (stiffness[0] + stiffness[1])
        roots = np.sqrt(stiffness[:, :count].T).reshape(*self.values.shape, 2)
        roots = roots / self._corners.weights[:, :, None] if self._corners else roots
        self._mixing = 1 / (roots @ roots.swapaxes(1, 2))
        speeds, columns, gains = problem.matrices.derivatives(
            local.first[free], self.vectors, np.sqrt(self._mixing), self._by_block(aim[0])
        )
        if local.second.size:
            curvature = curvature + np.maximum(local.second @ gains, 0)
        limits = problem.limits.speeds[free]
        stiff = limits * np.sqrt(self._rates[count:])
        slacks, walls = stiff[:, : problem.events].sum(axis=1), stiff[:, problem.events :]
        others = [np.diag(np.sqrt(curvature[free] + slacks**2)), walls]
        self._own_speeds = speeds
        if self._corners:
            others.append(self._corners.roots(speeds))
            speeds = speeds * self._by_block(np.ones(count)).ravel()
        self._factor = hessian.factor_of(columns, np.concatenate(others, axis=1))
        self._speeds = np.concatenate((speeds, limits), axis=1)
        gradient = local.slope[free] - self._speeds @ self.fillings[0]
        self._gradient, is_singular = lapack.dtrtrs(self._factor, gradient, trans=1)
        self.slope = float(self._gradient @ self._gradient)
        is_newtons = expected is None and not is_singular
        self.newton_decrement = self.slope / self.beta if is_newtons else math.inf

    def _step(self, whitened: Array) -> Array:
        step = np.zeros(len(self.z))
        step[self.problem.free] = lapack.dtrtrs(self._factor, whitened)[0]
        return step

    def _solve(self, side: Array) -> Array:
        return self._step(lapack.dtrtrs(self._factor, side, trans=1)[0])

    @property
    def step(self) -> Array:
        """The Newton step."""
        return self._step(self._gradient)

    def move(self, secants: int = _SECANTS) -> Move:
        """The step shows where each filling should go, and so gives better secants for the next."""
        step = gradient = self._gradient
        moving = hessian.occupied(self._speeds)
        speeds = lapack.dtrtrs(self._factor, self._speeds[:, moving], trans=1)[0]
        own, aim = self.fillings[:, moving], self._expected[:, moving]
        rates = known = self._rates[moving]
        total, stiffness = own[0] + own[1], self.beta / own
        while True:
            least = _SHRINK * aim
            aim = own + _SIGNS * (rates * (step @ speeds))
            aim = np.maximum(np.minimum(aim, total - least[::-1]), least)
            if (secants := secants - 1) < 0:
                break
            parts = stiffness / aim
            rates = 1 / (parts[0] + parts[1])
            square = (speeds * (rates - known)) @ speeds.T
            square.ravel()[:: len(square) + 1] += 1
            _, solved, failed = lapack.dposv(square, gradient)
            if failed:
                break
            step = solved
        found = self.fillings.copy()
        found[:, moving] = aim
        # The eigenvalues will be in order again, and E rises with them.
        for row, sign in zip(found, (1, -1), strict=True):
            row[: self.values.size].reshape(self.values.shape)[:, ::sign].sort()
        return Move(self._step(step), float(gradient @ step), found)

    def holding(self, problem: Dual, z: Array) -> tuple["Point", Array]:
        """The point's derivatives under a problem's further pins, and a nearby z that obeys them.

        Its free variables make up for the pinned ones, as far as the curvature foretells.
        """
        held, free, factor = problem.held(z), self.problem.free, np.triu(self._factor)
        columns = factor[:, np.isin(free, problem.free)], factor @ (z - held)[free]
        both, other = np.asarray(np.linalg.qr(np.column_stack(columns), "r")), copy.copy(self)
        other.problem, other._factor = problem, both[:-1, :-1]
        return other, problem.bounded(held, other._step(both[:-1, -1]))

    def variances(self) -> Array:
        """Moving a variable by d, with the free ones following, costs about d^2 / (2 variance)."""
        found, free = np.zeros(len(self.z)), self.problem.free
        found[free] = lapack.dpotrs(self._factor, np.eye(len(free)))[0].diagonal()
        return found

    def _change(self, coefficients: Array) -> Array:
        """The change of M for this change of its coefficients, in M's eigenvectors."""
        change = self.problem.matrices.combined(coefficients)
        return np.asarray(self._adjoint @ change @ self.vectors)

    def _response(self, change: Array) -> Array:
        """The change of E for one of M, both in M's eigenvectors."""
        found, places = change * self._mixing, np.arange(change.shape[1])
        if self._corners:
            found[:, places, places] += self._corners.response(change[:, places, places].real)
        return np.asarray(found)

    def operators(self, change: Array | None = None) -> Array:
        """E, to first order in a `change` of M that is written in M's eigenvectors."""
        inside = self._by_block(self.fillings[0])
        if change is None:
            return np.asarray((self.vectors * inside[:, None, :]) @ self._adjoint)
        inner = self._response(change)
        places = np.arange(inner.shape[1])
        inner[:, places, places] += inside
        return np.asarray(self.vectors @ inner @ self._adjoint)

    def attack(self) -> Array:
        """E after a full Newton step. Near the path it fits the data, and 0 < E < 1."""
        return self.operators(self._change(self.step @ self.local.first))

    def limit(self) -> tuple[Array, Array]:
        """z and E at beta = 0, to first order."""
        drift = -self._speeds @ (self._rates * self._places)
        if self._corners:
            drift -= self._own_speeds @ self._corners.response(self.values).ravel()
        step = self.step + self._solve(drift)
        change = self._change(step @ self.local.first)
        places = np.arange(change.shape[1])
        change[:, places, places] += self.values
        return self.z + step, self.operators(change)

    def expectations(self, problem: Dual | None = None, attack: Array | None = None) -> Array:
        """tr(S_k E) for each k."""
        attack = self.operators() if attack is None else attack
        return (problem or self.problem).matrices.expectations(attack)

    @property
    def unwalled(self) -> float:
        """The value without the walls' barriers, which compares problems with other pins."""
        walls = self._places[self.values.size + self.problem.events :]
        return self.value - self.beta * float(np.log(-walls).sum())

    @property
    def gap(self) -> float:
        """How far the maximum may be above `bound`, if the point is centred."""
        count = self.values.size + 2 * len(self.z)
        return self.beta * (count + math.sqrt(count))

    def straightened(self, trial: "Point") -> Array:
        """The trial's z, moved to make up for the bend of the coefficients on the way there.

        M is not linear in the q, and even a slight bend can carry an eigenvalue past zero.
        """
        change = trial.local.coefficients - self.local.coefficients
        bend = change - (trial.z - self.z) @ self.local.first
        response = self.vectors @ self._response(self._change(bend)) @ self._adjoint
        pull = self.local.first[self.problem.free] @ self.expectations(None, response)
        return self.problem.bounded(trial.z, self._solve(-pull))

    def predict(self, problem: Dual, z: Array, ratios: Array | float) -> Array:
        """The centre of a problem of the same shape, to first order in their difference.

        z is this point in that problem's variables, which are `ratios` times these.
        """
        local, (speeds, offsets) = problem.local(z), problem.limits
        change = problem.matrices.combined(local.coefficients) - self.matrix
        attack = self.operators(self._adjoint @ change @ self.vectors)
        forms, walls = z @ speeds + offsets, slice(problem.events, None)
        inside = corners.lesser(np.abs(forms), self.beta)
        inside = np.where(forms > 0, 1 - inside, inside)
        inside[walls] = -self.beta / forms[walls]
        gradient = local.slope - speeds @ inside - local.first @ self.expectations(problem, attack)
        return problem.bounded(z, ratios * self._solve((ratios * gradient)[self.problem.free]))
