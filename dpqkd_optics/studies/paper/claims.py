"""The paper's quantitative claims, each with a computed verdict."""

import math
import statistics
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import optimize

from ...analytic import fidelity as analytic
from ...devices.channel import Channel, channels_of
from ...devices.link import Link
from ...devices.protocol import USUAL_DECOYS, Decoys
from ...devices.source import Source
from ...inputs.request import Request
from ...results import Result, Table
from ...schemes.bb84 import scheme
from ...validation.crosscheck import FidelityCheck
from ..keyrate import KeyRate, rate_tasks
from ..tasks import Tasks

PREAMBLE = (
    "Each comment states the test that was applied. A claim that does not hold as printed "
    "leaves the paper's main result, that about ten phases come close to continuous phase, intact."
)
_CLOSE = 0.95  # of the continuous-phase reach: this project's reading of "close"
_READING_KM = 1.0  # the paper gives distances in whole kilometres
_MODULATOR_ERROR = 0.01


@dataclass(frozen=True, repr=False)
class Claim(Result):
    """A statement of the paper beside what this package computes."""

    claim: str
    published: str
    computed: str
    holds: bool
    comment: str


class Case(NamedTuple):
    """A source, link and protocol whose reach a claim needs."""

    phases: float
    decoys: Decoys = USUAL_DECOYS
    link: str = "cao2015"
    method: str = "cao2015"
    max_error: float = 0.0

    def source(self) -> Source:
        if not self.max_error:
            return Source(self.phases)
        draw = np.random.default_rng(1).uniform(-1, 1, int(self.phases))
        return Source(self.phases, self.max_error * draw)

    def tasks(self, distance_km: float = 0) -> Tasks:
        """The one task of its rate at this distance."""
        link = Link.preset(self.link)
        request = Request(source=self.source(), link=link, decoys=self.decoys, method=self.method)
        return rate_tasks(request, channels_of(link, distance_km, None))


_FLAWED = [
    Case(10, "auto", method=method, max_error=size)
    for size in (_MODULATOR_ERROR, 0.0)
    for method in ("tight", "cao2015")
]
CASES = [
    *_FLAWED,
    Case(10, max_error=_MODULATOR_ERROR),
    *(
        Case(n, decoys, link)
        for decoys in ("auto", USUAL_DECOYS)
        for link in ("cao2015", "gys")
        for n in (10, math.inf)
    ),
    Case(1, "none", "gys"),
]


def judge(
    fidelity: Table[FidelityCheck],
    no_decoy: Table[KeyRate],
    decoy: Table[KeyRate],
    reach: Mapping[Case, float],
) -> Iterator[Claim]:
    """Every claim, from the data of the figures and the reaches of their curves and of `CASES`."""
    yield from _fidelities(fidelity)
    yield from _without_decoys(reach)
    yield from _with_decoys(reach)
    yield from _intensities(no_decoy, decoy)
    yield from _error_limit()
    yield from _robustness(reach)


def _fidelities(rows: Table[FidelityCheck]) -> Iterator[Claim]:
    printed = (1, 1, 0.5, 0, 0.25)
    series = [1 - analytic.infidelity_series(Source(10), 0.5, j, order=0) for j in range(5)]
    exact = [1 - analytic.infidelity_exact(Source(math.inf), 0.5, j) for j in range(10)]
    for what, values, comment in (
        ("the series", series, "Equal to 1e-12."),
        ("the exact fidelity", exact[:5], "The series is a lower bound, and loose for j = 3."),
    ):
        yield Claim(
            f"F_j at zeroth order for j = 0 to 4, read as {what}",
            "1, 1, 0.5, 0, 0.25",
            ", ".join(f"{value:.3g}" for value in values),
            bool(np.allclose(values, printed, rtol=0, atol=1e-12)),
            comment,
        )
    yield Claim(
        "Multi-photon components carry no key",
        "F_j < 0.707 for j >= 2",
        f"F_j <= {max(exact[2:]):.3g}",
        max(exact[2:]) < math.sqrt(0.5),
        "Exact fidelities of 2 to 9 photons.",
    )
    bounded = sum(
        row.infidelity_simulated <= row.infidelity_series * (1 + 1e-6) + row.resolution
        for row in rows
    )
    loose = sorted({int(row.phases) for row in rows if row.series_loose})
    yield Claim(
        "The series bounds the fidelity from below",
        "always",
        f"{bounded} of {len(rows)} simulated points",
        bounded == len(rows),
        f"It is loose at N = {', '.join(map(str, loose))}.",
    )
    zero = {(row.phases, row.mu): row.infidelity_exact for row in rows if row.j == 0}
    ordered = [row.infidelity_exact <= zero[row.phases, row.mu] for row in rows if row.j == 1]
    yield Claim(
        "F_0 <= F_1",
        "always",
        f"{sum(ordered)} of {len(ordered)} points",
        all(ordered),
        "Exact fidelities, over the N and mu of the figure.",
    )
    worst = max(
        abs(analytic.infidelity_first_order(row.source, row.mu, row.j) / row.infidelity_series - 1)
        for row in rows
        if row.phases > 1 and row.mu <= 0.1 and row.j is not None
    )
    yield Claim(
        "The first-order formulas approximate the series",
        "error of order mu^2N",
        f"within {100 * worst:.2g}% of 1 - F",
        worst < 0.01,
        "Within 1%, for N >= 2 and mu <= 0.1.",
    )


