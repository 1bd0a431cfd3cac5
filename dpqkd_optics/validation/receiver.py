"""The simulated receiver against the closed forms that forecast its counts."""

import numpy as np

from ..analytic import photons
from ..analytic.receiver import ReceiverModel
from ..arrays import Array
from ..data.full_table import CLICKS, STATES
from ..devices.link import Link, transmittance_of
from ..devices.receiver import Receiver
from ..devices.source import Source
from ..errors import CrossCheckError
from ..optics import arms, relay

_RELATIVE = 1e-9
_CUTOFF, _BRIGHTEST = 13, 0.5


def differences(simulated: Array, closed: Array, lost: float) -> Array:
    """Where they differ by more than rounding, and than the weight that the cutoff `lost`."""
    floor = 1e-14 * closed.max() + lost + 1e-300  # a wrong click is a difference of larger terms
    return np.asarray(~(np.abs(simulated - closed) <= _RELATIVE * closed + floor))


def check_receiver(
    source: Source, link: Link, receiver: Receiver, loss_db: float, mu: float
) -> None:
    """Holds every column for every state. More than half a photon at Bob's is checked dimmed.

    Raises:
        CrossCheckError: If they disagree.
    """
    fibre = transmittance_of(loss_db)
    if source.light:
        weights, intensity = arms.own_weights(source.light.factor(mu), fibre, _CUTOFF), mu
        lost = float(weights[_CUTOFF:].sum())
    else:
        light = min(mu * fibre, _BRIGHTEST)
        weights, intensity = relay.poisson(light, _CUTOFF), light / (fibre or 1)
        lost = float(photons.poisson_tail(light, _CUTOFF))
    closed = ReceiverModel(source, link, receiver, loss_db).clicks(np.array([intensity]))[0]
    found = np.tensordot(weights[:_CUTOFF], arms.yields(source, link, receiver, _CUTOFF), 1)
    for b, column in np.argwhere(differences(found, closed, lost)):
        raise CrossCheckError(
            f"the cross-check of the receiver failed: the state {STATES[b]} gives {CLICKS[column]} "
            f"clicks with the chance {found[b, column]:.9e} in the simulation, but "
            f"{closed[b, column]:.9e} in the closed form"
        )
