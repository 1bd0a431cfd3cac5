"""The public `infidelity`, against closed forms."""

import math

import numpy as np
import pytest
import qutip

import dpqkd_optics as dp


def kets_of(optics, basis, j):
    return [optics.state(basis, bit, j) / math.sqrt(2) for bit in (0, 1)]


@pytest.mark.parametrize("phases", [10, 16])
def test_kets_resolve_what_qutip_cannot(phases):
    optics = dp.Interferometer(dp.Source(phases), 0.5)
    found = dp.infidelity(kets_of(optics, "x", 1), kets_of(optics, "y", 1))
    assert found == pytest.approx(dp.infidelity_exact(optics.source, 0.5, 1), rel=1e-6, abs=0)


def test_density_matrices_resolve_it_too():
    optics = dp.Interferometer(dp.Source(10), 0.5)
    found = dp.infidelity(optics.density("x", 1), kets_of(optics, "y", 1))
    assert found == pytest.approx(dp.infidelity_exact(optics.source, 0.5, 1), rel=1e-4, abs=0)


def test_mixed_states_of_any_rank():
    for seed, (first, second) in enumerate([(1, 5), (5, 5), (2, 3)]):
        a, b = (qutip.rand_dm(5, rank=r, seed=seed + r) for r in (first, second))
        assert dp.infidelity(a, b) == pytest.approx(1 - qutip.fidelity(a, b), abs=1e-6)
        assert 0 <= dp.infidelity(a, a) < 1e-25
    assert dp.infidelity(qutip.basis(3, 0), qutip.fock_dm(3, 2)) == 1
    exact = 1 - 1 / (math.sqrt(1.1 * 1.2) - math.sqrt(0.1 * 0.2))
    assert dp.infidelity(qutip.thermal_dm(30, 0.1), qutip.thermal_dm(30, 0.2)) == pytest.approx(
        exact
    )


@pytest.mark.parametrize(
    ("other", "message"),
    [
        (qutip.basis(3, 0), r"same dimensions; got \[2\] and \[3\]"),
        (2 * qutip.basis(2, 0), "b has the trace 4"),
        (qutip.Qobj(np.diag([1.5, -0.5])), "negative eigenvalue"),
        (qutip.Qobj([[0.5, 1], [0, 0.5]]), "not Hermitian"),
        (qutip.basis(2, 0).dag(), "got a bra"),
        ([qutip.fock_dm(2, 0)], "list of kets"),
        (np.eye(2), "got a ndarray"),
        (qutip.Qobj([np.nan, 0]), "not finite"),
    ],
)
def test_what_is_no_state(other, message):
    with pytest.raises(dp.InputError, match=message):
        dp.infidelity(qutip.basis(2, 0), other)
