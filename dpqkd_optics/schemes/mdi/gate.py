"""MDI-QKD in qutip: the checks of the relay and of the senders' tags, and sampled runs."""

import math
from typing import Any

import numpy as np

from ...analytic import photons
from ...arrays import Array
from ...data.measurements import Measurements
from ...devices.link import Link
from ...devices.source import Source
from ...errors import CrossCheckError
from ...optics import relay
from ...proofs.records import Scenario
from ...proofs.sampling import cutoff_for, with_drawn_counts
from ...proofs.task import Draw, Task
from ...validation.gate import check_tag
from . import relay as analytic
from .forecast import forecast_of
from .operators import PairBound
from .relay import Gains
from .senders import Sender, lost_overlap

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
    weights = relay.poisson(2 * a, cutoff), relay.poisson(2 * b, cutoff)
    found = simulated(link, senders, weights, (0.5, 0.5))
    dropped = float(photons.poisson_tail(2 * (a + b), cutoff))
    allowed = _RELATIVE * max(closed.key, closed.test) + 2 * dropped
    for name, ours, theirs in zip(Gains._fields, found, closed, strict=True):
        if not abs(ours - theirs) <= allowed:
            raise CrossCheckError(
                "the cross-check of the relay failed: its simulated "
                f"{name.replace('_', ' ')} gain is "
                f"{ours:.9e}, but the closed form gives {theirs:.9e}"
            )


def _check_sender(sender: Sender, cutoff: int | None) -> None:
    """The simulated photons must give the stated tag's P (1 - F), and the bound's be no less."""
    source, light, tag, (mu, _) = sender
    checked = check_tag(source, mu, tag, cutoff)
    beam, tail = checked.beam, light.state(sender.span).tail
    probability = beam.probability * tag.weight * tag.vector[tag.photons].real
    stated = lost_overlap(source, np.abs(tag.ket(sender.span)[0]) ** 2, tail)
    simulated = lost_overlap(source, probability * np.abs(beam.ket.full().ravel()) ** 2, 0.0)
    allowed = 1e-6 * stated + 3 * tail
    allowed += probability * (1e-20 + 8 * math.sqrt(beam.noise * stated / probability))
    if abs(stated - simulated) > allowed or probability * checked.simulated > sender.lost + allowed:
        raise CrossCheckError(
            f"the cross-check failed at mu={mu:g}: the bound takes 1-F = "
            f"{stated / probability:.6e}, but the simulated tag gives "
            f"{simulated / probability:.6e}, and {checked.simulated:.6e} exactly"
        )


def simulate(task: Task[Any], bound: PairBound) -> float:
    """Checks both senders' tags, and on a link the relay. It gives the bound's 1 - F_A F_B."""
    if isinstance(task.origin, Scenario):
        (alice, bob), link, etas = forecast_of(task, task.origin)
        a, b = (eta * mu for eta, mu in zip(etas, bound.table.signal.total.mus, strict=True))
        check_relay(link, (alice, bob), a, b)
    for sender, mu in zip(bound.tagged, bound.table.signal.total.mus, strict=True):
        _check_sender(sender._replace(span=(mu, mu)), task.cutoff)
    return min(sum(one.lost / one.probability for one in bound.tagged), 1.0)


def sample(task: Task[Any], data: Measurements, draw: Draw) -> Measurements:
    assert isinstance(task.origin, Scenario)
    (alice, bob), link, etas = forecast_of(task, task.origin)
    found = []
    for row, basis in enumerate(data.basis or ()):
        a, b = (eta * mu for eta, mu in zip(etas, data.mus(row), strict=True))
        size = cutoff_for(a + b)
        weights = relay.poisson(a, size), relay.poisson(b, size)
        gains = simulated(link, (alice, bob), weights, (1, 1))
        found.append(gains[:2] if basis == "key" else gains[2:])
    gain, wrong = np.array(found).T
    return with_drawn_counts(data, gain, wrong, draw)
