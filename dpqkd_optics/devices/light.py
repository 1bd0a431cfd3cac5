"""The user's own light: one single-mode state for each intensity, in place of the laser and PM1."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np

from .. import checks
from ..arrays import Array
from ..errors import InputError
from .states import CUT_OFF, SIGN, TRACE

MAX_LEVELS = 100
_NOISE = 1e-15
_LABEL = 0.1  # how far an intensity may be from its state's mean photon number, as a share

Column: TypeAlias = tuple[tuple[int, float, float], ...]  # (n, real, imaginary), where not zero


@dataclass(frozen=True, repr=False)
class OwnLight:
    """Each state is B B^dag over its trace, so that it is exactly a state. B has these columns.

    The `intensities` name the states, the brightest first.
    """

    intensities: tuple[float, ...]
    columns: tuple[tuple[Column, ...], ...]

    def __post_init__(self) -> None:
        names = self.intensities
        if list(names) != sorted(set(names), reverse=True) or not any(names):
            raise InputError(
                f"light needs different intensities, one above 0; got {checks.quoted(names)}"
            )
        for mu in names:
            weights, mean = self.weights(mu), self.mean(mu)
            if not abs(mean - mu) <= _LABEL * mu:
                raise InputError(
                    f"the state for the intensity {mu:g} has a mean photon number of {mean:.4g}; "
                    "is it the right one?"
                )
            if not weights[:2].sum() > 1e-12:
                raise InputError(f"the state for {mu:g} has neither vacuum nor single photons")

    @cached_property
    def _hash(self) -> int:
        return hash((self.intensities, self.columns))

    def __hash__(self) -> int:
        return self._hash

    def __repr__(self) -> str:
        return f"<states for {', '.join(f'{mu:g}' for mu in self.intensities)}>"

    @cached_property
    def levels(self) -> int:
        """No state has so many photons."""
        return max(2, *(x[0] + 1 for state in self.columns for column in state for x in column))

    @cached_property
    def period(self) -> float:
        """The states couple only photon numbers that differ by multiples of this."""
        lags = (x[0] - column[0][0] for state in self.columns for column in state for x in column)
        return math.gcd(*lags) or math.inf

    def place(self, mu: float) -> int:
        if mu not in self.intensities:
            listed = ", ".join(f"{x:.12g}" for x in self.intensities)
            raise InputError(f"this source has states for the intensities {listed}; got {mu:.12g}")
        return self.intensities.index(mu)

    @cached_property
    def _factors(self) -> list[Array]:
        found = []
        for state in self.columns:
            factor = np.zeros((self.levels, len(state)), dtype=complex)
            for k, column in enumerate(state):
                for n, real, imaginary in column:
                    factor[n, k] = complex(real, imaginary)
            factor /= math.sqrt(math.fsum((np.abs(factor) ** 2).ravel()))
            found.append(factor if factor.imag.any() else factor.real)
        return found

    def factor(self, mu: float, size: int = 0) -> Array:
        """The factor B of this intensity's state, at a trace of 1, with `size` rows if given."""
        whole = self._factors[self.place(mu)]
        return np.pad(whole, ((0, max(size - self.levels, 0)), (0, 0)))[: size or None]

    def weights(self, mu: float, size: int = 0) -> Array:
        """The weight of each photon number in the state of this intensity."""
        return np.asarray((np.abs(self.factor(mu, size)) ** 2).sum(axis=1))

    def mean(self, mu: float) -> float:
        """The mean photon number of the state that is named so."""
        return float(self.weights(mu) @ np.arange(self.levels))


def light_of(given: object) -> OwnLight:
    """Own light, from states by their intensities, or from a list, which names each by its mean."""
    if isinstance(given, OwnLight):
        return given
    if isinstance(given, Mapping):
        names: list[float | None] = [checks.intensity("an intensity of light", x) for x in given]
        given = list(given.values())
    else:
        names = []
    most = checks.MAX_DECOYS + 1
    states = [given] if hasattr(given, "dims") else checks.items("light", given, most)
    if not states:
        raise InputError("light needs a state for each intensity; got none")
    names = names or [None] * len(states)
    where = [f"light[{k if mu is None else f'{mu:g}'}]" for k, mu in enumerate(names)]
    matrices = list(map(_density, where, states))
    size = max(map(len, matrices))
    matrices = [np.pad(rho, (0, size - len(rho))) for rho in matrices]
    period = _period(matrices) or size
    found = [
        (_mean(rho) if mu is None else mu, _columns(rho, period))
        for mu, rho in zip(names, matrices, strict=True)
    ]
    return OwnLight(*zip(*sorted(found, reverse=True), strict=True))


