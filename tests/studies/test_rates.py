import csv
import dataclasses
import itertools
import math
import pickle

import numpy as np
import pandas
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import dpqkd_optics as dp
from dpqkd_optics import Link, Source
from dpqkd_optics.schemes.bb84 import encoding, kets
from dpqkd_optics.schemes.cao2015.estimate import Estimate
from dpqkd_optics.schemes.cao2015.line_search import Line
from dpqkd_optics.validation import crosscheck
from tests import oracles


@pytest.mark.parametrize("row", oracles.reference("key_rates.json"))
def test_reference_rates(row):
    link, options = Link.preset(row["link"]), {key: row[key] for key in ("mu", "decoys", "method")}
    result = dp.key_rate(oracles.source_of(row), link, row["distance_km"], **options)
    assert result.cross_checked
    assert 0.995 * row["key_rate"] <= result.key_rate
    assert result.key_rate <= oracles.ideal_rate(link, row["distance_km"], row["mu"])
    if row["method"] == "cao2015":  # the others are of the operator bound, a floor
        assert result.key_rate == pytest.approx(row["key_rate"], rel=1e-3, abs=0)


@pytest.mark.parametrize(
    "row", list(csv.DictReader((oracles.DATA / "reach.csv").read_text().splitlines()))
)
def test_reference_reach(row):
    source = Source(float(row["phases"]), [float(x) for x in row["phase_errors"].split()] or None)
    decoys = [float(x) for x in row["decoys"].split() if x != "none"]
    found = dp.reach(source, Link.preset(row["link"]), decoys=decoys, method=row["method"])
    assert found.reach_km >= float(row["reach_km"]) - 0.3
    assert found.reach_km <= float(row["reach_km"]) + (0.3 if row["method"] == "cao2015" else 10)


@pytest.mark.parametrize("row", oracles.reference("joint.json")["asymptotic"])
def test_reference_rates_of_the_joint_bound(row):
    options = {key: row[key] for key in ("mu", "decoys", "mismatched") if key in row}
    result = dp.key_rate(
        oracles.source_of(row), oracles.link_of(row), row["distance_km"], **options
    )
    assert 0.995 <= result.key_rate / row["key_rate"] <= 1.02
    assert result.gap < 1e-3 * result.gain
    (verdict,) = dp.verify(result)
    assert result.key_rate <= verdict.key_rate_supported <= result.key_rate * (1 + 1e-5)


@pytest.mark.parametrize(("error", "least_km"), [(0.02, 156.5), (0.134, 145.5)])
def test_a_flawed_pm2_costs_little_reach(error, least_km):
    source = Source(10, encoding_errors=[0, error / 2, error, 1.5 * error])
    assert dp.reach(source, Link()).reach_km > least_km


@settings(max_examples=30)
@given(
    st.integers(1, 64),
    st.sampled_from([0, 0, 1e-3, 0.3]),
    st.booleans(),
    st.sampled_from([0, 20, 60, 140, 300]),
    st.sampled_from([Link(), Link(background_yield=0), Link(misalignment=0), Link(0.2, 1, 0, 0)]),
    st.sampled_from([(0.001, 0), (1e-5, 0), (0.005,), ()]),
)
def test_methods_stay_below_the_ideal_and_never_fail(
    phases, size, coincide, distance, link, decoys
):
    errors = np.random.default_rng(phases).uniform(-size, size, phases)
    if coincide and phases > 1:
        errors[1] = errors[0] - 2 * np.pi / phases
    paper, tight = (
        dp.key_rate(Source(phases, errors), link, distance, decoys=decoys, method=method)
        for method in ("cao2015", "tight")
    )
    for result in (paper, tight):
        assert 0 <= result.key_rate <= oracles.ideal_rate(link, distance, result.mu)
    assert tight.key_rate >= 0.99 * paper.key_rate or phases == 1


@pytest.mark.parametrize(
    ("phases", "distance", "decoys", "method"),
    [
        (1, 15.05, "none", "cao2015"),
        (4, 78.6, (0.001, 0), "cao2015"),
        (10, 157.2, (0.001, 0), "tight"),
        (3, 40, (0.001, 0), "tight"),
    ],
)
def test_the_search_beats_a_grid_and_finds_narrow_windows(phases, distance, decoys, method):
    def rate(mu):
        return dp.key_rate(Source(phases), Link(), distance, mu=mu, decoys=decoys, method=method)

    best = rate(None)
    grid = [*np.geomspace(0.0011, 1, 12), 0.98 * best.mu, 1.02 * best.mu]
    assert best.key_rate > 0
    assert best.key_rate >= max(rate(mu).key_rate for mu in grid)


@pytest.mark.parametrize(
    ("source", "distance"), [(Source(3), 48), (Source(10, gain_error=2e-4), 25), (Source(10), 100)]
)
def test_auto_decoys_beat_a_grid(source, distance):
    def rate(**options):
        return dp.key_rate(source, Link(), distance, method="cao2015", **options).key_rate

    best = rate(decoys="auto")
    assert best >= 0.9999 * max(rate(decoys=(nu, 0)) for nu in (1e-5, 1e-4, 1e-3, 1e-2, 0.1)) > 0


