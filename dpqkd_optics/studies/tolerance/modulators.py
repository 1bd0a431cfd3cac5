"""How many phases, how good a modulator, and how well calibrated."""

import functools
import itertools
import math
import statistics
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, fields, replace
from typing import Any, ClassVar, TypeAlias

import numpy as np

from ... import checks
from ...certificates import assumptions
from ...certificates.assumptions import Claimed
from ...devices.modulators import with_continuous_phase
from ...devices.source import Source
from ...errors import CheckError, InputError
from ...parallel import Runner
from ...proofs.records import Basis
from ...results import ASYMPTOTIC, CARRIED, LAST, Result, Table, hard_bounds
from .yardstick import Target, Yardstick, assumed, in_unit

SAMPLED = (
    "A sample does not prove a rate for other modulators; only the guaranteed rate holds for all."
)
_Cell: TypeAlias = tuple[Source, float, int]  # the source, the error size, the number of samples


@dataclass(frozen=True, repr=False)
class Tolerance(Result):
    """The key rates of the modulators drawn for one N and one error size.

    For a block they are its length over its pulses.

    Attributes:
        max_error: Each delta_k is uniform within plus or minus this, in radians.
        share_median, share_worst: The rates over that of continuous phase; NaN if that is 0.
        meets_target: Whether the worst sample reaches the target share.
        key_rate_guaranteed, share_guaranteed, guaranteed_meets_target: The same for errors that
            are within that size but unknown, and may drift. cao2015 has no such rate.
        bits_per_second: The worst sample's key, where the block's time is known.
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
    bits_per_second: float | None = field(default=None, metadata=LAST)

    _columns: ClassVar = (
        *("phases", "max_error", "key_rate_median", "key_rate_worst", "key_rate_guaranteed"),
        *("share_worst", "share_guaranteed", "bits_per_second", "meets_target", "error"),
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

    def _on_screen(self, most: int | None) -> tuple[list[dict[str, Any]], list[str], int]:
        records, names, keys = super()._on_screen(most)
        if self.inputs.get("units", {}).get("max_error") == "deg":
            records = [x | {"max_error": in_unit(x["max_error"], "deg")} for x in records]
        return records, names, keys

    def _extras(self) -> dict[str, Any]:
        own = fields(self)[len(fields(Table)) :]
        return {"summary": {x.name: getattr(self, x.name) for x in own}}


def sampled(
    sources: Sequence[Source],
    yardstick: Yardstick,
    target: Target,
    inputs: dict[str, Any],
    runner: Runner,
) -> ToleranceStudy:
    """The study of the `inputs`' error sizes, samples and seed."""
    counts = [one.phases for one in sources]
    if math.inf in counts or len(set(counts)) < len(counts) or any(one.light for one in sources):
        raise InputError(
            f"tolerance needs finite, distinct phases, or else a flaw; got {checks.quoted(counts)}"
        )
    if any(one.is_open for one in sources):
        raise InputError("sampled modulators have no proof with elements; name a flaw to vary")
    if len({(one.encoding_errors, one.split_out, one.states, one.encoding) for one in sources}) > 1:
        raise InputError(
            "a tolerance study's sources must share encoding, encoding_errors, split and states"
        )
    sizes, samples = inputs["max_error"], inputs["samples"]
    checks.sweep_size(len(sources), len(sizes), samples)
    continuous, error, _ = yardstick.measure(with_continuous_phase(sources[0]))
    if error:
        raise CheckError(error)
    is_absolute = target.key_rate and continuous
    share = target.beside(continuous) / continuous if is_absolute else target.share
    inputs = inputs | {"target_share": share}
    cells = [(one, size, samples if size else 1) for one in sources for size in sizes]

    def study(outcomes: list[float | str]) -> ToleranceStudy:
        rows = tuple(_rows(cells, iter(outcomes), continuous, share, yardstick))
        return _summarised(rows, inputs, continuous, yardstick)

    draws = ((one, size, k) for one, size, count in cells for k in (*range(count), None))
    work = functools.partial(_rate, yardstick, inputs["seed"])
    return runner.collect(work, draws, sum(count + 1 for _, _, count in cells), study)


def _widened(source: Source, size: float) -> Source:
    """The source with further phase errors of up to this size, which are unknown."""
    return replace(source, phase_uncertainty=min(source.phase_uncertainty + size, math.pi))


def _rate(yardstick: Yardstick, seed: int, draw: tuple[Source, float, int | None]) -> float | str:
    """The key rate of one sample or, for None, the guaranteed one."""
    source, size, sample = draw
    if sample is None:
        if yardstick.task.estimator.method == "cao2015" or not size:
            return math.nan
        source = _widened(source, size)
    else:
        count = int(source.phases)
        errors = size * np.random.default_rng([seed, count, sample]).uniform(-1, 1, count)
        errors += source.phase_errors or 0
        source = replace(source, phase_errors=tuple(errors))
    row = yardstick.measure(source)
    return row.error or row.key_rate


def _rows(
    cells: list[_Cell],
    outcomes: Iterator[float | str],
    continuous: float,
    target: float,
    yardstick: Yardstick,
) -> Iterator[Tolerance]:
    task = yardstick.task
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
        is_both = task.basis is Basis.BOTH
        claimed = Claimed((_widened(source, size),), task.receiver, task.estimator.method, is_both)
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
            note=yardstick.note,
            bits_per_second=yardstick.per_second(worst),
            assumptions=assumptions.of(claimed),
        )


def _largest(
    rows: Iterable[Tolerance], meets: Callable[[Tolerance], bool]
) -> dict[int, float | None]:
    """The largest error size of each N up to which all meet the target."""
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
    rows: tuple[Tolerance, ...], inputs: dict[str, Any], continuous: float, yardstick: Yardstick
) -> ToleranceStudy:
    angle = functools.partial(in_unit, unit=inputs["units"]["max_error"])
    errors = _largest(rows, lambda row: row.meets_target)
    with_errors = (row for row in rows if row.max_error)
    uncertainties = _largest(with_errors, lambda row: row.guaranteed_meets_target)
    known, unknown = _choice(errors), _choice(uncertainties)
    notes = [
        f"The target is {100 * inputs['target_share']:g}% of the continuous-phase rate, "
        f"{yardstick.in_words(continuous)}."
    ]
    if known is None:
        notes.append("No N tried meets it in its worst sample.")
    else:
        notes.append(
            f"With known errors, the least N is {known[0]}, with errors up to {angle(known[1])}."
        )
        if known[0] != known[2]:
            notes.append(f"N = {known[2]} allows {angle(known[3])}.")
    if unknown is not None:
        notes.append(
            f"For a guarantee, use {unknown[0]} phases calibrated to within {angle(unknown[1])}."
        )
        if unknown[0] != unknown[2]:
            notes.append(f"With {unknown[2]} phases, {angle(unknown[3])} will do.")
    elif uncertainties and inputs["method"] == "tight":
        least = min(row.max_error for row in rows if row.max_error)
        notes.append(
            f"No N tried guarantees it, even calibrated to within {angle(least)}; try smaller "
            "sizes."
        )
    if not continuous:
        notes = ["Continuous phase gives no key at this distance, so there is no share to meet."]
    notes += [SAMPLED, *assumed(rows, inputs["units"]), *hard_bounds(inputs["sources"])]
    return ToleranceStudy(
        rows,
        inputs,
        (*notes, yardstick.note),
        key_rate_continuous=continuous,
        least_phases=known[0] if known else None,
        largest_error=errors,
        least_phases_guaranteed=unknown[0] if unknown else None,
        largest_uncertainty=uncertainties,
    )
