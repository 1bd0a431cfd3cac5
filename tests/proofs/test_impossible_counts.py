"""Counts that no channel gives must never become a key."""

import pytest

import dpqkd_optics as dp
from dpqkd_optics import Source
from dpqkd_optics.search.bb84 import consistency
from tests.oracles import FAULTS

UNCERTAIN = Source(8, phase_uncertainty=0.02)


def test_a_misrecorded_decoy_that_fits_only_at_the_default_scales():
    with pytest.raises(dp.InconsistentDataError, match=r"no channel can.*intensity 0\.072"):
        dp.key_length(UNCERTAIN, counts=FAULTS / "decoy_misrecorded.csv")
    (verdict,) = dp.verify(FAULTS / "every_sifted_bit.json")
    assert (verdict.valid, verdict.key_length_supported) == (False, 0)


def test_a_credit_above_the_sifted_bits_is_refused_by_itself(monkeypatch):
    monkeypatch.setattr(consistency, "fits", lambda *_: True)
    with pytest.raises(dp.InconsistentDataError):
        dp.key_length(UNCERTAIN, counts=FAULTS / "decoy_misrecorded.csv")
    assert "more than a bit a click" in dp.verify(FAULTS / "every_sifted_bit.json")[0].problem
