"""The terms of a bound after encoding, as the diagonal blocks of the M_o.

Encoding takes each photon number to a fixed ket. So a term X becomes a weighted sum of a few
V X V^dag, whose entries are those of X times those of the kets' projector. Only the weights are
kept: a flawed system's matrices would take tens of megabytes for each trial of a search.
"""

import copy
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ..arrays import Array


class Bend(NamedTuple):
    """How far an uncertain PM2 takes a term from the mixture of its corners.

    Between n and m photons, that is in norm at most the entry's modulus times `norms[n, m]`, times
    the outcome's entry of `chances`.
    """

    chances: Array
    norms: Array


class Pattern(NamedTuple):
    """What encoding and the receiver make of a term: `middle`, [outcome, V], weighs each V X V^dag.

    Attributes:
        half, size: If the receiver's chances are intervals: the weights of half their widths, and
            those of their greatest moduli. `middle` then need not be positive.
        dark: [pattern, end], the term's chance with no light, by each of Bob's patterns.
    """

    middle: Array
    half: Array | None = None
    size: Array | None = None
    dark: Array | None = None
    bend: Bend | None = None


@dataclass(frozen=True, eq=False)
class Space:
    """Where the M_o act. Each falls into groups of places, which are padded to one size.

    There is a block for each corner, outcome and group, in that order. Only the costliest corner is
    charged.

    Attributes:
        photons: [group, place], the row of a `Term` to which each place belongs.
        used: Which places are not padding.
        kets: [corner, V, group, place], the coordinates of each V|n>.
        copies: The most M_o that a block stands for, by symmetry and by its outcome's weight.
        error: For each row of a `Term`, a bound on the rounding of its encoded kets.
        unseen: For each row, the dimensions outside the blocks into which that error may point.
    """

    photons: Array
    used: Array
    kets: Array
    copies: float
    error: Array
    unseen: Array

    @classmethod
    def unencoded(cls, labels: Array) -> "Space":
        """The space of terms that couple only rows with equal labels, and whose one V is 1."""
        (places, used), exact = blocks_of(labels), np.zeros(len(labels))
        return cls(places, used, 1.0 * used[None, None], 1, exact, exact)

    @property
    def corners(self) -> int:
        return len(self.kets)

    def placed(self, centres: Sequence[Array]) -> Array:
        """[term, any V, group, row, column]: the entries that belong to each pair of places."""
        places = self.photons[:, :, None] * centres[0].shape[-1] + self.photons[:, None, :]
        return np.array([x.reshape(*x.shape[:-2], -1).take(places, axis=-1) for x in centres])

    @property
    def same_photons(self) -> Array:
        """[group, row, column]: where a diagonal term has entries."""
        return np.asarray(self.photons[:, :, None] == self.photons[:, None, :])

    def pinched(self) -> "Space":
        """A copy of the space with a group for each photon number."""
        chosen, used = blocks_of(self.photons[self.used])
        group, place = (x[chosen] for x in np.nonzero(self.used))
        kets = self.kets[:, :, group, place] * used
        return replace(self, photons=self.photons[group, place], used=used, kets=kets)


def blocks_of(labels: Array) -> tuple[Array, Array]:
    """The indices that share a label, a padded row for each label, and which of them are real."""
    order = np.argsort(labels, kind="stable")
    _, starts, sizes = np.unique(labels[order], return_index=True, return_counts=True)
    place = np.arange(sizes.max())
    used = place < sizes[:, None]
    return order[np.where(used, starts[:, None] + place, 0)], used


def projector(ket: Array) -> Array:
    return np.asarray(ket[..., :, None] * ket[..., None, :].conj())


def split(weights: Array) -> tuple[Array, Array, Array]:
    """The weights of V X V^dag and of V W V^dag for each V, and that of the bend's diagonal."""
    count = weights.shape[-1] // 2
    return weights[..., :count], weights[..., count:-1], weights[..., -1]


class Encoded:
    """Each term's weights, for its centre X and for all that its uncertainties add.

    A term c S_k is at most c times the matrix of `weights[k]`, plus |c| times that of `spreads[k]`.
    Both are [term, outcome, what `split` takes apart].

    Args:
        gamma: For each term, how its cut-off part is split from the rest.
        widths: [term, row], the diagonal W that covers an entrywise uncertainty.
        bends: [term, row], the diagonal that covers an uncertain PM2, at a chance of 1.

    Attributes:
        positive: [term, outcome, V], positive weights that bound the true ones on both sides.
    """

    def __init__(
        self,
        space: Space,
        centres: Sequence[Array],
        patterns: Sequence[Pattern],
        gamma: Array,
        widths: Array,
        bends: Array | None,
    ) -> None:
        self.space, self.centres, self.widths, self.bends = space, centres, widths, bends
        self.positive = middles = np.array([one.middle for one in patterns])
        self.weights, self.spreads = np.zeros((2, *middles.shape[:2], 2 * middles.shape[2] + 1))
        split(self.weights)[0][:] = middles
        slack, widened, bent = split(self.spreads)
        gamma = gamma[:, None, None]
        self.has_intervals = any(one.half is not None for one in patterns)
        if self.has_intervals:
            # A chance x in its interval gives at most c x + gamma |c x|, where the coefficient
            # that is kept is c + gamma |c|.
            halves = np.array([0 * x.middle if x.half is None else x.half for x in patterns])
            sizes = np.array([x.middle if x.size is None else x.size for x in patterns])
            slack[:] = (halves + gamma * (sizes - middles)) / (1 - gamma)
            self.positive = sizes - halves + slack
        widened[:] = self.positive * widths[:, None].any(axis=2, keepdims=True)
        if bends is not None:
            chances = np.array([one.bend.chances for one in patterns if one.bend])
            bent[:] = chances * ((1 + gamma) / (1 - gamma))[:, 0] * bends.any(axis=1, keepdims=True)

    @property
    def differs_by_setting(self) -> bool:
        """Whether each term has an X of its own for each V."""
        return self.centres[0].ndim > 2

    @property
    def blocks(self) -> int:
        return int(self.space.corners * self.weights.shape[1] * len(self.space.photons))

    def matrices(self, coefficients: Array) -> Iterator[Array]:
        """Each corner's [block, row, column] of a matrix that is at least sum_k c_k S_k."""
        space, factors = self.space, coefficients[:, None, None]
        centred, widened, bent = split(factors * self.weights + np.abs(factors) * self.spreads)
        placed = space.placed(self.centres)
        if self.differs_by_setting:
            inner = np.einsum("khv,kvgij->hvgij", centred, placed)
        else:
            inner = np.tensordot(centred, placed, (0, 0))
        if widened.any():
            widths = np.tensordot(widened, self.widths, (0, 0))[..., space.photons, None]
            inner += widths * space.same_photons
        places = np.arange(space.photons.shape[1])
        for kets in space.kets:
            matrix = np.einsum("vgij,hvgij->hgij", projector(kets), inner)
            if self.bends is not None:
                matrix[..., places, places] += (bent.T @ self.bends)[:, space.photons] * space.used
            yield matrix.reshape(-1, *matrix.shape[2:])

    def unfolded(self, gamma: Array) -> "Encoded":
        """A copy with these gammas in the weights and spreads, and not in the coefficients."""
        other, gamma = copy.copy(self), gamma[:, None, None]
        other.weights = self.weights + gamma * self.spreads
        other.spreads = self.spreads + gamma * self.weights
        return other

    def pinched(self) -> "Encoded":
        """Only the entries that keep the photon number, in smaller blocks."""
        other = copy.copy(self)
        other.space = self.space.pinched()
        return other
