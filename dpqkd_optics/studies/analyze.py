"""The key rate that measured statistics allow."""

import functools
import math
from collections.abc import Iterable, Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar, NamedTuple, Unpack, overload

from .. import checks
from ..certificates.assumptions import defaults
from ..data.measurements import Measurements
from ..devices.link import MAX_ERROR_CORRECTION, Link
from ..devices.modulators import with_continuous_phase
from ..devices.receiver import Receiver, receiver_of
from ..devices.reference import brightest_of
from ..devices.source import Source, sources_of
from ..errors import InputError
from ..files.runs import Columns, Data, runs_of
from ..parallel import Progress, Runner, Workers
from ..proofs import path
from ..proofs.consistency import Conflict
from ..proofs.records import Basis, Rate, Run
from ..proofs.task import Task
from ..results import ASYMPTOTIC, CARRIED, HARD_BOUNDS, NO_DIAGNOSTICS, Table
from ..schemes.bb84 import both_bases, known_phase
from ..schemes.bb84.scheme import Bb84, KnownPhase
from .rows import METHODS, Certified, Rows, admit_any, basis_of_a_run, notes_of, with_rate


@dataclass(frozen=True, repr=False, kw_only=True)
class Analysis(Certified):
    """The key rate from measurements.

    Attributes:
        key_rate_continuous: What continuous phase would give on the same data; None if the data
            do not fit continuous phase.
        bits_per_second: key_rate x clock rate x signal share x sifting factor, if asked for.
        failure_probability: The chance allowed for a true gain to lie outside its interval.
        data: The name of the measurements.
        key_basis: What they call the basis that made the key; None if they have no basis.
        run, distance_km, loss_db: What tells their run from others.
        inputs: The other arguments of `analyze`.
    """

    key_rate_continuous: float | None = None
    bits_per_second: float | None = None
    failure_probability: float | None
    data: str
    key_basis: str | None = None
    run: str | None = None
    distance_km: float | None = None
    loss_db: float | None = None
    inputs: Mapping[str, Any] = field(metadata=CARRIED)

    _columns: ClassVar = (
        *("phases", "run", "distance_km", "loss_db", "method", "key_basis", "key_rate"),
        *("key_rate_continuous", "bits_per_second", "y1_lower", "phase_error_upper", "gap"),
        *("cross_checked", "error"),
    )


class _Clock(NamedTuple):
    """What turns a rate into bits per second."""

    clock_rate_hz: float | None
    signal_share: float
    sifting_factor: float

    def pulses_per_second(self) -> float | None:
        kept = checks.real("signal_share", self.signal_share, 0, 1, above=True)
        kept *= checks.real("sifting_factor", self.sifting_factor, 0, 1, above=True)
        if self.clock_rate_hz is not None:
            return kept * checks.real("clock_rate_hz", self.clock_rate_hz, 0, 1e15, above=True)
        if kept != 1:
            raise InputError(
                "signal_share and sifting_factor are for bits per second: give a clock rate"
            )
        return None


class _Keywords(Workers, total=False):
    mu: float | None
    method: str
    error_correction: float
    failure_probability: float | None
    clock_rate_hz: float | None
    signal_share: float
    sifting_factor: float
    cutoff: int | None
    key_basis: str | None
    pulses: float | None
    receiver: Receiver | None
    columns: Columns


@overload
def analyze(source: Source, data: Measurements, **keywords: Unpack[_Keywords]) -> Analysis: ...
@overload
def analyze(source: Source, data: Data, **keywords: Unpack[_Keywords]) -> Analysis | Any: ...
@overload
def analyze(
    source: Iterable[Source], data: Data, **keywords: Unpack[_Keywords]
) -> Table[Analysis]: ...
def analyze(
    source: Source | Iterable[Source],
    data: Data,
    *,
    mu: float | None = None,
    method: str = "tight",
    error_correction: float = Link.error_correction,
    failure_probability: float | None = None,
    clock_rate_hz: float | None = None,
    signal_share: float = 1.0,
    sifting_factor: float = 1.0,
    cutoff: int | None = None,
    key_basis: str | None = None,
    pulses: float | None = None,
    receiver: Receiver | None = None,
    columns: Columns = None,
    jobs: int = 1,
    executor: Executor | None = None,
    progress: Progress | None = None,
) -> Analysis | Table[Analysis]:
    """The asymptotic key rate that these measurements allow, in bits per signal pulse.

    One source and one run give an `Analysis`. A list of sources, or data with several runs, give a
    `Table` of them, in which a row that fails is marked, not raised.

    Args:
        source: The transmitter with which they were taken.
        data: A file, `Measurements`, a dictionary or DataFrame of its columns, or records.
        mu: The intensity that is the signal; by default the strongest.
        method: "tight" or "cao2015".
        error_correction: f, the cost of error correction as a multiple of the Shannon limit.
        failure_probability: Widens every count to a Clopper-Pearson interval, so that all hold
            except with this chance. It allows for noise; it is not a finite-size analysis.
        clock_rate_hz: Pulses per second, for `bits_per_second`.
        signal_share: The share of the pulses that are signals.
        sifting_factor: The share of the signals whose bases match.
        cutoff: The simulation's dimension for each mode; automatic by default.
        key_basis: The basis that makes the key. By default the one called key, or else the one
            that was sent more often. "both" gives the mean of the two, weighted by their pulses.
        receiver: Bob's; by default active, with equal detectors.
        pulses: The pulses of each run, where the data give probabilities in place of `sent`.
        columns: What titles of the table mean, as for `read_runs`.
        jobs, executor, progress: As for `sweep`.

    Raises:
        InconsistentDataError: If no channel can produce the data.
        CrossCheckError: If the simulation and the closed form disagree.

    >>> columns = {"intensity": [0.5, 0.1, 0], "gain": [2.25e-3, 4.52e-4, 1.7e-6]}
    >>> result = analyze(Source(phases=10), columns | {"qber": [0.0334, 0.0348, 0.5]})
    >>> 0 < result.key_rate < result.key_rate_continuous
    True
    """
    sources, estimator = sources_of(source), METHODS[checks.choice("method", method, METHODS)]
    clock = _Clock(clock_rate_hz, signal_share, sifting_factor)
    clock.pulses_per_second()
    limit = brightest_of(sources)
    mu, cutoff = None if mu is None else checks.signal(mu, limit), checks.cutoff(cutoff)
    f = checks.real("error_correction", error_correction, 1, MAX_ERROR_CORRECTION)
    chance = checks.failure_probability(failure_probability)
    runner, runs = (
        Runner(jobs, executor, progress),
        runs_of(data, pulses, columns=columns, brightest=limit),
    )
    total = checks.sweep_size(len(sources), len(runs))
    bob, (basis, name) = receiver_of(receiver), basis_of_a_run(key_basis)
    origins = [Run(run, name, (mu,), chance) for run in runs]
    tasks = [
        Task(estimator, Bb84((one,)), run, Link(error_correction=f), bob, cutoff, basis=basis)
        for one in sources
        for run in origins
    ]
    rows: Rows[Rate, Analysis] = Rows(
        functools.partial(_blank, clock), functools.partial(_filled, clock)
    )
    if isinstance(source, Source) and total == 1:
        return rows.one(tasks[0])
    admit_any(tasks)
    readable = [run for run in runs if isinstance(run, Measurements)]
    inputs: dict[str, object] = {
        "sources": sources,
        "measurements": readable[0] if len(runs) == 1 else readable,
    }
    inputs |= {"mu": mu, "cutoff": cutoff, **_inputs(clock, tasks[0])}

    def table(found: list[Analysis]) -> Table[Analysis]:
        return Table(tuple(found), inputs, _notes(clock, sources, readable, found))

    return runner.collect(rows.attempt, tasks, total, table)


