"""What leaves a transmitter, given outright: a two-mode state for each intensity and setting.

Rows are the states |n - k, k>, ordered by the total n, and then by the second mode's k.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np

from .. import checks
from ..arrays import Array
from ..errors import InputError
from .elements import name_of
from .states import CUT_OFF, TRACE, Factored, factored

MAX_TOTAL = 40  # no stored state has so many photons
UNSTORED = 1e-18  # the weight that may be left out, and is then charged
ROUNDING = 1e-13  # the distance by which floating point may have moved a factor
_MOST_KEPT = 256  # states of a function, for the next point of a search


class CutOffError(InputError):
    """The light fills the top levels of its space."""


def rows_below(total: int) -> int:
    return total * (total + 1) // 2


def numbers_of(rows: int) -> tuple[Array, Array]:
    """Each row's n and k."""
    n, k = np.tril_indices(math.isqrt(2 * rows))
    return n, k


@dataclass(frozen=True, eq=False)
class State:
    """The true state is B B^dag for a B within a squared distance `unknown` of the `factor`."""

    factor: Array
    unknown: float

    @classmethod
    def of(cls, name: str, by_modes: Array, unknown: float) -> "State":
        """The state of a factor [first mode, second mode, column], less what is negligible."""
        totals = np.add.outer(*map(np.arange, by_modes.shape[:2]))
        weights = np.bincount(totals.ravel(), (np.abs(by_modes) ** 2).sum(axis=2).ravel())
        beyond = np.append(np.cumsum(weights[::-1])[::-1], 0)
        size = min(max(int(np.argmax(beyond <= UNSTORED)), 2), MAX_TOTAL)
        if (dropped := float(beyond[min(size, len(weights))])) > CUT_OFF:
            raise InputError(f"{name} has a weight of {dropped:.2g} in {size} photons or more")
        n, k = numbers_of(rows_below(size))
        padding = [(0, max(size - levels, 0)) for levels in by_modes.shape[:2]]
        factor, faint = narrowed(np.pad(by_modes, [*padding, (0, 0)])[n - k, k], UNSTORED**0.5 / 3)
        distance = math.sqrt(unknown) + math.sqrt(dropped) + faint + ROUNDING
        return cls(factor, distance**2)

    @property
    def cutoff(self) -> int:
        return math.isqrt(2 * len(self.factor))

    def below(self, total: int) -> Array:
        """The factor's rows with fewer photons than that."""
        rows = rows_below(total)
        return np.pad(self.factor[:rows], ((0, max(rows - len(self.factor), 0)), (0, 0)))

    def density(self, total: int) -> Array:
        factor = self.below(total)
        return np.asarray(factor @ factor.conj().T)

    @cached_property
    def weights(self) -> Array:
        """The weight of each total photon number."""
        return np.bincount(numbers_of(len(self.factor))[0], (np.abs(self.factor) ** 2).sum(axis=1))

    def tail(self, total: int) -> float:
        """A bound on the squared distance of the true factor from the rows `below` that total."""
        return (math.sqrt(self.weights[total:].sum()) + math.sqrt(self.unknown)) ** 2 * (1 + 1e-9)

    def to_plain(self) -> dict[str, Any]:
        real, imaginary = self.factor.real.tolist(), self.factor.imag.tolist()
        return {"real": real, "imaginary": imaginary, "unknown": self.unknown}


def narrowed(factor: Array, faintest: float = 1e-15) -> tuple[Array, float]:
    """The factor with its columns turned so that the faint ones can go, and the norm of those.

    Leading axes hold several factors, each of which is turned by itself.
    """
    filled = factor.any(axis=-1).reshape(-1, factor.shape[-2]).any(axis=0)
    if factor.shape[-1] == 1 or not filled.any():
        return factor[..., :1], 0.0
    _, values, right = np.linalg.svd(factor[..., filled, :], full_matrices=False)
    count = int(np.count_nonzero(values > faintest * values.max(), axis=-1).max())
    turn = right[..., :count, :].conj().swapaxes(-1, -2)
    return factor @ turn, float(np.linalg.norm(values[..., count:]))


States = tuple[State, ...]  # at each of PM2's settings


