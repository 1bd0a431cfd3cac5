"""The paper's bound for one set of statistics, from the closed-form fidelities."""

from typing import NamedTuple

from ...analytic import fidelity as analytic
from ...bounds.phase_error import leak
from ...data.events import KEY, Events
from ...devices.source import Source
from .cutting_planes import CuttingPlanes

_EMPTY = 1e-25  # a component this unlikely is given no key, and so needs no simulation


class Estimate(NamedTuple):
    """A bound on the first `components` of the signal, not yet cross-checked."""

    planes: CuttingPlanes
    components: int
    secret: float
    leak: float
    intensities: tuple[float, ...]

    @property
    def rate(self) -> float:
        return self.secret - self.leak


def series_infidelity(closed: analytic.ClosedForm) -> float:
    """1 - F by the paper's series, rounded up."""
    return min(closed.series + closed.error, 1.0)


def estimate(source: Source, stated: Events, error_correction: float) -> Estimate:
    """The paper's bound for a source without jitter."""
    table, mu = stated.widened(), stated.signal.total.mu
    forms = [analytic.rough(source, mu, j) for j in range(int(min(2, source.phases)))]
    infidelities = [series_infidelity(form) for form in forms if form.probability > _EMPTY]
    planes = CuttingPlanes(source, table, infidelities)
    secret, mus = planes.secret(infidelities)[0], tuple(x.total.mu for x in table.with_total(KEY))
    return Estimate(planes, len(infidelities), secret, leak(table.signal, error_correction), mus)
