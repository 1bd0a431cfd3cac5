"""Photon statistics of the phase-randomized laser and of its components."""

import math
from functools import lru_cache

import numpy as np
from scipy import special

from ..arrays import Array
from ..devices.modulators import is_even, odds, relative_errors
from ..devices.source import Source


def poisson(mu: float | Array, size: int) -> Array:
    """p_n for n < size, along the last axis. A running product keeps the error to n roundings."""
    mean = np.asarray(mu, dtype=float)[..., None]
    steps = mean / np.maximum(np.arange(size), 1)
    steps[..., :1] = np.exp(-mean)
    return np.cumprod(steps, axis=-1)


def poisson_tail(mu: float | Array, size: int | Array) -> Array:
    """The weight of n >= size."""
    return np.asarray(special.gammainc(size, mu))


def size_for(mu: float, tail: float) -> int:
    """The fewest photon numbers (2 or more) that leave out a weight of at most `tail`."""
    size, weight = 2, mu * mu / 2 * math.exp(-mu)
    while size < mu or weight > tail * (1 - mu / (size + 1)):  # a geometric series bounds the rest
        size += 1
        weight *= mu / size
    return size


def distribution(source: Source, mu: float, size: int) -> Array:
    """p_n of the source's light."""
    return source.light.weights(mu, size) if source.light else poisson(mu, size)


def cutoff_for(source: Source, mu: float, tail: float) -> int:
    """`size_for` the source's light, at any intensity up to mu."""
    if not source.light:
        return size_for(mu, tail)
    weights = np.array([source.light.weights(x) for x in source.light.intensities if x <= mu])
    return max(int((np.cumsum(weights[:, ::-1], axis=1) > tail).sum(axis=1).max()), 2)


def correlations(source: Source, mu: float, size: int) -> Array:
    """T, so that the light is sqrt(p_n) T_nm sqrt(p_m). For the user's own it depends on mu."""
    if not source.light:
        return toeplitz(source, size, size)
    roots = np.sqrt(source.light.weights(mu, size))
    rows = source.light.factor(mu, size) / np.where(roots > 0, roots, 1)[:, None]
    return np.asarray(np.where(np.eye(size), 1, rows @ rows.conj().T))


def _rounded_up(size: int) -> int:
    """Sizes in steps, so that a search over mu reuses one cached table."""
    return -(-size // 32) * 32


def moments(source: Source, size: int) -> Array:
    """m_r = E[exp(i r (theta - theta_0))] for r < size, with the secret jitter but no other."""
    return _moments(source, _rounded_up(size))[:size]


@lru_cache(maxsize=32)
def _moments(source: Source, size: int) -> Array:
    r = np.arange(size)
    found = (r % source.phases == 0).astype(float)
    if not is_even(source):
        found = found + _deviations(source, size, 1).mean(axis=1)
    found[1:] += 1 - source.randomness  # Eve may know the phase of that part
    found[0] = 1
    return np.asarray(found * np.exp(-0.5 * (source.secret_jitter * r) ** 2))


@lru_cache(maxsize=4)
def _deviations(source: Source, size: int, power: float) -> Array:
    """(N p_k)^power exp(i n theta_k) less its value on the even grid, for n < size (rows)."""
    return _deviations_at(source, relative_errors(source), size, power)


def _deviations_at(source: Source, errors: Array, size: int, power: float) -> Array:
    """The same for any modulators, whose relative errors are along the last axis."""
    n, weights = np.arange(size)[:, None], odds(source) ** power
    turned = weights * np.expm1(1j * n * errors[..., None, :]) + (weights - 1)
    return np.asarray(_roots(source, n) * turned)


def _roots(source: Source, powers: Array) -> Array:
    """exp(2 pi i k power / N), reduced in integers so that large arguments lose nothing."""
    count = int(source.phases)
    k = np.arange(count)
    return np.asarray(np.exp(2j * np.pi * k / count)[powers * k % count])


def toeplitz(source: Source, rows: int, columns: int) -> Array:
    """T_nm = m_(n-m), so that the state after PM1 is sqrt(p_n) T_nm sqrt(p_m)."""
    lag = np.arange(rows)[:, None] - np.arange(columns)
    entries = moments(source, max(rows, columns))[np.abs(lag)]
    return np.asarray(np.where(lag < 0, entries.conj(), entries))


def shares(source: Source, components: tuple[int, ...], size: int) -> Array:
    """The share of p_n (columns) that falls to each component j (rows) of Discrete:modNrho."""
    return _shares(source, components, _rounded_up(size))[:, :size]


@lru_cache(maxsize=32)
def _shares(source: Source, components: tuple[int, ...], size: int) -> Array:
    j = np.array(components)[:, None]
    amplitude = (np.arange(size) % source.phases == j).astype(float)
    if not is_even(source):
        deviations = _deviations(source, size, 0.5)
        amplitude = amplitude + _roots(source, -j) @ deviations.T / source.phases
    return np.asarray(np.abs(amplitude) ** 2 * source.randomness)


def shares_at(source: Source, errors: Array, j: int, size: int) -> Array:
    """[modulator, n]: component j's `shares`, for modulators with these errors [modulator, k]."""
    deviations = _deviations_at(source, errors - errors[:, :1], size, 0.5)
    rest = deviations @ _roots(source, np.array(-j)) / source.phases
    return np.asarray(np.abs((np.arange(size) % source.phases == j) + rest) ** 2)


def ladder(source: Source, mu: float, j: int) -> tuple[Array, Array, float]:
    """Component j of an even grid: its photon numbers, their distribution, and P_j.

    Weights are taken relative to the largest, so the distribution survives when P_j underflows.
    """
    # Past n = 200 even mu = 20 leaves less than 1e-120; three rungs cover any larger N.
    rungs = np.arange(1 if source.continuous else 3 + 200 // int(source.phases))
    n = j + (0 if source.continuous else int(source.phases)) * rungs
    logs = n * math.log(mu) - special.gammaln(n + 1)
    top = logs.max()
    weights = np.exp(logs - top)
    total = weights.sum()
    return n, weights / total, float(total * math.exp(top - mu)) * source.randomness
