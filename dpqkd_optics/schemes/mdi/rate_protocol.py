"""The intensities that give MDI-QKD the highest rate on a link."""

import functools
import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from ...arrays import Array
from ...bounds.tags import has_fixed_tags
from ...devices.modulators import is_leaky
from ...devices.protocol import Protocol
from ...search.guesses import least_signal, rounded
from ...search.joint import even_grid
from ...search.joint.case import Case
from ...search.joint.climb import CUTOFF_ACCURACY, Axis, climb, held_at, signal_axis
from ...search.joint.tuning import tuned
from ...search.model import Model
from .forecast import RelayForecast
from .guesses import are_alike, likely_signals
from .model import MdiModel, with_key_share
from .operators import PairBound

_WEAK_DECOY = 1e-3  # of exactly known sources: a weaker one would add little but rounding
_FIRST_DECOY = 0.04  # as a share of the signal
_DECOY_AXIS = Axis(math.log(2e-3), math.log(0.7), 1.5, 5)  # of the log of that share


def best_protocols(model: RelayForecast, given: Sequence[Protocol]) -> tuple[Protocol, ...]:
    """Each sender's protocol, with nothing left open. x has ln mu and ln(nu / mu) for each side."""
    pair, alike = MdiModel(model.sources), are_alike(model, given)
    even = even_grid.evened(pair)
    is_known = all(
        has_fixed_tags(x) and not (x.intensity_uncertainty or is_leaky(x)) for x in even.sources
    )
    lows = [math.log(least_signal(one.given_decoys)) for one in given]
    signals, hopeful = likely_signals(model, [one.mu for one in given], lows)
    start, axes = [], []
    for one, signal, low in list(zip(given, signals, lows, strict=True))[: 2 - alike]:
        weak = math.log(_FIRST_DECOY)
        start += [signal, weak]
        axes.append(held_at(signal) if one.mu else signal_axis(low))
        is_open = one.given_decoys is None and not is_known
        axes.append(_DECOY_AXIS if is_open else held_at(weak))

    def protocols(x: Array) -> tuple[Protocol, ...]:
        def side(one: Protocol, signal: float, ratio: float) -> Protocol:
            mu, decoys = one.mu or rounded(signal), one.given_decoys
            weak = min(_WEAK_DECOY, mu / 2) if is_known else rounded(signal + ratio)
            return one.at((mu, *((weak, 0.0) if decoys is None else decoys)))

        return side(given[0], x[0], x[1]), side(given[1], x[-2], x[-1])

    def case_at(x: Array, lean: bool = True, own: Model[Any] = pair) -> Case:
        table = model.events(protocols(x), lean=lean)
        return Case.of_rate(own, table, model.link.error_correction)

    low, high, *_ = np.array(axes).T
    x = np.clip(start, low, high)
    if not (hopeful and (low < high).any()):
        return protocols(x)
    x, fit, credit = climb(functools.partial(case_at, own=even), x, axes)
    if even != pair:
        summit, is_close = even_grid.checked(case_at, x, fit)
        x = x if is_close else climb(case_at, x, axes, first=summit.fit).x
    elif (
        is_known
        and isinstance(fit.bound, PairBound)
        and fit.bound.distance**2 > 1e-7 * fit.case.clicks
    ):
        # The bases are so far apart that the key basis's decoys may move the best signal.
        whole = case_at(x, lean=False)
        first = tuned(whole, CUTOFF_ACCURACY, with_key_share(fit.bound.choices))
        other = climb(functools.partial(case_at, lean=False), x, axes, first=first)
        x = other.x if other.credit - other.fit.case.cost > credit - fit.case.cost else x
    return protocols(x)
