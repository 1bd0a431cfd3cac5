import math
from xml.etree import ElementTree

import numpy as np
import pytest
import qutip
from matplotlib import pyplot
from matplotlib.figure import Figure

import dpqkd_optics as dp
from dpqkd_optics import Interferometer, Link, Source, plot
from dpqkd_optics.plot._rates import curves
from dpqkd_optics.plot._style import save
from tests.oracles import FAULTS


@pytest.fixture
def ax():
    return Figure().add_subplot()


def test_key_rate_draws_the_rates_and_leaves_zero_out(ax):
    rates = dp.sweep(Source(8), Link(), [100, 0, 200], mu=0.3)
    assert plot.key_rate(rates, ax) is ax
    (line,) = ax.lines
    x, y = map(np.array, line.get_data())
    np.testing.assert_array_equal(y[[0, 1, -1]], [rates[1].key_rate, rates[0].key_rate, np.nan])
    assert x[y > 0].max() == pytest.approx(dp.reach(Source(8), Link(), mu=0.3).reach_km, abs=1.6)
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


def test_state_plots_take_a_qobj(ax):
    values = plot.wigner(qutip.coherent(20, 1 + 0.5j), ax=ax).images[0]
    row, column = np.unravel_index(values.get_array().argmax(), values.get_array().shape)
    left, right, *_ = values.get_extent()
    middles = np.linspace(left, right, 2 * 161 + 1)[1::2]
    assert (middles[column], middles[row], left) == pytest.approx((1, 0.5, -right), abs=0.03)

    ket = Interferometer(Source(math.inf)).state("y", 0, j=1)
    image = plot.density_matrix(ket, ax=Figure().add_subplot(), photons=1).images[0]
    np.testing.assert_allclose(image.get_array().filled(0)[1:, 1:], 0.5)
    (bar,) = plot.photon_numbers(ket, ax=Figure().add_subplot()).patches
    assert (bar.get_center()[0], bar.get_height()) == pytest.approx((1, 1))
    for given, cause in ((ket, "ptrace"), (qutip.destroy(3), "density matrix"), ("rho", "Qobj")):
        with pytest.raises(dp.InputError, match=cause):
            plot.wigner(given, ax=ax)


@pytest.mark.filterwarnings("ignore::dpqkd_optics.DataWarning")
def test_a_users_names_stay_text(tmp_path):
    name = "a\x1b$\\no{$"
    run = dp.read_measurements(FAULTS / "dash_for_zero.xlsx")
    runs = [run.changed(run=name + x, name=name) for x in "12"]
    rates, lengths = (
        dp.analyze(Source(4), runs, failure_probability=1e-10),
        dp.key_length(Source(4), counts=runs),
    )
    for draw in (
        lambda ax: plot.analysis(rates, ax),
        lambda ax: plot.key_length(lengths, ax),
        lambda ax: plot.key_length(lengths[0], ax),
        lambda ax: curves(ax, rates, "run", "key_rate"),
    ):
        save(draw, tmp_path / "a.svg")
        ElementTree.parse(tmp_path / "a.svg")
    assert "a\\x1b$\\no{$1" in rates.to_text()
    assert "\x1b" not in rates.to_text() + str(lengths[0])
