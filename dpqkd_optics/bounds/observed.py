"""What the estimators know about the channel: an interval for each gain."""

from typing import NamedTuple

import numpy as np

from ..arrays import Array

# Every interval is widened by this share of its value, for the rounding of the numbers given, and
# by this amount, since an exact zero would need an infinite multiplier.
_RELATIVE, _ABSOLUTE = 1e-10, 1e-17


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

    def widened(self, share: float = 1.0) -> "Observed":
        """With a `share` of the allowance for rounding.

        The bounds take all of it, the verifier 0.8 and the consistency check 0.4. So an operator
        that passes the check fits the intervals of both others, and their duals are bounded.
        """
        outwards = np.array([[-share], [share]])
        wider = (ends + outwards * (_RELATIVE * ends + _ABSOLUTE) for ends in self[1:])
        return Observed(self.intensities, *(np.maximum(ends, 0) for ends in wider))

    def select(self, rows: list[int]) -> "Observed":
        """Some of the intensities."""
        return Observed(*(part[..., rows] for part in self))
