"""The paper's bound, Discrete:minKey, at given multipliers. docs/proofs/paper-bound.md derives it.

The secret term g is convex, so its tangent planes lie below it, and weak duality bounds their
minimum over the yields that the constraints allow.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...arrays import Array
from ...bounds import phase_error
from .constraints import Constraints


class Cut(NamedTuple):
    """The tangent plane of component j's g at w / y = error and d / y = delta."""

    j: int
    error: float
    delta: float
    weight: float = 0.0


def basis_dependences(constraints: Constraints, infidelities: Sequence[float]) -> list[float]:
    """d_j of the signal's first components."""
    pairs = zip(constraints.probability[0].tolist(), infidelities, strict=False)
    return [phase_error.dependence(p, loss) for p, loss in pairs]


class PaperBound(NamedTuple):
    """A multiplier for each constraint, and tangents whose weights sum to at most 1 for each j."""

    constraints: Constraints
    multipliers: Array
    cuts: list[Cut]

    def secret(self, infidelities: Sequence[float]) -> float:
        """The secret bits per pulse before error correction. As g >= 0, weight may be left over."""
        constraints, constant = self.constraints, 0.0
        cost = np.zeros(len(constraints.most))
        basis_dependence = basis_dependences(constraints, infidelities)
        for cut in self.cuts:
            a, b, c = phase_error.tangent(cut.error, cut.delta)
            # The margin covers the rounding of the plane itself.
            for kind, slope in enumerate((a - 1e-12, b * (1 + 1e-12) - 1e-12)):
                column = constraints.column(kind, cut.j)
                cost[column] += cut.weight * slope * constraints.probability[0, cut.j]
            constant += cut.weight * c * basis_dependence[cut.j]
        return max(constraints.proven_bound(cost, self.multipliers) + constant, 0.0)
