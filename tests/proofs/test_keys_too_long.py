"""Runs whose key would be too long for the devices that they show, or that they declare."""

import math

import numpy as np
import pytest
from scipy import stats

import dpqkd_optics as dp
from dpqkd_optics.bounds import price
from dpqkd_optics.certificates import reading
from tests import oracles
from tests.oracles import FAULTS

TIME_BINS = dp.Source(math.inf, states=3, encoding="time-bin")
PASSIVE = dp.Receiver(True, 0.5, dark_counts=2e-6)


def test_test_detectors_whose_modes_overlap():
    with pytest.warns(dp.DataWarning, match=r"1\.097 of one .* 0\.903 .* modes overlap"):
        dp.key_length(TIME_BINS, counts=FAULTS / "skewed_test_detectors.csv", receiver=PASSIVE)


def test_key_detectors_whose_modes_overlap_matter_for_a_key_from_both_bases():
    source, link = dp.Source(math.inf), dp.Link(0.2, 0.5, 2e-6, 0.01)
    protocol = {"mu": 0.5, "decoys": [0.1, 0], "shares": [0.6, 0.3, 0.1], "key_basis_share": 0.6}
    rows = dp.key_length(
        source, link, 80, 1e10, receiver=PASSIVE, **protocol
    ).statistics.to_records()
    for row in (x for x in rows if x["intensity"] and x["state"].startswith("test")):
        row["key_1"] = round(row["key_1"] * (1.06 if row["state"] == "test_0" else 0.94))
    one = dp.key_length(source, counts=rows, receiver=PASSIVE)
    assert (one.warnings, "key detectors see orthogonal" in one.assumptions) == ((), False)
    with pytest.warns(dp.DataWarning, match="The key basis's detectors .* modes overlap"):
        both = dp.key_length(source, counts=rows, receiver=PASSIVE, key_basis="both")
    assert "key detectors see orthogonal" in both.assumptions


def test_a_key_arm_that_saturates(dpqkd):
    setup = FAULTS / "time_bin.toml"
    _, _, err = dpqkd("keylength --counts", FAULTS / "saturated_key_arm.csv", "--setup", setup)
    assert "1.27 times what the receiver as described" in err
    assert "dead time" in err
    assert (
        "times"
        not in dpqkd("keylength --counts", FAULTS / "shorter_than_its_setup.csv", "--setup", setup)[
            2
        ]
    )


def test_no_warning_shows_how_many_key_bits_are_0():
    bob = dp.Receiver(True, 0.5, efficiency_uncertainty=0.3, dark_counts=0)

    def certificate_with(shift):
        rows = dp.read_measurements(FAULTS / "uncertain_splitter_attack.csv").to_records()
        for row, sign in zip(rows, (1, -1), strict=False):  # or the two states would weigh alike
            row.update({name: row[name] + sign * 10**8 for name in ("test_0", "test_1")})
        rows[0]["key_0"] += shift
        rows[1]["key_1"] -= shift
        with pytest.warns(dp.DataWarning):
            return dp.key_length(dp.Source(math.inf), counts=rows, receiver=bob).certificate

    even, uneven = map(certificate_with, (0, 250_000_000))
    assert "cross clicks" in even["warnings"][0]
    assert even == uneven


def _run(vacuum_clicks=0, more=0, **errors):
    sent = [8e7, 1e7, 1e5, 8e6, 2e6, 1e5]
    detected = [3901646 + more, 99502, vacuum_clicks, 390165, 19900, 0]
    return dp.Measurements(
        [0.5, 0.1, 0] * 2, basis=[*"ZZZXXX"], sent=sent, detected=detected, **errors
    )


def _rates(vacuum):
    return [0.0101, 0.0101, vacuum, 0.0102, 0.0104, None]


def _without_vacuum_clicks(**errors):
    return dp.key_length(dp.Source(8), counts=_run(**errors))


def test_a_blank_count_of_errors_is_unknown_whatever_the_clicks():
    found = _without_vacuum_clicks(errors=[39016, 1005, None, 3980, 207, None])
    assert found.hashed_rows == ("row 1", "row 2")
    assert "at the intensities 0.5, 0.1." in dp.verify(found)[0].assumptions
    assert dp.verify(found)[0].key_length_supported == found.key_length > 0
    assert reading.read(found.certificate).blank_rows == 1


def test_a_click_in_a_row_with_a_blank_rate_cannot_pick_among_plans():
    source = dp.Source(8)
    earlier = _run(1, 500, qber=_rates(0.0)), _run(2, 900, qber=_rates(None))
    plans = [dp.key_length(source, counts=run).certificate for run in earlier]
    bundle = {"format": 3, "certificates": plans}
    assert dp.key_length(source, counts=_run(1, qber=_rates(None)), plan=bundle).key_length > 0
    with pytest.raises(dp.InputError, match="2 certificates that fit"):
        dp.key_length(source, counts=_run(0, qber=_rates(None)), plan=bundle)


@pytest.mark.parametrize("earlier", [0, 1])
def test_a_click_in_a_row_with_a_blank_rate_cannot_drop_the_previous_block(earlier):
    def second_block(clicks):
        runs = _run(earlier, 700, qber=_rates(None)), _run(clicks, qber=_rates(None))
        rows = [row | {"run": k} for k, run in enumerate(runs, 1) for row in run.to_records()]
        return dp.key_length(dp.Source(8), counts=rows, plan="previous")[1]

    assert second_block(earlier).planned
    assert "Give a column errors" in second_block(1 - earlier).error


def test_a_known_phase_charges_the_memory_that_a_visibility_implies():
    source = dp.Source(math.inf, visibility=0.05, split=2e-5, leakage=1e-5)
    link, bob = dp.Link(0.2, 0.5, 2e-7, 0.01), dp.Receiver(balanced=True)
    found = dp.key_length(source, link, 10, 1e10, mu=1000, decoys="none", receiver=bob)
    certificate = found.certificate
    del certificate["source"]["memory"]
    assert dp.verify(certificate)[0].key_length_supported == found.key_length > 0


def test_a_blank_error_rate_without_clicks_has_a_price():
    blank, zero = (_without_vacuum_clicks(qber=_rates(x)) for x in (None, 0))
    bits = math.log2(32 * 6) / blank.certificate["t"]
    assert zero.key_length - blank.key_length == pytest.approx(bits, abs=1)
    assert dp.verify(blank)[0].key_length_supported == blank.key_length
    assert (
        "would have been counted"
        in dp.verify(oracles.DATA / "format3/no_clicks.json")[0].assumptions
    )


def test_the_prior_has_room_for_a_known_phase_and_for_blank_rows():
    # Each octave below 1/2 has four times the chance of its first number, which has no digits.
    of_t = sum(4 * math.exp(-price.of_t(2.0**-k)) for k in range(2, 400)) + math.exp(
        -price.of_t(0.5)
    )
    assert of_t < 0.85
    assert of_t * (1 + 1 / 8) * math.exp(1 / 32) < 1


@pytest.mark.parametrize("mu", [1e-3, 0.1, 0.5, 3, 20])
def test_the_phase_uncertainty_that_covers_an_uncertain_settling(mu):
    n = np.arange(120)
    p = stats.poisson.pmf(n, mu)
    for top in range(1, 60):
        f = p * np.maximum(n, top - n) ** 2
        assert f @ (n[:, None] - n) ** 2 @ p <= 5 * f @ n**2
