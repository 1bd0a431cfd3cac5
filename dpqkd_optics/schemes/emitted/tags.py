"""The parts of each key state that Alice could flag: tau_j = sqrt(k_j) B x_j, for a unit x_j.

x_j is nearly the shortest vector that leaves j photons alone below K. The rule is fixed, so that
only K and the trade-off are left to choose, and the verifier can find the same tags by itself.
"""

import math
from functools import lru_cache

import numpy as np

from ...arrays import Array
from ...devices.emitted import State, States, numbers_of, rows_below

LARGEST_ORDER = 12
_DAMPING = 2.0**-27  # of each photon number's weight. It makes x_j unique where T_K is singular.
_LEAST_WEIGHT = 1e-50  # of a photon number that has a tag
Photons = tuple[tuple[complex, complex], ...]  # the ideal state of one photon at each setting


@lru_cache(maxsize=512)
def _vectors(state: State, photon: tuple[complex, complex], order: int) -> tuple[Array, Array]:
    """[column of B, j]: the unit vectors x_j, or zero where there is no tag.

    The second array is how far the verifier's, which are exact, may be from them.
    """
    leading = state.below(order)
    weights = np.pad(state.weights, (0, order))[:order]
    roots = np.sqrt(weights + _LEAST_WEIGHT**2)[numbers_of(len(leading))[0], None]
    scaled, targets = leading / roots, np.zeros((len(leading), 2), complex)
    targets[0, 0] = 1
    targets[1:3, 1] = scaled[1:3] @ (scaled[1:3].conj().T @ photon)
    left, values, right = np.linalg.svd(scaled, full_matrices=False)
    inside = left.conj().T @ targets
    solved = inside / (values[:, None] ** 2 + _DAMPING)
    found = right.conj().T * values @ solved
    norms = np.linalg.norm(found, axis=0)
    norms[(weights[:2] <= _LEAST_WEIGHT) | (norms == 0)] = np.inf
    # Rounding moves x_j by its share of (S S^dag + damping)^-1 e_j.
    growth = (
        np.linalg.norm(solved, axis=0) + np.linalg.norm(targets - left @ inside, axis=0) / _DAMPING
    )
    return found / norms, 1e-10 + 1e-13 * growth / norms


def tags_of(state: State, photon: tuple[complex, complex], order: int, trade_off: float) -> Array:
    """[row, j]: the two tags. They fit in the state if (1 - k_0)(1 - k_1) >= |<x_0|x_1>|^2."""
    vectors, _ = _vectors(state, photon, order)
    overlap = min(float(abs(np.vdot(*vectors.T))), 1.0)
    shares = [0.0, 1.0]
    if trade_off < math.inf:
        shares = [max(1 - overlap * trade_off, 0), 1 - overlap / trade_off]
    return np.asarray(state.factor @ vectors * np.sqrt(np.maximum(np.array(shares) - 1e-13, 0)))


def conjugates(
    states: States, photons: Photons, order: int, trade_off: float, cutoff: int
) -> tuple[Array, Array]:
    """[j, s, row]: phi_js = (tau_j0 + s turn tau_j2) / 2, for s = + and -. And each tag's tail.

    Tag 1's turn brings the one photon of each phi_1s nearest to that of its test state.
    """
    rows, kets, tails = rows_below(cutoff), [], []
    for b in (0, 2):
        tags = tags_of(states[b], photons[b], order, trade_off)
        kets.append(np.pad(tags[:rows], ((0, max(rows - len(tags), 0)), (0, 0))).T)
        beyond, whole = (np.linalg.norm(x, axis=0) for x in (tags[rows:], tags))
        slack = _vectors(states[b], photons[b], order)[1] * whole
        tails.append((beyond + math.sqrt(states[b].unknown) + slack) ** 2 * (1 + 1e-9))
    zero, one = kets
    single = [state.density(2)[1:, 1:] for state in states]
    other = single[3] if len(states) > 3 else (single[0] + single[2]) / 2
    link = np.vdot(one[1, 1:3], (single[1] - other) @ zero[1, 1:3])
    turns = np.array([[1], [link / abs(link) if link else 1]])
    return np.stack((zero + turns * one, zero - turns * one), axis=1) / 2, np.max(tails, axis=0)
