"""The terms of a bound after encoding, as the diagonal blocks of the M_o.

A flawed system's blocks take tens of megabytes for each trial of a search. So large ones are built
a few terms at a time, when they are asked for, and are not kept.
"""

import copy
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ..arrays import Array

_MOST_ENTRIES = 2**17  # in one part


class Bend(NamedTuple):
    """How far an uncertain PM2 takes a term from the mixture of its corners.

    Between n and m photons, that is in norm at most the entry's modulus times `norms[n, m]`, times
    the block's entry of `chances`.
    """

    chances: Array
    norms: Array


class Pattern(NamedTuple):
    """What encoding and the receiver make of a term: each entry is multiplied by that of `middle`.

    Attributes:
        half, size: If the receiver's chances are intervals: the pattern of half their widths, and
            that of their greatest moduli. `middle` then need not be positive.
        dark: [pattern, end], the term's chance with no light, by each of Bob's patterns.
    """

    middle: Array
    half: Array | None = None
    size: Array | None = None
    dark: Array | None = None
    bend: Bend | None = None


class Space(NamedTuple):
    """The diagonal blocks of all the M_o, padded to one size.

    Attributes:
        photons: [block, place], the row of a `Term` to which each place belongs.
        used: Which places are not padding.
        copies: The most M_o that a block stands for, by symmetry.
        error: For each row of a `Term`, a bound on the rounding of its encoded kets.
        unseen: For each row, the dimensions outside the blocks into which that error may point.
        corners: The blocks are so many equal runs, of which only the costliest is charged.
    """

    photons: Array
    used: Array
    copies: int
    error: Array
    unseen: Array
    corners: int = 1


def blocks_of(labels: Array) -> tuple[Array, Array]:
    """The indices that share a label, a padded row for each label, and which of them are real."""
    order = np.argsort(labels, kind="stable")
    _, starts, sizes = np.unique(labels[order], return_index=True, return_counts=True)
    place = np.arange(sizes.max())
    used = place < sizes[:, None]
    return order[np.where(used, starts[:, None] + place, 0)], used


class Part(NamedTuple):
    """Some `terms`, as [k, block, row, column]. c S_k is at most c matrices[k] + |c| spreads[k]."""

    terms: slice
    matrices: Array
    spreads: Array | None


class Encoded:
    """Each term's centre times its pattern, and all that its doubts add.

    Args:
        gamma: For each term, how its cut-off part is split from the rest.
        widths: [term, row], the diagonal W that covers an entrywise uncertainty.
        bent: [term, block, place], the diagonal that covers an uncertain PM2.
    """

    def __init__(
        self,
        space: Space,
        centres: Sequence[Array],
        patterns: Sequence[Pattern],
        gamma: Array,
        widths: Array | None,
        bent: Array | None,
    ) -> None:
        self.space, self._centres, self._patterns = space, centres, patterns
        self._gamma, self._widths, self._bent = gamma, widths, bent
        self.has_intervals = any(one.half is not None for one in patterns)
        arrays = (*centres, *(x for one in patterns for x in one[:3] if x is not None))
        self.dtype = np.result_type(*{x.dtype for x in arrays})
        self.shape = (len(centres), *patterns[0].middle.shape)
        self._folded: Array | None = None
        step = max(_MOST_ENTRIES // patterns[0].middle.size, 1)
        self._slices = [slice(k, k + step) for k in range(0, len(centres), step)]
        self._kept: Part | None = None

    def parts(self) -> Iterator[Part]:
        if self._kept is None and len(self._slices) == 1:
            self._kept = self._part(self._slices[0])
        return map(self._part, self._slices) if self._kept is None else iter([self._kept])

    def whole(self) -> Part:
        return _joined(list(self.parts()))

    def positive(self) -> Iterator[Array]:
        """Positive patterns that bound the true ones on both sides, part by part."""
        return (self._patterns_of(terms)[2] for terms in self._slices)

    def _patterns_of(self, terms: slice) -> tuple[Array, Array | None, Array]:
        """Their middles, what the receiver's intervals add, and the positive ones."""
        own = self._patterns[terms]
        middles = np.array([one.middle for one in own])
        if not self.has_intervals:
            return middles, None, middles
        # A chance x in its interval gives at most c x + gamma |c x|, where the coefficient
        # that is kept is c + gamma |c|.
        halves = np.array([0 * x.middle if x.half is None else x.half for x in own])
        sizes = np.array([x.middle if x.size is None else x.size for x in own])
        gamma = self._gamma[terms, None, None, None]
        slack = (halves + gamma * (sizes - middles)) / (1 - gamma)
        return middles, slack, sizes - halves + slack

    def _part(self, terms: slice) -> Part:
        rows, columns = self.space.photons[:, :, None], self.space.photons[:, None, :]
        places = rows * len(self._centres[0]) + columns
        placed = np.array([centre.take(places) for centre in self._centres[terms]])
        middles, slack, positive = self._patterns_of(terms)
        matrices, added = middles * placed, [] if slack is None else [slack * placed]
        if self._widths is not None:
            added.append(positive * (self._widths[terms][:, rows] * (rows == columns)))
        if self._bent is not None:
            added.append(self._bent[terms, ..., None] * np.eye(self.shape[2]))
        spreads = sum(added[1:], added[0]) if added else None
        if self._folded is None:
            return Part(terms, matrices, spreads)
        gamma, spreads = self._folded[terms, None, None, None], spreads if added else 0 * matrices
        return Part(terms, matrices + gamma * spreads, spreads + gamma * matrices)

    def unfolded(self, gamma: Array) -> "Encoded":
        """With these gammas in the matrices and spreads, and no longer in the coefficients."""
        assert self._folded is None
        assert self.shape[1:] == self._patterns[0].middle.shape, "unfold before pinching"
        other = copy.copy(self)
        other._folded, other._kept = gamma, None
        return other

    def pinched(self) -> "Encoded":
        """Only the entries that keep the photon number, in smaller blocks."""
        photons, used = self.space.photons, self.space.used
        labels = np.arange(len(photons))[:, None] * len(self._centres[0]) + photons
        chosen, kept = blocks_of(labels[used])
        block, place = (x[chosen] for x in np.nonzero(used))
        entries = slice(None), block[:, :1, None], place[:, :, None], place[:, None, :]
        other, mask = copy.copy(self), kept[:, :, None] & kept[:, None, :]

        def pinch(matrices: Array) -> Array:
            found = matrices[entries] * mask
            return np.ascontiguousarray(found if found.imag.any() else found.real)

        other._kept = _, matrices, spreads = _joined(
            [Part(k, pinch(x), None if w is None else pinch(w)) for k, x, w in self.parts()]
        )
        other.space = self.space._replace(photons=photons[block, place], used=kept)
        other.shape = matrices.shape
        other.dtype = np.result_type(matrices, matrices if spreads is None else spreads)
        return other


def _joined(parts: Sequence[Part]) -> Part:
    spreads = [part.spreads for part in parts if part.spreads is not None]
    matrices = np.concatenate([part.matrices for part in parts])
    return Part(slice(0, len(matrices)), matrices, np.concatenate(spreads) if spreads else None)
