"""How many phases, how good a modulator, and how well calibrated."""

import dataclasses
import functools
import itertools
import math
import statistics
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, field
from typing import Any, ClassVar, TypeAlias

import numpy as np

from .. import checks
from ..devices import assumptions
from ..devices.assumptions import Claimed
from ..devices.link import Channel, Link, channel_of
from ..devices.modulators import with_continuous_phase
from ..devices.protocol import USUAL_DECOYS, Decoys
from ..devices.receiver import Receiver
from ..devices.source import Source, sources_of
from ..errors import InputError
from ..parallel import Progress, Runner
from ..proofs.task import Basis
from ..results import ASYMPTOTIC, CARRIED, LAST, Result, Table, hard_bounds
from .keyrate import RATES, Curve, curves_of, inputs_of

SAMPLED = (
    "A sample does not prove a rate for other modulators; only the guaranteed rate holds for all."
)
_Cell: TypeAlias = tuple[Source, float, int]  # the source, the error size, the number of samples


@dataclass(frozen=True, repr=False)
class Tolerance(Result):
    """The key rates of the modulators drawn for one N and one error size.

    Attributes:
        max_error: Each delta_k is uniform within plus or minus this, in radians.
        share_median, share_worst: The rates over that of continuous phase; NaN if that is 0.
        meets_target: Whether the worst sample reaches the target share.
        key_rate_guaranteed, share_guaranteed, guaranteed_meets_target: The same for errors that
            are within that size but unknown, and may drift. cao2015 has no such rate.
        error: Why a sample failed; the rates are then NaN.
    """

    phases: float
    max_error: float
    key_rate_median: float
    key_rate_worst: float
    share_median: float
    share_worst: float
    meets_target: bool
    samples: int
    cross_checked: bool
    error: str | None
    source: Source = field(metadata=CARRIED)
    key_rate_guaranteed: float = math.nan
    share_guaranteed: float = math.nan
    guaranteed_meets_target: bool = False
    note: str = ASYMPTOTIC
    assumptions: Sequence[str] = field(default=(), metadata=LAST, hash=False)

    _columns: ClassVar = (
        *("phases", "max_error", "key_rate_median", "key_rate_worst", "key_rate_guaranteed"),
        *("share_worst", "share_guaranteed", "meets_target", "error"),
    )


@dataclass(frozen=True, repr=False, kw_only=True)
class ToleranceStudy(Table[Tolerance]):
    """The rows of `tolerance`, and what they recommend.

    Attributes:
        key_rate_continuous: The rate of continuous phase, with the same link and protocol.
        least_phases: The least N that meets the target at the smallest error size, or None.
        largest_error: For each N, the largest error size up to which all meet it, or None.
        least_phases_guaranteed, largest_uncertainty: The same by the guaranteed rate, for sizes
            above 0: how many phases are needed, and how well they must be calibrated.
    """

    key_rate_continuous: float
    least_phases: int | None
    largest_error: dict[int, float | None]
    least_phases_guaranteed: int | None = None
    largest_uncertainty: dict[int, float | None] = field(default_factory=dict)

    def _extras(self) -> dict[str, Any]:
        names = (
            "key_rate_continuous",
            "least_phases",
            "largest_error",
            "least_phases_guaranteed",
            "largest_uncertainty",
        )
        return {"summary": {name: getattr(self, name) for name in names}}


def tolerance(
    source: Source | Iterable[Source],
    link: Link,
    distance_km: float | None = None,
    max_error: float | Iterable[float] = (0.0, 0.01, 0.03, 0.1, 0.3),
    *,
    loss_db: float | None = None,
    samples: int = 10,
    seed: int = 0,
    target_share: float = 0.9,
    mu: float | None = None,
    decoys: Decoys = USUAL_DECOYS,
    method: str = "tight",
    cutoff: int | None = None,
    mismatched: bool = False,
    receiver: Receiver | None = None,
    key_basis: str | None = None,
    jobs: int = 1,
    executor: Executor | None = None,
    progress: Progress | None = None,
) -> ToleranceStudy:
    """The key rates of random modulators, and a guaranteed one, for each N and error size.

    Each modulator that is drawn is taken as calibrated: its rate is that for its known delta_k. The
    guaranteed rate holds for any errors within the size, known or not.

    Args:
        source: A source for each N. The random errors add to any that it has.
        max_error: The error sizes, in radians.
        samples: The modulators for each N. The same ones, scaled, serve every error size.
        seed: Fixes the draws. They depend on nothing else but N.
        target_share: The share of the continuous-phase rate that the worst sample must reach.

    The other arguments are those of `sweep`.

    >>> study = tolerance([Source(4), Source(8)], Link(), 50, max_error=0.01, samples=2)
    >>> study.least_phases, study.largest_error
    (8, {4: None, 8: 0.01})
    """
    sources = sources_of(source)
    counts = [one.phases for one in sources]
    if math.inf in counts or len(set(counts)) < len(counts):
        raise InputError(f"tolerance needs finite, distinct phases; got {checks.shown(counts)}")
    if len({(one.encoding_errors, one.split, one.states, one.encoding) for one in sources}) > 1:
        raise InputError(
            "a tolerance study's sources must share encoding, encoding_errors, split and states"
        )
    given = checks.one_or_more("max_error", max_error)
    sizes = sorted({checks.real("max_error", size, 0, math.pi) for size in given})
    samples = checks.whole("samples", samples, 1, checks.MAX_POINTS)
    checks.sweep_size(len(sources), len(sizes), samples)
    seed = checks.whole("seed", seed, 0, 2**63 - 1)
    target = checks.real("target_share", target_share, 0, 1, above=True)
    mu = checks.single("mu", mu, "a study for each")
    (curve,) = curves_of(sources, link, mu, decoys, method, cutoff, mismatched, receiver, key_basis)
    channel = channel_of(link, distance_km, loss_db, "a study for each")
    runner = Runner(jobs, executor, progress)
    continuous = RATES.proven(curve.task(with_continuous_phase(sources[0]), channel)).key_rate
    inputs = {"sources": sources, **channel._asdict(), "max_error": sizes} | inputs_of([curve])
    inputs |= {"samples": samples, "seed": seed, "target_share": target}
    cells = [(one, size, samples if size else 1) for one in sources for size in sizes]

    def study(outcomes: list[float | str]) -> ToleranceStudy:
        rows = tuple(_rows(cells, iter(outcomes), continuous, target, curve))
        return _summarised(rows, inputs, continuous, target)

    draws = ((one, size, k) for one, size, count in cells for k in (*range(count), None))
    work = functools.partial(_rate, curve, channel, seed)
    return runner.collect(work, draws, sum(count + 1 for _, _, count in cells), study)


