import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import dpqkd_optics as dp
from dpqkd_optics import Link, Source
from dpqkd_optics.analytic import precise
from dpqkd_optics.analytic.channel import LinkModel
from tests import oracles


def close(value, rel=1e-9):
    return pytest.approx(value, rel=rel, abs=0)


@pytest.mark.parametrize("row", oracles.reference("fidelity.json"))
def test_reference_values(row):
    point = oracles.source_of(row), row["mu"], row["j"]
    assert dp.component_probability(*point) == close(row["probability"])
    assert dp.infidelity_exact(*point) == close(row["infidelity_exact"])
    assert dp.infidelity_series(*point) == close(row["infidelity_series"])


@given(oracles.sources(most_phases=8), oracles.intensities(high=20), st.integers(0, 7))
def test_random_sources_against_coherent_state_overlaps(source, mu, j):
    j %= source.phases
    probability, infidelity = oracles.by_overlaps(source, mu, j)
    assert dp.component_probability(source, mu, j) == close(probability)
    assert dp.infidelity_exact(source, mu, j) == close(infidelity)
    assert dp.infidelity_series(source, mu, j) >= infidelity * (1 - 1e-9)
    between = oracles.by_overlaps(source, mu, j, nu=mu / 3)
    assert dp.infidelity_intensities(source, mu, mu / 3, j) == close(between)


@pytest.mark.parametrize(
    ("source", "mu", "j"),
    [
        (Source(56), 1e-4, 1),  # near 1e-300
        (Source(32, [0.01, -0.01] * 16), 1e-3, 1),  # the errors' Fourier sums cancel
        (Source(24, [0.7] * 24), 1e-3, 0),
        (Source(24, encoding_errors=[0, 0.1, 0, 0.1]), 1e-3, 1),  # a rotated basis
        (Source(24, encoding_errors=[0, 0.1, 0.2, 0]), 1e-3, 0),  # the vacuum ignores PM2
        (Source(2, split=1e-9), 1e-3, 0),
    ],
)
def test_tiny_infidelities_keep_their_digits(source, mu, j):
    expected = oracles.by_overlaps(source, mu, j, digits=340)[1]
    assert 0 < expected < 1e-20
    assert dp.infidelity_exact(source, mu, j) == close(expected)


def test_tiny_infidelities_between_intensities():
    for nu in (0, 5e-4, 0.99999e-3):
        expected = oracles.by_overlaps(Source(24), 1e-3, 0, digits=200, nu=nu)
        assert dp.infidelity_intensities(Source(24), 1e-3, nu) == close(expected)


@pytest.mark.parametrize("phases", [40, 4096, math.inf])
def test_poisson_limit(phases):
    for j in range(6):
        assert dp.component_probability(Source(phases), 0.7, j) == close(stats.poisson.pmf(j, 0.7))
    assert dp.infidelity_exact(Source(phases), 0.7, 3) == close(0.5)


@pytest.mark.parametrize(("phases", "j"), [(2, 0), (3, 1), (5, 0), (10, 1)])
def test_orders_of_the_series(phases, j):
    def printed(mu, order):
        n = j + phases * np.arange(order + 1)
        weights = stats.poisson.pmf(n, mu)
        terms = 2.0 ** (-n / 2) * (np.cos(n * np.pi / 4) + np.sin(n * np.pi / 4))
        return 1 - abs(weights @ terms) / weights.sum()

    source = Source(phases)
    for order in (1, 2, 3):
        assert dp.infidelity_series(source, 4, j, order) == close(printed(4, order))
    assert dp.infidelity_first_order(source, 1e-3, j) == close(
        dp.infidelity_series(source, 1e-3, j), rel=1e-6
    )


def test_what_does_not_exist_is_refused():
    with pytest.raises(dp.InputError, match=r"j must.*0 to 3"):
        dp.infidelity_exact(Source(4), 0.5, 4)
    with pytest.raises(dp.InputError, match="vacuum"):
        dp.infidelity_intensities(Source(4), 0.5, 0, j=1)
    with pytest.raises(dp.InputError, match="without flaws"):
        dp.infidelity_first_order(Source(4, split=0.4), 0.5, 1)


def test_link_model_with_flaws():
    source = Source(encoding_errors=[0.1, 0.3, 0.0, -0.2], split=0.4)
    (gain,), (wrong,) = LinkModel(source, Link(), loss_db=10).gains(np.array([0.5]))
    visibility = (1 - 2 * 0.033) * 2 * math.sqrt(0.24)
    worse = (1 - visibility * (math.cos(0.3) + math.cos(0.2)) / 2) / 2
    arrives = 1 - math.exp(-0.0045 * 0.5)
    assert (gain, wrong) == close((1.7e-6 + arrives, 0.85e-6 + worse * arrives))


def test_a_lossless_link_stays_physical():
    model = LinkModel(Source(), Link(0, 1, 0.01, 0.02), 0)
    clicks, wrong = model.yields(np.arange(60))
    assert clicks.max() <= 1
    weights = stats.poisson.pmf(np.arange(60), 2)
    assert np.ravel(model.gains(np.array([2.0]))) == close([weights @ clicks, weights @ wrong])


@pytest.mark.parametrize("jitter", [0.01, 0.5])
def test_jitter_at_high_precision_meets_floating_point(jitter):
    source = dp.Source(5, gain_error=0.02, jitter=jitter, encoding_errors=[0, 0.1, 0, 0])
    expected = dp.infidelity_exact(source, 1.5, 1)  # large enough for floating point
    assert precise.infidelities(source, 1.5, 1, float("inf"))[1] == pytest.approx(
        expected, rel=1e-10
    )
