"""Runs drawn from the worst attack, with the credit that the lab cannot see."""

import math

import numpy as np
import pytest
from scipy import optimize

from dpqkd_optics import Link, Source
from dpqkd_optics.bounds import finite, price
from dpqkd_optics.data import events
from dpqkd_optics.devices.channel import Channel
from dpqkd_optics.devices.protocol import Protocol
from dpqkd_optics.schemes.bb84.forecast import Forecast
from dpqkd_optics.search.joint.case import Case
from dpqkd_optics.search.joint.tuning import tuned
from tests import attacks, oracles
from tests.inside import model


def hidden_chances(source, bound, operators, mu):
    """[tag, guessed or missed], the chance that a key pulse clicks so, in the Fock space."""
    size = attacks.size_of(operators)
    first, _, second, _ = attacks.encoders(source, size)
    errors, found = source.encoding_errors or [0] * 4, []
    for tag in bound.tags:
        thetas = oracles.angles(source)
        mixture = np.exp(-1j * np.outer(thetas - thetas[0], range(len(tag.vector)))) @ tag.vector
        tau = (
            oracles.coherent_columns(source, mu, size)
            @ mixture
            * math.sqrt(tag.weight / len(thetas))
        )
        turn = np.exp(-0.5j * (np.pi + errors[2] - errors[0])) if tag.j else 1
        kets = [(first + s * turn * second) @ tau / 2 for s in (1, -1)]
        p = np.array([[np.vdot(ket, e @ ket).real for e in operators] for ket in kets])  # [s, o]
        found.append([np.trace(p), p.sum() - np.trace(p)] if tag.j else p.sum(axis=1))
    return np.array(found)


@pytest.mark.parametrize(
    "source", [Source(8), Source(6, [0, 0.03, -0.02, 0.01, 0, 0.02], [0, 0.05, 0.1, 0.1])]
)
def test_the_bound_fails_no_more_often_than_it_says(source):
    link, pulses, t, chance = Link(0.2, 0.5, 1e-5, 0.01), 1e7, 0.002, 0.05
    forecast = Forecast(source, link, Channel(40, 8), ("key", "test"))
    table = forecast.events(Protocol(0.4, (0.1, 0), (0.8, 0.15, 0.05), 0.8), pulses)
    block = finite.Block(pulses, 0.1, 0.1, 1)
    best = tuned(Case.of_block(model(source), table, block, t), 1e-5).polished(1e-6)
    logs = np.log1p(t * best.problem.multipliers(best.point.z))
    weights = finite.Weights(logs, t, best.problem.phase_errors(best.point.z))
    charge = logs @ [e.count for e in table.used] - finite.log_likelihood(best.bound, weights)

    operators = attacks.suggested(best)
    kraus = attacks.from_operators(source, operators, 0.4)
    credits = np.log([[2 * (1 - q), 2 * q] for q in weights.phase_errors]).ravel()
    rng, runs = np.random.default_rng(0), 20_000
    credit, claimed = np.zeros(runs), np.full(runs, math.log(chance) - charge)
    for event, log in zip(table.used, logs, strict=True):
        mu, count = event.mu, event.pulses
        right, wrong = attacks.gains(source, kraus, mu, table.rows[event.line].basis)
        gain = {events.RIGHT: right, events.WRONG: wrong}.get(event.clicks, right + wrong)
        if event.carries_key:
            parts = np.maximum(hidden_chances(source, best.bound, operators, mu).ravel(), 0)
            drawn = rng.poisson(
                count * np.append(parts, max(gain - parts.sum(), 0)), (runs, len(parts) + 1)
            )
            credit, claimed = credit + drawn[:, :-1] @ credits, claimed + log * drawn.sum(axis=1)
        else:
            claimed += log * rng.poisson(count * gain, runs)
    failures = np.mean(credit < claimed / t)
    assert 1e-4 < failures <= chance  # it does fail, so the attack is near the worst


def test_the_prior_of_a_weight_sums_to_at_most_1():
    signal, *_, event = (
        Forecast(Source(), Link(), Channel(0, 0), ("key", "test"))
        .events(Protocol(0.4, (), (1,), 0.9), 1e9)
        .used
    )
    # Every float with up to 6 digits in 140 octaves. Longer ones hold (3/4)^7 of the rest.
    values = np.outer(2.0 ** np.arange(-100, 40), np.arange(64, 128) / 64).ravel().tolist()
    kept = 1 - 0.75**7
    weights = [price.of_weight(x, event, signal, 1e-3) for x in (0, *values, *np.negative(values))]
    assert np.exp(np.negative(weights)).sum() == pytest.approx(0.5 + kept / 2, rel=1e-9)
    assert sum(math.exp(-price.of_t(x)) for x in values) == pytest.approx(kept, rel=2e-3)
    assert sum(math.exp(-price.of_phase_error(x)) for x in values if x <= 0.5) < 0.5 + kept / 2


@pytest.mark.parametrize("t", [0.05, 0.2, 0.5])
@pytest.mark.parametrize("phase_error", [0, 0.03, 0.2])
def test_the_renyi_entropy_is_at_least_the_mean_of_the_credit(t, phase_error):
    # Eve holds sqrt(1 - p) |0> +- sqrt(p) |1>, so a share p of the rounds is missed.
    kets = np.array([[1, 1], [1, -1]]) * np.sqrt([1 - phase_error, phase_error])
    alpha = 1 / (1 - t)

    def entropy(weight):  # sandwiched, against Eve's state diag(weight, 1 - weight)
        norms = kets**2 @ np.array([weight, 1 - weight]) ** ((1 - alpha) / alpha)
        return math.log(((norms / 2) ** alpha).sum()) / (1 - alpha)

    best = -optimize.minimize_scalar(
        lambda x: -entropy(x), bounds=(0, 1 - 1e-15), options={"xatol": 1e-14}
    ).fun
    best = max(best, entropy(1 - 1e-15))  # the search stops short of an end
    q = np.geomspace(1e-12, 0.5, 20000)
    means = (1 - phase_error) * (2 - 2 * q) ** -t + phase_error * (2 * q) ** -t
    assert -np.log(means.min()) / t == pytest.approx(best, abs=1e-6)  # so step 2 is tight, too
    assert -np.log(means.min()) / t <= best + 1e-8