def _notes(
    clock: _Clock, sources: Sequence[Source], runs: Sequence[Measurements], rows: Sequence[Analysis]
) -> tuple[str, ...]:
    notes = notes_of(sources, rows)
    notes += defaults(rows)
    notes += [NO_DIAGNOSTICS] * (len(rows) > 1 and any(NO_DIAGNOSTICS in x.note for x in rows))
    if any(run.intensity_margin or run.gain_margin or run.qber_margin for run in runs):
        notes = list(dict.fromkeys([HARD_BOUNDS, *notes]))
    if any(
        row.cross_checked and row.key_rate_continuous is None and not row.source.light
        for row in rows
    ):
        notes.append("Where the data do not fit continuous phase, no rate is given for it.")
    if clock.clock_rate_hz is not None:
        notes.append(
            f"bits_per_second takes a signal share of {clock.signal_share:g} and a sifting "
            f"factor of {clock.sifting_factor:g}."
        )
    if any(run.basis is None for run in runs):
        notes.append("With no basis column, the statistics are taken to hold in both bases.")
    return (*notes, "key_rate is in bits per signal pulse whose bases matched.", ASYMPTOTIC)


def _inputs(clock: _Clock, task: Task[Rate]) -> dict[str, object]:
    assert isinstance(task.origin, Run)
    return {
        "method": task.estimator.method,
        "error_correction": task.link.error_correction,
        "failure_probability": task.origin.failure_probability,
        **clock._asdict(),
        "key_basis": "both" if task.basis is Basis.BOTH else task.origin.key_basis,
        "receiver": task.receiver,
    }


def _blank(clock: _Clock, task: Task[Rate]) -> Analysis:
    assert isinstance(task.origin, Run)
    (source,), run = task.sources, task.origin.measurements
    return Analysis(
        phases=source.phases,
        method=task.estimator.method,
        mu=math.nan,
        decoys=(),
        failure_probability=task.origin.failure_probability,
        data=run.name,
        run=run.run,
        distance_km=run.distance_km,
        loss_db=run.loss_db,
        source=source,
        receiver=task.receiver,
        inputs={"measurements": run, **_inputs(clock, task)},
    )


def _filled(clock: _Clock, row: Analysis, task: Task[Rate], rate: Rate) -> Analysis:
    speed, share = clock.pulses_per_second(), row.source.intensity_uncertainty
    ideal = replace(with_continuous_phase(row.source), intensity_uncertainty=share)
    continuous, scheme = None, KnownPhase if known_phase.is_needed(task) else Bb84
    if not row.source.light:
        continuous = _rate_if_any(replace(task, scheme=scheme((ideal,)), cutoff=None))
    if rate.proof.evidence.events.known_phase:  # that key holds for continuous phase too
        continuous = max(continuous or 0, rate.proof.key)
    return replace(
        with_rate(row, rate),
        key_basis=rate.proof.evidence.key_basis,
        key_rate_continuous=continuous,
        bits_per_second=None if speed is None else rate.proof.key * speed,
    )


@functools.lru_cache(maxsize=64)  # every source of a sweep has the same
def _rate_if_any(task: Task[Rate]) -> float | None:
    solved = [path.solve(part) for part in both_bases.parts(task)]
    if any(isinstance(one, Conflict) for one in solved):
        return None
    keys = [one.certify() for one in solved if not isinstance(one, Conflict)]
    return both_bases.joined(task, keys).proof.key
