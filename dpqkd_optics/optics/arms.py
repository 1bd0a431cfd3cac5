"""A real receiver in Fock space: a splitter, and two arms with an interferometer and detectors.

Every component keeps the total photon number, or like a dimmer takes a definite number off, and
every detector counts photons. So one ket that holds all photon numbers gives the clicks of each.
"""

from functools import lru_cache

import numpy as np
from qutip import Qobj

from ..arrays import Array
from ..devices.link import Link
from ..devices.receiver import Receiver
from ..devices.source import Source
from . import beam, components
from .receiver import detectors


def _chances(light: Qobj, share: float, key_arm: Qobj, test_arm: Qobj) -> Array:
    """[key arm's photons, test arm's] at the detectors, if the key arm gets this `share`."""
    cutoff = light.dims[0][0]
    splitter = components.beam_splitter(cutoff, 1 - share) @ components.vacuum_port(cutoff)
    pulses = splitter @ Qobj(light.full().reshape(cutoff, cutoff)) @ splitter.trans()
    by_arm = pulses.full().reshape([cutoff] * 4).transpose(0, 2, 1, 3)
    both = Qobj(by_arm.reshape(cutoff**2, -1), dims=[[cutoff, cutoff]] * 2)
    return np.asarray(np.abs((key_arm @ both @ test_arm.trans()).full()) ** 2)


@lru_cache(maxsize=8)
def yields(source: Source, link: Link, receiver: Receiver, cutoff: int) -> Array:
    """[n, setting, column of the full table], for n photons that reach the receiver.

    An active receiver is one whose splitter sends all the light to the arm that Bob chose.
    """
    photons = np.add(*np.divmod(np.arange(cutoff**2), cutoff))
    totals, found = (photons[:, None] + photons).ravel(), np.zeros((cutoff, 4, 5))
    with components.keeping_small_entries():
        analysers = [beam.analyser(source, cutoff, basis) for basis in beam.BASES]
        key, test = (
            [one.diag().real for one in detectors(cutoff, link, receiver.efficiencies[k : k + 2])]
            for k in (0, 2)
        )
        every = Qobj(np.ones(cutoff))
        parts = (
            (b, absorbed, light)
            for b, sent in enumerate(beam.encode(source, every, beam.SETTINGS))
            for absorbed, light in enumerate(beam.dimmed(source, sent, receiver.balanced))
        )
        for b, absorbed, light in parts:
            if receiver.passive:
                both = _chances(light, receiver.arm_shares[0], *analysers)
                silent = [1 - sum(key), 1 - sum(test)]
                readings = [both * np.outer(bit, silent[1]) for bit in key]
                readings += [both * np.outer(silent[0], bit) for bit in test]
                readings.append(both * np.outer(sum(key), sum(test)))
            else:
                in_key, in_test = (_chances(light, share, *analysers) for share in (1.0, 0.0))
                readings = [in_key * bit[:, None] for bit in key] + [in_test * bit for bit in test]
            for column, reading in enumerate(readings):
                by_photons = np.bincount(totals, reading.ravel())
                found[absorbed:, b, column] += by_photons[: cutoff - absorbed]
    return found


def arriving(state: Qobj, transmittance: float) -> Array:
    """The photon numbers' weights after the fibre."""
    with components.keeping_small_entries():
        loss = components.loss_channel(state.shape[0], transmittance)
        return np.asarray(sum((kraus @ state @ kraus.dag()).diag().real for kraus in loss))


def own_weights(factor: Array, transmittance: float, least: int) -> Array:
    """The photon weights of the light B B^dag after the fibre, padded with `least` zeros."""
    return np.pad(arriving(Qobj(factor @ factor.conj().T), transmittance), (0, least))
