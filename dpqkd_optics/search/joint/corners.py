"""Which extreme settings of an uncertain PM2 a search must look at."""

import numpy as np

from ...arrays import Array
from ...bounds.common import Bound, Choices


def with_worse_corner(bound: Bound, coefficients: Array, slack: float) -> Choices | None:
    """The bound's choices with one more corner, if one costs over `slack` more than theirs."""
    if not bound.operators.space.corners > 1:
        return None
    values = map(np.linalg.eigvalsh, bound.whole.matrices(coefficients))
    charges, known = [np.maximum(x, 0).sum() for x in values], bound.choices.corners
    worst = max(range(len(charges)), key=charges.__getitem__)
    if not charges[worst] > max(charges[corner] for corner in known) + slack:
        return None
    return bound.choices._replace(corners=(*known, worst))
