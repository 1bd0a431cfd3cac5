"""The manual: its code runs, the output that it shows is real, and nothing is left out."""

import re
import shlex
import shutil
from pathlib import Path

import pytest
from matplotlib import pyplot
from typer.main import get_command

import dpqkd_optics as dp
from dpqkd_optics.cli.app import app
from tests.oracles import ROOT

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
NUMBER = r"\d[\d.,]*(?:e[-+]\d+)?"


def assert_shows(real, shown):
    words = (re.sub(rf"{NUMBER}|--+", "", text).split() for text in (real, shown))
    assert next(words) == next(words)
    ours, theirs = (
        [float(x.strip(".")) for one in re.findall(NUMBER, text) for x in _numbers(one)]
        for text in (real, shown)
    )
    assert ours == pytest.approx(theirs, rel=5e-3, abs=1e-28)


def _numbers(text):
    """Commas divide the thousands of one number, or else a list."""
    is_one = re.fullmatch(r"\d{1,3}(,\d{3})+", text)
    return [text.replace(",", "")] if is_one else filter(None, text.split(","))


@each_page
def test_its_code_runs_and_prints_what_it_shows(page, dpqkd, capsys):
    text, names = page.read_text(encoding="utf-8"), {}
    shutil.copytree(ROOT / "examples", "examples")
    blocks = r"```(sh|console|python)\n(.*?)```(?:\n\n```text\n(.*?)```)?"
    for language, block, printed in re.findall(blocks, text, re.DOTALL):
        if language == "python":
            exec(block, names)
            out = capsys.readouterr().out
            assert_shows(out if printed else "", printed)
        elif language == "console":
            line, _, shown = block.partition("\n")
            assert_shows(dpqkd("", *shlex.split(line)[2:])[1], shown)
        else:
            for line in block.splitlines():
                assert dpqkd("", *shlex.split(line)[1:])[0] == 0, line
    pyplot.close("all")
    if page.parent.name == "tutorials":
        assert all(Path(name).exists() for name in re.findall(r"figures/(\w+\.png)", text))


@each_page
def test_its_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            titles = re.findall(r"(?m)^#+ (.*)", path.read_text(encoding="utf-8"))
            assert anchor in [re.sub(r"[^\w -]", "", t).lower().replace(" ", "-") for t in titles]


def test_every_public_name_has_a_docstring_and_a_page():
    guide, index = ((ROOT / "docs" / x).read_text("utf-8") for x in ("python.md", "api.rst"))
    for module, prefix in ((dp, ""), (dp.plot, "plot."), (dp.elements, "elements.")):
        for name in set(module.__all__) - {"plot", "elements"}:
            assert getattr(module, name).__doc__
            assert f"`{name}" in guide
            assert f"   {prefix}{name}\n" in index


def test_the_tutorials_files_are_the_examples():
    page = (ROOT / "docs/tutorials/counts-to-key.md").read_text("utf-8")
    for name in ("setup_run_made_up.toml", "counts_made_up.csv"):
        assert (ROOT / "examples/data" / name).read_text("utf-8").partition("\n")[2] in page


@pytest.mark.parametrize("command", get_command(app).commands)
def test_the_help_needs_no_term_of_the_proofs(command, dpqkd):
    status, out, _ = dpqkd(f"{command} --help")
    words = set(re.findall(r"[a-z]+", re.sub(r"--[a-z-]+", "", out).lower()))
    terms = {"plan", "weight", "credit", "tag", "multiplier", "price", "component", "event"}
    assert (status, words & (terms | {f"{x}s" for x in terms})) == (0, set())
