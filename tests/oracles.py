"""Slow and obvious versions of the physics, which share no code with the package."""

import json
import math
from pathlib import Path

import mpmath
import numpy as np
import qutip
from hypothesis import strategies as st
from scipy import stats

from dpqkd_optics import Link, Source

ROOT = Path(__file__).parent.parent
DATA = ROOT / "tests/data"
FAULTS = DATA / "faults"
SAMPLES = ROOT / "examples/data"


def reference(name):
    return json.loads((DATA / name).read_text())


def source_of(row):
    names = [
        "phase_errors",
        "encoding_errors",
        "split",
        "phase_uncertainty",
        "intensity_uncertainty",
    ]
    flaws = {key: row[key] for key in names if key in row}
    return Source(float(row["phases"]), **flaws)


def fields_of(kind, row):
    given = {name: row[name] for name in kind.__dataclass_fields__ if name in row}
    return kind(**given | ({"phases": float(row["phases"])} if kind is Source else {}))


def link_of(row):
    return Link(**reference("joint.json")["links"][row["link"]])


def angles(source, size=64):
    count = size if source.continuous else source.phases
    return 2 * np.pi * np.arange(count) / count + (
        0 if source.continuous else source.total_phase_errors
    )


def coherent_columns(source, mu, size):
    """sqrt(p_k) |alpha exp(i theta_k)> for each k."""
    n, thetas = np.arange(size), angles(source)
    weights = np.array(source.phase_weights or np.ones(len(thetas)))
    roots = np.sqrt(np.outer(stats.poisson.pmf(n, mu), weights / weights.sum()))
    return roots * np.exp(1j * np.outer(n, thetas))


def turned(rho, thetas, weights):
    """The mixture of rho at these phases."""
    turns = np.exp(1j * np.outer(np.arange(len(rho)), thetas)) * np.sqrt(weights / np.sum(weights))
    return rho * (turns @ turns.conj().T)


def mixture(source, mu, size):
    columns = coherent_columns(source, mu, size)
    rho, q = columns @ columns.conj().T, source.randomness
    rho = q * rho + (1 - q) * np.outer(*[np.sqrt(stats.poisson.pmf(range(size), mu))] * 2)
    steps = np.linspace(-9, 9, 2001 if source.secret_jitter else 1)
    return turned(rho, source.secret_jitter * steps, stats.norm.pdf(steps))


def component(source, mu, j, size):
    """The unnormalised lambda_j."""
    columns = coherent_columns(source, mu, size)
    count = columns.shape[1]
    return columns @ np.exp(-2j * np.pi * j * np.arange(count) / count) / math.sqrt(count)


def by_overlaps(source, mu, j, digits=120, nu=None):
    """P_j and 1 - F_j from coherent-state overlaps; with `nu`, 1 - F between two intensities."""
    with mpmath.workdps(digits):
        count, s = source.phases, mpmath.mpf(source.split)
        grid = [2 * mpmath.pi * k / count for k in range(count)]
        thetas = [
            x + error for x, error in zip(grid, source.total_phase_errors.tolist(), strict=True)
        ]
        pairs = [
            (mpmath.expj(j * (grid[a] - grid[b])), mpmath.expj(thetas[b] - thetas[a]))
            for a in range(count)
            for b in range(count)
        ]

        def overlap(z):
            return mpmath.fsum(c * mpmath.exp(z * turn) for c, turn in pairs) / count**2

        mu = mpmath.mpf(mu)
        if nu is not None:
            norms = mpmath.sqrt(overlap(mu) * overlap(mpmath.mpf(nu)))
            return float(1 - abs(overlap(mpmath.sqrt(mu * nu)) / norms))
        phi = [k * mpmath.pi / 2 + e for k, e in enumerate(source.encoding_errors or [0] * 4)]
        matrix = mpmath.matrix(
            [
                [overlap(mu * (1 - s + s * mpmath.expj(phi[y] - phi[x]))) for y in (1, 3)]
                for x in (0, 2)
            ]
        )
        fidelity = sum(mpmath.svd_c(matrix, compute_uv=False)) / 2 / abs(overlap(mu))
        return float(abs(overlap(mu)) * mpmath.exp(-mu)), float(1 - fidelity)


def entropy(p):
    return 0.0 if p <= 0 else -p * math.log2(p) - (1 - p) * math.log2(1 - p)


def secret(gain, wrong, dependence):
    """y [1 - H(e_p)] with the phase error as the paper prints it, up to where it reaches 1/2."""
    if gain <= 0:
        return 0.0
    e, d = max(wrong, 0) / gain, max(dependence, 0) / gain
    if max(e, d) >= 0.5 or math.asin(e**0.5) + 2 * math.asin(d**0.5) >= math.pi / 4:
        return 0.0
    cross = 4 * (1 - 2 * d) * math.sqrt(d * (1 - d) * e * (1 - e))
    return gain * (1 - entropy(e + 4 * d * (1 - d) * (1 - 2 * e) + cross))


def ideal_rate(link, distance_km, mu):
    """Continuous phase with unlimited decoys. Every click of the vacuum is secret."""
    eta = link.detector_efficiency * 10 ** (-link.loss_db_per_km * distance_km / 10)
    dark, arrives = link.background_yield, -math.expm1(-eta * mu)
    single = (dark + eta) * (1 - entropy((dark / 2 + link.misalignment * eta) / (dark + eta)))
    qber = (dark / 2 + link.misalignment * arrives) / (dark + arrives)
    leak = link.error_correction * (dark + arrives) * entropy(qber)
    return max(math.exp(-mu) * (dark + mu * single) - leak, 0)


@st.composite
def sources(draw, most_phases=12, jitter=False):
    count = draw(st.integers(1, most_phases))
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    return Source(
        count,
        phase_errors=draw(st.sampled_from([0, 1e-7, 1e-3, 0.3])) * rng.uniform(-1, 1, count),
        encoding_errors=draw(st.sampled_from([0, 1e-6, 0.1])) * rng.uniform(-1, 1, 4),
        split=draw(st.sampled_from([0.5, 0.45, 0.2])),
        jitter=draw(st.sampled_from([0, 0.01, 0.5])) if jitter else 0,
    )


def intensities(low=1e-4, high=3):
    return st.floats(math.log(low), math.log(high)).map(math.exp)


def two_mode(factor, levels):
    """The kets of a factor whose rows are |n - k, k>, in a space with so many levels a mode."""
    n, k = np.tril_indices(math.isqrt(2 * len(factor)))
    found = np.zeros((levels, levels, factor.shape[1]), complex)
    found[n - k, k] = factor
    return [qutip.Qobj(x, dims=[[levels] * 2, [1, 1]]) for x in found.reshape(levels**2, -1).T]


def emitted(source, mu, size, photons=None):
    """A laser's four states as lists of kets, with these amplitudes of a photon at each setting."""
    photons = photons or [(0.5**0.5, 0.5**0.5 * 1j**b) for b in range(4)]
    thetas = 2 * np.pi * np.arange(source.phases) / source.phases + source.total_phase_errors
    return [
        [
            qutip.tensor([qutip.coherent(size, alpha * x, method="analytic") for x in photon])
            / math.sqrt(source.phases)
            for alpha in math.sqrt(mu) * np.exp(1j * thetas)
        ]
        for photon in photons
    ]
