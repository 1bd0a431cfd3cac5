"""What gains or counts add to a bound, as a function of the events' multipliers."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...arrays import Array
from ...bounds.dual import Operators
from ...data.events import Event


class Data(NamedTuple):
    """sum_e min(y_e low_e, y_e high_e) + n_e ln(1 + t y_e) / t, for each pulse.

    Attributes:
        shares: Those of the pulses that can cause each event.
        counts: The n_e. Gains have none, and their t is 0.
        transfers: So many of the last multipliers earn nothing, and pay only their tolls.
    """

    low: Array
    high: Array
    shares: Array
    counts: Array
    t: float = 0.0
    transfers: int = 0

    @classmethod
    def of_gains(cls, ends: Array, operators: Operators | None = None) -> "Data":
        """The data for these gains. With `operators`, intervals grow by what truncation takes."""
        low, high = ends
        if operators is not None:
            gamma, (below, above) = operators.gamma[: len(low)], operators.outside[:, : len(low)]
            low, high = (low - below) / (1 + gamma), (high + above) / (1 - gamma)
        return cls(low, high, np.ones(len(low)), np.zeros(len(low)))

    @classmethod
    def of_counts(
        cls,
        events: Sequence[Event],
        pulses: float,
        t: float,
        operators: Operators,
        gain: float,
        lenient: bool = False,
    ) -> "Data":
        """Each |y_e| pays a toll, for what truncation and rounding take.

        If `lenient`, the toll also frees each count within its `rounding`.
        """
        given = [(e.count, e.pulses, lenient * e.rounding / 2) for e in events]
        counts, shares, shifts = np.array(given).T / pulses
        counts = counts + shifts
        gamma, outside = operators.gamma[: len(events)], operators.outside[:, : len(events)]
        below, above = gamma * counts + shares * (outside + 1e-11 * gain) + np.abs(shifts)
        return cls(-below, above, shares, counts, t)

    def with_transfers(self, shares: Sequence[float], operators: Operators) -> "Data":
        if not shares:
            return self
        own = slice(len(self.shares), len(self.shares) + len(shares))
        gamma, (below, above) = operators.gamma[own], operators.outside[:, own]
        more = np.array([-below / (1 + gamma), above / (1 - gamma), gamma**0, 0 * gamma]) * shares
        low, high, every, counts = np.concatenate((self[:4], more), axis=1)
        return Data(low, high, every, counts, self.t, len(shares))

    @property
    def weighted(self) -> int:
        """How many multipliers have data."""
        return len(self.shares) - self.transfers

    def start(self, beta: float) -> Array:
        """Roughly the centre, for a large beta."""
        y, own = np.zeros(len(self.shares)), slice(self.weighted)
        y[own] = -(0.9 if self.t else 1) * beta / (self.counts + self.high + self.t * beta)[own]
        return y

    def earned(self, y: Array) -> float:
        """The sum as if no y were negative. Each of those takes its slack, y (low - high), off."""
        logs = float(self.counts @ np.log1p(self.t * y * (self.counts > 0))) if self.t else 0.0
        return float(y @ self.low) + (self.t and logs / self.t)
