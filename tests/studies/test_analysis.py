import math

import numpy as np
import pandas
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import dpqkd_optics as dp
from dpqkd_optics import Link, Source
from tests import oracles

COUNTS = oracles.SAMPLES / "lucamarini2013_50km.csv"


def test_published_counts():
    result = dp.analyze(Source(10), COUNTS, clock_rate_hz=1e9, signal_share=0.9, sifting_factor=0.5)
    assert result.key_rate == pytest.approx(1.038e-3, rel=1e-3)
    assert result.key_rate == pytest.approx(result.key_rate_continuous, rel=1e-3)
    assert result.y1_lower == pytest.approx(0.010558, abs=1e-6)
    assert result.bits_per_second == pytest.approx(0.45e9 * result.key_rate)
    assert "asymptotic" in str(result)
    assert dp.verify(result.certificate)[0].valid
    assert dp.analyze(Source(10), pandas.read_csv(COUNTS, comment="#")).key_rate == result.key_rate


def test_an_attack_on_a_tilted_basis():
    # Eve dephases single photons in x and turns them, and splits the rest. She leaves 2.106e-4.
    source = Source(10, encoding_errors=[0, -0.5, 0, -0.5])
    assert dp.analyze(source, oracles.FAULTS / "tilted_basis_attack.csv").key_rate <= 2.106e-4


@pytest.mark.parametrize("method", ["tight", "cao2015"])
@pytest.mark.parametrize(
    ("source", "data"),
    [
        (Source(10), oracles.FAULTS / "vacuum_carries_bits.csv"),
        (Source(10, encoding_errors=np.radians([0, -90, -180, -270])), COUNTS),
        (Source(1, split=1e-6), COUNTS),
        # Each E_o can be below 1, but not their sum: only 39% of the pulses hold light.
        (Source(10), dp.Measurements([0.5, 0], [0.41, 0], [0.06, None])),
    ],
)
def test_data_that_no_channel_gives_are_refused(source, data, method):
    with pytest.raises(dp.InconsistentDataError, match=r"no channel can produce.*(line|row) \d"):
        dp.analyze(source, data, method=method)


@pytest.mark.parametrize("method", ["tight", "cao2015"])
def test_a_vacuum_errs_half_the_time(method):
    noisy = dp.read_measurements(oracles.FAULTS / "vacuum_qber_noise.csv")
    even = dp.Measurements(noisy.intensity, noisy.gain, [*noisy.qber[:2], 0.5])
    first, second = (dp.analyze(Source(10), data, method=method) for data in (noisy, even))
    assert first.key_rate == second.key_rate
    assert dp.verify(first)


def test_two_vacuum_gains_become_the_interval_between_them():
    def rate(key, test):
        gains = [0.00995, key, 0.00995, 0.002, test]
        basis = ["key", "key", "test", "test", "test"]
        data = dp.Measurements(
            [0.5, 0, 0.5, 0.1, 0], gains, [0.01, 0.4, 0.01, 0.0105, 0.6], basis=basis
        )
        result = dp.analyze(Source(10), data)
        assert dp.verify(result)
        return result.key_rate

    assert (
        0
        < rate(2e-6, 4e-6)
        == rate(4e-6, 2e-6)
        <= min(rate(2e-6, 2e-6), rate(4e-6, 4e-6)) * (1 + 1e-5)
    )


@settings(max_examples=12)
@given(
    oracles.sources(),
    st.sampled_from(
        [Link(), Link(0, 1, 0, 0), Link(0.2, 1, 0, 0), Link(0, 1, 1e-3, 0.01, afterpulse=0.05)]
    ),
    st.sampled_from([0, 40, 250]),
    st.sampled_from([(0.001, 0), (0.1,), (0.05, 0.01, 1e-5, 0), ()]),
    st.booleans(),
)
def test_a_links_own_statistics_are_never_refused(source, link, distance, decoys, mismatched):
    modelled = dp.key_rate(source, link, distance, mu=0.2, decoys=decoys, mismatched=mismatched)
    assert dp.analyze(source, modelled.statistics).key_rate == modelled.key_rate
    assert dp.verify(modelled)


