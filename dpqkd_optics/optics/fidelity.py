"""The fidelity of two states given as factors, rho = X X^dag and sigma = Y Y^dag."""

import numpy as np
import qutip

from ..arrays import Array
from .components import keeping_small_entries

_WEAK = 1e-2


def precise_infidelity(x: Array, y: Array) -> float:
    """1 - F = |X - Y U|^2 / 2, with U the polar factor of Y^dag X. It resolves about 1e-28.

    One SVD leaves U arbitrary in the directions whose singular values drown in the largest one's
    rounding, and those can hold the whole answer. They are aligned again, by themselves.
    """
    total = 0.0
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
