"""The simulated fidelity beside the closed forms."""

import math
from dataclasses import dataclass, field
from typing import ClassVar

from ..analytic import fidelity as analytic
from ..arrays import Array
from ..devices.source import Source
from ..optics import fidelity
from ..optics.beam import Beam, factors, jittered
from ..results import CARRIED, LAST, Result

RESOLUTION = 1e-28  # of the simulated 1 - F: the square of a distance good to 1e-14
_RELATIVE = 1e-7
_QUTIP_ACCURACY = 1e-5  # qutip.fidelity takes square roots of eigenvalues that are rounding noise


@dataclass(frozen=True, repr=False)
class FidelityCheck(Result):
    """One component's 1 - F(rho_x, rho_y), simulated and in closed form.

    Attributes:
        j: The component; None for the one that the tight estimator chooses, or for the
            signal pulse alone.
        probability: P_j in closed form.
        infidelity_simulated: From the simulated kets.
        infidelity_exact: The exact closed form.
        infidelity_series: The paper's series, which must not be below the exact value.
        fidelity_qutip: `qutip.fidelity` of the simulated density matrices: F, not 1 - F.
        cutoff: The dimension of each mode.
        dropped_weight: The share of the component's weight that the cutoff leaves out.
        resolution: The least 1 - F that the simulation can tell from zero.
        resolved: Whether the exact value lies above the resolution.
        series_loose: Whether the series exceeds the exact value.
        agrees: Whether every comparison held, with a cutoff that was high enough.
        note: What failed, or what else to know.
        infidelity_worst_bound, infidelity_worst_simulated: For an uncertain source, a proven bound
            on 1 - F over all that it may be, and the worst that the simulation found there.
        settling_simulated, settling_exact, settling_bound: With settling, 1 - F of the next two
            pulses between this one's worst setting and a fixed turn. A key takes the bound.
    """

    phases: float
    mu: float
    j: int | None
    probability: float
    infidelity_simulated: float
    infidelity_exact: float
    infidelity_series: float
    fidelity_qutip: float
    cutoff: int
    dropped_weight: float
    resolution: float
    resolved: bool
    series_loose: bool
    agrees: bool
    note: str
    source: Source = field(metadata=CARRIED)
    infidelity_worst_bound: float | None = None
    infidelity_worst_simulated: float | None = None
    settling_simulated: float | None = field(default=None, metadata=LAST)
    settling_exact: float | None = field(default=None, metadata=LAST)
    settling_bound: float | None = field(default=None, metadata=LAST)

    _columns: ClassVar = (
        *("phases", "mu", "j", "probability", "infidelity_simulated", "infidelity_exact"),
        *("infidelity_series", "fidelity_qutip", "infidelity_worst_simulated"),
        *("infidelity_worst_bound", "settling_simulated", "settling_bound", "agrees", "note"),
    )


def check(
    source: Source, mu: float, component: int | Array, cutoff: int | None
) -> tuple[FidelityCheck, analytic.ClosedForm]:
    """Simulates the component j, or the one that a vector of weights picks, and compares."""
    return compare(source, mu, component, Beam(source, mu, component, cutoff))


def compare(
    source: Source, mu: float, component: int | Array, beam: Beam
) -> tuple[FidelityCheck, analytic.ClosedForm]:
    """Holds a component that has been followed through PM1 against its closed forms."""
    x, y = factors(source, jittered(source, beam.ket))
    simulated, by_qutip = fidelity.precise_infidelity(x, y), fidelity.qutip_fidelity(x, y)
    if isinstance(component, int):
        closed = analytic.closed_form(source, mu, component)
    else:
        closed = analytic.filtered(source, mu, component)

    resolution = RESOLUTION + beam.noise
    truncation = beam.truncation
    allowed = closed.error + _RELATIVE * closed.exact + 2 * truncation.dropped
    allowed += 2 * math.sqrt(closed.exact * resolution) + resolution
    share = _RELATIVE + truncation.dropped + 2 * math.sqrt(beam.noise) + beam.noise
    comparisons = {
        truncation.complaint(): not truncation.too_low,
        f"simulated 1-F = {simulated:.6e} but the closed form gives {closed.exact:.6e}": (
            abs(simulated - closed.exact) <= allowed
        ),
        f"simulated P = {beam.probability:.9e} but the closed form has {closed.probability:.9e}": (
            abs(beam.probability - closed.probability) <= share * beam.probability
        ),
        f"qutip.fidelity = {by_qutip:.9f} but the kets give {1 - simulated:.9f}": (
            abs(1 - by_qutip - simulated) <= _QUTIP_ACCURACY
        ),
        f"the series 1-F = {closed.series:.6e} is no bound on {closed.exact:.6e}": (
            closed.series >= closed.exact * (1 - 1e-9) - closed.error
        ),
    }
    failures = [text for text, held in comparisons.items() if not held]
    resolved = bool(closed.exact > resolution)
    loose = bool(closed.series > closed.exact * (1 + 1e-8) + closed.error)
    remarks = {"series is loose": loose, "below the simulation's resolution": not resolved}
    row = FidelityCheck(
        phases=source.phases,
        mu=mu,
        j=component if isinstance(component, int) else None,
        probability=closed.probability,
        infidelity_simulated=simulated,
        infidelity_exact=closed.exact,
        infidelity_series=closed.series,
        fidelity_qutip=by_qutip,
        cutoff=truncation.cutoff,
        dropped_weight=truncation.dropped,
        resolution=resolution,
        resolved=resolved,
        series_loose=loose,
        agrees=not failures,
        note=failures[0] if failures else "; ".join(k for k, x in remarks.items() if x),
        source=source,
    )
    return row, closed
