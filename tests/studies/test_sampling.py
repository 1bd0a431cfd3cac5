"""Counts drawn from the simulated optics."""

import json
import math

import numpy as np
import pytest
import qutip

import dpqkd_optics as dp
from dpqkd_optics import Link, LossProfile, Receiver, Source
from dpqkd_optics.devices.channel import Channel
from dpqkd_optics.devices.protocol import Protocol
from dpqkd_optics.proofs import sampling
from dpqkd_optics.proofs.finite_key import FiniteKey
from dpqkd_optics.proofs.records import Scenario
from dpqkd_optics.proofs.task import Task
from dpqkd_optics.schemes.bb84.scheme import Bb84

LINK = Link(0.2, 0.5, 1e-6, 0.02)
PROTOCOL = {"mu": 0.45, "decoys": [0.1, 0], "shares": [0.7, 0.2, 0.1], "key_basis_share": 0.8}
THERMAL = {mu: qutip.thermal_dm(30, mu, method="analytic") for mu in (0.45, 0.1)}


def runs(forecast, count):
    """Without a new search for each."""
    proof = forecast._proof
    scenario = Scenario(Channel(0, forecast.loss_db), (Protocol(),))
    task = Task(FiniteKey, Bb84(proof.sources), scenario, LINK, block=proof.witness)
    return [sampling.drawn(task, proof.evidence, seed) for seed in range(count)]


def test_sampled_runs_are_accepted_and_their_mean_key_is_the_forecast():
    forecast = dp.key_length(Source(8), LINK, 60, 1e9, **PROTOCOL)
    sampled = runs(forecast, 400)
    for name in ("detected", "errors"):
        counts, mean = (
            np.array([getattr(x, name) for x in sampled]),
            getattr(forecast.statistics, name),
        )
        assert counts.mean(axis=0) == pytest.approx(mean, rel=2e-3, abs=4)
        assert counts.var(axis=0) == pytest.approx(counts.mean(axis=0), rel=0.3)
    keys = dp.key_length(Source(8), counts=sampled[:16], plan=forecast)
    assert not any(row.error or row.warnings for row in keys)
    lengths = np.array(keys["key_length"])
    standard_error = lengths.std() / math.sqrt(len(lengths))
    assert abs(lengths.mean() - forecast.key_length) < 3 * standard_error < 0.02 * lengths.mean()


@pytest.mark.parametrize(
    ("source", "given"),
    [
        (Source(8, states=3), {"loss_db": 8}),
        (Source(8), {"loss_db": 8, "receiver": Receiver(True, 0.8, [1, 0.9, 0.8, 0.7], 0, 1e-6)}),
        (
            Source(8, split=0.3),
            {"loss_db": 8, "mismatched": True, "receiver": Receiver(balanced=True)},
        ),
        (Source(8), {"loss_profile": LossProfile([0, 1, 2], [20, 8, 12]), "window_s": (0, 2)}),
        (Source(light=THERMAL | {0: qutip.fock_dm(30, 0)}), {"loss_db": 8}),
    ],
    ids=["three states", "passive", "balanced", "profile", "own light"],
)
def test_every_count_is_near_its_forecast(source, given):
    expected, sampled = (
        dp.key_length(source, LINK, pulses=1e9, sample=seed, **PROTOCOL, **given)
        for seed in (None, 7)
    )
    assert sampled.certificate == expected.certificate
    ours, theirs = sampled.statistics.to_records(), expected.statistics.to_records()
    assert ours != theirs
    for row, mean in zip(ours, theirs, strict=True):
        assert (row.keys(), row["sent"]) == (mean.keys(), mean["sent"])
        for name in row.keys() & {
            "detected",
            "errors",
            "key_0",
            "key_1",
            "test_0",
            "test_1",
            "cross",
        }:
            assert abs(row[name] - mean[name]) < 5 * math.sqrt(mean[name] + 1)


def test_a_rehearsal_from_the_command_line(dpqkd, tmp_path):
    block = "--mu 0.42 --decoys 0.25,0.055,0 --shares 0.7,0.02,0.24,0.04 --pulses 1e11"
    line = f"mdi --phases 8 --distance 50 {block} --certificate plan.json --sample"
    assert "needs --statistics" in dpqkd(f"{line} 1")[2]
    assert dpqkd(f"{line} 1 --statistics run.csv")[0] == 0
    key = dp.mdi_key_rate(Source(8), counts="run.csv", plan="plan.json").key_length
    assert key == pytest.approx(dp.verify("plan.json")[0].key_length, rel=0.15)
    means = json.loads((tmp_path / "plan.json").read_text())["statistics"]
    found = dp.read_measurements("run.csv").detected
    misses = [
        abs(n - x["detected"]) / math.sqrt(x["detected"] + 1)
        for n, x in zip(found, means, strict=True)
    ]
    assert 0.5 < max(misses) < 5


def test_no_row_has_more_clicks_than_pulses():
    rare = PROTOCOL | {"shares": [0.999, 0.001, 0], "decoys": [0.44, 0]}
    for run in runs(dp.key_length(Source(8), LINK, 0, 2e4, **rare), 200):
        assert all(n <= sent for n, sent in zip(run.detected, run.sent, strict=True))


def test_a_seed_fixes_the_run_and_afterpulses_are_refused():
    first, again = (dp.key_length(Source(8), LINK, 0, 1e6, sample=3, **PROTOCOL) for _ in range(2))
    assert first.statistics == again.statistics
    with pytest.raises(dp.InputError, match="no afterpulses"):
        dp.key_length(Source(8), Link(afterpulse=0.01), 0, 1e6, sample=3)


def test_a_risk_that_the_sample_hides_is_named():
    given = {"mu": 0.5, "decoys": [0.1, 0], "shares": [0.998, 0.001, 0.001], "sample": 3}
    point = Source(8), Link(detector_efficiency=1), 0, 1e7
    with pytest.warns(dp.DataWarning, match="with a chance of about 4e-03"):
        dp.key_length(*point, key_basis_share=0.99, **given)  # P(2 or more of 0.095 clicks)
    assert not dp.key_length(*point, key_basis_share=0.8, **given).warnings
