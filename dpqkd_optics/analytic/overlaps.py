"""Infidelities from a photon distribution, in floating point."""

from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..devices.modulators import pm2_errors
from ..devices.source import Source

# Bounds the relative rounding error of the short sums here, with room to spare.
ROUNDING = 4e-15


class Infidelities(NamedTuple):
    """1 - F exactly and by the paper's series, and the absolute rounding error of either."""

    exact: float
    series: float
    error: float


def from_distribution(source: Source, n: Array, q: Array) -> Infidelities:
    """The infidelities of a pure component with weight q on the photon numbers n."""
    if any(pm2_errors(source)):
        matrix = photon_overlaps(source, n) @ q
        exact = 1 - np.linalg.svd(matrix, compute_uv=False).sum() / 2
        error = ROUNDING * (1 + float(q @ n))
        return Infidelities(max(float(exact), 0.0), max(1 - _series(matrix), 0.0), error)

    # F = |Re a| + |Im a|. Once the signs are known, 1 - F is a sum of terms that are not
    # negative, and those of n = 0 and n = 1 are written so that they vanish exactly.
    s = source.split
    z = (1 - s + 1j * s) ** n
    a = complex(q @ z)

    def deficit(re: float, im: float) -> float:
        terms = 1 - re * z.real - im * z.imag
        terms[n == 1] = (1 - s) * (1 - re) + s * (1 - im)
        return float(q @ np.maximum(terms, 0))

    joint = -1.0 if a.real + a.imag < 0 else 1.0
    signs = (-1.0 if a.real < 0 else 1.0, -1.0 if a.imag < 0 else 1.0)
    series = deficit(joint, joint)
    exact = series if signs == (joint, joint) else min(deficit(*signs), series)
    return Infidelities(exact, series, ROUNDING * (float(q @ (n * (n > 1))) + series))


def with_jitter(source: Source, n: Array, q: Array) -> Infidelities:
    """The same for the mixed state that jitter makes of the component.

    With the state written B B^dag, F is half the trace norm of the x-y overlaps of B's columns.
    The paper's purification does not see the jitter, so the series is unchanged.
    """
    values, vectors = np.linalg.eigh(np.exp(-0.5 * (source.jitter * (n[:, None] - n)) ** 2))
    factor = np.sqrt(q)[:, None] * vectors * np.sqrt(np.maximum(values, 0))
    blocks = np.einsum("abn,nk,nl->akbl", photon_overlaps(source, n), factor, factor, optimize=True)
    exact = 1 - np.linalg.svd(blocks.reshape(2 * len(n), -1), compute_uv=False).sum() / 2
    series = from_distribution(source, n, q).series
    return Infidelities(max(float(exact), 0.0), series, ROUNDING * 2 * len(n))


def photon_overlaps(source: Source, n: Array) -> Array:
    """<a_x|b_y> for n photons: (1 - s + s exp(i dphi))^n, indexed [a, b, n]."""
    phasors = np.array([1, 1j, -1, -1j]) * np.exp(1j * np.array(pm2_errors(source)))
    single = 1 - source.split + source.split * np.outer(phasors[::2].conj(), phasors[1::2])
    return np.asarray(single[:, :, None] ** n)


def _series(matrix: Array) -> float:
    """The fourth line of App:Fidelity."""
    return float(abs(np.trace(matrix) + 1j * (matrix[0, 1] + matrix[1, 0])) / np.sqrt(8))


def intensity_distance(weights: Array, n: Array, ratio: float) -> Array:
    """sqrt(1 - F^2) between components at an intensity and at `ratio` <= 1 times it.

    `weights` are the photon distributions at the higher intensity, a row for each component.
    Lagrange's identity turns 1 - F^2 into a sum of squares, so nothing cancels.
    """
    steps = n - n[0]
    scale = np.sqrt(ratio) ** steps
    gaps = np.abs(steps[:, None] - steps)
    spread = -np.expm1(gaps * np.log(ratio) / 2) if ratio > 0 else (gaps > 0)
    kernel = (np.maximum(scale[:, None], scale) * spread) ** 2
    top = ((weights @ kernel) * weights).sum(axis=-1) / 2
    bottom = weights.sum(axis=-1) * (weights @ scale**2)
    squared = np.divide(top, bottom, out=np.ones_like(top), where=bottom > 0)
    return np.asarray(np.sqrt(np.minimum(squared, 1)))
