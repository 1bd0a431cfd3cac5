"""A PM2 that is known only to within bounds."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import optimize

import dpqkd_optics as dp
from dpqkd_optics import Link, Source
from dpqkd_optics.schemes.bb84.operators import JointBound
from dpqkd_optics.search.engine.corners import Corners
from dpqkd_optics.search.joint.multipliers import best_multipliers
from tests import attacks, leaky
from tests.inside import credit, link_events, model

MUS = (0.3, 0.003, 0)


@pytest.mark.parametrize(
    "corners", [[(1, -1, 1, -1), (-1, 1, -1, 1)], [(1, 1, -1, 1), (1, -1, -1, 1), (0.3, -1, 1, 0)]]
)
def test_eve_knows_each_pulses_corner(corners):
    """She measures the true test basis, which leans towards the key bits. The lab sees the mean."""
    width, rows = 0.15, [(basis, mu) for basis in ("key", "test") for mu in MUS]
    gains, truth = 0, 0
    for signs in corners:
        true = Source(8, encoding_errors=width * np.array(signs))
        turn = np.exp(-1j * width * signs[1] * np.tril_indices(10)[1])
        pairs = zip(np.eye(2), leaky.honest(10, 0.05), strict=True)
        kraus = [np.kron(record[:, None], own * turn) for record, own in pairs]
        gains += np.array([attacks.gains(true, kraus, mu, x) for x, mu in rows]) / len(corners)
        truth += attacks.secret_bits(true, kraus, MUS[0]) / len(corners)
    (bases, mus), total = zip(*rows, strict=True), gains.sum(axis=1)
    data = dp.Measurements(mus, total, gains[:, 1] / total, basis=bases)
    assert 0 < credit(Source(8, encoding_uncertainty=width), data) <= truth
    assert len(corners) > 2 or truth < credit(Source(8), data)


@pytest.mark.parametrize(("split", "width"), [(0.5, 0.1), (0.3, 0.02)])
def test_no_pm2_within_the_bounds_has_a_greater_charge(split, width):
    rng, stated = np.random.default_rng(5), np.array([0, 0.1, -0.05, 0.02])
    source = Source(3, None, stated, split, encoding_uncertainty=width)
    bound, y, q, *_ = best_multipliers(model(source), link_events(source, Link(), 0, MUS, True), 1)
    best = np.concatenate((y, -bound.credits(q).ravel()))
    for coefficients in (best, best * rng.normal(1, 0.01, len(best)), rng.normal(size=len(best))):
        found = []
        for _ in range(15):
            shifts = width * rng.uniform(-1.5, 1.5, 4).clip(-1, 1)
            shifts[2] = shifts[0]  # which leaves chi as stated
            true = replace(source, encoding_errors=stated + shifts, encoding_uncertainty=0)
            found.append(JointBound(true, bound.table, bound.choices).charge(coefficients))
        assert max(found) <= bound.charge(coefficients)


def test_the_chances_of_the_corners_minimise_the_barrier():
    values, beta = np.random.default_rng(1).normal(size=(6, 3)), 0.05

    def smoothed(odds):
        chances = np.repeat(np.exp(odds) / np.exp(odds).sum(), 2)[:, None]
        grid = np.linspace(1e-5, 1 - 1e-5, 4001)[:, None, None] * chances
        return (-values * grid - beta * np.log(grid * (chances - grid))).min(axis=0).sum()

    odds = optimize.minimize(smoothed, np.zeros(3), method="Nelder-Mead").x
    found = Corners(values, 3, 2, beta).weights[::2, 0]
    assert found == pytest.approx(np.exp(odds) / np.exp(odds).sum(), rel=0.01)


@pytest.mark.parametrize("phases", [5, float("inf")])
def test_the_worst_fidelity(phases):
    source = Source(phases, encoding_uncertainty=0.05, phase_uncertainty=0.01)
    (row,), rng = dp.cross_check(source, 0.2, 1), np.random.default_rng(2)
    inside = [
        dp.infidelity_exact(Source(phases, encoding_errors=rng.uniform(-0.05, 0.05, 4)), 0.2, 1)
        for _ in range(20)
    ]
    assert row.agrees
    assert max(inside) <= row.infidelity_worst_simulated <= row.infidelity_worst_bound


def test_a_cutoff_that_the_uncertainty_does_not_allow():
    wide, nothing = Source(8, encoding_uncertainty=0.2), dp.Measurements([0.5, 0.1], [0, 0], [0, 0])
    assert dp.analyze(wide, nothing).key_rate == 0
    proof = dp.key_rate(Source(8, encoding_uncertainty=0.1), Link(), 10, mu=0.5).certificate
    proof["source"]["encoding_uncertainty"] = 0.2
    with pytest.raises(dp.InputError, match="allows a cutoff of"):
        dp.verify(proof)