def test_more_decoys_never_cost_key():
    # Without background the multipliers reach 1e10, which once drowned the bound in rounding.
    link, many = Link(background_yield=0), [0.008, 0.004, 0.002, 0.001, 5e-4, 1e-4, 1e-5, 0]
    few, all_ = (dp.key_rate(Source(10), link, 200, mu=0.5, decoys=d) for d in ([0.001, 0], many))
    assert all_.key_rate >= few.key_rate > 0


def test_a_lossless_noiseless_link():
    result = dp.key_rate(Source(math.inf), Link(0, 1, 0, 0), 0)
    assert result.key_rate == pytest.approx(1 / math.e, rel=1e-3)
    assert dp.reach(Source(8), Link(0, 1, 0, 0), mu=0.3).at_limit


def test_a_decoy_that_leaves_one_signal_to_choose():
    point, decoys = (Source(16), Link(0, 1, 0, 0), 0), [0.995, 0.01, 0]
    found = dp.key_rate(*point, decoys=decoys)
    assert found.mu == 1
    assert found.key_rate == dp.key_rate(*point, mu=1, decoys=decoys).key_rate > 0


def test_the_search_does_not_depend_on_the_type_of_float():
    def visited(kind, peak):
        def kinked(x):
            return Estimate(None, 0, kind(2 - max(x - peak, 2 * (peak - x))), kind(0), None)

        line = Line(kinked, 0, 1)
        line.visit(0, 0.5, 1)
        line.refine()
        return list(line.points)

    for peak in np.linspace(0.3, 0.7, 9).tolist():
        assert visited(np.float64, peak) == visited(float, peak)


def test_no_key_is_zero():
    assert dp.reach([Source(10)], Link(misalignment=0.2))[0].reach_km == 0
    assert dp.key_rate(Source(10), Link(background_yield=0), 1e5).key_rate == 0
    assert dp.key_rate(Source(2, [0, -math.pi]), Link(), 50).key_rate == 0


def test_jitter_and_an_offset_leave_the_rate_alone():
    plain, *others = (
        dp.key_rate(Source(8, **flaw), Link(), 50).key_rate
        for flaw in ({}, {"jitter": 0.3}, {"phase_errors": [1.0] * 8})
    )
    assert others == [plain, plain]


def test_the_worse_fidelity_is_used(monkeypatch):
    honest, check = (
        dp.key_rate(Source(4), Link(), 50, mu=0.05, method="cao2015"),
        crosscheck.compare,
    )

    def scaled(factor):
        def patched(*arguments):
            row, closed = check(*arguments)
            return dataclasses.replace(row, infidelity_simulated=factor * closed.exact), closed

        monkeypatch.setattr(crosscheck, "compare", patched)
        return dp.key_rate(Source(4), Link(), 50, mu=0.05, method="cao2015").key_rate

    assert scaled(2) < scaled(0.5) == pytest.approx(honest.key_rate, rel=1e-10)


@pytest.mark.parametrize(
    "source", [Source(6), Source(6, gain_error=0.01, encoding_errors=[0, 0.1, 0, 0])]
)
def test_the_bounds_kets_are_held_against_the_interferometer(monkeypatch, source):
    right = kets.stated
    monkeypatch.setattr(encoding, "_kept", encoding.Encoder)
    monkeypatch.setattr(kets, "stated", lambda *given: right(*given)[[0, 3, 2, 1]])
    with pytest.raises(dp.CrossCheckError, match="overlaps"):
        dp.key_rate(source, Link(), 50, mu=0.2)


@pytest.mark.parametrize(
    ("options", "named"),
    [
        ({"mu": 0.1, "decoys": [0.1]}, "below mu=0.1; got 0.1"),
        ({"decoys": [1.5]}, "got 1.5"),
        ({"decoys": [0.01, 0.01]}, "0.01 twice"),
        ({"decoys": np.arange(9) / 100}, "at most 8"),
        ({"decoys": "best"}, "'best'"),
        ({"method": "cao2015", "mismatched": True}, "--mismatched"),
        ({"mu": 21}, "got 21"),
        ({"method": "Tight"}, "'Tight'"),
    ],
)
def test_bad_arguments(options, named):
    with pytest.raises(ValueError, match=named):
        dp.key_rate(Source(), Link(), 50, **options)


def test_results_are_frozen_readable_and_convertible():
    table = dp.sweep([Source(4), Source(math.inf)], Link(), [0, 50], mu=0.1)
    frame = pandas.DataFrame(table.to_records())
    assert list(zip(frame.phases, frame.distance_km, strict=True)) == list(
        itertools.product((4, math.inf), (0, 50))
    )
    assert pickle.loads(pickle.dumps(table[0])) == table[0]
    assert (table[0].source, table[0].link, table.inputs["mu"]) == (Source(4), Link(), 0.1)
    for shown in (table, table[0], table[:1]):
        assert "key_rate" in str(shown)
        assert shown._repr_html_().startswith("<table>")
    with pytest.raises(dataclasses.FrozenInstanceError):
        table[0].key_rate = 1


@pytest.mark.parametrize("distance", [10, 60, 140])
def test_an_optimised_rate_is_that_of_its_mu_to_the_last_digit(distance):
    found = dp.key_rate(Source(10), Link(), distance)
    assert found.key_rate == dp.key_rate(Source(10), Link(), distance, mu=found.mu).key_rate
