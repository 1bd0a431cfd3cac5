"""A search's matrices, written out. That suits small blocks, and terms that are not encoded."""

from functools import lru_cache

import numpy as np
from scipy import sparse

from ...arrays import Array
from ...bounds.blocks import Space, projector, split
from .hessian import MANY, Root, real_product
from .terms import Derivatives, Terms, distinct, flat

_TINY_BLOCK, LARGE_BLOCK = 5, 24
_MOST_ENTRIES = 2**17  # that are built at once
_ROUNDING = 1e-14


@lru_cache(maxsize=16)
def _projectors(space: Space) -> tuple[Array, Array]:
    """[corner, V, entry], and columns that vanish under weights whose sum of them is real."""
    found = np.ascontiguousarray(projector(space.kets)).reshape(*space.kets.shape[:2], -1)
    if not np.iscomplexobj(found):
        return found, np.zeros((found.shape[1], 0))
    return found, np.asarray(np.linalg.qr(flat(found.imag.swapaxes(0, 1)).T, "r")).T


def has_real_patterns(terms: Terms) -> bool:
    """Opposite settings of an ideal PM2 cancel each other's imaginary parts."""
    weights = terms.weights[..., :-1].reshape(-1, terms.encoded.space.kets.shape[1])
    imaginary = np.abs(weights @ _projectors(terms.encoded.space)[1]).sum(axis=1)
    return bool((imaginary <= _ROUNDING * np.abs(weights).sum(axis=1)).all())


def _written_out(terms: Terms) -> Array:
    encoded, space, owners = terms.encoded, terms.encoded.space, terms.owners
    centres, which = distinct(encoded.centres)
    placed, projectors = space.placed(centres), _projectors(space)[0]
    if np.iscomplexobj(placed) and not placed.imag.any():
        placed = placed.real
    if np.iscomplexobj(projectors) and has_real_patterns(terms):
        projectors = projectors.real.copy()
    found = np.zeros(terms.shape, np.result_type(placed, projectors))
    shape = space.corners, terms.weights.shape[1], *placed.shape[-3:]
    centred, widened, bent = split(terms.weights)

    def patterns(weights: Array) -> Array:
        summed = (weights[:, None] @ projectors.view(float)).view(projectors.dtype)
        return np.asarray(summed.reshape(-1, *shape))

    step, places = max(_MOST_ENTRIES // found[0].size, 1), np.arange(found.shape[2])
    for own in (slice(k, k + step) for k in range(0, len(found), step)):
        part = found[own, : encoded.blocks].reshape(-1, *shape)  # a view
        if encoded.differs_by_setting:
            each = placed[which[owners[own]], None] * projectors.reshape(
                1, len(projectors), -1, *shape[2:]
            )
            np.einsum("khv,kcvgij->kchgij", centred[own], each, out=part)
        else:
            np.multiply(patterns(centred[own]), placed[which[owners[own]], None, None], out=part)
        if widened[own].any():
            widths = encoded.widths[owners[own]][:, space.photons, None] * space.same_photons
            part += patterns(widened[own]) * widths[:, None, None]
        if encoded.bends is not None:
            bends = encoded.bends[owners[own]][:, space.photons] * space.used
            part[..., places, places] += (bent[own, :, None, None] * bends[:, None])[:, None]
    if terms.diagonals.size:
        found[:, encoded.blocks :, places, places] = terms.diagonals
    return found


def _combined(coefficients: Array, matrices: Array) -> Array:
    """Real coefficients need no complex arithmetic."""
    is_large = coefficients.ndim > 1 and len(coefficients) > MANY  # and then nearly diagonal
    factors = sparse.csr_array(coefficients) if is_large else coefficients
    sums = (factors @ flat(matrices).view(float)).view(matrices.dtype)
    return np.asarray(sums.reshape(*coefficients.shape[:-1], *matrices.shape[1:]))


class Dense:
    """See `terms.Matrices`."""

    def __init__(self, terms: Terms) -> None:
        self._matrices = matrices = _written_out(terms)
        self.shape, self.is_real = matrices.shape, not np.iscomplexobj(matrices)
        # [k, block]: which are not zero. Small blocks are quicker taken all at once.
        is_large = self.shape[2] >= LARGE_BLOCK
        self._support = np.asarray(matrices.any(axis=(2, 3))) if is_large else None

    def combined(self, coefficients: Array) -> Array:
        return _combined(coefficients, self._matrices)

    def expectations(self, attack: Array) -> Array:
        own = attack.real if self.is_real else attack.astype(complex, copy=False)
        return np.asarray(flat(self._matrices).view(float) @ own.ravel().view(float))

    def derivatives(self, first: Array, vectors: Array, sizes: Array, inside: Array) -> Derivatives:
        adjoint, support = vectors.conj().swapaxes(1, 2), self._support
        gains = self.expectations((vectors * inside[:, None, :]) @ adjoint)
        if support is None:
            rotated = _rotated(self.combined(first), adjoint, vectors)
            speeds = flat(rotated.diagonal(axis1=2, axis2=3).real.copy())
            rotated *= sizes
            return Derivatives(speeds, [Root(slice(None), flat(rotated).view(float))], gains)
        moves = (first != 0) @ support
        speeds, roots = np.zeros((len(first), *vectors.shape[:2])), []
        for block in np.flatnonzero(moves.any(axis=0)):
            own, terms = np.flatnonzero(moves[:, block]), np.flatnonzero(support[:, block])
            changes = _combined(first[own][:, terms], self._matrices[terms, block])
            rotated = real_product(adjoint[block] @ changes, adjoint[block])
            speeds[own, block] = rotated.diagonal(axis1=1, axis2=2)
            rotated *= sizes[block]
            roots.append(Root(own, flat(rotated)))
        return Derivatives(flat(speeds), roots, gains)


def _rotated(changes: Array, adjoint: Array, vectors: Array) -> Array:
    """V^dag X V. For many tiny blocks, one product with V^* (x) V takes all the changes at once."""
    count, blocks, size, _ = changes.shape
    if size > _TINY_BLOCK or count < 2 * size:
        return np.asarray(adjoint @ changes @ vectors)
    both = vectors.conj()[:, :, None, :, None] * vectors[:, None, :, None, :]
    both = both.reshape(blocks, size**2, -1)
    rotated = np.empty_like(changes)
    ours, found = (x.reshape(count, blocks, -1).swapaxes(0, 1) for x in (changes, rotated))
    np.matmul(ours, both, out=found)
    return rotated
