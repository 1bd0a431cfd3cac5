"""Explicit single-mode operators for Eve and Bob: no bound may pass what they really give."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import dpqkd_optics as dp
from dpqkd_optics import Link, Source
from dpqkd_optics.bounds import dual, phase_error
from tests import oracles

SIZE = 32
N = np.arange(SIZE)


def contraction(rng):
    """A random 0 <= X <= 1, coherent between all photon numbers."""
    unitary = np.linalg.qr(rng.normal(size=(SIZE, SIZE)) + 1j * rng.normal(size=(SIZE, SIZE)))[0]
    return (unitary * rng.choice([0, 0.5, 1], SIZE)) @ unitary.conj().T


def attack(kind, rng, source, mu):
    """The operators for right and wrong clicks; their sum is at most 1."""
    eta, dark = 10 ** rng.uniform(-4, 0), 10 ** rng.uniform(-8, -4)
    yields = 1 - (1 - dark) * (1 - eta) ** N
    if kind == "splitting":  # single photons are held back, and the others let through
        yields = np.where(rng.integers(2, 6) <= N, rng.uniform(), yields * rng.uniform(size=SIZE))
    root = np.diag(np.sqrt(yields))
    if kind == "coherent":
        mix = rng.uniform()
        root = (mix * contraction(rng) + (1 - mix) * np.eye(SIZE)) @ root
    if kind == "aimed":  # passes everything but the signal's lambda_1
        ket = oracles.component(source, mu, 1, SIZE)[:, None]
        root = root @ (np.eye(SIZE) - rng.uniform() * ket @ ket.conj().T / np.vdot(ket, ket))
    share = rng.uniform(0, 0.08) * contraction(rng)
    share[0], share[:, 0] = 0, 0
    share[0, 0], root[1:, 0], root[0, 1:] = 0.5, 0, 0  # no light carries no bit
    return [root.conj().T @ part @ root for part in (np.eye(SIZE) - share, share)]


def with_ideal_pm2(source):
    """Its test kets are orthogonal at every n > 0, so any such operators are a real attack."""
    return Source(source.phases, source.phase_errors)


def dependence(source, ket):
    phi = np.arange(4) * np.pi / 2 + (source.encoding_errors or 0)
    single = 1 - source.split + source.split * np.exp(1j * (phi[1::2] - phi[::2, None]))
    overlaps = single[:, :, None] ** N @ np.abs(ket) ** 2
    return (np.vdot(ket, ket).real - np.linalg.norm(overlaps, "nuc") / 2) / 2


@settings(max_examples=40)
@given(
    st.one_of(
        oracles.sources(16).filter(lambda s: s.phases > 1).map(with_ideal_pm2),
        st.just(Source(math.inf)),
    ),
    st.sampled_from(["plain", "coherent", "splitting", "aimed"]),
    st.sampled_from([(0.001, 0), (0.1,), (0.1, 0.01, 0.001), (1.2, 0.05, 0), ()]),
    st.booleans(),
    st.integers(0, 2**32),
)
def test_the_papers_bound_does_not_pass_the_truth(source, kind, decoys, errors_missing, seed):
    rng = np.random.default_rng(seed)
    mu = rng.uniform(0.15, 0.7)
    operators = attack(kind, rng, source, mu)
    states = [oracles.mixture(source, x, SIZE) for x in (mu, *decoys)]
    right, wrong = (np.array([np.vdot(rho, j).real for rho in states]) for j in operators)
    qber = wrong / (right + wrong)
    qber[1:] = np.nan if errors_missing else qber[1:]
    data = dp.Measurements([mu, *decoys], right + wrong, qber)
    result = dp.analyze(source, data, mu=mu, method="cao2015", error_correction=1)

    kets = [oracles.component(source, mu, j, SIZE) for j in (0, 1)]
    true = 0
    for ket in kets:
        c, w = (np.vdot(ket, operator @ ket).real for operator in operators)
        true += oracles.secret(c + w, w, dependence(source, ket) - 1e-15)
    assert result.key_rate <= max(true - (right[0] + wrong[0]) * oracles.entropy(qber[0]), 0)
    assert result.y1_lower <= (c + w) / np.vdot(ket, ket).real
    assert result.e1_upper >= w / (c + w)


def test_a_splitting_attack_leaves_no_key():
    intensities = np.array([0.5, 0.01, 0])
    gain = 0.01 * (1 - np.exp(-intensities) * (1 + intensities))  # only n >= 2 clicks
    data = dp.Measurements(intensities, gain, [0.0, 0.0, 0.0])
    for source in (Source(10), Source(10, gain_error=0.01), Source(math.inf)):
        assert dp.analyze(source, data).key_rate == 0


@given(st.integers(0, 2**32))
def test_the_positive_trace_is_an_upper_bound_despite_one_huge_entry(seed):
    rng = np.random.default_rng(seed)
    diagonal = rng.normal(size=6) * 1e-6
    diagonal[0] = -1e12
    found = dual.positive_trace(np.diag(diagonal)[None])
    assert 0 <= found - np.maximum(diagonal, 0).sum() < 1e-16


@given(*[st.floats(1e-9, 0.999)] * 4)
def test_tangents_lie_below_the_secret_term(e0, d0, e, d):
    d0, d = d0**4, d**4
    a, b, c = phase_error.tangent(e0, d0)
    assert phase_error.secret(1, e, d) == pytest.approx(oracles.secret(1, e, d), abs=1e-12)
    assert a + b * e + c * d <= oracles.secret(1, e, d) + 1e-12
    assert a + b * e0 + c * d0 == pytest.approx(oracles.secret(1, e0, d0), abs=1e-12)


@pytest.mark.parametrize("phases", [2, 3, math.inf])
def test_without_decoys_the_minimum_has_a_closed_form(phases):
    source, mu = Source(phases), 0.003
    result = dp.key_rate(source, Link(), 5, mu=mu, decoys="none", method="cao2015")
    weights = [dp.component_probability(source, mu, j) for j in (0, 1)]
    d = sum(p * dp.infidelity_series(source, mu, j) / 2 for j, p in enumerate(weights))
    secret = oracles.secret(result.gain - 1 + sum(weights), result.gain * result.qber, d)
    expected = secret - 1.16 * result.gain * oracles.entropy(result.qber)
    assert expected * (1 - 1e-7) <= result.key_rate <= expected
