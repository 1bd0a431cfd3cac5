"""Infidelities from a photon distribution, in floating point."""

from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..devices.modulators import has_ideal_phase_encoding, settings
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
    if not has_ideal_phase_encoding(source):
        matrix = photon_overlaps(source, n) @ q
        exact = 1 - np.linalg.svd(matrix, compute_uv=False).sum() / 2
        error = ROUNDING * (1 + float(q @ n))
        series = 1 - _series(matrix * own_phases(source) ** -int(n[q.argmax()]))
        return Infidelities(max(float(exact), 0.0), max(series, 0.0), error)

    return Infidelities(*map(float, of_ideal_pm2(source.split_out, n, q)))


def of_ideal_pm2(s: float, n: Array, q: Array) -> tuple[Array, Array, Array]:
    """The `Infidelities` at the split s, for each distribution along the last axis of q.

    F = |Re a| + |Im a|. For each choice of the two signs, 1 - F is a sum of terms that are not
    negative, and those of n = 0 and n = 1 are written so that they vanish exactly.
    """
    z = (1 - s + 1j * s) ** n[:, None]
    re, im = np.array([[1, -1, 1, -1], [1, -1, -1, 1]])
    terms = 1 - re * z.real - im * z.imag
    terms[n == 1] = (1 - s) * (1 - re) + s * (1 - im)
    deficits = q @ np.maximum(terms, 0)
    series = deficits[..., :2].min(axis=-1)  # the paper's purification takes the signs alike
    return deficits.min(axis=-1), series, ROUNDING * (q @ (n * (n > 1)) + series)


def infidelities(source: Source, n: Array, q: Array) -> Infidelities:
    """The infidelities of a component with weight q on the photon numbers n, with any jitter.

    With the state written B B^dag, F is half the trace norm of the x-y overlaps of B's columns.
    The paper's purification does not see the jitter, so the series is unchanged.
    """
    pure = from_distribution(source, n, q)
    if not (source.jitter > 0 and len(n) > 1):
        return pure
    values, vectors = np.linalg.eigh(np.exp(-0.5 * (source.jitter * (n[:, None] - n)) ** 2))
    factor = np.sqrt(q)[:, None] * vectors * np.sqrt(np.maximum(values, 0))
    blocks = np.einsum("abn,nk,nl->akbl", photon_overlaps(source, n), factor, factor, optimize=True)
    exact = 1 - np.linalg.svd(blocks.reshape(2 * len(n), -1), compute_uv=False).sum() / 2
    return Infidelities(max(float(exact), 0.0), pure.series, ROUNDING * 2 * len(n))


def photon_overlaps(source: Source, n: Array) -> Array:
    """<a_x|b_y> for n photons, indexed [a, b, n]. With PM2 it is (1 - s + s exp(i dphi))^n."""
    s, quarters, errors = np.array(settings(source)).T
    phasors = np.array([1, 1j, -1, -1j])[quarters.astype(int)] * np.exp(1j * errors)
    first, second = (np.sqrt(np.outer(x[::2], x[1::2])) for x in (1 - s, s))
    return np.asarray(
        (first + second * np.outer(phasors[::2].conj(), phasors[1::2]))[..., None] ** n
    )


def own_phases(source: Source) -> Array:
    """[a, b]: the phases by which one photon's overlaps differ from those of the paper's encoding.

    The series takes them out for the likeliest photon number, as its purification assumes.
    """
    if source.encoding == "phase":
        return np.ones((2, 2))
    ours, papers = (photon_overlaps(one, np.ones(1))[..., 0] for one in (source, Source()))
    return np.asarray(ours / papers)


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
