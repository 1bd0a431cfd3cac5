"""The greatest distance with any key."""

import functools
import itertools
import math
from collections.abc import Iterable, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, field, replace
from typing import ClassVar, Unpack, overload

from scipy import optimize

from .. import checks
from ..devices.channel import Channel
from ..devices.link import Link
from ..devices.protocol import USUAL_DECOYS, Decoys
from ..devices.receiver import Receiver
from ..devices.source import Source, sources_of
from ..parallel import Progress, Runner, Workers
from ..results import ASYMPTOTIC, CARRIED, LAST, Result, Table
from .keyrate import RATES, Curve, KeyRate, curves_of, inputs_of
from .rows import describe, is_one, notes_of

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


def find_reach(point: tuple[Source, Curve]) -> Reach:
    """The reach of one source, or a marked row."""
    try:
        return _search(*point)
    except Exception as error:
        return replace(_blank(*point), error=describe(error))


def _blank(source: Source, curve: Curve) -> Reach:
    return Reach(phases=source.phases, method=curve.method, source=source, link=curve.link)


def _search(source: Source, curve: Curve) -> Reach:
    slope = curve.link.loss_db_per_km

    def rate(steps: int) -> KeyRate:
        km = steps / _STEPS_PER_KM
        return RATES.proven(curve.task(source, Channel(km, slope * km)))

    margin = functools.cache(lambda km: curve.margin(source, slope * km))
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
        _blank(source, curve),
        reach_km=point.distance_km,
        loss_db=point.loss_db,
        note=point.note,
        assumptions=point.assumptions,
        mu=point.mu,
        decoys=point.decoys,
        at_limit=near == limit,
        cross_checked=point.cross_checked,
    )


class _Keywords(Workers, total=False):
    decoys: Decoys
    method: str
    cutoff: int | None
    mismatched: bool
    receiver: Receiver | None
    key_basis: str | None


@overload
def reach(
    source: Source, link: Link, *, mu: float | None = None, **options: Unpack[_Keywords]
) -> Reach: ...
@overload
def reach(
    source: Source, link: Link, *, mu: Iterable[float], **options: Unpack[_Keywords]
) -> Table[Reach]: ...
@overload
def reach(
    source: Iterable[Source],
    link: Link,
    *,
    mu: float | Iterable[float] | None = None,
    **options: Unpack[_Keywords],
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
    receiver: Receiver | None = None,
    key_basis: str | None = None,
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
    curves = curves_of(sources, link, mu, decoys, method, cutoff, mismatched, receiver, key_basis)
    runner = Runner(jobs, executor, progress)
    if is_one(source, mu):
        return _search(sources[0], curves[0])

    def table(rows: list[Reach]) -> Table[Reach]:
        notes = notes_of(sources, rows)
        if any(row.at_limit for row in rows):
            notes.append(
                "There is still key where the search stops, so the reach is at least this."
            )
        return Table(tuple(rows), {"sources": sources} | inputs_of(curves), (*notes, ASYMPTOTIC))

    total = checks.sweep_size(len(sources), len(curves))
    return runner.collect(find_reach, itertools.product(sources, curves), total, table)
