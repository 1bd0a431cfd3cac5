import json
import shutil

import pytest

import dpqkd_optics as dp
from tests.oracles import SAMPLES

POLARIZATION = SAMPLES / "setup_polarization_made_up.toml"
TEXT = """
[source]
phase-errors = "phases.csv"
[receiver]
efficiencies = [1, 1, "90%", 0.9]
[link]
preset = "gys"
distance = 30
[protocol]
mu = 0.3
decoys = [0.05, 0]
pulses = 1e9
"""


def inputs(dpqkd, line, *more):
    status, out, err = dpqkd(line, *more, "--json")
    assert (status, err) == (0, "")
    return json.loads(out)["inputs"]


def test_its_keys_are_flags_and_a_flag_overrides_them(dpqkd, tmp_path):
    (tmp_path / "lab").mkdir()
    (tmp_path / "lab/setup.toml").write_text(TEXT)
    (tmp_path / "lab/phases.csv").write_text("phase_deg\n0\n90\n180\n270\n")
    flags = "--phase-errors lab/phases.csv --efficiencies 1,1,.9,.9 --link gys --decoys .05,0"
    assert inputs(dpqkd, "keyrate --setup lab/setup.toml") == inputs(
        dpqkd, f"keyrate {flags} --mu .3 --distance 30"
    )
    assert inputs(dpqkd, "keyrate --loss-db 3 --setup=lab/setup.toml --mu .1") == inputs(
        dpqkd, f"keyrate {flags} --mu .1 --loss-db 3"
    )
    assert dpqkd("fidelity --setup lab/setup.toml")[0] == 0
    devices = (
        dp.Source(4, [0] * 4),
        dp.Receiver(efficiencies=[1, 1, 0.9, 0.9]),
        dp.Link.preset("gys"),
    )
    assert dp.read_setup("lab/setup.toml") == devices


def test_a_switch_can_be_turned_off(dpqkd):
    found = inputs(dpqkd, "keyrate --active --intensity-uncertainty 0 --setup", POLARIZATION)
    assert (found["receiver"]["passive"], found["receiver"]["bob_key_share"]) == (False, 0.9)


def test_it_is_never_overwritten(dpqkd):
    shutil.copy(POLARIZATION, "a.json")
    assert "already an input" in dpqkd("keyrate --setup a.json --out a.json")[2]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("[source]\npassive = true", "under [receiver]"),
        ("[receiver]\ndark_count = 1e-6", "did you mean dark_counts"),
        ("[receiver]\npassive = 'no'", "true or false"),
        ("[detector]\nx = 1", "not one of its tables"),
        ("phases = 8", "not one of its tables"),
        ("[source]\nphases = 8\nPhases = 9", "twice"),
        ("[source]\nphases = {a = 1}", "a number"),
        ("[source]\nphases = 8.5", "whole number"),
        ("[source", "not valid TOML"),
        ("", "empty"),
    ],
)
def test_a_bad_file(dpqkd, saved, text, cause):
    status, _, err = dpqkd("keyrate --setup", saved(text, "a.toml"))
    assert (status, cause in err) == (2, True), err


def test_a_flag_overrides_only_what_it_names(dpqkd):
    found = inputs(dpqkd, "keyrate --active --link gys --setup", POLARIZATION)
    assert found["link"]["misalignment"] == 0.01
    line = "keylength --active --phases inf --intensity-uncertainty 0 --decoys 0.2,0 --setup"
    assert inputs(dpqkd, line, POLARIZATION)["shares"] == [0.75, 0.2, 0.05]
