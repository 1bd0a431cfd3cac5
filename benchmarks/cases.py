"""The comparisons. Each repeat has a new mu or distance, and the two sides take turns."""

import dataclasses
import math
import statistics
import subprocess
import sys
import time
from collections.abc import Callable, Iterable, Iterator
from typing import Any

import numpy as np

from dpqkd_optics import Link, Source, cross_check, key_length, key_rate, mdi_key_rate, verify
from dpqkd_optics.analytic.forecast import Forecast
from dpqkd_optics.bounds.dual import ends_of
from dpqkd_optics.devices.events import TEST
from dpqkd_optics.devices.link import Channel
from dpqkd_optics.devices.modulators import relative_errors
from dpqkd_optics.search.engine.tag_gains import Question, answers
from dpqkd_optics.search.joint.multipliers import best_multipliers

from . import peers

LINK = Link()
DISTANCES = np.linspace(5, 125, 16).tolist()


def _flawed(phases: int) -> Source:
    return Source(phases, np.random.default_rng(1).uniform(-0.01, 0.01, phases))


def race(*sides: Callable[[float], Any], inputs: Iterable[float]) -> Any:
    """The median seconds of each side. The first input is an untimed warm-up."""
    times: list[list[float]] = [[] for _ in sides]
    for value in inputs:
        for own, work in zip(times, sides, strict=True):
            start = time.perf_counter()
            work(value)
            own.append(time.perf_counter() - start)
    return [statistics.median(own[1:]) for own in times]


def _faster(work: str, times: tuple[float, float], target: int, remark: str = "") -> list[str]:
    ratio = times[1] / times[0]
    cells = [f"{1e3 * seconds:.1f} ms" for seconds in times]
    return [work + remark, *cells, f"{ratio:.1f} times faster", f"{target}", _met(ratio >= target)]


def _at_most(work: str, times: tuple[float, float], target: float, holds: bool = True) -> list[str]:
    ratio = times[0] / times[1]
    cells = [f"{1e3 * x:.1f} ms" if x < 10 else f"{x:.1f} s" for x in times]
    return [
        work,
        *cells,
        f"{ratio:.2f} times the time",
        f"{target:.2g}",
        _met(holds and ratio <= target),
    ]


def _met(holds: bool) -> str:
    return "yes" if holds else "no"


def fidelity() -> Iterator[list[str]]:
    times = race(
        lambda mu: cross_check(Source(10), mu),
        lambda mu: peers.textbook_fidelities(10, mu),
        inputs=np.linspace(0.48, 0.52, 12),
    )
    yield _faster("Cross-check, N = 10 / textbook qutip", times, 50)


def _bound(name: str, source: Source, is_real: bool = False) -> list[str]:
    angles = 2 * np.pi * np.arange(source.phases) / source.phases + relative_errors(source)
    mus, posed = (0.45, 0.01, 0), {}
    solved, failures, differences = {}, [0, 0], [0.0]
    for km in DISTANCES[::2]:
        events = Forecast(source, LINK, Channel(km, 0.2 * km), ("both",)).gains(mus)
        posed[km] = best_multipliers(source, events, LINK.error_correction).bound

    def ends(km: float) -> list[np.ndarray]:
        rows = posed[km].table.with_total(TEST)
        return [ends_of(row.right for row in rows), ends_of(row.wrong for row in rows)]

    def ours(km: float) -> None:
        light, chosen, (right, wrong) = posed[km].light, posed[km].choices, ends(km)
        states, labels = [light.state((x, x)) for x in mus], np.arange(light.cutoff) % light.period
        asked = Question(states, right, 1), Question(states, wrong, -1)
        tag = posed[km].tags[-1].term(light, (mus[0], mus[0]))
        solved[km] = answers(labels, tag, asked, chosen.scales, chosen.gain_scale, 1e-6)
        failures[0] += sum(not one.gap <= 1e-5 * one.gain for one in solved[km])

    def theirs(km: float) -> None:
        tau = posed[km].tags[-1].ket((mus[0], mus[0]))[0]
        gains = (one.mean(0) for one in ends(km))
        values = peers.primal_gains(angles, np.array(mus), tau, *gains, is_real)
        for value, answer in zip(values, solved[km], strict=True):
            failures[1] += math.isnan(value)
            differences.extend([] if math.isnan(value) else [abs(value / answer.gain - 1)])

    times = race(ours, theirs, inputs=DISTANCES[::2])
    remark = (
        f" (failures in {len(solved) * 2} programmes: {failures[0]} / {failures[1]}; "
        f"the rest differ by up to {max(differences):.0e})"
    )
    row = _faster(f"One operator bound, {name} / Clarabel", times, 30, remark)
    return [*row[:-1], "no"] if failures[0] else row


def bound() -> Iterator[list[str]]:
    yield _bound("ideal", Source(10))
    yield _bound("errors of 0.01 rad", _flawed(10))
    yield _bound("ideal, the peer's programme made real", Source(10), is_real=True)


