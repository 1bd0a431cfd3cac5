"""The intensities and probabilities that give a block on a link the longest key."""

import math
from functools import partial
from typing import Any

import numpy as np

from ...arrays import Array
from ...bounds.finite import Block
from ...devices.protocol import Intensities, Protocol
from ...search.guesses import DIGITS, chances_of, least_signal, short
from ...search.joint import even_grid, weights
from ...search.joint.case import Case
from ...search.joint.climb import Axis, held_at, signal_axis
from ...search.joint.fit import Fit
from ...search.joint.weights import Start
from ...search.model import Model
from .forecast import Forecast
from .guesses import ideal_terms, likely_signal

_LEAST_SHARE = 1e-9
# The climb with equal chances in both bases only finds a start for the one that sets them apart.
# So it trades accuracy for time, and stops this many times further from the top.
_FIRST_CLIMB_COARSENESS = 12.0
_CLEAR_GAIN = 1.05  # a factor on the key that the maximum near the common chances cannot reach
_RAREST = 4.0  # how far the log odds of a decoy may fall in the key basis


class _Coordinates:
    """x is ln mu, ln(nu / mu), log odds, and ln t.

    The odds are of each decoy in the key basis, the same in the test basis, and of the key basis
    for Bob and for Alice. Until they are set `apart`, the test basis's follow the key basis's, and
    Bob's follow Alice's.
    """

    def __init__(self, forecast: Forecast, block: Block, given: Protocol) -> None:
        self.surprise, self.given, self.apart = block.surprise(forecast.source.groups), given, False
        # Without mixed rounds, an active Bob does best with Alice's chance.
        self.own_bob = (
            not (given.key_basis_share or given.bob_key_share) and len(forecast.bases) != 2
        )
        self.weak = given.given_decoys is None
        self.fixed: Intensities = (0.0,) if given.decoys == "auto" else given.given_decoys or ()
        has_decoys = self.weak or bool(self.fixed)
        self.own_tests = has_decoys and not (given.shares or given.test_shares)
        self.can_differ = self.own_tests or self.own_bob
        self.least = least_signal(self.fixed)
        likely, self.hopeful = likely_signal(forecast, self.least, given.decoys != ())
        self.mu = given.mu or likely
        secret, leak = (float(x[0]) for x in ideal_terms(forecast, np.array([self.mu])))
        error_gain = forecast.model.yields(np.array(1), "test")[1]
        self.errors = block.pulses * float(error_gain)  # if every pulse were a photon
        self.bits = block.pulses * max(secret - leak, 0.02 * secret)

    def guesses(self) -> list[tuple[Array, list[Axis]]]:
        """Starts near the two maxima that a block can have, with their axes.

        At one the decoys bound only the yield, and single photons are blamed for every error. In
        a huge block it pays to test enough for the decoys to bound the error rate too.
        """
        found = [self._guess(weights.sacrifice(self.bits), 1.5, 3.0)]
        share = (3.5 / math.sqrt(max(self.errors, 1))) ** (1 / 3)  # balances all the losses
        settled = self.given.shares and self.given.key_basis_share
        if share < 0.08 and (self.weak or self.fixed) and not settled:
            found.append(self._guess(share, 0.7, 1.0))
        return found

    def _guess(self, share: float, dimming: float, stiffness: float) -> tuple[Array, list[Axis]]:
        """The key falls so much faster with the chance of the bases and t than in a huge block."""
        given = self.given
        odds = math.log(_LEAST_SHARE)

        def free(weight: float, low: float = odds, high: float = -odds) -> Axis:
            return Axis(low, high, 1.5, (weight * share) ** -0.5)

        signal = math.log(self.mu * (1 if given.mu else 1 - dimming * share))
        parts = [(signal, None if given.mu else signal_axis(math.log(self.least)))]
        along_decoy = free(0.5, -12, -0.05) if self.weak else None
        parts.append((math.log(min(2.5 * share, 0.3)), along_decoy))
        for nu in (1.0, *self.fixed) if self.weak else self.fixed:
            start, weight = (1.1 * share, 0.6) if nu else (share * max(share / 3, 0.03), 0.05)
            parts.append((math.log(start), None if given.shares else free(weight)))
        parts += [(0.0, None)] * (len(parts) - 1)
        along_bases = None if given.key_basis_share else free(1.5 * stiffness)
        parts.append((-math.log(share / (1 - share)), along_bases))
        log_t, along_t = weights.t_axis(self.surprise, self.bits, share)
        parts.append((log_t, along_t._replace(width=along_t.width / stiffness**0.4)))
        return np.array([x for x, _ in parts]), [axis or held_at(x) for x, axis in parts]

    def set_apart(
        self, x: Array, axes: list[Axis], is_huge: bool
    ) -> list[tuple[Array, list[Axis]]]:
        """Where to go on from x with the other odds free.

        The test basis has a second maximum, at which it sends little but a brighter decoy. That
        comes first.
        """
        count, x, axes = (len(x) - 5) // 2, x.copy(), axes.copy()
        for key in range(2, 2 + count * self.own_tests):
            x[key + count], axes[key + count] = x[key], axes[key]._replace(stride=2.5)
            axes[key] = axes[key]._replace(low=x[key] - _RAREST, stride=_RAREST)
        if self.own_bob:
            x[-3], axes[-3] = x[-2], axes[-2]
        self.apart = True
        starts = [(x, axes)]
        if self.own_tests and (self.weak or self.fixed[0]):
            other = x.copy()
            other[2 + count] = 2.0
            other[1] = max(x[1], math.log(0.25)) if self.weak else x[1]
            starts.insert(0, (other, axes) if is_huge else self._nearer(other, axes))
        return starts

    def _nearer(self, x: Array, axes: list[Axis]) -> tuple[Array, list[Axis]]:
        """The start moved the usual way towards the second maximum, and the axes' widths there."""
        x, axes, test = x.copy(), axes.copy(), (len(x) - 1) // 2
        # By the place in x: how far to shift it, and the factor on its width.
        moves = {0: (0.12, 0.9), 1: (-0.7, 0.45), 2: (-0.7, 1.6), test: (1.5, 3.5)}
        moves |= {-2: (-0.45, 0.85), -1: (-0.35, 1)}
        if self.own_bob:
            moves[-3] = -0.45, 1
        for place, (shift, factor) in moves.items():
            x[place] += shift
            axes[place] = axes[place]._replace(width=axes[place].width * factor)
        return x, axes

    def protocol(self, x: Array, digits: int = 15) -> Protocol:
        given = self.given
        mu = given.mu or max(short(math.exp(x[0]), digits), short(self.least, digits + 7))
        weak = [short(math.exp(x[1]) * mu, digits)] if self.weak else []
        in_key, in_test = (chances_of(odds, digits) for odds in x[2:-3].reshape(2, -1))

        def key_share(odds: float) -> float:
            return short(1 - short(1 / (1 + math.exp(odds)), digits + 1), digits + 12)

        shares, alice = given.shares or in_key, given.key_basis_share or key_share(x[-2])
        tests = given.test_shares or (in_test if self.apart and not given.shares else shares)
        bob = given.bob_key_share or (key_share(x[-3]) if self.apart and self.own_bob else alice)
        return Protocol(mu, (*weak, *self.fixed), shares, alice, given.mismatched, tests, bob)