def _rate(
    curve: Curve, channel: Channel, seed: int, draw: tuple[Source, float, int | None]
) -> float | str:
    """That of one sample or, for None, the guaranteed one."""
    source, size, sample = draw
    if sample is None:
        if curve.method == "cao2015" or not size:
            return math.nan
        uncertainty = min(source.phase_uncertainty + size, math.pi)
        source = dataclasses.replace(source, phase_uncertainty=uncertainty)
    else:
        count = int(source.phases)
        errors = size * np.random.default_rng([seed, count, sample]).uniform(-1, 1, count)
        errors += source.phase_errors or 0
        source = dataclasses.replace(source, phase_errors=tuple(errors))
    row = RATES.attempt(curve.task(source, channel))
    return row.error or row.key_rate


def _rows(
    cells: list[_Cell],
    outcomes: Iterator[float | str],
    continuous: float,
    target: float,
    curve: Curve,
) -> Iterator[Tolerance]:
    for source, size, count in cells:
        found = list(itertools.islice(outcomes, count + 1))
        if len(found) <= count:
            return
        error = next((one for one in found if isinstance(one, str)), None)
        *rates, guaranteed = [math.nan] * 2 if error else map(float, found)
        guaranteed = guaranteed if size else rates[0]
        assured = guaranteed / continuous if continuous else math.nan
        median, worst = statistics.median(rates), min(rates)
        shares = (median / continuous, worst / continuous) if continuous else (math.nan, math.nan)
        drawn = dataclasses.replace(
            source, phase_uncertainty=min(source.phase_uncertainty + size, math.pi)
        )
        yield Tolerance(
            source.phases,
            size,
            median,
            worst,
            *shares,
            meets_target=shares[1] >= target,
            samples=count,
            cross_checked=error is None,
            error=error,
            source=source,
            key_rate_guaranteed=guaranteed,
            share_guaranteed=assured,
            guaranteed_meets_target=assured >= target,
            assumptions=assumptions.of(
                Claimed((drawn,), curve.receiver, curve.method, curve.basis is Basis.BOTH)
            ),
        )


def _largest(
    rows: Iterable[Tolerance], meets: Callable[[Tolerance], bool]
) -> dict[int, float | None]:
    """For each N, the largest error size up to which all meet the target."""
    groups = itertools.groupby(rows, key=lambda row: int(row.phases))
    return {
        n: max((row.max_error for row in itertools.takewhile(meets, own)), default=None)
        for n, own in groups
    }


def _choice(largest: dict[int, float | None]) -> tuple[int, float, int, float] | None:
    """The least N that will do and its size; then the N that allows the largest size, and that."""
    fit = {phases: size for phases, size in largest.items() if size is not None}
    if not fit:
        return None
    widest = max(fit, key=lambda phases: (fit[phases], -phases))
    return min(fit), fit[min(fit)], widest, fit[widest]


def _summarised(
    rows: tuple[Tolerance, ...], inputs: dict[str, Any], continuous: float, target: float
) -> ToleranceStudy:
    errors = _largest(rows, lambda row: row.meets_target)
    uncertainties = _largest(
        (row for row in rows if row.max_error), lambda row: row.guaranteed_meets_target
    )
    known, unknown = _choice(errors), _choice(uncertainties)
    notes = [
        f"The target is {100 * target:g}% of the continuous-phase rate, {continuous:.4e} "
        "bits per pulse."
    ]
    if known is None:
        notes.append("No N tried meets it in its worst sample.")
    else:
        notes.append(
            f"With known errors, the least N is {known[0]}, with errors up to {known[1]:g} rad."
        )
        notes += [f"N = {known[2]} allows {known[3]:g} rad."] * (known[0] != known[2])
    if unknown is not None:
        notes.append(
            f"For a guarantee, use {unknown[0]} phases calibrated to within {unknown[1]:g} rad."
        )
        notes += [f"With {unknown[2]} phases, {unknown[3]:g} rad will do."] * (
            unknown[0] != unknown[2]
        )
    elif uncertainties and inputs["method"] == "tight":
        least = min(row.max_error for row in rows if row.max_error)
        notes.append(
            f"No N tried guarantees it, even calibrated to within {least:g} rad; try smaller sizes."
        )
    if not continuous:
        notes = ["Continuous phase gives no key at this distance, so there is no share to meet."]
    return ToleranceStudy(
        rows,
        inputs,
        (*notes, SAMPLED, *assumptions.in_brief(rows), *hard_bounds(inputs["sources"]), ASYMPTOTIC),
        key_rate_continuous=continuous,
        least_phases=known[0] if known else None,
        largest_error=errors,
        least_phases_guaranteed=unknown[0] if unknown else None,
        largest_uncertainty=uncertainties,
    )
