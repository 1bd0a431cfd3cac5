"""The closed forms over arrays of intensities and of modulators."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from .. import checks
from ..arrays import Array
from ..devices import modulators
from ..devices.phases import MAX_ANGLE
from ..devices.source import Source
from ..errors import InputError
from . import overlaps, photons

TAIL = 1e-45  # the weight that a sum over photon numbers leaves out
_MOST_ENTRIES = 2**21  # of one step's array of phasors


def is_array(value: object) -> bool:
    return isinstance(value, list | tuple) or bool(getattr(value, "ndim", 0))


def _numbers(name: str, values: Any, check: Callable[[float], float]) -> Array:
    try:
        found = np.asarray(values)
    except ValueError:
        raise InputError(f"{name} must be an array whose rows are equally long") from None
    if found.dtype.kind not in "iuf":
        raise InputError(f"{name} must be an array of real numbers; got {checks.quoted(values)}")
    for end in (found.min(), found.max()) if found.size else ():
        check(float(end))
    return found.astype(float)


class Grid(NamedTuple):
    """The points of an array of this `shape`: each one's mu, and its place among the modulators.

    Attributes:
        errors: [modulator, k], the delta_k that take the place of the source's, if any do.
        further: Each point's value of any other argument.
    """

    source: Source
    shape: tuple[int, ...]
    mu: Array
    modulator: Array
    errors: Array | None
    further: list[Array]

    @classmethod
    def of(cls, source: Source, mu: Any, phase_errors: Any, **further: Any) -> "Grid":
        """The axes of `phase_errors` but its last broadcast against all other arrays."""
        axes = {"mu": _numbers("mu", mu, checks.signal), "phase_errors": np.array(0)}
        errors = None
        if phase_errors is not None:
            errors = _numbers("phase_errors", phase_errors, _angle)
            if errors.shape[-1:] != (source.phases,):
                raise InputError(
                    f"phase_errors needs a last axis of {source.phases:g} values, one for each "
                    f"phase; got the shape {errors.shape}"
                )
            shape, errors = errors.shape[:-1], errors.reshape(-1, errors.shape[-1])
            axes["phase_errors"] = np.arange(len(errors)).reshape(shape)
        axes |= {name: _numbers(name, x, float) for name, x in further.items()}
        try:
            shape = np.broadcast_shapes(*(x.shape for x in axes.values()))
        except ValueError:
            shapes = ", ".join(f"{name} {x.shape}" for name, x in axes.items() if x.shape)
            raise InputError(f"the shapes do not broadcast: {shapes}; add axes") from None
        checks.sweep_size(*shape)
        mus, places, *others = (np.broadcast_to(x, shape).ravel() for x in axes.values())
        return cls(source, shape, mus, places, errors, others)

    def mapped(self, function: Callable[..., float], known: Array | None = None) -> Array:
        """function(source, mu, ...) at each point, but for those at which `known` is not NaN."""
        found = np.full(len(self.mu), np.nan) if known is None else known
        for i in np.flatnonzero(np.isnan(found)):
            source = self.source
            if self.errors is not None:
                source = replace(source, phase_errors=self.errors[self.modulator[i]])
            found[i] = function(source, float(self.mu[i]), *(float(x[i]) for x in self.further))
        return found.reshape(self.shape)

    def quickly(self, j: int, accuracy: float) -> Array:
        """[3, point]: P_j and both infidelities, or NaN where floats are not so accurate."""
        source, found = self.source, np.full((3, len(self.mu)), np.nan)
        is_simple = modulators.has_ideal_phase_encoding(source) and not source.jitter
        if not (is_simple and self.mu.size) or source.continuous or source.light:
            return found
        errors = source.total_phase_errors[None]
        if self.errors is not None:
            errors = replace(source, phase_errors=None).total_phase_errors + self.errors
        size = photons.size_for(float(self.mu.max()), TAIL)
        step = max(_MOST_ENTRIES // (size * errors.shape[1]), 1)
        parts = (errors[k : k + step] for k in range(0, len(errors), step))
        shares = np.concatenate([photons.shares_at(source, x, j, size) for x in parts])
        spreads = np.abs(errors - errors[:, :1]).max(axis=1) + modulators.error_spread(source)
        for own in np.array_split(np.arange(len(self.mu)), len(self.mu) // 2**14 + 1):
            mu, places = self.mu[own], self.modulator[own]
            q = photons.poisson(mu, size) * shares[places]
            weight = np.maximum(q.sum(axis=1), TAIL)
            n = np.arange(size)
            exact, series, error = overlaps.of_ideal_pm2(source.split_out, n, q / weight[:, None])
            noise = spurious_weight(spreads[places], mu) / weight
            is_good = error + 2 * np.sqrt(noise * exact) + noise <= accuracy * exact
            found[:, own] = np.where(is_good, (weight, exact, series), np.nan)
        return found


def _angle(value: float) -> float:
    return checks.real("phase_errors", value, -MAX_ANGLE, MAX_ANGLE)


def spurious_weight(spread: Any, mu: Any) -> Any:
    """What rounding leaves in the Fourier sums. It shows when they nearly cancel."""
    return TAIL + (overlaps.ROUNDING * spread) ** 2 * (mu + mu**2) / 16
