"""The four intensities of each sender, and their chances, that give a block the longest key."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ...arrays import Array
from ...bounds.finite import Block
from ...devices.protocol import MOST_MU, Protocol
from ...search.guesses import ABOVE, DIGITS, chances_of, least_signal, short
from ...search.joint import even_grid, weights
from ...search.joint.case import Case
from ...search.joint.climb import Axis, held_at
from ...search.joint.weights import Start
from ...search.model import Model
from .forecast import RelayForecast
from .guesses import are_alike, ideal_terms, likely_signals
from .model import MdiModel

_LEAST_ODDS = math.log(1e-7)


def _side(given: Protocol, signal: float, tested: float, lead: float) -> list[tuple[float, Axis]]:
    """Where one sender starts, and the axes: ln mu, ln(nu / mu), ln(omega / mu), and log odds.

    About a share `tested` of the pulses is for the test basis. The decoys of both senders should
    arrive alike, and so start dimmer by this sender's `lead` in transmittance.
    """

    def axis(
        start: float, low: float, high: float, width: float, is_open: bool
    ) -> tuple[float, Axis]:
        if not is_open:
            return start, held_at(start)
        return min(max(start, low), high), Axis(low, high, 0.6 if width < 2 else 1.0, width)

    decoys, top = given.given_decoys, -math.log(ABOVE)
    least, wide = math.log(least_signal(decoys)), tested**-0.5
    weak = math.log(0.11 * math.sqrt(tested / lead)) - signal
    found = [
        axis(signal, least, math.log(MOST_MU), 1.1, not given.mu),
        axis(weak + 1.5, -7, top, 2 * wide, decoys is None),
        axis(min(weak, -0.7), -9, -0.1, 0.5 * wide, decoys is None),
    ]
    mus = (2.0, 1.0, 0.0) if decoys is None else decoys
    for nu in mus:
        share = 0.13 if not nu else 0.8 if nu == min(x for x in mus if x) else 0.07
        odds = math.log(share * tested / (1 - tested))
        found.append(axis(odds, _LEAST_ODDS, 6, max((share * tested) ** -0.5, 2), not given.shares))
    return found


def _protocol(given: Protocol, x: Array, digits: int) -> Protocol:
    mu = given.mu or max(short(math.exp(x[0]), digits), least_signal(given.given_decoys))
    strong = min(short(mu * math.exp(x[1]), digits), short(mu / ABOVE, digits + 2))
    weak = short(min(mu * math.exp(x[2]), 0.9 * strong), digits)
    decoys = given.given_decoys or (strong, weak, 0.0)
    return replace(given.at((mu, *decoys)), shares=given.shares or chances_of(x[3:], digits))


def best_protocols(
    model: RelayForecast, block: Block, given: Sequence[Protocol]
) -> tuple[tuple[Protocol, ...], Start]:
    """Each sender's protocol with nothing left open, and the start of the search for weights."""
    pair, alike = MdiModel(model.sources), are_alike(model, given)
    lows = [math.log(least_signal(one.given_decoys)) for one in given]
    signals, hopeful = likely_signals(model, [one.mu for one in given], lows)
    secret, leak = ideal_terms(model, *map(math.exp, signals))
    bits = block.pulses * max(secret - leak, 0.02 * secret)
    tested = min(5.5 * weights.sacrifice(bits), 0.6)
    lead = min(max(model.etas[0] / max(model.etas[1], 1e-300), 1e-3), 1e3)
    sides = [
        _side(one, signal + (not one.mu) * math.log(1 - 0.7 * tested), tested, own)
        for one, signal, own in zip(given, signals, (lead, 1 / lead), strict=True)
    ]
    parts = [*sides[0]] if alike else [*sides[0], *sides[1]]
    parts.append(weights.t_axis(block.surprise(pair.groups), bits, tested / 1.5))
    start, axes = np.array([x for x, _ in parts]), [axis for _, axis in parts]

    def protocols(x: Array, digits: int = 15) -> tuple[Protocol, ...]:
        own = x[: len(sides[0])], x[-1 - len(sides[1]) : -1]
        return tuple(map(_protocol, given, own, [digits] * 2))

    def case_at(x: Array, own: Model[Any] = pair) -> Case:
        table = model.events(protocols(x), block.pulses)
        return Case.of_block(own, table, block, math.exp(x[-1]))

    even_at = partial(case_at, own=even_grid.evened(pair))
    found = weights.best_start(even_at, start, axes) if hopeful else Start(start)
    found = weights.for_source(pair, found, case_at, axes)
    return protocols(found.x, DIGITS), found
