"""The two questions of a tolerance study, behind one function."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any, Unpack, overload

from ... import checks
from ...devices.link import Link
from ...devices.protocol import USUAL_DECOYS, protocol_of
from ...devices.reference import brightest_of
from ...devices.source import Source
from ...devices.timing import require_blocks, timing_of
from ...errors import InputError
from ...inputs.keywords import OnePoint
from ...inputs.request import USUAL_SIZES, Request, takes_options
from ...parallel import Runner
from ...proofs.finite_key import FiniteKey
from ...results import Table
from ..keyrate import rate_tasks, without_channels
from ..tasks import block_of, channels_in, runner_of
from . import flaws, modulators
from .flaws import Allowance
from .modulators import ToleranceStudy
from .yardstick import Target, Yardstick

Sources = Source | Iterable[Source]
Sizes = float | Iterable[float]


@overload
def tolerance(
    source: Sources,
    link: Link,
    distance_km: float | None = None,
    max_error: Sizes = USUAL_SIZES,
    *,
    flaw: None = None,
    pulses: float | None = None,
    **options: Unpack[OnePoint],
) -> ToleranceStudy: ...
@overload
def tolerance(
    source: Sources,
    link: Link,
    distance_km: float | None = None,
    *,
    flaw: str | Iterable[str],
    pulses: float | None = None,
    **options: Unpack[OnePoint],
) -> Table[Allowance]: ...
@takes_options("tolerance")
def tolerance(
    source: Sources,
    link: Link,
    distance_km: float | None = None,
    max_error: Sizes = USUAL_SIZES,
    **options: Any,
) -> ToleranceStudy | Table[Allowance]:
    """How large may a flaw be, for a target?

    With a `flaw`, the answer is an `Allowance` for each source and flaw. Without one, it is the key
    rates of random modulators, and a guaranteed one, for each source's N and each error size. Each
    modulator that is drawn is taken as calibrated: its rate is that for its known delta_k, which
    add to any that the source has. The guaranteed rate holds for any errors within the size, known
    or not. The draws depend only on the seed and N, and the same ones, scaled, serve every size.

    The block is endless by default. The decoys are "auto" with a flaw or a block, and otherwise
    those of `sweep`.

    Args:
        {inputs}

    >>> study = tolerance([Source(4), Source(8)], Link(), 50, max_error=0.01, samples=2)
    >>> study.least_phases, study.largest_error
    (8, {4: None, 8: 0.01})
    >>> (row,) = tolerance(Source(8), Link(), 50, flaw="leakage", mu=0.5, decoys=[0.1, 0])
    >>> f"{row.allowed:.0e}", row.key_rate >= 0.9 * row.key_rate_without
    ('1e-08', True)
    """
    request = Request(
        source=source, link=link, distance_km=distance_km, max_error=max_error, **options
    )
    return answer(request, runner_of(request))


def answer(request: Request, runner: Runner) -> ToleranceStudy | Table[Allowance]:
    """The table that `tolerance` gives."""
    request.require_single("a study for each", "mu", "distance_km", "loss_db")
    block = request.pulses, request.clock_rate_hz, request.duration_s
    timing = timing_of(*block, "a study for each")
    is_finite, link = require_blocks([timing]), request.fibre()
    if request.decoys is None:
        is_quick = request.flaw is None and not is_finite
        request = replace(request, decoys=USUAL_DECOYS if is_quick else "auto")
    (channel,) = channels_in(request, link)
    tasks = rate_tasks(request, [channel])
    task, sources = tasks.first, tasks.sources
    if not is_finite:
        request.refuse("a block; give pulses", "shares", "key_basis_share")
    elif request.method != "tight":
        raise InputError(f"{request.method} has no proof for a finite block (--pulses); use tight")
    else:
        given = request.values("mu", "decoys", "mismatched", "shares", "key_basis_share")
        task = task.with_protocols(protocol_of(**given, brightest=brightest_of(sources)))
        task = replace(task, estimator=FiniteKey, timing=timing)
        task = replace(task, block=block_of(request, timing, link))
    yardstick, target = Yardstick(task), Target(request.target_share, None)
    for one in sources:
        yardstick.admit(one)
    if request.target_key is not None:
        most = timing.pulses or 1
        bits = checks.real("target_key", request.target_key, 0, most, above=True)
        target = target._replace(key_rate=bits / most)
    inputs = without_channels(tasks.inputs) | request.values("target_share", "target_key")
    inputs |= {"distance_km": channel.distance_km, "loss_db": channel.loss_db, **timing._asdict()}

    if request.flaw is not None:
        if request.max_error is not USUAL_SIZES:
            raise InputError("max_error is for sampled modulators; a flaw's size is searched for")
        chosen = flaws.flaws_named(checks.one_or_more("flaw", request.flaw, 100), sources)
        inputs["flaws"] = [one.name for one in chosen]
        inputs["units"] = _units(request.units, {one.name: one.is_angle for one in chosen})
        return flaws.allowances(sources, chosen, yardstick, target, inputs, runner)
    sizes = checks.one_or_more("max_error", request.max_error)
    inputs["max_error"] = sorted({checks.real("max_error", x, 0, math.pi) for x in sizes})
    inputs |= request.values("samples", "seed")
    inputs["units"] = _units(request.units, {"max_error": True})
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
