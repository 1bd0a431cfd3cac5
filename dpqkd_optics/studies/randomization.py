"""How far N phases are from continuous phase, for one pulse and for a block."""

import functools
import itertools
import math
from collections.abc import Iterable, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar

from .. import checks
from ..analytic import photons
from ..analytic import randomization as closed
from ..bounds import states
from ..bounds.coverage import Coverage
from ..devices.modulators import is_plain, without_jitter
from ..devices.source import Source, sources_of
from ..devices.timing import Timing, require_blocks, timings_of
from ..errors import InputError
from ..optics.randomization import distances
from ..parallel import Progress, Runner
from ..results import CARRIED, Result, Table, hard_bounds

_MEANING = (
    "A protocol that is proven for continuous phase holds with its chance of failure raised by "
    "block_distance, if each pulse's phase is secret and no pulse is brighter than mu."
)
_MOST_SEARCHED = 512  # an even grid of so many is within 1e-250 at any mu
_RELATIVE = 1e-6
COVERAGE = Coverage(
    "the distance to a laser with continuous phase",
    charged=(*states.CHARGED, "memory"),
    harmless=(  # jitter can only help; the rest acts later, and alike on both lasers
        *("jitter", "split", "arm_loss_db", "states"),
        *("encoding", "encoding_errors", "encoding_uncertainty"),
    ),
)


@dataclass(frozen=True, repr=False, kw_only=True)
class Randomization(Result):
    """How far one source is from a laser whose phase is continuously random.

    Attributes:
        trace_distance, infidelity: Those of one pulse, in closed form; F is the root fidelity. For
            an uncertain source they are upper bounds over all that it may be.
        block_distance: An upper bound on the trace distance of all the `pulses` together.
        trace_distance_simulated, infidelity_simulated: From qutip, for the source as stated.
        cutoff: That of the simulation.
        agrees: Whether the simulation met the closed forms, to 1e-6 of their values.
        resolved: Whether both are large enough for the simulation to show.
        meets_target: Whether `block_distance` is within the target, if there is one.
        clock_rate_hz, duration_s: Those of the block, if either was given.
    """

    phases: float
    mu: float
    pulses: int
    trace_distance: float
    infidelity: float
    block_distance: float
    trace_distance_simulated: float
    infidelity_simulated: float
    cutoff: int
    agrees: bool
    resolved: bool
    meets_target: bool | None
    clock_rate_hz: float | None
    duration_s: float | None
    source: Source = field(metadata=CARRIED)

    _columns: ClassVar = (
        *("phases", "mu", "pulses", "duration_s", "trace_distance", "infidelity"),
        *("block_distance", "meets_target", "agrees"),
    )


@dataclass(frozen=True, repr=False, kw_only=True)
class RandomizationStudy(Table[Randomization]):
    """The rows of `randomization`.

    Attributes:
        least_phases: The least N whose block is within the target at every mu and size, or None.
            It is searched for, unless the source lists something for each of its phases.
    """

    least_phases: int | None = None

    def _extras(self) -> dict[str, Any]:
        return {"summary": {"least_phases": self.least_phases}}


def randomization(
    source: Source | Iterable[Source],
    mu: float | Iterable[float] = 0.5,
    pulses: float | Iterable[float] | None = None,
    *,
    target: float | None = None,
    clock_rate_hz: float | Iterable[float] | None = None,
    duration_s: float | Iterable[float] | None = None,
    cutoff: int | None = None,
    jobs: int = 1,
    executor: Executor | None = None,
    progress: Progress | None = None,
) -> RandomizationStudy:
    """How far a source is from continuous phase: a row for each source, mu and block.

    Any protocol that is proven for continuous phase holds for this source, with its chance of
    failure raised by `block_distance`. For QKD, `key_length` needs far fewer phases.

    Args:
        source: One source or several. Jitter counts only if it is `secret_jitter`.
        mu: The mean photon number of the brightest pulse.
        pulses: Those of the block; by default 1.
        target: The greatest `block_distance` allowed. The table then has `least_phases`.
        clock_rate_hz, duration_s: Together, in place of `pulses`.
        cutoff, jobs, executor, progress: As for `sweep`.

    >>> study = randomization(Source(phases=10), mu=0.5, pulses=1000, target=1e-6)
    >>> f"{study[0].infidelity:.1e} {study[0].block_distance:.1e}", study.least_phases
    ('1.7e-10 5.8e-04', 14)
    """
    sources, cutoff = sources_of(source), checks.cutoff(cutoff)
    mus = tuple(map(checks.signal, checks.one_or_more("mu", mu)))
    blocks = timings_of(pulses, clock_rate_hz, duration_s)
    blocks = blocks if require_blocks(blocks) else [Timing(1)]
    target = None if target is None else checks.chance("target", target)
    for one in sources:
        _admit(one, mus)
    sizes = tuple(block.pulses or 1 for block in blocks)
    inputs = {"sources": sources, "mu": mus, "pulses": sizes, "target": target, "cutoff": cutoff}

    def study(rows: list[Randomization]) -> RandomizationStudy:
        notes, least = [*hard_bounds(sources), _MEANING], None
        if target is not None and all(one.randomness == 1 for one in sources):
            least = _least_phases(sources, rows, mus, max(sizes), target)
            found = f"The least N is {least}" if least else "No N was found"
            notes.insert(0, f"{found} that keeps block_distance within {target:g}.")
        return RandomizationStudy(tuple(rows), inputs, tuple(notes), least_phases=least)

    total = checks.sweep_size(len(sources), len(mus), len(blocks))
    points, work = itertools.product(sources, mus, blocks), functools.partial(_row, target, cutoff)
    return Runner(jobs, executor, progress).collect(work, points, total, study)


