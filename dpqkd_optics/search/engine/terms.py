"""The matrices S_k of a search, and the three things that it asks of them.

They are a bound's terms, then the spreads of the events that have one. `Dense` and `Factored` hold
the same matrices, and differ only in speed.
"""

from collections.abc import Sequence
from typing import NamedTuple, Protocol

import numpy as np

from ...arrays import Array
from ...bounds.blocks import Encoded
from ...bounds.dual import Operators
from .hessian import Root


class Derivatives(NamedTuple):
    """How fast each variable moves each eigenvalue, and its change of M times some sizes.

    The changes are written in M's eigenvectors. `gains` has tr(S_k E) for each k that moves.
    """

    speeds: Array
    roots: list[Root]
    gains: Array


class Matrices(Protocol):
    shape: tuple[int, ...]  # [k, block, row, column]
    is_real: bool

    def combined(self, coefficients: Array) -> Array:
        """sum_k c_k S_k."""

    def expectations(self, attack: Array) -> Array:
        """tr(S_k E) for each k."""

    def derivatives(self, first: Array, vectors: Array, sizes: Array, inside: Array) -> Derivatives:
        """`first` is [variable, k]. E has M's eigenvectors, and the eigenvalues `inside`."""


class Terms(NamedTuple):
    """Each S_k has the `weights` [k, outcome, :] on the matrices of the encoded term `owners[k]`.

    Attributes:
        diagonals: [k, block, place], further blocks that hold the operators' linear forms. The
            first of each two is charged outright, and these are what the second adds.
        uncertain: The events whose spreads are the last S_k.
    """

    encoded: Encoded
    owners: Array
    weights: Array
    diagonals: Array
    uncertain: Array

    @classmethod
    def of(cls, operators: Operators, signs: Array) -> "Terms":
        """The terms after the events have known `signs`, so their spreads go into their weights."""
        encoded, forms, count = operators.encoded, operators.forms, len(operators.gamma)
        events, size = count - len(signs), encoded.space.photons.shape[1]
        uncertain = np.flatnonzero(encoded.spreads[:events].any(axis=(1, 2)))
        weights = np.concatenate((encoded.weights, encoded.spreads[uncertain]))
        weights[events:count] += signs[:, None, None] * encoded.spreads[events:]
        weights[events:count] *= (1 + signs * operators.gamma[events:])[:, None, None]
        more = 0 if forms is None else -(-forms.shape[1] // size)
        diagonals = np.zeros((len(weights), more, size))
        if forms is not None:
            flat(diagonals)[:count, : forms.shape[1]] = forms[:, :, 1] - forms[:, :, 0]
        owners = np.concatenate((np.arange(count), uncertain))
        return cls(encoded, owners, weights, diagonals, uncertain)

    @property
    def shape(self) -> tuple[int, ...]:
        count, more, size = self.diagonals.shape
        return count, self.encoded.blocks + more, size, size


def flat(array: Array) -> Array:
    return array.reshape(len(array), -1)


def distinct(arrays: Sequence[Array]) -> tuple[list[Array], Array]:
    """Each object once, and where each of the given ones is among those."""
    first = {id(array): array for array in arrays}
    places = {key: place for place, key in enumerate(first)}
    return list(first.values()), np.array([places[id(array)] for array in arrays])
