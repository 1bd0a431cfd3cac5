"""What a user sees: tables, hints, design studies, and work that is cut short."""

import json
import re
from concurrent.futures import Future
from pathlib import Path

import pytest

import dpqkd_optics as dp
from dpqkd_optics import Link, Source, display
from dpqkd_optics.cli import workers
from tests.oracles import DATA, FAULTS, SAMPLES


@pytest.mark.parametrize(
    ("line", "kind"),
    [
        (
            "keyrate --phases 4,inf --jitter 0,0.1 --loss-db 0,40 --mu 0.1 "
            "--intensity-uncertainty 0,1%",
            "asymptotic",
        ),
        ("keyrate --distance 50 --mu 0.4", "asymptotic"),
        ("reach --phases 4 --decoys none", "asymptotic"),
        ("tolerance --phases 8 --max-error 0,0.01 --samples 1 --mu 0.4", "asymptotic"),
        ("keylength --pulses 1e4,1e16 --distance 0 --mu 0.4 --decoys none", "finite"),
        ("mdi --distance 0,300 --mu 0.4 --decoys none", "asymptotic"),
        (f"analyze {FAULTS / 'two_distances.csv'} --clock-rate-hz 1e9", "asymptotic"),
        (f"verify {DATA / 'format1/sweep.json'}", "asymptotic"),
        (f"verify {DATA / 'format2/length.json'}", "finite"),
        ("fidelity --phases 4,40 --phase-uncertainty 0,0.01", ""),
        ("simulate --distance 0,100", ""),
    ],
    ids=lambda value: value[:9],
)
def test_tables_fit_80_columns_and_say_what_kind_of_key(dpqkd, line, kind):
    status, out, _ = dpqkd(line + " --out rows.csv")
    assert (status, max(map(len, out.splitlines())) <= 80) == (0, True)
    assert kind in out
    assert all(kind in row for row in Path("rows.csv").read_text().splitlines()[1:])


@pytest.mark.parametrize(
    ("values", "shown"),
    [
        ([0.0053, 5e-4, 0.0], ["5.3e-03", "5.0e-04", "0.0e+00"]),
        ([0.48912, 0.4, float("nan")], ["0.4891", "0.4000", "-"]),
        ([0.0, 12.5], ["0.0", "12.5"]),
        ([4, float("inf")], ["4", "inf"]),
        ([1184949809, 0], ["1184949809", "0"]),
        ([10**9, 10**12], ["1e+09", "1e+12"]),
    ],
)
def test_one_number_format_in_a_column(values, shown):
    assert display.column(values) == shown


def test_help_says_which_fidelity(dpqkd):
    assert "root fidelity" in " ".join(dpqkd("fidelity --help")[1].split())


@pytest.mark.parametrize(
    ("line", "hint"),
    [
        ("keyrate --dark-count 1e-6", "--background-yield"),
        ("keyrate --loss 20", "--loss-db"),
        ("keylength --block-size 1e9", "--pulses"),
        ("fidelity --phase 4", "--phases"),
    ],
)
def test_a_near_miss_gets_a_hint(dpqkd, line, hint):
    status, _, err = dpqkd(line)
    assert (status, f"Did you mean {hint}?" in err) == (2, True)


def test_hints_in_python():
    for arguments in ([Source(4), Source(8)], Link(), 50), (Source(), Link(), [0, 50]):
        with pytest.raises(dp.InputError, match="use sweep"):
            dp.key_rate(*arguments)
    table = dp.sweep(Source(), Link(), [0, 50], mu=0.4)
    assert table["key_rate"] == [row.key_rate for row in table]
    with pytest.raises(KeyError, match="did you mean 'key_rate'"):
        table["keyrate"]


@pytest.mark.parametrize(
    ("line", "key", "values", "label"),
    [
        (
            "keyrate --phases 6 --distance 50 --mu 0.3 --dac-bits 4:8:2",
            "dac_bits",
            [4, 6, 8],
            "DAC resolution",
        ),
        ("keyrate --distance 50 --mu 0.2,0.4", "mu", [0.2, 0.4], "Mean photon number"),
        (
            "keyrate --distance 50 --mu 0.4 --phase-uncertainty 0,0.01",
            "phase_uncertainty",
            [0, 0.01],
            "Phase uncertainty",
        ),
        (
            "reach --phases 4 --decoys none --mu 0.01 --gain-error 0,1%",
            "gain_error",
            [0, 0.01],
            "Gain error",
        ),
        ("fidelity --j 1 --jitter 0,0.1,0.2", "jitter", [0, 0.1, 0.2], "Jitter"),
        (
            f"analyze {SAMPLES / 'lucamarini2013_50km.csv'} --intensity-uncertainty 0,2%",
            "intensity_uncertainty",
            [0, 0.02],
            "Intensity uncertainty",
        ),
    ],
    ids=lambda value: str(value)[:9],
)
def test_a_design_study_carries_and_plots_what_varies(dpqkd, line, key, values, label):
    status, out, _ = dpqkd(line + " --out rows.json --plot a.svg")
    assert (status, [row[key] for row in json.loads(Path("rows.json").read_text())["rows"]]) == (
        0,
        values,
    )
    assert key.split("_")[-1] in out
    figure = Path("a.svg").read_text()
    assert label in figure
    assert "50 km" in figure or not line.startswith("keyrate")


class Vanishing:
    """A Dask client whose scheduler goes away after two points."""

    done = 0

    def __enter__(self):
        return self

    def __exit__(self, *_):
        pass

    def get_executor(self, **_):
        return self

    def submit(self, function, *arguments):
        future, self.done = Future(), self.done + 1
        if self.done > 2:
            future.set_exception(ConnectionResetError())
        else:
            future.set_result(function(*arguments))
        return future


def test_losing_the_scheduler_keeps_the_finished_rows(dpqkd, monkeypatch):
    monkeypatch.setattr(workers, "_client", lambda _: Vanishing())
    status, _, err = dpqkd("keyrate --mu 0.4 --scheduler gone --out rows.json")
    assert (status, len(json.loads(Path("rows.json").read_text())["rows"])) == (1, 2)
    assert re.fullmatch(r"error: lost the scheduler.*finished rows kept: 2\n", err)
    with pytest.raises(dp.WorkersLostError) as lost:
        dp.sweep(Source(), Link(), range(5), mu=0.4, executor=Vanishing())
    assert lost.value.finished["distance_km"] == [0, 1]
