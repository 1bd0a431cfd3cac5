"""Real receivers and protocols, from a link or a run to a verified key."""

import copy
import json
import math
import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import dpqkd_optics as dp
from dpqkd_optics import Link, Receiver, Source
from dpqkd_optics.analytic.receiver import ReceiverModel
from tests import oracles, receivers
from tests.oracles import FAULTS, SAMPLES, fields_of

LINK = Link(0.2, 0.6, 2e-7, 0.01)
PASSIVE = Receiver(True, 0.8, [1, 0.95, 0.8, 0.78], 0.02, 2e-7)
PROTOCOL = {"mu": 0.5, "decoys": [0.1, 0], "shares": [0.75, 0.2, 0.05], "key_basis_share": 0.8}


@pytest.mark.parametrize("row", oracles.reference("receivers.json"))
def test_reference_keys(row):
    source = Source(float(row["phases"]), states=row.get("states", 4))
    names = (
        "loss_db mu decoys pulses shares test_shares key_basis_share mismatched secrecy correctness"
    )
    given = {name: row[name] for name in names.split() if name in row}
    study, key = (dp.key_length, "key_length") if "pulses" in row else (dp.key_rate, "key_rate")
    result = study(source, fields_of(Link, row), receiver=fields_of(Receiver, row), **given)
    assert 0.98 <= getattr(result, key) / row[key] <= 1.02
    (verdict,) = dp.verify(result)
    assert (verdict.valid, verdict.forecast, verdict.assumptions) == (
        True,
        True,
        result.assumptions,
    )
    assert getattr(verdict, f"{key}_supported") == pytest.approx(getattr(result, key), rel=1e-4)
    if "published_bits_per_pulse" in row:
        assert 0.965 < result.bits_per_pulse / row["published_bits_per_pulse"] < 1.345


@pytest.mark.parametrize(
    "receiver",
    [PASSIVE, Receiver(True, 0.6, [1, 1, 0, 0.5]), Receiver(efficiencies=[1, 0.7, 0.5, 0.9])],
)
def test_the_closed_forms_are_those_of_bobs_true_operators(receiver):
    source, link, mu = (
        Source(split=0.4, encoding_errors=[0, 0.1, -0.2, 0.3]),
        Link(0, 0.7, 1e-3, 0),
        1e-3,
    )
    receiver = replace(receiver, dark_counts=None)
    efficiencies = 0.7 * np.array(receiver.efficiencies) * np.repeat(receiver.arm_shares, 2)
    darks = (1 - math.sqrt(1 - 1e-3)) * (efficiencies > 0)
    operators = receivers.povm(
        receiver.passive, efficiencies, darks, (receivers.modes(0), receivers.modes(math.pi / 2))
    )
    true = receivers.table(
        source,
        replace(receiver, passive=True, bob_key_share=0.5),
        np.eye(10)[None],
        operators,
        [mu],
    )
    closed = ReceiverModel(source, link, receiver, 0).clicks(np.array([mu]))[0]
    np.testing.assert_allclose([row.clicks for row in true.rows], closed, rtol=1e-6, atol=1e-13)
    (row,) = dp.simulate(source, replace(link, misalignment=0.03), 0, mu=1.5, receiver=receiver)
    assert row.agrees
    assert (row.cross_gain_simulated > 0) == receiver.passive


def test_a_wrong_closed_form_stops_the_forecast(monkeypatch):
    right = ReceiverModel.clicks
    monkeypatch.setattr(
        ReceiverModel, "clicks", lambda *given: right(*given) * [1, 1, 1, 1, 1.00001]
    )
    with pytest.raises(dp.CrossCheckError, match="cross clicks"):
        dp.key_rate(Source(8), LINK, 10, mu=0.5, receiver=PASSIVE)


