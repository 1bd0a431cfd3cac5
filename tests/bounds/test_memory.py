"""Pulses that show earlier ones: the next two pulses, and a short train built in full."""

import collections
import functools
import itertools
import math
from fractions import Fraction

import mpmath
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import linalg, special

import dpqkd_optics as dp
from dpqkd_optics import Source
from dpqkd_optics.bounds import leakage
from dpqkd_optics.certificates import leakage as verifier
from dpqkd_optics.precision import precision
from tests import leaky
from tests.bounds.test_transmitters import MUS, SIZE, pulses
from tests.inside import credit


def next_two(source, mus, before, errors=0.0):
    """[k, pulse]: the amplitudes of the two pulses after the setting `before`."""
    drives = 2 * np.pi * np.arange(source.phases) / source.phases
    first = drives + errors + source.settling * (drives[before] - drives)
    return np.sqrt(mus) * np.exp(1j * np.stack((first, source.settling * drives), axis=1))


def overlaps(left, right):
    """Those of products of coherent states, which are the rows."""
    norms = [(np.abs(x) ** 2).sum(axis=1) / 2 for x in (left, right)]
    return np.exp(left.conj() @ right.T - norms[0][:, None] - norms[1])


def test_the_infidelity_of_the_next_two_pulses():
    (row,) = dp.cross_check(Source(8, settling=0.003), 0.5, 1)
    with mpmath.workdps(30):
        a, step = mpmath.mpf("0.003"), mpmath.pi / 4
        gram = mpmath.matrix(8, 8)
        for k, other in itertools.product(range(8), repeat=2):
            first = mpmath.expj((1 - a) * step * (other - k) + a * 3.5 * step)
            gram[k, other] = mpmath.exp((first + mpmath.expj(a * step * (other - k)) - 2) / 2) / 8
        exact = float(1 - sum(mpmath.svd_c(gram, compute_uv=False)))
    assert row.agrees
    assert row.settling_simulated == pytest.approx(exact, rel=1e-8, abs=0)
    assert row.settling_exact == pytest.approx(exact, rel=1e-5, abs=0)
    assert exact < row.settling_bound < 1.001 * exact


@settings(max_examples=30)
@given(
    st.integers(2, 12),
    st.sampled_from([0.003, 0.03, 0.3]),
    st.sampled_from([0, 0.01, 0.2]),
    st.sampled_from([0, 1e-6, 1e-3]),
    st.integers(0, 2**32),
)
def test_no_table_dimming_or_trojan_light_shows_more(phases, share, doubt, trojan, seed):
    """Any two settings before are within twice the bound of each other."""
    rng = np.random.default_rng(seed)
    source = Source(phases, settling=share, phase_uncertainty=doubt, leakage=trojan)
    mu, errors = rng.uniform(0.05, 2), doubt * rng.choice([-1, 1], phases)
    mus = mu * rng.choice([1, 1, 0.3, 0], 2)
    ends = [
        np.hstack([next_two(source, x, k, errors) for x in (mus, [trojan] * 2)])
        for k in (0, phases - 1)
    ]
    fidelity = np.linalg.norm(overlaps(*ends), "nuc") / phases
    with precision():
        bound, own = float(verifier.moved(source, Fraction(mu))), 2 - 2 * math.sqrt(1 - trojan)
    assert 2 - 2 * fidelity <= 4 * (math.sqrt(bound) - math.sqrt(own)) ** 2 + 1e-14
    assert bound <= leakage.moved(source, mu)


def test_eve_measures_the_next_two_pulses_to_learn_k():
    """She passes a pulse only if the result favours k = 0, so Bob's phases are less random."""
    source, count, mus = Source(4, settling=2e-3), 4, [0.2 * mu for mu in MUS]
    kets = np.vstack([next_two(source, [mus[0]] * 2, k) for k in range(count)])
    values, vectors = np.linalg.eigh(overlaps(kets, kets))
    coordinates = (vectors * np.sqrt(values.clip(0))).conj().T.reshape(-1, count, count) / 2
    first, *_, last = sides = coordinates.transpose(1, 0, 2)  # [k, coordinate, next setting]
    basis = np.linalg.eigh(first @ first.conj().T - last @ last.conj().T)[1]  # Helstrom's
    sides = basis.conj().T @ sides
    chances = (np.abs(sides) ** 2).sum(axis=2)
    telling = chances[0] > chances[-1]
    assert (chances[0] - chances[-1])[telling].sum() > 1e-5
    states = [
        [
            np.hstack([np.kron(sides[k], x[:, [k]]) for k in range(count)])
            for x in pulses(source, mu)
        ]
        for mu in mus
    ]
    passed, blocked = leaky.honest(SIZE, 0.1), leaky.honest(SIZE, 0)
    kraus = [linalg.block_diag(*((passed if x else blocked)[o] for x in telling)) for o in (0, 1)]
    data, truth = leaky.statistics(kraus, states, mus), leaky.entropy_of(kraus, states[0])
    assert 0.5 * truth < credit(source, data) <= truth


