"""What rules out the events of MDI-QKD, beyond the fit of the bound's three matrices."""

import math

import numpy as np

from ...analytic import photons
from ...bounds import leakage
from ...data.events import Events, Row
from ...devices.pair import Pair
from ...devices.source import Source

_SIGMAS = 8  # noise passes them, and their square, with a chance below 1e-13


def _could_carry_bits(source: Source, mu: float) -> float:
    """Bounds the trace distance of a sender's two bit states: light, its coherence, and leaks."""
    size = photons.size_for(mu, 1e-40)
    moments = np.abs(photons.moments(source, size)) + np.arange(size) * source.phase_uncertainty
    weights = photons.poisson(mu, size) * moments.clip(0, 1) ** 2
    return (
        -math.expm1(-mu)
        + 2 * math.sqrt(weights[1:].sum())
        + 2 * math.sqrt(leakage.moved(source, mu))
    )


def _too_dark(pair: Pair, row: Row, is_finite: bool) -> bool:
    limit = min(map(_could_carry_bits, pair, (high for _, high in row.total.spans)))
    if not is_finite:
        right, wrong = row.right.gain, row.wrong.gain
        return max(right[0] - wrong[1], wrong[0] - right[1]) > limit
    noise = _SIGMAS * math.sqrt(row.total.count) + _SIGMAS**2 + 2 * abs(row.wrong.doubt)
    return abs(row.right.count - row.wrong.count) - noise > limit * row.total.pulses


def has_bits_without_light(pair: Pair, table: Events) -> bool:
    """Whether a row's right and wrong clicks differ by more than its weaker pulse can tell."""
    return any(_too_dark(pair, row, table.is_finite) for row in table.rows if all(row.total.mus))
