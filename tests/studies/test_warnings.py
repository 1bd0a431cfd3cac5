"""Warnings belong to the row, so that they reach the user from any worker."""

import json
import pickle
import warnings
from concurrent.futures import Future
from pathlib import Path

import pytest

import dpqkd_optics as dp
from dpqkd_optics import Link, Source
from tests.oracles import SAMPLES

COUNTS = SAMPLES / "counts_made_up.csv"


class FarAway:
    """Like a cluster, it gives back only what can be pickled, and nothing that a worker shows."""

    def submit(self, function, *arguments):
        future = Future()
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            future.set_result(pickle.loads(pickle.dumps(function(*arguments))))
        return future


def test_a_workers_warning_reaches_the_caller_the_certificate_and_the_verdict():
    with pytest.warns(dp.DataWarning, match="Shannon") as shown:  # the limit is 291,954
        (row,) = dp.key_length([Source(8)], counts=COUNTS, leaked_bits=270000, executor=FarAway())
    assert [str(one.message) for one in shown] == list(row.warnings) == row.certificate["warnings"]
    assert row.certificate["note"] == row.note
    assert dp.verify(row)[0].warnings == row.warnings


def test_so_does_a_cutoff_that_is_too_low():
    with pytest.warns(dp.CutoffWarning, match="too low"):
        (row,) = dp.simulate(Source(), Link(), 0, cutoff=4, executor=FarAway())
    assert row.warnings


def test_a_readers_warning_is_shown_once_and_kept(dpqkd, saved):
    table = saved("mu,Q,E,oven\n0.5,2.25e-3,0.0334,31\n0.1,4.52e-4,0.0348,32\n")
    with pytest.warns(dp.DataWarning, match="oven") as shown:
        dp.analyze(Source(10), table)
    assert len(shown) == 1
    _, out, err = dpqkd("analyze --phases 10 --json --certificate c.json", table)
    assert json.loads(out)["rows"][0]["warnings"] == [err.removeprefix("warning: ").strip()]
    assert "oven" in dpqkd("verify c.json")[1]


def test_a_length_asks_for_the_memory_of_a_gain_switched_laser(dpqkd):
    command = "keylength --phases inf --randomness 0.999 --distance 10 --pulses 1e9 --mu 0.4 "
    command += "--decoys 0.1,0 --shares 0.8,0.15,0.05 --key-basis-share 0.9 --json"
    _, out, err = dpqkd(command)
    assert ("--memory" in err, "phases of different pulses are independent" in out) == (True, True)
    assert dpqkd(command + " --memory 0")[2] == ""


@pytest.mark.parametrize(
    ("flags", "warning"),
    [("--secret-jitter 5", "read as radians"), ("--leakage 1e-6 --leakage=1e-9", "only the last")],
)
def test_slips_in_the_flags_that_raise_a_key(dpqkd, flags, warning):
    status, _, err = dpqkd(f"fidelity --phases 4 {flags}")
    assert (status, warning in err) == (0, True)


@pytest.mark.parametrize(
    ("title", "cells", "problem"),
    [
        ("Anteil", "2/8 3/8 3/8", "chance of each phase"),
        ("probability", "30% 30 40%", "in %, or none"),
        ("probability", "998 1.024 978", "thousands"),
    ],
)
def test_chances_of_the_phases_that_could_be_misread(title, cells, problem):
    rows = "".join(f"{120 * k},{x}\n" for k, x in enumerate(cells.split()))
    Path("pm1.csv").write_text(f"phase_deg,{title}\n{rows}")
    with pytest.raises(dp.InputError, match=problem):
        dp.read_calibration("pm1.csv")


def test_a_sweep_says_what_its_sources_share(dpqkd):
    out = dpqkd("keyrate --phases 6,8 --leakage 1e-12 --distance 10 --mu 0.3 --decoys 0.05,0")[1]
    assert "The sources have leakage of 1e-12 and four states." in " ".join(out.split())
