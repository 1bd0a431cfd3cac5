"""The two questions of a tolerance study, behind one function."""

import math
from collections.abc import Iterable, Mapping, Sequence
from concurrent.futures import Executor
from typing import Any, Unpack, overload

from ... import checks
from ...bounds.finite import Block
from ...devices.channel import channel_of
from ...devices.link import Link
from ...devices.protocol import USUAL_DECOYS, Decoys, protocol_of
from ...devices.receiver import Receiver
from ...devices.reference import brightest_of
from ...devices.source import Source, sources_of
from ...devices.timing import require_blocks, timing_of
from ...errors import InputError
from ...parallel import Progress, Runner, Workers
from ...results import Table
from ..keyrate import curves_of, inputs_of
from . import flaws, modulators
from .flaws import Allowance
from .modulators import ToleranceStudy
from .yardstick import Target, Yardstick

USUAL_SIZES = (0.0, 0.01, 0.03, 0.1, 0.3)


class _Keywords(Workers, total=False):
    loss_db: float | None
    samples: int
    seed: int
    target_share: float
    target_key: float | None
    pulses: float | None
    clock_rate_hz: float | None
    duration_s: float | None
    shares: Sequence[float] | None
    key_basis_share: float | None
    secrecy: float
    correctness: float
    units: Mapping[str, str] | None
    mu: float | None
    decoys: Decoys | None
    method: str
    cutoff: int | None
    mismatched: bool
    receiver: Receiver | None
    key_basis: str | None


