"""The curvature that Eve's operators add to a smoothed bound, as a triangular factor.

It is a sum of squares of the changes of M, written in M's eigenvectors. For a flawed source that
is nearly all of a search's time.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from ...arrays import Array

MANY = 64  # variables, from which it pays to look for zeros
_LEAST_PIVOT = 1e-10


class Root(NamedTuple):
    """Columns r, each of which adds r r^T. They have rows only for these `variables`.

    With a `mix`, the r are that matrix times the columns.
    """

    variables: Array | slice
    columns: Array
    mix: Array | None = None

    def mixed(self, columns: Array) -> Array:
        return columns if self.mix is None else self.mix @ columns


def real_product(left: Array, right: Array, out: Array | None = None) -> Array:
    """Re H + Im H for a Hermitian H = left right^dag, at half the cost of H.

    That keeps the diagonal, and every inner product whose weights are symmetric.
    """
    if np.iscomplexobj(left):
        left, right = (np.ascontiguousarray(x).view(float) for x in (left, (1 + 1j) * right))
    return np.asarray(np.matmul(left, right.swapaxes(-1, -2), out=out))


def occupied(columns: Array) -> Array | slice:
    """The columns that are not zero, as a block's padding is. With few variables, all of them."""
    return np.flatnonzero(columns.any(axis=0)) if len(columns) > MANY else slice(None)


def factor_of(roots: Sequence[Root], others: Array) -> Array:
    """An upper triangular R, whose R^T R is the sum of the squares of the roots and the `others`.

    Weak decoys make the rows nearly collinear. Where squaring them would lose that, it takes the
    slower QR decomposition, which overwrites the roots.
    """
    roots = [Root(own, columns[:, occupied(columns)], mix) for own, columns, mix in roots]
    square = others @ others.T
    for root in roots:
        own, columns, _ = root
        added = root.mixed(root.mixed(columns @ columns.T).T)
        square[own if isinstance(own, slice) else np.ix_(own, own)] += added
    factor, failed = lapack.dpotrf(square)
    if not failed and (factor.diagonal() ** 2 > _LEAST_PIVOT * square.diagonal()).all():
        return np.asarray(factor)
    parts = [others]
    for root in roots:
        narrow = root.mixed(root.columns if len(roots) == 1 else _narrowed(root.columns))
        parts.append(np.zeros((len(others), narrow.shape[1])))
        parts[-1][root.variables] = narrow
    return _triangle(np.concatenate(parts, axis=1))


def _narrowed(columns: Array) -> Array:
    """No more columns than rows, with the same sum of squares."""
    return np.triu(_triangle(columns)).T if columns.size else columns


def _triangle(columns: Array) -> Array:
    """The QR decomposition of the columns' transpose, with R in its upper triangle."""
    block_size = min(*columns.shape, 8 + len(columns) // 12)
    found = lapack.dgeqrt(block_size, columns.T, overwrite_a=True)[0]
    return np.asarray(found[: len(columns)])
