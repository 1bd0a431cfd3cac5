"""The paper's bound for one set of statistics, from the closed-form fidelities."""

from typing import NamedTuple

from ...analytic import fidelity as analytic
from ...bounds.observed import Observed
from ...bounds.phase_error import leakage
from ...devices.source import Source
from .cutting_planes import CuttingPlanes

_EMPTY = 1e-25  # a component this unlikely is given no key, and so needs no simulation


class Estimate(NamedTuple):
    """A bound on the first `components` of the signal, not yet cross-checked."""

    planes: CuttingPlanes
    components: int
    secret: float
    leak: float
    observed: Observed

    @property
    def rate(self) -> float:
        return self.secret - self.leak


def series_infidelity(closed: analytic.ClosedForm) -> float:
    """1 - F by the paper's series, rounded up."""
    return min(closed.series + closed.error, 1.0)


def estimate(source: Source, stated: Observed, error_correction: float) -> Estimate:
    """The paper's bound for a source without jitter."""
    observed = stated.widened()
    mu = float(observed.intensities[0])
    forms = [analytic.rough(source, mu, j) for j in range(int(min(2, source.phases)))]
    infidelities = [series_infidelity(form) for form in forms if form.probability > _EMPTY]
    planes = CuttingPlanes(source, observed, infidelities)
    leak = leakage(float(observed.right[1, 0]), float(observed.wrong[1, 0]), error_correction)
    return Estimate(planes, len(infidelities), planes.secret(infidelities)[0], leak, observed)
