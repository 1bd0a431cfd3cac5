"""Explicit attacks in the two-mode Fock space, and the entropy that each leaves of Alice's bit.

An attack is a Kraus operator K_o for each of Bob's test outcomes, from the light to Eve's memory.
Nothing here uses the package's numerics, apart from `suggested`, which borrows the solver's E_o.
"""

import numpy as np
from scipy import linalg, special

import dpqkd_optics as dp
from tests import oracles


def encoders(source, size):
    """V_b for PM2's four settings, into the states |n - k, k> of fewer than `size` photons."""
    n, k = np.tril_indices(size)
    phases = np.arange(4) * np.pi / 2 + (source.encoding_errors or 0)
    photons = [((1 - source.split) ** 0.5, source.split**0.5 * np.exp(1j * x)) for x in phases]
    if source.encoding != "phase":
        bins = [(1.0, 0.0), (0.5**0.5, 0.5**0.5), (0.0, 1.0), (0.5**0.5, -(0.5**0.5))]
        photons = bins if source.encoding == "time-bin" else [*bins[1:], bins[0]]
    kets = [np.sqrt(special.comb(n, k)) * first ** (n - k) * second**k for first, second in photons]
    return [ket[:, None] * (n[:, None] == np.arange(size)) for ket in kets]


def encoded(source, mu, size):
    rho = oracles.mixture(source, mu, size)
    return [v @ rho @ v.conj().T for v in encoders(source, size)]


def size_of(kraus):
    return int(np.sqrt(2 * kraus[0].shape[1]))


def clicks(source, kraus, mu):
    """[setting, outcome], the chance of each."""
    states = encoded(source, mu, size_of(kraus))
    return np.array([[np.vdot(k, k @ sigma).real for k in kraus] for sigma in states])


def gains(source, kraus, mu, basis):
    """The gains of right and of wrong clicks. The key basis's errors play no part in the credit."""
    p = clicks(source, kraus, mu)
    first, second = (1, 3) if basis == "test" else (0, 2)
    right, wrong = (p[first, 0] + p[second, 1]) / 2, (p[first, 1] + p[second, 0]) / 2
    return (right + wrong, 0.0) if basis == "key" else (right, wrong)


def statistics(source, kraus, rows):
    """`Measurements` for rows of (basis, intensity, whether its error rate is recorded)."""
    right, wrong = np.array([gains(source, kraus, mu, basis) for basis, mu, _ in rows]).T
    bases, intensities, recorded = zip(*rows, strict=True)
    qber = np.where(recorded, np.maximum(wrong, 0) / (right + wrong), np.nan)
    return dp.Measurements(intensities, right + wrong, qber, basis=bases)


def entropy(matrix):
    return special.entr(np.maximum(np.linalg.eigvalsh(matrix), 0)).sum() / np.log(2)


def secret_bits(source, kraus, mu):
    """H(A|Eve) for each pulse of the key basis, counting only those that click."""
    states = encoded(source, mu, size_of(kraus))
    zero, one = (sum(k @ states[b] @ k.conj().T for k in kraus) / 2 for b in (0, 2))
    return entropy(zero) + entropy(one) - entropy(zero + one)


def root_of(operator):
    values, vectors = np.linalg.eigh(operator)
    return (vectors * np.sqrt(np.clip(values, 0, 1))) @ vectors.conj().T


def from_operators(source, operators, mu):
    """The attack with these E_o that tells Eve most about the key bit."""
    first, second = map(root_of, operators)
    states = encoded(source, mu, size_of(operators))
    return [first, linalg.polar(first @ (states[0] - states[2]) @ second)[0] @ second]


def suggested(fit):
    """The solver's own E_o."""
    return in_fock_space(fit.case.model.sources[0], fit.bound.encoder, fit.point.attack())


def in_fock_space(source, encoder, stacked):
    """An operator for each outcome, carried from the bound's blocks and coordinates."""
    size, space = encoder.kets.shape[1], encoder.space
    photons, used = (np.tile(x, (len(stacked) // len(x), 1)) for x in (space.photons, space.used))
    columns = np.array(encoders(source, size))  # [b, state, n]
    lifts = [columns[:, :, n].T @ np.linalg.pinv(encoder.kets[:, n].T, 1e-9) for n in range(size)]
    blocks = []
    for numbers, real, block in zip(photons, used, stacked, strict=True):
        own = numbers[real].tolist()
        lift = np.array([lifts[n][:, own[:i].count(n)] for i, n in enumerate(own)]).T
        blocks.append(lift @ block[: len(own), : len(own)] @ lift.conj().T)
    if space.copies == 1:
        return [sum(blocks[: len(blocks) // 2]), sum(blocks[len(blocks) // 2 :])]
    parity = (-1.0) ** np.tril_indices(size)[1]
    return [sum(blocks), parity[:, None] * sum(blocks) * parity]


def random_operators(rng, size, kind):
    """E_0 and E_1 for a lossy channel whose Bob is turned, with more or less meddling."""
    n, k = np.tril_indices(size)
    eta, dark = 10 ** rng.uniform(-3, -0.5), 10 ** rng.uniform(-7, -4)
    yields = 1 - (1 - dark) * (1 - eta) ** np.arange(size)
    if kind == "splitting":  # single photons are held back, and the others let through
        yields = np.where(
            np.arange(size) >= rng.integers(2, 6), 0.9, yields * rng.uniform(size=size)
        )
    # Bob reads one of the photons, picked at random.
    hop = np.diag((np.sqrt(k * (n - k + 1)) / np.maximum(n, 1))[1:], -1)
    hop = hop * rng.uniform(0.9, 1) * np.exp(1j * (np.pi / 2 + rng.normal(0, 0.1)))
    lean, root = hop + hop.conj().T, np.diag(np.sqrt(yields[n]))
    if kind == "coherent":
        noise = rng.normal(size=lean.shape) + 1j * rng.normal(size=lean.shape)
        root = linalg.expm(rng.uniform(0, 0.02) * (noise - noise.conj().T)) @ root
    return [root.conj().T @ (np.eye(len(n)) + sign * lean) @ root / 2 for sign in (1, -1)]
