import math

import numpy as np
import pytest
from matplotlib import pyplot
from matplotlib.figure import Figure

import dpqkd_optics as dp
from dpqkd_optics import Interferometer, Link, Source, plot


@pytest.fixture
def ax():
    return Figure().add_subplot()


def test_key_rate_draws_the_rates_and_leaves_zero_out(ax):
    rates = dp.sweep(Source(8), Link(), [100, 0, 200], mu=0.3)
    assert plot.key_rate(rates, ax) is ax
    (line,) = ax.lines
    np.testing.assert_array_equal(line.get_ydata(), [rates[1].key_rate, rates[0].key_rate, np.nan])
    assert "km" in ax.get_xlabel()


def test_unresolved_simulations_are_not_drawn(ax):
    rows = dp.cross_check([Source(4), Source(40)], 0.5, j=1)
    series, simulated, _ = plot.infidelity(rows, ax).lines
    assert list(series.get_ydata()) == [row.infidelity_series for row in rows]
    np.testing.assert_array_equal(simulated.get_ydata(), [rows[0].infidelity_simulated, np.nan])


def test_wigner_function_of_one_photon():
    ax = plot.wigner(Interferometer(Source(math.inf)), j=1)
    assert ax.images[0].get_array()[80, 80] == pytest.approx(-2 / math.pi)
    pyplot.close(ax.figure)


def test_photon_numbers(ax):
    plot.photon_numbers(Interferometer(Source(2), 1.0), j=1, ax=ax)
    heights = [bar.get_height() for bar in ax.patches[:2]]
    assert heights == pytest.approx([1 / math.sinh(1), 1 / 6 / math.sinh(1)])


def test_density_matrix_of_one_photon(ax):
    plot.density_matrix(Interferometer(Source(math.inf)), j=1, ax=ax, basis="y", photons=1)
    np.testing.assert_allclose(ax.images[0].get_array().filled(0), np.diag([0, 0.5, 0.5]))


def test_the_wrong_results_are_refused(ax):
    with pytest.raises(dp.InputError, match="KeyRate"):
        plot.key_rate(dp.cross_check(Source(4)), ax)
