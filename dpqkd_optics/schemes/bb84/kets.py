"""Coordinates for the encoded kets V_b|n>: at most four for each photon number.

A PM2 that is known only to within +-w keeps the coordinates of the stated kets' span. Its true kets
are a contraction of their slightly stretched projections, and those are near a mixture of the 16
corners'. docs/proofs/transmitters.md, "PM2 within bounds", has the derivation.
"""

from functools import lru_cache

import numpy as np
from scipy import special

from ...arrays import Array
from ...devices.modulators import Setting, corner_shifts
from ...errors import InputError

Photon = tuple[Setting, ...]  # its state at each of the four settings


def is_ideal(photon: Photon) -> bool:
    """Whether the settings differ only by exact quarter turns of the signal arm."""
    return len({(one.split, one.error) for one in photon}) == 1


def _chances(split: float | Array, cutoff: int) -> Array:
    """[n, k]: the chance that k of n photons are in the second mode."""
    n, k = np.arange(cutoff)[:, None], np.arange(4 * -(-cutoff // 4))
    return np.asarray(special.comb(n, k) * split**k * (1 - split) ** np.maximum(n - k, 0))


def _quarter_turns(count: Array) -> Array:
    return np.asarray(np.array([1, 1j, -1, -1j])[count % 4])


def _in_fock_space(photon: Photon, cutoff: int) -> Array:
    """[n, k, b]: the amplitude in V_b|n> of k photons in the second mode."""
    split, quarters, errors = np.array(photon).T[..., None, None]
    roots = np.sqrt(_chances(split, cutoff))
    k = np.arange(roots.shape[2])
    kets = roots * _quarter_turns(k * quarters.astype(int)) * np.exp(1j * k * errors)
    return np.asarray(kets if kets.imag.any() else kets.real).transpose(1, 2, 0)


def stated(photon: Photon, cutoff: int) -> Array:
    """[b, n, coordinate]: the kets V_b|n> of the stated PM2."""
    if is_ideal(photon):
        # Only k mod 4 tells the settings apart. These phases leave the test basis real.
        roots = np.sqrt(_chances(photon[0].split, cutoff).reshape(cutoff, -1, 4).sum(axis=1))
        return np.asarray(_quarter_turns(np.arange(-1, 3)[:, None, None] * np.arange(4)) * roots)
    return np.asarray(np.linalg.qr(_in_fock_space(photon, cutoff), "r")).transpose(2, 0, 1)


@lru_cache(maxsize=32)
def stretches(photon: Photon, width: float, cutoff: int) -> Array:
    """The squared stretch of each photon number, up to the first whose four kets are too alike."""
    least = np.linalg.svd(_in_fock_space(photon, cutoff), compute_uv=False)[:, 3] - 1e-12
    n, split = np.arange(cutoff), photon[0].split
    moved = 2 * width * np.sqrt(n * split * (1 - split)) + 1e-12
    count = int(np.argmin([*((n < 4) | (least > 2 * moved + 1e-3)), False]))
    excess = (moved[4:count] / (least - moved)[4:count]) ** 2
    return np.concatenate((np.ones(min(count, 4)), 1 + 1e-10 + excess * (1 + 1e-9)))


def at_corner(photon: Photon, width: float, corner: int, cutoff: int) -> Array:
    """[b, n, coordinate]. Up to three photons, the coordinates are all that there are."""
    kets = _in_fock_space(photon, cutoff)
    frames = np.linalg.qr(kets)[0]
    frames[:4] = np.eye(*frames.shape[1:])
    turns = np.exp(1j * np.outer(np.arange(kets.shape[1]), corner_shifts(corner, width)))
    projected = frames.conj().swapaxes(1, 2) @ (kets * turns)
    lengths = np.sqrt(stretches(photon, width, cutoff))
    if len(lengths) < cutoff:
        raise InputError(f"this uncertainty of PM2 allows a cutoff of {len(lengths)}; got {cutoff}")
    return np.asarray(projected.transpose(2, 0, 1) * lengths[:, None])


@lru_cache(maxsize=32)
def bends(photon: Photon, width: float, cutoff: int) -> tuple[Array, Array]:
    """[n, m]: how far a block V|n><m|V^dag can be from the corners' mixture, times n's stretch.

    The first is for one setting on both sides, and the second for two.
    """
    chances = _chances(photon[0].split, cutoff)
    k = np.arange(chances.shape[1], dtype=float)
    rows = width**2 / 2 * (1 + 1e-9) * stretches(photon, width, cutoff)[:, None]
    same, cross = (
        rows * np.sqrt(chances @ gaps**2 @ chances.T)
        for gaps in ((k - k[:, None]) ** 2, k**2 + k[:, None] ** 2)
    )
    return same, cross
