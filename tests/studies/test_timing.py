"""Blocks in a lab's units, and the protocol in a sweep's table."""

import json

import pytest

import dpqkd_optics as dp
from dpqkd_optics import Link, Source
from tests.oracles import SAMPLES

PROTOCOL = {"mu": 0.45, "decoys": [0.1, 0], "shares": [0.8, 0.17, 0.03], "key_basis_share": 0.85}
FLAGS = "--phases 8 --mu 0.45 --decoys 0.1,0 --shares 0.8,0.17,0.03 --key-basis-share 0.85"


def test_any_two_give_the_third():
    whole = {"pulses": 1.25e9, "clock_rate_hz": 6.25e8, "duration_s": 2}
    plain = dp.key_length(Source(8), Link(), 50, 1.25e9, **PROTOCOL)
    assert plain.bits_per_second is None
    for left_out in whole:
        given = {name: x for name, x in whole.items() if name != left_out}
        row = dp.key_length(Source(8), Link(), 50, **given, **PROTOCOL)
        assert {name: getattr(row, name) for name in whole} == whole
        assert (row.key_length, row.bits_per_second) == (plain.key_length, plain.key_length / 2)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"clock_rate_hz": 1e9}, "only with --duration-s"),
        ({"duration_s": 5}, "only with --clock-rate-hz"),
        ({"clock_rate_hz": 1e9, "duration_s": 5, "pulses": 1e9}, "is 5e.09 pulses, not 1e.09"),
        ({"clock_rate_hz": 1, "duration_s": 0.1}, "clock_rate_hz times duration_s"),
        ({"clock_rate_hz": 1e9, "duration_s": -1}, "duration_s must be"),
    ],
)
def test_what_makes_no_block_is_refused(given, message):
    for study in (dp.key_length, dp.mdi_key_rate, dp.tolerance):
        with pytest.raises(dp.InputError, match=message):
            study(Source(8), Link(), 50, **given)


def test_a_run_takes_its_time_from_its_pulses(dpqkd):
    line = "keylength --phases 8 --clock-rate-hz 1e8 --json --counts"
    (row,) = json.loads(dpqkd(line, SAMPLES / "counts_made_up.csv")[1])["rows"]
    assert (row["duration_s"], row["bits_per_second"]) == (10, row["key_length"] / 10)


def test_mdi_and_tolerance_give_bits_per_second(dpqkd, saved):
    setup = saved("[protocol]\nclock_rate_hz = 1e9\npulses = 5\n", "lab.toml")
    block = "--mu 0.42 --decoys 0.25,0.055,0 --shares 0.7,0.02,0.24,0.04 --duration-s 100"
    (row,) = json.loads(dpqkd(f"mdi --phases 8 --distance 50 {block} --json --setup", setup)[1])[
        "rows"
    ]
    assert row["bits_per_second"] == row["key_length"] / 100 > 0
    line = f"tolerance {FLAGS} --max-error 0 --duration-s 10 --json --setup"
    (row,) = json.loads(dpqkd(line, setup)[1])["rows"]
    assert row["bits_per_second"] == pytest.approx(row["key_rate_worst"] * 1e9)


def test_a_sweep_shows_the_protocol_that_it_chose(dpqkd):
    line = "keylength --phases 8 --distance 50 --clock-rate-hz 1e9 --duration-s 1,100"
    out, rows = dpqkd(line)[1], json.loads(dpqkd(line + " --json")[1])["rows"]
    assert max(map(len, out.splitlines())) <= 80
    for row in rows:
        for name in ("decoys", "shares", "test_shares"):
            assert ",".join(f"{x:.4g}" for x in row[name]) in out
