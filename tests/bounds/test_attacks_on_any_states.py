"""The bound for any states, against the entropy that explicit attacks leave."""

import math

import numpy as np
import pytest
from scipy import linalg

import dpqkd_optics as dp
from dpqkd_optics import Source
from dpqkd_optics.data.full_table import FullTable, StateRow
from dpqkd_optics.elements import Coupler, Dephasing, Kerr, Loss, Phase
from tests import attacks, oracles, receivers

SIZE, MUS = 8, (0.1, 0.02, 0.0)
N, K = np.tril_indices(SIZE)


def random_elements(rng):
    arm, losses = rng.choice(["reference", "signal"]), rng.uniform(0, 0.3, (8, 4))
    elements = {
        "pm1": [lambda k, b: Loss(losses[k, 0]), Dephasing(rng.uniform(0, 0.3))],
        "splitter": [Kerr(rng.uniform(-0.3, 0.3), arm), Coupler(rng.uniform(0, 2e-3))],
        "pm2": [
            lambda k, b: Loss(losses[k, b], "signal"),
            Dephasing(rng.uniform(0, 0.08), arm),
            Phase(rng.uniform(-0.05, 0.05), arm),
        ],
    }
    source = Source(int(rng.integers(3, 7)), elements=elements)

    def states(mu):
        optics = dp.Interferometer(source, mu, 12)
        each = (optics.state(basis, bit).full() for bit in (0, 1) for basis in "xy")
        return [x[np.ix_(*[12 * (N - K) + K] * 2)] for x in each]

    return source, {mu: states(mu) for mu in MUS}


def random_states(rng):
    """Mixed states near BB84's, with noise of their own at each setting, and in the vacuum."""
    factors = {}
    for mu in MUS:
        alphas = math.sqrt(mu) * np.exp(2j * np.pi * (np.arange(5) + rng.normal(0, 0.01, 5)) / 5)
        light = alphas ** np.arange(SIZE)[:, None] / np.sqrt(
            [[math.factorial(n)] for n in range(SIZE)]
        )
        noise = rng.normal(size=(4, len(N), 7, 2)) @ [1, 1j] * (mu + 1e-4) ** (N[:, None] / 2)
        own = [np.pad(v @ light, ((0, 0), (0, 2))) for v in attacks.encoders(Source(), SIZE)]
        own = own + rng.choice([1e-3, 1e-2]) * noise
        factors[mu] = [x / np.linalg.norm(x) for x in own]
    given = {mu: [oracles.two_mode(x, SIZE + 2) for x in own] for mu, own in factors.items()}
    return Source(emitted=given), {k: [x @ x.conj().T for x in own] for k, own in factors.items()}


def credit_of(source, data, receiver=None):
    """The verified secret bits before error correction."""
    row = dp.analyze(source, data, receiver=receiver, error_correction=1)
    (verdict,) = dp.verify(row)
    assert verdict.valid
    leak = row.gain * attacks.entropy(np.diag([row.qber, 1 - row.qber]))
    return verdict.key_rate_supported + leak if verdict.key_rate_supported else 0.0


def measured(states, kraus):
    rows = []
    for mu, own in states.items():
        p = np.array([[np.vdot(k, k @ sigma).real for k in kraus] for sigma in own])
        rows.append(("key", mu, p[::2].sum() / 2, 0.0))
        rows.append(("test", mu, p[1::2].sum() / 2, (p[1, 1] + p[3, 0]) / p[1::2].sum()))
    bases, mus, gains, qber = zip(*rows, strict=True)
    return dp.Measurements(mus, gains, np.maximum(qber, 1e-12 + 1e-15 / 7), basis=bases)


def left_by(states, kraus):
    zero, one = (sum(k @ states[b] @ k.conj().T for k in kraus) / 2 for b in (0, 2))
    return attacks.entropy(zero) + attacks.entropy(one) - attacks.entropy(zero + one)


def most_telling(operators, states):
    first, second = map(attacks.root_of, operators)
    return [first, linalg.polar(first @ (states[0] - states[2]) @ second)[0] @ second]


@pytest.mark.filterwarnings(
    "ignore::dpqkd_optics.CutoffWarning", "ignore::dpqkd_optics.DataWarning"
)
@pytest.mark.parametrize("make", [random_elements, random_states])
@pytest.mark.parametrize("seed", range(3))
def test_no_attack_leaves_less_than_the_credit(make, seed):
    rng = np.random.default_rng(seed)
    source, states = make(rng)
    operators = attacks.random_operators(rng, SIZE, ["plain", "splitting", "plain"][seed])
    kraus = most_telling(operators, states[MUS[0]])
    credit, entropy = credit_of(source, measured(states, kraus)), left_by(states[MUS[0]], kraus)
    assert 0.2 * entropy < credit <= entropy


@pytest.mark.filterwarnings(
    "ignore::dpqkd_optics.CutoffWarning", "ignore::dpqkd_optics.DataWarning"
)
@pytest.mark.parametrize("seed", range(2))
def test_nor_does_one_on_a_real_receiver(seed):
    rng = np.random.default_rng(seed)
    source, states = random_states(rng)
    bob = dp.Receiver(bool(seed), 0.5, (1, 0.95, 0.9, 1), 0.02, (0, 1e-6))
    bases = receivers.modes(0), receivers.modes(math.pi / 2)
    operators = receivers.povm(bob.passive, *receivers.true_detectors(bob, rng, bases), bases)
    isometry = receivers.channel(rng, SIZE, copying=1e-3, twist=0.05, filtering=0.02)
    rows = []
    for mu in MUS:
        for b, sigma in enumerate(states[mu]):
            at_bob = np.einsum("ebi,ij,ecj->bc", isometry, sigma, isometry.conj(), optimize=True)
            gains = (max(np.vdot(x, at_bob).real, 0) / (2 - bob.passive) for x in operators)
            rows.append(StateRow(b, mu, 1, tuple(gains)))
    clicked = operators[0] + operators[1]
    zero, one = (
        np.einsum("ebi,ij,fcj,cb->ef", isometry, x, isometry.conj(), clicked, optimize=True) / 2
        for x in states[MUS[0]][::2]
    )
    entropy = attacks.entropy(zero) + attacks.entropy(one) - attacks.entropy(zero + one)
    assert 0.2 * entropy < credit_of(source, FullTable(rows, False), bob) <= entropy
