"""The intensities that give the joint bound the highest rate on a link."""

import math
from functools import lru_cache
from typing import Any

import numpy as np

from ...arrays import Array
from ...bounds.tags import has_fixed_tags
from ...devices.channel import Channel
from ...devices.link import Link
from ...devices.protocol import MOST_MU, Intensities, Protocol
from ...devices.receiver import Receiver
from ...devices.source import Source
from ...search.guesses import ABOVE, LEAST_DECOY, least_signal, rounded
from ...search.joint import even_grid, multipliers
from ...search.joint.case import Case
from ...search.joint.climb import Axis, climb, held_at, signal_axis
from ...search.joint.weights import Start
from ...search.model import Model
from .forecast import Forecast
from .guesses import likely_signal
from .model import Bb84Model


def best_intensities(
    model: Model[Any], forecast: Forecast, protocol: Protocol, before: Start | None = None
) -> tuple[Intensities, Start | None]:
    """The best intensities, and where any search for them ended. `before` is a similar link's."""
    source, mu, decoys = forecast.source, protocol.mu, protocol.given_decoys
    exact = has_fixed_tags(source) and not (source.intensity_uncertainty or source.further_flaws)
    if decoys is None and exact and source.phases > 3:
        # With exact gains and an exact even grid, a weaker decoy only ever tells more.
        decoys = (min(LEAST_DECOY, (mu or 1) / 10), 0.0)
    if mu is not None and decoys is not None:
        return (mu, *decoys), None
    least = least_signal(decoys)
    guess, hopeful = likely_signal(forecast, least, decoys != ())
    signal = math.log(mu or guess)
    axes = [held_at(signal) if mu else signal_axis(math.log(least))]
    start = [signal]
    if decoys is None:  # the weak decoy, as a share of the signal
        weakest = min(LEAST_DECOY / (mu or MOST_MU), 0.1)
        axes.append(Axis(math.log(weakest), -math.log(ABOVE), 1.5, 6))
        start.append(math.log(0.03))

    def intensities(x: Array) -> Intensities:
        chosen = mu or rounded(x[0])
        return (chosen, *((rounded(x[0] + x[1]), 0.0) if decoys is None else decoys))

    def case_at(x: Array) -> Case:
        return Case.of_rate(model, forecast.gains(intensities(x)), forecast.link.error_correction)

    x = np.clip(start, *np.array(axes).T[:2])
    if not (hopeful and forecast.model.eta > 1e-25):
        return intensities(x), None
    opened = None
    if before is not None:
        x, fit, _ = climb(case_at, before.x, axes, near=before.fit)
    elif exact and not model.is_uncertain((case := case_at(x)).table):
        opened = multipliers.opening(case)  # the guess is often good enough to keep
        x, fit, _ = climb(case_at, x, axes, first=opened)
    elif (even := even_grid.even_source(source)) == source or decoys is None:
        x, fit, _ = climb(case_at, x, axes)
    else:
        shared = forecast.link, forecast.channel, forecast.bases, forecast.receiver
        if not ((known := _of_even_grid(even, shared, protocol)) and known.fit):
            return intensities(x), None
        (x, fit, _), is_close = even_grid.checked(case_at, known.x, known.fit)
        if not is_close:
            x, fit, _ = climb(case_at, x, axes, first=fit)
    return intensities(x), Start(x, fit, opened=opened)


@lru_cache(maxsize=8)  # a tolerance study draws many modulators for one grid
def _of_even_grid(
    even: Source, shared: tuple[Link, Channel, tuple[str, ...], Receiver], protocol: Protocol
) -> Start | None:
    return best_intensities(Bb84Model((even,)), Forecast(even, *shared), protocol)[1]
