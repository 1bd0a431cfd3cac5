"""The same work done the textbook way, or by other tools."""

import math
import warnings
from typing import Any

import cvxpy
import numpy as np
import qutip
from scipy import stats
from tno.quantum.communication.qkd_key_rate.quantum import bb84, standard_detector

from dpqkd_optics import Link


def textbook_fidelities(phases: int, mu: float, cutoff: int = 20) -> list[float]:
    """F_0 and F_1 with tensor operators, `expm` and `qutip.fidelity` on the full space."""
    a = qutip.tensor(qutip.destroy(cutoff), qutip.qeye(cutoff))
    b = qutip.tensor(qutip.qeye(cutoff), qutip.destroy(cutoff))
    splitter = (math.pi / 4 * (b.dag() * a - a.dag() * b)).expm()
    light = qutip.tensor(qutip.coherent(cutoff, math.sqrt(mu)), qutip.basis(cutoff, 0))
    angles = 2 * np.pi * np.arange(phases) / phases
    pulses = [splitter * ((1j * angle * a.dag() * a).expm() * light) for angle in angles]
    encoders = [(0.5j * math.pi * k * b.dag() * b).expm() for k in range(4)]
    fidelities = []
    for j in (0, 1):
        ket = sum(np.exp(-1j * j * x) * pulse for x, pulse in zip(angles, pulses, strict=True))
        states = [(encoder * ket.unit()).proj() for encoder in encoders]
        fidelities.append(qutip.fidelity((states[0] + states[2]) / 2, (states[1] + states[3]) / 2))
    return fidelities


def primal_gains(
    angles: np.ndarray,
    intensities: np.ndarray,
    tau: np.ndarray,
    right: np.ndarray,
    wrong: np.ndarray,
    is_real: bool,
) -> list[float]:
    """The least right-click and the greatest wrong-click gain of tau by Clarabel; NaN on failure.

    The general programme is complex. That of an even grid can be made real, which is faster.
    """
    n = np.arange(len(tau))
    phasors = np.exp(1j * np.outer(n, angles))
    toeplitz = phasors @ phasors.conj().T / len(angles)
    toeplitz = toeplitz.real if is_real else toeplitz
    real = (lambda x: x) if is_real else cvxpy.real
    amplitudes = np.sqrt(stats.poisson.pmf(n, intensities[:, None]))
    values = []
    for sense, gains in ((cvxpy.Minimize, right), (cvxpy.Maximize, wrong)):
        # The variable is J over the signal's gain, so that the solver sees numbers near 1.
        x = cvxpy.Variable(toeplitz.shape, **{"symmetric" if is_real else "hermitian": True})
        constraints = [x >> 0, gains[0] * x << np.eye(len(n))]
        for root, gain in zip(amplitudes, gains, strict=True):
            constraints.append(
                real(cvxpy.trace(np.outer(root, root) * toeplitz @ x)) == gain / gains[0]
            )
        problem = cvxpy.Problem(sense(real(tau.conj() @ x @ tau)), constraints)
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")  # the status says the same
                problem.solve(solver=cvxpy.CLARABEL)
        except cvxpy.SolverError:
            values.append(math.nan)
        else:
            values.append(problem.value * gains[0] if problem.status == cvxpy.OPTIMAL else math.nan)
    return values


def _tno_detector(link: Link) -> Any:
    return standard_detector.customise(
        dark_count_rate=1 - math.sqrt(1 - link.background_yield),
        polarization_drift=math.asin(math.sqrt(link.misalignment)),
        error_detector=0,
        efficiency_party=link.detector_efficiency,
    )


def tno_optimised(link: Link, distance_km: float) -> float:
    """TNO's asymptotic rate with two decoys, all intensities optimised."""
    estimate = bb84.BB84AsymptoticKeyRateEstimate(detector=_tno_detector(link), number_of_decoy=2)
    return float(estimate.optimize_rate(attenuation=link.loss_db_per_km * distance_km)[1])


def tno_unlimited_decoys(link: Link, distance_km: float, mu: float) -> float:
    """TNO's infinite-decoy rate, which has f = 1."""
    estimate = bb84.BB84FullyAsymptoticKeyRateEstimate(detector=_tno_detector(link))
    rate = estimate.compute_rate(mu=mu, attenuation=link.loss_db_per_km * distance_km)
    return float(rate)
