"""Finite key lengths, for links and for runs."""

import copy
import json
import math
import re
from pathlib import Path

import numpy as np
import pytest
from scipy import special

import dpqkd_optics as dp
from dpqkd_optics import Link, Source
from dpqkd_optics.data.events import Events, Line
from dpqkd_optics.search.engine import feasibility
from dpqkd_optics.search.joint import consistency
from tests import inside, oracles

REFERENCE = oracles.reference("joint.json")
SNSPD = Link(**REFERENCE["links"]["snspd"])
COUNTS = oracles.SAMPLES / "counts_made_up.csv"


@pytest.fixture(scope="module")
def unplanned():
    return dp.key_length(Source(8), counts=COUNTS)


@pytest.fixture(scope="module")
def plan():
    protocol = {
        "mu": 0.5,
        "decoys": [0, 0.12],
        "shares": [0.75, 0.05, 0.2],
        "key_basis_share": 0.85,
    }
    return dp.key_length(Source(8), SNSPD, 80, 1e9, **protocol)


@pytest.mark.parametrize("row", REFERENCE["finite"])
def test_reference_lengths(row):
    result = dp.key_length(
        oracles.source_of(row), oracles.link_of(row), row["distance_km"], row["pulses"]
    )
    assert result.key_length >= row["key_length"]  # it has the smoothed, larger charge
    assert result.bits_per_pulse < oracles.ideal_rate(result.link, result.distance_km, result.mu)
    assert dp.verify(result)[0].key_length_supported - result.key_length in (0, 1)
    assert math.fsum(result.shares) == pytest.approx(1)


@pytest.mark.parametrize("row", REFERENCE["counts"])
def test_reference_counts(row):
    result = dp.key_length(oracles.source_of(row), counts=oracles.SAMPLES / row["file"])
    assert row["key_length"] <= result.key_length <= 1.01 * row["with_the_best_plan"]
    assert (result.planned, result.leak_is_forecast, dp.verify(result).valid) == (False, True, True)


def test_where_the_key_went(unplanned):
    charges = unplanned.statistical_bits + unplanned.leaked_bits + unplanned.overhead_bits
    assert unplanned.key_length == math.floor(unplanned.credit_bits - charges)
    sifted, errors = 3391164 + 217426, 33933 + 2214
    assert unplanned.sifted_bits == sifted
    assert unplanned.leaked_bits == pytest.approx(1.16 * sifted * oracles.entropy(errors / sifted))
    assert unplanned.overhead_bits == pytest.approx(
        math.log2(2e15 * (sifted + 1) * 3391165 * 217427)
    )
    price = unplanned.statistical_bits * unplanned.certificate["t"] * math.log(2) - math.log(1e10)
    assert 8 * math.log(2) < price < 0.6 * math.log(128 * 256 * 32 * 17921.0**8)  # format 2's
    assert (unplanned.pulses, unplanned.key_basis_share) == (1e9, pytest.approx(0.85))
    assert unplanned.shares == pytest.approx([0.75, 0.2, 0.05])


def test_a_stated_leak(unplanned):
    stated = dp.key_length(Source(8), counts=COUNTS, leaked_bits=400000)
    assert stated.key_length == pytest.approx(
        unplanned.key_length + unplanned.leaked_bits - 400000, abs=30
    )
    assert ("forecast" in unplanned.note, "forecast" in stated.note) == (True, False)
    assert not dp.verify(stated.certificate | {"leaked_bits": 400100})
    with pytest.warns(dp.DataWarning, match="Shannon limit"):
        dp.key_length(Source(8), counts=COUNTS, leaked_bits=1000)


def test_a_plan_is_not_paid_for(plan, unplanned):
    planned = dp.key_length(Source(8), counts=COUNTS, plan=plan)
    assert planned.planned
    assert unplanned.key_length < planned.key_length
    assert planned.statistical_bits == pytest.approx(math.log2(1e10) / plan.certificate["t"])
    assert planned.certificate["log_weights"] == plan.certificate["log_weights"]
    assert "fixed before the run" in dp.verify(planned)[0].note
    own = dp.key_length(Source(8), counts=plan.statistics, plan=plan)
    assert own.key_length == pytest.approx(plan.key_length, rel=1e-3)


