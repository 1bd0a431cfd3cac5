"""A user's qutip states as arrays. This layer does not import qutip."""

from typing import Any, NamedTuple

import numpy as np

from ..arrays import Array
from ..errors import InputError

TRACE, SIGN, CUT_OFF = 1e-6, 1e-8, 1e-9  # what a solver's output may be off by
_EPSILON = float(np.finfo(float).eps)
_MOST_ROWS = 5000  # with any weight, of a density matrix


class Factored(NamedTuple):
    """The state B B^dag of modes with so many `levels`. The rows of B are in qutip's order.

    `noise` is the weight, of either sign, that a density matrix had besides.
    """

    factor: Array
    levels: tuple[int, ...]
    noise: float

    @property
    def trace(self) -> float:
        return float(np.vdot(self.factor, self.factor).real)


def factored(name: str, state: Any, faintest: float = 0.0) -> Factored:
    """A ket, a density matrix, or a list of kets whose projectors add up to the state.

    A density matrix loses the rows whose weight is `faintest` or less.
    """
    is_list = isinstance(state, list | tuple) and len(state) > 0
    parts = list(state) if is_list else [state]
    for part in parts:
        if not (getattr(part, "isket", False) or (getattr(part, "isoper", False) and not is_list)):
            kind = getattr(part, "type", type(part).__name__)
            raise InputError(
                f"{name} must be a qutip ket, a density matrix or a list of kets; got a {kind}"
            )
        if part.dims[0] != parts[0].dims[0] or not (part.isket or part.dims[0] == part.dims[1]):
            raise InputError(f"{name} has dimensions that do not match: {part.dims}")
    if parts[0].isket:
        factor, noise = _finite(name, np.hstack([ket.full() for ket in parts])), 0.0
    else:
        factor, noise = _of_density(name, state, faintest)
    return Factored(factor, tuple(parts[0].dims[0]), noise)


def _finite(name: str, entries: Array) -> Array:
    if not np.isfinite(entries).all():
        raise InputError(f"{name} has entries that are not finite")
    return entries


def _of_density(name: str, state: Any, faintest: float) -> tuple[Array, float]:
    weights = _finite(name, np.asarray(state.diag()))
    rows = np.flatnonzero(np.abs(weights) > faintest)
    if not 0 < len(rows) <= _MOST_ROWS:
        raise InputError(f"{name} must have weight in 1 to {_MOST_ROWS} levels; got {len(rows)}")
    whole = state.data_as(copy=False)
    whole = whole if isinstance(whole, np.ndarray) else whole.tocsr()
    rho = whole[rows][:, rows]
    rho = _finite(name, rho if isinstance(rho, np.ndarray) else rho.toarray())
    if (skew := float(np.abs(rho - rho.conj().T).max())) > SIGN:
        raise InputError(f"{name} is not Hermitian, by {skew:.2g}")
    factor, noise = root_of(name, (rho + rho.conj().T) / 2)
    found = np.zeros((len(weights), factor.shape[1]), complex)
    found[rows] = factor
    return found, noise + faintest * len(weights)


def root_of(name: str, rho: Array) -> tuple[Array, float]:
    """A B with B B^dag = rho, less the eigenvectors that look like noise; and their weight.

    The root of that noise would be 1e-8. Scaling the diagonal to 1 first keeps faint levels as
    precise as bright ones, unless their entries are themselves noise.
    """
    roots = np.sqrt(np.abs(rho.diagonal().real)).clip(1e-150)
    values, vectors = np.linalg.eigh(rho / roots[:, None] / roots)
    if not values[0] > -1e3 * _EPSILON * values[-1]:
        roots = np.ones(len(rho))
        values, vectors = np.linalg.eigh(rho)
    if values[0] < -SIGN:
        raise InputError(
            f"{name} has the negative eigenvalue {values[0]:.2g}, so it is no state; if a solver "
            "made it, lower its atol and rtol"
        )
    kept = values > max(-2 * values[0], 4 * _EPSILON * values[-1])
    columns = roots[:, None] * vectors * np.sqrt(np.abs(values))
    return columns[:, kept], float(np.linalg.norm(columns[:, ~kept])) ** 2
