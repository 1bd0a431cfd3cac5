"""The closed forms over arrays, against the same one point at a time."""

from dataclasses import replace

import numpy as np
import pytest

import dpqkd_optics as dp
from dpqkd_optics import Source

MUS = np.array([1e-3, 0.1, 0.5, 3])
ERRORS = np.random.default_rng(0).uniform(-1, 1, (4, 6)) * [[0], [1e-9], [0.01], [1]]
SOURCES = [
    Source(6),
    Source(6, split=0.4, gain_error=0.01, dac_bits=6, phase_weights=[1, 2] * 3),
    Source(6, encoding_errors=[0, 0.1, 0, 0]),
    Source(6, jitter=0.05),
]


@pytest.mark.parametrize("source", SOURCES, ids=repr)
@pytest.mark.parametrize(
    "form", [dp.component_probability, dp.infidelity_exact, dp.infidelity_series]
)
def test_a_grid_of_intensities_and_modulators(form, source):
    for j in (0, 1, 3):
        found = form(source, MUS[:3, None], j, phase_errors=ERRORS)
        each = [[form(replace(source, phase_errors=x), mu, j) for x in ERRORS] for mu in MUS[:3]]
        assert found == pytest.approx(np.array(each), rel=1e-9, abs=0)


def test_tiny_values_keep_their_precision():
    found = dp.infidelity_exact(Source(16), MUS, 1)
    assert found[0] == pytest.approx(2.800475e-63, rel=1e-6, abs=0)
    assert dp.infidelity_first_order(Source(16), MUS, 1)[:2] == pytest.approx(
        found[:2], rel=1e-9, abs=0
    )


def test_the_other_arguments():
    source = Source(6)
    found = dp.infidelity_intensities(source, MUS[1:, None], [0, 0.05])
    assert found[1, 1] == dp.infidelity_intensities(source, 0.5, 0.05)
    assert dp.infidelity_series(source, MUS, 2, order=0).tolist() == [0.5] * 4
    assert dp.infidelity_exact(source, [], 1).shape == (0,)


@pytest.mark.parametrize(
    ("mu", "errors", "message"),
    [
        ([0.5, -1], None, "mu must be a number at least"),
        ([0.5, np.nan], None, "got nan"),
        (["0.5"], None, "array of real numbers"),
        ([[1], [1, 2]], None, "equally long"),
        (0.5, np.zeros((6, 2)), "last axis of 6"),
        (MUS[:3], ERRORS, r"do not broadcast: mu \(3,\), phase_errors \(4,\)"),
    ],
)
def test_bad_arrays(mu, errors, message):
    with pytest.raises(dp.InputError, match=message):
        dp.infidelity_exact(Source(6), mu, 1, phase_errors=errors)


def test_a_column_as_an_array():
    table = dp.sweep(Source(8), dp.Link(), [0, 50], mu=0.5)
    assert (2 * table.array("key_rate")).tolist() == [2 * x for x in table["key_rate"]]
    assert table.array("decoys").shape == (2, 2)
    assert np.isnan(table.array("dac_bits")).all()
