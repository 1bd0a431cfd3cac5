"""The multipliers of the paper's bound, from a linear programme to which planes are added."""

from collections.abc import Sequence

import highspy
import numpy as np

from ...arrays import Array
from ...bounds import phase_error
from ...bounds.phase_error import secret, tangent
from ...data.events import Events
from ...devices.source import Source
from .bound import Cut, PaperBound, basis_dependences
from .constraints import Constraints

_ACCURACY = 1e-7  # of the gap, relative to the signal's gain
_MAX_ROUNDS = 60
_OPTIONS = {
    "output_flag": False,
    "presolve": "off",
    "solver": "simplex",
    "simplex_scale_strategy": 0,
    "dual_feasibility_tolerance": 1e-9,
    "small_matrix_value": 1e-12,
}


class _Simplex:
    """The constraints in HiGHS, with every variable and row scaled to order 1.

    It has `extra` more variables, which the cuts hold above the tangent planes.
    """

    def __init__(self, constraints: Constraints, extra: int) -> None:
        self.most = constraints.most
        self.size = len(self.most) + extra
        self.norms = np.empty(0)
        self.highs = highspy.Highs()
        for name, value in _OPTIONS.items():
            self.highs.setOptionValue(name, value)
        upper = np.append(np.ones(len(self.most)), np.full(extra, np.inf))
        self.highs.addVars(self.size, np.zeros(self.size), upper)
        self.add(constraints.matrix * self.most, constraints.low, constraints.high)

    def add(self, matrix: Array, low: Array, high: Array) -> None:
        norms = np.abs(matrix).max(axis=1)
        norms[norms == 0] = 1
        scaled = matrix / norms[:, None]
        rows, columns = np.nonzero(np.abs(scaled) > 1e-12)
        starts = np.searchsorted(rows, np.arange(len(matrix))).astype(np.int32)
        ends = np.clip(low / norms, -1e30, 1e9), np.clip(high / norms, -1e9, 1e30)
        self.highs.addRows(
            len(matrix), *ends, len(rows), starts, columns.astype(np.int32), scaled[rows, columns]
        )
        self.norms = np.append(self.norms, norms)

    def minimise(self, cost: Array) -> tuple[Array, Array] | None:
        """The unscaled x and multipliers, or None if HiGHS finds no optimum."""
        self.highs.changeColsCost(self.size, np.arange(self.size, dtype=np.int32), cost)
        # Near-equalities can look infeasible to HiGHS. Looser tolerances only affect how good
        # the multipliers are, and the reported gap shows that.
        for tolerance in (1e-9, 1e-7, 1e-5):
            self.highs.setOptionValue("primal_feasibility_tolerance", tolerance)
            self.highs.run()
            if self.highs.getModelStatus() == highspy.HighsModelStatus.kOptimal:
                break
            self.highs.clearSolver()
        else:
            return None
        solution = self.highs.getSolution()
        x = np.clip(solution.col_value[: len(self.most)], 0, 1) * self.most
        return x, np.array(solution.row_dual) / self.norms


