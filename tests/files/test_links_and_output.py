import csv
import json
import math
import os

import pytest

import dpqkd_optics as dp
from dpqkd_optics import Link, Source


@pytest.mark.parametrize(
    "content",
    [
        'preset = "gys"\nmisalignment = 0.02',
        '[link]\r\nLoss-dB-per-km = "0,21"\r\nerror_correction = 1.22\r\nmisalignment = "2%"',
        'preset = "gys"\nmisalignment = 2e-2'.encode("utf-16"),
        '# \u00b5\npreset = "gys"\nmisalignment = 0.02'.encode("cp1252"),
    ],
)
def test_link_files(saved, content):
    assert dp.read_link(saved(content)) == Link(0.21, misalignment=0.02, error_correction=1.22)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("misalignement = 0.02", "did you mean 'misalignment'"),
        ("eta_bob = 0.1", "did you mean 'detector_efficiency'"),
        ("[lnik]\nmisalignment = 0.02", "did you mean 'link'"),
        ("misalignment = 3.3", "misalignment.*3.3"),
        ("misalignment = nan", "nan"),
        ("misalignment = 0,02", "line 1"),
        ("misalignment = 0.1\nMisalignment = 0.2", "twice"),
        ("# nothing", "no field"),
    ],
)
def test_bad_link_files(saved, content, message):
    with pytest.raises(dp.InputError, match=message):
        dp.read_link(saved(content))


def test_a_failed_write_leaves_the_old_file(tmp_path, monkeypatch):
    def full(_):
        raise OSError(28, "No space left on device")

    path = tmp_path / "rows.csv"
    path.write_text("old")
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(dp.InputError, match="No space"):
        dp.write_results(dp.cross_check(Source(4)), path)
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]


def test_written_numbers_read_back_exactly(tmp_path):
    result = dp.key_rate(Source(math.inf), Link(), 50, mu=0.5)
    for name in ("a.csv", "a.json"):
        dp.write_results(result, tmp_path / name)
    (row,) = csv.DictReader((tmp_path / "a.csv").read_text().splitlines())
    (record,) = json.loads((tmp_path / "a.json").read_text())["rows"]
    assert float(row["key_rate"]) == record["key_rate"] == result.key_rate
    assert row["phases"] == record["phases"] == "inf"
