"""A refusal names the likeliest cause, and a run that only an attack explains is doubted."""

import re

import pytest

import dpqkd_optics as dp
from dpqkd_optics.bounds.finite import Block
from dpqkd_optics.files.runs import runs_of
from dpqkd_optics.proofs.path import evidence_of
from tests.inside import run_task
from tests.oracles import FAULTS, SAMPLES

N8 = dp.Source(8)
PASSIVE = dp.Receiver(True, 0.9, [1, 0.95, 0.8, 0.78], 0.02, 2e-7)


def refusal(counts, **keywords):
    with pytest.raises(dp.InconsistentDataError) as error:
        dp.key_length(N8, counts=counts, **keywords)
    assert "--intensity-uncertainty" not in str(error.value)
    return str(error.value)


@pytest.mark.parametrize(
    ("name", "stated", "true", "advice"),
    [
        ("weakest_is_really_vacuum", 0.004, 0, "0.002±0.002"),
        ("decoy_misrecorded", 0.072, 0.12, "0.096±0.024"),
    ],
)
def test_one_wrong_intensity(saved, name, stated, true, advice):
    path = FAULTS / f"{name}.csv"
    assert re.search(rf"intensity {stated} \(line.*about {true} would.*{advice}", refusal(path))
    advised, right = (
        dp.key_length(
            N8, counts=saved(path.read_text().replace(f",{stated},", f",{x},"))
        ).key_length
        for x in (advice, true)
    )
    assert 0 < advised <= right


def test_a_vacuum_that_lets_light_through():
    run = dp.key_length(
        N8,
        dp.Link(0.2, 0.5, 1e-7, 0.01),
        20,
        1e12,
        mu=0.5,
        decoys=[0.1, 0.02, 0.003],
        shares=[0.25] * 4,
        key_basis_share=0.6,
    ).statistics
    assert re.search(r"intensity 0 \(.*about 0\.003", refusal(run.with_intensity(0.003, 0, 0)))


def test_a_gross_slip_gets_no_margin():
    with pytest.raises(dp.InconsistentDataError, match=r"0\.1 \(line 4\).*check its cells\.$"):
        dp.analyze(N8, SAMPLES / "inconsistent_made_up.csv")


def test_measured_data_never_meet_a_default_unannounced(dpqkd):
    path = FAULTS / "four_phases_attack.csv"
    with pytest.warns(dp.DataWarning, match="default source"):
        rate = dp.analyze(dp.Source(), path)
    assert "default source" in dp.verify(rate)[0].warnings[0]
    assert dp.analyze(dp.Source(10), path).warnings == ()
    assert dp.analyze(dp.Source(4), path).key_rate == 0
    assert (
        "default source" in dpqkd("mdi --key-basis Z --gains", SAMPLES / "rubenok2013_mdi.csv")[2]
    )
    _, out, err = dpqkd("analyze --phases 10", path)
    assert ("That receiver is the default" in out, err) == (True, "")
    assert dpqkd("keyrate --distance 0")[2] == ""


def test_diagnostics_that_say_nothing_are_left_out_with_the_reason(dpqkd):
    line = "analyze --phases 10 --failure-probability 1e-10"
    out = dpqkd(line, SAMPLES / "one_decoy_made_up.csv")[1]
    assert (re.search(r"(?m)^y1_lower +\d", out), "say nothing here" in out) == (None, True)


def doubts_of(edit, receiver=PASSIVE):
    rows = dp.read_measurements(SAMPLES / "passive_made_up.csv").to_records()
    (run,) = runs_of([x for x in map(edit, rows) if x], None)
    block = Block(0, 1e-10, 1e-15, 1.16, is_forecast=False)
    return " ".join(evidence_of(run_task(N8, run, receiver, block)).warnings)


@pytest.mark.parametrize(
    ("edit", "words"),
    [
        (lambda x: x, "^$"),
        (lambda x: x | {"cross": x["cross"] // 2}, "cross clicks.*TOO HIGH"),
        (lambda x: x | {"key_0": x["key_1"], "key_1": x["key_0"]}, "of the key basis's.*swapped"),
        (lambda x: x | {"test_0": x["test_1"], "test_1": x["test_0"]}, "of the test basis's"),
        (lambda x: x | {"key_0": x["key_0"] + 900}, "above the most --dark-counts"),
        (
            lambda x: x if (x["state"], x["intensity"]) != ("key_1", 0.5) else None,
            "key_1 has no row",
        ),
    ],
)
def test_slips_in_a_full_table(edit, words):
    assert re.search(words, doubts_of(edit))


def test_a_splitter_shows_in_the_vacuum():
    assert "needs --passive" in doubts_of(
        lambda x: x | {"cross": 0}, dp.Receiver(bob_key_share=0.9)
    )
