"""What the search leaves out to save time must not cost key. Each is held against the long way."""

import math

import numpy as np
import pytest

import dpqkd_optics as dp
from dpqkd_optics import Link, Receiver, Source
from dpqkd_optics.bounds import finite, tags
from dpqkd_optics.bounds.finite import Block
from dpqkd_optics.bounds.states import light_of
from dpqkd_optics.schemes.bb84.model import _trade_off
from dpqkd_optics.search.joint import rounding, tuning, weights
from dpqkd_optics.search.joint.case import Case
from dpqkd_optics.search.joint.fit import Fit
from tests.inside import model, run_events
from tests.oracles import SAMPLES

DESIGN = {"mu": 0.45, "decoys": [0.1, 0], "shares": [0.8, 0.17, 0.03], "key_basis_share": 0.85}
FLAWED = Source(8, np.random.default_rng(1).uniform(-0.1, 0.1, 8))


def run_of(source, link, km, pulses):
    counts = dp.key_length(source, link, km, pulses, **DESIGN).statistics
    block = Block(pulses, 1e-10, 1e-15, 1.16)
    return run_events(source, counts, Receiver(), block), block


@pytest.mark.parametrize(
    ("link", "km", "pulses"), [(Link(), 20, 1e14), (Link(), 60, 1e10), (Link(0, 1, 0, 0), 0, 1e14)]
)
def test_no_t_of_a_scan_gives_more_key(link, km, pulses):
    table, block = run_of(source := Source(8), link, km, pulses)

    def key(log_t):
        case = Case.of_block(model(source), table, block, math.exp(log_t))
        return tuning.polished(case, 1e-5, 1e-5, None).point.bound - case.cost - case.overhead

    (found,) = weights.best_t(model(source), table, block).x
    assert key(found) > (1 - 1e-4) * max(key(found + step) for step in (-1.5, -0.5, 0.5, 1.5))


def test_the_known_attack_limits_what_other_tags_can_add():
    table, block = run_of(FLAWED, Link(), 40, 1e11)
    case = Case.of_block(model(FLAWED), table, block, 1e-4)
    base = model(FLAWED).untagged(table, 1e-3)
    fits = [Fit.cold(case, base._replace(order=k, trade_off=8), 1e-4) for k in (4, 6, 7, 8)]
    assert max(x.point.bound for x in fits) > min(x.point.bound + x.point.gap for x in fits)
    for fit in fits:
        assert fit.tried(fit.bound.choices, fit.point.gap) is None
        for other in fits:
            added = other.point.bound - fit.point.bound - fit.point.gap
            assert added <= 0 or fit.tried(other.bound.choices, added)


@pytest.mark.parametrize("order", [3, 6, 8])
@pytest.mark.parametrize("vacuum", [1e-4, 0.01, 0.3])
def test_the_foretold_trade_off_is_the_best_of_all(order, vacuum):
    light = light_of(FLAWED, 12)

    def worth(trade_off):
        return sum(tag.weight * (vacuum, 1)[tag.j] for tag in tags.tags_of(light, order, trade_off))

    best = max(map(worth, tags.TRADE_OFFS))
    assert worth(_trade_off(light, order, vacuum, 1)) == pytest.approx(best, rel=1e-6)


@pytest.mark.parametrize(
    ("study", "source", "arguments"),
    [
        (dp.key_length, Source(10), {"link": Link(), "distance_km": 40, "pulses": 1e10, **DESIGN}),
        (dp.key_length, FLAWED, {"link": Link(), "distance_km": 80, "pulses": 1e11, **DESIGN}),
        (dp.mdi_key_rate, Source(10), {"distance_km": 60, "pulses": 1e13}),
        (dp.mdi_key_rate, Source(12), {"distance_km": 70, "pulses": 1e13}),
    ],
)
def test_short_weights_lose_less_than_two_nats_each(study, source, arguments, monkeypatch):
    counts, short, seen = study(source, **arguments).statistics, rounding.short_weights, []
    monkeypatch.setattr(rounding, "short_weights", lambda fit: seen.append(fit) or short(fit))
    study(source, counts=counts)
    (fit,) = seen
    assert fit.point.bound <= fit.limit().credit <= fit.point.bound + fit.point.gap
    exact, rounded = (
        finite.log_likelihood(fit.bound, x) for x in (fit.problem.weights(fit.point.z), short(fit))
    )
    assert (exact - rounded) / fit.case.model.groups < 2 * len(fit.bound.events)


@pytest.mark.parametrize("loss_db", [9.2, 11])
def test_a_free_signal_gives_no_less_than_a_fixed_one(loss_db):
    """The best K changes on the way from the even grid's signal to this source's."""
    source, link = Source(7, dac_bits=3), dp.read_link(SAMPLES / "link_snspd_made_up.toml")
    free, fixed = (
        dp.key_length(source, link, None, 1e11, loss_db=loss_db, mu=x) for x in (None, 0.5)
    )
    assert free.key_length > 0.999 * fixed.key_length
