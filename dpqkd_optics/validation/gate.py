"""The checks that every key must pass: the bound's states against the simulated ones."""

import math
from typing import NamedTuple

import numpy as np

from ..analytic.fidelity import ClosedForm
from ..arrays import Array
from ..bounds.tags import Tag
from ..devices.modulators import at_corner, is_plain, settings
from ..devices.source import Source
from ..errors import CrossCheckError
from ..optics.beam import Beam, encoded_overlaps
from ..schemes.bb84.kets import stretches
from ..schemes.bb84.operators import JointBound
from ..schemes.mdi.operators import PairBound
from ..schemes.mdi.senders import Sender, lost_overlap
from . import crosscheck, settling

_RELATIVE = 1e-9


class Checked(NamedTuple):
    """A component whose simulated fidelity met its closed form."""

    beam: Beam
    closed: ClosedForm
    simulated: float  # 1 - F, or 0 below the simulation's resolution

    @property
    def infidelity(self) -> float:
        """The exact 1 - F: the worse of the two."""
        return min(max(self.closed.exact + self.closed.error, self.simulated), 1.0)


def check_component(
    source: Source, mu: float, component: int | Array, cutoff: int | None
) -> Checked:
    """Simulates the component j, or the one that a vector picks.

    Raises:
        CrossCheckError: If the simulation and the closed forms disagree.
    """
    beam = Beam(source, mu, component, cutoff)
    row, closed = crosscheck.compare(source, mu, component, beam)
    if not row.agrees:
        raise CrossCheckError(f"the cross-check failed at mu={mu:g}: {row.note}")
    return Checked(beam, closed, row.infidelity_simulated if row.resolved else 0.0)


def check_tag(source: Source, mu: float, tag: Tag, cutoff: int | None) -> Checked:
    """The same for a tag."""
    return check_component(source, mu, _component(source, tag), cutoff)


def _component(source: Source, tag: Tag) -> int | Array:
    """On an even grid, a tag is one of the paper's components."""
    return tag.photons if is_plain(source) else tag.vector


def check_joint(source: Source, bound: JointBound, cutoff: int | None) -> Checked:
    """The fidelity of tag 1, and the overlaps of all the tags' four encoded kets.

    With settling, that of the next two pulses too; and those overlaps at each corner that binds.
    """
    signal = bound.table.signal.total
    mu = signal.span[1] if bound.table.known_phase else signal.mu
    if source.settling and (found := settling.compare(source, bound.table.brightest_sent)).problem:
        raise CrossCheckError(f"the cross-check failed: {found.problem}")
    *others, last = bound.tags
    checked = check_tag(source, mu, last, cutoff)
    beams = [*(Beam(source, mu, _component(source, tag), cutoff) for tag in others), checked.beam]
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


def check_pair(bound: PairBound, cutoff: int | None) -> float:
    """Each sender's tag in MDI-QKD. It gives the 1 - F_A F_B that the bound takes."""
    for sender, mu in zip(bound.tagged, bound.table.signal.total.mus, strict=True):
        _check_sender(sender._replace(span=(mu, mu)), cutoff)
    return min(sum(one.lost / one.probability for one in bound.tagged), 1.0)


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
