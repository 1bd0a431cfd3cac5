"""The choice of the component tau that carries the key.

For any vector x, tau = A T x / sqrt(x^dag T x) obeys |tau><tau| <= rho by Cauchy-Schwarz.
x = T_K^-1 e_1 leaves tau with the one-photon term alone below K photons.
"""

import numpy as np
from scipy.linalg import lapack

from ..arrays import Array
from ..bounds.phase_error import secret
from ..bounds.states import States
from ..devices.modulators import is_even
from ..devices.source import Source

_LONGEST = 1e3  # a longer x magnifies rounding, and belongs to a component of little weight


def candidates(source: Source, states: States, gain: float, wrong: float) -> list[Array]:
    """Vectors x worth trying, the most promising first. Empty if only one phase is in use.

    A larger K sheds multi-photon terms but loses weight, badly so when two phases nearly meet.
    The signal's `gain` and error gain `wrong` guide the choice; every choice is valid.
    """
    if source.phases < 2:
        return []
    if is_even(source):
        return [np.array([0.0, 1.0])]
    most = int(min(source.phases, states.size))
    lower, failed = lapack.zpotrf(states.toeplitz[:most, :most], lower=True)
    most = failed - 1 if failed else most
    if most < 2:
        return []
    inverse = lapack.ztrtri(lower[:most, :most], lower=True)[0]
    vectors = np.cumsum(inverse.conj().T * inverse[:, 1], axis=1)[:, 1:]  # a column for each K
    vectors = vectors[:, np.maximum.accumulate(np.abs(vectors).sum(axis=0)) < _LONGEST]
    if not vectors.size:
        return []
    weights = np.abs(states.amplitudes[0, :, None] * (states.toeplitz[:, :most] @ vectors)) ** 2
    strays = np.sqrt(weights[2:].sum(axis=0) / weights[1]).tolist()
    mu = float(states.amplitudes[0, 1] / states.amplitudes[0, 0]) ** 2
    roots = (max(gain - wrong, 0) / mu) ** 0.5, (wrong / mu) ** 0.5

    def promise(index: int) -> tuple[float, float]:
        """The key if stray photons shift the root of each yield by their amplitude."""
        stray = strays[index]
        right, bad = max(roots[0] - stray, 0) ** 2, (roots[1] + stray) ** 2
        return secret(right + bad, bad, stray**2 / 2) / vectors[1, index].real, -stray

    last = len(strays) - 1
    first = max(range(last + 1), key=promise)
    return [vectors[: index + 2, index] for index in dict.fromkeys((first, last))]
