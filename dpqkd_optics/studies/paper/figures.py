"""The data behind the figures and claims of Cao, Zhang, Lo and Ma (2015)."""

import contextlib
import math
from concurrent.futures import Executor
from dataclasses import dataclass

from ...devices.link import Link
from ...devices.source import Source
from ...errors import CheckError
from ...parallel import Progress, Runner, local_pool
from ...results import ASYMPTOTIC, Table
from ...validation.crosscheck import FidelityCheck
from ..fidelity import cross_check
from ..keyrate import RATES, KeyRate, without_channels
from ..reach import Reach, find_reach
from . import claims
from .claims import Case, Claim

_FIDELITY_PHASES = range(1, 13)
_FIDELITY_MU = (0.01, 0.1, 0.5, 1.0)
_PLAIN = [Case(n, "none") for n in (1, 2, 3, 4, math.inf)]
_DECOY = [Case(n, "auto") for n in (*range(3, 11), math.inf)]


@dataclass(frozen=True, repr=False, kw_only=True)
class Paper(Table[Claim]):
    """The paper's claims, a row each, and the data of its three figures.

    Attributes:
        fidelity: 1 - F_0 and 1 - F_1 against N, for several mu.
        no_decoy: Key rates without decoys, for N = 1 to 4 and continuous phase.
        decoy: Key rates with both intensities optimised, for N = 3 to 10 and continuous phase.
    """

    fidelity: Table[FidelityCheck]
    no_decoy: Table[KeyRate]
    decoy: Table[KeyRate]


def reproduce_paper(
    *, jobs: int = 1, executor: Executor | None = None, progress: Progress | None = None
) -> Paper:
    """Recomputes the paper's three data figures and tests its quantitative claims.

    The arguments are those of `sweep`; `progress` counts the reaches, then the points.
    """
    jobs = Runner(jobs, executor, progress).jobs  # checked before one pool opens for both stages
    with local_pool(jobs) if jobs > 1 else contextlib.nullcontext(executor) as pool:
        runner = Runner(1, pool, progress)
        cases = list(dict.fromkeys([*claims.CASES, *_DECOY, *_PLAIN]))
        found = runner.collect(_reach, cases, len(cases), lambda rows: Table(tuple(rows)))
        _require_all(found)
        reaches = {case: row.reach_km for case, row in zip(cases, found, strict=True)}
        points = [(case, km) for case in _PLAIN for km in _distances(reaches[case], 2)]
        plain = len(points)
        points += [(case, km) for case in _DECOY for km in _distances(reaches[case], 10)]
        rates = runner.collect(_rate, points, len(points), lambda rows: Table(tuple(rows)))
        _require_all(rates)

    fidelity = cross_check(map(Source, _FIDELITY_PHASES), _FIDELITY_MU)
    for row in fidelity:
        if not row.agrees:
            raise CheckError(f"the cross-check failed at N={row.phases}, mu={row.mu}: {row.note}")
    no_decoy = Table(rates.rows[:plain], _inputs(_PLAIN[0]), (ASYMPTOTIC,))
    decoy = Table(rates.rows[plain:], _inputs(_DECOY[0]), (ASYMPTOTIC,))
    return Paper(
        tuple(claims.judge(fidelity, no_decoy, decoy, reaches)),
        {"links": {name: Link.preset(name) for name in ("cao2015", "gys")}},
        (claims.PREAMBLE,),
        fidelity=fidelity,
        no_decoy=no_decoy,
        decoy=decoy,
    )


def _reach(case: Case) -> Reach:
    return find_reach(case.tasks().first)


def _rate(point: tuple[Case, float]) -> KeyRate:
    case, distance_km = point
    return RATES.attempt(case.tasks(distance_km).first)


def _inputs(case: Case) -> dict[str, object]:
    """What a figure's curves have in common."""
    return {k: x for k, x in without_channels(case.tasks().inputs).items() if k != "sources"}


def _require_all(rows: Table[Reach] | Table[KeyRate]) -> None:
    for row in rows:
        if row.error:
            raise CheckError(f"a point with N={row.phases} failed: {row.error}")


def _distances(reach_km: float, step: int) -> list[float]:
    """Even steps, then ever closer to the reach, where the curve turns down."""
    ends = [round(reach_km - step * share, 2) for share in (1, 0.6, 0.3, 0.12, 0.04, 0.01)]
    return [*map(float, range(0, math.ceil(ends[0] - step / 4), step)), *ends]