@settings(max_examples=10)
@given(
    st.sampled_from(
        [Source(8), Source(math.inf, states=3), Source(math.inf, encoding_errors=[0, 0.05, 0, 0])]
    ),
    st.sampled_from(
        [
            PASSIVE,
            Receiver(),
            Receiver(True, 0.5, [1, 1, 0, 1], 0, 2e-7),
            Receiver(False, 0.6, [1, 0.9, 0.8, 0.8], 0.01, 1e-6),
        ]
    ),
    st.sampled_from([LINK, Link(0, 1, 0, 0)]),
    st.sampled_from([0, 40]),
    st.sampled_from([None, 1e5, 1e12]),
)
def test_a_forecasts_own_statistics_are_never_refused(source, receiver, link, loss, pulses):
    if pulses is None:
        forecast = dp.key_rate(
            source, link, loss_db=loss, mu=0.3, decoys=[0.05, 0], receiver=receiver
        )
        dp.write_results(forecast.statistics, "run.csv")
        run = dp.analyze(source, "run.csv", receiver=receiver)
        assert run.key_rate == pytest.approx(forecast.key_rate, rel=1e-4)
    else:
        forecast = dp.key_length(
            source, link, None, pulses, loss_db=loss, receiver=receiver, **PROTOCOL
        )
        dp.write_results(forecast.statistics, "run.csv")
        run = dp.key_length(source, counts="run.csv", plan=forecast, receiver=receiver)
        assert run.key_length == pytest.approx(forecast.key_length, rel=0.01, abs=200)
    assert (dp.verify(forecast).valid, dp.verify(run).valid, run.warnings) == (True, True, ())


def test_the_key_never_rises_as_a_bound_grows():
    def rate(**bounds):
        return dp.key_rate(
            Source(8), LINK, 50, mu=0.5, decoys=[0.1, 0], receiver=Receiver(**bounds)
        ).key_rate

    rates = [rate(efficiency_uncertainty=x) for x in (0, 1e-9, 0.01, 0.1)]
    assert rates[0] == pytest.approx(rates[1], rel=1e-3)
    assert rates[1] > rates[2] > rates[3] > 0
    assert rates[0] > rate(dark_counts=2e-7) > rate(dark_counts=1e-3) > 0


def test_a_receiver_with_every_flaw_of_the_source():
    source = Source(6, None, [0, 0.02, 0.04, 0], 0.48, 0.1, 0.003, 10, 0.002, 0.01)
    receiver = Receiver(efficiencies=[1, 0.95, 0.9, 0.9], efficiency_uncertainty=0.01)
    flawed, exact = (
        dp.key_rate(x, LINK, 10, mu=0.1, decoys=[0.02, 0], receiver=receiver)
        for x in (source, Source(6))
    )
    assert 0.5 * exact.key_rate < flawed.key_rate < exact.key_rate
    assert dp.verify(flawed)


def test_each_basis_and_each_side_gets_its_own_chances():
    best = dp.key_length(Source(math.inf, states=3), LINK, 50, 1e9, mu=0.5)
    assert best.test_shares != best.shares
    assert best.bob_key_share != best.key_basis_share
    given = {name: getattr(best, name) for name in ("mu", "decoys", "shares", "key_basis_share")}
    tied = dp.key_length(best.source, LINK, 50, 1e9, **given)
    assert (tied.test_shares, tied.bob_key_share) == (tied.shares, tied.key_basis_share)
    assert best.key_length > tied.key_length
    run = dp.key_length(best.source, counts=best.statistics.to_records(), plan=best)
    assert run.key_length == pytest.approx(best.key_length, rel=0.01)
    assert run.bob_key_share == best.bob_key_share


@pytest.fixture(scope="module")
def both():
    even = PROTOCOL | {"key_basis_share": 0.55}
    receiver = Receiver(efficiencies=[1, 0.98, 0.9, 0.93])
    return dp.key_length(Source(8), LINK, 50, 1e9, key_basis="both", receiver=receiver, **even)


def test_a_key_from_both_bases_is_two_keys_at_half_the_chances(both):
    halves = {"secrecy": (1e-10 - 1e-15) / 2, "correctness": 5e-16, **PROTOCOL}
    alone = [
        dp.key_length(
            Source(8),
            LINK,
            50,
            1e9,
            receiver=Receiver(efficiencies=x),
            **halves | {"key_basis_share": p},
        )
        for x, p in (([1, 0.98, 0.9, 0.93], 0.55), ([0.9, 0.93, 0.98, 1], 0.45))
    ]
    assert both.key_lengths == pytest.approx([one.key_length for one in alone], rel=1e-4)
    (verdict,) = dp.verify(both)
    assert (verdict.valid, verdict.key_length, verdict.secrecy) == (
        True,
        sum(both.key_lengths),
        1e-10,
    )
    run = dp.key_length(
        Source(8),
        counts=both.statistics,
        key_basis="both",
        plan=both,
        receiver=both.receiver,
        leaked_bits=[1e6, 7e5],
    )
    assert (run.leaked_bits, dp.verify(run).valid, run.key_basis) == (1.7e6, True, "both")


