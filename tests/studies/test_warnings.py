"""Warnings belong to the row, so that they reach the user from any worker."""

import json
import pickle
import warnings
from concurrent.futures import Future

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
