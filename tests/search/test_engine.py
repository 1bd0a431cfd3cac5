"""The search's matrices against the bound's own, and its steps against finite differences."""

import numpy as np
import pytest

import dpqkd_optics as dp
from dpqkd_optics import Link, Receiver, Source
from dpqkd_optics.bounds import dual
from dpqkd_optics.bounds.finite import Block
from dpqkd_optics.bounds.operator_bound import plain_operators
from dpqkd_optics.schemes.bb84.operators import JointBound
from dpqkd_optics.search.engine import barrier, dense, feasibility, hessian
from dpqkd_optics.search.engine.factored import Factored
from dpqkd_optics.search.engine.point import Point
from dpqkd_optics.search.engine.terms import Terms
from dpqkd_optics.search.joint.case import Case
from tests.inside import model, run_events

ERRORS = (0.01, -0.02, 0.005, 0, 0.02)
DESIGN = {"mu": 0.2, "decoys": [0.05, 0], "shares": [0.7, 0.2, 0.1], "key_basis_share": 0.8}
SYSTEMS = {
    "even": (Source(6), Receiver(), False),
    "mixed rounds": (Source(5, ERRORS, (0, 0.02, 0.04, 0.03)), Receiver(), True),
    "a DAC": (Source(6, dac_bits=5, intensity_uncertainty=0.01), Receiver(), False),
    "every doubt": (
        Source(5, ERRORS, phase_uncertainty=0.003, encoding_uncertainty=0.01, leakage=1e-9),
        Receiver(True, 0.8, efficiency_uncertainty=0.02, dark_counts=1e-6),
        False,
    ),
}


@pytest.fixture(scope="module", params=SYSTEMS)
def posed(request):
    source, bob, mismatched = SYSTEMS[request.param]
    given = {"receiver": bob, "mismatched": mismatched, **DESIGN}
    counts = dp.key_length(Source(6), Link(), 10, 1e10, **given).statistics
    table = run_events(source, counts, bob, block := Block(1e10, 1e-10, 1e-15, 1.16))
    options = model(source).tagged(table, model(source).untagged(table, 1e-2))
    return Case.of_block(model(source), table, block, 1e-4).pose(next(iter(options.values())))


def terms_of(problem):
    return Terms.of(problem.operators, np.array([-1.0, 1.0] * len(problem.pairs)))


def hermitian(rng, shape):
    found = rng.normal(size=shape) + 1j * rng.normal(size=shape)
    return found + found.conj().swapaxes(-1, -2)


@pytest.mark.parametrize("form", [dense.Dense, Factored])
def test_the_search_sees_the_matrix_that_the_bound_charges(posed, form):
    (bound, problem), rng = posed, np.random.default_rng(0)
    terms, z = terms_of(problem), rng.normal(size=len(problem.pinned))
    z[problem.events :] = [-0.3] * problem.tags + np.abs(z[problem.uncertain]).tolist()
    ours = form(terms).combined(problem.local(z).coefficients)[: terms.encoded.blocks]
    theirs = np.concatenate(list(bound.operators.matrices(problem.coefficients(z))))
    assert np.abs(ours - theirs).max() < 1e-14 * np.abs(theirs).max()