def _without_decoys(reach: Mapping[Case, float]) -> Iterator[Claim]:
    one, two, three, four, ideal = (reach[Case(n, "none")] for n in (1, 2, 3, 4, math.inf))
    yield Claim(
        "N = 1 and N = 2 perform alike, with a gap to N = 3",
        "similar",
        f"{one:.1f}, {two:.1f} and {three:.1f} km",
        abs(one - two) <= _READING_KM < three - two,
        "Reaches without decoys; alike means within 1 km.",
    )
    for link in ("cao2015", "gys"):
        km = reach[Case(1, "none", link)]
        yield Claim(
            f"Reach without phase randomization ({link} link)",
            "under 15 km",
            f"{km:.1f} km",
            km < 15,
            f"The inequality as printed; the difference is {km - 15:+.2f} km.",
        )
    yield _close("4 phases suffice without decoys", four, ideal)


def _close(claim: str, km: float, ideal: float) -> Claim:
    return Claim(
        claim,
        "close to continuous phase",
        f"{km:.1f} of {ideal:.1f} km",
        km >= _CLOSE * ideal,
        f"Close means at least {_CLOSE:.0%} of the reach.",
    )


def _with_decoys(reach: Mapping[Case, float]) -> Iterator[Claim]:
    for link in ("cao2015", "gys"):
        for phases, name, printed in ((10, "10 phases", 138), (math.inf, "continuous phase", 140)):
            km, best = reach[Case(phases, link=link)], reach[Case(phases, "auto", link)]
            yield Claim(
                f"Reach with decoys and {name} ({link} link)",
                f"{printed} km",
                f"{km:.1f} km",
                abs(km - printed) <= _READING_KM,
                f"Within 1 km, with the decoys 0.001 and 0; {best:.1f} km with the best decoy.",
            )
    yield _close(
        "10 phases suffice with decoys", reach[Case(10, "auto")], reach[Case(math.inf, "auto")]
    )


def _intensities(no_decoy: Table[KeyRate], decoy: Table[KeyRate]) -> Iterator[Claim]:
    # The figures crowd their points near each reach; only those at whole kilometres are even.
    plain, decoyed = ([x for x in rows if x.distance_km.is_integer()] for rows in (no_decoy, decoy))
    low, _, high = statistics.quantiles(row.mu for row in plain)
    yield Claim(
        "Typical mu without decoys",
        "0.001 to 0.02",
        f"{low:.2g} to {high:.2g}",
        low >= 0.001 and high <= 0.02,
        "The middle half of the figure's distances lies in the range.",
    )
    share = statistics.median(
        row.mu / row.link.transmittance(row.distance_km) for row in plain if row.source.continuous
    )
    yield Claim(
        "Without decoys and for large N, mu is about eta",
        "mu / eta near 1",
        f"{share:.2f}",
        0.5 <= share <= 2,
        "The median for continuous phase, within a factor of 2.",
    )
    ten, ideal = ([row for row in decoyed if row.phases == n] for n in (10, math.inf))
    mu, ideal_mu = (statistics.median(row.mu for row in rows) for rows in (ten, ideal))
    yield Claim(
        "Typical mu with decoys",
        "0.5",
        f"{mu:.2f} (N = 10), {ideal_mu:.2f} (continuous)",
        max(abs(mu - 0.5), abs(ideal_mu - 0.5)) <= 0.1,
        "The medians over the figure's distances, within 0.1.",
    )
    near = [row for row in ten if row.distance_km <= 80]
    slope = statistics.linear_regression(
        [math.log(row.link.transmittance(row.distance_km)) for row in near],
        [math.log(row.key_rate) for row in near],
    ).slope
    yield Claim(
        "With decoys the rate is linear in the transmittance",
        "exponent 1",
        f"{slope:.2f}",
        abs(slope - 1) <= 0.1,
        "A fit for N = 10 up to 80 km, within 0.1.",
    )


def _tolerable_qber(phases: int, error_correction: float) -> float:
    """The highest error rate with key, for a faint signal on a link without loss or background."""

    def margin(qber: float) -> float:
        link = Link(0, 1, 0, qber, error_correction)
        request = Request(source=Source(phases), link=link, mu=1e-8, decoys=(), method="cao2015")
        return scheme.margin(rate_tasks(request, [Channel(0, 0)]).first)

    return float(optimize.brentq(margin, 0.01, 0.2, xtol=1e-6))


def _error_limit() -> Iterator[Claim]:
    limits = [100 * _tolerable_qber(phases, 1) for phases in (1, 2, 4, 10)]
    f = Link().error_correction
    yield Claim(
        "The highest tolerable QBER, whatever N",
        "11%",
        f"{min(limits):.2f}% to {max(limits):.2f}%",
        all(abs(limit - 11) <= 0.05 for limit in limits),
        f"Within 0.05%, for N = 1, 2, 4, 10 as mu -> 0 with f = 1. With the paper's f = {f} "
        f"it is {100 * _tolerable_qber(10, f):.1f}%.",
    )


def _robustness(reach: Mapping[Case, float]) -> Iterator[Claim]:
    for method in ("cao2015", "tight"):
        case = Case(10, "auto", method=method)
        km, ideal = reach[case._replace(max_error=_MODULATOR_ERROR)], reach[case]
        comment = (
            f"One seeded modulator with N = 10 and errors within {_MODULATOR_ERROR} rad, with the "
            f"best decoy, must keep {_CLOSE:.0%} of the reach."
        )
        if method == "cao2015":
            usual = reach[Case(10, max_error=_MODULATOR_ERROR)]
            comment += f" With the decoy 0.001 it reaches {usual:.1f} km."
        yield Claim(
            f"Robustness to small errors delta_k ({method} estimator)",
            "expected to be robust",
            f"{km:.1f} of {ideal:.1f} km",
            km >= _CLOSE * ideal,
            comment,
        )
