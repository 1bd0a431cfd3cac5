"""What the verifiers of single-mode bounds share, in 50-digit arithmetic.

They do not optimise, and take only choices that are valid whatever their values.
"""

import abc
import functools
import itertools
from collections.abc import Sequence
from typing import Any

from .claim import Certificate
from .names import CLICKS
from .statistics import Row


@functools.cache
def _context() -> Any:
    """A private context, as mpmath's own precision is a global setting. It is slow to import."""
    import mpmath

    context = mpmath.mp.clone()
    context.dps = 50
    return context


class SingleMode(abc.ABC):
    """A certificate's source and intervals, on more than `photons` photon numbers."""

    def __init__(self, claim: Certificate, rows: Sequence[Row], photons: int) -> None:
        self.claim = claim
        self.mp = mp = _context().clone()  # its functions change the precision while they run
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
        self.size = photons + 1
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

    @abc.abstractmethod
    def secret(self) -> Any:
        """The secret bits per pulse before error correction."""

    def rate(self) -> float:
        """The greatest key rate that the certificate proves."""
        secret = self.secret()
        right, wrong = self.ends["right"][0][1], self.ends["wrong"][0][1]
        gain = right + wrong
        if not 0 < secret <= gain:  # more key than clicks shows statistics that no channel gives
            return 0.0
        leak = self.claim.error_correction * gain * self.entropy(wrong / gain)
        return float(max(secret - leak, 0))
