"""The key rate that measured statistics allow."""

import dataclasses
import functools
import itertools
import math
from collections.abc import Iterable, Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, field
from typing import Any, ClassVar, NamedTuple

from .. import checks
from ..analytic.fidelity import without_jitter
from ..bounds import intervals
from ..bounds.observed import Observed
from ..certificates.writing import Proof
from ..devices import bases
from ..devices.link import MAX_ERROR_CORRECTION, Link
from ..devices.measurements import Measurements
from ..devices.modulators import with_continuous_phase
from ..devices.source import Source, sources_of
from ..errors import CheckError, InputError
from ..files.runs import Data, Unreadable, runs_of
from ..parallel import Progress, Runner
from ..results import ASYMPTOTIC, CARRIED, HARD_BOUNDS, Table
from ..search.bb84 import choices, consistency
from ..search.bb84.consistency import Conflict
from ..search.paper import estimate as paper_estimate
from ..validation import gate
from . import certified, refusals
from .certified import METHODS, Certified, JointSolution


@dataclass(frozen=True, repr=False, kw_only=True)
class Analysis(Certified):
    """The key rate from measurements; see `Certified` for the other fields.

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


class _Options(NamedTuple):
    """The checked arguments of `analyze`."""

    mu: float | None
    method: str
    error_correction: float
    cutoff: int | None
    failure_probability: float | None
    clock_rate_hz: float | None
    signal_share: float
    sifting_factor: float
    key_basis: str | None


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
    jobs: int = 1,
    executor: Executor | None = None,
    progress: Progress | None = None,
) -> Any:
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
            that was sent more often.
        pulses: The pulses of each run, where the data give probabilities in place of `sent`.
        jobs, executor, progress: As for `sweep`.

    Raises:
        InconsistentDataError: If no channel can produce the data.
        CrossCheckError: If the simulation and the closed form disagree.

    >>> columns = {"intensity": [0.5, 0.1, 0], "gain": [2.25e-3, 4.52e-4, 1.7e-6]}
    >>> result = analyze(Source(phases=10), columns | {"qber": [0.0334, 0.0348, 0.5]})
    >>> 0 < result.key_rate < result.key_rate_continuous
    True
    """
    sources, method = sources_of(source), checks.choice("method", method, METHODS)
    for one in sources:
        certified.check_method(one, method)
    _pulses_per_second(clock_rate_hz, signal_share, sifting_factor)
    options = _Options(
        None if mu is None else checks.signal(mu),
        method,
        checks.real("error_correction", error_correction, 1, MAX_ERROR_CORRECTION),
        checks.cutoff(cutoff),
        checks.failure_probability(failure_probability),
        clock_rate_hz,
        signal_share,
        sifting_factor,
        key_basis,
    )
    runner, runs = Runner(jobs, executor, progress), runs_of(data, pulses)
    if isinstance(runs[0], Measurements) and len(runs) == 1:
        if isinstance(source, Source):
            return _analysis(options, source, runs[0])
        _rows(options, sources[0], runs[0])  # what is wrong for every source is an error
    elif all(isinstance(_failure(options, sources[0], run), str) for run in runs):
        raise InputError(_failure(options, sources[0], runs[0]))
    readable = [run for run in runs if isinstance(run, Measurements)]
    inputs = {"sources": sources, "measurements": readable[0] if len(runs) == 1 else readable}

    def table(rows: list[Analysis]) -> Table[Analysis]:
        return Table(
            tuple(rows), inputs | options._asdict(), _notes(options, sources, readable, rows)
        )

    points, total = itertools.product(sources, runs), checks.sweep_size(len(sources), len(runs))
    return runner.collect(functools.partial(_attempt, options), points, total, table)


def _notes(
    options: _Options,
    sources: Sequence[Source],
    runs: Sequence[Measurements],
    rows: Sequence[Analysis],
) -> tuple[str, ...]:
    notes = certified.notes_of(sources, rows)
    if any(run.intensity_margin or run.gain_margin or run.qber_margin for run in runs):
        notes = list(dict.fromkeys([HARD_BOUNDS, *notes]))
    if any(row.cross_checked and row.key_rate_continuous is None for row in rows):
        notes.append("Where the data do not fit continuous phase, no rate is given for it.")
    if options.clock_rate_hz is not None:
        notes.append(
            f"bits_per_second takes a signal share of {options.signal_share:g} and a sifting "
            f"factor of {options.sifting_factor:g}."
        )
    if any(run.basis is None for run in runs):
        notes.append("With no basis column, the statistics are taken to hold in both bases.")
    return (*notes, "key_rate is in bits per signal pulse whose bases matched.", ASYMPTOTIC)


class _Rows(NamedTuple):
    """A run as the bounds take it. `order` leads from its rows to those of the data."""

    roles: bases.Roles
    order: list[int]
    stated: Observed


def _rows(options: _Options, source: Source, data: Measurements) -> _Rows:
    place = bases.place(data)
    refusals.check_counts(data, options.failure_probability)
    if options.method == "cao2015" and (data.basis or data.intensity_margin):
        what = "statistics for each basis" if data.basis else "an uncertain intensity"
        raise InputError(f"{place}cao2015 has no proof for {what}; use tight")
    roles = bases.roles_of(data, options.key_basis)
    order = bases.signal_first(data, roles, options.mu)
    stated = intervals.observe(source, data, roles.bases, options.failure_probability)
    return _Rows(roles, order, stated.select(order))


