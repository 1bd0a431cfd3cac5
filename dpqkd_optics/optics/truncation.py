"""Where to cut off the Fock space, and what a given cutoff costs."""

from typing import NamedTuple

import numpy as np
from scipy import special

from .. import checks
from ..arrays import Array
from ..devices.source import Source
from ..errors import InputError

# The share of a component's weight that an automatic cutoff may drop: below what rounding hides.
_NEGLIGIBLE = 1e-30
# A caller's cutoff may drop this share of the weight outside the likeliest photon number, which
# is the weight that makes the infidelity.
_TOLERATED = 1e-6
_HORIZON = 256  # mu = 20 leaves 1e-180 beyond it
_LEAST_WEIGHT = 1e-280


class Truncation(NamedTuple):
    """The cutoff, the share of weight that it drops, and the automatic cutoff beside it."""

    cutoff: int
    dropped: float
    automatic: int
    too_low: bool

    def complaint(self) -> str:
        """Why the cutoff is too low."""
        return (
            f"cutoff {self.cutoff} is too low: it drops {self.dropped:.1e} of the weight, "
            f"enough to hide part of the infidelity. Use {self.automatic}, or leave it automatic"
        )


def photon_weights(mu: float, j: int = 1) -> Array:
    """The laser's photon weights, far enough out to judge a cutoff for component j."""
    n = np.arange(_HORIZON)
    logs = special.xlogy(n, mu) - special.gammaln(n + 1) - mu
    least = min(logs[0], logs[min(j, _HORIZON - 1)]) + np.log(_NEGLIGIBLE) - 20
    return np.asarray(np.exp(logs[: max(int(np.flatnonzero(logs > least)[-1]) + 2, 3)]))


def whole_source(source: Source, mu: float) -> Array:
    """The photon weights of the source's light, which may be the user's own."""
    return source.light.weights(mu) if source.light else photon_weights(mu)


def choose(weights: Array, cutoff: int | None, what: str) -> Truncation:
    """Judges `cutoff` for a state with these photon weights, or finds one if it is None."""
    total = weights.sum()
    if total < _LEAST_WEIGHT:
        raise InputError(f"{what} is too unlikely to simulate; use a lower j or a larger mu")
    beyond = np.append(np.cumsum(weights[::-1])[::-1] / total, 0)
    automatic = max(int(np.argmax(beyond <= _NEGLIGIBLE)), 2)
    if automatic > checks.MAX_CUTOFF:
        raise InputError(
            f"{what} needs a cutoff of {automatic}, above the limit of {checks.MAX_CUTOFF}; "
            "use a lower j"
        )
    cutoff = automatic if cutoff is None else cutoff
    if not weights[:cutoff].sum() >= _LEAST_WEIGHT:
        raise InputError(f"cutoff {cutoff} leaves nothing of {what}; use {automatic} or more")
    dropped = float(beyond[min(cutoff, len(weights))])
    impurity = np.sort(weights)[:-1].sum() / total
    too_low = bool(dropped > max(_NEGLIGIBLE, _TOLERATED * impurity))
    return Truncation(cutoff, dropped, automatic, too_low)
