"""Two-mode states in closed form: what Bob counts of any, and those that linear elements emit."""

import math
from functools import lru_cache

import numpy as np
from scipy import linalg, special

from ..arrays import Array
from ..devices.elements import ARMS, STAGES, Coupler, Element, Elements, Loss, Phase
from ..devices.emitted import numbers_of, rows_below
from ..devices.link import transmittance_of
from ..devices.modulators import odds, settings
from ..devices.source import Source


@lru_cache(maxsize=4)
def _ideal_photons(encoding: str) -> tuple[tuple[complex, complex], ...]:
    ideal = settings(Source(encoding=encoding))
    return tuple((math.sqrt(1 - x.split), math.sqrt(x.split) * 1j**x.quarters) for x in ideal)


def ideal_photons(source: Source) -> tuple[tuple[complex, complex], ...]:
    """One photon's amplitudes at each setting of a flawless encoder. Bob measures these states."""
    return _ideal_photons(source.encoding)


def caught(single: Array, cutoff: int) -> Array:
    """The operator that some photon is caught, if that of one photon is `single`.

    For n photons it is F_n = J^dag (F_(n-1) (x) (1 - single) + 1 (x) single) J, where J takes one
    photon aside. No term cancels, so it stays precise at any loss.
    """
    blocks = [np.zeros((1, 1), complex)]
    for n in range(1, cutoff):
        k, aside = np.arange(n), np.zeros((n, 2, n + 1))
        aside[k, 0, k], aside[k, 1, k + 1] = np.sqrt((n - k) / n), np.sqrt((k + 1) / n)
        isometry = aside.reshape(2 * n, -1)
        either = np.kron(blocks[-1], np.eye(2) - single) + np.kron(np.eye(n), single)
        blocks.append(isometry.T @ either @ isometry)
    return np.asarray(linalg.block_diag(*blocks))


def coherent_mixture(
    source: Source, mu: float, b: int, cutoff: int, j: int | None = None
) -> Array | None:
    """The state at setting b from coherent states alone, or None unless every element is linear.

    With a j it is that component, at the trace P_j. Its sum over k includes the light that is lost.
    """
    count = cutoff if source.continuous else int(source.phases)  # below the cutoff, that is exact
    angles = 2 * np.pi * np.arange(count) / count
    chances = np.full(count, 1 / count) if source.continuous else odds(source) / count
    errors = np.zeros(count) if source.continuous else source.total_phase_errors
    paths = [_amplitudes(source, mu, k, x, b) for k, x in enumerate(angles + errors)]
    if source.light or any(x is None for x in paths):
        return None
    pulses, lost = np.hsplit(np.array(paths), [2])
    n, k = numbers_of(rows_below(cutoff))
    norms = np.sqrt(chances * np.exp(-(np.abs(pulses) ** 2).sum(axis=1)))[:, None]
    factorials = np.exp((special.gammaln(n - k + 1) + special.gammaln(k + 1)) / 2)
    kets = norms * pulses[:, :1] ** (n - k) * pulses[:, 1:] ** k / factorials
    bras = kets.conj()
    if j is not None:
        own = -(np.abs(lost) ** 2).sum(axis=1) / 2 - 1j * j * angles
        bras = np.exp(own[:, None] + own.conj() + lost @ lost.conj().T) / count @ bras
    fading = np.exp(-0.5 * (source.secret_jitter * (n[:, None] - n)) ** 2)
    return np.asarray(kets.T @ bras * fading)


def _amplitudes(source: Source, mu: float, k: int, theta: float, b: int) -> Array | None:
    """Those of the two arms at the end, and then of what each element has taken from each arm."""
    elements, setting = source.elements or Elements({}), settings(source)[b]
    pm2 = np.diag([1, np.exp(1j * setting.angle)])
    stages = np.eye(2), np.exp(1j * theta) * np.eye(2), _coupling(setting.split), pm2
    pulse, lost = np.array([math.sqrt(mu), 0]), []
    for stage, matrix in zip(STAGES, stages, strict=True):
        pulse = matrix @ pulse
        for element in elements.at(stage, k, b):
            if element and not element.is_linear:
                return None
            own = _matrix(element) if element else np.eye(2)
            lost.append(np.sqrt(1 - own.diagonal().real ** 2) * pulse * isinstance(element, Loss))
            pulse = own @ pulse
    return np.concatenate((pulse, *lost))


def _coupling(share: float) -> Array:
    crossing, staying = math.sqrt(share), math.sqrt(1 - share)
    return np.array([[staying, -crossing], [crossing, staying]])


def _matrix(element: Element) -> Array:
    """What a linear element does to the two arms' amplitudes."""
    if isinstance(element, Coupler):
        return _coupling(element.share)
    assert isinstance(element, Loss | Phase)
    if isinstance(element, Loss):
        factor: complex = math.sqrt(transmittance_of(element.db))
    else:
        factor = np.exp(1j * element.angle)
    return np.diag([factor if element.arm in (None, arm) else 1 for arm in ARMS])
