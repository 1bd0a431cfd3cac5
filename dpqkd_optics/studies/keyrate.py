"""The key rate on the link model, at one point or over a sweep."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar, Unpack

from .. import checks
from ..devices.channel import Channel
from ..devices.link import Link
from ..devices.protocol import USUAL_DECOYS, protocol_of
from ..devices.reference import brightest_of
from ..devices.source import Source, sources_of
from ..inputs.keywords import ManyPoints, OnePoint
from ..inputs.request import Numbers, Request, takes_options
from ..proofs.records import Basis, Rate, Scenario
from ..proofs.task import Task
from ..results import ASYMPTOTIC, CARRIED, Table
from ..schemes.choice import bb84_for
from .rows import METHODS, Certified, Rows, notes_of, of_a_profile, with_rate
from .tasks import Study, Tasks, channels_in, runner_of, tasks_on_a_link


@dataclass(frozen=True, repr=False, kw_only=True)
class KeyRate(Certified):
    """The key rate at one distance."""

    distance_km: float
    loss_db: float = math.nan
    link: Link = field(metadata=CARRIED)

    _columns: ClassVar = (
        *("phases", "distance_km", "method", "mu", "decoys", "key_rate", "gain", "qber"),
        *("infidelity", "cross_checked", "error"),
    )

    def to_record(self) -> dict[str, Any]:
        """The fields as a dictionary of numbers, strings and lists."""
        first = {"phases": self.phases, "distance_km": self.distance_km, "loss_db": self.loss_db}
        return first | super().to_record()


def _blank(task: Task[Rate]) -> KeyRate:
    assert isinstance(task.origin, Scenario)
    (source,), link, (channel, (protocol,), _) = task.sources, task.link, task.origin
    return KeyRate(
        phases=source.phases,
        distance_km=channel.distance_km,
        loss_db=channel.loss_db,
        method=task.estimator.method,
        mu=protocol.intensities[0],
        decoys=protocol.intensities[1:],
        source=source,
        receiver=task.receiver,
        link=link,
    )


RATES: Rows[Rate, KeyRate] = Rows(_blank, with_rate)


def rate_tasks(request: Request, channels: Sequence[Channel]) -> Tasks:
    """A task for each source, mu and channel. Refuses at once a source that has no proof."""
    sources, link = sources_of(request.source), request.fibre()
    estimator = METHODS[checks.choice("method", request.method, METHODS)]
    decoys = USUAL_DECOYS if request.decoys is None else request.decoys
    limit = brightest_of(sources)
    mus = checks.one_or_more("mu", request.mu)
    protocols = [protocol_of(mu, decoys, request.mismatched, brightest=limit) for mu in mus]
    schemes, places = [bb84_for(one) for one in sources], [(x, 0.5) for x in channels]
    tasks = tasks_on_a_link(
        request, schemes, [(x,) for x in protocols], places, estimator=estimator, link=link
    )
    for scheme in schemes:
        scheme.admit(replace(tasks.first, scheme=scheme))
    inputs = {
        "mu": tuple(one.mu for one in protocols) if len(protocols) > 1 else protocols[0].mu,
        "decoys": protocols[0].decoys,
        "key_basis": "both" if tasks.first.basis is Basis.BOTH else None,
        **request.values("method", "mismatched", "receiver"),
    }
    return replace(tasks, inputs={**tasks.inputs, **inputs}, curve=len(channels))


def without_channels(inputs: Mapping[str, Any]) -> dict[str, Any]:
    """The inputs of a study that chooses or states its own distance."""
    return {name: x for name, x in inputs.items() if name not in ("distances_km", "losses_db")}


def study(request: Request) -> Study[KeyRate]:
    """The rates that `sweep` gives."""
    tasks = rate_tasks(request, channels_in(request, request.fibre()))

    def table(rows: tuple[KeyRate, ...]) -> Table[KeyRate]:
        notes = *notes_of(tasks.sources, rows), *of_a_profile(tasks.first), ASYMPTOTIC
        return Table(rows, tasks.inputs, ("key_rate is in bits per signal pulse.", *notes))

    return Study(request, tasks, RATES.one, RATES.attempt, table)


@takes_options("keyrate", "jobs", "executor", "progress", decoys=USUAL_DECOYS)
def key_rate(
    source: Source, link: Link, distance_km: float | None = None, **options: Unpack[OnePoint]
) -> KeyRate:
    """The asymptotic secret key rate of BB84 with this source, in bits per signal pulse.

    The states behind it are simulated in Fock space and held against their closed forms. A passive
    receiver's rate includes the share of its key arm. Each input is one value; `sweep` takes lists.

    Args:
        {inputs}

    Raises:
        CrossCheckError: If the simulation and the closed form disagree.

    >>> f"{key_rate(Source(phases=10), Link(), distance_km=100, mu=0.45).key_rate:.3e}"
    '4.838e-05'
    """
    request = Request(source=source, link=link, distance_km=distance_km, **options)
    request.require_single("sweep", "source", "mu", "distance_km", "loss_db")
    return RATES.one(study(request).tasks.first)


@takes_options("keyrate", decoys=USUAL_DECOYS)
def sweep(
    source: Source | Iterable[Source],
    link: Link,
    distance_km: Numbers = None,
    **options: Unpack[ManyPoints],
) -> Table[KeyRate]:
    """`key_rate` for each source, mu and distance. A point that fails is marked, not raised.

    In a curve of 32 points or more, each search starts from the one before. A rate may then differ
    from `key_rate`'s by about 1e-4 of itself, or near the reach by 1e-5 of the gain. It never
    depends on the number of workers.

    Args:
        {inputs}

    Raises:
        Interrupted: On Ctrl-C, with the finished rows.

    >>> rates = sweep([Source(4), Source(8)], Link(), distance_km=[100, 140])
    >>> [row.key_rate > 0 for row in rates]
    [True, False, True, True]
    """
    request = Request(source=source, link=link, distance_km=distance_km, **options)
    return study(request).run(runner_of(request))
