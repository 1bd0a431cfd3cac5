"""What the estimators know about the channel: an interval for each gain."""

from typing import NamedTuple

import numpy as np

from ..arrays import Array

# Every interval is widened by this share of its value, for the rounding of the numbers given.
ALLOWANCE = 1e-10


class Observed(NamedTuple):
    """The intensities, signal first, and intervals [end, intensity] for three kinds of click."""

    intensities: Array
    total: Array
    right: Array
    wrong: Array

    @classmethod
    def exact(cls, intensities: Array, gain: Array, qber: Array) -> "Observed":
        """From gains taken as exact. A NaN error rate is unknown."""
        least, most = np.nan_to_num(qber, nan=0.0), np.nan_to_num(qber, nan=1.0)
        wrong = np.array([least, most])
        return cls(intensities, np.array([gain, gain]), gain * (1 - wrong[::-1]), gain * wrong)

    def widened(self) -> "Observed":
        """With the allowance for rounding."""
        factors = np.array([[1 - ALLOWANCE], [1 + ALLOWANCE]])
        return Observed(self.intensities, *(ends * factors for ends in self[1:]))

    def select(self, rows: list[int]) -> "Observed":
        """Some of the intensities."""
        return Observed(*(part[..., rows] for part in self))
