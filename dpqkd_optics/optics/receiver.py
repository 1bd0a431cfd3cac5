"""The fibre and Bob: loss, his modulator and splitter, and two threshold detectors.

The detectors' operators are carried back through each component to the light that leaves PM1,
so one pass serves the whole source and all its components.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import qutip
from qutip import Qobj
from scipy import special

from ..devices.link import Link, transmittance_of
from ..devices.source import Source
from . import beam, components


class Clicks(NamedTuple):
    """Single-mode operators for any click, and for a wrong bit in each basis."""

    any: Qobj
    wrong_x: Qobj
    wrong_y: Qobj


def detectors(cutoff: int, link: Link) -> tuple[Qobj, Qobj]:
    """The operators for reading bit 0 and bit 1 from the two outputs of Bob's splitter.

    Limited visibility sends each photon to the other detector with the chance e_d. The two
    detectors' dark counts together make Y_0, and a double click gives a random bit.
    """
    first, second = np.divmod(np.arange(cutoff**2), cutoff)
    eta, stray = link.detector_efficiency, link.misalignment
    quiet = math.log1p(-link.background_yield) / 2
    either = -np.expm1(2 * quiet + special.xlog1py(first + second, -eta))
    zero, one = (
        -np.expm1(
            quiet + special.xlog1py(own, -eta * (1 - stray)) + special.xlog1py(other, -eta * stray)
        )
        for own, other in ((first, second), (second, first))
    )
    dims = [cutoff, cutoff]
    return (
        components.diagonal((either + (zero - one)) / 2, dims),
        components.diagonal((either + (one - zero)) / 2, dims),
    )


@lru_cache(maxsize=2)
def _measurement(cutoff: int, link: Link) -> dict[tuple[str, int], Qobj]:
    """The operator at Bob's input for reading each bit in each basis."""
    splitter = components.beam_splitter(cutoff, 0.5).dag()
    operators = {}
    for quarter, basis in enumerate(beam.BASES):
        optics = splitter @ components.signal_modulator(cutoff, -quarter * math.pi / 2)
        for bit, detector in enumerate(detectors(cutoff, link)):
            operators[basis, bit] = optics.dag() @ detector.to("csr") @ optics
    return operators


def clicks(source: Source, link: Link, loss_db: float, cutoff: int) -> Clicks:
    """The operators for Bob's clicks when he measures in Alice's basis."""
    with components.keeping_small_entries():
        identity = qutip.qeye(cutoff, dtype="csr")
        loss = components.loss_channel(cutoff, transmittance_of(loss_db))
        arms = [
            [qutip.tensor(kraus, identity) for kraus in loss],
            [qutip.tensor(identity, kraus) for kraus in loss],
        ]
        sent = {}
        for setting, operator in _measurement(cutoff, link).items():
            for arm in arms:
                operator = sum(kraus.dag() @ operator @ kraus for kraus in arm)
            sent[setting] = operator

        encoders = dict(zip(sent, beam.encode(source, identity, list(sent)), strict=True))

        def read(basis: str, bit: int, outcome: int) -> Qobj:
            return encoders[basis, bit].dag() @ sent[basis, outcome] @ encoders[basis, bit]

        wrong = [(read(basis, 0, 1) + read(basis, 1, 0)) / 2 for basis in beam.BASES]
        return Clicks(read("x", 0, 0) + read("x", 0, 1), *wrong)


def chance(operator: Qobj, state: Qobj) -> float:
    """tr(operator state), kept within [0, 1]."""
    with components.keeping_small_entries():
        return min(max(float(np.real(qutip.expect(operator, state))), 0.0), 1.0)
