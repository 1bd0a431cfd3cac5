"""The key rate that measured statistics allow."""

import functools
import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar, Unpack, overload

from .. import checks
from ..certificates.assumptions import defaults
from ..data.measurements import Measurements
from ..devices.link import Link
from ..devices.modulators import with_continuous_phase
from ..devices.reference import brightest_of
from ..devices.source import Source, sources_of
from ..errors import InputError
from ..inputs.keywords import OnePoint
from ..inputs.request import Data, Request, takes_options
from ..proofs import path
from ..proofs.consistency import Conflict
from ..proofs.records import Basis, Rate, Run
from ..proofs.task import Task
from ..results import ASYMPTOTIC, CARRIED, HARD_BOUNDS, NO_DIAGNOSTICS, Table
from ..schemes.bb84 import both_bases, known_phase
from ..schemes.bb84.scheme import Bb84, KnownPhase
from ..schemes.choice import bb84_for
from .rows import METHODS, Certified, Rows, notes_of, with_rate
from .runs import tasks_of_runs
from .tasks import Study, Tasks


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


def study(request: Request) -> Study[Analysis]:
    """The rates that `analyze` gives for the request's `gains`."""
    request.require_single("a call for each", "mu", "pulses", "clock_rate_hz")
    sources, link = sources_of(request.source), request.fibre(Link())
    estimator = METHODS[checks.choice("method", request.method, METHODS)]
    mu = None if request.mu is None else checks.signal(request.mu, brightest_of(sources))
    clock = request.values("clock_rate_hz", "signal_share", "sifting_factor")
    if request.clock_rate_hz is None and request.signal_share * request.sifting_factor != 1:
        raise InputError(
            "signal_share and sifting_factor are for bits per second: give a clock rate"
        )
    tasks = tasks_of_runs(
        request, [bb84_for(one) for one in sources], [(mu,)], estimator=estimator, link=link
    )
    inputs = request.values("method", "failure_probability", "receiver") | clock
    inputs["key_basis"] = "both" if tasks.first.basis is Basis.BOTH else request.key_basis
    inputs["error_correction"] = link.error_correction
    rows: Rows[Rate, Analysis] = Rows(functools.partial(_blank, inputs), _filled)

    def table(found: tuple[Analysis, ...]) -> Table[Analysis]:
        return Table(found, {**tasks.inputs, "mu": mu, **inputs}, _notes(request, tasks, found))

    return Study(request, tasks, rows.one, rows.attempt, table)


@overload
def analyze(
    source: Source,
    data: Data,
    *,
    link: Link | None = None,
    pulses: float | None = None,
    **options: Unpack[OnePoint],
) -> Analysis | Any: ...
@overload
def analyze(
    source: Iterable[Source],
    data: Data,
    *,
    link: Link | None = None,
    pulses: float | None = None,
    **options: Unpack[OnePoint],
) -> Table[Analysis]: ...
@takes_options("analyze", error_correction=Link.error_correction)
def analyze(
    source: Source | Iterable[Source], data: Data, **options: Any
) -> Analysis | Table[Analysis]:
    """The asymptotic key rate that these measurements allow, in bits per signal pulse.

    `data` is a file, `Measurements`, a dictionary or DataFrame of its columns, or records. One
    source and one run give an `Analysis`. A list of sources, or data with several runs, give a
    `Table` of them, in which a row that fails is marked, not raised.

    Args:
        {inputs}

    Raises:
        InconsistentDataError: If no channel can produce the data.
        CrossCheckError: If the simulation and the closed form disagree.

    >>> columns = {"intensity": [0.5, 0.1, 0], "gain": [2.25e-3, 4.52e-4, 1.7e-6]}
    >>> result = analyze(Source(phases=10), columns | {"qber": [0.0334, 0.0348, 0.5]})
    >>> 0 < result.key_rate < result.key_rate_continuous
    True
    """
    return study(Request(source=source, gains=data, **options)).answer()


def _notes(request: Request, tasks: Tasks, rows: Sequence[Analysis]) -> tuple[str, ...]:
    runs = [task.place for task in tasks if isinstance(task.place, Measurements)]
    notes = [*notes_of(tasks.sources, rows), *defaults(rows)]
    if any(NO_DIAGNOSTICS in row.note for row in rows):
        notes.append(NO_DIAGNOSTICS)
    if any(run.intensity_margin or run.gain_margin or run.qber_margin for run in runs):
        notes.insert(0, HARD_BOUNDS)
    if any(
        x.cross_checked and x.key_rate_continuous is None and _has_a_laser(x.source) for x in rows
    ):
        notes.append("Where the data do not fit continuous phase, no rate is given for it.")
    if request.clock_rate_hz is not None:
        notes.append(
            f"bits_per_second takes a signal share of {request.signal_share:g} and a sifting "
            f"factor of {request.sifting_factor:g}."
        )
    if any(run.basis is None for run in runs):
        notes.append("With no basis column, the statistics are taken to hold in both bases.")
    notes += ["key_rate is in bits per signal pulse whose bases matched.", ASYMPTOTIC]
    return tuple(dict.fromkeys(notes))


def _has_a_laser(source: Source) -> bool:
    """Whether the source has a twin with continuous phase, for comparison."""
    return not (source.light or source.is_open)


def _blank(inputs: Mapping[str, Any], task: Task[Rate]) -> Analysis:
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
        inputs={"measurements": run, **inputs},
    )


def _filled(row: Analysis, task: Task[Rate], rate: Rate) -> Analysis:
    clock, share = row.inputs["clock_rate_hz"], row.source.intensity_uncertainty
    kept = row.inputs["signal_share"] * row.inputs["sifting_factor"]
    ideal = replace(with_continuous_phase(row.source), intensity_uncertainty=share)
    continuous, scheme = None, KnownPhase if known_phase.is_needed(task) else Bb84
    if _has_a_laser(row.source):
        continuous = _rate_if_any(replace(task, scheme=scheme((ideal,)), cutoff=None))
    if rate.proof.evidence.events.known_phase:  # that key holds for continuous phase too
        continuous = max(continuous or 0, rate.proof.key)
    return replace(
        with_rate(row, task, rate),
        key_basis=rate.proof.evidence.key_basis,
        key_rate_continuous=continuous,
        bits_per_second=clock and rate.proof.key * (kept * clock),
    )


@functools.lru_cache(maxsize=64)  # every source of a sweep has the same
def _rate_if_any(task: Task[Rate]) -> float | None:
    solved = [path.solve(part) for part in both_bases.parts(task)]
    if any(isinstance(one, Conflict) for one in solved):
        return None
    keys = [one.certify() for one in solved if not isinstance(one, Conflict)]
    return both_bases.joined(task, keys).proof.key