@overload
def tolerance(
    source: Source | Iterable[Source],
    link: Link,
    distance_km: float | None = None,
    max_error: float | Iterable[float] = USUAL_SIZES,
    *,
    flaw: None = None,
    **keywords: Unpack[_Keywords],
) -> ToleranceStudy: ...
@overload
def tolerance(
    source: Source | Iterable[Source],
    link: Link,
    distance_km: float | None = None,
    max_error: float | Iterable[float] = USUAL_SIZES,
    *,
    flaw: str | Iterable[str],
    **keywords: Unpack[_Keywords],
) -> Table[Allowance]: ...
def tolerance(
    source: Source | Iterable[Source],
    link: Link,
    distance_km: float | None = None,
    max_error: float | Iterable[float] = USUAL_SIZES,
    *,
    flaw: str | Iterable[str] | None = None,
    loss_db: float | None = None,
    samples: int = 10,
    seed: int = 0,
    target_share: float = 0.9,
    target_key: float | None = None,
    pulses: float | None = None,
    clock_rate_hz: float | None = None,
    duration_s: float | None = None,
    shares: Sequence[float] | None = None,
    key_basis_share: float | None = None,
    secrecy: float = 1e-10,
    correctness: float = 1e-15,
    units: Mapping[str, str] | None = None,
    mu: float | None = None,
    decoys: Decoys | None = None,
    method: str = "tight",
    cutoff: int | None = None,
    mismatched: bool = False,
    receiver: Receiver | None = None,
    key_basis: str | None = None,
    jobs: int = 1,
    executor: Executor | None = None,
    progress: Progress | None = None,
) -> ToleranceStudy | Table[Allowance]:
    """How large may a flaw be, for a target?

    With a `flaw`, the answer is an `Allowance` for each source and flaw. Without one, it is the key
    rates of random modulators, and a guaranteed one, for each N and error size. Each modulator that
    is drawn is taken as calibrated: its rate is that for its known delta_k. The guaranteed rate
    holds for any errors within the size, known or not.

    Args:
        source: Without a flaw, a source for each N. The random errors add to any that it has.
        max_error: The error sizes, in radians.
        flaw: Fields of `Source`, such as "leakage", or "all" for those that the source has.
        samples: The modulators for each N. The same ones, scaled, serve every error size.
        seed: Fixes the draws. They depend on nothing else but N.
        target_share: The share to keep: of the key without the flaw, or else of continuous phase's.
        target_key: In its place, the bits of the block, or without one the bits per pulse.
        pulses: The size of the block; by default it is endless.
        clock_rate_hz, duration_s, shares, key_basis_share, secrecy, correctness: For a block, as
            for `key_length`.
        units: "deg" or "%" for any flaw, or for "max_error", that is to be shown so. Arguments and
            records stay in radians and shares.
        decoys: By default "auto" with a flaw or a block, and otherwise as for `sweep`.

    The other arguments are those of `sweep`.

    >>> study = tolerance([Source(4), Source(8)], Link(), 50, max_error=0.01, samples=2)
    >>> study.least_phases, study.largest_error
    (8, {4: None, 8: 0.01})
    >>> (row,) = tolerance(Source(8), Link(), 50, flaw="leakage", mu=0.5, decoys=[0.1, 0])
    >>> f"{row.allowed:.0e}", row.key_rate >= 0.9 * row.key_rate_without
    ('1e-08', True)
    """
    sources, mu = sources_of(source), checks.single("mu", mu, "a study for each")
    timing = timing_of(pulses, clock_rate_hz, duration_s, "a study for each")
    is_finite = require_blocks([timing])
    if decoys is None:
        decoys = USUAL_DECOYS if flaw is None and not is_finite else "auto"
    (curve,) = curves_of(sources, link, mu, decoys, method, cutoff, mismatched, receiver, key_basis)
    block, channel = None, channel_of(link, distance_km, loss_db, "a study for each")
    if timing.pulses is None:
        checks.absent(
            {"shares": shares, "key_basis_share": key_basis_share}, "a block; give pulses"
        )
    elif curve.method != "tight":
        raise InputError(f"{method} has no proof for a finite block (--pulses); use tight")
    else:
        chances = checks.chance("secrecy", secrecy), checks.chance("correctness", correctness)
        block = Block(timing.pulses, *chances, link.error_correction)
        protocol = protocol_of(
            mu,
            decoys,
            mismatched,
            shares=shares,
            key_basis_share=key_basis_share,
            brightest=brightest_of(sources),
        )
        curve = curve._replace(protocol=protocol)
    yardstick, runner = Yardstick(curve, channel, block, timing), Runner(jobs, executor, progress)
    for one in sources:
        yardstick.admit(one)
    target = Target(checks.real("target_share", target_share, 0, 1, above=True), None)
    if target_key is not None:
        most = block.pulses if block else 1
        target = target._replace(
            key_rate=checks.real("target_key", target_key, 0, most, above=True) / most
        )
    inputs: dict[str, Any] = {"sources": sources, "distance_km": channel.distance_km}
    inputs["loss_db"] = channel.loss_db
    shared = {
        "target_share": target.share,
        "target_key": target_key,
        **timing._asdict(),
    }
    if flaw is not None:
        if max_error is not USUAL_SIZES:
            raise InputError("max_error is for sampled modulators; a flaw's size is searched for")
        chosen = flaws.flaws_named(checks.one_or_more("flaw", flaw, 100), sources)
        inputs |= inputs_of([curve]) | shared | {"flaws": [one.name for one in chosen]}
        inputs["units"] = _units(units, {one.name: one.is_angle for one in chosen})
        return flaws.allowances(sources, chosen, yardstick, target, inputs, runner)
    given = checks.one_or_more("max_error", max_error)
    inputs["max_error"] = sorted({checks.real("max_error", x, 0, math.pi) for x in given})
    inputs |= inputs_of([curve]) | {
        "samples": checks.whole("samples", samples, 1, checks.MAX_POINTS),
        "seed": checks.whole("seed", seed, 0, 2**63 - 1),
    }
    inputs |= shared | {"units": _units(units, {"max_error": True})}
    return modulators.sampled(sources, yardstick, target, inputs, runner)


def _units(given: Mapping[str, str] | None, angles: Mapping[str, bool]) -> dict[str, str]:
    """The unit of each quantity, which is an angle or else a share."""
    if not isinstance(given := given or {}, Mapping):
        raise InputError(f"units must be like {{'settling': '%'}}; got {checks.quoted(given)}")
    options = {name: ("rad", "deg") if angle else ("", "%") for name, angle in angles.items()}
    for name, own in options.items():
        if given.get(name, own[0]) not in own:
            units = "rad or deg" if angles[name] else "% or as a plain number"
            raise InputError(f"the unit of {name} is {units}; got {checks.quoted(given[name])}")
    return {name: given.get(name, own[0]) for name, own in options.items()}
