"""Ball arithmetic for the verifier: every number carries a rigorous radius.

Floating-point eigenvectors serve as hints only. Whatever they are, the results hold.
"""

import math
from collections.abc import Sequence
from fractions import Fraction
from typing import Any

import numpy as np
from flint import acb, acb_mat, arb

from ..arrays import Array

_SAFE = 1 + 1e-12  # covers the floating-point sums of positive numbers below


def exact(value: Fraction | float) -> arb:
    numerator, denominator = Fraction(value).as_integer_ratio()
    return arb(numerator) / denominator


def above(value: arb) -> float:
    """A float that is no less than the ball."""
    return math.nextafter(float(value.upper()), math.inf) if value.is_finite() else math.inf


def below(value: arb) -> float:
    """A float that is no greater than the ball."""
    return -above(-value)


def entropy(p: Fraction) -> arb:
    """H(p) in bits, held at 1 from p = 1/2 on."""
    if not 0 < p < 0.5:
        return arb(int(p > 0))
    x = exact(p)
    return -(x * x.log() + (1 - x) * (1 - x).log()) / arb.const_log2()


def adjoint(matrix: acb_mat) -> acb_mat:
    return matrix.conjugate().transpose()


def outer(left: Sequence[Any], right: Sequence[Any]) -> acb_mat:
    """|left><right|."""
    return acb_mat(len(left), 1, list(left)) * acb_mat(1, len(right), list(right)).conjugate()


def diagonal(entries: Sequence[Any]) -> acb_mat:
    matrix = acb_mat(len(entries), len(entries))
    for i, entry in enumerate(entries):
        matrix[i, i] = entry
    return matrix


def cholesky(gram: list[list[acb]]) -> list[list[acb]]:
    """The upper triangle R with R^dag R = `gram`, which must be positive definite."""
    size = len(gram)
    factor = [[acb(0)] * size for _ in range(size)]
    for i in range(size):
        for j in range(i, size):
            rest = gram[i][j] - sum(factor[k][i].conjugate() * factor[k][j] for k in range(i))
            factor[i][j] = acb(rest.real.sqrt()) if i == j else rest / factor[i][i]
    return factor


def floats(matrix: acb_mat) -> Array:
    return np.array(list(map(complex, matrix.entries()))).reshape(matrix.nrows(), -1)


def _turned(matrix: acb_mat, part: Array) -> tuple[acb_mat, float]:
    """Q^dag M Q for a Q that nearly diagonalises that part of M, and a bound on |Q^dag Q - 1|."""
    size, guess = matrix.nrows(), floats(matrix)[np.ix_(part, part)]
    basis = np.eye(size, dtype=complex)
    if np.isfinite(guess).all():
        basis[np.ix_(part, part)] = np.linalg.eigh(guess if guess.imag.any() else guess.real)[1]
    skew = float(np.linalg.norm(basis.conj().T @ basis - np.eye(size))) + 1e-15 * size**2
    turn = acb_mat(basis.tolist())
    return adjoint(turn) * (matrix * turn), skew * _SAFE


def _discs(matrix: acb_mat) -> tuple[Array, Array, Array]:
    """The ends of each diagonal entry, and upper bounds on the size of the others."""
    size = matrix.nrows()
    sizes = np.array([float(entry.abs_upper()) for entry in matrix.entries()]).reshape(size, size)
    np.fill_diagonal(sizes, 0)
    centres = [matrix[i, i].real for i in range(size)]
    return np.array(list(map(below, centres))), np.array(list(map(above, centres))), sizes * _SAFE


def eigenvalue_range(matrix: acb_mat) -> tuple[float, float]:
    """Bounds on the eigenvalues of a positive matrix, by Gershgorin's and Ostrowski's theorems."""
    turned, skew = _turned(matrix, np.arange(matrix.nrows()))
    low, high, sizes = _discs(turned)
    radii = sizes.sum(axis=1) * _SAFE + 1e-15 * np.abs(high)
    return float((low - radii).min()) * (1 - 2 * skew), float((high + radii).max()) * (1 + 2 * skew)


def positive_trace(matrix: acb_mat) -> float:
    """An upper bound on tr(M)_+.

    Once M is nearly diagonal, each pair of entries a off the diagonal is at most |a| t and |a| / t
    on it, with the larger share where a negative entry can take it. Small eigenvalues beside huge
    ones are turned again, by themselves.
    """
    size, best, growth = matrix.nrows(), math.inf, 1.0
    part = np.arange(size)
    for _ in range(4):
        matrix, skew = _turned(matrix, part)
        growth *= 1 + 2 * skew  # Ostrowski's theorem
        _, centres, sizes = _discs(matrix)
        if not (np.isfinite(sizes).all() and np.abs(centres).max() < 1e150 and skew < 0.1):
            break
        sizes = np.maximum(np.minimum(sizes, sizes.T), 1e-150) * (1 - np.eye(size))
        room = np.maximum(-centres, 0)[:, None] / (2 * size)
        share = np.where(room > room.T, np.maximum(room / np.maximum(sizes, 1e-150), 1), 1)
        radii = (sizes * share / share.T).sum(axis=1) * _SAFE
        total = float(np.maximum(centres + radii, 0).sum()) * _SAFE
        best = min(best, total * growth * _SAFE)
        if total - np.maximum(centres, 0).sum() <= 1e-11 * total + 1e-100:
            break
        part = np.flatnonzero(np.abs(centres) <= 1e-4 * np.abs(centres[part]).max())
        if len(part) < 2:
            break
    return best
