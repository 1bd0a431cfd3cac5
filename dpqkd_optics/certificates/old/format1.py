"""The operator bound of format 1. docs/certificates.md says what it assumes."""

import itertools
from collections.abc import Sequence
from typing import Any

from ... import checks
from .. import fields
from ..claim import Certificate
from ..names import CLICKS
from ..single_mode import SingleMode
from ..statistics import Row


class OperatorBound(SingleMode):
    """One tag's gains from below and above, and the paper's g of them."""

    def __init__(self, claim: Certificate, rows: Sequence[Row]) -> None:
        self.cutoff = checks.whole("cutoff", claim.component("cutoff"), 2, checks.MAX_CUTOFF)
        pairs = checks.items("weights", claim.component("weights"), self.cutoff)
        self.weights = [complex(*fields.numbers("a weight", x, 2)) for x in pairs]
        self.multipliers = {kind: claim.multipliers(kind) for kind in CLICKS}
        super().__init__(claim, rows, self.cutoff)

    def secret(self) -> Any:
        mp, cutoff = self.mp, self.cutoff
        x, moments = [mp.mpc(z) for z in self.weights], self.fourier(0)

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
