import math

import numpy as np
import pytest
import qutip
from scipy import stats

import dpqkd_optics as dp
from dpqkd_optics import Interferometer, Source
from tests import oracles

FLAWED = Source(5, [0.1, -0.2, 0.05, 0, 0.3], [0.02, -0.1, 0, 0.2], split=0.3)


@pytest.mark.parametrize(
    ("basis", "bit", "quarter"), [("x", 0, 0), ("y", 0, 1), ("x", 1, 2), ("y", 1, 3)]
)
def test_kets_are_the_papers_sums_of_coherent_states(basis, bit, quarter):
    optics = Interferometer(FLAWED, 0.6)
    phi = quarter * np.pi / 2 + FLAWED.encoding_errors[quarter]
    arms = math.sqrt(0.6 * 0.7), math.sqrt(0.6 * 0.3) * np.exp(1j * phi)
    expected = sum(
        np.exp(-2j * np.pi * k / 5)
        * qutip.tensor(
            [qutip.coherent(optics.cutoff, a * np.exp(1j * x), method="analytic") for a in arms]
        )
        for k, x in enumerate(oracles.angles(FLAWED))
    )
    assert (optics.state(basis, bit, j=1) - expected.unit()).norm() < 1e-13


@pytest.mark.parametrize(
    "source", [Source(1), Source(4), FLAWED, Source(3, jitter=0.2, gain_error=0.1)]
)
def test_components_sum_to_the_mixture(source):
    optics, js = Interferometer(source, 0.2), range(source.phases)
    for state in (optics.mixture, lambda j=None: optics.density("y", j)):
        total = sum(optics.probability(j) * state(j) for j in js)
        assert np.abs((total - state()).full()).max() < 1e-14
    n = np.arange(optics.cutoff)
    damping = np.exp(-0.5 * (source.jitter * (n[:, None] - n)) ** 2)
    expected = oracles.mixture(source, 0.2, optics.cutoff) * damping
    assert np.abs(optics.mixture().full() - expected).max() < 1e-14


@pytest.mark.parametrize("phases", [4096, math.inf])
def test_poisson_limit(phases):
    optics = Interferometer(Source(phases), 0.5)
    poisson = stats.poisson.pmf(np.arange(optics.cutoff), 0.5)
    assert np.abs(optics.mixture().full() - np.diag(poisson)).max() < 1e-14
    assert optics.component(2) == qutip.basis(optics.cutoff, 2)
    assert optics.probability(40) == pytest.approx(stats.poisson.pmf(40, 0.5), rel=1e-12, abs=0)
    assert abs(optics.component(40).full()[40, 0]) == pytest.approx(1)


@pytest.mark.parametrize("source", [Source(4), FLAWED, Source(40), Source(math.inf)])
def test_schmidt_decomposition(source):
    optics = Interferometer(source, 0.8)
    terms, coin = optics.schmidt(), optics.coin_state()
    rebuilt = sum(math.sqrt(w) * np.kron(a.full(), b.full()) for w, a, b in terms)
    assert np.abs(rebuilt - coin.full()).max() < 1e-14
    for side in (1, 2):
        vectors = np.hstack([term[side].full() for term in terms])
        assert np.abs(vectors.conj().T @ vectors - np.eye(len(terms))).max() < 1e-13
    assert np.abs((coin.ptrace(1) - optics.mixture()).full()).max() < 1e-14
    if source is not FLAWED:
        assert terms[1][0] == pytest.approx(dp.component_probability(source, 0.8, 1))


def test_a_common_offset_changes_nothing():
    shifted = Source(5, np.add(FLAWED.phase_errors, 2.0), FLAWED.encoding_errors, 0.3)
    for first, second in ((FLAWED, shifted), (Source(12), Source(12, [0.4] * 12))):
        for a, b in zip(dp.cross_check(first, 0.1), dp.cross_check(second, 0.1), strict=True):
            assert b.infidelity_simulated == pytest.approx(a.infidelity_simulated, rel=1e-7, abs=0)
            assert b.probability == pytest.approx(a.probability, rel=1e-12)


@pytest.mark.parametrize("source", [Source(3), FLAWED, Source(2, jitter=0.4)])
def test_restricted_fidelity_equals_that_of_the_full_space(source):
    optics = Interferometer(source, 0.3, cutoff=12)
    (row,) = dp.cross_check(source, 0.3, j=1, cutoff=12)
    full = qutip.fidelity(optics.density("x", 1), optics.density("y", 1))
    assert row.fidelity_qutip == pytest.approx(full, abs=1e-5)
    assert optics.infidelity(1) == pytest.approx(row.infidelity_exact, rel=1e-5)
    whole = qutip.fidelity(optics.density("x"), optics.density("y"))
    assert 1 - optics.infidelity() == pytest.approx(whole, abs=1e-5)


def test_small_entries_survive():
    optics = Interferometer(Source(10), 0.01)
    weights = optics.density("x", j=1).full().diagonal().real.reshape(optics.cutoff, -1)
    eleven = sum(weights[k, 11 - k] for k in range(12))
    assert eleven == pytest.approx(0.01**10 / math.factorial(11), rel=1e-9, abs=0)


def test_a_bright_source_is_stored_sparse():
    optics = Interferometer(Source(16), 8)
    rho = optics.density("x", j=8)
    assert rho.dtype is qutip.data.CSR
    assert qutip.expect(qutip.num(optics.cutoff), rho.ptrace(0)) == pytest.approx(4, rel=1e-3)


def test_a_low_cutoff_does_not_change_a_probability():
    found = Interferometer(Source(20), 0.5, cutoff=12).probability(15)
    assert found == pytest.approx(stats.poisson.pmf(15, 0.5), rel=1e-12, abs=0)


def test_a_low_cutoff_is_flagged():
    with pytest.warns(dp.CutoffWarning, match="cutoff 3 is too low"):
        Interferometer(Source(10), 0.5, cutoff=3)
    optics = Interferometer(Source(10), 0.5, cutoff=11)  # fine for the Poisson tail
    with pytest.warns(dp.CutoffWarning, match="Use 22"):
        optics.state("x", 0, j=1)
    with pytest.raises(dp.InputError, match="leaves nothing"):
        Interferometer(Source(20), 0.5, cutoff=12).component(15)


@pytest.mark.parametrize("arguments", [("z", 0, 1), ("x", 2, 1), ("x", 0, 4), ("x", 0, -1)])
def test_bad_settings(arguments):
    with pytest.raises(dp.InputError, match="must be"):
        Interferometer(Source(4)).state(*arguments)


def test_the_largest_cutoff_stores_only_what_is_there():
    large, small = (Interferometer(Source(10), 0.5, cutoff).density("x") for cutoff in (160, 30))
    assert large.data_as("csr_matrix").nnz < 10**6
    assert large.tr() == pytest.approx(1)
    assert large[161, 1 + 160] == pytest.approx(small[31, 1 + 30])


@pytest.mark.parametrize(("name", "basis"), [("X", "x"), ("key", "x"), ("Y", "y"), ("Test", "y")])
def test_a_basis_by_any_of_its_names(name, basis):
    optics = Interferometer(Source(4), 0.5)
    assert optics.density(name, j=1) == optics.density(basis, j=1)
    assert optics.state(name, 1, j=1) == optics.state(basis, 1, j=1)
    with pytest.raises(ValueError, match="one of x, y, key, test; got 'Z'"):
        optics.density("Z")
