"""The search for the multipliers of `dual`. Nothing here needs to be trusted.

The barrier beta log det J(1 - J) makes the dual a smooth, self-concordant function of the
eigenvalues of M. Newton steps follow its maximum towards beta = 0. The matrices are so small that
numpy's overhead is most of the cost, so programmes of one shape take their steps together.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from ..arrays import Array
from ..bounds.dual import Programme

_MAX_STEPS = 400
_CENTRED = 0.9  # below a squared Newton decrement of 1, the step gives an operator that fits
_STRIDE = 0.02  # the most by which one step lowers beta


class Solution(NamedTuple):
    """Multipliers, and an operator J that fits the intervals (None if none was found)."""

    multipliers: Array
    operator: Array | None


def solve(programmes: Sequence[Programme], accuracy: float) -> list[Solution]:
    """Searches until each gap is below `accuracy` times the programme's scale.

    A search also ends when the dual shows that no operator fits, or, if `accuracy` is infinite,
    at the first operator that does.
    """
    groups: dict[object, list[int]] = {}
    for index, programme in enumerate(programmes):
        groups.setdefault((programme.states.shape, programme.states.dtype), []).append(index)
    solutions: dict[int, Solution] = {}
    for indices in groups.values():
        batch = _Batch([programmes[index] for index in indices])
        walks = [_Walk(batch, place, accuracy) for place in range(len(indices))]
        for _ in range(_MAX_STEPS):
            if all(walk.done for walk in walks):
                break
            point = _Point(batch, walks)
            for walk in walks:
                if not walk.done:
                    walk.advance(point)
        solutions.update(zip(indices, (walk.solution() for walk in walks), strict=True))
    return [solutions[index] for index in range(len(programmes))]


class _Batch:
    """Programmes of one shape, stacked."""

    def __init__(self, programmes: list[Programme]) -> None:
        self.states, self.target, self.low, self.high, state_error, target_error, self.scale = (
            np.array(part) for part in zip(*programmes, strict=True)
        )
        number, count, _, size, _ = self.states.shape
        self.width = self.high - self.low
        self.flat = self.states.reshape(number, count, -1)
        self.slack_slopes = -self.width[:, :, None] * np.eye(count)
        # The search sees the charge for rounding, with a margin, so that it steers clear of it.
        self.charge = 1.5 * (state_error[..., None] * np.eye(size)).reshape(number, count, -1)
        self.target = self.target - 1.5 * target_error[..., None] * np.eye(size)


class _Point:
    """The smoothed dual and its derivatives at each walk's trial point.

    The slack of each interval counts as one more eigenvalue of M and of J.
    """

    def __init__(self, batch: _Batch, walks: "list[_Walk]") -> None:
        number, count, blocks, size, _ = batch.states.shape
        y = np.array([walk.trial for walk in walks])
        beta = np.array([[walk.beta] for walk in walks])
        charged = np.array([walk.charged for walk in walks])
        matrix = y[:, None] @ batch.flat + charged[:, None] @ batch.charge
        matrix = matrix.reshape(batch.target.shape) - batch.target
        values, self.vectors = np.linalg.eigh(matrix)
        values = np.concatenate((values.reshape(number, -1), -y * batch.width), axis=1)
        self.size, self.sign = np.abs(values), np.sign(values)

        # The eigenvalues of J, and of 1 - J, that the barrier prefers.
        lesser = 2 * beta / (2 * beta + self.size + np.hypot(self.size, 2 * beta))
        greater = 1 - lesser
        positive = values > 0
        self.inside = np.where(positive, greater, lesser)
        outside = np.where(positive, lesser, greater)
        bound = (y * batch.low).sum(axis=1) - (values * positive).sum(axis=1)
        smoothing = (self.size * lesser - beta * np.log(lesser * greater)).sum(axis=1)
        self.bound, self.value = bound.tolist(), (bound + smoothing).tolist()

        vectors = self.vectors[:, None]
        self.rotated = vectors.conj().swapaxes(3, 4) @ batch.states @ vectors
        diagonals = self.rotated.diagonal(axis1=3, axis2=4).real.reshape(number, count, -1)
        self.slopes = np.concatenate((diagonals, batch.slack_slopes), axis=2)
        # Divided differences of J's eigenvalues with respect to M's, free of cancellation.
        a, b = 1 / self.inside, 1 / outside
        rates = 1 / (beta * (a * a + b * b))
        a, b = (part[:, :-count].reshape(number, blocks, size, 1) for part in (a, b))
        self.mixing = 1 / (beta[..., None, None] * (a * a.swapaxes(2, 3) + b * b.swapaxes(2, 3)))

        # Two right-hand sides: the gradient, and its change as beta falls to zero.
        sides = -self.slopes @ np.stack((self.inside, values * rates), axis=2)
        sides[:, :, 0] += batch.low
        self.sides = sides
        # Weak decoys make the states nearly collinear, so keep the Hessian as its square root.
        root = (self.rotated * np.sqrt(self.mixing)[:, None]).reshape(number, count, -1)
        slack = batch.slack_slopes * np.sqrt(rates[:, None, -count:])
        self.root = np.concatenate((root.view(float), slack), axis=2)

    def room(self, place: int, step: Array, allowed: float) -> float:
        """How far along `step` no eigenvalue of M passes zero by `allowed`, to first order."""
        speed = (step @ self.slopes[place]) * self.sign[place] / (self.size[place] + allowed)
        return 0.99 / max(-float(speed.min()), 1e-300)

    def operator(self, place: int, step: Array) -> Array:
        """J after a full Newton step: it meets the intervals, and 0 < J < 1 near the path."""
        mixing, vectors = self.mixing[place], self.vectors[place]
        inner = (step @ self.rotated[place].reshape(len(step), -1)).reshape(mixing.shape) * mixing
        diagonal = np.arange(inner.shape[-1])
        inner[:, diagonal, diagonal] += self.inside[place, : -len(step)].reshape(inner.shape[:2])
        return np.asarray(vectors @ inner @ vectors.conj().swapaxes(1, 2))


class _Walk:
    """One programme's way along the central path."""

    def __init__(self, batch: _Batch, place: int, accuracy: float) -> None:
        _, count, blocks, size, _ = batch.states.shape
        self.place = place
        self.beta = float(batch.scale[place])
        self.goal = accuracy * self.beta / (blocks * size + count)
        diagonal = batch.target[place].diagonal(axis1=1, axis2=2)
        self.ceiling = float(np.abs(diagonal).sum()) + 1e-6 * self.beta
        self.y = self.trial = -self.beta / batch.high[place]
        self.charged = np.abs(self.y)
        self.step = np.zeros(count)
        self.value = -math.inf
        self.length = self.shortest = self.slope = 0.0
        self.centred: tuple[_Point, Array] | None = None
        self.done = False

    def advance(self, point: _Point) -> None:
        """Takes or refuses the trial point, and sets the next."""
        place, value = self.place, point.value[self.place]
        if not value > self.value + 0.05 * self.length * self.slope:
            # Self-concordance promises a gain long before `shortest`; past it, all is rounding.
            self.done = not self.length > self.shortest
            self.length *= 0.4
            self.trial = self.y if self.done else self.y + self.length * self.step
            return
        self.y, self.value = self.trial, value
        factor = lapack.dgeqrf(point.root[place].T)[0][: len(self.y)]
        self.step, tangent = lapack.dpotrs(factor, point.sides[place])[0].T
        self.slope = float(point.sides[place, :, 0] @ self.step)
        decrement = self.slope / self.beta
        if point.bound[place] > self.ceiling or not math.isfinite(decrement):
            self.done = True
        elif decrement >= _CENTRED:
            self.length = min(1.0, point.room(place, self.step, 3 * self.beta))
            self.shortest = 0.05 / (1 + math.sqrt(decrement))
            self.trial = self.y + self.length * self.step
        else:
            self.centred = point, self.step
            self.done = self.beta <= self.goal
            if not self.done:
                self._lower_barrier(point, tangent)

    def _lower_barrier(self, point: _Point, tangent: Array) -> None:
        room = point.room(self.place, tangent, 0.1 * self.beta)
        kept = min(max(1 - room, _STRIDE, 0.99 * self.goal / self.beta), 0.5)
        self.beta *= kept
        self.trial = self.y + kept * self.step + (1 - kept) * tangent
        self.charged = np.abs(self.trial)
        self.value, self.length = -math.inf, 0.0

    def solution(self) -> Solution:
        if self.centred is None:
            return Solution(self.y, None)
        point, step = self.centred
        return Solution(self.y, point.operator(self.place, step))
