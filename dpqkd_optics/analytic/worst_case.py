"""The worst infidelity of a component over all the sources within the stated uncertainties.

docs/proofs/uncertainty.md, "The worst fidelity", has the derivation.
"""

import math
from dataclasses import replace

import numpy as np

from ..arrays import Array
from ..devices.modulators import CORNERS, at_corner, odds, relative_errors, without_jitter
from ..devices.source import Source
from . import overlaps, photons
from .fidelity import own_component, picked, rough

_TAIL = 1e-40
_DIRECTIONS = 32
_ROUNDING = 1e-13


def _deficits(source: Source, weights: Array, true: Source | None = None) -> Array:
    """d_n >= 0 with 1 - F <= sum_n q_n d_n for any q, and with equality for these weights.

    For a `true` PM2 that is not the stated one, the unitary is still the stated one's.
    """
    n = np.arange(len(weights))
    left, _, right = np.linalg.svd(overlaps.photon_overlaps(source, n) @ weights)
    blocks = overlaps.photon_overlaps(true or source, n)
    kept = np.einsum("ab,abn->n", (left @ right).conj(), blocks).real / 2
    return np.asarray(np.maximum(1 - kept, 0))


def _exact_pm2s(source: Source) -> list[Source]:
    return [at_corner(source, x) for x in CORNERS] if source.encoding_uncertainty else [source]


def _terms(source: Source, j: int, size: int, errors: Array | float = 0.0) -> Array:
    """[n, k]: the terms whose mean over k is the amplitude f_n of component j."""
    n, k = np.arange(size)[:, None], np.arange(int(source.phases))
    turns = (n - j) * k % int(source.phases) / source.phases
    phasors = np.exp(2j * np.pi * turns + 1j * n * (relative_errors(source) + errors))
    return np.asarray(np.sqrt(odds(source)) * phasors)


def _amplitude_range(source: Source, j: int, size: int) -> tuple[Array, Array]:
    """Bounds on |f_n|. Each term turns by at most n u: sideways at first order, and inwards."""
    reach = np.arange(size) * source.phase_uncertainty
    stated = np.sqrt(photons.shares(source, (j,), size)[0])
    if source.continuous:
        sideways, outwards = np.where(stated > 0, 1, 2 / np.pi), np.where(stated > 0, 0, 1)
    else:
        terms = _terms(source, j, size)
        # The mean of |Im| in the best direction, which these miss by at most half their spacing.
        means = [
            np.abs((terms * np.exp(1j * np.pi * d / _DIRECTIONS)).imag).mean(axis=1)
            for d in range(_DIRECTIONS)
        ]
        sideways = np.max(means, axis=0) / math.cos(np.pi / (2 * _DIRECTIONS))
        aligned = terms * np.exp(-1j * np.angle(terms.mean(axis=1)))[:, None]
        outwards = np.abs(aligned.imag).mean(axis=1)
    blur = _ROUNDING * np.arange(size) * (np.abs(relative_errors(source)).max(initial=0) + reach)
    rise = np.minimum(reach, reach * sideways + reach**2 / 2) + blur
    fall = np.minimum(reach, reach * (outwards + _ROUNDING) + reach**2 / 2) + blur
    return np.maximum(stated - fall, 0), np.minimum(stated + rise, 1)


def _weight_range(source: Source, mu: float, j: int) -> tuple[Array, Array, Array, float]:
    """The stated weights; then, on one scale, the least, the greatest and their tail."""
    if source.light:
        stated = picked(source, mu, own_component(source, mu, j))
        return stated, stated, stated, 1e-14 * float(stated.sum())
    ends = mu * (1 + np.array([-1, 1]) * source.intensity_uncertainty)
    size = max(photons.size_for(float(ends[1]), _TAIL), j + 20)
    poisson = photons.poisson(ends, size)
    stated = photons.poisson(mu, size) * photons.shares(source, (j,), size)[0] + 1e-300
    if not poisson[0, j] > 1e-250:
        return stated, stated, stated, 1.0
    relative = np.sort(poisson / poisson[:, j : j + 1], axis=0)  # monotone in the intensity
    low, high = relative * np.square(_amplitude_range(source, j, size))
    return stated, low, high, float(photons.poisson_tail(ends[1], size)) / poisson[:, j].min()


def proven_worst(source: Source, mu: float, j: int) -> float:
    """An upper bound on 1 - F_j. Jitter can only lower it."""
    (stated, low, high, tail), worst = _weight_range(source, mu, j), 0.0
    n, s = np.arange(len(stated)), source.split_out
    # Between the corners of PM2, each overlap is within w^2 <k^2> of their mixture.
    bend = math.sqrt(2) * source.encoding_uncertainty**2 * n * s * (1 - s + n * s)
    for true in _exact_pm2s(source):
        deficits = _deficits(source, stated, true) + bend + 2e-15 * (1 + n)
        # The greatest mean takes the high weight above some deficit, and the low one below it.
        raised = deficits >= np.append(deficits, np.inf)[:, None]
        weights = np.where(raised, high, low)
        means = (weights @ deficits + 2 * tail) / np.maximum(weights.sum(axis=1), 1e-300)
        worst = max(worst, float(means.max()))
    return min(worst * (1 + 1e-9), 1.0)


def _exact_lasers(source: Source, mu: float, j: int) -> list[tuple[Source, float]]:
    """Corners of the box of PM1's phases and the intensity, at which 1 - F_j may be worst.

    From each of a few patterns of signs, every phase moves to the end that the gradient favours.
    """
    k = np.arange(len(source.total_phase_errors))
    u = 0.0 if source.continuous else source.phase_uncertainty
    size = max(photons.size_for(2 * mu, 1e-20), j + 8)
    n, poisson = np.arange(size), photons.poisson(mu, size)
    deficits = _deficits(source, poisson * photons.shares(source, (j,), size)[0] + 1e-300)
    corners = []
    for wave in (1, 2, 3) if u else ():
        for shift in (0.1, 0.9, 1.7):
            signs = np.sign(np.cos(2 * np.pi * wave * k / len(k) + shift))
            for _ in range(6):
                terms = _terms(source, j, size, u * signs)
                amplitudes = terms.mean(axis=1)
                weights = poisson * np.abs(amplitudes) ** 2
                excess = deficits - weights @ deficits / max(weights.sum(), 1e-300)
                gradient = ((1j * n * poisson * excess * amplitudes.conj()) @ terms).real
                signs = np.where(gradient < 0, -1.0, 1.0)
            corners.append(u * signs)
    certain = replace(source, phase_uncertainty=0, intensity_uncertainty=0)
    exact = replace(certain, gain_error=0, dac_bits=None, settling=0)
    tables = (tuple(source.total_phase_errors + corner) or None for corner in (0, *corners))
    shares = dict.fromkeys((source.intensity_uncertainty, -source.intensity_uncertainty))
    return [(replace(exact, phase_errors=x), mu * (1 + share)) for x in tables for share in shares]


def worst_found(source: Source, mu: float, j: int) -> tuple[Source, float]:
    """The exact source and the intensity with the worst 1 - F_j found."""
    options = [(source, mu)] if source.light else _exact_lasers(source, mu, j)

    def infidelity(option: tuple[Source, float]) -> float:
        return rough(without_jitter(option[0]), option[1], j).exact

    worst, at = max(options, key=infidelity)
    return max(((one, at) for one in _exact_pm2s(worst)), key=infidelity)
