"""The bound from the density matrices: the least right and the most wrong clicks of tau.

docs/tight-bound.md has the derivation.
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Array
from . import dual
from .dual import UNIT
from .observed import Observed
from .phase_error import dependence, phase_error, secret
from .states import States

_SIGNS = {"right": 1, "wrong": -1, "total": 1}  # a lower or an upper bound


class GainBound(NamedTuple):
    """A proven bound on <tau|J|tau>, its multipliers, and an operator that nearly attains it."""

    value: float
    multipliers: Array
    operator: Array | None
    attained: float


class OperatorBound:
    """Bounds on the clicks of the component that `weights` picks. `solve` fills in `gains`."""

    name = "operator"

    def __init__(self, states: States, observed: Observed, weights: Array) -> None:
        self.states, self.observed, self.weights = states, observed, weights
        self.gains: dict[str, GainBound] = {}
        count = len(weights)
        image = states.toeplitz[:, :count] @ weights
        norm = float(np.vdot(weights, image[:count]).real)
        amplitudes = states.amplitudes[0] / math.sqrt(norm)
        self.tau = amplitudes * image
        self.probability = float(np.vdot(self.tau, self.tau).real)
        # What rounding may have done to each amplitude of tau, directly and through its norm.
        slack = states.entry_error + (count + 4) * 2 * UNIT * np.abs(states.toeplitz)
        image_error = slack[:, :count] @ np.abs(weights)
        norm_error = 2 * float(np.abs(weights) @ image_error[:count]) / norm
        self._tau_error = amplitudes * image_error + np.abs(self.tau) * norm_error
        # tau is cut off too, and |tau_n|^2 <= p_n bounds the norm that it loses.
        self._tail = float(states.tails[0])
        error = float(np.linalg.norm(self._tau_error))
        self._most_weight = (math.sqrt(self.probability) + error) ** 2 + self._tail**2
        self.errors_known = bool((observed.wrong[0] >= observed.wrong[1] * (1 - 1e-6)).all())

    def programme(self, kind: str) -> dual.Programme:
        ends = getattr(self.observed, kind)
        scale = max(float(ends[1, 0]), 1e-4 * float(self.observed.total[1, 0]), 1e-14)
        return self.states.programme(ends, self.tau, self._tau_error, _SIGNS[kind], scale)

    def accept(
        self, kind: str, programme: dual.Programme, solution: tuple[Array, Array | None]
    ) -> None:
        sign, (y, operator) = _SIGNS[kind], solution
        value = sign * dual.proven_bound(programme, y)
        root = max(math.sqrt(max(value, 0)) - sign * self._tail, 0)
        value = min(root**2 * (1 - sign * 8 * UNIT), 1.0)
        attained = float(self.observed.total[1, 0]) if sign > 0 else 0.0
        if operator is not None:
            attained = max(sign * float(np.vdot(programme.target, operator).real), 0.0)
        self.gains[kind] = GainBound(value, y, operator, attained)

    def _clicks(self) -> tuple[float, float]:
        """The proven right-click gain, and one that the operators found do not undercut.

        Where error rates are missing, all clicks less the wrong ones can give the better bound.
        """
        right = self.gains["right"]
        if self.errors_known:
            return right.value, right.attained
        total, wrong = self.gains["total"], self.gains["wrong"]
        return (
            max(right.value, (total.value - wrong.value) * (1 - 4 * UNIT)),
            max(right.attained, total.attained - wrong.attained),
        )

    def _dependence(self, infidelities: Sequence[float]) -> float:
        return dependence(self._most_weight, infidelities[0])

    def secret(self, infidelities: Sequence[float]) -> tuple[float, float]:
        """The proven secret bits per pulse before error correction, and the optimality gap."""
        d = self._dependence(infidelities)
        (right, attained), wrong = self._clicks(), self.gains["wrong"]
        proven = max(secret(right + wrong.value, wrong.value, d) - 1e-13 * right, 0.0)
        reached = secret(attained + wrong.attained, wrong.attained, d)
        return proven, max(reached - proven, 0.0)

    def single_photon(self, infidelities: Sequence[float]) -> tuple[float, float, float]:
        """The least yield, the greatest error rate and the greatest phase error of tau."""
        if "total" not in self.gains:  # any multipliers will do, and these are nearly the best
            borrowed = self.gains["right"].multipliers, None
            self.accept("total", self.programme("total"), borrowed)
        right, wrong = self._clicks()[0], self.gains["wrong"].value
        return (
            self.gains["total"].value / self._most_weight,
            wrong / (right + wrong) if right > 0 else 1.0,
            phase_error(right + wrong, wrong, self._dependence(infidelities)),
        )

    def proof(self) -> dict[str, Any]:
        """The certificate's entries."""
        return {
            "component": {
                "cutoff": self.states.size,
                "weights": [[complex(x).real, complex(x).imag] for x in self.weights],
            },
            "multipliers": {kind: bound.multipliers.tolist() for kind, bound in self.gains.items()},
        }
