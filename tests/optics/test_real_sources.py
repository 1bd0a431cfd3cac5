"""The simulation and the closed forms of real transmitters, against the obvious construction."""

import math

import numpy as np
import pytest

import dpqkd_optics as dp
from dpqkd_optics import Interferometer, Link, Source
from tests import attacks, oracles

SOURCES = [
    Source(5, phase_weights=[2, 2, 1, 1, 0], gain_error=0.01),
    Source(3, secret_jitter=0.4),
    Source(math.inf, randomness=0.8, secret_jitter=0.1),
    Source(3, encoding="time-bin"),
    Source(4, gain_error=0.01, jitter=1e-9, encoding="time-bin-swapped"),
]


@pytest.mark.parametrize("source", SOURCES, ids=repr)
def test_the_states(source):
    optics = Interferometer(source, 0.05)
    size = optics.cutoff
    assert np.allclose(optics.mixture().full(), oracles.mixture(source, 0.05, size), atol=1e-13)
    n, k = np.tril_indices(size)
    places = np.ix_(*[(n - k) * size + k] * 2)
    for b, expected in enumerate(attacks.encoded(source, 0.05, size)):
        assert np.allclose(optics.state("xy"[b % 2], b // 2).full()[places], expected, atol=1e-13)


@pytest.mark.parametrize("source", SOURCES, ids=repr)
def test_the_closed_forms_and_the_link(source):
    optics = Interferometer(source, 0.3)
    for row in dp.cross_check(source, 0.3, [0, 1, 2]):
        assert row.agrees, row.note
        assert dp.infidelity_exact(source, 0.3, row.j) == row.infidelity_exact
        assert optics.infidelity(row.j) == pytest.approx(row.infidelity_exact, rel=1e-6, abs=1e-25)
        assert optics.probability(row.j) == pytest.approx(row.probability)
    assert dp.simulate(source, Link(), 20, 0.3)[0].agrees
    assert dp.simulate(source, Link(), 20, 0.3, receiver=dp.Receiver(True, 0.7))[0].agrees


def test_the_components_of_unequal_chances_add_up_to_the_source():
    optics = Interferometer(SOURCES[0], 0.3)
    total = sum(optics.probability(j) * optics.mixture(j) for j in range(5))
    assert (total - optics.mixture()).norm() < 1e-13