def best_protocol(
    model: Model[Any], forecast: Forecast, block: Block, given: Protocol, alike: bool = False
) -> tuple[Protocol, Start]:
    """The protocol with nothing left open, and where the search for its weights should start.

    If `alike`, the two bases keep the same chances of the intensities.
    """
    coordinates = _Coordinates(forecast, block, given)
    if not coordinates.hopeful or not forecast.model.eta > 1e-18:
        x = coordinates.guesses()[0][0]
        return coordinates.protocol(x, DIGITS), Start(x)

    def case_at(x: Array, own: Model[Any] = model) -> Case:
        table = forecast.events(coordinates.protocol(x), block.pulses)
        return Case.of_block(own, table, block, math.exp(x[-1]))

    even_at = partial(case_at, own=even_grid.evened(model))

    def best_of(
        starts: list[tuple[Array, list[Axis]]], near: Fit | None, coarseness: float
    ) -> tuple[Start, list[Axis]]:
        climbs = (
            (weights.best_start(even_at, x, axes, near, coarseness), axes) for x, axes in starts
        )
        return max(climbs, key=lambda one: one[0].merit)

    goes_on = not alike and coordinates.can_differ
    guesses = coordinates.guesses()
    best = found, axes = best_of(guesses, None, _FIRST_CLIMB_COARSENESS if goes_on else 1)
    is_huge = axes is not guesses[0][1]
    goes_on = goes_on and found.growth < math.inf
    for start in coordinates.set_apart(found.x, axes, is_huge) if goes_on else ():
        best = max(best, best_of([start], found.fit, 1), key=lambda one: one[0].merit)
        if best[0].key > _CLEAR_GAIN * found.key > 0:
            break
    coordinates.apart = best[0] is not found
    found = weights.for_source(model, best[0], case_at, best[1])
    return coordinates.protocol(found.x, DIGITS), found