def _admit(source: Source, mus: Sequence[float]) -> None:
    for flaw in COVERAGE.refused(source):
        raise InputError(f"{COVERAGE.name} has no proof with {flaw}; keylength covers that for QKD")
    for mu in mus:
        checks.signal(_brightest(source, mu))


def _brightest(source: Source, mu: float) -> float:
    """Dimmer light is this light after a loss, which brings no two states further apart."""
    return mu * (1 + source.intensity_uncertainty)


def _is_independent(source: Source) -> bool:
    """A gain-switched laser's pulses are so only if that was said."""
    return not source.memory and (source.randomness == 1 or source.has_stated_memory)


def _worst(source: Source, mu: float) -> closed.Distance:
    most = _brightest(source, mu)
    return closed.distance(without_jitter(source), most).within(most, source.phase_uncertainty)


@functools.lru_cache(maxsize=1)  # the next rows may differ only in their block
def _pulse(source: Source, mu: float, cutoff: int | None) -> dict[str, Any]:
    steady, worst = without_jitter(source), _worst(source, mu)
    stated = closed.distance(steady, mu) if hard_bounds([source]) else worst
    size = cutoff or photons.cutoff_for(source, mu, closed.TAIL)
    trace, infidelity = distances(steady, mu, size)
    # What the cutoff hides on an even grid, and elsewhere what rounding does.
    floors = (1e-35, 1e-70) if is_plain(steady) else (1e-14, 1e-28)
    allowed = _RELATIVE * stated.infidelity + 2 * math.sqrt(stated.infidelity * floors[1])
    return {
        "trace_distance": worst.trace,
        "infidelity": worst.infidelity,
        "trace_distance_simulated": trace,
        "infidelity_simulated": infidelity,
        "cutoff": size,
        "agrees": abs(trace - stated.trace) <= _RELATIVE * stated.trace + floors[0]
        and abs(infidelity - stated.infidelity) <= allowed + floors[1],
        "resolved": stated.trace > floors[0] and stated.infidelity > floors[1],
    }


def _row(
    target: float | None, cutoff: int | None, point: tuple[Source, float, Timing]
) -> Randomization:
    source, mu, (pulses, clock, duration) = point
    one = _pulse(source, mu, cutoff)
    pulse = closed.Distance(one["trace_distance"], one["infidelity"])
    block = pulse.of_block(pulses or 1, _is_independent(source))
    return Randomization(
        phases=source.phases,
        mu=mu,
        pulses=pulses or 1,
        block_distance=block,
        meets_target=None if target is None else block <= target,
        clock_rate_hz=clock,
        duration_s=duration,
        source=source,
        **one,
    )


def _least_phases(
    sources: Sequence[Source],
    rows: Sequence[Randomization],
    mus: Sequence[float],
    pulses: int,
    target: float,
) -> int | None:
    failing = {row.phases for row in rows if not row.meets_target}
    listed = sorted(map(int, {row.phases for row in rows} - failing - {math.inf}))
    if any(x.phase_errors or x.phase_weights or x.randomness < 1 for x in sources):
        return min(listed, default=None)

    def meets(source: Source) -> bool:
        mu = max(mus)
        if not is_plain(source) and closed.trace_distance(source, mu) > 2 * target + 1e-35:
            return False  # one pulse is already too far, which is quicker to see
        return _worst(source, mu).of_block(pulses, _is_independent(source)) <= target

    kinds = list(dict.fromkeys(replace(without_jitter(one), phases=1) for one in sources))
    counts = [*range(1, _MOST_SEARCHED + 1), *listed]
    return next((n for n in counts if all(meets(replace(x, phases=n)) for x in kinds)), None)
