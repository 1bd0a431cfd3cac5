"""PM1: the sums over its settings that pick a component out of the laser's light.

Each sum of the diagonal operators exp(i theta_k n) is itself diagonal. Summed as it stands it
cancels to noise, so the even grid's part is taken exactly and only the rest is added up.
"""

from functools import lru_cache

import numpy as np
from qutip import Qobj

from ..arrays import Array
from ..devices.modulators import is_even, odds, relative_errors
from ..devices.source import Source
from . import components


def phases(source: Source, cutoff: int) -> tuple[Array, Array]:
    """theta_k and p_k. Below the cutoff, continuous phase equals an even grid of that many phases.

    A gain-switched laser has one more, for the pulses whose phase Eve may know.
    """
    if not source.continuous:
        grid = 2 * np.pi * np.arange(source.phases) / source.phases
        return grid + source.total_phase_errors, odds(source) / source.phases
    q, grid = source.randomness, 2 * np.pi * np.arange(cutoff) / cutoff
    chances = np.full(cutoff, q / cutoff)
    return (np.append(grid, 0), np.append(chances, 1 - q)) if q < 1 else (grid, chances)


@lru_cache(maxsize=4)
def _spectrum(source: Source, size: int, power: float) -> Array:
    """The discrete Fourier transform over k of (N p_k)^power exp(i n delta_k) - 1, by n (rows)."""
    turns, weights = np.arange(size)[:, None] * relative_errors(source), odds(source) ** power
    deviations = weights * np.expm1(1j * turns) + (weights - 1)
    return np.asarray(np.fft.fft(deviations, axis=1) / source.phases)


def fourier_entries(source: Source, j: int, size: int, power: float = 0.5) -> Array:
    """The diagonal of (1/N) sum_k (N p_k)^power exp(-2 pi i j k / N) PM1(theta_k - theta_0)."""
    n = np.arange(size)
    entries = (n % source.phases == j).astype(complex)
    if not is_even(source):
        entries += _spectrum(source, 32 * (size // 32 + 1), power)[n, (j - n) % int(source.phases)]
    return np.asarray(entries * source.randomness**power)


def _mean_turns(source: Source, size: int) -> Array:
    """E[exp(i r (theta - theta_0))]: the modulators' mean, then the secret jitter's channel."""
    found = fourier_entries(source, 0, size, 1)
    if source.randomness < 1:
        found = found + (1 - source.randomness) * components.phase_modulator(size, 0).diag()
    if source.secret_jitter:
        kraus = [one.diag() for one in components.jitter_channel(size, source.secret_jitter)]
        found = found * sum(one * one[0].conj() for one in kraus)
    return found


def weighted_entries(source: Source, weights: Array, size: int) -> Array:
    """The diagonal of sum_k c_k PM1(theta_k - theta_0) that makes the component tau.

    c_k = p_k sum_m x_m exp(-i m (theta_k - theta_0)) for x = `weights`, scaled to x^dag T x = 1.
    """
    zero = _mean_turns(source, max(size, len(weights)))
    lags = np.arange(len(zero))[:, None] - np.arange(len(weights))
    entries = np.where(lags >= 0, zero[np.abs(lags)], zero[np.abs(lags)].conj()) @ weights
    return np.asarray(entries[:size] / np.sqrt(np.vdot(weights, entries[: len(weights)]).real))


def selector(source: Source, entries: Array) -> Qobj:
    """The operator with these entries, followed by the phase theta_0 that they leave out."""
    offset = 0.0 if source.continuous else float(source.total_phase_errors[0])
    operator = components.diagonal(entries)
    return components.phase_modulator(len(entries), offset) @ operator if offset else operator