class CuttingPlanes:
    """The least key that the components j = 0 and 1 carry, given their infidelities."""

    def __init__(self, source: Source, table: Events, infidelities: Sequence[float]) -> None:
        self.constraints = constraints = Constraints(source, table)
        self._keyed = range(len(infidelities))
        self._probability = constraints.probability[0, : len(infidelities)].tolist()
        self._scale = max(table.signal.total.gain[1], 1e-300)
        self._simplex = _Simplex(constraints, len(infidelities))
        self._cuts: list[Cut] = []
        self.bound = PaperBound(constraints, np.zeros(len(constraints.low)), [])
        self._reached = self._scale
        self._search(table, infidelities)

    def _search(self, table: Events, infidelities: Sequence[float]) -> None:
        dependences = basis_dependences(self.constraints, infidelities)
        constraints, rows = self.constraints, len(self.constraints.low)
        cost = np.append(np.zeros(len(constraints.most)), np.ones(len(dependences)))
        # Without decoys the minimum is g of the pooled components, so start with that tangent.
        gain, wrong = table.signal.total.gain[0], table.signal.wrong.gain[1]
        pooled = gain - float(constraints.probability[0, 2:].sum()), wrong, sum(dependences)
        points = [(j, *pooled) for j in self._keyed]
        points.append((self._keyed[-1], gain, wrong, dependences[-1]))
        best, previous = 0.0, None
        for _ in range(_MAX_ROUNDS):
            self._add_cuts(points, dependences)
            found = self._simplex.minimise(cost)
            if found is None:
                break
            x, duals = found[0], found[1] * self._scale
            multipliers, weights = duals[:rows], np.maximum(duals[rows:], 0)
            owners = np.array([cut.j for cut in self._cuts], dtype=int)
            weights /= np.maximum(np.bincount(owners, weights), 1)[owners] * (1 + 1e-14)
            pairs = zip(self._cuts, weights.tolist(), strict=True)
            cuts = [cut._replace(weight=weight) for cut, weight in pairs if weight]
            bound = PaperBound(constraints, multipliers, cuts)
            proven = bound.secret(infidelities)
            if proven > best:
                best, self.bound = proven, bound
            points = [
                (j, p * x[constraints.column(0, j)], p * x[constraints.column(1, j)], d)
                for j, (p, d) in enumerate(zip(self._probability, dependences, strict=True))
            ]
            self._reached = min(self._reached, sum(secret(*point[1:]) for point in points))
            total = [sum(point[k] for point in points) for k in (1, 2, 3)]
            if len(table.lines) == 1 and self._can_pool(total[0], dependences):
                self._reached = min(self._reached, secret(*total))
            if self._reached - best <= _ACCURACY * self._scale or points == previous:
                break
            previous = points.copy()
            points += [(j, total[0], total[1], total[2]) for j in self._keyed]

    def _can_pool(self, gain: float, dependences: list[float]) -> bool:
        """Whether the components can share `gain` in proportion to d with no yield above 1."""
        pairs = zip(self._probability, dependences, strict=True)
        return all(gain * d <= p * sum(dependences) for p, d in pairs)

    def _add_cuts(
        self, points: list[tuple[int, float, float, float]], dependences: list[float]
    ) -> None:
        constraints, rows, ends = self.constraints, [], []
        for j, gain, wrong, dependence in points:
            if gain <= dependence:
                continue
            error, delta = min(max(wrong / gain, 1e-12), 0.5), dependence / gain
            plane = tangent(error, delta)
            if plane[0] <= 0:
                continue
            self._cuts.append(Cut(j, float(error), float(delta)))
            row = np.zeros(self._simplex.size)
            for kind in (0, 1):
                column = constraints.column(kind, j)
                row[column] = -plane[kind] * self._probability[j] * constraints.most[column]
            row[len(constraints.most) + j] = self._scale
            rows.append(row)
            ends.append(plane[2] * dependences[j])
        if rows:
            self._simplex.add(np.array(rows), np.array(ends), np.full(len(rows), np.inf))

    def secret(self, infidelities: Sequence[float]) -> tuple[float, float]:
        """The proven secret bits per pulse before error correction, and the optimality gap."""
        proven = self.bound.secret(infidelities)
        return proven, max(self._reached - proven, 0.0)

    def single_photon(self, infidelities: Sequence[float]) -> tuple[float, float, float]:
        """The least yield, the greatest error rate and the greatest phase error of j = 1."""
        if len(self._keyed) < 2:
            return 0.0, 1.0, 0.5
        least, wrong = max(self._extreme(0, 1), 0.0), max(-self._extreme(1, -1), 0.0)
        if least <= wrong:
            return least, 1.0, 0.5
        p = self._probability[1]
        dependence = basis_dependences(self.constraints, infidelities)[1]
        return least, wrong / least, phase_error.phase_error(p * least, p * wrong, dependence)

    def _extreme(self, kind: int, sign: int) -> float:
        """A lower bound on sign times the yield or error yield of the signal's j = 1."""
        constraints, rows = self.constraints, len(self.constraints.low)
        column = constraints.column(kind, 1)
        cost = np.zeros(self._simplex.size)
        cost[column] = sign
        found = self._simplex.minimise(cost)
        multipliers = found[1][:rows] * constraints.most[column] if found else np.zeros(rows)
        return constraints.proven_bound(cost[: len(constraints.most)], multipliers)
