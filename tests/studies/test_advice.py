"""Numbers and advice for runs and links that give no key, or not the expected one."""

import json
import math
import os
import signal
from pathlib import Path

import pytest

import dpqkd_optics as dp
from dpqkd_optics import Link, Source, parallel
from dpqkd_optics.files import output
from dpqkd_optics.proofs import path
from tests.oracles import FAULTS

LASER = Source(math.inf)
RATE = "keyrate --phases 6 --mu 0.3"


def row_of(dpqkd, line, *more):
    status, out, err = dpqkd(line, *more, "--json")
    assert status == 0, err
    return json.loads(out)["rows"][0], err


def test_a_run_that_is_shorter_than_its_setup(dpqkd):
    counts = "--counts", FAULTS / "shorter_than_its_setup.csv", "--clock-rate-hz", 2.5e9
    row, err = row_of(dpqkd, "keylength --setup", FAULTS / "time_bin.toml", *counts)
    assert (row["pulses"], err) == (5_021_789_382, "")
    assert row["bits_per_second"] == pytest.approx(row["key_length"] * 2.5e9 / 5_021_789_382)
    row, err = row_of(dpqkd, "keylength --pulses 2e10 --setup", FAULTS / "time_bin.toml", *counts)
    assert (row["pulses"], "looks like a block of 5.02e+09" in err) == (2e10, True)


def test_a_setups_pulses_serve_a_table_that_does_not_show_its_own(dpqkd, saved):
    setup = saved("[source]\nphases = inf\n[protocol]\npulses = 2e10\nduration_s = 10", "a.toml")
    row, _ = row_of(dpqkd, "mdi --setup", setup, "--counts", FAULTS / "mdi_pulses_needed.csv")
    assert (row["pulses"], row["duration_s"], row["pulses_needed"]) == (2e10, 10, 2.2e10)


def test_a_block_of_unknown_size_is_told_a_factor():
    row = dp.mdi_key_rate(LASER, counts=FAULTS / "mdi_pulses_needed.csv")
    assert (row.key_length, math.isnan(row.pulses_needed)) == (0, True)
    assert "a block about 1.1 times as large" in row.note


def test_a_key_from_both_even_bases_needs_no_name_for_them():
    counts = FAULTS / "even_bases_both.csv"
    assert dp.key_length(LASER, counts=counts, key_basis="both").key_length == 3_166_992
    with pytest.raises(dp.InputError, match="call them key and test"):
        dp.key_length(LASER, counts=counts, key_basis="both", leaked_bits=[4e5, 5e5])


def test_a_biased_bit_is_named():
    source, bob = Source(math.inf, states=3), dp.Receiver(True, 0.5, dark_counts=2e-6)
    with pytest.raises(dp.InputError, match=r"419580000 times .* biased by 0\.1%"):
        dp.key_length(source, counts=FAULTS / "biased_bits.csv", receiver=bob)


def test_too_much_light_at_a_passive_receiver(dpqkd):
    _, out, _ = dpqkd("keylength --loss-db 7,10 --setup", FAULTS / "one_decoy_short_link.toml")
    assert "less light at Bob's, as with 3 dB more loss" in " ".join(out.split())


def test_counts_that_give_key_only_with_a_plan():
    protocol = {"mu": 0.4, "decoys": [0.1, 0], "shares": [0.6, 0.3, 0.1], "key_basis_share": 0.6}
    plan = dp.key_length(LASER, Link(), 50, 4e7, **protocol)
    run = dp.key_length(LASER, counts=plan.statistics)
    assert (run.key_length, "--plan" in run.note) == (0, True)
    assert dp.key_length(LASER, counts=plan.statistics, plan=plan).key_length > 0


