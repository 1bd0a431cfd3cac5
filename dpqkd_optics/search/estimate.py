"""From statistics to a key rate: the bounds, the choice among them, and the cross-check."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from ..analytic import fidelity as analytic
from ..arrays import Array
from ..bounds.observed import Observed
from ..bounds.operator_bound import OperatorBound
from ..bounds.phase_error import leakage
from ..bounds.states import States
from ..devices.modulators import is_even
from ..devices.source import Source
from ..errors import CrossCheckError
from ..validation import crosscheck
from . import component, operator
from .cutting_planes import CuttingPlanes

METHODS = ("tight", "cao2015")
_EMPTY = 1e-25  # a component this unlikely is given no key, and so needs no simulation


class Estimate(NamedTuple):
    """A bound from closed-form fidelities, not yet cross-checked.

    `components` are the j, or the vector of weights, that carry its key. `second` is another
    bound on the same single-photon component, which gave less key.
    """

    bound: OperatorBound | CuttingPlanes
    components: list[int] | list[Array]
    secret: float
    leak: float
    observed: Observed
    second: OperatorBound | CuttingPlanes | None = None

    @property
    def rate(self) -> float:
        return self.secret - self.leak


class Estimator:
    """The bounds of one method for one source.

    Jitter is a channel that Eve could apply herself, so every bound is that of the source
    without it.
    """

    def __init__(self, source: Source, method: str, error_correction: float) -> None:
        self.source = analytic.without_jitter(source)
        self.tight = method == "tight"
        self.error_correction = error_correction

    def _leak(self, observed: Observed) -> float:
        right, wrong = float(observed.right[1, 0]), float(observed.wrong[1, 0])
        return leakage(right, wrong, self.error_correction)

    def _infidelity(self, closed: analytic.ClosedForm) -> float:
        return min((closed.exact if self.tight else closed.series) + closed.error, 1.0)

    def has_operator_bound(self, intensities: int) -> bool:
        """Without decoys the vacuum could give every click, and one phase leaves no choice."""
        return self.tight and intensities > 1 and self.source.phases > 1

    def by_components(self, observed: Observed) -> Estimate:
        """The paper's bound."""
        mu = float(observed.intensities[0])
        forms = [analytic.rough(self.source, mu, j) for j in range(int(min(2, self.source.phases)))]
        infidelities = [self._infidelity(form) for form in forms if form.probability > _EMPTY]
        bound = CuttingPlanes(self.source, observed, infidelities)
        components = list(range(len(infidelities)))
        return Estimate(
            bound, components, bound.secret(infidelities)[0], self._leak(observed), observed
        )

    def by_operators(self, cases: Sequence[Observed], thorough: bool) -> list[Estimate | None]:
        """The operator bound for each case; None where the source has no fit component.

        A `thorough` estimate tries every candidate component, and bounds the total yield too.
        """
        options = []
        for observed in cases:
            states = States(self.source, observed)
            gains = float(observed.total[1, 0]), float(observed.wrong[1, 0])
            vectors = component.candidates(self.source, states, *gains)[: None if thorough else 1]
            options.append([OperatorBound(states, observed, vector) for vector in vectors])
        operator.solve([bound for bounds in options for bound in bounds], thorough)
        return [
            max(map(self._rated, bounds), key=lambda one: one.secret, default=None)
            for bounds in options
        ]

    def _rated(self, bound: OperatorBound) -> Estimate:
        mu, even = float(bound.observed.intensities[0]), is_even(self.source)
        if even:  # tau is then the paper's lambda_1
            closed = analytic.rough(self.source, mu, 1)
        else:
            closed = analytic.filtered(self.source, mu, bound.weights)
        secret = bound.secret([self._infidelity(closed)])[0]
        components: list[int] | list[Array] = [1] if even else [bound.weights]
        return Estimate(bound, components, secret, self._leak(bound.observed), bound.observed)

    def best(self, observed: Observed) -> Estimate:
        """The better of the method's bounds. Both are valid."""
        paper, operator = self.by_components(observed), None
        if self.has_operator_bound(len(observed.intensities)):
            (operator,) = self.by_operators([observed], thorough=True)
        if operator is None or operator.secret >= paper.secret:
            return operator or paper
        return paper._replace(second=operator.bound) if is_even(self.source) else paper

    def confirm(
        self, estimate: Estimate, cutoff: int | None
    ) -> tuple[dict[str, Any], dict[str, Any]]:
        """Simulates the components that carry the key: the result's fields, and its proof.

        Raises:
            CrossCheckError: If the simulation and the closed forms disagree.
        """
        mu = float(estimate.observed.intensities[0])
        infidelities, cutoffs = [], []
        for part in estimate.components:
            row, closed = crosscheck.check(self.source, mu, part, cutoff)
            if not row.agrees:
                raise CrossCheckError(f"the cross-check failed at mu={mu:g}: {row.note}")
            simulated = row.infidelity_simulated if row.resolved else 0.0
            infidelities.append(max(self._infidelity(closed), simulated))
            cutoffs.append(row.cutoff)
        secret, gap = estimate.bound.secret(infidelities)
        limits = [estimate.bound.single_photon(infidelities)]
        if estimate.second:
            limits.append(estimate.second.single_photon(infidelities[-1:]))
        yields, error_rates, phase_errors = zip(*limits, strict=True)
        fields = {
            "key_rate": max(float(secret - estimate.leak), 0.0),
            "gap": float(gap),
            "y1_lower": float(max(yields)),
            "e1_upper": float(min(error_rates)),
            "phase_error_upper": float(min(phase_errors)),
            "infidelity": infidelities[-1],
            "bound": estimate.bound.name,
            "cutoff": max(cutoffs),
            "cross_checked": True,
        }
        return fields, estimate.bound.proof()