class Emitted:
    """The states at each intensity. They are made when they are first asked for.

    Attributes:
        intensities: The only ones that it has, the brightest first; none if it has any.
        origin: The source whose simulated optics gave them, if any did.
    """

    def __init__(
        self,
        make: Callable[[float], States],
        intensities: Sequence[float] = (),
        name: str = "",
        origin: Any = None,
    ) -> None:
        self._make, self._name, self.origin = make, name, origin
        self.intensities = tuple(sorted(intensities, reverse=True))
        self._made: dict[float, States] = {}

    @classmethod
    def of_states(cls, states: Mapping[float, States]) -> "Emitted":
        if not any(states):
            raise InputError("emitted needs states for an intensity above 0")
        return cls(dict(states).__getitem__, list(states))

    def __repr__(self) -> str:
        listed = ", ".join(f"{mu:g}" for mu in self.intensities)
        return f"<states for {listed}>" if listed else f"<states from {self._name}>"

    def to_plain(self) -> str:
        """What a file of results says of them."""
        return repr(self)

    def place(self, mu: float) -> None:
        """Raises InputError unless it has states for this intensity."""
        if self.intensities and mu not in self.intensities:
            listed = ", ".join(f"{x:.12g}" for x in self.intensities)
            raise InputError(f"this source has states for the intensities {listed}; got {mu:.12g}")

    def at(self, mu: float) -> States:
        if mu not in self._made:
            self.place(mu)
            if len(self._made) >= _MOST_KEPT:
                self._made = {}
            self._made[mu] = self._make(mu)
        return self._made[mu]

    def only_at(self, intensities: Sequence[float]) -> "Emitted":
        """These intensities' states, as a certificate stores them."""
        return Emitted.of_states({mu: self.at(mu) for mu in intensities})


def emitted_of(given: object) -> Emitted:
    """The user's states, from a dictionary by intensity or from a function of mu."""
    if isinstance(given, Emitted):
        return given
    if isinstance(given, Mapping):
        mus = checks.items("emitted", list(given), checks.MAX_DECOYS + 1)
        named = {checks.intensity("an intensity of emitted", mu): given[mu] for mu in mus}
        return Emitted.of_states({mu: _states(f"emitted[{mu:g}]", x) for mu, x in named.items()})
    if not callable(given) or hasattr(given, "dims"):
        raise InputError(
            "emitted must be a dictionary from each intensity to its states, or a function of mu "
            f"that gives them; got a {type(given).__name__}"
        )
    return Emitted(partial(_called, given), name=name_of(given))


def _called(function: Callable[[float], Any], mu: float) -> States:
    return _states(f"emitted({mu:g})", function(mu))


def _states(name: str, given: Any) -> States:
    if not (isinstance(given, list | tuple) and len(given) in (3, 4)):
        found = len(given) if isinstance(given, list | tuple) else f"a {type(given).__name__}"
        raise InputError(f"{name} must list a state for each of PM2's 4 settings; got {found}")
    return tuple(_state(f"{name}[{b}]", one) for b, one in enumerate(given))


def _state(name: str, given: Any) -> State:
    state = factored(name, given, faintest=UNSTORED**2)
    if len(state.levels) != 2:
        raise InputError(f"{name} must be of two modes; it has the dimensions {list(state.levels)}")
    return State.of(name, *whole(name, state))


def whole(name: str, state: Factored) -> tuple[Array, float]:
    """A user's factor by its modes, at a trace of 1, and the weight that its space may cut off."""
    if not -CUT_OFF <= (excess := state.trace - 1) <= TRACE:
        raise InputError(
            f"{name} has the trace {state.trace:.11g}, not 1; if its space cuts it off, use more "
            "levels"
        )
    if state.noise > CUT_OFF:
        raise InputError(
            f"{name} has eigenvalues of {state.noise:.2g} in all that cannot be told from noise; "
            "if a solver made it, lower its atol and rtol"
        )
    by_modes = state.factor.reshape(*state.levels, -1) / math.sqrt(state.trace)
    top = top_weight(name, by_modes, range(len(state.levels)))
    return by_modes, top + max(-excess, 0) + state.noise


def top_weight(name: str, light: Array, modes: Sequence[int]) -> float:
    """The weight in the top two levels of these modes, which stands for all that lies above."""
    tops = (np.moveaxis(light, mode, 0)[max(light.shape[mode] - 2, 1) :] for mode in modes)
    if (weight := sum(float(np.vdot(top, top).real) for top in tops)) > CUT_OFF:
        raise CutOffError(
            f"{name} has a weight of {weight:.2g} at the top of its {light.shape[modes[0]]} "
            "levels, so they may cut off photons that Eve would get; use more, until that is below "
            f"{CUT_OFF:g}"
        )
    return weight
