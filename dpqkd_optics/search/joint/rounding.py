"""Weights with few digits, which are cheap to choose after a run.

The barrier's width is set to about one nat of the key's charge. Its curvature then says how
many digits of each number are worth their price. The numbers are fixed one at a time, the cheapest
first, and the others make up for each.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...bounds import price
from ...bounds.finite import Weights
from ..engine import barrier
from ..engine.point import Point
from ..engine.problems import LEAST_LOG, LEAST_WEIGHT
from .fit import Fit

_MOST_DIGITS = 30
_FINEST = 1e-5  # of the sifted bits: a huge block's nat is less than the search resolves


class _Offer(NamedTuple):
    """A short `value` for a variable, which is then `z`. The `loss` that it causes is in nats."""

    price: float
    loss: float
    variable: int
    value: float
    z: float


def shortened(value: float, digits: int) -> tuple[float, float]:
    """The nearest numbers below and above with so many binary digits after the leading one."""
    mantissa, exponent = math.frexp(value)
    steps, shift = math.ldexp(mantissa, digits + 1), exponent - digits - 1
    return math.ldexp(math.floor(steps), shift), math.ldexp(math.ceil(steps), shift)


def _offers(fit: Fit, variable: int, variance: float) -> Iterator[_Offer]:
    """Ever longer values, until one is as good as exact. `variance` is that of a nat."""
    problem, t, events, now = fit.problem, fit.case.t, fit.bound.events, fit.point.z[variable]
    is_weight = variable < len(events)
    exact = problem.log_weights(fit.point.z)[variable] if is_weight else math.exp(now) / 2

    def offer(value: float) -> _Offer:
        if is_weight:
            y = math.expm1(min(value, 16)) / t
            z = y + problem.operators.gamma[variable] * abs(y)
            cost = price.of_weight(value, events[variable], events[0], t)
            valid = 1 + t * z > LEAST_WEIGHT and value <= 16
        else:
            z, cost = math.log(2 * value), price.of_phase_error(value)
            valid = LEAST_LOG < z <= 0
        return _Offer(
            cost, (z - now) ** 2 / (2 * variance) if valid else math.inf, variable, value, z
        )

    yield offer(0.0 if is_weight else 0.5)
    for digits in range(_MOST_DIGITS):
        pair = list(map(offer, shortened(exact, digits)))
        yield from pair
        if min(one.loss for one in pair) < 0.5:
            return


def short_weights(fit: Fit) -> Weights:
    """The weights that leave the most credit once they are paid for."""
    nat = fit.case.source.groups / (fit.case.t * fit.case.pulses)  # of price, in the search's units
    weighted, events = fit.problem.data.weighted, fit.problem.events
    priced = [*range(weighted), *range(events, events + fit.problem.tags)]
    count, values = len(priced), dict[int, float]()
    finest = barrier.beta_for(fit.problem, _FINEST)
    fit = _at(fit, max(nat, finest))
    # The barrier keeps a nat or so clear of each kink. Where those are many, more digits cost less.
    kinks = (_at(fit, fit.point.beta / 10).point.bound - fit.point.bound) / fit.point.beta
    fit = _at(fit, beta := max(nat * min(0.5 * count / max(kinks, 1), 1), finest))
    while len(values) < count:
        variances = np.nan_to_num(fit.point.variances() * nat).clip(1e-300)
        offers = [x for k in priced if k not in values for x in _offers(fit, k, variances[k])]
        offer, tried = min(offers, key=_cost), dict[float, tuple[_Offer, Fit]]()
        for _ in range(4):  # the bound may fall faster than its curvature says
            trial = tried[offer.z][1] if offer.z in tried else _pinned(fit, offer)
            lost = (fit.value - trial.value) / nat
            tried[offer.z] = offer._replace(loss=lost), trial
            if not lost > offer.loss + 2 + beta / nat:
                break
            variances[offer.variable] *= max(min(offer.loss / lost, 0.25), 1e-6)
            offer = min(_offers(fit, offer.variable, variances[offer.variable]), key=_cost)
        best, fit = min(tried.values(), key=lambda one: _cost(one[0]))
        values[best.variable] = best.value
    found, last = [values[k] for k in priced], _at(fit, beta / 30) if events > weighted else fit
    transfers = fit.problem.weights(last.point.z).transfers  # they have no price
    return Weights(np.array(found[:weighted]), fit.case.t, found[weighted:], transfers)


def _cost(offer: _Offer) -> float:
    return offer.price + offer.loss


def _at(fit: Fit, beta: float) -> Fit:
    if fit.point.beta >= beta:
        return fit._replace(point=barrier.solve(fit.problem, beta, fit.point))
    return fit._replace(point=barrier.restart(fit.problem, fit.point.at(beta), fit.point.z))


def _pinned(fit: Fit, offer: _Offer) -> Fit:
    problem, point = fit.problem.with_pins({offer.variable: offer.z}), fit.point
    z = problem.held(point.z)
    if not len(problem.free):  # it is its own centre
        last = Point(problem, z, point.beta)
        last.newton_decrement = last.slope = 0.0
        return fit._replace(problem=problem, point=last)
    near = Point(problem, point.z, point.beta)
    near.differentiate()
    return fit._replace(problem=problem, point=barrier.resolve(problem, near, 0.1, z))
