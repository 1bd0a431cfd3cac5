"""Real transmitters: the credit against the entropy that explicit attacks leave."""

import math
from dataclasses import replace

import numpy as np
import pytest
from scipy import linalg

import dpqkd_optics as dp
from dpqkd_optics import Link, Source
from tests import attacks, leaky, oracles
from tests.bounds.test_joint import LAYOUTS, credit_and_truth, worst_attack
from tests.inside import credit
from tests.oracles import FAULTS

MIXED = "one decoy, mixed"


@pytest.mark.parametrize(
    "source",
    [
        Source(10, phase_weights=[2] * 6 + [1] * 4),
        Source(5, [0, 0.1, 0, 0, -0.1], phase_weights=[1, 3, 0, 1, 2], secret_jitter=0.2),
        Source(1, secret_jitter=1.5),
        Source(math.inf, randomness=0.9),
        Source(3, encoding="time-bin"),
        Source(5, gain_error=0.02, encoding="time-bin-swapped"),
    ],
    ids=repr,
)
def test_any_phases_and_encoding(source):
    kraus = worst_attack(source, Link(), 0, (0.2, 0.05), mismatched=True)
    found, truth = credit_and_truth(source, kraus, 0.2, MIXED)
    assert 0 < found <= truth


@pytest.mark.parametrize("neighbours", [(0, 0), (0.3, 2.5)])
def test_eve_knows_the_phases_of_a_lasers_neighbours(neighbours, monkeypatch):
    source, mu = Source(math.inf, visibility=0.03), 0.3
    kraus = worst_attack(source, Link(), 0, (mu, mu / 4), mismatched=True)
    thetas, k = np.linspace(0, 2 * np.pi, 200, endpoint=False), np.arange(1, 9)[:, None]
    steps = [1 + 2 * (0.03 ** (k * k) * np.cos(k * (thetas - x))).sum(axis=0) for x in neighbours]
    laser = oracles.mixture

    def truly(_, mu, size):
        return oracles.turned(laser(Source(1), mu, size), thetas, np.prod(steps, axis=0))

    monkeypatch.setattr(oracles, "mixture", truly)
    data = attacks.statistics(source, kraus, [(b, mu * x, True) for b, x, _ in LAYOUTS[MIXED]])
    assert 0 < credit(source, data) <= attacks.secret_bits(source, kraus, mu)


def test_time_bins_are_not_the_phase_encoding():
    data, bins = FAULTS / "time_bins_attack.csv", Source(1, encoding="time-bin")
    left = 0.01517  # by the channel that gave these gains
    assert dp.analyze(bins, data).key_rate <= left < dp.analyze(Source(1), data).key_rate


def test_with_continuous_phase_they_are():
    rates = [
        dp.key_rate(Source(math.inf, encoding=x), Link(), 50, mu=0.4, key_basis="both")
        for x in ("phase", "time-bin")
    ]
    assert rates[1].key_rate == pytest.approx(rates[0].key_rate, rel=1e-4)
    assert dp.verify(rates[1])


MUS, SIZE = (0.3, 0.06, 0.002, 0.0), 9


def pulses(source, mu):
    """[b]: a column for each phase."""
    columns = oracles.coherent_columns(source, mu, SIZE)
    return [v @ columns for v in attacks.encoders(source, SIZE)]


def with_a_flag(source, eps, mu):
    """With the chance eps the side channel shows the setting. Rows are (flag, light)."""
    flags = np.hstack((np.full((4, 1), math.sqrt(1 - eps)), math.sqrt(eps) * np.eye(4)))
    return [np.kron(flag[:, None], x) for flag, x in zip(flags, pulses(source, mu), strict=True)]


def test_eve_reads_the_leaked_light():
    """She passes on every pulse that shows its setting, and measures the others honestly."""
    source, eps, light = Source(6), 2e-6, SIZE * (SIZE + 1) // 2
    answers = [(0.5**0.5, 1, 0.5**0.5, 0), (0.5**0.5, 0, 0.5**0.5, 1)]
    kraus = [
        linalg.block_diag(own, *(x * np.eye(light) for x in flagged))
        for own, flagged in zip(leaky.honest(SIZE, 0.002), answers, strict=True)
    ]
    states = [with_a_flag(source, eps, mu) for mu in MUS]
    data, truth = leaky.statistics(kraus, states, MUS), leaky.entropy_of(kraus, states[0])
    assert 0 < credit(replace(source, leakage=eps), data) <= truth


@pytest.mark.parametrize("eps", [2e-7, 2e-6])
def test_eve_lets_the_leak_interfere_with_the_pulse(eps):
    """She learns of the key bit by a flip, whose errors the leak undoes for the test states."""
    source, eta, states = Source(6), 2e-3, []
    honest, turns = leaky.honest(SIZE, eta), np.exp(1j * oracles.angles(source)) / math.sqrt(6)
    for mu in MUS:
        own = eps * mu * math.exp(MUS[0] - mu) / MUS[0]
        states.append(
            [
                np.vstack((math.sqrt(1 - own) * light, math.sqrt(own) * np.outer(flag, turns)))
                for light, flag in zip(pulses(source, mu), np.eye(4), strict=True)
            ]
        )
    flipped, kraus = math.sqrt(eps / (eta * MUS[0] * math.exp(-MUS[0]))), []
    for o, own in enumerate(honest):
        flip = np.append(flipped * honest[1 - o][0], -np.eye(4)[(3, 1)[o]]) * 0.95
        kraus.append(np.vstack((np.pad(own, ((0, 0), (0, 4))), flip * (1j, -1j)[o])))
    assert np.linalg.norm(np.vstack(kraus), 2) <= 1
    data, truth = leaky.statistics(kraus, states, MUS), leaky.entropy_of(kraus, states[0])
    assert 0 < credit(replace(source, leakage=eps), data) <= truth < credit(source, data)
