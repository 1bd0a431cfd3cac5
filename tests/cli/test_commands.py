import contextlib
import csv
import json
import os
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import pytest

import dpqkd_optics as dp
from dpqkd_optics.proofs import path
from tests import oracles

COUNTS = oracles.SAMPLES / "lucamarini2013_50km.csv"


def rows(output):
    document = json.loads(output, parse_constant=pytest.fail)
    assert (document["format"], document["version"]) == (1, dp.__version__)
    assert document["inputs"]
    return document["rows"]


@pytest.mark.parametrize(
    ("line", "count", "keys"),
    [
        (
            "fidelity --phases 1,4,inf --mu 0.1,0.5",
            10,
            "phases mu j probability infidelity_simulated infidelity_exact infidelity_series "
            "fidelity_qutip cutoff agrees",
        ),
        (
            "keyrate --phases 3:4 --distance 0:0.3:0.1 --mu 0.02",
            8,
            "phases distance_km method mu decoys key_rate gain qber cross_checked",
        ),
        ("keyrate --distance 400", 1, "key_rate"),
        ("reach --phases inf --decoys none", 1, "phases method reach_km"),
        (
            "simulate --distance 0,50",
            2,
            "distance_km gain_simulated qber_simulated gain_model qber_model",
        ),
        (
            "tolerance --phases 8 --max-error 0,1deg --samples 2",
            2,
            "phases max_error key_rate_median key_rate_worst",
        ),
        ("analyze counts.csv --phases 8,inf", 2, "phases method key_rate cross_checked"),
    ],
)
def test_every_kind_of_output(dpqkd, line, count, keys):
    shutil.copy(COUNTS, "counts.csv")
    status, out, err = dpqkd(line + " --json --out rows.csv --plot figure.pdf")
    assert (status, err) == (0, "")
    written = list(csv.DictReader(Path("rows.csv").read_text().splitlines()))
    assert len(rows(out)) == len(written) == count
    assert set(keys.split()) <= set(rows(out)[0]) == set(written[0])
    assert Path("figure.pdf").read_bytes().startswith(b"%PDF")
    status, table, _ = dpqkd(line + " --out rows.json")
    assert status == 0
    assert "phases" in table
    assert Path("rows.json").read_text() == out


@pytest.mark.parametrize("kind", ["photons", "density", "wigner"])
def test_pictures_of_states(dpqkd, kind):
    assert dpqkd(f"fidelity --plot a.png --plot-kind {kind}")[0] == 0
    assert Path("a.png").read_bytes().startswith(b"\x89PNG")


def test_flags_reach_the_library(dpqkd):
    _, out, _ = dpqkd(
        "keyrate --json --phase-errors -0.01,0,0.02,0,0 --encoding-errors 0,0.9deg,0,0 "
        "--split 0.49 --dac-bits 9 --gain-error 0.001 --jitter 0.1 --link gys "
        "--misalignment 0.01 --distance 7 --mu 0.1 --decoys 0,0.01"
    )
    source = dp.Source(
        5, [-0.01, 0, 0.02, 0, 0], [0, 0.015707963267948967, 0, 0], 0.49, 0.1, 0.001, 9
    )
    link = dp.Link(0.21, misalignment=0.01, error_correction=1.22)
    assert rows(out) == dp.key_rate(source, link, 7, mu=0.1, decoys=[0.01, 0]).to_records()


@pytest.mark.parametrize(
    ("line", "named"),
    [
        ("keyrate --mu nan", "nan"),
        ("keyrate --mu abc", "'abc'"),
        ("keyrate --mu 20.5", "20.5"),
        ("keyrate --mu 0.1 --decoys 0.2", "0.2"),
        ("keyrate --distance -5", "-5"),
        ("keyrate --distance 9:1:1", "9:1:1"),
        ("keyrate --distance 0:1:0", "0:1:0"),
        ("keyrate --distance 0:1e9:1e-9", "1000000"),
        ("keyrate --phases 1:2000 --distance 0:1000", "2002000"),
        ("keyrate --phases 4097", "4097"),
        ("keyrate --phases 1:1e12", "at most"),
        ("keyrate --phases 4 --phase-errors 0,0", "got 2"),
        ("keyrate --phase-errors missing.csv", "missing.csv"),
        ("keyrate --decoys 0:0.08:0.01", "at most 8"),
        ("keyrate --link gsy", "gsy"),
        ("keyrate --method best", "best"),
        ("keyrate --jobs 0", "jobs"),
        ("keyrate --dac-bits 2.5", "2.5"),
        ("keyrate --out rates.txt", "rates.txt"),
        ("keyrate --out nowhere/rates.csv", "nowhere/rates.csv"),
        ("keyrate --out a.json --certificate a.json", "a.json"),
        ("keyrate --statistics a.csv", "16 points"),
        ("keyrate --colour", "--colour"),
        ("fidelity --j 10", "got 10"),
        ("fidelity --phases 4096 --j 4000", "j=4000"),
        ("fidelity --cutoff 100000", "100000"),
        ("tolerance --samples 1000000", "1000000"),
        ("tolerance --phases inf", "inf"),
        ("analyze missing.csv", "missing.csv"),
        ("verify .", "directory"),
    ],
)
def test_bad_input(dpqkd, line, named):
    status, out, err = dpqkd(line)
    assert (status, out, os.listdir()) == (2, "", [])
    assert named in err
    assert len(err.splitlines()) <= 2