def test_a_plan_for_other_proportions_ignores_the_runs_counts(unplanned):
    data = dp.read_measurements(COUNTS)
    found = []
    for seed in (1, 2):
        rng, sent = np.random.default_rng(seed), np.multiply(data.sent, [1, 2] * 3)
        detected = rng.poisson(sent * np.array(data.gain))
        run = dp.Measurements(
            data.intensity,
            sent=sent,
            detected=detected,
            errors=rng.binomial(detected, 0.01),
            basis=data.basis,
        )
        found.append(dp.key_length(Source(8), counts=run, plan=unplanned))
    assert found[0].certificate["log_weights"] == found[1].certificate["log_weights"]
    assert found[0].key_length > unplanned.key_length
    assert "derived again" in found[0].note


def test_plans_that_are_refused(plan, unplanned):
    for source, counts, given, cause in (
        (Source(8), COUNTS, unplanned, "these very counts"),
        (Source(10), COUNTS, plan, "other phases"),
        (Source(8, gain_error=0.01), COUNTS, plan, "other phase errors"),
        (Source(8, phase_uncertainty=0.01), COUNTS, plan, "other phase uncertainty"),
        (Source(8), oracles.SAMPLES / "one_decoy_made_up.csv", plan, "its rows are key 0.5"),
        (Source(8), COUNTS, oracles.DATA / "format1/operator.json", "asymptotic"),
    ):
        with pytest.raises(dp.InputError, match=cause):
            dp.key_length(source, counts=counts, plan=given)


def scaled(certificate, event, factor):
    certificate["log_weights"][event][3] *= factor


@pytest.mark.parametrize(
    ("edit", "problem"),
    [
        (lambda c: c.update(key_length=c["key_length"] + 2), "claims"),
        (lambda c: c.update(secrecy=1e-11), "claims"),
        (lambda c: c.update(correctness=1e-17), "claims"),
        (lambda c: c.update(t=c["t"] * (1 + 1e-12)), "claims"),  # a long number has its price
        (lambda c: c.update(t=0.75), "above 1/2"),
        (lambda c: c["component"]["phase_errors"].__setitem__(1, 0.0123), "claims"),
        (lambda c: c["component"]["tag_weights"].__setitem__(0, 0.9), "even grid"),
        (lambda c: scaled(c, "wrong", 1 + 1e-9), "claims"),
        (lambda c: c["log_weights"]["test"].__setitem__(3, 0.25), "do not count"),
        (lambda c: c["statistics"][3].update(errors=1100), "shows a qber"),
        (lambda c: c["statistics"][3].update(errors=1100, qber=1100 / 105718), "claims"),
        (
            lambda c: c["statistics"][1].update(
                detected=434852, errors=4428, gain=434852 / 144500000
            ),
            "no channel",
        ),
    ],
)
def test_an_edited_length_is_caught(unplanned, edit, problem):
    edited = copy.deepcopy(unplanned.certificate)
    edit(edited)
    (verdict,) = dp.verify(edited)
    assert not verdict.valid
    assert re.search(problem, verdict.problem)


def test_a_plans_weights_do_not_pass_as_unplanned(plan):
    assert "claims" in dp.verify(plan.certificate | {"planned": False})[0].problem


def test_tags_that_were_chosen_afterwards_are_paid_for():
    flawed = dp.key_length(Source(8, gain_error=0.001), counts=COUNTS)
    assert flawed.statistical_bits * flawed.certificate["t"] > math.log2(1e10 * 32 * 9 * 4)
    assert dp.verify(flawed)[0].key_length_supported - flawed.key_length in (0, 1)
    edited = flawed.certificate
    edited["component"]["tag_weights"][1] *= 0.99
    assert "rule" in dp.verify(edited)[0].problem


