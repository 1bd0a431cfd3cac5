"""PM1: the sums over its settings that pick a component out of the laser's light.

Each sum of the diagonal operators exp(i theta_k n) is itself diagonal. Summed as it stands it
cancels to noise, so the even grid's part is taken exactly and only the rest is added up.
"""

from functools import lru_cache

import numpy as np
from qutip import Qobj

from ..arrays import Array
from ..devices.modulators import is_even, relative_errors
from ..devices.source import Source
from . import components


def angles(source: Source, cutoff: int) -> Array:
    """theta_k. Below the cutoff, continuous phase equals an even grid of that many phases."""
    if source.continuous:
        return np.asarray(2 * np.pi * np.arange(cutoff) / cutoff)
    return np.asarray(
        2 * np.pi * np.arange(source.phases) / source.phases + source.total_phase_errors
    )


@lru_cache(maxsize=4)
def _spectrum(source: Source, size: int) -> Array:
    """The discrete Fourier transform over k of expm1(i n delta_k), for each n (rows)."""
    deviations = np.expm1(1j * np.arange(size)[:, None] * relative_errors(source))
    return np.asarray(np.fft.fft(deviations, axis=1) / source.phases)


def fourier_entries(source: Source, j: int, size: int) -> Array:
    """The diagonal of (1/N) sum_k exp(-2 pi i j k / N) PM1(theta_k - theta_0)."""
    n = np.arange(size)
    entries = (n % source.phases == j).astype(complex)
    if not is_even(source):
        entries += _spectrum(source, 32 * (size // 32 + 1))[n, (j - n) % int(source.phases)]
    return np.asarray(entries)


def weighted_entries(source: Source, weights: Array, size: int) -> Array:
    """The diagonal of sum_k c_k PM1(theta_k - theta_0) that makes the component tau.

    c_k = sum_m x_m exp(-i m (theta_k - theta_0)) / N for x = `weights`, scaled to N |c|^2 = 1.
    """
    zero = fourier_entries(source, 0, max(size, len(weights)))  # E[exp(i r theta)] for each r
    lags = np.arange(len(zero))[:, None] - np.arange(len(weights))
    entries = np.where(lags >= 0, zero[np.abs(lags)], zero[np.abs(lags)].conj()) @ weights
    return np.asarray(entries[:size] / np.sqrt(np.vdot(weights, entries[: len(weights)]).real))


def selector(source: Source, entries: Array) -> Qobj:
    """The operator with these entries, followed by the phase theta_0 that they leave out."""
    offset = 0.0 if source.continuous else float(source.total_phase_errors[0])
    operator = components.diagonal(entries)
    return components.phase_modulator(len(entries), offset) @ operator if offset else operator
