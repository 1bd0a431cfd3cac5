"""The relay of MDI-QKD: loss in each arm, a 50:50 splitter, and four threshold detectors.

The four modes are never held at once. The splitter and the detectors act on each time bin by
itself, so one two-mode operator serves both bins, and the senders' states are contracted with it.
"""

import math
from dataclasses import replace

import numpy as np
import qutip
from qutip import Qobj
from scipy import sparse

from ..arrays import Array
from ..devices.source import Source
from . import beam, components


def bin_operators(
    cutoff: int, arms: tuple[float, float], quiet: float
) -> dict[tuple[bool, bool], Qobj]:
    """The operator on (Alice's mode, Bob's) of each pattern of the two detectors' clicks.

    `arms` are the transmittances, and `quiet` the log of one detector's chance of no dark count.
    """
    first, second = np.divmod(np.arange(cutoff**2), cutoff)
    operators = {}
    with components.keeping_small_entries():
        splitter, identity = components.beam_splitter(cutoff, 0.5), qutip.qeye(cutoff, dtype="csr")
        losses = (
            [qutip.tensor(kraus, identity) for kraus in components.loss_channel(cutoff, arms[0])],
            [qutip.tensor(identity, kraus) for kraus in components.loss_channel(cutoff, arms[1])],
        )
        in_the_dark = {True: -math.expm1(quiet), False: math.exp(quiet)}
        for pattern in ((True, False), (False, True), (True, True)):
            chances = [
                np.where(photons > 0, 1.0 * clicks, in_the_dark[clicks])
                for photons, clicks in zip((first, second), pattern, strict=True)
            ]
            detectors = components.diagonal(chances[0] * chances[1], [cutoff, cutoff]).to("csr")
            operator = splitter.dag() @ detectors @ splitter
            for loss in losses:
                operator = sum(kraus.dag() @ operator @ kraus for kraus in loss)
            operators[pattern] = operator
    return operators


def poisson(mu: float, cutoff: int) -> Array:
    """The photon weights of a laser whose phase drifts."""
    if not mu:
        return np.asarray(np.eye(cutoff)[0])
    return np.asarray(np.abs(components.laser(cutoff, mu).full().ravel()) ** 2)


def _regrouped(operator: Qobj, cutoff: int) -> sparse.csr_matrix:
    """<i, k|X|j, l> as the entry [(i, j), (k, l)], so that each side belongs to one mode."""
    entries = operator.to("csr").data_as("csr_matrix").tocoo()
    (i, k), (j, m) = np.divmod(entries.row, cutoff), np.divmod(entries.col, cutoff)
    return sparse.csr_matrix((entries.data, (i * cutoff + j, k * cutoff + m)), shape=entries.shape)


def _sent(source: Source, weights: Array) -> list[sparse.csr_matrix]:
    """The state on (early, late) at each of PM2's settings, for light with these photon weights."""
    cutoff = len(weights)
    with components.keeping_small_entries():
        light = components.diagonal(np.sqrt(weights)).to("csr")
        bins = components.beam_splitter(cutoff, 0.5).dag()
        # These photon numbers have no phase between them, so every encoding gives the same states.
        encoded = beam.encode(replace(source, encoding="phase"), light, beam.SETTINGS)
        kets = [bins @ ket for ket in encoded]
        return [_regrouped(ket @ ket.dag(), cutoff) for ket in kets]


def announcements(
    senders: tuple[Source, Source],
    weights: tuple[Array, Array],
    arms: tuple[float, float],
    quiet: float,
) -> tuple[Array, Array]:
    """The chances [Alice's setting, Bob's] of psi- and of psi+.

    Each has one click in each bin: at different detectors for psi-, and at the same for psi+.
    The result is exact for pairs with fewer photons in all than there are `weights`.
    """
    cutoff = len(weights[0])
    operators = bin_operators(cutoff, arms, quiet)
    ports = [
        _regrouped(operators[pattern], cutoff).conj() for pattern in ((True, False), (False, True))
    ]
    alice, bob = (_sent(*pair) for pair in zip(senders, weights, strict=True))
    chances = np.zeros((2, 2, 4, 4))
    for late, a in np.ndindex(2, 4):
        half = alice[a] @ ports[late]
        for b in range(a % 2, 4, 2):  # only matching bases count
            whole = half @ bob[b].T
            chances[:, late, a, b] = [whole.multiply(early).sum().real for early in ports]
    return chances[0, 1] + chances[1, 0], chances[0, 0] + chances[1, 1]
