"""What the next two pulses show of PM1's setting if it has not settled, from their overlaps.

The first has the secret setting k, and is turned as a whole by the setting before it. The second
has a known setting, and is turned by a drive(k).
"""

import numpy as np

from ..arrays import Array
from ..devices.modulators import greatest_turn, odds
from ..devices.source import Source


def steps(source: Source) -> Array:
    """[k, l]: exp(i (theta_l - theta_k))."""
    angles = 2 * np.pi * np.arange(source.phases) / source.phases + source.total_phase_errors
    return np.asarray(np.exp(1j * (angles - angles[:, None])))


def overlaps(source: Source, mu: float, turn: float = 0.0) -> Array:
    """[k, l]: sqrt(p_k p_l) times the overlap of the pulse pairs at k and l, the first turned."""
    lags, roots = source.settling * source.drives, np.sqrt(odds(source) / source.phases)
    exponent = steps(source) * np.exp(1j * turn) - 1 + np.expm1(1j * (lags - lags[:, None]))
    return np.asarray(np.outer(roots, roots) * np.exp(mu * exponent))


def infidelity(source: Source, mu: float) -> tuple[float, float]:
    """1 - F between the greatest turn and none, and its absolute rounding error."""
    values = np.linalg.svd(overlaps(source, mu, greatest_turn(source)), compute_uv=False)
    return max(1 - float(values.sum()), 0.0), 4e-15 * (1 + mu) * (source.phases + 2) ** 0.5
