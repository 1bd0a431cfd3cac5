"""Optical components as qutip operators. Two-mode spaces are ordered (reference, signal).

A cutoff d keeps total photon numbers below d. Every component conserves or lowers that total, so
each is exact on the space that is kept.
"""

import contextlib
import math
import threading
from collections.abc import Iterator
from functools import lru_cache

import numpy as np
import qutip
from qutip import Qobj
from scipy import sparse, special

from ..arrays import Array

_OPTIONS_LOCK = threading.RLock()


@contextlib.contextmanager
def keeping_small_entries() -> Iterator[None]:
    """Stops qutip from dropping entries below 1e-14, which here are often the whole answer.

    qutip's options are shared by all threads, so they take turns and each puts it back.
    `qutip.CoreOptions` would do as well, but rebuilds every dispatch table on the way in and out.
    """
    with _OPTIONS_LOCK:
        before = qutip.settings.core["auto_tidyup"]
        qutip.settings.core["auto_tidyup"] = False
        try:
            yield
        finally:
            qutip.settings.core["auto_tidyup"] = before


def diagonal(entries: Array, dims: list[int] | None = None) -> Qobj:
    """The operator with these entries on its diagonal."""
    data = qutip.data.diag["dia"](entries.astype(complex), 0)
    return Qobj(data, dims=[dims, dims] if dims else None, copy=False)


def laser(cutoff: int, mu: float) -> Qobj:
    """The coherent state, cut off but not renormalised, which would distort its amplitudes."""
    return qutip.coherent(cutoff, math.sqrt(mu), method="analytic")


def phase_modulator(cutoff: int, angle: float) -> Qobj:
    """exp(i angle n) on one mode."""
    return diagonal(np.exp(1j * angle * np.arange(cutoff)))


@lru_cache(maxsize=64)
def signal_modulator(cutoff: int, angle: float) -> Qobj:
    """A phase modulator in the signal arm."""
    return qutip.tensor(qutip.qeye(cutoff), phase_modulator(cutoff, angle)).to("csr")


@lru_cache(maxsize=32)
def vacuum_port(cutoff: int) -> Qobj:
    """|n> -> |n, 0>: light in the splitter's first port, and vacuum in its second."""
    n = np.arange(cutoff)
    matrix = sparse.csr_matrix((np.ones(cutoff), (n * cutoff, n)), shape=(cutoff**2, cutoff))
    return Qobj(matrix, dims=[[cutoff, cutoff], [cutoff]])


@lru_cache(maxsize=512)
def _splitter_block(photons: int, split: float) -> Array:
    """The splitter on |photons - k, k>, where it rotates a spin of photons / 2 (Schwinger)."""
    if photons == 0:
        return np.ones((1, 1))
    angle = math.atan2(math.sqrt(split), math.sqrt(1 - split))
    generator = (-2j * angle) * qutip.jmat(photons / 2, "y", dtype="dense")
    return np.asarray(generator.expm().full().real)


@lru_cache(maxsize=16)
def beam_splitter(cutoff: int, split: float) -> Qobj:
    """|alpha, 0> -> |sqrt(1 - split) alpha, sqrt(split) alpha>.

    It is built by total photon number, and is zero on totals of `cutoff` and more. The
    exponential of a generator that is cut off mode by mode is unitary there, but wrong.
    """
    parts = [sparse.coo_array(_splitter_block(n, split)) for n in range(cutoff)]
    blocks = sparse.block_diag(parts, format="coo")
    total, k = np.tril_indices(cutoff)
    place = (total - k) * cutoff + k
    matrix = sparse.csr_matrix(
        (blocks.data, (place[blocks.row], place[blocks.col])), shape=(cutoff**2,) * 2
    )
    return Qobj(matrix, dims=[[cutoff, cutoff]] * 2)


def jitter_channel(cutoff: int, sigma: float) -> list[Qobj]:
    """Kraus operators of a Gaussian random phase, which damps |n><m| by exp(-(n-m)^2 sigma^2/2)."""
    n = np.arange(cutoff)
    values, vectors = np.linalg.eigh(np.exp(-0.5 * (sigma * (n[:, None] - n)) ** 2))
    pairs = zip(values, vectors.T, strict=True)
    return [diagonal(math.sqrt(value) * vector) for value, vector in pairs if value > 0]


def loss_channel(cutoff: int, transmittance: float) -> list[Qobj]:
    """Kraus operators of a lossy fibre on one mode, one for each number of photons lost."""
    operators = []
    for lost in range(cutoff):
        kept = np.arange(cutoff - lost)
        chance = special.binom(kept + lost, lost) * transmittance**kept
        chance *= (1 - transmittance) ** lost
        operators.append(Qobj(sparse.diags([np.sqrt(chance)], [lost], format="csr")))
    return operators
