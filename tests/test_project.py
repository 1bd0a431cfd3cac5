"""The project as a whole: its layers, its settings and its examples."""

import ast
import graphlib
import runpy
import subprocess
import sys

import nbclient
import nbformat
import pytest
from matplotlib import pyplot

from tests.oracles import ROOT

LAYERS = [
    "devices",
    "data",
    "inputs",
    "optics",
    "analytic",
    "bounds",
    "search",
    "validation",
    "certificates",
    "files",
    "diagnostics",
    "proofs",
    "schemes",
    "studies",
    "plot",
    "cli",
]


def imports_of(path):
    """The modules that a file imports, as full names."""
    package = path.relative_to(ROOT).parts[:-1]
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            base = package[: len(package) + 1 - node.level] if node.level else ()
            base = ".".join(filter(None, (*base, node.module)))
            yield from (
                f"{base}.{a.name}" if f"{base}.{a.name}" in MODULES else base for a in node.names
            )


MODULES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): path
    for path in (ROOT / "dpqkd_optics").rglob("*.py")
}


def test_imports_point_one_way():
    graph = {
        name: set(imports_of(path)) for name, path in MODULES.items() if name != "dpqkd_optics"
    }
    graphlib.TopologicalSorter(graph).prepare()  # raises if there is a circle
    for name, imported in graph.items():
        layer = name.split(".")[1]
        assert "dpqkd_optics" not in imported, name
        assert layer == "optics" or "qutip" not in imported, name
        banned = set(LAYERS[LAYERS.index(layer) + 1 :] if layer in LAYERS else LAYERS[1:-1])
        is_closed_form = layer == "schemes" and not name.endswith(".gate")
        if is_closed_form or layer in ("analytic", "bounds", "search"):
            banned.add("optics")
        assert not banned & {one.split(".")[1] for one in imported if one in graph}, name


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
        ("blind_computing", "T = 0.1: 5.5e+06 pulses a qubit, and the least N is 17"),
        ("coin_flipping", "10 km, K = 9000, mu = 0.0089: classical 0.9367; the least N is 3"),
        ("strong_reference", "N = 10: 2.03e-02 bits with equal pulses, 7.16e-03 at 1e9 photons"),
        ("counts_to_key", "bits. Valid: True\nWith the plan: 1,4"),
        ("choose_a_modulator", "the least N is 8"),
        ("compare_methods", "tight: key at 157.5 km\ncao2015: key at 42.5 km"),
        (
            "other_encodings",
            "D: S2 = +1, S3 = +0\nA: S2 = -1, S3 = +0\nL: S2 = +0, S3 = +1\nR: S2 = +0, S3 = -1\n"
            "bit 0: 0% of the light is late\nbit 1: 100% of the light is late\nSame fidelity: True",
        ),
        ("mdi_two_sources", "Valid: True"),
        (
            "own_light",
            "Laser: 16.9 Mbit. Agrees: True. Valid: True\nThermal: 9.3 Mbit. Agrees: True",
        ),
        ("transmitter_costs", "settling: 3.9% alone, 21.8% with"),
        ("simulate_interferometer", "6.507128e-04 from the kets"),
        ("validate_fidelity_bound", "All agree: True\nThe series is loose at N = [5, 6, 7]"),
    ],
    ids=lambda value: value[:26],
)
def test_examples(name, expected, capsys):
    runpy.run_path(str(ROOT / "examples" / f"{name}.py"), run_name="__main__")
    pyplot.close("all")
    assert expected in capsys.readouterr().out


def test_the_notebook(tmp_path, monkeypatch):
    monkeypatch.delenv("MPLBACKEND")
    monkeypatch.setenv("PYTHONPATH", str(ROOT))
    notebook = nbformat.read(ROOT / "examples/first_hour.ipynb", as_version=4)
    nbclient.NotebookClient(
        notebook, timeout=300, resources={"metadata": {"path": tmp_path}}
    ).execute()
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", ())]
    printed = "".join(output.get("text", "") for output in outputs)
    assert all(text in printed for text in ("1 - F = 6.50", "All agree: True", "Valid: True"))
    assert sum("image/png" in output.get("data", ()) for output in outputs) == 4
