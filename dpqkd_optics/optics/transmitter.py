"""Alice's interferometer, for users to look inside."""

import math
import pkgutil
from functools import cached_property
from typing import Any

import numpy as np
import qutip
from qutip import Qobj
from scipy import sparse

from .. import checks, warning_log
from ..arrays import Array
from ..devices.elements import STAGES, Elements
from ..devices.emitted import MAX_TOTAL
from ..devices.modulators import Setting, as_seen, component_index, is_even, settings
from ..devices.phases import MAX_ANGLE
from ..devices.source import Source
from ..devices.states import CUT_OFF
from ..errors import CutoffWarning, InputError
from . import beam, components, emission, randomizer, stages, truncation
from .fidelity import precise_infidelity
from .stages import Pulses

_SHARED_COMPONENTS = 16
_FAINTEST_AMPLITUDE = 1e-18
_FAINTEST_SUM = 1e-10  # of a sum over k, whose rounding is 1e-16
_LARGEST_DENSE = 2500  # 100 MB as a dense matrix


class Interferometer:
    """The laser, PM1, the beam splitter and PM2, in a truncated Fock space.

    Every state is an ordinary, normalised `qutip.Qobj`. Two-mode states are ordered (reference,
    signal), or for time bins (early, late). The component j is lambda_j of Discrete:modNrho, with
    the real phases theta_k. With `elements`, it is that sum over k of the light that has passed
    them; it is mixed if they lose light or add noise.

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
        if source.emitted:
            raise InputError("emitted states have no interferometer; pass them to infidelity")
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
        if source.elements and self._given is None and self._cutoff < MAX_TOTAL:
            # They may add photons.
            self._cutoff = max(self._cutoff, emission.simulated(source, self._mu)[1])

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
        self._require_plain("the coin")
        if self.source.light:
            factor = self.source.light.factor(self.mu, self.cutoff)
            return np.asarray(factor / np.linalg.norm(factor))
        light = components.laser(self.cutoff, self.mu)
        angles, chances = randomizer.phases(self.source, self.cutoff)
        with components.keeping_small_entries():
            turned = [(components.phase_modulator(self.cutoff, x) @ light).full() for x in angles]
        pulses = np.hstack(turned) * np.sqrt(chances)
        return np.asarray(pulses / np.linalg.norm(pulses))

    def _light(self, j: int | None, b: int) -> Pulses:
        """The light that leaves PM1 and its elements, before PM2's setting b."""
        source, elements = self.source, self.source.elements
        if j is None:
            light = emission.after_pm1(source, self.mu, self.cutoff, b)
        elif elements and (elements.vary or "laser" in elements):
            j = checks.whole("j", j, 0, int(min(source.phases, self.cutoff)) - 1)
            light = emission.after_pm1(source, self.mu, self.cutoff, b, is_summed=True)
            count = light.factor.shape[1]
            turns = np.exp(-2j * np.pi * j * np.arange(count) / count)
            light = light._replace(factor=light.factor * turns[:, None])
        else:
            light = Pulses(self._beam(j).ket.full()[:, None])
        return emission.onwards(source, light, self._seen.jitter, b)

    def _factor(self, j: int | None, b: int, after: str, angle: float | None = None) -> Array:
        """A factor B, [each mode, column], of the state B B^dag after a stage and its elements."""
        source, setting = self.source, settings(self.source)[b]
        if checks.choice("after", after, STAGES) == "laser":
            if j is not None:
                raise InputError("the components j begin at PM1; the laser has none")
            count = len(emission.phases_of(source, self.cutoff)[0]) if source.elements else 1
            light = stages.laser(source, self.mu, self.cutoff, count)
            light = stages.inserted(source, after, light, b)
        else:
            light = self._light(j, b)
        if after in STAGES[2:]:
            setting = setting if angle is None else Setting(setting.split, 0, angle)
            light = stages.encoded(source, light, b, setting, after)
        if source.elements and light.lost**2 > CUT_OFF:
            message = f"cutoff {self.cutoff} is too low: it drops {light.lost**2:.1e} of the weight"
            warning_log.warn(message, CutoffWarning, stacklevel=3)
        found = light.mixed().factor[..., 0, :] if j is None else light.factor.sum(axis=-2)
        if not (norm := np.linalg.norm(found)) > _FAINTEST_SUM:
            raise InputError(f"component j={j} is too faint to sum over k; choose a lower j")
        return np.asarray(found / norm)

    def _of_basis(self, basis: str, j: int | None, after: str) -> Array:
        """The factor of the even mixture of a basis's two states."""
        first = beam.BASES.index(basis_named(basis))
        both = [self._factor(j, b, after) for b in (first, first + 2)]
        return np.asarray(np.concatenate(both, axis=-1) / math.sqrt(2))

    def probability(self, j: int) -> float:
        """P_j, the weight of component j, whatever the cutoff."""
        j, elements = component_index(self.source, j), self.source.elements
        if elements and (elements.vary or "laser" in elements):
            light = self._light(j, self._any_setting("pm1")).factor
            return float(np.linalg.norm(light.sum(axis=1)) ** 2 / light.shape[1])
        if self.source.light:
            return beam.Beam(self.source, self.mu, j, None).probability
        size = len(truncation.photon_weights(self.mu, j))
        ket = beam.selected(self.source, self.mu, randomizer.fourier_entries(self.source, j, size))
        return float(np.linalg.norm(ket.full())) ** 2

    def component(self, j: int) -> Qobj:
        """The single-mode ket lambda_j, before any jitter."""
        self._require_plain("component")
        return self._beam(j).ket

    def mixture(self, j: int | None = None) -> Qobj:
        """The single-mode density matrix after PM1, of the whole source or of component j."""
        return _outer(self._factor(j, self._any_setting("pm1"), "pm1"))

    def _any_setting(self, after: str) -> int:
        """The setting to take where none is named, if it cannot yet matter after this stage."""
        elements, passed = self.source.elements or Elements({}), STAGES[: STAGES.index(after) + 1]
        is_alike = after in STAGES[:2] or (after == "splitter" and self.source.encoding == "phase")
        for stage in (x for x in passed if x in elements):
            ks = range(int(min(self.source.phases, stages.MOST_VARIED)))
            each = {tuple(x for k in ks for x in elements.at(stage, k, b)) for b in range(4)}
            is_alike = is_alike and len(each) == 1
        if not is_alike:
            raise InputError(
                f"the light after {after!r} depends on the basis and the bit; name them"
            )
        return 0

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

    def state(
        self,
        basis: str | float | None = None,
        bit: int | None = None,
        j: int | None = None,
        *,
        after: str = "pm2",
        angle: float | None = None,
    ) -> Qobj:
        """The light of one setting of PM2: a ket if it is pure, and else a density matrix.

        The whole source (j = None) and jitter give a density matrix from PM1 on.

        Args:
            basis, bit: "x" or "key", "y" or "test"; and 0 or 1. Before PM2 they may be left out.
            j: The component, or None for the whole source.
            after: "laser" or "pm1", for one mode; "splitter" or "pm2", for two. The elements that
                follow that stage are included.
            angle: Any phase of PM2, in radians, in place of the basis and the bit. It may also be
                the first argument. An element that depends on the setting takes the nearest.
        """
        checks.choice("after", after, STAGES)
        if bit is None and angle is None and not isinstance(basis, str | None):
            basis, angle = None, basis
        if angle is not None:
            if basis is not None or bit is not None or self.source.encoding != "phase":
                raise InputError("an angle takes the place of the basis and bit of phase encoding")
            angle = checks.real("angle", angle, -MAX_ANGLE, MAX_ANGLE)
            b = round(angle / (math.pi / 2)) % 4
        elif basis is None and bit is None:
            b = self._any_setting(after)
        else:
            b = beam.BASES.index(basis_named(basis)) + 2 * checks.whole("bit", bit, 0, 1)
        factor = self._factor(j, b, after, angle)
        is_mixture = after != "laser" and (j is None or self._seen.jitter)
        if is_mixture or factor.shape[-1] > 1:
            return _outer(factor)
        levels = list(factor.shape[:-1])
        return Qobj(factor.reshape(-1, 1), dims=[levels, [1] * len(levels)])  # as `qutip.tensor`

    def density(
        self, basis: str | None = None, j: int | None = None, *, after: str = "pm2"
    ) -> Qobj:
        """The density matrix of a basis, averaged over the bit: rho_x or rho_y.

        Args:
            basis: "x" or "key", "y" or "test", in either case. Before PM2 it may be left out.
            j: The component, or None for the whole source.
            after: The stage, as for `state`.
        """
        if basis is None:
            b = self._any_setting(checks.choice("after", after, STAGES))
            return _outer(self._factor(j, b, after))
        return _outer(self._of_basis(basis, j, after))

    def infidelity(self, j: int | None = None) -> float:
        """1 - F(rho_x, rho_y) from the kets. It resolves 1e-28, where `qutip.fidelity` has 1e-7."""
        x, y = (self._of_basis(basis, j, "pm2") for basis in beam.BASES)
        return precise_infidelity(*(one.reshape(-1, one.shape[-1]) for one in (x, y)))

    def draw(self, ax: Any = None) -> Any:
        """Draws the layout, as `plot.layout` does, and returns the axes."""
        return pkgutil.resolve_name("dpqkd_optics.plot:layout")(self, ax)

    def _repr_svg_(self) -> str:
        return str(pkgutil.resolve_name("dpqkd_optics.plot._layout:as_svg")(self))

    def _require_plain(self, what: str) -> None:
        """Raises InputError if elements stand between the laser and the splitter."""
        if set(self.source.elements or ()) & set(STAGES[:2]):
            raise InputError(f"{what} takes no elements before the splitter; use state or mixture")


def basis_named(name: object) -> str:
    """The paper's name of a basis, "x" or "y"."""
    name = name.lower() if isinstance(name, str) and name.lower() in beam.BASIS_NAMES else name
    return beam.BASIS_NAMES[checks.choice("basis", name, beam.BASIS_NAMES)]


def _flag(chosen: truncation.Truncation) -> None:
    if chosen.too_low:
        warning_log.warn(chosen.complaint(), CutoffWarning, stacklevel=3)


def _outer(factor: Array) -> Qobj:
    """The state B B^dag, of a factor [each mode, column]. A large one is stored sparse."""
    columns = factor.reshape(-1, factor.shape[-1])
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
        return qutip.Qobj(matrix, dims=[list(factor.shape[:-1])] * 2, isherm=True)
