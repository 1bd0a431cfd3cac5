"""Where the searches for the intensities of BB84 start."""

import math

import numpy as np
from scipy import special

from ...arrays import Array
from ...bounds.phase_error import entropy
from ...devices.protocol import MOST_MU
from ...devices.source import Source
from ...search.guesses import log_stray_limit
from .forecast import Forecast

_STEPS = np.linspace(0, 1, 300)


def ideal_terms(forecast: Forecast, mu: Array) -> tuple[Array, Array]:
    """The one-photon secret bits and the leak, with continuous phase and unlimited decoys."""
    basis = (*forecast.bases, "key")[0]
    gain, wrong = forecast.model.gains(mu, [basis])
    qber = np.minimum(wrong / np.where(gain > 0, gain, 1), 0.5)
    leak = forecast.link.error_correction * gain * (special.entr(qber) + special.entr(1 - qber))
    clicks, wrong = forecast.model.yields(np.array(1), basis)
    secret = float(clicks) * (1 - entropy(float(wrong / clicks) if clicks else 0))
    return mu * np.exp(-mu) * secret, leak / math.log(2)


def likely_signal(forecast: Forecast, least: float, with_decoys: bool) -> tuple[float, bool]:
    """Roughly the best mu, and whether even an ideal source would give key."""
    if given := forecast.source.given:
        return given.intensities[0], True
    mu, model = least * (MOST_MU / least) ** _STEPS, forecast.model
    secret, leak = ideal_terms(forecast, mu)
    rate = secret + np.exp(-mu) * model.background * (1 + model.afterpulse) - leak
    hopeful = bool(rate.max() > -1e-3 * secret[rate.argmax()])
    top = int(np.argmax(rate if hopeful else secret / np.maximum(leak, 1e-300)))
    best = float(mu[top])
    if hopeful and 0 < top < len(mu) - 1:  # the top of a parabola through its neighbours
        before, here, after = rate[top - 1 : top + 2].tolist()
        best *= float(mu[1] / mu[0]) ** ((after - before) / (2 * (2 * here - before - after) or 1))
    # Eve lets the (N + 1)-photon term of tag 1 through, and without decoys every pair.
    eta = max(model.eta, 1e-300)
    source = forecast.source
    if source.emitted:  # other light than a laser's may give key where that gives none
        laser = source.emitted.origin
        source, hopeful = laser if laser and laser.phases > 1 else Source(math.inf), True
    stray = math.exp(log_stray_limit(source, 1e-3 * eta))
    ceiling = min(max(stray, 0.1 * eta), math.inf if with_decoys else 0.5 * eta)
    return max(min(best, ceiling), float(mu[0])), hopeful
