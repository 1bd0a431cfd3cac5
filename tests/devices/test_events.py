import math

import pytest

from dpqkd_optics.data import events
from dpqkd_optics.data.events import Events, Line


def line(place, basis, mu, detected, errors, margin=0.0):
    return Line(place, basis, (mu,), (events.span_of(mu, 0, margin),), 1000, detected, errors)


LINES = [
    line(0, "key", 0.5, 100, 3),
    line(1, "key", 0.1, 20, math.nan),
    line(2, "key", 0, 2, 0),
    line(3, "test", 0.5, 90, 4),
    line(4, "test", 0, 2, 2),
    line(5, "mixed", 0.5, 95, 50),
]


def test_a_block_counts_each_click_once():
    table = Events.of(LINES, is_finite=True)
    assert sum(event.count for event in table.used) == sum(one.detected for one in LINES)
    pairs = [(event.mu, pair) for event in table.used for pair in event.clicks]
    assert len(pairs) == len(set(pairs))
    assert [row.total.line for row in table.keyed] == [0, 2]


def test_a_rate_takes_the_signal_and_one_vacuum():
    table = Events.of(LINES, is_finite=False)
    assert [event.line for event in table.used] == [0, 1, 2, 3, 3, 5, 5]
    assert table.keyed == [table.signal]


def test_a_line_without_a_basis_stands_for_both():
    table = Events.of([line(0, "both", 0.5, 100, 3)], is_finite=False)
    assert [event.clicks for event in table.used] == [events.KEY, events.RIGHT, events.WRONG]
    assert [event.gain[0] for event in table.used] == [0.1, 0.097, 0.003]


@pytest.mark.parametrize(("margin", "wrong"), [(0, (0.001, 0.001)), (1e-4, (0, 0.002))])
def test_the_errors_recorded_for_a_vacuum_are_not_believed(margin, wrong):
    (row,) = line(0, "test", 0, 2, 2, margin).rows(carries_key=False)
    assert (row.wrong.gain, row.is_split) == (wrong, False)


def test_each_widening_holds_the_smaller_ones():
    table = Events.of(LINES, is_finite=False)
    for inner, outer in zip(table.widened(0.4).totals, table.widened().totals, strict=True):
        assert outer.gain[0] < inner.gain[0] < inner.count / 1000 < inner.gain[1] < outer.gain[1]