@pytest.mark.parametrize("method", ["tight", "cao2015"])
def test_inconsistent_rows_are_named(method):
    with pytest.raises(dp.InconsistentDataError, match=r"(?s)0\.5.*0\.1.*--failure-probability"):
        dp.analyze(Source(10), oracles.SAMPLES / "inconsistent_made_up.csv", method=method)
    # The decoy saw fewer clicks than its vacuum part gives; the signal has no part in that.
    data = dp.Measurements([0.5, 0.001, 0], [2e-3, 1e-6, 2e-6], [0.03, 0.5, 0.5])
    with pytest.raises(dp.InconsistentDataError, match=r"of row 2 \S+ \S+ and row 3"):
        dp.analyze(Source(10), data, method=method)


def test_intervals_absorb_counting_noise():
    truth = dp.key_rate(Source(10), Link(), 50, mu=0.5, decoys=[0.1, 0.01, 0.001, 0])
    model, rng = truth.statistics, np.random.default_rng(0)
    detected = rng.binomial(10**10, model.gain)
    counts = {
        "sent": [10**10] * 5,
        "detected": detected,
        "errors": rng.binomial(detected, model.qber),
    }
    data = dp.Measurements(model.intensity, **counts)
    with pytest.raises(dp.InconsistentDataError):
        dp.analyze(Source(10), data)
    loose, looser = (dp.analyze(Source(10), data, failure_probability=p) for p in (1e-3, 1e-12))
    assert 0.8 * truth.key_rate < looser.key_rate < loose.key_rate < truth.key_rate
    assert dp.verify(looser.certificate)[0].valid


@pytest.mark.parametrize(
    ("source", "link", "options"),
    [
        (Source(8), Link(), {"mu": 0.3}),
        (Source(10, gain_error=0.01), Link.preset("gys"), {"mu": 0.4, "decoys": [0.1, 0.02, 2e-4]}),
        (Source(math.inf), Link(0, 1, 1e-3, 0.01), {"mu": 0.5}),
        (Source(2), Link(0.02, 1, 0, 0), {"mu": 0.1, "decoys": "none"}),
    ],
)
def test_exported_statistics_give_the_same_rate(tmp_path, source, link, options):
    modelled = dp.key_rate(source, link, 40, **options)
    dp.write_results(modelled.statistics, tmp_path / "gains.csv")
    read = dp.analyze(source, tmp_path / "gains.csv", error_correction=link.error_correction)
    assert read.key_rate == modelled.key_rate > 0


@pytest.mark.parametrize(
    ("options", "named"),
    [
        ({"mu": 0.3}, "one of the intensities"),
        ({"mu": 0.1}, "row 2: the signal's qber"),
        ({"failure_probability": 1e-9}, "needs counts"),
        ({"sifting_factor": 0.5}, "clock rate"),
    ],
)
def test_bad_arguments(options, named):
    data = {"intensity": [0.5, 0.1], "gain": [2e-3, 4.1e-4], "qber": [0.03, None]}
    with pytest.raises(dp.InputError, match=named):
        dp.analyze(Source(10), data, **options)


@pytest.mark.parametrize("margin", ["gain_margin", "qber_margin"])
def test_counting_intervals_do_not_replace_a_margin(margin):
    counts = {"sent": [10**9] * 2, "detected": [2250000, 452000], "errors": [75000, 15700]}
    with pytest.raises(dp.InputError, match="only one of the two"):
        dp.analyze(
            Source(10),
            dp.Measurements([0.5, 0.1], **counts, **{margin: [1e-4, 0]}),
            failure_probability=1e-9,
        )


def test_a_signal_that_may_be_dark_gives_no_key():
    data = dp.Measurements(
        [0.5, 0.1, 0],
        [2.25e-3, 4.52e-4, 1.7e-6],
        [0.0334, 0.0348, 0.5],
        intensity_margin=[0.6, 0, 0],
    )
    result = dp.analyze(Source(phase_errors=[0, 0.5, 1.2]), data)
    assert (result.key_rate, result.note[:6], dp.verify(result).valid) == (0, "No key", True)