@pytest.mark.parametrize("form", [dense.Dense, Factored])
def test_expectations_and_curvature_are_those_of_the_matrices(posed, form, monkeypatch):
    monkeypatch.setattr(dense, "_MOST_ENTRIES", 1)
    matrices, rng = form(terms_of(posed[1])), np.random.default_rng(1)
    each = np.array([matrices.combined(unit) for unit in np.eye(matrices.shape[0])])
    attack = hermitian(rng, each.shape[1:])
    attack = attack.real if matrices.is_real else attack
    expected = np.einsum("kbij,bji->k", each, attack).real
    assert matrices.expectations(attack) == pytest.approx(expected, abs=1e-13)

    first = rng.normal(size=(5, len(each))) * (rng.uniform(size=(5, len(each))) < 0.4)
    vectors = np.linalg.eigh(matrices.combined(rng.normal(size=len(each))))[1]
    sizes = np.abs(hermitian(rng, each.shape[1:]))
    inside = rng.uniform(size=vectors.shape[:2])
    speeds, roots, gains = matrices.derivatives(first, vectors, sizes, inside)
    expected = np.einsum("bni,kbnm,bmi,bi->k", vectors.conj(), each, vectors, inside, optimize=True)
    assert first * gains == pytest.approx(first * expected.real, abs=1e-12)
    rotated = vectors.conj().swapaxes(1, 2) @ np.tensordot(first, each, 1) @ vectors
    assert speeds == pytest.approx(np.einsum("vbii->vbi", rotated).real.reshape(5, -1), abs=1e-13)
    columns = (rotated * sizes).reshape(5, -1)
    factor = np.triu(hessian.factor_of(roots, np.eye(5)))
    expected = (columns @ columns.conj().T).real + np.eye(5)
    assert factor.T @ factor == pytest.approx(expected, abs=1e-12 * expected.max())


def test_nearly_collinear_rows_keep_their_difference():
    rng = np.random.default_rng(2)
    pieces, mix = rng.normal(size=(2, 3, 50)), np.array([[1, 0, 0], [1, 1e-9, 0], [0, 0, 1]])
    roots = [hessian.Root(slice(None), columns, mix) for columns in pieces]
    plain = np.linalg.qr((mix @ np.concatenate(pieces, axis=1)).T, "r")
    factor = hessian.factor_of(roots, np.zeros((3, 1)))
    assert np.abs(factor.diagonal()) == pytest.approx(np.abs(plain.diagonal()), rel=1e-5)


def test_the_newton_step_has_the_slope_and_curvature_of_the_value(posed):
    problem = posed[1]
    centre = barrier.solve(problem, barrier.beta_for(problem, 0.03))
    assert centre.newton_decrement < barrier.CENTRED
    point = centre.at(0.8 * centre.beta)
    point.differentiate()
    h = 1e-3 / point.newton_decrement**0.5
    low, high = (Point(problem, point.z + x * point.step, point.beta).value for x in (-h, h))
    assert (high - low) / (2 * h) == pytest.approx(point.slope, rel=1e-4)
    # The curvature leaves out how t couples an event's weight with a tag's credit.
    assert (2 * point.value - high - low) / h**2 == pytest.approx(point.slope, rel=0.01)


def test_the_gap_covers_what_a_finer_search_adds(posed):
    problem = posed[1]
    rough = barrier.solve(problem, barrier.beta_for(problem, 1e-2))
    fine = barrier.solve(problem, barrier.beta_for(problem, 1e-4), rough)
    assert rough.bound < fine.bound < rough.bound + rough.gap
    values = np.linalg.eigvalsh(fine.attack())
    assert -1e-9 < values.min() < values.max() < 1 + 1e-9


def test_a_gain_of_no_operator_is_not_taken_to_fit():
    """Its multiplier has no curvature, so there is no Newton step."""
    lit = dual.Term(np.eye(2) / 2, None, np.zeros((2, 2)), 0.0)
    terms = [[lit, lit._replace(centre=np.zeros((2, 2)))]]
    operators = plain_operators(np.zeros(2, int), terms, None, np.ones(2), 1e-3)
    assert not feasibility.gains_fit(operators, np.full((2, 2), 1e-3), False)


def test_counts_do_not_fit_by_a_search_that_stops_short(monkeypatch):
    counts = dp.key_length(source := Source(6), Link(), 10, 1e10, **DESIGN).statistics
    table = run_events(source, counts, block=Block(1e10, 1e-10, 1e-15, 1.16))
    bound, solve = JointBound(source, table, model(source).untagged(table, 1e-4)), barrier.solve
    assert feasibility.fit_counts(bound, 1e-10).fits
    monkeypatch.setattr(barrier, "solve", lambda one, *_: solve(one, barrier.beta_for(one, 0.1)))
    assert feasibility.fit_counts(bound, 1e-10).fits is None
