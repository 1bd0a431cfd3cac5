"""The fibre and Bob: loss, his modulator and splitter, and two threshold detectors.

The detectors' operators are carried back through each component to the light that leaves PM1,
so one pass serves the whole source and all its components.
"""

import math
from collections.abc import Sequence
from functools import lru_cache

import numpy as np
import qutip
from qutip import Qobj
from scipy import special

from ..arrays import Array
from ..devices.link import Link, transmittance_of
from ..devices.source import Source
from . import beam, components


def detectors(cutoff: int, link: Link, efficiencies: Sequence[float] = (1, 1)) -> tuple[Qobj, Qobj]:
    """The operators for reading bit 0 and bit 1 from the two outputs of Bob's splitter.

    Limited visibility sends each photon to the other detector with the chance e_d. The two
    detectors' dark counts together make Y_0, and a double click gives a random bit. The
    `efficiencies` are relative to the link's, and 0 is no detector.
    """
    first, second = np.divmod(np.arange(cutoff**2), cutoff)
    stray = link.misalignment

    def fires(*which: int) -> Array:
        """The chance that any of these detectors does."""
        zero, one = (link.detector_efficiency * efficiencies[k] * (k in which) for k in (0, 1))
        logs = math.log1p(-link.background_yield) / 2 * sum(efficiencies[k] > 0 for k in which)
        logs = logs + special.xlog1py(first, -zero - (one - zero) * stray)
        return np.asarray(-np.expm1(logs + special.xlog1py(second, -one - (zero - one) * stray)))

    either, zero, one = fires(0, 1), fires(0), fires(1)
    dims = [cutoff, cutoff]
    return (
        components.diagonal((either + (zero - one)) / 2, dims),
        components.diagonal((either + (one - zero)) / 2, dims),
    )


@lru_cache(maxsize=8)
def _without_fibre(source: Source, link: Link, cutoff: int, balanced: bool) -> list[Qobj]:
    """The operators for Bob's clicks, on the light after PM1, if the fibre lost nothing."""
    settings = [(basis, bit) for basis in beam.BASES for bit in (0, 1)]
    analysers = {basis: beam.analyser(source, cutoff, basis) for basis in beam.BASES}
    readings = [detector.to("csr") for detector in detectors(cutoff, link)]
    sent = beam.encode(source, qutip.qeye(cutoff, dtype="csr"), settings)
    arriving = {
        (basis, bit): [analysers[basis] @ x for x in beam.dimmed(source, light, balanced)]
        for (basis, bit), light in zip(settings, sent, strict=True)
    }

    def read(basis: str, bit: int, outcome: int) -> Qobj:
        return sum(x.dag() @ readings[outcome] @ x for x in arriving[basis, bit])

    wrong = [(read(basis, 0, 1) + read(basis, 1, 0)) / 2 for basis in beam.BASES]
    return [read("x", 0, 0) + read("x", 0, 1), *wrong]


def clicks(source: Source, link: Link, loss_db: float, cutoff: int, balanced: bool) -> list[Qobj]:
    """Single-mode operators for any click, and for a wrong bit in each basis, if the bases match.

    The same loss in both modes commutes with the encoder, so it acts on the one mode before it.
    """
    with components.keeping_small_entries():
        loss = components.loss_channel(cutoff, transmittance_of(loss_db))
        operators = _without_fibre(source, link, cutoff, balanced)
        return [sum(kraus.dag() @ operator @ kraus for kraus in loss) for operator in operators]


def chance(operator: Qobj, state: Qobj) -> float:
    """tr(operator state), kept within [0, 1]."""
    with components.keeping_small_entries():
        return min(max(float(np.real(qutip.expect(operator, state))), 0.0), 1.0)