def test_the_length_rises_to_the_asymptotic_rate_of_its_protocol():
    mus, shares, p = (0.5, 0.1, 0), (0.8, 0.15, 0.05), 0.9
    rows = [dp.key_rate(Source(8), SNSPD, 50, mu=0.5, decoys=mus[1:]).statistics] * 2
    limit = sum(
        share * dp.analyze(Source(8), rows[0], mu=mu).key_rate
        for mu, share in zip(mus[:2], shares, strict=False)
    )
    protocol = {"mu": 0.5, "decoys": mus[1:], "shares": shares, "key_basis_share": p}
    found = dp.key_length(Source(8), SNSPD, 50, [1e4, 1e7, 1e10, 1e13, 1e16], **protocol)[
        "bits_per_pulse"
    ]
    assert found == sorted(found)
    assert found[0] == 0 < found[1]
    assert 0.998 < found[-1] / (p * p * limit) <= 1 + 1e-4  # the asymptotic rate's own gap


@pytest.mark.parametrize(
    ("link", "distance", "pulses"),
    [(SNSPD, 10, 1e4), (Link(), 140, 1e9), (Link(0, 1, 0, 0), 0, 100)],
)
def test_the_block_that_would_give_key_does(link, distance, pulses):
    short = dp.key_length(Source(8), link, distance, pulses)
    assert (short.key_length, "too small" in short.note, dp.verify(short).valid) == (0, True, True)
    enough, too_few = dp.key_length(
        Source(8), link, distance, [short.pulses_needed, round(0.7 * short.pulses_needed)]
    )
    assert enough.key_length > 0 == too_few.key_length


def test_no_block_helps_beyond_the_reach():
    for distance in (160, 400):
        result = dp.key_length(Source(8), Link(), distance, 1e16)
        assert (result.key_length, result.pulses_needed, "no block" in result.note) == (
            0,
            None,
            True,
        )


def test_one_decoy_and_a_huge_block():
    one = dp.key_length(Source(10), SNSPD, 50, 1e8, decoys="one")
    assert (len(one.decoys), len(one.shares), one.key_length > 0) == (1, 2, True)
    huge = dp.key_length(Source(10), Link(), 100, 1e16)
    # Testing as little as smaller blocks do gives less.
    few_tests = dp.key_length(Source(10), Link(), 100, 1e16, key_basis_share=0.998)
    asymptote = dp.key_rate(Source(10), Link(), 100, decoys="auto").key_rate
    with_common_shares = 4.259e-5  # the best when both bases have one set of shares
    assert with_common_shares < few_tests.bits_per_pulse < huge.bits_per_pulse < asymptote
    assert dp.verify(huge)


@pytest.mark.parametrize("detected", [[0, 0, 0, 0], [5, 0, 0, 0], [0, 0, 3, 0]])
def test_counts_of_zero_get_an_answer(detected):
    data = dp.Measurements(
        [0.5, 0.1] * 2,
        sent=[10**4] * 4,
        detected=detected,
        errors=[0] * 4,
        basis=["key"] * 2 + ["test"] * 2,
    )
    result = dp.key_length(Source(8), counts=data)
    assert (result.key_length, dp.verify(result).valid) == (0, True)


def test_counts_that_no_channel_explains():
    data = dp.read_measurements(COUNTS).to_records()
    data[2] |= {"detected": 2 * 217426, "errors": 4428, "gain": None}
    with pytest.raises(
        dp.InconsistentDataError, match=r"(?s)row 3 \(key, intensity 0.12\).*below 1e-10"
    ):
        dp.key_length(Source(8), counts=data)


def test_the_false_alarm_rate_holds(plan):
    rng, model = np.random.default_rng(0), plan.statistics
    sent, alarms = np.array(model.sent, float), 0
    means = np.array(model.errors) + 0.1, np.subtract(model.detected, model.errors) + 0.1
    for _ in range(20):
        wrong, right = rng.poisson(means)
        lines = [
            Line(i, model.basis[i], (mu,), ((mu, mu),), sent[i], wrong[i] + right[i], wrong[i])
            for i, mu in enumerate(model.intensity)
        ]
        alarms += not consistency.fits(
            inside.model(Source(8)), Events.of(lines, True), false_alarm=0.2
        )
    assert alarms <= 4
    draws = rng.poisson(0.7, (20000, 8))  # small means have the heaviest tail
    assert (special.kl_div(draws, 0.7).sum(axis=1) > feasibility.threshold(8, 0.05)).mean() < 0.05


