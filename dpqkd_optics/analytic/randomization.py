"""How far a pulse is from one with continuous phase, in closed form.

Continuous phase keeps only the diagonal P of rho = A T A. The trace distance is half the trace norm
of the rest, and F = tr sqrt(P T P). docs/proofs/randomization.md has the derivation.
"""

import math
from typing import NamedTuple

import numpy as np
from flint import acb, acb_mat, arb
from scipy import optimize, special

from ..arrays import Array
from ..devices.modulators import is_plain, period
from ..devices.source import Source
from ..precision import precision
from . import photons

TAIL = 1e-72  # the weight that a cutoff may drop; it moves a trace distance by its root
_LEAST = 1e-300
_RESIDUES = 400  # at mu = 20 the later ones have a weight below 1e-300


class Distance(NamedTuple):
    """Upper bounds, which for an exactly known source are tight."""

    trace: float
    infidelity: float

    def of_block(self, pulses: float, independent: bool) -> float:
        """Distances add up pulse by pulse, and the fidelities of independent pulses multiply."""
        summed = min(pulses * self.trace, 1.0)
        if independent and self.infidelity < 1:
            summed = min(summed, math.sqrt(-math.expm1(2 * pulses * math.log1p(-self.infidelity))))
        return min(summed * (1 + 1e-12), 1.0)

    def within(self, mu: float, uncertainty: float) -> "Distance":
        """The distances for phases within +-`uncertainty`. Both D and sqrt(1 - F) are metrics."""
        exponent = 2 * mu * math.sin(uncertainty / 2) ** 2  # of the two coherent states' overlap
        root = math.sqrt(self.infidelity) + math.sqrt(-math.expm1(-exponent))
        trace = self.trace + math.sqrt(-math.expm1(-2 * exponent))
        return Distance(min(trace, 1.0), min(root * root, 1.0)) if uncertainty else self


def distance(source: Source, mu: float) -> Distance:
    """How far the stated source is from continuous phase, with its secret jitter and no other."""
    if source.continuous and source.randomness == 1:
        return Distance(0.0, 0.0)
    if is_plain(source):
        return _of_even_grid(int(source.phases), mu)
    trace = trace_distance(source, mu)
    return Distance(trace, _infidelity(source, mu, trace))


def _of_even_grid(count: int, mu: float) -> Distance:
    """Each residue of n modulo N is one ket, and adds its own part."""
    n = np.arange(min(count, _RESIDUES))[:, None] + count * np.arange(3 + _RESIDUES // count)
    logs = -np.sort(special.gammaln(n + 1) + mu - n * math.log(mu), axis=1)
    tops, ratios = np.exp(logs[:, 0]), np.exp(logs[:, 1:] - logs[:, :1])
    squares = (ratios**2).sum(axis=1)
    infidelity = tops @ (ratios.sum(axis=1) - squares / (1 + np.sqrt(1 + squares)))
    traces = np.exp(logs[:, :2].mean(axis=1))  # sqrt(p p'), if the other weights are far smaller
    for j in np.flatnonzero(ratios[:, 0] > 1e-32):
        traces[j] = tops[j] * _positive_eigenvalue(ratios[j])
    return Distance(max(float(traces.sum()), _LEAST), max(float(infidelity), _LEAST))


def _positive_eigenvalue(ratios: Array) -> float:
    """The only one of a ket's projector less its diagonal. The ket's weights are 1 and these."""
    guess = math.sqrt(ratios[0])

    def secular(x: float) -> float:
        return float((ratios / (x * guess + ratios)).sum() - x * guess / (1 + x * guess))

    return guess * float(optimize.brentq(secular, 0.5, 2 * len(ratios), xtol=1e-15, rtol=1e-15))


def trace_distance(source: Source, mu: float) -> float:
    """The trace distance from continuous phase for any T, plus the most that the cutoff hides."""
    size = photons.size_for(mu, TAIL)
    roots = np.sqrt(photons.distribution(source, mu, size))
    dropped = float(photons.poisson_tail(mu, size))
    rest = (photons.correlations(source, mu, size) - np.eye(size)) * np.outer(roots, roots)
    found = np.abs(np.linalg.eigvalsh(rest)).sum() / 2 * (1 + 1e-10)
    return min(float(found) + math.sqrt(dropped) + dropped, 1.0)


def _infidelity(source: Source, mu: float, trace: float) -> float:
    """1 - F, at least trace^2 / 2. Roots of eigenvalues take twice the digits that this needs."""
    accuracy = max(1e-10 * trace**2, TAIL)
    size = photons.size_for(mu, accuracy)
    weights = photons.distribution(source, mu, size)
    toeplitz = photons.correlations(source, mu, size)
    step = int(min(period(source), size))
    with precision(80 - 2 * round(math.log2(accuracy))):
        lost = arb(float(photons.poisson_tail(mu, size)))
        for n in (range(first, size, step) for first in range(step)):
            p = {k: arb(weights[k]) for k in n}
            matrix = acb_mat([[p[a] * acb(complex(toeplitz[a, b])) * p[b] for b in n] for a in n])
            values = (value.real.mid() for value in matrix.mid().eig(algorithm="approx"))
            lost += sum(p.values()) - sum(value.sqrt() for value in values if value > 0)
        # Where T is singular, its rounding leaves an error of about 1e-8.
        return min(max(float(lost.mid()), 0.0) * (1 + 1e-7), 1.0)
