"""BB84 in qutip: the check of the bound's states and of a receiver, and sampled runs."""

from functools import partial
from typing import Any

import numpy as np

from ...analytic.receiver import as_received
from ...arrays import Array
from ...data.evidence import Evidence
from ...data.measurements import Measurements
from ...devices.link import transmittance_of
from ...devices.modulators import at_corner, settings
from ...devices.source import Source
from ...errors import CrossCheckError
from ...optics import arms, relay
from ...optics.beam import Beam, encoded_overlaps
from ...proofs.records import Scenario
from ...proofs.sampling import (
    LARGEST_CUTOFF,
    TAIL,
    cutoff_for,
    with_drawn_clicks,
)
from ...proofs.task import Draw, Task
from ...validation import settling
from ...validation.gate import Checked, check_tag, component_of
from ...validation.receiver import check_receiver
from .forecast import forecast_of
from .kets import stretches
from .operators import JointBound

_RELATIVE = 1e-9


def simulate(task: Task[Any], bound: JointBound) -> tuple[float, int]:
    """Checks the bound's states, and on a link the forecast of a real receiver too."""
    signal, chosen, passed = bound.table.signal.total, bound.choices, task.memory().checked
    if isinstance(task.origin, Scenario) and forecast_of(task, task.origin).has_detectors:
        loss_db = task.origin.channel.loss_db
        check_receiver(task.scheme.steady[0], task.link, task.receiver, loss_db, signal.mu)
    # All from which the bound's states follow; the points of a chain often share it.
    tags = chosen.cutoff, chosen.order, chosen.trade_off, chosen.corners
    if (states := (signal.mu, bound.table.brightest_sent, *tags)) not in passed:
        checked = _check_states(bound.source, bound, task.cutoff)
        passed[states] = checked.infidelity, checked.beam.truncation.cutoff
    return passed[states]


def _check_states(source: Source, bound: JointBound, cutoff: int | None) -> Checked:
    """The fidelity of tag 1, and the overlaps of all the tags' four encoded kets.

    With settling, that of the next two pulses too; and those overlaps at each corner that binds.
    """
    signal = bound.table.signal.total
    mu = signal.span[1] if bound.table.known_phase else signal.mu
    if source.settling and (found := settling.compare(source, bound.table.brightest_sent)).problem:
        raise CrossCheckError(f"the cross-check failed: {found.problem}")
    *others, last = bound.tags
    checked = check_tag(source, mu, last, cutoff)
    beams = [*(Beam(source, mu, component_of(source, tag), cutoff) for tag in others), checked.beam]
    # The simulation normalises x to x^dag T x = 1, where the bound has w x_j.
    weights = [tag.weight * tag.vector[tag.photons].real for tag in bound.tags]
    kets = np.array([tag.ket((mu, mu))[0] for tag in bound.tags])
    # A cutoff leaves out a part of each ket, and rounding another.
    lost = bound.light.state((mu, mu)).tail + max(beam.truncation.dropped for beam in beams)
    noise = max(beam.noise for beam in beams) ** 0.5

    def compare(exact: Source, coordinates: Array, stretched: float) -> None:
        simulated = encoded_overlaps(exact, beams, weights)
        encoded = (coordinates[:, None] * kets[:, :, None]).reshape(len(simulated), -1)
        norms = np.sqrt(simulated.diagonal().real)
        allowed = (_RELATIVE + 2 * noise) * np.outer(norms, norms) + 2 * lost + stretched
        difference = np.abs(encoded.conj() @ encoded.T - simulated)
        if not (difference <= allowed).all():
            raise CrossCheckError(
                f"the cross-check failed at mu={mu:g}: the overlaps of the bound's encoded kets "
                f"differ from the interferometer's by {difference.max():.2e}"
            )

    compare(source, bound.encoder.kets, 0.0)
    for corner, coordinates in bound.encoder.corners.items():
        excess = stretches(settings(source), source.encoding_uncertainty, kets.shape[1]) - 1
        compare(at_corner(source, corner), coordinates, 4 * (np.abs(kets) ** 2 @ excess).max())
    return checked


def sample(task: Task[Any], forecast: Evidence, draw: Draw) -> Measurements:
    return with_drawn_clicks(forecast, partial(_clicks, task), draw)


def _clicks(task: Task[Any], mus: list[float]) -> Array:
    """[row, setting, column of the full table], averaged over the channel's levels of loss."""
    assert isinstance(task.origin, Scenario)
    link, channel = task.link, task.origin.channel
    source, dimmed_db = as_received(task.scheme.steady[0], task.receiver, 0.0)
    levels = [(share, transmittance_of(loss + dimmed_db)) for share, loss in channel.levels]
    if light := source.light:
        weights = np.array(
            [sum(p * arms.own_weights(light.factor(mu), x, 3) for p, x in levels) for mu in mus]
        )
        size = max(int((np.cumsum(weights.max(axis=0)[::-1]) > TAIL * 1e-3).sum()), 3)
        size = min(size, LARGEST_CUTOFF)
    else:
        size = cutoff_for(max(mus) * max(x for _, x in levels))
        weights = np.array([sum(p * relay.poisson(mu * x, size) for p, x in levels) for mu in mus])
    return np.tensordot(weights[:, :size], arms.yields(source, link, task.receiver, size), 1)
