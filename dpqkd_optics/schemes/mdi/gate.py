"""The simulated relay of MDI-QKD against its closed forms."""

import math

import numpy as np

from ...analytic import photons
from ...arrays import Array
from ...devices.link import Link
from ...devices.source import Source
from ...errors import CrossCheckError
from ...optics import relay
from . import relay as analytic
from .relay import Gains

_RELATIVE = 1e-8
_LARGEST_CUTOFF = 20


def simulated(
    link: Link,
    senders: tuple[Source, Source],
    weights: tuple[Array, Array],
    arms: tuple[float, float],
) -> Gains:
    """The gains of light with these photon weights, through arms of these transmittances."""
    quiet = math.log1p(-link.background_yield) / 2
    return analytic.accepted(*relay.announcements(senders, weights, arms, quiet), link)


def hong_ou_mandel(weights: Array) -> float:
    """The visibility of the dip in coincidences, between two pulses with these photon weights."""
    first, second, both = (
        np.real(x.diag()).reshape(len(weights), -1)
        for x in relay.bin_operators(len(weights), (1, 1), 0).values()
    )
    together = weights @ both @ weights
    # Pulses that do not overlap each meet the vacuum, and their clicks are independent.
    (a, b, c), (d, e, f) = (
        [x[:, 0] @ weights for x in (first, second, both)],
        [x[0] @ weights for x in (first, second, both)],
    )
    return float(1 - together / (a * e + b * d + c + f - c * f))


def check_relay(link: Link, senders: tuple[Source, Source], a: float, b: float) -> None:
    """Holds the closed forms for light of which a and b photons arrive against the simulation.

    The gains depend on nothing else, so it sends twice that through half the loss, and needs a
    small cutoff. More light than that cutoff holds, about one photon in all, is checked dimmed.

    Raises:
        CrossCheckError: If they disagree.
    """
    dimming = min(1, 0.7 / max(a + b, 1e-300))
    a, b = a * dimming, b * dimming
    closed = analytic.gains(link, *senders, a, b)
    tail = 1e-2 * _RELATIVE * max(closed.key, 1e-100)
    cutoff = min(max(photons.size_for(2 * (a + b), tail), 3), _LARGEST_CUTOFF)
    found = simulated(
        link, senders, (relay.poisson(2 * a, cutoff), relay.poisson(2 * b, cutoff)), (0.5, 0.5)
    )
    allowed = _RELATIVE * max(closed.key, closed.test) + 2 * float(
        photons.poisson_tail(2 * (a + b), cutoff)
    )
    for name, ours, theirs in zip(Gains._fields, found, closed, strict=True):
        if not abs(ours - theirs) <= allowed:
            raise CrossCheckError(
                "the cross-check of the relay failed: its simulated "
                f"{name.replace('_', ' ')} gain is "
                f"{ours:.9e}, but the closed form gives {theirs:.9e}"
            )