@pytest.mark.parametrize(
    ("edit", "problem"),
    [
        (lambda c: c.update(key_length=c["key_length"] + 5), "from both bases but proves"),
        (lambda c: c.update(secrecy=9e-11), "add up"),
        (lambda c: c["parts"].__setitem__(1, c["parts"][0]), "bases swapped"),
        (
            lambda c: c["parts"][1]["receiver"].update(efficiencies=None),
            "claims|bases swapped|no channel",
        ),
        (
            lambda c: [
                x.update(sent=2 * x["sent"], gain=x["gain"] / 2)
                for x in c["parts"][1]["statistics"]
            ],
            ".",
        ),
    ],
)
def test_an_edited_key_from_both_bases_is_caught(both, edit, problem):
    edited = copy.deepcopy(both.certificate)
    edit(edited)
    assert re.search(problem, dp.verify(edited)[0].problem)


def test_a_rate_from_both_bases_is_their_mean():
    one, two = (dp.key_rate(Source(8), LINK, 50, mu=0.5, key_basis=x) for x in (None, "both"))
    assert two.key_rate == pytest.approx(one.key_rate, rel=1e-4)
    assert dp.verify(two)
    assert not dp.verify(two.certificate | {"key_rate": 1.001 * two.key_rate})


def test_the_published_run_from_both_bases():
    counts = SAMPLES / "lucamarini2013_both_bases.csv"
    one, two = (dp.key_length(Source(10), counts=counts, key_basis=x) for x in ("Z", "both"))
    assert two.key_lengths[0] == pytest.approx(one.key_length, rel=1e-3)
    assert two.key_length > one.key_length > 1.191e9
    assert dp.verify(two)


def test_basis_pairs_with_alices_pulses_give_the_key_of_both_sides_pulses():
    receiver = Receiver(bob_key_share=0.6, efficiency_uncertainty=0.05)
    rows = dp.key_length(
        Source(8), LINK, 20, 1e9, receiver=receiver, mismatched=True, **PROTOCOL
    ).statistics.to_records()
    named = [
        x | {"basis": {"key": "ZZ", "test": "XX", "mixed": "ZX"}[x["basis"]], "gain": None}
        for x in rows
    ]
    alices = [x | {"sent": round(x["sent"] / (0.6 if x["basis"] == "ZZ" else 0.4))} for x in named]
    ours, theirs = (
        dp.key_length(Source(8), counts=x, receiver=receiver, key_basis="both")
        for x in (alices, rows)
    )
    assert ours.key_lengths == pytest.approx(theirs.key_lengths, rel=2e-3)
    assert dp.verify(ours)


@pytest.mark.parametrize(
    "edit",
    [
        lambda c: c["receiver"].update(efficiency_uncertainty=0.03),
        lambda c: c["receiver"].update(dark_counts=[0, 1e-5]),
        lambda c: c["receiver"].update(bob_key_share=0.8),
        lambda c: c["receiver"].update(passive=False),
        lambda c: c["source"].update(states=3),
        lambda c: c["statistics"].append(c["statistics"][0] | {"basis": "key_0/K"}),
    ],
)
def test_an_edited_receiver_is_caught(edit):
    edited = copy.deepcopy(oracles.reference("format3/passive.json"))
    edit(edited)
    with pytest.raises((dp.InputError, AssertionError)):
        assert dp.verify(edited)


def test_stored_files_of_format_3_open():
    assert [dp.verify(path).valid for path in (oracles.DATA / "format3").iterdir()] == [True] * 10


