"""The bound of MDI-QKD against dishonest relays."""

import itertools
import math

import numpy as np
import pytest

import dpqkd_optics as dp
from dpqkd_optics import Link, Source
from dpqkd_optics.bounds import finite
from dpqkd_optics.data import events
from dpqkd_optics.devices.protocol import Protocol
from dpqkd_optics.schemes.mdi.forecast import RelayForecast
from dpqkd_optics.schemes.mdi.model import MdiModel
from dpqkd_optics.search.joint.case import Case
from dpqkd_optics.search.joint.tuning import tuned
from tests import relays

UNEVEN = Source(4, phase_weights=[0.26, 0.24, 0.25, 0.25])
TURNED = Source(8, encoding_errors=[0, 0.01, 0.02, 0], split=0.49)


def credit(relay, sources, mus, stated=None, in_both=False):
    test = list(itertools.product(*[(mu, mu / 8, 0) for mu in mus]))
    rows = relay.rows(sources, test if in_both else [mus], test)
    alice, bob = stated or sources
    result = dp.mdi_key_rate(alice, source_b=bob, gains=rows, key_basis="key")
    assert dp.verify(result)
    return result.key_rate


@pytest.mark.parametrize(
    ("kind", "sources", "mus", "in_both", "least"),
    [
        ("lossy", (Source(math.inf), Source(math.inf)), (0.02, 0.02), False, 0.9),
        ("lossy", (Source(4), TURNED), (0.05, 0.1), True, 0.3),
        ("splitting", (Source(math.inf), Source(8)), (0.1, 0.2), True, 0.1),
        ("splitting", (Source(4), Source(4)), (0.02, 0.02), False, 0.1),
        ("coherent", (Source(3), Source(4)), (0.01, 0.03), True, 0.1),
        ("coherent", (UNEVEN, Source(2, secret_jitter=3)), (0.02, 0.02), False, 0.1),
    ],
)
def test_no_relay_leaves_less_than_the_credit(kind, sources, mus, in_both, least):
    relay = relays.random_relay(np.random.default_rng(len(kind)), 5, kind)
    left = relay.secret_bits(sources, mus)
    assert least * left < credit(relay, sources, mus, in_both=in_both) <= left


def test_nor_does_it_from_a_sender_that_is_only_known_to_be_near():
    relay = relays.random_relay(np.random.default_rng(1), 5, "coherent")
    true, mus = (Source(6, phase_errors=[2e-3, -2e-3] * 3), Source(6)), (0.05, 0.05)
    left = relay.secret_bits(true, mus)
    assert (
        0.1 * left < credit(relay, true, mus, (Source(6, phase_uncertainty=2e-3), true[1])) <= left
    )


def test_the_tail_bound_fails_no_more_often_than_it_says():
    pair, mus = (Source(math.inf), Source(math.inf)), (0.2, 0.2)
    pulses, t, chance = 1e9, 4e-4, 0.05  # at a larger t a failure is too rare to be drawn
    protocol = Protocol(0.2, (0.15, 0.04, 0), (0.6, 0.1, 0.25, 0.05))
    forecast = RelayForecast(pair, Link(0.2, 0.5, 1e-5, 0.01), (0.2, 0.2))
    table = forecast.events((protocol, protocol), pulses)
    best = tuned(Case.of_block(MdiModel(pair), table, finite.Block(pulses, 0.1, 0.1, 1), t), 1e-5)
    best = best.polished(1e-6)
    weights = best.problem.weights(best.point.z)
    charge = weights.logs @ [e.count for e in table.used] - finite.log_likelihood(
        best.bound, weights
    )

    # The relay that has, for each pair of photon numbers, the yields that the solver fears.
    size, (n, m) = 6, best.bound.space.photons
    feared = np.zeros((2, *[max(n.max() + 1, size)] * 2))
    order = np.argsort(best.bound.space.labels)
    feared[:, n[order], m[order]] = best.point.attack().real.ravel()[: 2 * len(n)].reshape(2, -1)
    right, wrong = feared[:, :size, :size]
    relay = relays.Relay.bell(
        np.minimum(right + wrong, 0.5), (right - wrong) / (right + wrong + 1e-300)
    )

    (q,), rng, runs = weights.phase_errors, np.random.default_rng(0), 20_000
    earned, claimed = np.zeros(runs), np.full(runs, math.log(chance) - charge)
    for event, log in zip(table.used, weights.logs, strict=True):
        key, right, wrong = relay.gains(pair, event.mus)
        if event.carries_key:
            hidden = relay.hidden(pair, mus)
            drawn = rng.poisson(event.pulses * np.array([*hidden, key - sum(hidden)]), (runs, 3))
            earned += drawn[:, :2] @ np.log([2 - 2 * q, 2 * q])
            claimed += log * drawn.sum(axis=1)
        else:
            gain = {events.RIGHT: right, events.WRONG: wrong}.get(event.clicks, right + wrong)
            claimed += log * rng.poisson(event.pulses * gain, runs)
    assert 1e-4 < np.mean(earned < claimed / t) <= chance  # it does fail, so it is near the worst