def _failure(options: _Options, source: Source, run: Measurements | Unreadable) -> str | None:
    """Why a run cannot be analysed with any source."""
    try:
        return run.problem if isinstance(run, Unreadable) else _rows(options, source, run) and None
    except InputError as error:
        return str(error)


def _solved(
    options: _Options, source: Source, stated: Observed, name_rows: bool = False
) -> JointSolution | paper_estimate.Estimate | Conflict:
    """The bound, unless the rows are in conflict."""
    plain = without_jitter(source)

    def conflict(*chosen: Any) -> Conflict | None:
        if name_rows:
            return consistency.find_conflict(plain, stated, *chosen)
        return None if consistency.is_consistent(plain, stated, *chosen) else Conflict([], False)

    if found := conflict():
        return found
    if options.method == "cao2015":
        return paper_estimate.estimate(plain, stated, options.error_correction)
    solution = certified.solve_joint(plain, stated, options.error_correction)
    return (choices.is_uncertain(source, stated) and conflict(solution.bound.choices)) or solution


def _analysis(options: _Options, source: Source, data: Measurements) -> Analysis:
    roles, order, stated = _rows(options, source, data)
    found, f = _solved(options, source, stated, name_rows=True), options.error_correction
    if isinstance(found, Conflict):
        noise = refusals.noise_remedy(data, options.failure_probability)
        remedy = refusals.intensity_remedy(source, functools.partial(_fits, options, source, data))
        raise refusals.refusal(found, source, data, order, noise, remedy)
    if isinstance(found, JointSolution):
        fields, claim, entries = certified.joint_rate(source, found, f, options.cutoff)
    else:
        fields, claim, entries = certified.paper_rate(source, found, f, options.cutoff)
    chance = options.failure_probability
    claim |= {"failure_probability": chance, "key_basis": roles.key_basis}
    widened = None if chance is None else intervals.gain_ends(data, chance)
    speed = _pulses_per_second(options.clock_rate_hz, options.signal_share, options.sifting_factor)
    mu, *others = (data.intensity[row] for row in order)
    fields |= {
        "gain": data.gain[order[0]],
        "qber": data.qber[order[0]] or 0.0,
        "key_basis": roles.key_basis,
        "key_rate_continuous": _continuous(options, source, data),
        "bits_per_second": None if speed is None else fields["key_rate"] * speed,
        "_proof": Proof(claim, data, order, stated.bases, widened, entries),
    }
    decoys = tuple(sorted(set(others) - {mu}, reverse=True))
    return _row(options, source, data, fields | {"mu": mu, "decoys": decoys})


def _fits(options: _Options, source: Source, data: Measurements, share: float) -> bool:
    source, tight = (
        dataclasses.replace(source, intensity_uncertainty=share),
        options._replace(method="tight"),
    )
    return not isinstance(_solved(tight, source, _rows(tight, source, data).stated), Conflict)


def _continuous(options: _Options, source: Source, data: Measurements) -> float | None:
    """The rate of a perfect PM1. The intensities are as uncertain as before."""
    share = source.intensity_uncertainty
    return _ideal_rate(
        options,
        dataclasses.replace(with_continuous_phase(source), intensity_uncertainty=share),
        data,
    )


@functools.lru_cache(maxsize=64)
def _ideal_rate(options: _Options, source: Source, data: Measurements) -> float | None:
    found = _solved(options, source, _rows(options, source, data).stated)
    if isinstance(found, Conflict):
        return None
    f = options.error_correction
    if isinstance(found, JointSolution):
        gate.check_joint(source, found.bound, None)
        return max(found.secret - found.leak, 0.0)
    return float(certified.paper_rate(source, found, f, None).fields["key_rate"])


def _row(
    options: _Options, source: Source, run: Measurements | Unreadable, fields: dict[str, Any]
) -> Analysis:
    inputs = {k: x for k, x in options._asdict().items() if k not in ("mu", "cutoff")}
    return Analysis(
        phases=source.phases,
        method=options.method,
        failure_probability=options.failure_probability,
        data=run.name,
        run=run.run,
        distance_km=run.distance_km,
        loss_db=run.loss_db,
        source=source,
        inputs={"measurements": run} | inputs,
        **fields,
    )


def _attempt(options: _Options, point: tuple[Source, Measurements | Unreadable]) -> Analysis:
    """The analysis, or a marked row: data may fit one N and not another, and one run not at all."""
    source, run = point
    try:
        if isinstance(run, Unreadable):
            raise InputError(run.problem)
        return _analysis(options, source, run)
    except (CheckError, InputError) as error:
        return _row(options, source, run, {"mu": math.nan, "decoys": (), "error": str(error)})


def _pulses_per_second(clock_rate_hz: float | None, share: float, sifting: float) -> float | None:
    kept = checks.real("signal_share", share, 0, 1, above=True)
    kept *= checks.real("sifting_factor", sifting, 0, 1, above=True)
    if clock_rate_hz is not None:
        return kept * checks.real("clock_rate_hz", clock_rate_hz, 0, 1e15, above=True)
    if kept != 1:
        raise InputError(
            "signal_share and sifting_factor are for bits per second: give a clock rate"
        )
    return None