def _against_tno(works: dict[str, tuple[Callable[[float], Any], int]]) -> Iterator[list[str]]:
    """Each work beside one optimised point of TNO's package, which they all share."""
    sides = [*(work for work, _ in works.values()), lambda km: peers.tno_optimised(LINK, km)]
    *ours, theirs = race(*sides, inputs=DISTANCES)
    for (name, (_, target)), seconds in zip(works.items(), ours, strict=True):
        yield _faster(f"{name} / TNO", (seconds, theirs), target)


def optimised() -> Iterator[list[str]]:
    uncertain = dataclasses.replace(_flawed(8), phase_uncertainty=0.005, intensity_uncertainty=0.01)
    design = {"mu": 0.45, "decoys": [0.1, 0], "shares": [0.8, 0.17, 0.03], "key_basis_share": 0.85}
    counts = {km: key_length(_flawed(8), LINK, km, 1e11, **design).statistics for km in DISTANCES}
    works = {
        "`key_rate`, N = 10, mu optimised": (lambda km: key_rate(Source(10), LINK, km), 25),
        "The same with `--decoys auto`": (
            lambda km: key_rate(Source(10), LINK, km, decoys="auto"),
            15,
        ),
        "The same with errors of 0.01 rad, mu optimised": (
            lambda km: key_rate(_flawed(10), LINK, km),
            4,
        ),
        "`key_length`, N = 8, 1e11 pulses, everything optimised": (
            lambda km: key_length(Source(8), LINK, km, 1e11),
            2,
        ),
        "Counts to a certificate, N = 8, errors and both uncertainties": (
            lambda km: key_length(uncertain, counts=counts[km]),
            1,
        ),
        "`mdi_key_rate`, N = 10, mu optimised": (lambda km: mdi_key_rate(Source(10), None, km), 1),
    }
    proofs: dict[tuple[str, float], Any] = {}
    timed: dict[str, tuple[Callable[[float], Any], int]] = {}
    for name, (work, target) in works.items():

        def prove(km: float, name: str = name, work: Any = work) -> None:
            proofs[name, km] = work(km).certificate

        def check(km: float, name: str = name) -> None:
            if not verify(proofs[name, km]):
                raise RuntimeError(f"the certificate of {name} at {km:g} km is not valid")

        timed |= {name: (prove, target), f"{name}: `verify`": (check, 1)}
    yield from _against_tno(timed)


def phases() -> Iterator[list[str]]:
    for name, make in (("ideal", Source), ("errors of 0.01 rad", _flawed)):
        many, few = (lambda km, n=n, make=make: key_rate(make(n), LINK, km) for n in (1000, 10))
        yield _at_most(
            f"`key_rate`, {name}, N = 1000 / N = 10", race(many, few, inputs=DISTANCES), 3
        )


_SWEEP = """
import resource, sys, time, numpy, dpqkd_optics as dp
dp.key_rate(dp.Source(10), dp.Link(), 1)
start = time.perf_counter()
rows = dp.sweep(dp.Source(10), dp.Link(), numpy.linspace(0, 150, int(sys.argv[1])))
assert all(row.cross_checked for row in rows)
unit = 1 if sys.platform == "darwin" else 1024
print(time.perf_counter() - start, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e6)
"""


def _python(*arguments: str) -> str:
    return subprocess.run(
        [sys.executable, *arguments], capture_output=True, text=True, check=True
    ).stdout


def sweep() -> Iterator[list[str]]:
    (before, _), (long, peak), (after, _) = (
        map(float, _python("-c", _SWEEP, points).split()) for points in ("1000", "10000", "1000")
    )
    work = f"Sweep, mu optimised, 10,000 points (peak {peak:.0f} MB) / 1,000 points"
    yield _at_most(work, (long, (before + after) / 2), 11, peak < 500)


def start() -> Iterator[list[str]]:
    times = race(
        lambda _: _python("-m", "dpqkd_optics", "--help"),
        lambda _: _python("-c", "import qutip"),
        inputs=range(8),
    )
    yield _at_most("`dpqkd --help` / `import qutip`", times, 1 / 3)


def agreement() -> Iterator[list[str]]:
    link, worst = Link(error_correction=1), 0.0
    for km in range(0, 141, 20):
        ours = key_rate(Source(math.inf), link, km, mu=0.5, decoys=(1e-5, 0)).key_rate
        worst = max(worst, abs(ours / peers.tno_unlimited_decoys(link, km, 0.5) - 1))
    work = "Continuous phase, 0 to 140 km / TNO's infinite-decoy rate"
    yield [work, "", "", f"differ by {worst:.1e} at most", "1e-3", _met(worst <= 1e-3)]


ALL = {
    case.__name__: case for case in (fidelity, bound, optimised, phases, start, agreement, sweep)
}
