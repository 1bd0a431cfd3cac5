"""One declaration of each option serves Python, the flags and the set-up file."""

import dataclasses
import inspect

import pytest
from typer.main import get_command

import dpqkd_optics as dp
from dpqkd_optics.cli.app import app
from dpqkd_optics.inputs import keywords
from dpqkd_optics.inputs.request import Request
from tests import oracles

RELEASED = oracles.reference("interface.json")


def test_type_checkers_know_every_option():
    named = {"source", "link", "distance_km", "pulses", "flaw", "max_error", "setup"}
    options = {x.name for x in dataclasses.fields(Request)} - named
    for kind in (keywords.OnePoint, keywords.ManyPoints):
        assert set(kind.__annotations__) == options


@pytest.mark.parametrize("name", RELEASED["functions"])
def test_every_released_argument_keeps_its_name_and_place(name):
    found = inspect.signature(getattr(dp, name)).parameters
    positional, by_keyword = RELEASED["functions"][name]
    assert [k for k, x in found.items() if x.kind is not x.KEYWORD_ONLY][
        : len(positional)
    ] == positional
    assert set(by_keyword) <= set(found)


@pytest.mark.parametrize("name", RELEASED["commands"])
def test_every_released_flag_is_still_there(name):
    found = {
        flag
        for x in get_command(app).commands[name].params
        for flag in (*x.opts, *x.secondary_opts)
    }
    assert set(RELEASED["commands"][name].split()) <= found


def test_an_option_of_another_study_is_refused():
    with pytest.raises(
        TypeError, match=r"key_rate\(\) got an unexpected keyword argument 'secrecy'"
    ):
        dp.key_rate(dp.Source(), dp.Link(), 0, secrecy=1e-9)


def test_docstrings_describe_each_argument():
    assert "secrecy: The chance allowed" in dp.key_length.__doc__
    assert "secrecy" not in dp.key_rate.__doc__
    assert "leakage: eps" in dp.Source.__doc__
