import itertools
import math

import mpmath
import pytest

import dpqkd_optics as dp
from dpqkd_optics import Link, Source

FLAWED = Source(6, encoding_errors=[0.1, -0.2, 0, 0.3], split=0.4, jitter=0.1, gain_error=0.02)


def by_enumeration(source, link, distance, mu):
    """Gain and QBER from the four click patterns of two independent detectors."""
    with mpmath.workdps(40):
        light = link.transmittance(distance) * mpmath.mpf(mu)
        visibility = (
            (1 - 2 * link.misalignment) * 2 * mpmath.sqrt(source.split * (1 - source.split))
        )
        errors = []
        for epsilon in source.encoding_errors or [0] * 4:
            right, wrong = (
                1
                - mpmath.sqrt(1 - mpmath.mpf(link.background_yield))
                * mpmath.exp(-light * (1 + sign * visibility * mpmath.cos(epsilon)) / 2)
                for sign in (1, -1)
            )
            gain = right * (1 - wrong) + wrong * (1 - right) + right * wrong
            errors.append(wrong * (1 - right) + right * wrong / 2)
        return float(gain), float(max(errors[0] + errors[2], errors[1] + errors[3]) / 2 / gain)


@pytest.mark.parametrize("source", [Source(1), Source(math.inf), FLAWED])
@pytest.mark.parametrize("link", [Link(), Link(0.2, 1, 0, 0), Link(0.3, 0.7, 0.01, 0.2)])
def test_threshold_detectors(source, link):
    for row in dp.simulate(source, link, [0, 70, 200], mu=0.8):
        gain, qber = by_enumeration(source, link, row.distance_km, 0.8)
        assert row.agrees
        assert row.gain_simulated == pytest.approx(gain, rel=1e-9, abs=0)
        assert row.qber_simulated == pytest.approx(qber, rel=1e-9, abs=1e-14)


def test_the_small_terms_of_the_docs():
    for row in dp.simulate(Source(), Link(), [0, 50, 150]):
        x, dark, e = 0.5 * Link().transmittance(row.distance_km), 1.7e-6, 0.033
        assert row.gain_model - row.gain_simulated == pytest.approx(
            -dark * math.expm1(-x), rel=1e-6
        )
        difference = row.gain_model * row.qber_model - row.gain_simulated * row.qber_simulated
        terms = dark * x * (1 + 2 * e) / 4 - x**3 * e * (1 - e) * (1 - 2 * e) / 12
        assert difference == pytest.approx(terms, rel=0.02, abs=0)


def test_components_add_up_to_the_gain():
    (row,) = dp.simulate(FLAWED, Link(), 30, j=range(6))
    parts = [dp.component_probability(FLAWED, 0.5, c.j) * c.yield_simulated for c in row.components]
    assert sum(parts) == pytest.approx(row.gain_simulated, rel=1e-10)
    assert row.to_record()["yield_simulated_1"] == row.components[1].yield_simulated


@pytest.mark.parametrize("source", [Source(4), Source(10), Source(math.inf), FLAWED])
def test_decoy_bounds_respect_the_simulated_truth(source):
    # The paper's bound is on lambda_1, and so is the tight one on an even grid.
    methods = ["cao2015"] if source is FLAWED else ["cao2015", "tight"]
    for distance, method in itertools.product((0, 120), methods):
        rows = [dp.simulate(source, Link(), distance, mu, j=1)[0] for mu in (0.3, 0.02)]
        data = dp.Measurements(
            [0.3, 0.02, 0],
            [*(row.gain_simulated for row in rows), 1.7e-6],
            [*(row.qber_simulated for row in rows), 0.5],
        )
        (true,) = rows[0].components
        measured = dp.analyze(source, data, method=method)
        modelled = dp.key_rate(source, Link(), distance, mu=0.3, method=method)
        for bounds in (measured, modelled):
            assert bounds.y1_lower <= true.yield_simulated
            assert bounds.e1_upper >= true.qber_simulated
