import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

import dpqkd_optics as dp
from dpqkd_optics import Link, Source
from dpqkd_optics.optics import components
from tests import oracles


@pytest.mark.parametrize("row", oracles.reference("fidelity.json"))
def test_reference_values(row):
    (found,) = dp.cross_check(oracles.source_of(row), row["mu"], row["j"])
    exact = row["infidelity_exact"]
    assert abs(found.infidelity_simulated - exact) <= 1e-4 * exact + 1e-28
    assert found.agrees
    assert found.resolved == (exact > 1e-28) == ("resolution" not in found.note)
    assert found.series_loose == (row["infidelity_series"] > 1.001 * exact)


@given(oracles.sources(jitter=True), oracles.intensities(high=1), st.integers(0, 4))
def test_random_sources(source, mu, j):
    (row,) = dp.cross_check(source, mu, j % source.phases)
    assert row.agrees, row.note
    assert row.infidelity_simulated == pytest.approx(row.infidelity_exact, rel=1e-4, abs=1e-28)


@pytest.mark.parametrize(
    ("source", "mu"),
    [
        (Source(4096, gain_error=0.01), 0.5),
        (Source(math.inf, jitter=0.1), 0.5),
        (Source(1), 20),
        (Source(3), 1e-12),
        (Source(4, gain_error=1e-7, split=1e-6), 1e-4),  # a weak second singular direction
    ],
)
def test_extremes(source, mu):
    assert all(row.agrees for row in dp.cross_check(source, mu))


def test_a_cutoff_that_hides_the_second_term_does_not_agree():
    with pytest.warns(dp.CutoffWarning):
        (row,) = dp.cross_check(Source(10), 0.5, j=1, cutoff=11)
    assert row.infidelity_simulated < 1e-28
    assert not row.agrees
    with pytest.raises(dp.CrossCheckError, match="cutoff 11 is too low"):
        dp.key_rate(Source(10), Link(), 50, mu=0.5, cutoff=11)
    assert dp.cross_check(Source(10), 0.5, j=1, cutoff=14)[0].agrees


@pytest.mark.parametrize("name", ["beam_splitter", "signal_modulator", "laser"])
@pytest.mark.parametrize("source", [Source(6), Source(6, gain_error=0.01)])
def test_a_broken_component_fails(monkeypatch, name, source):
    whole = getattr(components, name)
    monkeypatch.setattr(components, name, lambda cutoff, value: whole(cutoff, 1.001 * value))
    assert not dp.cross_check(source, 0.3, j=1)[0].agrees
    for method in ("tight", "cao2015"):
        with pytest.raises(dp.CrossCheckError):
            dp.key_rate(source, Link(), 20, mu=0.3, method=method)
