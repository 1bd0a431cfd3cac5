"""The greatest distance with any key."""

import functools
import itertools
import math
from collections.abc import Iterable
from concurrent.futures import Executor
from dataclasses import dataclass, field
from typing import Any, ClassVar, TypedDict, Unpack, overload

from scipy import optimize

from .. import checks
from ..devices.link import Channel, Link
from ..devices.source import Source, sources_of
from ..parallel import Progress, Runner
from ..results import ASYMPTOTIC, CARRIED, Result, Table
from ..search.bb84.intensities import USUAL_DECOYS
from .certified import describe, notes_of
from .keyrate import Decoys, KeyRate, Protocol, protocols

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

    _columns: ClassVar = ("phases", "method", "reach_km", "mu", "decoys", "cross_checked", "error")


def find_reach(point: tuple[Source, Protocol]) -> Reach:
    """The reach of one source, or a marked row."""
    source, shared = point
    try:
        return _row(shared, source, _search(shared, source))
    except Exception as error:
        return _row(shared, source, {"error": describe(error)})


def _row(shared: Protocol, source: Source, fields: dict[str, Any]) -> Reach:
    return Reach(
        phases=source.phases,
        method=shared.method,
        source=source,
        link=shared.link,
        **fields,
    )


def _search(shared: Protocol, source: Source) -> dict[str, Any]:
    slope = shared.link.loss_db_per_km

    def rate(steps: int) -> KeyRate:
        return shared.rate(source, Channel(steps / _STEPS_PER_KM, slope * (steps / _STEPS_PER_KM)))

    @functools.cache
    def margin(distance_km: float) -> float:
        return shared.margin(source, slope * distance_km)

    limit = min(_MOST_LOSS_DB / max(slope, 1e-9), checks.MAX_DISTANCE_KM)
    near, far = 0.0, limit / 8
    while near < limit and margin(far) > 0:
        near, far = far, min(far + limit / 8, limit)
    if near < limit and margin(near) > 0:
        near = optimize.brentq(margin, near, far, xtol=0.2 / _STEPS_PER_KM)
    steps, back = math.floor(near * _STEPS_PER_KM), 1
    while (point := rate(steps)).key_rate == 0 and steps > 0:
        steps, back = max(steps - back, 0), 2 * back
    return {
        "reach_km": point.distance_km,
        "loss_db": point.loss_db,
        "note": point.note,
        "mu": point.mu,
        "decoys": point.decoys,
        "at_limit": near == limit,
        "cross_checked": point.cross_checked,
    }


class _Options(TypedDict, total=False):
    decoys: Decoys
    method: str
    cutoff: int | None
    mismatched: bool
    jobs: int
    executor: Executor | None
    progress: Progress | None


@overload
def reach(
    source: Source, link: Link, *, mu: float | None = None, **options: Unpack[_Options]
) -> Reach: ...
@overload
def reach(
    source: Source, link: Link, *, mu: Iterable[float], **options: Unpack[_Options]
) -> Table[Reach]: ...
@overload
def reach(
    source: Iterable[Source],
    link: Link,
    *,
    mu: float | Iterable[float] | None = None,
    **options: Unpack[_Options],
) -> Table[Reach]: ...
def reach(
    source: Source | Iterable[Source],
    link: Link,
    *,
    mu: float | Iterable[float] | None = None,
    decoys: Decoys = USUAL_DECOYS,
    method: str = "tight",
    cutoff: int | None = None,
    mismatched: bool = False,
    jobs: int = 1,
    executor: Executor | None = None,
    progress: Progress | None = None,
) -> Reach | Table[Reach]:
    """The greatest distance with a positive key rate; for lists of sources or mu, a table of them.

    The arguments are those of `sweep`. In a table a search that fails is marked, not raised.

    >>> round(reach(Source(phases=10), Link(), method="cao2015").reach_km)
    146
    """
    sources = sources_of(source)
    shared, inputs = protocols(link, mu, decoys, method, cutoff, mismatched)
    shared[0].check(sources)
    runner = Runner(jobs, executor, progress)
    if isinstance(source, Source) and not isinstance(mu, Iterable):
        return _row(shared[0], source, _search(shared[0], source))

    def table(rows: list[Reach]) -> Table[Reach]:
        notes = notes_of(sources, rows)
        if any(row.at_limit for row in rows):
            notes.append(
                "There is still key where the search stops, so the reach is at least this."
            )
        return Table(tuple(rows), {"sources": sources} | inputs, (*notes, ASYMPTOTIC))

    total = checks.sweep_size(len(sources), len(shared))
    return runner.collect(find_reach, itertools.product(sources, shared), total, table)
