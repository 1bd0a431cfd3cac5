"""Weights with few digits, which are cheap to choose after a run.

The barrier is made so wide that it costs a few nats of the key's charge. Its curvature says how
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
_UNSOLVED, _SURPRISE = 0.3, 2.0  # the nats of unforeseen loss that call for a solve, and for digits
_HOPELESS = 1e6  # and those that a few steps cannot make up for
_DEAREST = 15.0  # nats: more digits would cost less than such a loss
_FINEST = 1e-5  # of the sifted bits: a huge block's nat is less than the search resolves


class _Offer(NamedTuple):
    """A short `value` for a variable, which is then `z`. The `loss` that it causes is in nats."""

    price: float
    loss: float
    variable: int
    value: float
    z: float


class _State(NamedTuple):
    """The `point` with the pins so far, and the `centre` whose derivatives lead on from there.

    The point may be `missed` nats short of what those foretold.
    """

    point: Point
    centre: Point
    missed: float


def shortened(value: float, digits: int) -> tuple[float, float]:
    """The nearest numbers below and above with so many binary digits after the leading one."""
    mantissa, exponent = math.frexp(value)
    steps, shift = math.ldexp(mantissa, digits + 1), exponent - digits - 1
    return math.ldexp(math.floor(steps), shift), math.ldexp(math.ceil(steps), shift)


def _offers(fit: Fit, state: _State, variable: int, variance: float) -> Iterator[_Offer]:
    """Ever longer values, until one is as good as exact. `variance` is that of a nat."""
    problem, t, events, now = fit.problem, fit.case.t, fit.bound.events, state.point.z[variable]
    is_weight = variable < len(events)
    exact = problem.log_weights(state.point.z)[variable] if is_weight else math.exp(now) / 2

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
    weighted, events, nat = fit.problem.data.weighted, fit.problem.events, fit.case.nat
    priced = [*range(weighted), *range(events, events + fit.problem.tags)]
    centre = _widened(fit, len(priced))
    state, values = _State(centre, centre, 0.0), dict[int, float]()
    while len(values) < len(priced):
        variances = np.nan_to_num(state.centre.variances() * nat).clip(1e-300)
        left = (k for k in priced if k not in values)
        offer = min((x for k in left for x in _offers(fit, state, k, variances[k])), key=_cost)
        tried = dict[float, tuple[_Offer, _State]]()
        for _ in range(4):  # the bound may fall faster than its curvature says
            trial = tried[offer.z][1] if offer.z in tried else _pinned(state, offer, nat)
            lost = (state.point.unwalled - trial.point.unwalled) / nat
            tried[offer.z] = offer._replace(loss=lost), trial
            if not lost > offer.loss + _SURPRISE + centre.beta / nat:
                break
            variances[offer.variable] *= max(min(offer.loss / lost, 0.25), 0.02)
            offer = min(_offers(fit, state, offer.variable, variances[offer.variable]), key=_cost)
        best, state = min(tried.values(), key=lambda one: _cost(one[0]))
        values[best.variable] = best.value
    found, last = [values[k] for k in priced], state.point
    if events > weighted:  # the transfers have no price
        last = barrier.finish(last, state.centre)
        last = barrier.solve(last.problem, centre.beta / 30, last)
    transfers = fit.problem.weights(last.z).transfers
    return Weights(np.array(found[:weighted]), fit.case.t, found[weighted:], transfers)


def _cost(offer: _Offer) -> float:
    return offer.price + offer.loss


def _widened(fit: Fit, count: int) -> Point:
    """The barrier keeps each kink a nat or so away. Where those are many, more digits cost less."""
    point, nat = fit.point, fit.case.nat
    kinks = (fit.limit().credit - point.bound) / point.beta if fit.is_centred else 1
    beta = nat * min(0.3 * count / max(kinks, 1), 1)
    beta = max(beta, barrier.beta_for(fit.problem, _FINEST))
    if beta > 2 * point.beta:
        return barrier.restart(fit.problem, point.at(beta), point.z)
    return barrier.solve(fit.problem, beta, point) if 2 * beta < point.beta else point


def _pinned(state: _State, offer: _Offer, nat: float) -> _State:
    """It solves again only where the last centre no longer foretells the loss."""
    problem = state.point.problem.with_pin(offer.variable, offer.z)
    z, beta = problem.held(state.point.z), state.point.beta
    if not len(problem.free):
        return state._replace(point=Point(problem, z, beta))
    centre = state.centre.holding(problem)
    point = Point(problem, centre.predict(problem, z, 1.0), beta)
    foretold = state.point.unwalled - offer.loss * nat
    missed = state.missed + max(foretold - point.unwalled, 0) / nat
    if not _UNSOLVED < missed < _HOPELESS:
        return _State(point, centre, missed)
    needed = point.value + foretold - point.unwalled - _DEAREST * nat
    point = barrier.improve(point, centre, _UNSOLVED * nat, needed)
    if point.newton_decrement < barrier.CENTRED or point.slope < _UNSOLVED * nat:
        return _State(point, point, 0.0)
    return _State(point, centre, _UNSOLVED)
