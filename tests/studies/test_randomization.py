"""The distance of N phases from continuous phase."""

import json
import math

import mpmath
import numpy as np
import pytest
import qutip
from scipy import stats

import dpqkd_optics as dp
from dpqkd_optics import Source
from tests import oracles


def by_definition(count, mu, size):
    """From the N coherent states themselves, at 120 digits."""
    with mpmath.workdps(120):
        roots = [
            mpmath.sqrt(mpmath.exp(-mu) * mpmath.mpf(mu) ** n / mpmath.factorial(n))
            for n in range(size)
        ]
        rho = mpmath.matrix(size)
        for n, m in np.ndindex(size, size):
            turns = (mpmath.cospi(mpmath.mpf(2 * k * (n - m)) / count) for k in range(count))
            rho[n, m] = roots[n] * roots[m] * mpmath.fsum(turns) / count
        half = mpmath.diag(roots)
        trace = sum(map(abs, mpmath.eigsy(rho - half * half, eigvals_only=True))) / 2
        values = mpmath.eigsy(half * rho * half, eigvals_only=True)
        return float(trace), float(1 - sum(mpmath.sqrt(abs(x)) for x in values))


def test_ten_phases_lose_the_weight_of_ten_photons():
    (row,) = dp.randomization(Source(10), 0.5)
    assert row.infidelity == pytest.approx(stats.poisson.sf(9, 0.5), rel=1e-6, abs=0)
    assert row.infidelity == pytest.approx(1.7e-10, rel=0.01, abs=0)


@pytest.mark.parametrize(("count", "mu", "size"), [(1, 0.3, 18), (3, 0.8, 24), (12, 0.015, 20)])
def test_even_grids_meet_the_definition(count, mu, size):
    (row,) = dp.randomization(Source(count), mu)
    truth = pytest.approx(by_definition(count, mu, size), rel=1e-9, abs=0)
    assert (row.trace_distance, row.infidelity) == truth
    assert (row.trace_distance_simulated, row.infidelity_simulated) == truth


def test_the_simulation_follows_the_closed_forms_below_1e_30():
    rows = dp.randomization(map(Source, range(1, 60, 3)), [0.01, 0.5, 5])
    assert all(row.agrees for row in rows)
    assert min(row.trace_distance for row in rows if row.resolved) < 1e-30
    for row in (x for x in rows if x.trace_distance > 1e-30):
        assert row.trace_distance_simulated == pytest.approx(row.trace_distance, rel=1e-6, abs=0)
        assert row.infidelity_simulated == pytest.approx(row.infidelity, rel=1e-6, abs=0)


@pytest.mark.parametrize(
    "source",
    [
        Source(4, [0, 0.1, -0.05, 0.2]),
        Source(5, dac_bits=3, secret_jitter=0.3),
        Source(3, phase_weights=[1, 2, 1]),
        Source(2, secret_jitter=0.5),
        Source(math.inf, randomness=0.8),
    ],
    ids=repr,
)
def test_flawed_sources_meet_qutip(source):
    (row,) = dp.randomization(source, 0.4)
    rho = dp.Interferometer(source, 0.4, 25).mixture()
    random = qutip.qdiags(stats.poisson.pmf(range(25), 0.4), 0)
    assert row.agrees
    assert row.trace_distance == pytest.approx(qutip.tracedist(rho, random), rel=1e-5)
    assert row.infidelity == pytest.approx(1 - qutip.fidelity(rho, random), abs=2e-6)


def test_a_block_is_no_further_than_its_bound():
    rho = qutip.Qobj(oracles.mixture(Source(2), 0.05, 6))
    random = qutip.qdiags(rho.diag(), 0)
    for pulses in (2, 3):
        truth = qutip.tracedist(qutip.tensor([rho] * pulses), qutip.tensor([random] * pulses))
        bound = dp.randomization(Source(2), 0.05, pulses)[0].block_distance
        assert 0.7 * bound < truth <= bound


def test_an_uncertainty_covers_its_corners_and_known_jitter_earns_nothing():
    (bound,) = dp.randomization(Source(4, phase_uncertainty=0.02, intensity_uncertainty=0.1), 0.1)
    for signs in ([1, 1, -1, -1], [1, -1, 1, -1], [1, 0, -1, 0]):
        (row,) = dp.randomization(Source(4, 0.02 * np.array(signs)), 0.11)
        assert row.trace_distance < bound.trace_distance
        assert row.infidelity < bound.infidelity
    plain, noisy = dp.randomization([Source(4), Source(4, jitter=0.5)])
    assert noisy.trace_distance == plain.trace_distance


def test_correlated_pulses_only_add_up():
    alone, linked = dp.randomization(
        [Source(math.inf, randomness=0.999, memory=k) for k in (0, 1)], 0.5, 100
    )
    assert (
        alone.block_distance < linked.block_distance == pytest.approx(100 * linked.trace_distance)
    )


def test_the_least_phases_are_searched_for(dpqkd):
    line = "randomization --phases 8,inf --clock-rate-hz 1e9 --duration-s 100 --target 1e-10"
    document = json.loads(dpqkd(line + " --json --plot distance.png")[1])
    least = document["summary"]["least_phases"]
    rows = dp.randomization([Source(least - 1), Source(least)], pulses=1e11)
    assert rows[0].block_distance > 1e-10 >= rows[1].block_distance
    assert [(x["pulses"], x["block_distance"]) for x in document["rows"]] == [
        (10**11, 1),
        (10**11, 0),
    ]
    assert f"The least N is {least}" in dpqkd(line)[1]
    assert dp.randomization(Source(dac_bits=5), target=1e-8).least_phases == 16
    assert not dp.randomization([Source(8, gain_error=0.01), Source(20)], target=1e-6).least_phases
    assert dp.randomization(Source(3, [0, 0.1, 0]), target=1e-8).least_phases is None


def test_side_channels_are_refused_by_name():
    with pytest.raises(dp.InputError, match="no proof with side channels"):
        dp.randomization(Source(leakage=1e-9))
    with pytest.raises(dp.InputError, match="no proof with light of your own"):
        dp.randomization(Source(light={0.5: qutip.thermal_dm(40, 0.5)}))


def test_a_laser_is_independent_only_if_that_is_said():
    (row,) = dp.randomization(Source(math.inf, randomness=0.9999), 0.5, 1000)
    assert row.block_distance == pytest.approx(1000 * row.trace_distance)
