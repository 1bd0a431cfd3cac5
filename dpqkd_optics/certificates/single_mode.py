"""Recomputes the bounds on single-mode states in 50-digit arithmetic.

They are the paper's bound, and the operator bound of format 1. This shares no numerics with the
solvers, does not optimise, and takes only choices that are valid whatever their values.
"""

import itertools
from collections.abc import Sequence
from typing import Any

import mpmath

from .. import checks
from ..devices.source import Source
from . import fields
from .reading import Claim
from .statistics import Row
from .writing import CLICKS

# A private context, as mpmath's own precision is a global setting.
_BASE = mpmath.mp.clone()
_BASE.dps = 50


def _operator(
    component: object, multipliers: object, rows: int, source: Source
) -> tuple[dict[str, Any], dict[str, Any]]:
    cutoff = checks.whole(
        "cutoff", fields.get(component, "cutoff", "component"), 2, checks.MAX_CUTOFF
    )
    pairs = checks.items("weights", fields.get(component, "weights", "component"), cutoff)
    return (
        {"cutoff": cutoff, "weights": [complex(*fields.numbers("a weight", x, 2)) for x in pairs]},
        {
            k: fields.numbers(f"multipliers.{k}", fields.get(multipliers, k, "multipliers"), rows)
            for k in CLICKS
        },
    )


def _components(
    component: object, multipliers: object, rows: int, source: Source
) -> tuple[dict[str, Any], dict[str, Any]]:
    most = int(min(source.phases, checks.MAX_CUTOFF))
    count = checks.whole("count", fields.get(component, "count", "component"), 1, most)

    def indexed(key: str, limits: list[int], values: int) -> list[list[Any]]:
        entries = checks.items(key, fields.get(multipliers, key, "multipliers"), 20_000)
        lines = [fields.numbers(f"an entry of {key}", x, len(limits) + values) for x in entries]
        return [
            [checks.whole(f"an index of {key}", line[i], 0, n - 1) for i, n in enumerate(limits)]
            + line[len(limits) :]
            for line in lines
        ]

    tangents = indexed("tangents", [min(count, 2)], 3)
    for _, error, delta, weight in tangents:
        checks.real("a tangent's error rate", error, 0, 1, above=True, below=True)
        checks.real("a tangent's basis dependence", delta, 0, 1, above=True, below=True)
        checks.real("a tangent's weight", weight, 0, 1)
    sums = {
        k: fields.numbers(f"multipliers.{k}", fields.get(multipliers, k, "multipliers"), rows)
        for k in ("total", "wrong")
    }
    return {"count": count}, sums | {
        "links": indexed("links", [2, rows, rows, count], 1),
        "order": indexed("order", [rows, count], 1),
        "tangents": tangents,
    }


def supported_rate(claim: Claim, rows: Sequence[Row]) -> float:
    """The greatest key rate that the certificate proves from these intervals."""
    return _Verifier(claim, rows).rate()


