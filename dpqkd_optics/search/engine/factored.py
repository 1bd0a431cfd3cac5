"""A search's matrices for large encoded blocks, as sums of a few pieces V B V^dag.

Each B is a matrix on the photon numbers, with a quarter of a block's rows, and most events share
theirs. So it is far cheaper to take the pieces to M's eigenvectors than the matrices themselves.
"""

import numpy as np

from ...arrays import Array
from ...bounds.blocks import split
from .dense import has_real_patterns
from .hessian import Root, real_product
from .terms import Derivatives, Terms, flat


def _pieces(rows: Array, weights: Array) -> tuple[Array, Array, Array]:
    """The distinct pairs of a V and a term's row that have any of the weights [k, outcome, V].

    It gives their V, their rows, and the weights as [k, outcome, piece].
    """
    found: dict[tuple[int, bytes], int] = {}
    terms, kets = np.nonzero(weights.any(axis=1))
    keys = [row.tobytes() for row in rows]
    pairs = zip(terms.tolist(), kets.tolist(), strict=True)
    pieces = [found.setdefault((ket, keys[term]), len(found)) for term, ket in pairs]
    first = np.unique(pieces, return_index=True)[1]
    spread = np.zeros((*weights.shape[:2], len(found)))
    spread[terms, :, np.array(pieces, dtype=int)] = weights[terms, :, kets]
    return kets[first], rows[terms[first]], spread


class Factored:
    """See `terms.Matrices`. A bend's diagonal is a piece too, with no V."""

    def __init__(self, terms: Terms) -> None:
        encoded, space, owners = terms.encoded, terms.encoded.space, terms.owners
        centred, widened, bent = split(terms.weights)
        centres, eye = np.array(encoded.centres)[owners], np.eye(encoded.widths.shape[1])
        widths = encoded.widths[owners, :, None] * eye
        bends = (0 * encoded.widths if encoded.bends is None else encoded.bends)[owners]
        parts = _pieces(centres, centred), _pieces(widths, widened)
        self._kinds, self._inner = (np.concatenate([x[k] for x in parts]) for k in (0, 1))
        _, bends, bent = _pieces(bends, bent[:, :, None])
        self._weights = np.concatenate((parts[0][2], parts[1][2], bent), axis=2)
        self._bends = bends[:, space.photons] * space.used  # [piece, group, place]
        # [corner, 1 for the outcome, group, place, V and n]
        kets = space.kets.transpose(0, 2, 3, 1)[..., None] * eye[space.photons][:, :, None]
        self._kets = kets.reshape(len(kets), 1, *kets.shape[1:3], -1).astype(complex)
        self._adjoint = self._kets.conj().swapaxes(3, 4).copy()
        self._by_kind = np.eye(kets.shape[3])[self._kinds].T
        self._diagonals, self._blocks = terms.diagonals, encoded.blocks
        self._runs = space.corners, centred.shape[1], len(space.photons)
        self.shape = terms.shape
        self.is_real = not np.iscomplexobj(centres) and has_real_patterns(terms)

    def _apart(self, array: Array) -> Array:
        """The array [..., place, V and n], rearranged as [..., V, place, n]."""
        return array.reshape(*array.shape[:-1], len(self._by_kind), -1).swapaxes(-2, -3)

    def _own(self, blocks: Array) -> Array:
        """[corner, outcome, group, ...], without the blocks of the linear forms."""
        return blocks[: self._blocks].reshape(*self._runs, *blocks.shape[1:])

    def combined(self, coefficients: Array) -> Array:
        weights = (coefficients @ flat(self._weights)).reshape(self._weights.shape[1:])
        own, bent = weights[:, : len(self._inner)], weights[:, len(self._inner) :]
        inner = (own[:, None] * self._by_kind) @ flat(self._inner)
        inner = inner.reshape(len(own), 1, -1, *self._inner.shape[1:])
        halves = np.empty((*self._runs, *self._kets.shape[3:]), complex)
        np.matmul(self._apart(self._kets), inner, out=self._apart(halves))
        found, places = np.zeros(self.shape[1:], complex), np.arange(self.shape[2])
        np.matmul(halves, self._adjoint, out=self._own(found))
        if bent.size:
            self._own(found)[..., places, places] += np.tensordot(bent, self._bends, 1)
        if self._diagonals.size:
            found[self._blocks :, places, places] = np.tensordot(coefficients, self._diagonals, 1)
        return found.real if self.is_real else found

    def expectations(self, attack: Array) -> Array:
        kets, diagonal = self._apart(self._kets), attack.diagonal(axis1=1, axis2=2).real
        seen = kets.conj().swapaxes(-1, -2) @ self._apart(self._own(attack) @ self._kets)
        own = np.einsum("hpnm,pmn->hp", seen.sum(axis=(0, 2))[:, self._kinds], self._inner).real
        bent = np.einsum("chgi,pgi->hp", self._own(diagonal), self._bends)
        found = flat(self._weights) @ np.concatenate((own, bent), axis=1).ravel()
        return np.asarray(found + flat(self._diagonals) @ diagonal[self._blocks :].ravel())

    def derivatives(self, first: Array, vectors: Array, sizes: Array, inside: Array) -> Derivatives:
        adjoint, count = vectors.conj().swapaxes(1, 2), len(self._inner)
        kets = self._apart(self._own(adjoint) @ self._kets)
        mixes = (first @ flat(self._weights)).reshape(len(first), *self._weights.shape[1:])
        speeds, roots = np.zeros((len(first), *vectors.shape[:2])), []
        seen, moving = np.zeros(self._weights.shape[1:]), self._weights[first.any(axis=0)]
        for block, (corner, outcome, group) in enumerate(np.ndindex(self._runs)):
            used = np.flatnonzero(moving[:, outcome].any(axis=0))
            own, bent = used[used < count], used[used >= count] - count
            rotated, turned = np.empty((len(used), *self.shape[2:])), adjoint[block]
            sides = kets[corner, outcome, group][self._kinds[own]]
            real_product(sides @ self._inner[own], sides, rotated[: len(own)])
            real_product(turned * self._bends[bent, group, None], turned, rotated[len(own) :])
            mix, diagonals = mixes[:, outcome, used], rotated.diagonal(axis1=1, axis2=2)
            speeds[:, block] = mix @ diagonals
            seen[outcome, used] += diagonals @ inside[block]
            rotated *= sizes[block]
            roots.append(Root(slice(None), rotated.reshape(len(used), sizes[block].size), mix))
        gains = flat(self._weights) @ seen.ravel()
        for place, block in enumerate(range(self._blocks, len(vectors))):  # these stay diagonal
            diagonals = self._diagonals[:, place] @ np.abs(vectors[block]) ** 2
            speeds[:, block], gains = first @ diagonals, gains + diagonals @ inside[block]
            roots.append(Root(slice(None), speeds[:, block] * sizes[block].diagonal()))
        return Derivatives(flat(speeds), roots, gains)
