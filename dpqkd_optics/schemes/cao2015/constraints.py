"""The paper's linear constraints on each component's yield Y_j and error yield e_j Y_j."""

import itertools

import numpy as np

from ...analytic import overlaps, photons
from ...arrays import Array
from ...bounds.dual import UNIT
from ...data.events import KEY, Events
from ...devices.modulators import error_spread, is_even
from ...devices.source import Source

# Phase errors put light in all N components. Those past this number are granted to Eve.
_MOST_WITH_ERRORS = 32
_ROUNDING = 1e-12  # covers the relative error of every coefficient, and of the sums over them


class Constraints:
    """low <= matrix @ x <= high and 0 <= x <= most, for x[kind, intensity, j] flattened.

    Kind 0 is the yield and kind 1 the error yield.
    """

    def __init__(self, source: Source, table: Events) -> None:
        rows = table.with_total(KEY)
        intensities = np.array([row.total.mu for row in rows])
        ends = np.array([(x.total.gain, x.wrong.gain) for x in rows]).transpose(1, 2, 0)
        slight = 1e-10 * np.maximum(ends[0, 1], 1e-16)  # ends are [kind, end, intensity]
        count = max(map(photons.size_for, intensities.tolist(), slight.tolist()))
        count = int(min(source.phases, count if is_even(source) else max(count, _MOST_WITH_ERRORS)))
        self.count = count

        size = max(photons.size_for(float(intensities.max()), 1e-60), count)
        shares = photons.shares(source, tuple(range(count)), size)
        weights = photons.poisson(intensities, size)[:, None] * shares  # [intensity, j, n]
        self.probability: Array = weights.sum(axis=2)
        # The norm of what rounding and the cut-off tail may add to an unnormalised component.
        noise = 32 * UNIT * error_spread(source) * np.sqrt(intensities)
        noise = noise * np.sqrt(1 + intensities) + np.sqrt(photons.poisson_tail(intensities, size))
        error = (2 * np.sqrt(self.probability) + noise[:, None]) * noise[:, None]
        if is_even(source):
            error = np.zeros_like(error)
        distance = _distances(source, intensities, weights, noise)

        # A yield cannot exceed the gain over P_j, here or (less the distance) at any intensity.
        least = self.probability - error
        caps = np.ones((2, *least.shape))
        np.divide(ends[:, 1, :, None], least, out=caps, where=least > ends[:, 1, :, None])
        most = np.minimum((caps[:, None] + distance).min(axis=2) * (1 + _ROUNDING), 1)
        self.most: Array = most.ravel()

        rest = np.zeros(len(intensities))
        if count < source.phases:
            rest = photons.poisson_tail(intensities, count)
            if not is_even(source):
                rest = (1 - least.sum(axis=1) + 2 * size * UNIT) * (intensities > 0)
        self._assemble(ends, rest, (error * most).sum(axis=2), distance, most)

    def _assemble(self, ends: Array, rest: Array, slack: Array, gaps: Array, most: Array) -> None:
        intensities = most.shape[1]
        index = np.arange(most.size).reshape(most.shape)
        # Discrete:YSDdiff for each pair, where the caps do not already imply it.
        binding = gaps < np.maximum(most[:, :, None], most[:, None])
        binding &= np.triu(np.ones((intensities, intensities), bool), 1)[:, :, None]
        kind, a, b, j = links = np.nonzero(binding)
        i, k = order = np.nonzero(self.probability > 0)
        self._links, self._order = np.transpose(links), np.transpose(order)

        first, second = 2 * intensities, 2 * intensities + len(j)
        self.matrix: Array = np.zeros((second + len(k), most.size))
        self.matrix[np.arange(first).reshape(2, -1, 1), index] = self.probability  # Discrete:QESD
        rows = np.arange(first, second)
        self.matrix[rows, index[kind, a, j]], self.matrix[rows, index[kind, b, j]] = 1, -1
        rows = np.arange(second, second + len(k))  # e_j <= 1
        self.matrix[rows, index[0, i, k]], self.matrix[rows, index[1, i, k]] = 1, -1
        low, high = (ends[:, 0] - rest - slack).ravel(), (ends[:, 1] + slack).ravel()
        self.low: Array = np.concatenate((low, -gaps[a, b, j], np.zeros(len(k))))
        self.high: Array = np.concatenate((high, gaps[a, b, j], np.ones(len(k))))

    def column(self, kind: int, j: int) -> int:
        """The place in x of the signal's yield (kind 0) or error yield (kind 1)."""
        return kind * self.probability.size + j

    def proven_bound(self, cost: Array, multipliers: Array) -> float:
        """A lower bound on cost @ x, by weak duality, for any multipliers."""
        reduced = cost - multipliers @ self.matrix
        reduced -= _ROUNDING * (np.abs(cost) + np.abs(multipliers) @ np.abs(self.matrix))
        rows = np.minimum(multipliers * self.low, multipliers * self.high)
        of_rows = rows.sum() - _ROUNDING * np.abs(rows).sum()
        return float(of_rows + np.minimum(reduced, 0) @ self.most)

    def labelled(
        self, multipliers: Array
    ) -> tuple[list[float], list[float], list[list[float]], list[list[float]]]:
        """The multipliers of the totals, errors, links and order, the last two with indices."""
        count = len(self.probability)
        starts = [count, 2 * count, 2 * count + len(self._links)]
        total, wrong, links, order = np.split(multipliers, starts)

        def used(labels: Array, values: Array) -> list[list[float]]:
            return [[*row, y] for row, y in zip(labels.tolist(), values.tolist(), strict=True) if y]

        return total.tolist(), wrong.tolist(), used(self._links, links), used(self._order, order)


def _distances(source: Source, intensities: Array, weights: Array, noise: Array) -> Array:
    """sqrt(1 - F_munu^2), indexed [a, b, j]: the worse of that of j = 0 and of j itself.

    The vacuum has j = 0 only, so its other components are linked to nothing.
    """
    count, components, size = weights.shape
    n = np.arange(size)
    if is_even(source):  # j = 0 is the worst (App:SDFmunu)
        n = n[n % source.phases == 0]
        weights = weights[:, :1, n]
    norms = np.sqrt(weights.sum(axis=2))
    blur = np.divide(2 * noise[:, None], norms, out=np.ones_like(norms), where=norms > 0)
    distance = np.zeros((count, count, components))
    for a, b in itertools.combinations(np.argsort(-intensities).tolist(), 2):
        own = overlaps.intensity_distance(weights[a], n, intensities[b] / intensities[a])
        own = own * (1 + _ROUNDING) + (0 if source.continuous else blur[a] + blur[b])
        distance[a, b] = np.minimum(np.maximum(own, own[0]), 1)
        if intensities[b] == 0:
            distance[a, b, 1:] = 1
        distance[b, a] = distance[a, b]
    return distance