class _Verifier:
    def __init__(self, claim: Claim, rows: Sequence[Row]) -> None:
        self.claim = claim
        parse = _operator if claim.bound == "operator" else _components
        parts = (fields.get(claim.document, key) for key in ("component", "multipliers"))
        self.component, self.multipliers = parse(next(parts), next(parts), len(rows), claim.source)
        self.mp = mp = _BASE.clone()  # its functions change the precision while they run
        self.noise = mp.mpf("1e-44")  # far above what these sums lose at 50 digits
        self.mus = list(map(mp.mpf, claim.data.intensity))
        self.ends = {
            kind: [
                [mp.mpf(end.numerator) / end.denominator for end in getattr(row, kind)]
                for row in rows
            ]
            for kind in CLICKS
        }
        # Sums over photon number stop where they leave out less than 1e-55.
        self.size = max(self.component.get("cutoff", 0), self.component.get("count", 0)) + 1
        while self.tail(max(self.mus), self.size) > mp.mpf("1e-55"):
            self.size += 4
        self.p = [
            [mp.exp(-mu) * mu**n / mp.factorial(n) for n in range(self.size)] for mu in self.mus
        ]
        # powers[n][k] = exp(i n (theta_k - theta_0)); an even grid needs none.
        self.powers: list[list[Any]] = []
        if deltas := claim.source.phase_errors:
            steps = [
                mp.expj(2 * mp.pi * k / len(deltas) + delta - deltas[0])
                for k, delta in enumerate(deltas)
            ]
            self.powers = [[mp.one] * len(steps)]
            while len(self.powers) < self.size:
                self.powers.append([a * b for a, b in zip(self.powers[-1], steps, strict=True)])

    def tail(self, mu: Any, size: int) -> Any:
        return self.mp.gammainc(size, 0, mu, regularized=True) if mu else 0

    def fourier(self, j: int) -> list[Any]:
        """(1/N) sum_k exp(-2 pi i j k / N) exp(i n theta_k) for each n; j = 0 gives m_n."""
        count = self.claim.source.phases
        if not self.powers:
            return [int(n % count == j) for n in range(self.size)]
        roots = [self.mp.expjpi(self.mp.mpf(-2 * j * k) / count) for k in range(int(count))]
        return [self.mp.fdot(roots, row) / count for row in self.powers]

    def entropy(self, p: Any) -> Any:
        mp = self.mp
        return 1 if p >= 0.5 else -p * mp.log(p, 2) - (1 - p) * mp.log(1 - p, 2) if p > 0 else 0

    def angle(self, error: Any, delta: Any) -> Any:
        mp = self.mp
        return min(mp.asin(mp.sqrt(min(error, 1))) + 2 * mp.asin(mp.sqrt(min(delta, 1))), mp.pi / 4)

    def dependence(self, weights: list[Any]) -> Any:
        """d = P (1 - F) / 2 of the pure component with these photon weights.

        F is exact in format 1. Since then it is the series, which covers a key of Alice's bits.
        """
        mp, source = self.mp, self.claim.source
        phi = [k * mp.pi / 2 + error for k, error in enumerate(source.encoding_errors or [0] * 4)]
        s = mp.mpf(source.split)
        a, b, c, d = (
            mp.fsum(w * (1 - s + s * mp.expj(phi[y] - phi[x])) ** n for n, w in enumerate(weights))
            for x, y in itertools.product((0, 2), (1, 3))
        )
        trace_norm = mp.sqrt(sum(abs(z) ** 2 for z in (a, b, c, d)) + 2 * abs(a * d - b * c))
        if self.claim.version > 1:
            trace_norm = abs(a + d + mp.j * (b + c)) / mp.sqrt(2)
        return max(mp.fsum(weights) - trace_norm / 2, 0) / 2 + self.noise

    def rate(self) -> float:
        secret = self.operator() if self.claim.bound == "operator" else self.components()
        right, wrong = self.ends["right"][0][1], self.ends["wrong"][0][1]
        gain = right + wrong
        if not 0 < secret <= gain:  # more key than clicks shows statistics that no channel gives
            return 0.0
        return float(
            max(secret - self.claim.error_correction * gain * self.entropy(wrong / gain), 0)
        )

    def operator(self) -> Any:
        mp, cutoff = self.mp, self.component["cutoff"]
        x, moments = [mp.mpc(z) for z in self.component["weights"]], self.fourier(0)

        def toeplitz(n: int, m: int) -> Any:
            return moments[n - m] if n >= m else mp.conj(moments[m - n])

        image = [mp.fsum(toeplitz(n, m) * z for m, z in enumerate(x)) for n in range(self.size)]
        norm = mp.re(mp.fsum(mp.conj(z) * t for z, t in zip(x, image, strict=False)))
        if not norm > mp.fsum(x, absolute=True) ** 2 * mp.mpf("1e-8"):
            return 0
        tau = [mp.sqrt(p / norm) * t for p, t in zip(self.p[0], image, strict=True)]
        cut = [mp.sqrt(self.tail(mu, cutoff)) for mu in self.mus]

        def clicks(kind: str, sign: int) -> Any:
            """A lower (sign 1) or upper (sign -1) bound on <tau|J|tau>."""
            y = [mp.mpf(value) for value in self.multipliers[kind]]
            matrix = mp.matrix(cutoff)
            for n, m in itertools.product(range(cutoff), repeat=2):
                mixed = mp.fdot(y, [mp.sqrt(p[n] * p[m]) for p in self.p]) * toeplitz(n, m)
                matrix[n, m] = mixed - sign * tau[n] * mp.conj(tau[m])
            bound = -mp.fsum(max(value, 0) for value in mp.eighe(matrix, eigvals_only=True))
            bound -= self.noise * (1e8 + mp.fsum(y, absolute=True))
            for weight, (low, high), root in zip(y, self.ends[kind], cut, strict=True):
                low, high = max(mp.sqrt(low) - root, 0) ** 2, (mp.sqrt(high) + root) ** 2
                bound += min(weight * low, weight * high)
            return max(mp.sqrt(max(sign * bound, 0)) - sign * cut[0], 0) ** 2

        wrong = clicks("wrong", -1)
        gain = max(clicks("right", 1) + wrong, clicks("total", 1))
        if not gain > 0:
            return 0
        angle = self.angle(wrong / gain, self.dependence([abs(t) ** 2 for t in tau]) / gain)
        return gain * (1 - self.entropy(mp.sin(angle) ** 2))

    def components(self) -> Any:
        mp, y, kinds = self.mp, self.multipliers, ("total", "wrong")
        rows, js = range(len(self.mus)), range(self.component["count"])
        shares = [[abs(z) ** 2 for z in self.fourier(j)] for j in js]
        kets = [
            [[mp.sqrt(a * b) for a, b in zip(p, s, strict=True)] for s in shares] for p in self.p
        ]
        weight = [[mp.fdot(ket, ket) for ket in row] for row in kets]

        def apart(a: int, b: int, j: int) -> Any:
            """sqrt(1 - F^2) between the intensities a and b, rounded up."""
            if a == b or not (weight[a][j] and weight[b][j]):
                return int(a != b)
            squared = 1 - mp.fdot(kets[a][j], kets[b][j]) ** 2 / (weight[a][j] * weight[b][j])
            # Only the Fourier sums for phase errors leave an absolute error in the kets.
            blur = [self.noise * mp.sqrt(self.mus[i] / weight[i][j]) for i in (a, b) if self.powers]
            return mp.sqrt(max(squared, 0) + self.noise) + mp.fsum(blur)

        gap = {key: apart(*key) for key in itertools.product(rows, rows, js)}
        # The bound is a constant plus cost . x over the yields x[kind, intensity, j].
        cost = dict.fromkeys(itertools.product((0, 1), rows, js), mp.zero)
        bound = mp.zero
        for j, error, delta, share in y["tangents"]:
            e, d, angle = mp.mpf(error), mp.mpf(delta), self.angle(error, delta)
            slope = 2 * mp.log(mp.tan(angle), 2) * mp.sin(2 * angle) if angle < mp.pi / 4 else 0
            by_wrong, by_d = slope / (2 * mp.sqrt(e * (1 - e))), slope / mp.sqrt(d * (1 - d))
            by_gain = 1 - self.entropy(mp.sin(angle) ** 2) - by_wrong * e - by_d * d
            share /= max(mp.fsum(line[3] for line in y["tangents"] if line[0] == j), mp.one)
            cost[0, 0, j] += share * by_gain * weight[0][j]
            cost[1, 0, j] += share * by_wrong * weight[0][j]
            bound += share * by_d * self.dependence([z**2 for z in kets[0][j]])
        for (k, kind), i in itertools.product(enumerate(kinds), rows):
            value, (low, high) = y[kind][i], self.ends[kind][i]
            low -= 1 - mp.fsum(weight[i])  # the other components may always click
            bound += min(value * low, value * high) - abs(value) * self.noise
            for j in js:
                cost[k, i, j] -= value * weight[i][j]
        for k, a, b, j, value in y["links"]:
            bound -= abs(value) * (max(gap[a, b, j], gap[a, b, 0]) + self.noise)
            cost[k, a, j] -= value
            cost[k, b, j] += value
        for i, j, value in y["order"]:
            bound += min(value, 0) - abs(value) * self.noise
            cost[0, i, j] -= value
            cost[1, i, j] += value
        for (k, i, j), value in cost.items():
            caps = [
                self.ends[kinds[k]][b][1] / weight[b][j] + gap[i, b, j]
                for b in rows
                if weight[b][j]
            ]
            bound += min(value, 0) * min([1, *caps])
        return bound
