"""The fidelity of two states, from their factors: rho = X X^dag and sigma = Y Y^dag."""

from collections.abc import Sequence
from typing import TypeAlias

import numpy as np
import qutip

from ..arrays import Array
from ..devices.states import TRACE, factored
from ..errors import InputError
from .components import keeping_small_entries

State: TypeAlias = qutip.Qobj | Sequence[qutip.Qobj]
_WEAK = 1e-2


def infidelity(a: State, b: State) -> float:
    """1 - F of two states, where F is the root fidelity, as in `qutip.fidelity`.

    It is never negative. From kets it resolves about 1e-28, and from density matrices about 1e-14,
    where `1 - qutip.fidelity` has 1e-7.

    Args:
        a, b: Each a ket, a density matrix, or a list of kets whose projectors add up to the state.
            Their traces must be 1, to within 1e-6.

    >>> tilted = qutip.Qobj([1, 2e-10])
    >>> f"{infidelity(qutip.basis(2, 0), tilted):.3e}"
    '2.000e-20'
    """
    states = {"a": factored("a", a), "b": factored("b", b)}
    if states["a"].levels != states["b"].levels:
        found = " and ".join(str(list(x.levels)) for x in states.values())
        raise InputError(f"a and b must have the same dimensions; got {found}")
    for name, state in states.items():
        if not abs(state.trace - 1) <= TRACE:
            raise InputError(f"{name} has the trace {state.trace:.9g}, not 1; normalise it")
    return min(precise_infidelity(*(x.factor / x.trace**0.5 for x in states.values())), 1.0)


def precise_infidelity(x: Array, y: Array) -> float:
    """1 - F = |X - Y U|^2 / 2, with U the polar factor of Y^dag X. It resolves about 1e-28.

    One SVD leaves U arbitrary in the directions whose singular values drown in the largest one's
    rounding, and those can hold the whole answer. They are aligned again, by themselves.
    """
    total, width = 0.0, max(x.shape[1], y.shape[1])
    if x.shape != y.shape:
        x, y = (np.pad(one, ((0, 0), (0, width - one.shape[1]))) for one in (x, y))
    while x.shape[1]:
        left, values, right = np.linalg.svd(y.conj().T @ x)
        x, y = x @ right.conj().T, y @ left
        strong = int(np.count_nonzero(values >= _WEAK * values[0]))
        total += float(np.linalg.norm(x[:, :strong] - y[:, :strong])) ** 2
        x, y = x[:, strong:], y[:, strong:]
    return total / 2


def qutip_fidelity(x: Array, y: Array) -> float:
    """`qutip.fidelity` of the density matrices, restricted to their joint support.

    The restriction changes nothing but the time. The result is good to about 1e-7.
    """
    restricted = np.linalg.qr(np.hstack((x, y)), mode="r")
    if len(restricted) == 1:  # qutip takes a 1 x 1 matrix for a number
        restricted = np.vstack((restricted, 0 * restricted))
    with keeping_small_entries():
        rho, sigma = (qutip.Qobj(part @ part.conj().T) for part in np.hsplit(restricted, 2))
        return float(qutip.fidelity(rho, sigma))
