"""The project as a whole: its layers, its public names, its examples and its docs."""

import ast
import re
import runpy
import shlex
import shutil
import subprocess
import sys

import pytest
from matplotlib import pyplot

import dpqkd_optics as dp
from tests.oracles import ROOT

LAYERS = [
    "devices",
    "optics",
    "analytic",
    "validation",
    "bounds",
    "search",
    "certificates",
    "files",
    "studies",
    "plot",
    "cli",
]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


@pytest.mark.parametrize("layer", LAYERS)
def test_imports_point_up(layer):
    banned = set(LAYERS[LAYERS.index(layer) + 1 :]) | ({"qutip"} if layer != "optics" else set())
    if layer in ("analytic", "bounds", "certificates"):
        banned |= {"optics", "validation"}
    for path in (ROOT / "dpqkd_optics" / layer).rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ImportFrom) and node.level != 1 and node.module:
                assert node.module.split(".")[0] not in banned, path
            if isinstance(node, ast.Import):
                assert not banned & {alias.name for alias in node.names}, path


def test_every_public_name_exists_and_is_documented():
    page = (ROOT / "docs/python.md").read_text(encoding="utf-8")
    for module in (dp, dp.plot):
        for name in module.__all__:
            assert getattr(module, name).__doc__
            assert f"`{name}" in page


def test_no_global_setting_changes():
    script = """
import os, matplotlib, mpmath, numpy, qutip
def settings():
    return repr((qutip.settings.core, numpy.geterr(), numpy.get_printoptions(), mpmath.mp.prec,
                 dict.items(matplotlib.rcParams), os.environ))
before = settings()
from dpqkd_optics import *
assert verify(key_rate(Source(4, encoding_errors=[0, 0.01, 0, 0]), Link(), 5).certificate)[0].valid
assert settings() == before
"""
    assert subprocess.run([sys.executable, "-c", script], cwd=ROOT).returncode == 0


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("analyze_measurements", "1.038e-03 bits per pulse"),
        ("calibration_to_certificate", "Valid: True"),
        ("counts_to_key", "bits. Valid: True\nWith the plan: 1,4"),
        ("choose_a_modulator", "the least N is 8"),
        ("compare_methods", "tight: key at 157.5 km\ncao2015: key at 42.5 km"),
        (
            "other_encodings",
            "D: S2 = +1, S3 = +0\nA: S2 = -1, S3 = +0\nL: S2 = +0, S3 = +1\nR: S2 = +0, S3 = -1\n"
            "bit 0: 0% of the light is late\nbit 1: 100% of the light is late\nSame fidelity: True",
        ),
        ("mdi_two_sources", "Valid: True"),
        ("simulate_interferometer", "6.507128e-04 from the kets"),
        ("validate_fidelity_bound", "All agree: True\nThe series is loose at N = [5, 6, 7]"),
    ],
    ids=lambda value: value[:26],
)
def test_examples(name, expected, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    runpy.run_path(str(ROOT / "examples" / f"{name}.py"), run_name="__main__")
    pyplot.close("all")
    assert expected in capsys.readouterr().out


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_docs_run_and_their_links_lead_somewhere(page, dpqkd):
    text = page.read_text(encoding="utf-8")
    shutil.copytree(ROOT / "examples", "examples")
    for language, block in re.findall(r"```(sh|python)\n(.*?)```", text, re.DOTALL):
        if language == "python":
            exec(block, {})
        for line in block.splitlines() if language == "sh" else ():
            assert dpqkd("", *shlex.split(line)[1:])[0] == 0, line
    pyplot.close("all")
    for target, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", text):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            titles = re.findall(r"(?m)^#+ (.*)", path.read_text(encoding="utf-8"))
            assert anchor in [re.sub(r"[^\w -]", "", t).lower().replace(" ", "-") for t in titles]