@pytest.mark.parametrize(
    ("options", "named"),
    [
        ({"counts": oracles.SAMPLES / "lucamarini2013_50km.csv"}, "needs the counts of each basis"),
        ({"counts": oracles.FAULTS / "two_bases.csv"}, "has no counts"),
        ({"counts": COUNTS, "mu": 0.5}, "mu is for a link"),
        ({"counts": COUNTS, "pulses": 1e6}, "more than the block"),
        ({"distance_km": 5}, "--pulses"),
        ({"distance_km": 5, "pulses": 1.5}, "whole"),
        ({"distance_km": 5, "pulses": 1e9, "leaked_bits": 5}, "for a run"),
        ({"distance_km": 5, "pulses": 1e9, "shares": [0.5, 0.2]}, "needs 3 values"),
        ({"distance_km": 5, "pulses": 1e9, "secrecy": 0}, "secrecy"),
        ({"distance_km": 5, "loss_db": 3, "pulses": 1e9}, "got both"),
    ],
)
def test_bad_arguments(options, named):
    with pytest.raises(dp.InputError, match=named):
        dp.key_length(Source(8), Link(), **options)


def test_from_a_link_through_its_counts_to_a_verified_length(dpqkd):
    status, out, _ = dpqkd(
        "keylength --loss-db 5 --pulses 1e9 --key-basis-share 90% --mismatched --json "
        "--certificate plan.json --statistics run.csv"
    )
    (forecast,) = json.loads(out)["rows"]
    assert (status, forecast["planned"], forecast["key_basis_share"]) == (0, True, 0.9)
    status, out, _ = dpqkd(
        "keylength --counts run.csv --plan plan.json --json --certificate key.json"
    )
    (run,) = json.loads(out)["rows"]
    # The table has whole counts, and one click of the vacuum is worth thousands of bits.
    plan, key = (json.loads(Path(name).read_text()) for name in ("plan.json", "key.json"))
    assert key["log_weights"] == plan["log_weights"]
    moved = 0.0
    for i, (mean, whole) in enumerate(zip(plan["statistics"], key["statistics"], strict=True)):
        clicks, errors = (whole[name] - mean[name] for name in ("detected", "errors"))
        assert max(abs(clicks), abs(errors)) <= 0.5
        parts = dict.fromkeys(("wrong", "differs"), errors)
        parts |= dict.fromkeys(("right", "same"), clicks - errors)
        moved += sum(parts.get(name, clicks) * w[i] for name, w in plan["log_weights"].items())
    gained = run["credit_bits"] - forecast["credit_bits"]
    assert gained == pytest.approx(moved / plan["t"] / math.log(2), abs=1)
    status, out, _ = dpqkd("verify key.json")
    assert (status, "secrecy 1e-10" in out, "cannot be checked" in " ".join(out.split())) == (
        0,
        True,
        True,
    )
    assert dpqkd("keylength --counts run.csv --plan key.json")[0] == 2
    assert (
        dpqkd("keylength --pulses 1e8 --json --counts", oracles.FAULTS / "probabilities.csv")[0]
        == 0
    )
    assert dpqkd("keylength --pulses 1e10,1e12 --distance 0,50 --mu 0.4 --plot a.svg")[0] == 0
    assert "asymptotic" in Path("a.svg").read_text()


def test_the_last_kilometres_of_a_small_block_all_give_key():
    lengths = dp.key_length(Source(8), Link(), [84.5, 85, 86.5], 1e8)["key_length"]
    assert lengths[0] > lengths[1] > lengths[2] > 0


def test_a_rounded_error_rate_gives_no_more_key_than_its_count(unplanned):
    data = dp.read_measurements(COUNTS)
    counts = {"sent": data.sent, "detected": data.detected, "basis": data.basis}
    with pytest.warns(dp.DataWarning, match="give the count of errors"):
        rough = dp.key_length(
            Source(8),
            counts=dp.Measurements(
                data.intensity, qber=[data.qber[0], 0.01, data.qber[2], 0.009, None, None], **counts
            ),
        )
    fine = dp.key_length(
        Source(8), counts=dp.Measurements(data.intensity, qber=data.qber, **counts)
    )
    assert 0 < rough.key_length < fine.key_length <= unplanned.key_length
    assert fine.key_length > 0.999 * unplanned.key_length
    assert dp.verify(rough)[0].key_length_supported - rough.key_length in (0, 1)


