"""Attacks on transmitters whose light is only near the model's, with H(A|Eve) outright.

Nothing here uses the package's numerics. A pulse is its two modes times a side system, which is
whatever else shows Alice's choices: leaked light, or the pulses that follow.
"""

import numpy as np

import dpqkd_optics as dp
from tests import attacks

ROWS = [(basis, i) for basis in ("key", "test") for i in range(4)]


def entropy(factor):
    """That of the sum of its columns' projectors."""
    narrow = factor if len(factor) > factor.shape[1] else factor.T
    return attacks.entropy(narrow.conj().T @ narrow)


def entropy_of(kraus, factors):
    """H(A|Eve) of the clicks. `factors[b]` has columns whose projectors add up to the state."""
    zero, one = (np.hstack([k @ factors[b] for k in kraus]) / np.sqrt(2) for b in (0, 2))
    return entropy(zero) + entropy(one) - entropy(np.hstack((zero, one)))


def statistics(kraus, factors, mus):
    """The exact gains, from `factors[intensity][b]`."""
    gains = []
    for basis, i in ROWS:
        p = np.array([[np.linalg.norm(k @ x) ** 2 for k in kraus] for x in factors[i]])
        gains.append(
            (p[::2].sum() / 2, 0)
            if basis == "key"
            else (p[1::2].sum() / 2, (p[1, 1] + p[3, 0]) / 2)
        )
    total, wrong = np.array(gains).T
    bases, places = zip(*ROWS, strict=True)
    return dp.Measurements(np.array(mus)[list(places)], total, wrong / total, basis=bases)


def honest(size, eta, dark=1e-9):
    """Kraus operators that take one photon to Bob's test basis, and leave Eve all the rest."""
    n, k = np.tril_indices(size)
    found = []
    for sign in (1, -1):
        taken = np.zeros((len(n) + 1, len(n)), dtype=complex)
        for i in np.flatnonzero(n):
            for mode, count in enumerate((n[i] - k[i], k[i])):
                left = (n[i] - 1) * n[i] // 2 + k[i] - mode if count else 0
                chance = count / n[i] * (1 - (1 - eta) ** n[i]) / 2
                taken[left, i] += np.sqrt(chance) * (-1j * sign) ** mode
        taken[-1, 0] = np.sqrt(dark / 2)
        found.append(taken)
    return found
