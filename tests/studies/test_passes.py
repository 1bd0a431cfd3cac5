"""A loss that changes with time: its table, its key and its best window."""

import json
import math

import numpy as np
import pytest

import dpqkd_optics as dp
from dpqkd_optics import Link, LossProfile, Receiver, Source
from tests.oracles import SAMPLES

PASS, LINK = SAMPLES / "pass_made_up.csv", Link(0.2, 0.5, 5e-6, 0.01)
PROTOCOL = {"mu": 0.45, "decoys": [0.1, 0], "shares": [0.8, 0.17, 0.03], "key_basis_share": 0.85}


def key(profile=None, window=None, **more):
    given = {"clock_rate_hz": 1e8} | PROTOCOL | more
    return dp.key_length(Source(8), LINK, loss_profile=profile, window_s=window, **given)


@pytest.mark.parametrize("receiver", [None, Receiver(True, 0.8)])
def test_the_gains_are_those_of_every_sample(receiver):
    times, losses = np.arange(40.0) ** 1.5, np.random.default_rng(0).uniform(0, 25, 40)
    profile = LossProfile(times, losses)
    row = dp.key_rate(Source(8), LINK, mu=0.9, receiver=receiver, loss_profile=profile)
    light = 0.5 * 0.9 * 10 ** (-losses / 10)
    each = 5e-6 - np.expm1(-light)
    if receiver:  # the key arm clicks, and the test arm does not
        each = (1 - (1 - 5e-6) * np.exp(-0.8 * light)) * (1 - 5e-6) * np.exp(-0.2 * light)
    mean = ((each[1:] + each[:-1]) / 2) @ np.diff(times) / times[-1]
    assert row.gain == pytest.approx(mean, rel=1e-11)


def test_a_steady_profile_is_a_fibre():
    steady = key(LossProfile([0, 4, 10], [20, 20, 20]))
    assert steady.key_length == pytest.approx(key(loss_db=20, duration_s=10).key_length, abs=2)
    assert (steady.window_start_s, steady.window_end_s) == (0, 10)


def test_the_best_window_beats_its_neighbours_and_the_mean_db_loses():
    whole = key(PASS)
    assert (whole.duration_s, whole.pulses) == (440, 44 * 10**9)
    assert dp.verify(whole)
    start, end = whole.window_start_s, whole.window_end_s
    kept = key(PASS, (start, end))
    assert kept.key_length == whole.window_key_length > 1.1 * whole.key_length
    assert kept.bits_per_second == kept.key_length / (end - start)
    for wider in (-30, 30):
        assert key(PASS, (start - wider, end + wider)).key_length < kept.key_length
    mean_db = np.loadtxt(PASS, delimiter=",", skiprows=2)[:, 2].mean()
    assert key(loss_db=mean_db, duration_s=440).key_length < 0.75 * whole.key_length


def test_a_window_has_key_where_the_pass_has_none(dpqkd, saved):
    losses = [70] * 20 + [20] * 4 + [70] * 70
    path = saved("t,loss (dB)\n" + "".join(f"{t},{x}\n" for t, x in enumerate(losses)))
    line = "keylength --phases 8 --mu 0.45 --decoys 0.1,0 --shares 0.8,0.17,0.03"
    line += " --key-basis-share 0.85 --clock-rate-hz 1e11 --background-yield 1e-5 --plot pass.png"
    (row,) = json.loads(dpqkd(line + " --json --loss-profile", path)[1])["rows"]
    assert row["key_length"] == 0 < row["window_key_length"]
    assert 19 <= row["window_start_s"] < row["window_end_s"] <= 24


@pytest.mark.parametrize(
    "text",
    [
        "time_s,elevation_deg,loss_db\n-1,30,30\n0,90,20\n1,30,40\n",
        "# Time (s),Elevation (rad),eta_tot,eta_diff,eta_atm,eta_sys,Distance (m)\n"
        f"1,{math.pi / 6},1e-4,.1,.1,.01,9e5\n0,{math.pi / 2},1e-2,1,1,.01,5e5\n"
        f"-1,{math.pi / 6},1e-3,.1,1,.01,9e5\n",
        "t [ms];Elevation;Efficiency (%)\n-1000;30;0,1\n0;90;1\n1000;30;0,01\n",
        "Time\tEl (deg)\tTransmission (dB)\n-1\t30\t-30\n0\t90\t-20\n1\t30\t-40\n",
        "time,elevation,loss,eta\n-1,30,30,1e-3\n0,90,20,1e-2\n1,30,40,1e-4\n",
    ],
    ids=range(5),
)
@pytest.mark.filterwarnings("error")
def test_the_usual_tables(text, saved):
    found = dp.read_loss_profile(saved(text))
    assert found.time_s == (-1, 0, 1)
    assert found.transmittance == pytest.approx([1e-3, 1e-2, 1e-4])
    assert found.elevation_deg == pytest.approx([30, 90, 30])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("time,loss\n0,0.3\n1,0.4\n", "may be dB or shares"),
        ("time,efficiency\n0,30\n1,40\n", "line 2.*put .dB. or .%."),
        ("time,loss_db\n0,30\n1,31\n1,32\n", "line 4.*each time once"),
        ("time,loss_db\n0,30\n1,-31\n2,32\n", "line 3.*no loss"),
        ("time,loss_db,eta\n0,30,1e-3\n1,30,1e-2\n", "line 3.*disagrees"),
        ("time,loss_db\n0,30\n", "at least two times"),
        ("time (days),loss_db\n0,30\n1,30\n", "unit 'days'"),
        ("elevation,loss_db\n10,30\n20,30\n", "no columns of time and loss"),
    ],
)
def test_bad_tables(text, message, saved):
    with pytest.raises(dp.InputError, match=message):
        dp.read_loss_profile(saved(text))


def test_a_gap_warns(saved):
    with pytest.warns(dp.DataWarning, match="gap of 5000 s"):
        dp.read_loss_profile(saved("time,loss_db\n0,30\n1,30\n2,30\n5002,30\n"))


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"clock_rate_hz": None}, "needs the clock rate"),
        ({"duration_s": 5}, "has its own"),
        ({"loss_db": 5}, "takes its place"),
        ({"window": (-500, 0)}, "start must be a number at least -220"),
        ({"window": (5,)}, "two times"),
    ],
)
def test_what_clashes_with_a_profile(given, message):
    with pytest.raises(dp.InputError, match=message):
        key(PASS, **given)


def test_shares_that_are_titled_db_warn(saved):
    with pytest.warns(dp.DataWarning, match="call it transmittance"):
        dp.read_loss_profile(saved("time_s,loss_db\n0,0.001\n10,0.01\n"))
