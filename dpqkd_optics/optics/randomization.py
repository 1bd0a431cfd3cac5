"""The simulated light after PM1, beside the same light with continuous phase."""

import numpy as np
from qutip import Qobj

from ..arrays import Array
from ..devices.modulators import as_seen, is_even
from ..devices.source import Source
from . import beam, components, randomizer
from .fidelity import precise_infidelity
from .transmitter import Interferometer


def distances(source: Source, mu: float, cutoff: int) -> tuple[float, float]:
    """The trace distance and 1 - F. Continuous phase keeps the diagonal of a state, and no more."""
    trace = infidelity = 0.0
    for factor in _blocks(source, mu, cutoff):
        roots, size = np.linalg.norm(factor, axis=1), max(factor.shape)
        with components.keeping_small_entries():
            rho = Qobj(factor @ factor.conj().T, isherm=True)
            rest = rho - components.diagonal(rho.full().diagonal())
            trace += float(np.abs(rest.eigenenergies()).sum()) / 2
        x, y = (np.pad(z, ((0, 0), (0, size - z.shape[1]))) for z in (factor, np.diag(roots)))
        infidelity += precise_infidelity(x, y)
    return trace, infidelity


def _blocks(source: Source, mu: float, cutoff: int) -> list[Array]:
    """Factors B of the state B B^dag. An even grid's are taken apart, so that nothing cancels."""
    seen = as_seen(source)
    if not is_even(source) or source.randomness < 1:
        pulses = Interferometer(source, mu, cutoff).coin_state().full().reshape(-1, cutoff).T
        return [beam.jittered(seen, Qobj(_narrowed(pulses))).full()]
    step = int(min(source.phases, cutoff))
    kets = (
        beam.selected(source, mu, randomizer.fourier_entries(source, j, cutoff))
        for j in range(min(step, cutoff - step))  # the others have one photon number each
    )
    return [beam.jittered(seen, ket).full()[j::step] for j, ket in enumerate(kets)]


def _narrowed(factor: Array) -> Array:
    """A factor of the same state with no more columns than rows."""
    return np.asarray(np.linalg.qr(factor.conj().T, mode="r")).conj().T
