"""How far PM1's settling moves the two pulses that follow a pulse.

With X their kets as columns, a turn by delta moves them by at most delta |n X - X H|, once Alice
has applied exp(i delta H) to her record. Any Hermitian H is valid. See docs/proofs/transmitters.md.
"""

import math
from functools import lru_cache

import numpy as np

from ..analytic import photons, settling
from ..arrays import Array
from ..devices.modulators import greatest_turn
from ..devices.source import Source
from .dual import UNIT

_RIDGE = 1e-13  # keeps H small where X is only rounding
_MARGIN = 1 + 1e-4  # for another machine's H, which rounding makes a little different


@lru_cache(maxsize=256)
def distance(source: Source, mu: float, leaked: float = 0.0) -> float:
    """A bound on how far settling moves two pulses of at most mu photons, for any true phases.

    Side channels of their own may move the two by `leaked`.
    """
    if not source.settling:
        return 0.0
    gram = settling.overlaps(source, mu)
    counted = mu * settling.steps(source) * gram  # X^dag n X
    values, vectors = np.linalg.eigh(gram)
    sums = np.maximum(values[:, None] + values, 0) + _RIDGE
    best = vectors @ (2 * (vectors.conj().T @ counted @ vectors) / sums) @ vectors.conj().T
    levels, basis = np.linalg.eigh((best + best.conj().T) / 2)

    def speed(own: Array) -> float:
        h = (basis * own) @ basis.conj().T
        squared = mu + mu * mu + float(np.vdot(h, gram @ h - 2 * counted).real)
        rounding = 32 * UNIT * len(own) * (1 + mu) * (np.abs(own).max() + mu + 1) ** 2
        return math.sqrt(squared + rounding)

    if source.phase_uncertainty or leaked:
        found = min(
            speed(np.clip(levels, 0, top))
            + source.phase_uncertainty * _uncertainty_cost(mu, top)
            + leaked * (2 + 3 * math.sqrt(mu + mu * mu) + top)
            for top in range(1, math.ceil(mu + 6 * mu**0.5 + 6))
        )
    else:
        found = speed(levels)
    return min(greatest_turn(source) * found * _MARGIN, math.sqrt(2))


def _uncertainty_cost(mu: float, top: int) -> float:
    """|n E - E H| for each radian of uncertainty, if 0 <= H <= top and E is the error of X."""
    n = np.arange(top)
    low = photons.poisson(mu, top) @ (n**2 * (np.maximum(n, top - n) ** 2 - n**2))
    return math.sqrt(mu * (1 + mu * (7 + mu * (6 + mu))) + low)
