"""Runs drawn from the worst attack, with the credit that the lab cannot see."""

import math

import numpy as np
import pytest

from dpqkd_optics import Link, Source
from dpqkd_optics.analytic.channel import LinkModel
from dpqkd_optics.analytic.forecast import Forecast
from dpqkd_optics.bounds import finite
from dpqkd_optics.devices import events
from dpqkd_optics.devices.protocol import Protocol
from dpqkd_optics.search.bb84 import fit
from tests import attacks, oracles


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
    forecast = Forecast(source, LinkModel(source, link, 8), ("key", "test"), 1.16)
    table = forecast.counts(Protocol(0.4, (0.1, 0), (0.8, 0.15, 0.05), 0.8), pulses)
    block = finite.Block(pulses, 0.1, 0.1, 1)
    best = fit.tuned(fit.Case.of_block(source, table, block, t), 1e-5).polished(1e-6)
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


@pytest.mark.parametrize("log", [0.0, 1e-12, -1e-12, 0.3, -0.3, -20.0, 17.0, 2.0**-30, -1.0])
def test_weights_are_rounded_down_onto_their_grid(log):
    rounded = finite.weight_below(log)
    assert rounded == 0 or (
        2.0**-30 <= abs(rounded) <= 16 and (512 * math.frexp(rounded)[0]).is_integer()
    )
    clipped = min(max(log, -16), 16)
    assert 0 <= clipped - rounded <= max(abs(clipped) / 256, 2.0**-30)
