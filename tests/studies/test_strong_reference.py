"""A reference so bright that it gives the phase away."""

import copy
import json
import math
from dataclasses import replace

import numpy as np
import pytest

import dpqkd_optics as dp
from dpqkd_optics import Link, Receiver, Source
from dpqkd_optics.search.joint.case import Case
from dpqkd_optics.search.joint.tuning import polished
from tests import attacks, inside
from tests.inside import model

LINK, BALANCED, WEAK = Link(0.2, 0.6, 2e-7, 0.01), Receiver(balanced=True), 0.05
BRIGHT = Source(10, split=1e-7)


def rate(reference, phases=10, **flaws):
    source = Source(phases, split=WEAK / (WEAK + reference), **flaws)
    return dp.key_rate(source, LINK, 10, mu=WEAK + reference, receiver=BALANCED)


def test_the_key_falls_to_that_of_one_phase_and_stays_there():
    known = dp.key_rate(Source(1), LINK, 10, mu=2 * WEAK, decoys="none").key_rate
    rows = [rate(x) for x in (WEAK, 0.5, 5, 1e3, 1e9)]
    assert rows[0].key_rate > rows[1].key_rate > 2 * known
    assert [row.key_rate for row in rows[2:]] == pytest.approx([known] * 3, rel=1e-3)
    assert ["known phase" in row.note for row in rows] == [False, False, True, True, True]
    for row in rows[2::2]:
        (verdict,) = dp.verify(row)
        assert (verdict.valid, verdict.phases, verdict.mu) == (True, 10, row.mu)
        assert verdict.assumptions == row.assumptions
        assert "nothing in the reference pulse" in verdict.assumptions


def test_an_optimised_intensity_and_the_reach_find_it():
    faint = Source(math.inf, split=1e-8)
    best, known = (
        dp.key_rate(faint, LINK, 10, receiver=BALANCED),
        dp.key_rate(Source(1), LINK, 10, decoys="none"),
    )
    assert best.key_rate == pytest.approx(known.key_rate, rel=1e-3)
    assert best.mu * 1e-8 == pytest.approx(known.mu / 2, rel=0.02)
    far = dp.reach(faint, Link(), receiver=BALANCED).reach_km
    assert far == pytest.approx(dp.reach(Source(1), Link(), decoys="none").reach_km, abs=0.05)


@pytest.mark.parametrize("errors", [None, [0, 0.05, -0.1, 0.02]])
def test_an_eve_who_reads_the_phase_leaves_the_credit(errors):
    """She turns the signal pulse back, drops the reference, and makes the solver's own attack."""
    alone = Source(1, encoding_errors=errors, split=1 - 1e-15)
    events = inside.link_events(replace(alone, split=0.5), LINK, 2, [2 * WEAK])
    own = dp.Measurements([WEAK], [events.signal.total.gain[1]], [0.02])
    fit = polished(Case.of_rate(model(alone), inside.run_events(alone, own), 1), 1e-5, 1e-6, None)
    kraus = attacks.from_operators(alone, attacks.suggested(fit), WEAK)
    seen = attacks.statistics(alone, kraus, [("key", WEAK, True), ("test", WEAK, True)])
    data = seen.changed(intensity=[WEAK / 1e-7] * 2)
    with pytest.warns(
        dp.DataWarning, match=r"gain is (1\.00|0\.99)\d+ times"
    ):  # she favours a basis
        credit = dp.analyze(replace(BRIGHT, encoding_errors=errors), data).key_rate
    assert 0.5 < credit / attacks.secret_bits(alone, kraus, WEAK) <= 1


def test_an_uncertain_intensity_is_taken_at_its_top():
    exact, unsure = rate(1e6), rate(1e6, intensity_uncertainty=0.05)
    assert unsure.certificate["known_phase"]["intensity"] == pytest.approx(1.05 * WEAK)
    assert 0 < unsure.key_rate < exact.key_rate
    assert dp.verify(unsure)


