"""The curvature that Eve's operators add to a smoothed bound, as a triangular factor.

It is a sum of squares of the changes of M, written in M's eigenvectors. For a flawed source that
is nearly all of a search's time.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.linalg import lapack

from ...arrays import Array

_TINY_BLOCK, _LARGE_BLOCK = 5, 24
_MANY = 64  # variables, from which it pays to look for zeros
_LEAST_PIVOT = 1e-10


class Root(NamedTuple):
    """Columns r, each of which adds r r^T. They have rows only for these `variables`."""

    variables: Array | slice
    columns: Array


def flat(array: Array) -> Array:
    return array.reshape(len(array), -1)


def combined(coefficients: Array, matrices: Array) -> Array:
    """Sums of the matrices. Real coefficients need no complex arithmetic."""
    is_large = coefficients.ndim > 1 and len(coefficients) > _MANY  # and then nearly diagonal
    factors = sparse.csr_array(coefficients) if is_large else coefficients
    sums = (factors @ flat(matrices).view(float)).view(matrices.dtype)
    return np.asarray(sums.reshape(*coefficients.shape[:-1], *matrices.shape[1:]))


def occupied(columns: Array) -> Array | slice:
    """Those that are not zero, as a block's padding is. With few variables, all of them."""
    return np.flatnonzero(columns.any(axis=0)) if len(columns) > _MANY else slice(None)


def support_of(matrices: Array) -> Array | None:
    """[matrix, block]: which are not zero. Small blocks are quicker taken all at once."""
    return np.asarray(matrices.any(axis=(2, 3))) if matrices.shape[2] >= _LARGE_BLOCK else None


def roots_of(
    first: Array, matrices: Array, support: Array | None, vectors: Array, sizes: Array
) -> tuple[Array, list[Root]]:
    """How fast each variable moves each eigenvalue, and its change of M times these `sizes`."""
    adjoint = vectors.conj().swapaxes(1, 2)
    if support is None:
        rotated = _rotated(combined(first, matrices), adjoint, vectors)
        speeds = flat(rotated.diagonal(axis1=2, axis2=3).real.copy())
        rotated *= sizes
        return speeds, [Root(slice(None), flat(rotated).view(float))]
    size, moves = vectors.shape[1], (first != 0) @ support
    speeds, roots = np.zeros((len(first), *vectors.shape[:2])), []
    for block in np.flatnonzero(moves.any(axis=0)):
        own, terms = np.flatnonzero(moves[:, block]), np.flatnonzero(support[:, block])
        changes = combined(first[own][:, terms], matrices[terms, block])
        rotated = adjoint[block] @ (changes.reshape(-1, size) @ vectors[block]).reshape(
            changes.shape
        )
        speeds[own, block] = rotated.diagonal(axis1=1, axis2=2).real
        rotated *= sizes[block]
        roots.append(Root(own, flat(rotated).view(float)))
    return flat(speeds), roots


def _rotated(changes: Array, adjoint: Array, vectors: Array) -> Array:
    """V^dag X V. For many tiny blocks, one product with V^* (x) V takes all the changes at once."""
    count, blocks, size, _ = changes.shape
    if size > _TINY_BLOCK or count < 2 * size:
        return np.asarray(adjoint @ changes @ vectors)
    both = (vectors.conj()[:, :, None, :, None] * vectors[:, None, :, None, :]).reshape(
        blocks, size**2, -1
    )
    rotated = np.empty_like(changes)
    ours, found = (x.reshape(count, blocks, -1).swapaxes(0, 1) for x in (changes, rotated))
    np.matmul(ours, both, out=found)
    return rotated


def factor_of(roots: Sequence[Root], others: Array) -> Array:
    """An upper triangular R, whose R^T R is the sum of the squares of the roots and the `others`.

    Weak decoys make the rows nearly collinear. Where squaring them would lose that, it takes the
    slower QR decomposition.
    """
    roots = [Root(own, columns[:, occupied(columns)]) for own, columns in roots]
    square = others @ others.T
    for own, columns in roots:
        square[own if isinstance(own, slice) else np.ix_(own, own)] += columns @ columns.T
    factor, failed = lapack.dpotrf(square)
    if not failed and (factor.diagonal() ** 2 > _LEAST_PIVOT * square.diagonal()).all():
        return np.asarray(factor)
    parts = [others]
    for own, columns in roots:
        narrow = columns if isinstance(own, slice) else np.triu(_triangle(columns)).T
        parts.append(np.zeros((len(others), narrow.shape[1])))
        parts[-1][own] = narrow
    return _triangle(np.concatenate(parts, axis=1))


def _triangle(columns: Array) -> Array:
    """R is in its upper part."""
    found = lapack.dgeqrt(min(*columns.shape, 8 + len(columns) // 12), columns.T, overwrite_a=True)[
        0
    ]
    return np.asarray(found[: len(columns)])
