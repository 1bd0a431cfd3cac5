"""The check that every key must pass: a simulated component against its closed forms."""

from typing import NamedTuple

from ..analytic.fidelity import ClosedForm
from ..arrays import Array
from ..bounds.tags import Tag
from ..devices.modulators import is_plain
from ..devices.source import Source
from ..errors import CrossCheckError
from ..optics.beam import Beam
from . import crosscheck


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
    """Simulates a tag, and raises CrossCheckError if it misses its closed forms."""
    return check_component(source, mu, component_of(source, tag), cutoff)


def component_of(source: Source, tag: Tag) -> int | Array:
    """On an even grid, a tag is one of the paper's components."""
    return tag.photons if is_plain(source) else tag.vector
