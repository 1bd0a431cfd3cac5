"""Counts that no channel gives must never become a key."""

import itertools

import numpy as np
import pytest
from scipy import special

import dpqkd_optics as dp
from dpqkd_optics import Source
from dpqkd_optics.bounds.finite import Block
from dpqkd_optics.certificates import writing
from dpqkd_optics.proofs import path
from dpqkd_optics.proofs.consistency import Conflict
from dpqkd_optics.proofs.finite_key import FiniteKey
from dpqkd_optics.schemes.bb84.operators import JointBound
from dpqkd_optics.search.engine import barrier, feasibility
from dpqkd_optics.search.engine.data import Data
from dpqkd_optics.search.engine.problems import Dual
from dpqkd_optics.search.joint import consistency
from tests.inside import run_task
from tests.oracles import FAULTS

UNCERTAIN = Source(8, phase_uncertainty=0.02)


def test_a_misrecorded_decoy_that_fits_only_at_the_default_scales():
    with pytest.raises(dp.InconsistentDataError, match=r"no channel can.*intensity 0\.072"):
        dp.key_length(UNCERTAIN, counts=FAULTS / "decoy_misrecorded.csv")
    (verdict,) = dp.verify(FAULTS / "every_sifted_bit.json")
    assert (verdict.valid, verdict.key_length_supported) == (False, 0)


def test_a_credit_above_the_sifted_bits_is_refused_by_itself(monkeypatch):
    monkeypatch.setattr(consistency, "fits", lambda *_: True)
    monkeypatch.setattr("dpqkd_optics.search.joint.consistency.fits", lambda *_: True)
    with pytest.raises(dp.InconsistentDataError):
        dp.key_length(UNCERTAIN, counts=run_with_slip(1e11, 1, "intensity", 0.3))
    assert "more than a bit a click" in dp.verify(FAULTS / "every_sifted_bit.json")[0].problem


def test_a_rounded_rate_does_not_hide_another_rows_conflict():
    # The signal's errors are a tenth of what the decoy's alone would cause in it.
    rows = run_with_slip(1e13, 4, "errors", 30).to_records()
    rows[3] |= {"errors": None, "qber": 0.01}
    with pytest.raises(dp.InconsistentDataError):
        dp.key_length(Source(8), counts=rows)


SOURCES = [
    Source(8),
    UNCERTAIN,
    Source(6, gain_error=0.005),
    Source(8, phase_uncertainty=0.004, intensity_uncertainty=0.01),
    Source(10, intensity_uncertainty=0.03),
]
SLIPS = [
    (row, column)
    for row, column in itertools.product(range(6), ("intensity", "sent", "detected", "errors"))
    if row % 3 < 2 or column == "detected"
]


def run_with_slip(pulses, row, column, factor):
    """A Poisson sample of a link with one cell wrong. A wrong intensity is wrong in both bases."""
    rng, mus = np.random.default_rng(row), np.array([0.5, 0.12, 0] * 2)
    sent = np.rint(pulses * np.outer([0.85**2, 0.15**2], [0.75, 0.2, 0.05]).ravel())
    light = -np.expm1(-0.0125 * mus)
    errors, right = rng.poisson(sent * (np.outer([0.01, 0.99], light) + 1e-6))
    columns = {"intensity": mus, "sent": sent, "detected": errors + right, "errors": errors}
    places = [row % 3, row % 3 + 3] if column == "intensity" else row
    columns[column][places] = columns[column][places] * factor + (column == "detected") * 30
    columns["errors"] = np.minimum(columns["errors"], columns["detected"])
    return dp.Measurements(**columns, basis=["key"] * 3 + ["test"] * 3)


def deviance_from_explicit_operators(source, bound):
    """How far the counts are from the gains of operators 0 <= E <= 1 at this bound's choices."""
    events, operators = (
        bound.events,
        JointBound(source, bound.table, bound.choices._replace(order=0)).operators,
    )
    sent, counts = np.array([(e.pulses, e.count) for e in events]).T
    data = Data.of_counts(events, sent.sum(), 1.0, operators, bound.choices.gain_scale)
    problem = Dual(operators, data, counts.sum() / sent.sum())
    attack = barrier.solve(problem, barrier.beta_for(problem, 1 / counts.sum())).attack()
    values = np.linalg.eigvalsh(attack)
    assert -1e-12 <= values.min() <= values.max() <= 1 + 1e-12

    def gain(coefficients):
        return np.einsum("bnm,bmn", next(operators.encoded.matrices(coefficients)), attack).real

    above, below = (np.array([gain(sign * x) for x in np.eye(len(events))]) for sign in (1, -1))
    centre, spread = (above - below) / 2, (above + below) / 2
    reach = (
        spread + operators.gamma * (centre + spread) + operators.outside[0] + 1e-11 * centre.max()
    )
    return special.kl_div(
        counts, np.clip(counts, sent * (centre - reach), sent * (centre + reach))
    ).sum()


def check_slip(source, data):
    """Whether the run is accepted. If not, neither is the certificate that a search would give."""
    task = run_task(source, data, block=Block(0, 1e-10, 1e-15, 1.16, is_forecast=False))
    outcome = path.solve(task)
    accepted = not isinstance(outcome, Conflict)
    solved = outcome if accepted else FiniteKey(task, outcome.evidence)
    key = solved.certify()
    assert dp.verify(writing.write(key.proof)).valid == accepted
    if accepted:
        limit = feasibility.threshold(len(solved.bound.events), 1e-10 / 2)
        assert deviance_from_explicit_operators(source, solved.bound) <= limit + 2
        assert key.proof.key < key.budget.secret <= key.budget.sifted or not key.proof.key
    return accepted


@pytest.mark.parametrize("case", range(len(SLIPS)))
def test_a_slip_is_refused_unless_operators_at_the_bounds_own_choices_fit(case):
    source, pulses = SOURCES[case % 5], 10.0 ** (7 + 3 * case % 8)
    check_slip(source, run_with_slip(pulses, *SLIPS[case], (0.6, 1.02, 2)[case % 3]))


@pytest.mark.parametrize(("factor", "accepted"), [(1, True), (0.6, False)])
def test_that_check_meets_both_outcomes(factor, accepted):
    assert check_slip(UNCERTAIN, run_with_slip(1e9, 1, "intensity", factor)) == accepted
