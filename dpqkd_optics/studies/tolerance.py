"""How many phases, and how good a modulator: key rates of seeded random modulators."""

import dataclasses
import functools
import itertools
import math
import statistics
from collections.abc import Iterable, Iterator
from concurrent.futures import Executor
from dataclasses import dataclass, field
from typing import Any, ClassVar, TypeAlias

import numpy as np

from .. import checks
from ..devices.link import Channel, Link, channel_of
from ..devices.modulators import with_continuous_phase
from ..devices.source import Source, sources_of
from ..errors import InputError
from ..parallel import Progress, Runner
from ..results import ASYMPTOTIC, CARRIED, Result, Table
from ..search.intensities import USUAL_DECOYS
from .keyrate import Decoys, Protocol, protocol

SAMPLED = (
    "This samples random modulators. It is a design aid, and does not prove a rate for others."
)
_Draw: TypeAlias = tuple[Source, float, int]  # the base source, the error size, the sample


@dataclass(frozen=True, repr=False)
class Tolerance(Result):
    """The key rates of the modulators drawn for one N and one error size.

    Attributes:
        max_error: Each delta_k is uniform within plus or minus this, in radians.
        share_median, share_worst: The rates over that of continuous phase; NaN if that is 0.
        meets_target: Whether the worst sample reaches the target share.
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

    _columns: ClassVar = (
        *("phases", "max_error", "key_rate_median", "key_rate_worst", "share_median"),
        *("share_worst", "meets_target", "error"),
    )


@dataclass(frozen=True, repr=False, kw_only=True)
class ToleranceStudy(Table[Tolerance]):
    """The rows of `tolerance`, and what they recommend.

    Attributes:
        key_rate_continuous: The rate of continuous phase, with the same link and protocol.
        least_phases: The least N that meets the target at the smallest error size, or None.
        largest_error: For each N, the largest error size up to which all meet it, or None.
    """

    key_rate_continuous: float
    least_phases: int | None
    largest_error: dict[int, float | None]

    def _extras(self) -> dict[str, Any]:
        names = ("key_rate_continuous", "least_phases", "largest_error")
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
    jobs: int = 1,
    executor: Executor | None = None,
    progress: Progress | None = None,
) -> ToleranceStudy:
    """The median and the worst key rate of random modulators, for each N and error size.

    Each modulator is taken as calibrated: the rate is that for its known delta_k. This samples;
    it proves nothing about modulators that were not drawn.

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
    if len({(one.encoding_errors, one.split) for one in sources}) > 1:
        raise InputError("the sources of a tolerance study must share encoding_errors and split")
    given = checks.one_or_more("max_error", max_error)
    sizes = sorted({checks.real("max_error", size, 0, math.pi) for size in given})
    samples = checks.whole("samples", samples, 1, checks.MAX_POINTS)
    checks.sweep_size(len(sources), len(sizes), samples)
    seed = checks.whole("seed", seed, 0, 2**63 - 1)
    target = checks.real("target_share", target_share, 0, 1, above=True)
    shared = protocol(link, mu, decoys, method, cutoff, mismatched)
    shared.check(sources)
    channel, runner = (
        channel_of(link, distance_km, loss_db, "a study for each"),
        Runner(jobs, executor, progress),
    )
    continuous = shared.rate(with_continuous_phase(sources[0]), channel).key_rate
    inputs = {"sources": sources, **channel._asdict(), "max_error": sizes} | shared.inputs()
    inputs |= {"samples": samples, "seed": seed, "target_share": target}
    cells = [(one, size, samples if size else 1) for one in sources for size in sizes]

    def study(outcomes: list[float | str]) -> ToleranceStudy:
        rows = tuple(_rows(cells, iter(outcomes), continuous, target))
        return _summarised(rows, inputs, continuous, target)

    draws = ((one, size, k) for one, size, count in cells for k in range(count))
    work = functools.partial(_rate, shared, channel, seed)
    return runner.collect(work, draws, sum(count for _, _, count in cells), study)


def _rate(shared: Protocol, channel: Channel, seed: int, draw: _Draw) -> float | str:
    source, size, sample = draw
    count = int(source.phases)
    errors = size * np.random.default_rng([seed, count, sample]).uniform(-1, 1, count)
    drawn = dataclasses.replace(source, phase_errors=tuple(errors + (source.phase_errors or 0)))
    row = shared.attempt(drawn, channel)
    return row.error or row.key_rate


def _rows(
    cells: list[_Draw], outcomes: Iterator[float | str], continuous: float, target: float
) -> Iterator[Tolerance]:
    for source, size, count in cells:
        found = list(itertools.islice(outcomes, count))
        if len(found) < count:
            return
        error = next((one for one in found if isinstance(one, str)), None)
        rates = [math.nan] if error else list(map(float, found))
        median, worst = statistics.median(rates), min(rates)
        shares = (median / continuous, worst / continuous) if continuous else (math.nan, math.nan)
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
        )


def _summarised(
    rows: tuple[Tolerance, ...], inputs: dict[str, Any], continuous: float, target: float
) -> ToleranceStudy:
    largest: dict[int, float | None] = {}
    for phases, group in itertools.groupby(rows, key=lambda row: int(row.phases)):
        met = itertools.takewhile(lambda row: row.meets_target, group)
        largest[phases] = max((row.max_error for row in met), default=None)
    fit = {phases: size for phases, size in largest.items() if size is not None}
    least = min(fit, default=None)
    goal = f"{100 * target:g}% of the continuous-phase rate ({continuous:.4e} bits per pulse)"
    if not continuous:
        verdict = "Continuous phase gives no key at this distance, so there is no share to meet."
    elif least is None:
        verdict = f"No N tried keeps {goal} in its worst sample."
    else:
        widest = max(fit, key=lambda phases: (fit[phases], -phases))
        verdict = (
            f"To keep {goal} in the worst sample: the least N is {least}, with errors up to "
            f"{fit[least]:g} rad; the largest error is {fit[widest]:g} rad, with N = {widest}."
        )
    return ToleranceStudy(
        rows,
        inputs,
        (verdict, SAMPLED, ASYMPTOTIC),
        key_rate_continuous=continuous,
        least_phases=least,
        largest_error=largest,
    )
