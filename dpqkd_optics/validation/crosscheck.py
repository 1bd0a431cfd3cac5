"""The simulated fidelity beside the closed forms."""

import dataclasses
import functools
import itertools
import math
import warnings
from collections.abc import Iterable
from concurrent.futures import Executor
from dataclasses import dataclass, field
from typing import ClassVar

from .. import checks
from ..analytic import fidelity as analytic
from ..analytic import worst_case
from ..arrays import Array
from ..devices import reference
from ..devices.modulators import as_seen, component_count, component_index
from ..devices.source import Source, sources_of
from ..errors import CutoffWarning, InputError
from ..optics import fidelity
from ..optics.beam import Beam, factors, jittered
from ..parallel import Progress, Runner
from ..results import CARRIED, LAST, Result, Table, hard_bounds
from . import settling

ROOT_FIDELITY = "F is the root fidelity, as in qutip; an infidelity is 1 - F."
RESOLUTION = 1e-28  # of the simulated 1 - F: the square of a distance good to 1e-14
_ALONE = "the signal pulse alone, as for a known phase"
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
    """The same for a component that has been followed through PM1."""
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
    remarks = ["series is loose"] * loose + ["below the simulation's resolution"] * (not resolved)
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
        note=failures[0] if failures else "; ".join(remarks),
        source=source,
    )
    return row, closed


def components_of(sources: tuple[Source, ...], j: int | Iterable[int] | None) -> tuple[int, ...]:
    """The components asked for. Each must exist in at least one of the sources."""
    if j is None:
        return (0, 1)
    largest = max(sources, key=component_count)
    return tuple(component_index(largest, k) for k in checks.one_or_more("j", j, checks.MAX_PHASES))


def cross_check(
    source: Source | Iterable[Source],
    mu: float | Iterable[float] = 0.5,
    j: int | Iterable[int] | None = None,
    *,
    cutoff: int | None = None,
    jobs: int = 1,
    executor: Executor | None = None,
    progress: Progress | None = None,
) -> Table[FidelityCheck]:
    """Simulates F(rho_x, rho_y) and holds it against the closed forms, a row for each component.

    A disagreement does not raise; it shows as `agrees` being False.

    Args:
        source: One source or several.
        mu: One mean photon number or several. Above 20, which needs a strong reference, the one
            row is for the signal pulse alone. Its 1 - F is that of a known phase, and bounds the
            whole source's.
        j: The components, by default 0 and 1. A source of N phases has those below N.
        cutoff: The dimension of each mode; automatic by default.
        jobs, executor, progress: As for `sweep`.

    >>> [(row.j, f"{row.infidelity_simulated:.4e}", row.agrees) for row in cross_check(Source(10))]
    [(0, '2.6070e-10', True), (1, '2.4465e-11', True)]
    """
    sources = sources_of(source)
    mus = tuple(
        checks.signal(x, reference.brightest_of(sources)) for x in checks.one_or_more("mu", mu)
    )
    for one in sources if max(mus) > checks.MAX_MU else ():
        checks.real(
            f"mu, at a split of {one.split_out:g},", max(mus), 0, reference.brightest_of([one])
        )
        if flaw := reference.unproven(one):
            raise InputError(f"a mu above {checks.MAX_MU:g} has no model with {flaw}")
    components, cutoff = components_of(sources, j), checks.cutoff(cutoff)
    checks.sweep_size(
        len(mus), sum(k < component_count(one) for one in sources for k in components)
    )
    points = [
        (one, x, k)
        for one, x in itertools.product(sources, mus)
        for k in (components if x <= checks.MAX_MU else [0])
        if k < component_count(one)
    ]
    inputs = {"sources": sources, "mu": mus, "j": components, "cutoff": cutoff}
    notes = (ROOT_FIDELITY, *hard_bounds(sources))
    if any(one.leakage or one.pattern_error for one in sources):
        notes += ("F is that of the pulse alone; leakage and pattern errors enter only a key.",)
    table = Runner(jobs, executor, progress).collect(
        functools.partial(_row, cutoff),
        points,
        len(points),
        lambda rows: Table(tuple(rows), inputs, notes),
    )
    low = next((row for row in table if row.note.startswith("cutoff")), None)
    if low is not None:
        warnings.warn(low.note, CutoffWarning, stacklevel=2)
    return table


def _row(cutoff: int | None, point: tuple[Source, float, int]) -> FidelityCheck:
    stated, mu, j = point
    if mu > checks.MAX_MU:
        weak = min(reference.intensity_alone(stated, mu), checks.MAX_MU)
        row = _row(cutoff, (reference.signal_alone(stated), weak, 0))
        note = _ALONE if row.agrees else row.note
        return dataclasses.replace(
            row, phases=stated.phases, mu=mu, j=None, source=stated, note=note
        )
    source = as_seen(stated)
    row = dataclasses.replace(check(source, mu, j, cutoff)[0], source=stated)
    if source.settling:
        simulated, exact, bound, problem = settling.compare(source, mu)
        row = dataclasses.replace(
            row, settling_simulated=simulated, settling_exact=exact, settling_bound=bound
        )
        row = dataclasses.replace(row, agrees=False, note=problem) if problem else row
    if not hard_bounds([source]):
        return row
    row = dataclasses.replace(row, infidelity_worst_bound=worst_case.proven_worst(source, mu, j))
    if source.continuous and not source.encoding_uncertainty:  # it has no corners to simulate
        return row
    worst = check(*worst_case.worst_found(source, mu, j), j, cutoff)[0]
    found = max(worst.infidelity_simulated, row.infidelity_simulated)
    row = dataclasses.replace(row, infidelity_worst_simulated=found)
    if worst.agrees and found <= (row.infidelity_worst_bound or 0) + worst.resolution:
        return row
    problem = (
        f"the simulation found 1-F = {found:.6e}, above its bound" if worst.agrees else worst.note
    )
    return dataclasses.replace(row, agrees=False, note=row.note if not row.agrees else problem)