def amplitudes(source, mu, top, own, earlier):
    """A pulse's two, from its (k, setting) and the earlier pulses'. Their bits brighten it."""
    (k, b), step = own, 2 * np.pi / source.phases
    lean = np.mean([(-1) ** (x // 2) for _, x in earlier])
    size = math.sqrt(mu) + lean * source.pattern_error * math.sqrt(top)
    phase = step * (k + source.settling * (earlier[-1][0] - k))
    return size * np.exp(1j * phase) * np.array([1, 1j**b]) / math.sqrt(2)


@pytest.mark.parametrize("memory", [1, 2, 3])
def test_every_pulse_of_a_group_adds_to_the_leak(memory):
    source, mu = Source(3, pattern_error=1e-3, memory=memory), 0.4
    assert source.groups == memory + 1
    worst = 0
    for bits in itertools.product((0, 2), repeat=2 * memory + 1):
        choices = [(0, b) for b in bits]
        actual, model = (
            np.concatenate(
                [
                    amplitudes(one, mu, mu, choices[t], choices[t - memory : t])
                    for t in range(memory, 2 * memory + 1)
                ]
            )[None]
            for one in (source, Source(3))
        )
        worst = max(worst, 2 - 2 * abs(overlaps(actual, model)[0, 0]))
    assert worst <= leakage.moved(source, mu) < 1.001 * worst


@pytest.mark.parametrize(
    "source", [Source(3, pattern_error=0.005), Source(3, settling=0.005)], ids=repr
)
def test_a_train_built_in_full(source):
    """Three pulses in a ring. Eve keeps all but a photon of each, and measures it all together."""
    mus, (n, k) = [0.1 * mu for mu in MUS], np.tril_indices(4)
    kraus = leaky.honest(4, 0.6)
    values, vectors = np.linalg.eigh(np.eye(len(n)) - sum(x.conj().T @ x for x in kraus))
    ways = [[np.sqrt(values)[:, None] * vectors.conj().T], [x[x.any(axis=1)] for x in kraus]]

    def ket(one, mu, own, before):
        first, second = amplitudes(one, mu, mus[0], own, [before])
        roots = np.sqrt(special.factorial(k) * special.factorial(n - k))
        return math.exp(-(abs(first) ** 2)) * first ** (n - k) * second**k / roots

    def entropy_of_the_clicks(one):
        """For each pulse. Eve is told the bits of the pulses that do not click."""
        total = 0
        for clicks in list(itertools.product((0, 1), repeat=3))[1:]:
            by_lost_bits = collections.defaultdict(list)
            for bits in itertools.product((0, 2), repeat=3):
                columns = []
                for phases in itertools.product(range(3), repeat=3):
                    own = list(zip(phases, bits, strict=True))
                    kets = [ket(one, mus[0], own[t], own[t - 1]) for t in range(3)]
                    kept = [
                        np.array([x @ y for x in ways[c]]).T
                        for c, y in zip(clicks, kets, strict=True)
                    ]
                    columns.append(functools.reduce(np.kron, kept) / math.sqrt(27 * 8))
                lost = tuple(b for b, click in zip(bits, clicks, strict=True) if not click)
                by_lost_bits[lost].append(np.hstack(columns))
            for parts in by_lost_bits.values():
                total += sum(map(leaky.entropy, parts)) - leaky.entropy(np.hstack(parts))
        return total / 3

    choices = list(itertools.product(range(3), range(3), (0, 2)))
    states = [
        [
            np.array([ket(source, mu, (own, b), before) for own, *before in choices]).T / 18**0.5
            for b in range(4)
        ]
        for mu in mus
    ]
    truth = entropy_of_the_clicks(source)
    assert 0.5 * truth < credit(source, leaky.statistics(kraus, states, mus)) <= truth
