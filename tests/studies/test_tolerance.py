"""How large a flaw may be."""

import json
import math
from dataclasses import replace

import pytest
from hypothesis import given
from hypothesis import strategies as st

import dpqkd_optics as dp
from dpqkd_optics import Source
from dpqkd_optics.search.sizes import largest_size
from tests.studies.test_transmitters import BLOCK, LINK, POINT


def following(size):
    """The next number of two digits."""
    digits, power = f"{size:.1e}".split("e")
    return float(f"{float(digits) + 0.1:.1f}e{power}")


@given(st.floats(-14, 0), st.floats(0.3, 3), st.floats(0.05, 0.99), st.booleans())
def test_the_search_ends_between_two_neighbours(log, power, target, has_floor):
    calls = []

    def key(size):
        calls.append(size)
        loss = (size / 10**log) ** power
        return max(1 - loss, 0) if has_floor else math.exp(-min(loss, 700))

    found = largest_size(key, target, 1e-6, 100, 1)
    assert len(calls) < 28
    assert key(found) >= target
    assert found in (0, 100) or target > key(following(found))


@pytest.mark.parametrize(
    ("base", "name"),
    [(Source(8), "leakage"), (Source(8), "pattern_error"), (Source(math.inf), "visibility")],
)
def test_the_answer_meets_the_target_and_the_next_does_not(base, name):
    (row,) = dp.tolerance(base, LINK, flaw=name, target_share=0.8, **POINT)
    without, at, beyond = dp.sweep(
        [replace(base, **{name: x}) for x in (0, row.allowed, following(row.allowed))],
        LINK,
        **POINT,
    )["key_rate"]
    assert (row.key_rate_without, row.key_rate) == (without, at)
    assert at >= 0.8 * without > beyond
    assert len(row.tried) < 10


def test_a_block_and_a_target_in_bits():
    source = Source(8, leakage=1e-5)
    (row,) = dp.tolerance(source, LINK, flaw="all", target_key=1e7, **BLOCK)
    found = dp.key_length(replace(source, leakage=row.allowed), LINK, **BLOCK)
    assert 1e7 <= found.key_length == round(row.key_rate * 1e10) < 1.02e7
    assert (row.flaw, row.stated, row.is_within) == ("leakage", 1e-5, False)
    hopeless = dp.tolerance(source, LINK, flaw="leakage", target_key=1e8, **BLOCK)
    assert math.isnan(hopeless[0].allowed)
    assert "Even with no leakage" in hopeless.to_text()


def test_flaws_of_which_more_is_better():
    (q,) = dp.tolerance(Source(math.inf), LINK, flaw="randomness", **POINT)
    (width,) = dp.tolerance(Source(4), LINK, flaw="secret_jitter", **POINT)
    for row, source in ((q, Source(math.inf)), (width, Source(4))):
        rates = [
            dp.key_rate(replace(source, **{row.flaw: row.allowed * x}), LINK, **POINT).key_rate
            for x in (1, 0.9)
        ]
        assert rates[0] >= 0.9 * row.key_rate_without > rates[1]
    assert (q.is_within, width.is_within) == (True, False)


def test_the_screen_answers_in_the_unit_of_the_question(dpqkd):
    line = "tolerance --phases 8 --mu 0.5 --decoys 0.1,0 --distance 20 "
    out = dpqkd(line + "--intensity-uncertainty 1% --flaw all --plot a.png --out a.json")[1]
    with open("a.json") as file:
        (row,) = json.load(file)["rows"]
    assert f"<= {100 * row['allowed']:g}%" in out
    out = dpqkd(line + "--max-error 0.1deg --samples 1")[1]
    assert "errors up to 0.1 deg" in out
    assert " rad" not in out


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"flaw": "leak"}, "any of phase_uncertainty"),
        ({"flaw": "all"}, "has no flaw"),
        ({"flaw": "visibility"}, "--phases inf"),
        ({"flaw": "leakage", "method": "cao2015"}, "no proof for side channels"),
        ({"flaw": "leakage", "max_error": 0.1}, "searched for"),
        ({"flaw": "leakage", "units": {"leakage": "deg"}}, "unit of leakage"),
        ({"pulses": 1e9, "method": "cao2015"}, "finite block"),
    ],
)
def test_bad_questions(given, message):
    with pytest.raises(dp.InputError, match=message):
        dp.tolerance(Source(8), LINK, 10, **given)
