"""States as arrays, for plotting."""

import numpy as np
import qutip

from ..arrays import Array
from .transmitter import Interferometer


def wigner(optics: Interferometer, j: int | None, axis: Array) -> Array:
    """W(alpha) after PM1, indexed [Im alpha, Re alpha] and normalised over the alpha plane."""
    return np.asarray(qutip.wigner(optics.mixture(j), axis, axis, g=2))


def density_block(
    optics: Interferometer, basis: str | None, j: int | None, photons: int
) -> tuple[Array, list[str]]:
    """The density matrix up to `photons` in all, with a name for each row."""
    if basis is None:
        matrix = optics.mixture(j).full()[: photons + 1, : photons + 1]
        return matrix, [str(n) for n in range(len(matrix))]
    state = optics.density(basis, j)
    cutoff = state.dims[0][0]
    pairs = [(n - k, k) for n in range(min(photons + 1, cutoff)) for k in range(n + 1)]
    places = [reference * cutoff + signal for reference, signal in pairs]
    matrix = state.to("csr").data_as("csr_matrix")[places][:, places].toarray()
    return matrix, [f"{reference},{signal}" for reference, signal in pairs]
