"""Proven lower bounds on tr(T J), over 0 <= J <= 1 with low_i <= tr(rho_i J) <= high_i.

For any real multipliers y, and M = sum_i y_i rho_i - T,

    tr(T J) >= sum_i min(y_i low_i, y_i high_i) - tr(M)_+ .

This module evaluates the right-hand side with its rounding charged. It does not care where y
came from, so a poor search loses key and never security. Operators are stacks of diagonal blocks.
"""

import contextlib
import math
from typing import NamedTuple

import numpy as np

from ..arrays import Array

UNIT = 2.0**-53  # the unit roundoff


class Programme(NamedTuple):
    """The states [i, block, row, column], the operator T [block, row, column], the intervals.

    The errors bound the row sums of what rounding does to each state and to T, both in storing
    them and in adding them up to M. `scale` is the rough size of the result.
    """

    states: Array
    target: Array
    low: Array
    high: Array
    state_error: Array
    target_error: Array
    scale: float


def proven_bound(programme: Programme, y: Array) -> float:
    """The dual at y, less every rounding error."""
    shape = programme.target.shape
    matrix = (y @ programme.states.reshape(len(y), -1)).reshape(shape) - programme.target
    # By Gershgorin's theorem, rounding raises M by no more than the row sums of its error.
    shift = (np.abs(y) @ programme.state_error.reshape(len(y), -1)).reshape(shape[:2])
    matrix += (shift + programme.target_error)[:, :, None] * np.eye(shape[2])
    gains = np.minimum(y * programme.low, y * programme.high)
    value = math.fsum(gains)
    positive = _positive_trace(matrix, 1e-12 * abs(value) + 1e-30)
    return value - positive - 4 * UNIT * (float(np.abs(gains).sum()) + positive)


def _positive_trace(matrix: Array, padding: float) -> float:
    """An upper bound on tr(M)_+: the trace of a Z = B B^dag + padding that is proven >= M.

    The eigenvectors only suggest B. The proof is that Z - M has a Cholesky factor, whose rounding
    error is relative to the diagonal, so one large entry of M does not spoil the others.
    """
    blocks, size, _ = matrix.shape
    eye = np.eye(size)
    slack = 4 * size * (size + 2) * UNIT
    matrix = matrix + slack * np.abs(matrix * eye)
    values, vectors = np.linalg.eigh(matrix)
    factor = vectors * np.sqrt(np.maximum(values, 0))[:, None, :]
    cover = factor @ factor.conj().swapaxes(1, 2)
    trace = float(np.trace(cover, axis1=1, axis2=2).real.sum())
    difference = cover - matrix
    while padding < 1e100:
        with contextlib.suppress(np.linalg.LinAlgError):
            np.linalg.cholesky(difference + padding * eye)
            return float((trace + blocks * size * padding) * (1 + 3 * slack))
        padding *= 8
    return math.inf
