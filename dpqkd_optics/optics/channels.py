"""Each element as Kraus operators, and a user's channel with its checks."""

import math
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
import qutip
from scipy import sparse

from ..arrays import Array
from ..devices.elements import ARMS, Channel, Coupler, Dephasing, Element, Kerr, Loss, Phase
from ..devices.link import transmittance_of
from ..devices.states import SIGN, root_of
from ..errors import InputError
from . import components

_EXCESS = 1e-9  # by which a channel may raise a trace, as a solver's output might
_MOST_LEVELS = 50  # of a superoperator's modes together; it is diagonalised as a dense matrix


class Step(NamedTuple):
    """Kraus operators on these `modes`, which have so many `levels` if that is not the cutoff.

    `noise` is the most weight of any operators that were left out.
    """

    kraus: list[Any]
    modes: tuple[int, ...]
    levels: tuple[int, ...] = ()
    noise: float = 0.0


def steps_of(element: Element, cutoff: int, modes: int) -> list[Step]:
    """What the element does to light of one mode or two, each of which has `cutoff` levels."""
    return (_steps_of if element.has_a_function else _kept)(element, cutoff, modes)


def _steps_of(element: Element, cutoff: int, modes: int) -> list[Step]:
    own = (ARMS.index(element.arm),) if element.arm else tuple(range(modes))
    n = np.indices([cutoff] * len(own)).sum(axis=0).ravel()
    with components.keeping_small_entries():
        if isinstance(element, Loss):
            kraus = components.loss_channel(cutoff, transmittance_of(element.db))
            matrices = [one.data_as("csr_matrix") for one in kraus]
            return [Step(matrices, (mode,)) for mode in own]
        if isinstance(element, Coupler):
            coupler = components.beam_splitter(cutoff, element.share)
            return [Step([coupler.data_as("csr_matrix")], own)]
        if isinstance(element, Channel):
            return [_of_channel(element, cutoff, own)]
    if isinstance(element, Dephasing):
        diagonals = _dephasing(element.sigma, cutoff)[:, np.minimum(n, cutoff - 1)]
        return [Step(list(map(sparse.diags, diagonals)), own)]
    assert isinstance(element, Kerr | Phase)
    turns = element.chi * n * (n - 1) if isinstance(element, Kerr) else element.angle * n
    return [Step([sparse.diags(np.exp(1j * turns))], own)]


_kept = lru_cache(maxsize=256)(_steps_of)


def _dephasing(sigma: float, cutoff: int) -> Array:
    """[operator l, n]: the Cholesky factor of exp(-sigma^2 (n - m)^2 / 2), in closed form.

    An eigendecomposition would leave out weights of 1e-15, whose roots a key would have to pay.
    """
    gaps = -np.expm1(-(sigma**2) * np.arange(cutoff))
    if not gaps[1]:
        return np.ones((1, cutoff))
    found, n, product = np.zeros((cutoff, cutoff)), np.arange(cutoff), np.ones(cutoff)
    for step in range(cutoff):
        if step:
            product = product * gaps[np.maximum(n - step + 1, 0)] / math.sqrt(gaps[step])
        found[step] = product * np.exp(-0.5 * (sigma * (n - step)) ** 2)
    return found


def _of_channel(element: Channel, cutoff: int, modes: tuple[int, ...]) -> Step:
    given = element.x
    if element.has_a_function:
        given = given(cutoff)
    parts = list(given) if isinstance(given, list | tuple) else [given]
    is_super = len(parts) == 1 and getattr(parts[0], "issuper", False)
    if not (parts and all(isinstance(x, qutip.Qobj) and (x.isoper or is_super) for x in parts)):
        raise InputError(
            f"{element} must hold a qutip unitary, superoperator or list of Kraus operators"
        )
    if is_super:
        parts = [qutip.to_super(parts[0])]
    levels = parts[0].dims[0][0] if is_super else parts[0].dims[0]
    square = [[levels] * 2] * 2 if is_super else [levels] * 2
    if any(x.dims != square for x in parts):
        raise InputError(f"{element} must have operators that all take one space to itself")
    if len(levels) != len(modes):
        advice = "; name its arm" if len(levels) == 1 else ""
        raise InputError(
            f"{element} acts on {len(levels)} of the light's modes, where it must act on "
            f"{len(modes)}{advice}"
        )
    if not all(np.isfinite(x.full()).all() for x in parts):
        raise InputError(f"{element} has entries that are not finite")
    kraus, noise = (
        _of_superoperator(element, parts[0]) if is_super else ([x.full() for x in parts], 0.0)
    )
    most = float(np.linalg.eigvalsh(sum(x.conj().T @ x for x in kraus))[-1])
    if most > 1 + _EXCESS:
        raise InputError(f"{element} creates trace: it takes some state's from 1 to {most:.10g}")
    return Step(kraus, modes, tuple(levels), noise)


def _of_superoperator(element: Channel, channel: qutip.Qobj) -> tuple[list[Array], float]:
    size = math.isqrt(channel.shape[0])
    if size > _MOST_LEVELS:
        raise InputError(
            f"{element} has {size} levels in all, and a superoperator may have {_MOST_LEVELS}; "
            "give its Kraus operators"
        )
    # qutip stacks a matrix by columns, so the entry is [out column, out row, in column, in row].
    choi = channel.full().reshape([size] * 4).transpose(1, 3, 0, 2).reshape(size**2, -1)
    if np.abs(choi - choi.conj().T).max() > SIGN or np.linalg.eigvalsh(choi)[0] < -SIGN:
        raise InputError(f"{element} is not completely positive, so it is no channel")
    factor, noise = root_of(str(element), (choi + choi.conj().T) / 2)
    return list(factor.T.reshape(-1, size, size)), noise