def test_one_factor_between_the_bases_is_named(dpqkd):
    status, _, err = dpqkd("keylength --phases 8 --counts", FAULTS / "test_arm_20pc_worse.csv")
    assert (status, "0.801 times" in err, "--efficiencies 1,1,0.8,0.8" in err) == (1, True, True)
    assert "--intensity" not in err
    err = dpqkd("keylength --phases 8 --counts", FAULTS / "passive_alice_sent.csv")[2]
    assert all(text in err for text in ("0.111 times", "--passive", "cross clicks"))
    line = f"keylength --phases 10 --json --counts {FAULTS / 'test_arm_12pc_better.csv'}"
    (silent,), (declared,) = (
        json.loads(dpqkd(line + x)[1])["rows"] for x in ("", " --efficiencies 0.89,0.89,1,1")
    )
    assert ("1.12 times" in silent["warnings"][0], declared["warnings"]) == (True, [])
    assert declared["key_length"] < 0.91 * silent["key_length"]


def test_every_key_says_what_it_assumed(dpqkd):
    flags = "--phases 8 --states 3 --passive --bob-key-share 0.9 --mu 0.4 --decoys 0.1,0"
    for command in (
        "keyrate --distance 5",
        "keylength --distance 5 --pulses 1e9 --key-basis-share .8 --shares .8,.1,.1",
    ):
        out = " ".join(dpqkd(f"{command} {flags} --out a.json --certificate c.json")[1].split())
        assert all(text in out for text in ("three states", "passive (90:10)"))
        (row,), (verdict,) = (
            json.loads(x)["rows"]
            for x in (Path("a.json").read_text(), dpqkd("verify c.json --json")[1])
        )
        assert row["assumptions"] == verdict["assumptions"]
        assert any("cross clicks" in sentence for sentence in row["assumptions"])
    stored = json.loads(dpqkd("verify --json", oracles.DATA / "format2/joint.json")[1])
    assert "Alice's bits in the key basis" in stored["rows"][0]["assumptions"]  # still one text


def test_reach_and_tolerance_take_a_receiver():
    options = {"mu": 0.4, "receiver": Receiver(efficiencies=[1, 1, 0.5, 0.5])}
    found = dp.reach(Source(math.inf), Link(), **options)
    assert 100 < found.reach_km < dp.reach(Source(math.inf), Link(), mu=0.4).reach_km
    study = dp.tolerance(Source(8), Link(), 50, 0, **options)
    assert study[0].key_rate_worst == dp.key_rate(Source(8), Link(), 50, **options).key_rate
    assert all("1, 1, 0.5, 0.5" in row.assumptions[1] for row in (found, study[0]))


@pytest.mark.parametrize(
    ("line", "named"),
    [
        ("keyrate --passive", "--bob-key-share"),
        ("keyrate --efficiencies 1,1,0,1", "--passive"),
        ("keyrate --passive --bob-key-share .5 --efficiencies 1,.9,0,1", "must be equal"),
        ("keyrate --efficiencies 1,1,1", "4 values"),
        ("keyrate --dark-counts 100", "not a rate in Hz"),
        ("keyrate --dark-counts 1e-8", "--background-yield"),
        ("keyrate --efficiencies 100,100,90,90", "above 1"),
        ("keyrate --states 3 --method cao2015", "--states"),
        ("keyrate --efficiency-uncertainty 1% --method cao2015", "--efficiency-uncertainty"),
        ("keyrate --states 3 --afterpulse 1%", "--afterpulse"),
        ("keyrate --states 3 --key-basis both", "four states"),
        ("keylength --pulses 1e9 --key-basis both --secrecy 1e-20", "--correctness"),
        ("keylength --pulses 1e9 --key-basis Z", "for a run"),
        ("mdi --states 3", "--states"),
        (
            f"keylength --passive --bob-key-share .9 --counts {SAMPLES / 'counts_made_up.csv'}",
            "Log the full table",
        ),
        (f"analyze --efficiencies 1,1,.9,.9 {SAMPLES / 'lucamarini2013_50km.csv'}", "column basis"),
    ],
    ids=lambda value: value[:40],
)
def test_what_has_no_proof_is_refused_by_name(dpqkd, line, named):
    status, out, err = dpqkd(line)
    assert (status, out) == (2, "")
    assert named in err
