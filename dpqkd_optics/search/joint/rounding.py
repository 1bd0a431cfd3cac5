"""Weights with few digits, which are cheap to choose after a run.

The barrier is made so wide that it costs a few nats of the key's charge. Its curvature says how
many digits of each number are worth their price. The numbers are fixed one at a time, the cheapest
first, and the others make up for each. That wins or loses a few nats by luck, so a small problem
is rounded several times.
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

_WIDTHS = (0.3, 0.7, 0.15)  # what the barrier may cost, in nats for each number
_CHEAP = 2500  # entries of M, up to which each width gets a try
_MOST_DIGITS = 30
_MOST_OFFERS = 4  # that are tried for one number
_LEAST_SHRINK, _MOST_SHRINK = 0.02, 0.25  # of a variance that an offer's true loss belies
# Nats of unforeseen loss: to solve again, to try more digits, to stop a solve, and to begin none.
_UNSOLVED, _SURPRISE, _DEAREST, _HOPELESS = 0.3, 2.0, 15.0, 1e6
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
        loss = (z - now) ** 2 / (2 * variance) if valid else math.inf
        return _Offer(cost, loss, variable, value, z)

    yield offer(0.0 if is_weight else 0.5)
    for digits in range(_MOST_DIGITS):
        pair = list(map(offer, shortened(exact, digits)))
        yield from pair
        if min(one.loss for one in pair) < 0.5:
            return


def short_weights(fit: Fit) -> Weights:
    """The weights that leave the most credit once they are paid for."""
    return max((_rounded(fit, beta) for beta in _betas(fit)), key=lambda one: one[1])[0]


def _betas(fit: Fit) -> list[float]:
    """The barrier's beta for each try. A kink costs about a beta; with many, digits cost less."""
    point, problem = fit.point, fit.problem
    kinks = (fit.limit().credit - point.bound) / point.beta if fit.is_centred else 1
    is_cheap = math.prod(problem.matrices.shape[1:]) <= _CHEAP
    count, finest = problem.data.weighted + problem.tags, barrier.beta_for(problem, _FINEST)
    shares = (min(width * count / max(kinks, 1), 1) for width in _WIDTHS[: None if is_cheap else 1])
    return list(dict.fromkeys(max(fit.case.nat * share, finest) for share in shares))


def _rounded(fit: Fit, beta: float) -> tuple[Weights, float]:
    """One try, and what it leaves in nats."""
    weighted, events, nat = fit.problem.data.weighted, fit.problem.events, fit.case.nat
    priced = [*range(weighted), *range(events, events + fit.problem.tags)]
    centre = _centre_near(fit, beta)
    state, values, paid = _State(centre, centre, 0.0), dict[int, float](), 0.0
    while len(values) < len(priced):
        variances = np.nan_to_num(state.centre.variances() * nat).clip(1e-300)
        left = (k for k in priced if k not in values)
        offer = min((x for k in left for x in _offers(fit, state, k, variances[k])), key=_cost)
        best, state = _taken(fit, state, offer, variances[offer.variable])
        values[best.variable], paid = best.value, paid + best.price
    found, last = [values[k] for k in priced], state.point
    if events > weighted:  # the transfers have no price
        last = barrier.finish(last, state.centre)
        last = barrier.solve(last.problem, centre.beta / 30, last)
    transfers = fit.problem.weights(last.z).transfers
    weights = Weights(np.array(found[:weighted]), fit.case.t, found[weighted:], transfers)
    return weights, last.bound / nat - paid


def _taken(fit: Fit, state: _State, offer: _Offer, variance: float) -> tuple[_Offer, _State]:
    """The offer to accept: this or a longer one, as the bound may fall faster than foretold."""
    nat, tried = fit.case.nat, dict[float, tuple[_Offer, _State]]()
    for _ in range(_MOST_OFFERS):
        trial = tried[offer.z][1] if offer.z in tried else _pinned(state, offer, nat)
        lost = (state.point.unwalled - trial.point.unwalled) / nat
        tried[offer.z] = offer._replace(loss=lost), trial
        if not lost > offer.loss + _SURPRISE + state.point.beta / nat:
            break
        variance *= max(min(offer.loss / lost, _MOST_SHRINK), _LEAST_SHRINK)
        offer = min(_offers(fit, state, offer.variable, variance), key=_cost)
    return min(tried.values(), key=lambda one: _cost(one[0]))


def _cost(offer: _Offer) -> float:
    return offer.price + offer.loss


def _centre_near(fit: Fit, beta: float) -> Point:
    point = fit.point
    if beta > 2 * point.beta:
        return barrier.restart(fit.problem, point.at(beta), point.z)
    return barrier.solve(fit.problem, beta, point) if 2 * beta < point.beta else point


def _pinned(state: _State, offer: _Offer, nat: float) -> _State:
    """The state with the offer pinned. It is solved again only if the loss was not foretold."""
    problem = state.point.problem.with_pin(offer.variable, offer.z)
    z, beta = state.point.z, state.point.beta
    if not len(problem.free):
        return state._replace(point=Point(problem, problem.held(z), beta))
    centre, z = state.centre.holding(problem, z)
    point = Point(problem, z, beta)
    foretold = state.point.unwalled - offer.loss * nat
    missed = state.missed + max(foretold - point.unwalled, 0) / nat
    if not _UNSOLVED < missed < _HOPELESS:
        return _State(point, centre, missed)
    needed = point.value + foretold - point.unwalled - _DEAREST * nat
    point = barrier.improve(point, centre, _UNSOLVED * nat, needed)
    if point.value > needed and point.slope < _SURPRISE * nat:
        return _State(point, point, 0.0)
    return _State(point, centre, _UNSOLVED)
