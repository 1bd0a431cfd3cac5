"""The greatest distance with any key."""

import functools
import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar, Unpack, overload

from scipy import optimize

from .. import checks
from ..devices.channel import Channel
from ..devices.link import Link
from ..devices.protocol import USUAL_DECOYS
from ..devices.source import Source
from ..inputs.keywords import ManyPoints, OnePoint
from ..inputs.request import Request, takes_options
from ..proofs.records import Rate
from ..proofs.task import Task
from ..results import ASYMPTOTIC, CARRIED, LAST, Result, Table
from ..schemes.bb84 import scheme
from .keyrate import RATES, KeyRate, rate_tasks, without_channels
from .rows import describe, notes_of
from .tasks import Study

_STEPS_PER_KM = 100
# Without dark counts nothing but rounding ends the key, so the search stops at this fibre loss.
_MOST_LOSS_DB = 100.0


@dataclass(frozen=True, repr=False, kw_only=True)
class Reach(Result):
    """How far one source gives key.

    Attributes:
        reach_km: A distance with a cross-checked, positive key rate, within about 0.01 km of
            the last; 0 if there is no key at all, and NaN if the search failed (see `error`).
        loss_db: The fibre's loss at that distance.
        mu, decoys: The intensities there.
        at_limit: Whether there was still key where the search stops: at 100 dB of fibre loss,
            or 100,000 km.
    """

    phases: float
    method: str
    reach_km: float = math.nan
    loss_db: float = math.nan
    mu: float = math.nan
    decoys: tuple[float, ...] = ()
    at_limit: bool = False
    cross_checked: bool = False
    error: str | None = None
    note: str = ASYMPTOTIC
    source: Source = field(metadata=CARRIED)
    link: Link = field(metadata=CARRIED)
    assumptions: Sequence[str] = field(default=(), metadata=LAST, hash=False)

    _columns: ClassVar = ("phases", "method", "reach_km", "mu", "decoys", "cross_checked", "error")


def find_reach(task: Task[Rate]) -> Reach:
    """The reach of a task's source on its link, or a marked row."""
    try:
        return _search(task)
    except Exception as error:
        return replace(_blank(task), error=describe(error))


def _blank(task: Task[Rate]) -> Reach:
    (source,), method = task.sources, task.estimator.method
    return Reach(phases=source.phases, method=method, source=source, link=task.link)


def _search(task: Task[Rate]) -> Reach:
    slope = task.link.loss_db_per_km

    def at(km: float) -> Task[Rate]:
        return task.with_origin(channel=Channel(km, slope * km))

    def rate(steps: int) -> KeyRate:
        return RATES.proven(at(steps / _STEPS_PER_KM))

    margin = functools.cache(lambda km: scheme.margin(at(km)))
    limit = min(_MOST_LOSS_DB / max(slope, 1e-9), checks.MAX_DISTANCE_KM)
    near, far = 0.0, limit / 8
    while near < limit and margin(far) > 0:
        near, far = far, min(far + limit / 8, limit)
    if near < limit and margin(near) > 0:
        near = optimize.brentq(margin, near, far, xtol=0.2 / _STEPS_PER_KM)
    steps, back = math.floor(near * _STEPS_PER_KM), 1
    while (point := rate(steps)).key_rate == 0 and steps > 0:
        steps, back = max(steps - back, 0), 2 * back
    return replace(
        _blank(task),
        reach_km=point.distance_km,
        loss_db=point.loss_db,
        note=point.note,
        assumptions=point.assumptions,
        mu=point.mu,
        decoys=point.decoys,
        at_limit=near == limit,
        cross_checked=point.cross_checked,
    )


def study(request: Request) -> Study[Reach]:
    """The reaches that `reach` gives."""
    tasks = rate_tasks(request, [Channel(0, 0)])

    def table(rows: tuple[Reach, ...]) -> Table[Reach]:
        notes = notes_of(tasks.sources, rows)
        if any(row.at_limit for row in rows):
            notes.append(
                "There is still key where the search stops, so the reach is at least this."
            )
        return Table(rows, without_channels(tasks.inputs), (*notes, ASYMPTOTIC))

    return Study(request, tasks, _search, find_reach, table)


@overload
def reach(source: Source, link: Link, **options: Unpack[OnePoint]) -> Reach: ...
@overload
def reach(
    source: Source | Iterable[Source], link: Link, **options: Unpack[ManyPoints]
) -> Table[Reach] | Any: ...
@takes_options("reach", decoys=USUAL_DECOYS)
def reach(source: Source | Iterable[Source], link: Link, **options: Any) -> Reach | Table[Reach]:
    """The greatest distance with a positive key rate; for lists of sources or mu, a table of them.

    In a table, a search that fails is marked, not raised.

    Args:
        {inputs}

    >>> round(reach(Source(phases=10), Link(), method="cao2015").reach_km)
    146
    """
    return study(Request(source=source, link=link, **options)).answer()
