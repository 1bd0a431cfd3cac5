"""The intensities that give MDI-QKD the most key on a link."""

import functools
import math
from collections.abc import Sequence

import numpy as np

from ...analytic import relay
from ...analytic.forecast import RelayForecast
from ...bounds.phase_error import entropy
from ...devices.modulators import is_even
from ...devices.protocol import MOST_MU, Protocol
from ..engine.line_search import Line
from ..guesses import least_signal, rounded
from . import multipliers

_WEAK_DECOY = 1e-3  # of an even grid: a weaker one would add little but rounding
_FIRST_DECOY = 0.02


def _ideal_terms(model: RelayForecast, mu_a: float, mu_b: float) -> tuple[float, float]:
    """The secret and the leaked bits with continuous phase and unlimited decoys."""
    single, signal = relay.one_photon(model.link, *model.etas), model.signals((mu_a, mu_b))
    secret = single.key * (1 - entropy(single.test_errors / max(single.test, 1e-300)))
    qber = signal.key_errors / max(signal.key, 1e-300)
    leak = model.link.error_correction * signal.key * entropy(qber)
    return mu_a * mu_b * math.exp(-mu_a - mu_b) * secret, leak


def best_protocols(model: RelayForecast, given: Sequence[Protocol]) -> tuple[Protocol, ...]:
    """Each sender's, with nothing left open.

    x is the log of each signal, and of the weak decoy that senders with phase errors share.
    """
    mus, decoys = [one.mu for one in given], [one.given_decoys for one in given]
    alike = (
        model.sources[0] == model.sources[1]
        and model.etas[0] == model.etas[1]
        and decoys[0] == decoys[1]
    )
    lows = [math.log(least_signal(own)) for own in decoys]

    def protocols(x: tuple[float, ...]) -> tuple[Protocol, ...]:
        def side(k: int) -> Protocol:
            mu, own = mus[k] or rounded(x[k]), decoys[k]
            weak = _WEAK_DECOY if is_even(model.sources[k]) else rounded(x[2])
            return given[k].at((mu, *((min(weak, mu / 2), 0.0) if own is None else own)))

        return side(0), side(1)

    @functools.cache
    def rated(x: tuple[float, ...]) -> multipliers.TagGains:
        table, f = model.gains(protocols(x)), model.link.error_correction
        return multipliers.solve(model.sources, table, f, final=False)

    signals, hopeful = _likely(model, mus, lows)
    x = (*signals, math.log(_FIRST_DECOY))
    free = [k for k in (0, 1) if mus[k] is None]
    moves = [free] * bool(free) + ([[k] for k in free] if len(free) == 2 and not alike else [])
    if any(
        own is None and not is_even(one) for own, one in zip(decoys, model.sources, strict=True)
    ):
        moves.append([2])
    for move in moves if hopeful else ():

        def moved(
            step: float, move: list[int] = move, x: tuple[float, ...] = x
        ) -> tuple[float, ...]:
            return tuple(value + step * (k in move) for k, value in enumerate(x))

        low = max((math.log(_WEAK_DECOY) if k == 2 else lows[k]) - x[k] for k in move)
        high = min(math.log(0.2 if k == 2 else MOST_MU) - x[k] for k in move)
        tolerance = multipliers.accuracy_for(model.sources, final=False) / 3
        line = Line(lambda step: rated(moved(step)), min(low, 0), max(high, 0), tolerance)
        stride = 0.8 if move == [2] else 0.15
        line.visit(0, -stride, stride)
        while move is moves[0] and line.best().secret <= 0 and min(line.points) > line.low:
            line.visit(min(line.points) - 0.9)  # few phases need much less light
        best = line.refine()
        x = moved(next(step for step, point in line.points.items() if point is best))
    return protocols(x)


def _likely(
    model: RelayForecast, mus: Sequence[float | None], lows: list[float]
) -> tuple[list[float], bool]:
    """Roughly the logs of the best signals, and whether even ideal sources would give key."""
    grid = np.linspace(min(lows) if min(lows) > -3 else -3, 0, 16).tolist()
    options = [
        [math.log(mu) if mu else max(x, low) for mu, low in zip(mus, lows, strict=True)]
        for x in grid
    ]
    terms = [_ideal_terms(model, *map(math.exp, x)) for x in options]
    best = max(range(len(grid)), key=lambda i: terms[i][0] - terms[i][1])
    hopeful = terms[best][0] > 0.98 * terms[best][1] and terms[best][0] > 1e-22
    if not hopeful:
        best = max(range(len(grid)), key=lambda i: terms[i][0] / max(terms[i][1], 1e-300))
        hopeful = terms[best][0] > 0.98 * terms[best][1] and terms[best][0] > 1e-22
    found = []
    for x, mu, low, source in zip(options[best], mus, lows, model.sources, strict=True):
        # The (N + 1)-photon term of the tag must stay well below the gain of a pair.
        count = min(source.phases, 30)
        stray = (
            math.log(2e-4 * max(model.etas[0] * model.etas[1], 1e-300)) + math.lgamma(count + 2)
        ) / count
        found.append(x if mu else max(min(x, stray), low))
    return found, hopeful