def test_failed_checks_exit_with_1(dpqkd):
    status, out, err = dpqkd("fidelity --cutoff 5 --json")
    assert (status, rows(out)[0]["agrees"]) == (1, False)
    assert "cutoff 5 is too low" in err
    status, out, err = dpqkd("analyze", oracles.SAMPLES / "inconsistent_made_up.csv")
    assert (status, out) == (1, "")
    assert "line 3" in err


def test_certificates(dpqkd):
    assert dpqkd("keyrate --distance 50,200 --certificate many.json")[0] == 0
    assert [row["valid"] for row in rows(dpqkd("verify many.json --json")[1])] == [True, True]
    dpqkd("keyrate --distance 50 --mu 0.4 --certificate one.json --statistics gains.csv")
    proof = json.loads(Path("one.json").read_text())
    assert rows(dpqkd("analyze gains.csv --json")[1])[0]["key_rate"] == proof["key_rate"]
    Path("one.json").write_text(json.dumps(proof | {"key_rate": 1.00001 * proof["key_rate"]}))
    status, out, _ = dpqkd("verify one.json --json")
    assert (status, rows(out)[0]["valid"]) == (1, False)


def test_a_users_text_stays_text_and_their_file_stays_whole(dpqkd):
    name = "=SUM(1)$x^^$[bold].csv"
    shutil.copy(COUNTS, name)
    status, out, _ = dpqkd("analyze --out a.csv --plot a.svg", name)
    assert status == 0
    assert name in out
    assert name in Path("a.svg").read_text()
    (row,) = csv.DictReader(Path("a.csv").read_text().splitlines())
    assert row["data"] == "'" + name
    assert all("asymptotic" in text for text in (out, row["note"], Path("a.svg").read_text()))
    assert dpqkd("analyze", name, "--out", name)[0] == 2
    assert Path(name).read_bytes() == COUNTS.read_bytes()


def test_ctrl_c_keeps_the_finished_rows(dpqkd, monkeypatch):
    prove = path.prove

    def interrupted(task):
        if task.place.distance_km == 30:
            signal.raise_signal(signal.SIGINT)
        return prove(task)

    monkeypatch.setattr(path, "prove", interrupted)
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        assert dpqkd("keyrate --out rates.json")[0] == 130
    finally:
        signal.signal(signal.SIGINT, before)
    assert [row["distance_km"] for row in rows(Path("rates.json").read_text())] == [0, 10, 20]


@pytest.mark.skipif(os.name != "posix", reason="it needs a pseudo-terminal")
def test_a_progress_bar_shows_on_a_terminal():
    screen, terminal = os.openpty()
    command = [sys.executable, "-m", "dpqkd_optics", "keyrate", "--distance", "0,10", "--json"]
    options = {"stdout": subprocess.PIPE, "env": os.environ | {"TERM": "xterm"}}
    with subprocess.Popen(command, stderr=terminal, cwd=oracles.ROOT, **options) as process:
        os.close(terminal)
        shown = b""
        with contextlib.suppress(OSError):  # how Linux reports the end of a terminal
            while chunk := os.read(screen, 4096):
                shown += chunk
        os.close(screen)
        assert len(rows(process.stdout.read())) == 2
    assert b"2/2" in shown


@pytest.mark.parametrize(
    "line", ["--help", "keyrate --phases 4097", "keyrate --mu 21", "keyrate --out no/a.csv"]
)
def test_help_and_limits_do_not_wait_for_qutip(line):
    command = [sys.executable, "-X", "importtime", "-m", "dpqkd_optics", *line.split()]
    done = subprocess.run(command, capture_output=True, text=True, cwd=oracles.ROOT)
    assert done.returncode == (0 if line == "--help" else 2)
    assert "qutip" not in done.stderr


def test_verify_needs_neither_qutip_nor_matplotlib():
    script = """
import sys
from dpqkd_optics.cli.app import run
assert not any(run(["verify", name]) for name in sys.argv[1:])
assert not {"qutip", "matplotlib"} & set(sys.modules)
"""
    stored = [*oracles.DATA.glob("format[2-9]/*.json"), oracles.DATA / "format1/operator.json"]
    assert subprocess.run([sys.executable, "-c", script, *stored], cwd=oracles.ROOT).returncode == 0


@pytest.mark.skipif(os.name != "posix", reason="it signals a process group")
def test_ctrl_c_twice_with_workers():
    script = """
import os, signal, threading
from dpqkd_optics import Interrupted, Link, Source, sweep
def press(done, total):
    threading.Timer(0.2, os.killpg, (0, signal.SIGINT)).start()
    os.killpg(0, signal.SIGINT)
    signal.pause()
signal.signal(signal.SIGINT, signal.default_int_handler)
try:
    sweep(Source(10), Link(), [50] * 1100, jobs=2, progress=press)
except Interrupted as stop:
    print(len(stop.finished))
"""
    options = {"capture_output": True, "text": True, "start_new_session": True, "timeout": 120}
    done = subprocess.run([sys.executable, "-c", script], cwd=oracles.ROOT, **options)
    assert (done.returncode, done.stdout, done.stderr) == (0, "1\n", "")


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("simulate --mu 0.1,0.5", "--mu takes a number"),
        ("tolerance --distance 0,50", "--distance takes a number"),
        ("keyrate --distance 5 --loss-db 3", "give --distance or --loss-db, not both"),
        ("mdi --counts a.csv --gains a.csv", "give --gains or --counts, not both"),
    ],
)
def test_a_refusal_names_the_flags_that_were_typed(dpqkd, line, message):
    status, _, error = dpqkd(line)
    assert (status, message in error) == (2, True)
