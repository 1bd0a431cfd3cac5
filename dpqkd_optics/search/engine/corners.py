"""The greatest of several charges, made smooth.

Eve spreads her pulses over the corners with chances p_k, and applies operators 0 <= F <= p_k at
each. With the barrier log det F (p_k - F), that is the usual problem for the matrix p_k M.
"""

import numpy as np

from ...arrays import Array

_MOST_STEPS = 60


def lesser(sizes: Array, beta: float) -> Array:
    """The smaller of the E and 1 - E that the barrier prefers for eigenvalues of these sizes."""
    found: Array = 2 * beta / (2 * beta + sizes + np.sqrt(sizes * sizes + 4 * beta * beta))
    return found


class Corners:
    """The best chances for these eigenvalues, [block, place]. Blocks past the corners' are common.

    Attributes:
        weights: [block, 1], the chance that goes with each block.
        charge: The unsmoothed one, at the worst corner.
        barrier: What the chances add to the smoothed value.
    """

    def __init__(self, values: Array, count: int, blocks: int, beta: float) -> None:
        own = values[: count * blocks].reshape(count, -1)
        charges, size = np.maximum(own, 0).sum(axis=1), own.shape[1]
        gaps, sizes = (charges.max() - charges) / beta, np.abs(own)
        chances = 1 / (1 + gaps / (1.5 * size))
        chances /= chances.sum()
        for _ in range(_MOST_STEPS):  # Newton's method, damped for a self-concordant function
            small = lesser(chances[:, None] * sizes, beta)
            self._ease = chances**2 / (1 / (small**2 + (1 - small) ** 2)).sum(axis=1)
            pull = (1 / (1 - small)).sum(axis=1) / chances - gaps
            step = self._shared(pull)
            decrement = float(np.sqrt(step**2 @ (1 / self._ease)))
            if not decrement > 1e-6:
                break
            longest = 0.7 / max(float(np.abs(step / chances).max()), 0.7)
            chances = chances + step * max(longest, 1 / (1 + decrement))
        self._ease, self._shape, self._blocks = self._ease / beta, values.shape, blocks
        self.weights = self._by_block(chances, 1.0)
        self.charge = float(charges.max() + np.maximum(values[count * blocks :], 0).sum())
        self.barrier = -2 * size * beta * float(np.log(chances).sum())
        inside = np.where(own > 0, 1 - small, small)
        self._follow = inside**2 / (small**2 + (1 - small) ** 2)  # dF / dp

    def _shared(self, pulls: Array) -> Array:
        """How the chances move under these pulls, along the last axis, and keep their sum."""
        return np.asarray(self._ease * (pulls - (pulls @ self._ease / self._ease.sum())[..., None]))

    def _by_block(self, values: Array, common: float) -> Array:
        found = np.full((self._shape[0], 1), common)
        found[: len(values) * self._blocks, 0] = np.repeat(values, self._blocks)
        return found

    def _moves(self, speeds: Array) -> Array:
        """How the corners' chances move, for changes of the eigenvalues along the last axis."""
        own = speeds[..., : self._follow.size].reshape(*speeds.shape[:-1], *self._follow.shape)
        return self._shared((own * self._follow).sum(axis=-1))

    def response(self, speeds: Array) -> Array:
        """[block, place]: what the chances' move adds to F, for this change of the eigenvalues."""
        found = np.zeros(self._shape)
        own = self._follow * self._moves(speeds.ravel())[:, None]
        found.reshape(-1)[: own.size] = own.ravel()
        return found

    def roots(self, speeds: Array) -> Array:
        """Columns r, each of which adds r r^T to the curvature. `speeds` has a row a variable."""
        return np.asarray(self._moves(speeds) / np.sqrt(self._ease))
