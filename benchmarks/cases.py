"""The comparisons. Each repeat has a new mu or distance, and the two sides take turns."""

import math
import tempfile
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

import dpqkd_optics as dp
from dpqkd_optics import Link, Receiver, Source

from . import peers
from .growth import DESIGN
from .timing import Row, at_most, faster, met, python, race

LINK = Link()
DISTANCES = np.linspace(5, 95, 8).tolist()
DATA = Path(__file__).parents[1] / "examples/data"


def _flawed(phases: int) -> Source:
    return Source(phases, np.random.default_rng(1).uniform(-0.01, 0.01, phases))


UNCERTAIN = replace(_flawed(8), phase_uncertainty=0.005, intensity_uncertainty=0.01)


def _beside_tno(work: Callable[[float], Any], repeats: int = 7) -> list[float]:
    return race(work, lambda km: peers.tno_optimised(LINK, km), inputs=DISTANCES[: repeats + 1])


def fidelity() -> Iterator[Row]:
    times = race(
        lambda mu: dp.cross_check(Source(10), mu),
        lambda mu: peers.textbook_fidelities(10, mu),
        inputs=np.linspace(0.48, 0.52, 12),
    )
    yield faster("Cross-check, N = 10 / textbook qutip", *times, 50)
    errors = np.random.default_rng(1).uniform(-0.05, 0.05, (100, 10))

    def in_a_loop(top: float) -> list[float]:
        sources, mus = [Source(10, x) for x in errors], np.linspace(0.1, top, 100).tolist()
        return [dp.infidelity_exact(one, mu, 1) for one in sources for mu in mus]

    def at_once(top: float) -> Any:
        mus = np.linspace(0.1, top, 100)[:, None]
        return dp.infidelity_exact(Source(10), mus, 1, phase_errors=errors)

    times = race(at_once, in_a_loop, inputs=np.linspace(0.9, 1, 4))
    yield faster("10,000 closed-form fidelities as arrays / in a loop", *times, 20)


def rates() -> Iterator[Row]:
    times = _beside_tno(lambda km: dp.key_rate(Source(10), LINK, km))
    yield faster("`key_rate`, N = 10, mu optimised / TNO", *times, 40)
    times = _beside_tno(lambda km: dp.key_rate(_flawed(10), LINK, km))
    yield faster("The same with errors of 0.01 rad / TNO", *times, 4)
    curve = np.linspace(0, 150, 200)
    ours, theirs = _beside_tno(lambda km: dp.sweep(Source(10), LINK, curve + km / 100), 3)
    yield faster("A sweep of 200 distances, for each point / TNO", ours / 200, theirs, 100)


def elements() -> Iterator[Row]:
    def with_kerr(km: float) -> Any:
        source = Source(8, elements={"splitter": [dp.elements.Kerr(km / 1e4, arm="signal")]})
        return dp.key_rate(source, LINK, km, mu=0.5)

    times = race(with_kerr, lambda _: python("-c", "import qutip"), inputs=DISTANCES)
    yield at_most("`key_rate` with one element, at fixed mu / importing qutip", *times, 1)


def lengths() -> Iterator[Row]:
    times = _beside_tno(lambda km: dp.key_length(Source(8), LINK, km, 1e11))
    yield faster("`key_length`, N = 8, optimised / TNO", *times, 2)
    times = _beside_tno(lambda km: dp.key_length(UNCERTAIN, LINK, km, 1e11))
    yield faster("The same with errors and both uncertainties / TNO", *times, 5)


def counts() -> Iterator[Row]:
    source = replace(UNCERTAIN, leakage=1e-9)
    bob = Receiver(True, 0.85, efficiency_uncertainty=0.02, dark_counts=1e-6)
    forecasts = {
        km: dp.key_length(source, LINK, km, 1e11, receiver=bob, **DESIGN) for km in DISTANCES[:4]
    }
    plans = {km: row.certificate for km, row in forecasts.items()}
    tables = {km: row.statistics for km, row in forecasts.items()}

    def certified(source: Source, km: float, plan: Any = None) -> Any:
        return dp.key_length(source, counts=tables[km], plan=plan, receiver=bob).certificate

    times = _beside_tno(lambda km: certified(source, km, plans[km]), 3)
    work = (
        "Counts and a plan to a certificate: that source, leakage, a passive receiver known to 2%"
    )
    yield faster(f"{work} / TNO", *times, 4)
    times = _beside_tno(lambda km: certified(replace(source, encoding_uncertainty=0.01), km), 3)
    yield faster("The same with PM2 known to 0.01 rad, and no plan / TNO", *times, 1)


def mdi() -> Iterator[Row]:
    times = _beside_tno(lambda km: dp.mdi_key_rate(Source(10, dac_bits=8), None, km), 3)
    yield faster("An MDI rate with `--dac-bits 8` / TNO", *times, 1)
    times = _beside_tno(lambda km: dp.mdi_key_rate(Source(10), None, km, pulses=1e13))
    yield faster("An optimised finite MDI key, N = 10 / TNO", *times, 1)


def _command(*arguments: Any) -> str:
    return python("-m", "dpqkd_optics", *map(str, arguments))


def commands() -> Iterator[Row]:
    link = DATA / "link_snspd_made_up.toml"
    (seconds,) = race(
        lambda _: _command("tolerance", "--loss-db", 20, "--link", link), inputs=range(2)
    )
    yield at_most("`dpqkd tolerance --loss-db 20`, superconducting link / 11 s", seconds, 11, 1)
    with tempfile.TemporaryDirectory() as folder:
        key = Path(folder) / "key.json"
        dp.write_certificate(dp.key_length(Source(8), LINK, 50, 1e11), key)
        check, start, qutip = race(
            lambda _: _command("verify", key),
            lambda _: _command("--help"),
            lambda _: python("-c", "import qutip"),
            inputs=range(6),
        )
    yield at_most("`dpqkd verify`, the whole command / `import qutip`", check, qutip, 1 / 2)
    yield at_most("`dpqkd --help` / `import qutip`", start, qutip, 1 / 3)


def growth() -> Iterator[Row]:
    many, few = (lambda km, n=n: dp.key_rate(_flawed(n), LINK, km) for n in (1000, 10))
    times = race(many, few, inputs=DISTANCES)
    yield at_most("`key_rate` with errors, N = 1000 / N = 10", *times, 3)
    for name, work, small, large in (
        ("points", "A sweep of {} points", 200, 2000),
        ("runs", "A table of {} runs", 10, 100),
        ("events", "An MDI rate from {} rows", 18, 162),
    ):
        (before, _), (long, peak), (after, _) = (
            map(float, python("-m", "benchmarks.growth", name, str(size)).split())
            for size in (small, large, small)
        )
        work = f"{work.format(large)} (peak {peak:.0f} MB) / {small}"
        yield at_most(work, long, (before + after) / 2, 1.1 * large / small, peak < 500)


def agreement() -> Iterator[Row]:
    link, worst = Link(error_correction=1), 0.0
    for km in range(0, 141, 20):
        ours = dp.key_rate(Source(math.inf), link, km, mu=0.5, decoys=(1e-5, 0)).key_rate
        worst = max(worst, abs(ours / peers.tno_unlimited_decoys(link, km, 0.5) - 1))
    work = "Continuous phase, 0 to 140 km / TNO's infinite-decoy rate"
    yield [work, "", "", f"differ by {worst:.1e} at most", "1e-3", met(worst <= 1e-3)]


ALL = {
    case.__name__: case
    for case in (fidelity, rates, elements, lengths, counts, mdi, commands, growth, agreement)
}
