"""The runs of a request: each one's block and leak, and the earlier ones that may be its plan."""

import itertools
import os
import re
from collections.abc import Sequence
from typing import Any

from .. import checks
from ..data.measurements import Measurements
from ..devices.reference import brightest_of
from ..devices.timing import UNTIMED, Timing, timing_of
from ..errors import InputError
from ..files.chances import NO_CHANCES, Chances
from ..files.runs import Unreadable, runs_of
from ..inputs.request import Request
from ..proofs import plans
from ..proofs.finite_key import least_pulses
from ..proofs.records import Basis, Run
from ..proofs.task import Scheme
from .tasks import Point, Tasks, basis_of, block_of

_LOOK_BACK = 4  # blocks, for one that can serve as the plan


def tasks_of_runs(
    request: Request,
    schemes: Sequence[Scheme[Any]],
    signals: Sequence[tuple[float | None, ...]],
    **shared: Any,
) -> Tasks:
    """A task for each scheme, each choice of the senders' `signals`, and each run of the table.

    The table is the request's counts, for finite keys, or else its gains.
    """
    (basis, name), is_finite = basis_of(request), request.counts is not None
    timing, usual = _timing(request), _timing(request.setup) if request.setup else UNTIMED
    sources = [source for scheme in schemes for source in scheme.sources]
    data: Any = request.gains if request.counts is None else request.counts
    runs = runs_of(
        data,
        timing.pulses or usual.pulses,
        senders=len(signals[0]),
        spare_pulses=is_finite,
        columns=request.columns,
        chances=_chances(request) if is_finite else NO_CHANCES,
        brightest=brightest_of(sources),
    )
    readable = [run for run in runs if isinstance(run, Measurements)]
    inputs: dict[str, Any] = {"measurements": readable[0] if len(runs) == 1 else readable}
    origins = [Run(run, name, mus, request.failure_probability) for mus in signals for run in runs]
    if not is_finite:
        return Tasks.of(request, schemes, list(map(Point, origins)), inputs, basis=basis, **shared)

    plan, leaks = request.plan, _leaks(request, len(runs))
    is_chained = isinstance(plan, str) and plan == "previous" and not os.path.isfile(plan)
    if is_chained:
        _check_order([run.run or "" for run in runs])
    block = block_of(request, timing, shared["link"])._replace(is_forecast=False)
    timing = timing._replace(clock_rate_hz=timing.clock_rate_hz or usual.clock_rate_hz)
    points = []
    for k, origin in enumerate(origins):
        run = origin.measurements
        own, other = (_larger(leak, getattr(run, "leaked_bits", None)) for leak in leaks)
        fits = isinstance(run, Measurements) and least_pulses(run) <= 1.005 * (usual.pulses or 0)
        earlier = _before(runs, k % len(runs)) if is_chained else ()
        origin = origin._replace(earlier=earlier, usual_pulses=usual.pulses if fits else None)
        points.append(Point(origin, block._replace(leaked_bits=own), timing, other))
    inputs["leaked_bits"] = leaks[0] if leaks[0] == leaks[1] else leaks
    inputs |= {"pulses": timing.pulses or usual.pulses, "planned": plan is not None}
    fixed = () if plan is None or is_chained else plans.read_plans(plan)
    return Tasks.of(request, schemes, points, inputs, basis=basis, plans=fixed, **shared)


def _timing(request: Request) -> Timing:
    return timing_of(request.pulses, request.clock_rate_hz, request.duration_s, "a link")


def _chances(request: Request) -> Chances:
    """The chances for counts that may lack `sent`: the request's, or else its set-up file's."""
    names, setup = ("shares", "test_shares", "key_basis_share"), request.setup
    given, spare = request.values(*names), ["pulses"] if setup and setup.pulses else []
    for name, value in setup.values(*names).items() if setup else ():
        if given[name] is None and (name == "key_basis_share" or request.shares is None):
            given[name] = _brightest_first(value, setup and setup.decoys)
            spare.append(name)
    bobs = request.receiver.bob_key_share
    return Chances(**given, bob_key_share=bobs, key_basis=request.key_basis, spare=spare)


def _brightest_first(shares: Any, decoys: object) -> Any:
    """A list of shares, which follows the order of its decoys, in that of falling intensity."""
    if isinstance(shares, list) and isinstance(decoys, list) and len(shares) == len(decoys) + 1:
        pairs = sorted(zip(decoys, shares[1:], strict=True), reverse=True)
        return [shares[0], *(share for _, share in pairs)]
    return shares


def _leaks(request: Request, runs: int) -> tuple[float | None, float | None]:
    """What was disclosed of the key basis's bits, and of the other basis's."""
    if request.leaked_bits is None:
        return None, None
    if runs > 1:
        raise InputError(
            f"leaked_bits is that of one run; the counts have {runs}, so give each its own in a "
            "column leaked_bits"
        )
    bases = 2 if basis_of(request)[0] is Basis.BOTH else 1
    listed = checks.one_or_more("leaked_bits", request.leaked_bits, bases)
    given = [checks.real("leaked_bits", x, 0, 1e19) for x in listed]
    return given[0], given[-1]


def _larger(*leaks: float | None) -> float | None:
    return max((leak for leak in leaks if leak is not None), default=None)


def _check_order(names: Sequence[str]) -> None:
    """A later block can depend on this one's counts, so it is no plan for it."""
    if all(re.fullmatch(r"\d+|\d{4}-\d\d-\d\d[ T\d:.Z]*|\d\d:\d\d[\d:.]*", x) for x in names):
        for first, second in itertools.pairwise(names):
            are_alike = first.isdigit() or len(first) == len(second)
            if are_alike and (len(first), first) > (len(second), second):
                raise InputError(
                    f"the plan previous needs the blocks in the order of time, but {first} stands "
                    f"before {second}; sort them, or write their dates in full"
                )


def _before(runs: Sequence[Measurements | Unreadable], place: int) -> tuple[Measurements, ...]:
    latest = runs[max(place - _LOOK_BACK, 0) : place][::-1]
    return tuple(run for run in latest if isinstance(run, Measurements))
