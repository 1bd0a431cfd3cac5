"""The verifier's rules for the paper's bound, and its value. See docs/proofs/paper-bound.md."""

import itertools
from collections.abc import Sequence
from typing import Any

from .. import checks
from ..errors import InputError
from . import fields, model
from .claim import Certificate, Rules
from .single_mode import SingleMode
from .statistics import Row


class PaperBound(SingleMode):
    """Weak duality over the yields of the first `count` components."""

    def __init__(self, claim: Certificate, intervals: Sequence[Row]) -> None:
        multipliers, rows = fields.get(claim.document, "multipliers"), len(intervals)
        most = int(min(claim.source.phases, checks.MAX_CUTOFF))
        count = checks.whole("count", claim.component("count"), 1, most)

        def indexed(key: str, limits: list[int], values: int) -> list[list[Any]]:
            entries = checks.items(key, fields.get(multipliers, key, "multipliers"), 20_000)
            lines = [fields.numbers(f"an entry of {key}", x, len(limits) + values) for x in entries]
            for line in lines:
                for i, limit in enumerate(limits):
                    line[i] = checks.whole(f"an index of {key}", line[i], 0, limit - 1)
            return lines

        tangents = indexed("tangents", [min(count, 2)], 3)
        for _, error, delta, weight in tangents:
            checks.real("a tangent's error rate", error, 0, 1, above=True, below=True)
            checks.real("a tangent's basis dependence", delta, 0, 1, above=True, below=True)
            checks.real("a tangent's weight", weight, 0, 1)
        sums = {kind: claim.multipliers(kind) for kind in ("total", "wrong")}
        self.count = count
        self.multipliers: dict[str, list[Any]] = sums | {
            "links": indexed("links", [2, rows, rows, count], 1),
            "order": indexed("order", [rows, count], 1),
            "tangents": tangents,
        }
        super().__init__(claim, intervals, count)

    def secret(self) -> Any:
        mp, y, kinds = self.mp, self.multipliers, ("total", "wrong")
        rows, js = range(len(self.mus)), range(self.count)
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


class PaperRules(Rules):
    title = "the paper's bound"
    flaws = ("phases", "phase_errors", "encoding_errors", "split", "jitter")
    bases = ("both",)
    entries = ("receiver",)
    component_entries = ("count", "weights")

    def checked(self, claim: Certificate) -> Certificate:
        if not model.is_ideal(claim.receiver):
            raise InputError("only the tight bound has a proof for a receiver that is not ideal")
        return claim


CAO2015 = PaperRules()
