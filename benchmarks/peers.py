"""The same work done the textbook way, or by other tools."""

import math
from typing import Any

import numpy as np
import qutip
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
