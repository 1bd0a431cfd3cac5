"""A channel whose loss changes with time, as over a satellite's pass."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .. import checks
from ..arrays import Array
from ..errors import InputError

MOST_SAMPLES = 19_000
_NODES = 8  # exact for gains of degree 15 in the transmittance
_DARK = 10 ** (-checks.MAX_LOSS_DB / 10)


@dataclass(frozen=True, init=False, repr=False)
class LossProfile:
    """The channel's loss at a series of times. Between them the transmittance changes linearly.

    Args:
        time_s: Rising, or falling.
        loss_db: The loss at each time, up to the receiver. The link's detector efficiency comes on
            top of it.
        transmittance: In its place, the share of the light that arrives.
        elevation_deg: A satellite's, if known. It only labels results.

    >>> round(LossProfile([0, 10, 20], loss_db=[40, 20, 40]).mean_loss_db, 1)
    23.0
    """

    time_s: tuple[float, ...]
    transmittance: tuple[float, ...]
    elevation_deg: tuple[float, ...] | None

    def __init__(
        self,
        time_s: Sequence[float] | Array,
        loss_db: Sequence[float] | Array | None = None,
        transmittance: Sequence[float] | Array | None = None,
        elevation_deg: Sequence[float] | Array | None = None,
    ) -> None:
        if (loss_db is None) == (transmittance is None):
            raise InputError("a loss profile takes either loss_db or transmittance")
        times = _column("time_s", time_s, -1e12, 1e12)
        if transmittance is None:
            kept = 10 ** (-_column("loss_db", loss_db, 0, checks.MAX_LOSS_DB, len(times)) / 10)
        else:
            kept = _column("transmittance", transmittance, 0, 1, len(times))
        angles = None
        if elevation_deg is not None:
            angles = _column("elevation_deg", elevation_deg, -90, 180, len(times))
        if len(times) < 2:
            raise InputError(f"a loss profile needs at least two times; got {len(times)}")
        step = 1 if times[-1] > times[0] else -1
        for k in np.flatnonzero(step * np.diff(times) <= 0):
            raise InputError(
                f"the times must keep rising or keep falling; {times[k + 1]:g} follows {times[k]:g}"
            )
        self.__dict__.update(
            time_s=tuple(times[::step].tolist()),
            transmittance=tuple(kept[::step].tolist()),
            elevation_deg=None if angles is None else tuple(angles[::step].tolist()),
        )

    @property
    def duration_s(self) -> float:
        """The seconds from the first time to the last."""
        return self.time_s[-1] - self.time_s[0]

    @cached_property
    def _shares(self) -> Array:
        """Each sample's share of the duration, by the trapezoidal rule."""
        steps = np.diff(self.time_s) / (2 * self.duration_s)
        return np.asarray(np.append(steps, 0) + np.append(0, steps))

    @property
    def mean_loss_db(self) -> float:
        """The loss of the mean transmittance, which is less than the mean of the losses."""
        return _loss_db(float(self._shares @ self.transmittance))

    @cached_property
    def levels(self) -> list[tuple[float, float]]:
        """A few (share of the time, loss) that give the same mean gains: Gauss's quadrature."""
        values, places = np.unique(self.transmittance, return_inverse=True)
        shares = np.bincount(places, self._shares)
        if len(values) > _NODES:
            spread = 2 * (values - values[0]) / np.ptp(values) - 1
            polynomials = np.polynomial.chebyshev.chebvander(spread, _NODES - 1)
            frame = np.linalg.qr(np.sqrt(shares)[:, None] * polynomials)[0]
            values, vectors = np.linalg.eigh(frame.T @ (values[:, None] * frame))
            shares = vectors[0] ** 2
        return list(zip(shares.tolist(), map(_loss_db, values.tolist()), strict=True))

    def between(self, start_s: float, end_s: float) -> "LossProfile":
        """The part from one time to another."""
        times = np.array(self.time_s)
        start = checks.real("the window's start", start_s, times[0], times[-1], below=True)
        end = checks.real("the window's end", end_s, start, times[-1], above=True)
        kept = np.concatenate(([start], times[(start < times) & (times < end)], [end]))
        angles = self.elevation_deg and np.interp(kept, times, self.elevation_deg)
        return LossProfile(kept, None, np.interp(kept, times, self.transmittance), angles)

    def window(self, dropped: float) -> tuple[float, float]:
        """The stretch of time that most exceeds the transmittance of the worst `dropped` share."""
        steps, kept = np.diff(self.time_s), np.array(self.transmittance)
        means = (kept[1:] + kept[:-1]) / 2
        order = np.argsort(means)
        floor = np.interp(dropped * self.duration_s, np.cumsum(steps[order]), means[order])
        excess = np.append(0, np.cumsum((means - floor * (1 + 1e-9)) * steps))
        end = int(np.argmax(excess - np.minimum.accumulate(excess))) or len(steps)
        return self.time_s[int(np.argmin(excess[:end]))], self.time_s[end]

    def __repr__(self) -> str:
        return (
            f"LossProfile({len(self.time_s)} times from {self.time_s[0]:g} s to "
            f"{self.time_s[-1]:g} s, mean loss {self.mean_loss_db:.3g} dB)"
        )


def _column(name: str, given: object, low: float, high: float, count: int | None = None) -> Array:
    values = [checks.real(name, x, low, high) for x in checks.items(name, given, MOST_SAMPLES)]
    if count not in (None, len(values)):
        raise InputError(f"{name} needs {count} values, one for each time; got {len(values)}")
    return np.array(values)


def _loss_db(transmittance: float) -> float:
    return -10 * math.log10(min(max(transmittance, _DARK), 1)) + 0.0