@pytest.mark.parametrize("flaws", [{"encoding_uncertainty": 0.005}, {"leakage": 1e-7, "memory": 1}])
def test_other_flaws_still_cost(flaws):
    row = rate(1e6, **flaws)
    assert 0 < row.key_rate < rate(1e6).key_rate
    assert dp.verify(row)


def test_a_certificate_cannot_dim_its_signal_or_use_decoys():
    proof = rate(1e4).certificate
    for entry, name in (
        ("known_phase", "intensity"),
        ("known_phase", "split"),
        ("source", "split"),
    ):
        edited = copy.deepcopy(proof)
        edited[entry][name] *= 1.000001 if entry == "source" else 0.999999
        assert "weaker signal pulse" in dp.verify(edited)[0].problem
    with_decoy = [*proof["statistics"], proof["statistics"][0] | {"intensity": 10}]
    with pytest.raises(dp.InputError, match="rows of one intensity"):
        dp.verify(proof | {"statistics": with_decoy})
    with pytest.raises(dp.InputError, match="at most 20"):
        dp.verify({name: x for name, x in proof.items() if name != "known_phase"})


def test_a_run_from_a_plan_to_a_verified_key(dpqkd):
    devices = "--split 1e-7 --balanced --detector-efficiency 0.6 --misalignment 1% --json"
    block = "--distance 10 --pulses 1e9 --mu 4e5 --decoys 1e4,0 --shares 0.9,0.05,0.05"
    files = "--certificate plan.json --statistics run.csv"
    (forecast,) = json.loads(dpqkd(f"keylength {devices} {block} {files}")[1])["rows"]
    keys = []
    for plan in ("--plan plan.json", ""):
        line = f"keylength {devices} --counts run.csv --certificate key.json {plan}"
        keys += json.loads(dpqkd(line)[1])["rows"]
        assert dp.verify("key.json")
    assert keys[0]["key_length"] == pytest.approx(forecast["key_length"], rel=2e-3)
    assert 0 < keys[1]["key_length"] < keys[0]["key_length"]
    assert keys[0]["pulses"] == pytest.approx(1e9)
    assert len(keys[0]["hashed_rows"]) == 1
    assert "at most 20" in dpqkd("keylength --counts run.csv")[2]


def test_the_fidelity_tends_to_that_of_the_signal_pulse():
    known = 1 - math.exp(-WEAK) * (math.cos(WEAK) + math.sin(WEAK))
    rows = [dp.cross_check(Source(4, split=WEAK / mu), mu, 1)[0] for mu in (0.1, 20, 1e9)]
    assert all(row.agrees for row in rows)
    assert rows[0].infidelity_simulated < known / 1000
    assert np.allclose([x.infidelity_simulated for x in rows[1:]], known, rtol=1e-4, atol=0)


@pytest.mark.parametrize(
    ("source", "given", "message"),
    [
        (Source(), {"mu": 21}, "at most 20"),
        (BRIGHT, {"mu": 3e8}, "at most 2e"),
        (Source(split=1e-12), {"mu": 2e9}, "at most 1e"),
        (BRIGHT, {"mu": 1e5, "method": "cao2015"}, "no proof with the paper's bound"),
        (replace(BRIGHT, pattern_error=1e-9), {"mu": 1e5}, "no proof with pattern effects"),
    ],
)
def test_what_has_no_proof_is_refused(source, given, message):
    with pytest.raises(dp.InputError, match=message):
        dp.key_rate(source, LINK, 10, **given)


def test_the_previous_block_chooses_the_bound():
    source, protocol = Source(4, split=0.005), {"decoys": "none", "key_basis_share": 0.9}
    runs = [
        dp.key_length(source, LINK, km, 1e9, mu=6, receiver=BALANCED, **protocol).statistics
        for km in (10, 10.1)
    ]
    first, second = dp.key_length(source, counts=runs, plan="previous")
    assert (first.planned, second.planned) == (False, True)
    assert second.key_length > first.key_length > 0
    assert dp.verify(second)
