"""The simulated fidelity of rho_x and rho_y beside its closed forms, for many sources."""

import functools
import itertools
import warnings
from collections.abc import Iterable
from concurrent.futures import Executor
from dataclasses import replace

from .. import checks
from ..analytic import worst_case
from ..devices import reference
from ..devices.modulators import as_seen, component_count, component_index
from ..devices.source import Source, sources_of
from ..errors import CutoffWarning, InputError
from ..parallel import Progress, Runner
from ..results import Table, hard_bounds
from ..schemes.bb84.signal_alone import KNOWN_PHASE, intensity_alone, signal_alone
from ..validation import elements, settling
from ..validation.crosscheck import FidelityCheck, check

ROOT_FIDELITY = "F is the root fidelity, as in qutip; an infidelity is 1 - F."
_ALONE = "the signal pulse alone, as for a known phase"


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

    A disagreement does not raise; it shows as `agrees` being False. A source with `elements` has no
    series. It is held against coherent light if they are linear, and else against a larger cutoff.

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
    brightest = reference.brightest_of(sources)
    mus = tuple(checks.signal(x, brightest) for x in checks.one_or_more("mu", mu))
    if any(one.is_open and hard_bounds([one]) for one in sources):
        raise InputError("there is no proof of the worst fidelity for an uncertainty with elements")
    for one in sources if max(mus) > checks.MAX_MU else ():
        limit = reference.brightest_of([one])
        checks.real(f"mu, at a split of {one.split_out:g},", max(mus), 0, limit)
        for flaw in KNOWN_PHASE.refused(one):
            raise InputError(f"a mu above {checks.MAX_MU:g} has no model with {flaw}")
    components, cutoff = components_of(sources, j), checks.cutoff(cutoff)
    per_mu = sum(k < component_count(one) for one in sources for k in components)
    checks.sweep_size(len(mus), per_mu)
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
    runner, work = Runner(jobs, executor, progress), functools.partial(_row, cutoff)
    table = runner.collect(work, points, len(points), lambda x: Table(tuple(x), inputs, notes))
    if low := next((row for row in table if row.note.startswith("cutoff")), None):
        warnings.warn(low.note, CutoffWarning, stacklevel=2)
    return table


def _row(cutoff: int | None, point: tuple[Source, float, int]) -> FidelityCheck:
    stated, mu, j = point
    if stated.is_open:
        return elements.check(stated, mu, j, cutoff)
    if mu > checks.MAX_MU:
        weak = min(intensity_alone(stated, mu), checks.MAX_MU)
        row = _row(cutoff, (signal_alone(stated), weak, 0))
        note = _ALONE if row.agrees else row.note
        return replace(row, phases=stated.phases, mu=mu, j=None, source=stated, note=note)
    source = as_seen(stated)
    row = replace(check(source, mu, j, cutoff)[0], source=stated)
    if source.settling:
        simulated, exact, bound, problem = settling.compare(source, mu)
        row = replace(row, settling_simulated=simulated, settling_exact=exact, settling_bound=bound)
        row = replace(row, agrees=False, note=problem) if problem else row
    if not hard_bounds([source]):
        return row
    row = replace(row, infidelity_worst_bound=worst_case.proven_worst(source, mu, j))
    if source.continuous and not source.encoding_uncertainty:  # it has no corners to simulate
        return row
    worst = check(*worst_case.worst_found(source, mu, j), j, cutoff)[0]
    found = max(worst.infidelity_simulated, row.infidelity_simulated)
    row = replace(row, infidelity_worst_simulated=found)
    if worst.agrees and found <= (row.infidelity_worst_bound or 0) + worst.resolution:
        return row
    problem = (
        f"the simulation found 1-F = {found:.6e}, above its bound" if worst.agrees else worst.note
    )
    return replace(row, agrees=False, note=row.note if not row.agrees else problem)
