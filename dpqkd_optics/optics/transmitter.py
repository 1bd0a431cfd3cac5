"""Alice's interferometer, for users to look inside."""

import math
from functools import cached_property

import numpy as np
import qutip
from qutip import Qobj
from scipy import sparse

from .. import checks, warning_log
from ..arrays import Array
from ..devices.modulators import as_seen, component_index, is_even
from ..devices.source import Source
from ..errors import CutoffWarning
from . import beam, components, randomizer, truncation
from .fidelity import precise_infidelity

_SHARED_COMPONENTS = 16
_FAINTEST_AMPLITUDE = 1e-18
_LARGEST_DENSE = 2500  # 100 MB as a dense matrix


class Interferometer:
    """The laser, PM1, the beam splitter and PM2, in a truncated Fock space.

    Every state is an ordinary, normalised `qutip.Qobj`. Two-mode states are ordered (reference,
    signal), or for time bins (early, late). The component j is lambda_j of Discrete:modNrho, with
    the real phases theta_k.

    Args:
        source: The hardware.
        mu: The mean photon number of both pulses together. For light of the user's own it names
            one of its states, and component j is the most of that which is pure and has j photons
            or more, after the components before it.
        cutoff: The dimension of each mode; total photon numbers below it are kept. The automatic
            one drops under 1e-30 of the whole source and of each component below j = 16, and a
            higher component that needs more comes in a larger space. A cutoff that is given is
            always kept, with a `CutoffWarning` wherever it is too low.

    >>> optics = Interferometer(Source(phases=4), mu=0.5)
    >>> rho_x, rho_y = optics.density("x", j=1), optics.density("y", j=1)
    >>> round(qutip.expect(qutip.num(optics.cutoff), rho_x.ptrace(1)), 3)
    0.501
    >>> f"{optics.infidelity(j=1):.5e}"
    '6.50713e-04'
    """

    def __init__(self, source: Source, mu: float = 0.5, cutoff: int | None = None) -> None:
        self._source = checks.instance("source", source, Source)
        self._seen, self._mu = as_seen(source), checks.intensity("mu", mu)
        self._given = checks.cutoff(cutoff)
        weights = truncation.whole_source(source, self._mu)
        whole = truncation.choose(weights, self._given, "the source")
        _flag(whole)
        self._cutoff = whole.cutoff
        if self._given is None and not source.light:
            shared = range(int(min(source.phases, _SHARED_COMPONENTS)))
            photons = truncation.photon_weights(self._mu, shared[-1])
            for j in shared:
                weights = photons * np.abs(randomizer.fourier_entries(source, j, len(photons))) ** 2
                if weights.sum() > 1e-250:
                    needed = truncation.choose(weights, None, f"component j={j}").cutoff
                    self._cutoff = max(self._cutoff, needed)

    @property
    def source(self) -> Source:
        """The hardware."""
        return self._source

    @property
    def mu(self) -> float:
        """The mean photon number."""
        return self._mu

    @property
    def cutoff(self) -> int:
        """The dimension of each mode."""
        return self._cutoff

    def __repr__(self) -> str:
        return f"Interferometer({self.source!r}, mu={self.mu!r}, cutoff={self.cutoff})"

    def _beam(self, j: int) -> beam.Beam:
        j = component_index(self.source, j)
        found = beam.Beam(self._seen, self.mu, j, self._given)
        if found.truncation.cutoff < self.cutoff:
            found = beam.Beam(self._seen, self.mu, j, self.cutoff)
        _flag(found.truncation)
        return found

    @cached_property
    def _pulses(self) -> Array:
        """The laser after each setting of PM1 (columns), weighted to a total norm of 1."""
        if self.source.light:
            factor = self.source.light.factor(self.mu, self.cutoff)
            return np.asarray(factor / np.linalg.norm(factor))
        light = components.laser(self.cutoff, self.mu)
        angles, chances = randomizer.phases(self.source, self.cutoff)
        with components.keeping_small_entries():
            turned = [(components.phase_modulator(self.cutoff, x) @ light).full() for x in angles]
        pulses = np.hstack(turned) * np.sqrt(chances)
        return np.asarray(pulses / np.linalg.norm(pulses))

    def _light(self, j: int | None) -> Qobj:
        """A factor B of the single-mode state B B^dag that leaves PM1."""
        if j is not None:
            return beam.jittered(self._seen, self._beam(j).ket)
        light = beam.jittered(self._seen, Qobj(narrowed(self._pulses)))
        return Qobj(narrowed(light.full()))

    def probability(self, j: int) -> float:
        """P_j, the weight of component j, whatever the cutoff."""
        j = component_index(self.source, j)
        if self.source.light:
            return beam.Beam(self.source, self.mu, j, None).probability
        size = len(truncation.photon_weights(self.mu, j))
        ket = beam.selected(self.source, self.mu, randomizer.fourier_entries(self.source, j, size))
        return float(np.linalg.norm(ket.full())) ** 2

    def component(self, j: int) -> Qobj:
        """The single-mode ket lambda_j, before any jitter."""
        return self._beam(j).ket

    def mixture(self, j: int | None = None) -> Qobj:
        """The single-mode density matrix after PM1, of the whole source or of component j."""
        return _outer([self._light(j)])

    def coin_state(self) -> Qobj:
        """``sum_k sqrt(p_k) |k> |alpha exp(i theta_k)>``, on (coin, light), before jitter.

        For continuous phase the coin has `cutoff` sides, which below the cutoff is exact. That of
        a gain-switched laser has one more, for the pulses whose phase Eve may know.
        """
        return Qobj(self._pulses.T.reshape(-1, 1), dims=[[*self._pulses.T.shape], [1, 1]])

    def schmidt(self) -> list[tuple[float, Qobj, Qobj]]:
        """The coin state as a sum of ``sqrt(weight) |coin> |light>``: (weight, coin, light) each.

        On an even grid these are P_j and lambda_j, in the order of j. With phase errors the
        lambda_j are not orthogonal; the terms are then the mixture's eigenstates, largest first.
        """
        sides = self._pulses.shape[1]
        if is_even(self.source) and self.source.randomness == 1:
            count = min(sides, self.cutoff)
            coins = np.exp(2j * np.pi * np.outer(range(count), range(sides)) / sides)
            coins /= math.sqrt(sides)
            residues = np.arange(self.cutoff)[:, None] % sides == np.arange(count)
            lights = (self._pulses @ coins.conj().T) * residues
            roots = np.linalg.norm(lights, axis=0)
            lights /= np.where(roots > 0, roots, 1)
        else:
            lights, roots, coins = np.linalg.svd(self._pulses, full_matrices=False)
        return [
            (float(root) ** 2, Qobj(coin), Qobj(light))
            for root, coin, light in zip(roots, coins, lights.T, strict=True)
            if root > 0
        ]

    def state(self, basis: str, bit: int, j: int | None = None) -> Qobj:
        """The two-mode BB84 state for `bit` (0 or 1) in `basis`: "x" or "key", "y" or "test".

        It is a ket for a component j. It is mixed, and so a density matrix, for the whole source
        (j = None) and with jitter.
        """
        setting = basis_named(basis), checks.whole("bit", bit, 0, 1)
        (encoded,) = beam.encode(self.source, self._light(j), [setting])
        if j is None or self._seen.jitter:
            return _outer([encoded])
        return Qobj(encoded.full(), dims=[encoded.dims[0], [1, 1]])  # as `qutip.tensor` has them

    def density(self, basis: str, j: int | None = None) -> Qobj:
        """The two-mode density matrix of a basis, averaged over the bit: rho_x or rho_y.

        Args:
            basis: "x" or "key", "y" or "test", in either case.
            j: The component, or None for the whole source.
        """
        basis = basis_named(basis)
        return _outer(beam.encode(self.source, self._light(j), [(basis, 0), (basis, 1)]))

    def infidelity(self, j: int | None = None) -> float:
        """1 - F(rho_x, rho_y) from the kets. It resolves 1e-28, where `qutip.fidelity` has 1e-7."""
        return precise_infidelity(*beam.factors(self.source, self._light(j)))