def test_probabilities_are_nominal_where_a_tally_stands_beside_them(unplanned):
    rows = dp.read_measurements(COUNTS).to_records()
    table = [
        row
        | {
            "probability": row["sent"] / 1e9,
            "sent": round(row["sent"] - 3 * row["sent"] ** 0.5),
            "gain": None,
        }
        for row in rows
    ]
    assert dp.key_length(Source(8), counts=table, pulses=1e9).key_length == unplanned.key_length


@pytest.mark.parametrize("phases", [1, 3])
def test_a_run_with_no_key_in_any_block(phases):
    result = dp.key_length(Source(phases), counts=COUNTS)
    assert (result.key_length, result.pulses_needed, dp.verify(result).valid) == (0, None, True)


@pytest.mark.parametrize(
    ("link", "pulses"), [(Link(0, 1, 0, 0), 1e14), (Link(0, 1, 0, 0.01), 1e16)]
)
def test_huge_runs_survive_the_grids(link, pulses):
    protocol = {"mu": 0.5, "decoys": [0.1, 0], "shares": [0.8, 0.15, 0.05], "key_basis_share": 0.9}
    forecast = dp.key_length(Source(8), link, 0, pulses, **protocol)
    run = dp.key_length(Source(8), counts=forecast.statistics)
    assert 0.98 < run.key_length / forecast.key_length <= 1.0001
    assert dp.verify(run)


def test_a_large_block_is_rounded_down_to_whole_pulses():
    assert dp.key_length(Source(8), Link(), 400, 10**8.5).pulses == 316227766
    with pytest.raises(dp.InputError, match=r"whole number.*got 100\.0000000000001"):
        dp.key_length(Source(8), Link(), 0, 100.0000000000001)


def test_an_impossible_leak_is_named_by_the_result_and_by_the_verdict():
    with pytest.warns(dp.DataWarning, match="Shannon"):
        result = dp.key_length(Source(8), counts=COUNTS, leaked_bits=6000)
    note = dp.verify(result)[0].note
    assert "the stated 6000 bits" in note
    assert all("below the Shannon limit" in text for text in (note, result.note))


def test_a_run_says_when_its_phases_were_assumed(dpqkd):
    assert "were assumed" in dpqkd("keylength --counts", COUNTS)[1]
    assert "were assumed" not in dpqkd("keylength --phases 10 --counts", COUNTS)[1]
    assert "goes after --counts" in dpqkd("keylength", COUNTS)[2]


STORED = oracles.reference("format2/unplanned.json")


def test_a_stored_length_keeps_its_own_formula():
    (verdict,) = dp.verify(STORED)
    assert verdict.key_length_supported == verdict.key_length == 1396877
    for edit in ({"t": STORED["t"] * 1.001}, {"log_weights": {"key": [1e-3] + [0] * 5}}):
        assert "not on its grid" in dp.verify(STORED | edit)[0].problem


def test_a_stored_plan_still_serves():
    old = oracles.reference("format2/plan.json")
    planned = dp.key_length(Source(8), counts=COUNTS, plan=old)
    assert planned.certificate["log_weights"] == old["log_weights"]
    assert planned.key_length > 1468000  # it gave about that with its own formula
    assert dp.key_length(Source(8), counts=COUNTS, plan=old | {"t": 0.9}).certificate["t"] < 0.5


def test_a_block_that_is_not_the_tables_warns():
    run = {"counts": oracles.ROOT / "examples/data/counts_made_up.csv", "clock_rate_hz": 1e9}
    with pytest.warns(dp.DataWarning, match="looks like a block of 1e.09 pulses"):
        dp.key_length(Source(8), duration_s=10, **run)
    assert not dp.key_length(Source(8), duration_s=1, **run).warnings