def test_a_declared_afterpulse_makes_a_runs_key_say_that_it_does_not_hold(dpqkd):
    counts = FAULTS / "afterpulse_run.csv"
    for line in ("keylength --certificate proof.json --counts", "analyze"):
        _, out, err = dpqkd(line, counts, "--phases", "inf", "--afterpulse", "2%")
        assert ("DOES NOT HOLD" in out, "DOES NOT HOLD" in err) == (True, True)
        assert "any attack" not in " ".join(out.split())
    assert "DOES NOT HOLD" in dp.verify("proof.json").notes[-1]


def test_the_packages_own_states_serve_as_own_light():
    states = [dp.Interferometer(Source(16), mu).mixture() for mu in (0.4, 0.1, 0)]
    assert len({state.shape for state in states}) == 3
    own = dp.key_rate(Source(light=states), Link(), 20).key_rate
    assert own == pytest.approx(
        dp.key_rate(Source(16), Link(), 20, mu=0.4, decoys=[0.1, 0]).key_rate, rel=1e-3
    )


def test_an_output_that_fails_costs_no_other(dpqkd, monkeypatch):
    def full(*_):
        raise dp.InputError("the disk is full")

    monkeypatch.setattr(output, "write_results", full)
    status, out, err = dpqkd(
        f"{RATE} --distance 0 --statistics a.csv --out b.csv --certificate c.json"
    )
    assert (status, "key_rate" in out, "b.csv was not written" in err) == (2, True, True)
    assert dp.verify("c.json")


def test_ctrl_c_keeps_the_certificates_of_the_finished_rows(dpqkd, monkeypatch):
    prove = path.prove

    def interrupted(task):
        if task.place.distance_km == 20:
            raise KeyboardInterrupt
        return prove(task)

    monkeypatch.setattr(path, "prove", interrupted)
    assert dpqkd(f"{RATE} --distance 0,10,20 --certificate two.json")[0] == 130
    assert [row.valid for row in dp.verify("two.json")] == [True, True]
    assert "none.json was not written" in dpqkd(f"{RATE} --distance 20 --certificate none.json")[2]


@pytest.mark.parametrize("flag", ["--statistics", "--out", "--certificate"])
def test_a_labs_counts_are_never_lost(dpqkd, saved, flag):
    counts = (FAULTS / "afterpulse_run.csv").read_bytes()
    status, _, err = dpqkd(f"{RATE} --distance 0", flag, saved(counts, "lab.csv"))
    (copy,) = Path(".dpqkd-replaced").iterdir()
    assert (status, copy.read_bytes(), copy.name in err) == (0, counts, True)
    before = Path("lab.csv").read_text()
    assert dpqkd(f"{RATE} --distance 5", flag, "lab.csv")[::2] == (0, "")
    assert Path("lab.csv").read_text() != before


def test_a_verdict_cautions_against_runs_with_the_same_counts():
    proof = dp.key_length(LASER, counts=FAULTS / "afterpulse_run.csv").certificate
    both = {"format": 3, "certificates": [proof | {"run": name} for name in "ab"]}
    assert "counts it twice" in " ".join(dp.verify(both).notes)


def test_a_name_from_python_stays_text():
    run = dp.Measurements([0.5], [0.01], [0.02], name="a\x1b[2J", run="b\x07", basis=["Z\x00"])
    assert all(text.isprintable() for text in (run.name, run.run, *run.basis))


@pytest.mark.skipif(os.name != "posix", reason="it sends a signal")
def test_a_killed_worker_is_named():
    with pytest.raises(dp.WorkersLostError, match="killed by signal 9; if the system ran out of"):
        parallel.Runner(2, None, None).collect(
            signal.raise_signal, [signal.SIGKILL] * 2, 2, dp.Table
        )


@pytest.mark.parametrize("command", ["keylength", "mdi", "tolerance"])
def test_help_fits_80_columns_and_shows_no_value_for_a_switch(dpqkd, monkeypatch, command):
    monkeypatch.setenv("COLUMNS", "80")
    _, out, _ = dpqkd(f"{command} --help")
    assert ("<bool>" in out, "\u2026" in out) == (False, False)