def basis_named(name: object) -> str:
    """The paper's name of a basis, "x" or "y"."""
    name = name.lower() if isinstance(name, str) and name.lower() in beam.BASIS_NAMES else name
    return beam.BASIS_NAMES[checks.choice("basis", name, beam.BASIS_NAMES)]


def _flag(chosen: truncation.Truncation) -> None:
    if chosen.too_low:
        warning_log.warn(chosen.complaint(), CutoffWarning, stacklevel=3)


def narrowed(factor: Array) -> Array:
    """A factor of the same state with no more columns than rows."""
    return np.asarray(np.linalg.qr(factor.conj().T, mode="r")).conj().T


def _outer(factors: list[Qobj]) -> Qobj:
    """The even mixture of the states B B^dag. Large ones are stored sparse."""
    columns = np.hstack([factor.full() for factor in factors]) / math.sqrt(len(factors))
    if len(columns) > _LARGEST_DENSE:
        # Far beyond the automatic cutoff, amplitudes are below the rounding of any sum with them.
        places = np.flatnonzero(np.linalg.norm(columns, axis=1) > _FAINTEST_AMPLITUDE)
        kept, starts = columns[places], np.zeros(len(columns) + 1, dtype=np.int32)
        starts[places + 1] = len(places)
        entries = (kept @ kept.conj().T).ravel(), np.tile(places.astype(np.int32), len(places))
        matrix = sparse.csr_matrix(
            (*entries, np.cumsum(starts, dtype=np.int32)), shape=(len(columns),) * 2
        )
        matrix.eliminate_zeros()
    else:
        matrix = columns @ columns.conj().T
    with components.keeping_small_entries():
        return qutip.Qobj(matrix, dims=[factors[0].dims[0]] * 2, isherm=True)
