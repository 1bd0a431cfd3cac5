"""Where the searches for the protocols of MDI-QKD start."""

import math
from collections.abc import Sequence

import numpy as np

from ...bounds.phase_error import entropy
from ...devices.protocol import Protocol
from ...search.guesses import log_stray_limit
from . import relay
from .forecast import RelayForecast


def ideal_terms(model: RelayForecast, mu_a: float, mu_b: float) -> tuple[float, float]:
    """The secret and the leaked bits with continuous phase and unlimited decoys."""
    single, signal = relay.one_photon(model.link, *model.etas), model.signals((mu_a, mu_b))
    secret = single.key * (1 - entropy(single.test_errors / max(single.test, 1e-300)))
    qber = signal.key_errors / max(signal.key, 1e-300)
    leak = model.link.error_correction * signal.key * entropy(qber)
    return mu_a * mu_b * math.exp(-mu_a - mu_b) * secret, leak


def are_alike(model: RelayForecast, given: Sequence[Protocol]) -> bool:
    """Whether the two sides can be optimised as one."""
    return all(first == second for first, second in (model.sources, model.etas, given))


def likely_signals(
    model: RelayForecast, mus: Sequence[float | None], lows: list[float]
) -> tuple[list[float], bool]:
    """Roughly the logs of the best signals, and whether even ideal sources would give key."""
    grid = np.linspace(min(lows) if min(lows) > -3 else -3, 0, 16).tolist()
    options = [
        [math.log(mu) if mu else max(x, low) for mu, low in zip(mus, lows, strict=True)]
        for x in grid
    ]
    terms = [ideal_terms(model, *map(math.exp, x)) for x in options]
    best = max(range(len(grid)), key=lambda i: terms[i][0] - terms[i][1])
    hopeful = terms[best][0] > 0.98 * terms[best][1] and terms[best][0] > 1e-22
    if not hopeful:
        best = max(range(len(grid)), key=lambda i: terms[i][0] / max(terms[i][1], 1e-300))
        hopeful = terms[best][0] > 0.98 * terms[best][1] and terms[best][0] > 1e-22
    found = []
    for x, mu, low, source in zip(options[best], mus, lows, model.sources, strict=True):
        # The (N + 1)-photon term of the tag must stay well below the gain of a pair.
        stray = log_stray_limit(source, 2e-4 * max(model.etas[0] * model.etas[1], 1e-300))
        found.append(x if mu else max(min(x, stray), low))
    return found, hopeful
