"""States as arrays, for plotting. A state is a ket or a density matrix, of one mode or of two."""

import numpy as np
import qutip
from qutip import Qobj

from .. import checks
from ..arrays import Array
from ..errors import InputError
from . import components


def checked(state: object) -> Qobj:
    """A caller's state, as a density matrix."""
    if not isinstance(state, Qobj) or not (state.isket or (state.isoper and state.isherm)):
        raise InputError(
            "expected an Interferometer, or a ket or density matrix as a Qobj; got "
            f"{checks.quoted(state)}"
        )
    if len(state.dims[0]) > 2:
        raise InputError(f"the state must have one mode or two; got {len(state.dims[0])}")
    with components.keeping_small_entries():
        return state.to("csr").proj() if state.isket else state


def is_two_mode(state: Qobj) -> bool:
    return len(state.dims[0]) == 2


def photon_weights(state: Qobj) -> Array:
    """The distribution of the photon number, of both modes together if there are two."""
    photons = np.indices(state.dims[0]).sum(axis=0).ravel()
    return np.bincount(photons, np.real(state.diag()))


def wigner(state: Qobj, axis: Array) -> Array:
    """W(alpha), indexed [Im alpha, Re alpha] and normalised over the alpha plane."""
    if is_two_mode(state):
        raise InputError(
            "a Wigner function is of one mode; take state.ptrace(0) or state.ptrace(1)"
        )
    return np.asarray(qutip.wigner(state, axis, axis, g=2))


def density_block(state: Qobj, photons: int) -> tuple[Array, list[str]]:
    """The density matrix up to `photons` in all, with a name for each row."""
    numbers = np.indices(state.dims[0]).reshape(len(state.dims[0]), -1).T
    order = np.lexsort((numbers[:, -1], numbers.sum(axis=1)))
    places = order[numbers[order].sum(axis=1) <= photons]
    if len(places) > 2000:
        raise InputError(f"photons={photons} would draw {len(places)} rows; use 60 or fewer")
    matrix = state.to("csr").data_as("csr_matrix")[places][:, places].toarray()
    return matrix, [",".join(map(str, row)) for row in numbers[places].tolist()]
