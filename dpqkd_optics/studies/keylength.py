"""The length of a finite key: for a link, with its protocol optimised, or for a run."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, Unpack, overload

from .. import checks
from ..devices.link import Link
from ..devices.protocol import protocol_of
from ..devices.reference import brightest_of
from ..devices.source import Source, sources_of
from ..devices.timing import require_blocks, timings_of
from ..errors import InputError
from ..inputs.keywords import ManyPoints, OnePoint
from ..inputs.request import Numbers, Request, takes_options
from ..proofs.finite_key import FiniteKey
from ..proofs.task import Scheme
from ..results import Table
from ..schemes.choice import bb84_for
from . import passes
from .lengths import LENGTHS, KeyLength, lengths_table
from .runs import tasks_of_runs
from .tasks import Study, Tasks, channels_in, tasks_on_a_link


def _on_a_link(request: Request, schemes: Sequence[Scheme[Any]]) -> Tasks:
    link, sources = request.fibre(), [scheme.sources[0] for scheme in schemes]
    channels = channels_in(request, link, len(schemes))
    if profile := channels[0].profile:
        request.refuse("a fibre; a loss profile has its own", "duration_s")
        timings = passes.timings_over(profile, request.pulses, request.clock_rate_hz)
    else:
        timings = timings_of(request.pulses, request.clock_rate_hz, request.duration_s)
    if not require_blocks(timings):
        raise InputError(
            "a key length needs a block: give --pulses for a link, or --clock-rate-hz and "
            "--duration-s; or --counts for a run"
        )
    mus = checks.one_or_more("mu", request.mu)
    decoys = "auto" if request.decoys is None else request.decoys
    if (light := sources[0].given) and len(sources) == len(mus) == 1 and str(decoys) == "auto":
        own = protocol_of(mus[0], "auto").for_light(light)  # so that shares can be counted
        mus, decoys = (own.mu,), own.intensities[1:]
    chances = request.values("mismatched", "shares", "test_shares", "key_basis_share")
    words, limit = ("auto", "one", "none"), brightest_of(sources)
    protocols = [(protocol_of(mu, decoys, **chances, words=words, brightest=limit),) for mu in mus]
    places = [(channel, 0.5) for channel in channels]
    tasks = tasks_on_a_link(
        request, schemes, protocols, places, timings, estimator=FiniteKey, link=link
    )
    inputs = {"pulses": tuple(timing.pulses for timing in timings), **vars(protocols[0][0])}
    if len(mus) > 1:
        inputs["mu"] = tuple(one.mu for (one,) in protocols)
    return replace(tasks, inputs={**tasks.inputs, **inputs})


def study(request: Request) -> Study[KeyLength]:
    """The lengths that `key_length` gives."""
    schemes = [bb84_for(one) for one in sources_of(request.source)]
    if request.loss_profile is None:
        request.refuse("a loss profile; give one", "window_s")
    if request.counts is None:
        tasks = _on_a_link(request, schemes)
    else:
        of_a_link = "distance_km", "loss_db", "loss_profile", "sample", "mu", "decoys", "mismatched"
        request.refuse("a link; a run's counts already state it", *of_a_link, decoys="auto")
        tasks = tasks_of_runs(
            request, schemes, [(None,)], estimator=FiniteKey, link=request.fibre(Link())
        )
    inputs = request.values("secrecy", "correctness", "receiver", "key_basis")
    inputs["error_correction"] = tasks.first.link.error_correction
    one, attempt = LENGTHS.one, LENGTHS.attempt
    if request.window_s is not None:
        if len(ends := checks.items("window_s", request.window_s, 2)) != 2:
            raise InputError("window_s takes two times, the start and the end")
        passes.within(tasks.first, ends)  # refuses a window outside the profile
        one, attempt = (partial(passes.of_window, x, ends) for x in (one, attempt))
        inputs["window_s"] = ends
    elif request.loss_profile is not None:
        one, attempt = (partial(passes.with_best_window, x) for x in (one, attempt))
    tasks = replace(tasks, inputs={**tasks.inputs, **inputs})
    return Study(request, tasks, one, attempt, partial(lengths_table, tasks))


@overload
def key_length(
    source: Source,
    link: Link | None = None,
    distance_km: float | None = None,
    pulses: float | None = None,
    **options: Unpack[OnePoint],
) -> KeyLength: ...
@overload
def key_length(
    source: Source | Iterable[Source],
    link: Link | None = None,
    distance_km: Numbers = None,
    pulses: Numbers = None,
    **options: Unpack[ManyPoints],
) -> Table[KeyLength] | Any: ...
@takes_options("keylength", decoys="auto")
def key_length(
    source: Source | Iterable[Source],
    link: Link | None = None,
    distance_km: Numbers = None,
    pulses: Numbers = None,
    **options: Any,
) -> KeyLength | Table[KeyLength]:
    """The secret bits of a finite block, against any attack: a `KeyLength`.

    Lists of sources, distances, block sizes or mu, or counts of several runs, give a `Table` of
    them, in which a row that fails is marked, not raised. `counts` take the place of the link, in
    any form that `analyze` takes.

    Args:
        {inputs}

    Raises:
        InconsistentDataError: If no channel explains the counts.
        CrossCheckError: If the simulation and the bound's states disagree.

    >>> block = key_length(Source(phases=8), Link(), distance_km=50, pulses=1e9)
    >>> round(block.key_length, -4), round(block.key_basis_share, 1)
    (250000, 0.9)
    """
    request = Request(source=source, link=link, distance_km=distance_km, pulses=pulses, **options)
    return study(request).answer()