def _period(matrices: list[Array]) -> int:
    """The period of the photon numbers that these states couple, or 0 if they are diagonal."""
    lags = [np.subtract(*np.nonzero(np.abs(rho) > _NOISE)) for rho in matrices]
    return math.gcd(*np.concatenate(lags).tolist())


def _mean(rho: Array) -> float:
    """A state's mean photon number to four digits, so that a table can state it."""
    mean = float(rho.diagonal().real.clip(0) @ np.arange(len(rho)))
    return checks.intensity("the mean photon number of a state", float(f"{mean:.4g}"))


def _density(name: str, state: Any) -> Array:
    """A checked density matrix. The state is a `qutip.Qobj`, which this layer does not import."""
    if not (getattr(state, "isket", False) or getattr(state, "isoper", False)):
        kind = getattr(state, "type", type(state).__name__)
        raise InputError(f"{name} must be a qutip ket or density matrix; got a {kind}")
    (size, width), modes = state.shape, len(state.dims[0])
    if modes > 1:
        raise InputError(f"{name} must be of one mode, before the splitter; it has {modes}")
    if width not in (1, size) or not 2 <= size <= MAX_LEVELS:
        raise InputError(
            f"{name} must be a ket or square, of 2 to {MAX_LEVELS} levels; got {size} by {width}"
        )
    entries = np.asarray(state.full())
    if not np.isfinite(entries).all():
        raise InputError(f"{name} has entries that are not finite")
    rho = entries @ entries.conj().T if width == 1 else entries
    if (skew := float(np.abs(rho - rho.conj().T).max())) > SIGN:
        raise InputError(f"{name} is not Hermitian, by {skew:.2g}")
    rho = (rho + rho.conj().T) / 2
    if not -CUT_OFF <= (trace := float(rho.trace().real)) - 1 <= TRACE:
        raise InputError(
            f"{name} has the trace {trace:.11g}, not 1; if its space cuts it off, use more levels"
        )
    if (least := float(np.linalg.eigvalsh(rho)[0])) < -SIGN:
        raise InputError(
            f"{name} has the negative eigenvalue {least:.2g}, so it is no state; if a solver made "
            "it, lower its atol and rtol"
        )
    # Light with only every third photon number, say, can be cut off with its last two levels empty.
    filled = np.flatnonzero(rho.diagonal().real > _NOISE)
    top = max(min(_period([rho]), math.gcd(*np.diff(filled).tolist())), 2)
    if (last := float(rho.diagonal().real[max(size - top, 1) :].sum())) > CUT_OFF:
        raise InputError(
            f"{name} has a weight of {last:.2g} at the top of its {size} levels, so they may cut "
            f"off photons that Eve would get; use more, until that is below {CUT_OFF:g}"
        )
    return np.asarray(rho if rho.imag.any() else rho.real)


def _columns(rho: Array, period: int) -> tuple[Column, ...]:
    """A state's eigenvectors, block by block, less those of rounding noise."""
    found = []
    for first in range(period):
        n = np.arange(first, len(rho), period)
        n = n[rho.diagonal().real[n] > 0]
        values, vectors = np.linalg.eigh(rho[np.ix_(n, n)])
        for value, vector in zip(values.tolist(), vectors.T, strict=True):
            if value > (_NOISE * values[-1] if len(n) > 1 else 1e-100):
                entries = zip(n.tolist(), map(complex, vector * math.sqrt(value)), strict=True)
                found.append(tuple((k, z.real, z.imag) for k, z in entries if abs(z) > 1e-50))
    return tuple(filter(None, found))
