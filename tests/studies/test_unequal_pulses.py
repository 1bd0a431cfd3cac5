"""Loss in PM2's arm, and a receiver that dims the other pulse to match."""

import json
import math

import numpy as np
import pytest
import qutip

import dpqkd_optics as dp
from dpqkd_optics import Link, Receiver, Source
from tests.oracles import ROOT

LINK, BALANCED = Link(0.2, 1, 2e-7, 0.01), Receiver(balanced=True)


def test_the_reference_key():
    """From a separate implementation: a plain Newton barrier on 15 photon numbers."""
    found = dp.key_rate(
        Source(8, split=0.25), LINK, loss_db=20, mu=0.5, decoys=[0.1, 0], receiver=BALANCED
    )
    assert found.key_rate == pytest.approx(0.001097342515174894, rel=0.005)
    (verdict,) = dp.verify(found)
    assert verdict.valid
    assert "dims the brighter pulse" in verdict.assumptions


@pytest.mark.parametrize("split", [0.2, 0.9])
@pytest.mark.parametrize("receiver", [BALANCED, Receiver(True, 0.7, balanced=True)])
def test_the_simulated_dimmer_gives_full_visibility_and_costs_light(split, receiver):
    link, light = Link(0.2, 0.5, 0, 0), 0.5 * 0.1 * 0.3 * 2 * min(split, 1 - split)
    (row,) = dp.simulate(Source(4, split=split), link, loss_db=10, mu=0.3, receiver=receiver)
    assert row.agrees
    assert row.gain_simulated == pytest.approx(-math.expm1(-light), rel=1e-9)
    assert row.qber_simulated < 1e-13


def test_a_lossy_arm_is_a_loss_channel_behind_the_splitter():
    kept, size = 10**-0.4, 9
    before = dp.Interferometer(Source(3, split=0.6), 0.05, size).state("y", 1)
    lower = qutip.tensor(qutip.qeye(size), qutip.destroy(size))
    damping, after = (lower.dag() * lower * math.log(kept) / 2).expm(), 0
    for lost in range(size):
        kraus = math.sqrt((1 - kept) ** lost / math.factorial(lost)) * damping * lower**lost
        after = after + kraus * before * kraus.dag()
    lossy = dp.Interferometer(Source(3, split=0.6, arm_loss_db=4), 0.05 * (0.4 + 0.6 * kept), size)
    assert np.abs((lossy.state("y", 1) - after).full()).max() < 1e-8


def test_a_lossy_arm_has_the_key_and_the_certificate_of_its_split():
    lossy, split = (
        dp.key_rate(one, LINK, 50, mu=0.5, receiver=BALANCED)
        for one in (Source(6, arm_loss_db=10 * math.log10(3)), Source(6, split=0.25))
    )
    assert lossy.key_rate == pytest.approx(split.key_rate, rel=1e-6)
    assert lossy.certificate["source"]["split"] == pytest.approx(0.25)
    assert dp.verify(lossy)


def test_split_takes_lists(dpqkd):
    line = "keyrate --phases 6 --distance 20 --mu 0.3 --split 10%,0.3,0.5 --balanced"
    rows = json.loads(dpqkd(line + " --json --plot split.png")[1])["rows"]
    assert [row["split"] for row in rows] == [0.1, 0.3, 0.5]
    assert rows[0]["key_rate"] < rows[1]["key_rate"] < rows[2]["key_rate"]
    assert "split" in dpqkd(line)[1].splitlines()[0]


def test_a_set_up_can_be_balanced_and_a_flag_undoes_it(dpqkd, saved):
    path = saved("[source]\narm_loss_db = 3\n[receiver]\nbalanced = true\n", "lab.toml")
    assert dp.read_setup(path)[:2] == (Source(arm_loss_db=3), BALANCED)
    with_it, without = (
        json.loads(dpqkd(f"simulate --distance 0 --json {flag} --setup", path)[1])["rows"][0]
        for flag in ("", "--unbalanced")
    )
    assert with_it["qber_simulated"] < 0.034 < 0.05 < without["qber_simulated"]


def test_time_bins_have_no_arm():
    with pytest.raises(dp.InputError, match="time bins with arm_loss_db"):
        Source(encoding="time-bin", arm_loss_db=1)


def test_a_dimmer_does_not_describe_the_detectors(dpqkd):
    line = "keylength --phases 8 --balanced --counts"
    assert "receiver is the default" in dpqkd(line, ROOT / "examples/data/counts_made_up.csv")[1]
