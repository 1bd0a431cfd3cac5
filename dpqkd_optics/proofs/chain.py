"""What one point of a long sweep leaves for the next to start from.

A chain's points are always computed in turn by one worker, so results do not depend on how many
there are. It saves only searching: every bound is still evaluated afresh.
"""

import math
from collections.abc import Hashable
from dataclasses import dataclass, field

import numpy as np

from ..devices.protocol import Intensities
from ..search.engine.point import Point
from ..search.joint.fit import Fit
from ..search.joint.weights import Start

_LONGEST, _LEAST_CHAINS, _SHORTEST = 50, 4, 8
_MOST_DB, _MOST_DRIFT = 1.5, 0.005  # between two searches for the intensities; the last in ln mu


@dataclass
class Memory:
    """What the last points of one curve have left.

    Attributes:
        design, loss_db: The last search for the intensities, and the loss at which it was made.
        reach_db: How far from there its intensities will do.
        fit, yields: Where the last searches for the key and for one photon's yields ended.
        checked: The infidelity and the cutoff of the states that have passed the simulation gate.
    """

    design: tuple[Intensities, Start | None] | None = None
    loss_db: float = math.nan
    reach_db: float = 0.0
    fit: Fit | None = None
    yields: Point | None = None
    checked: dict[Hashable, tuple[float, int]] = field(default_factory=dict)

    def still_serves(self, loss_db: float) -> bool:
        return abs(loss_db - self.loss_db) < self.reach_db

    def before(self, loss_db: float) -> Start | None:
        """The last search for the intensities, if it is near."""
        return (
            self.design[1] if self.design and abs(loss_db - self.loss_db) < 2 * _MOST_DB else None
        )

    def keep(self, design: tuple[Intensities, Start | None], loss_db: float) -> None:
        """The intensities will do for as long as they are expected to drift by little."""
        old, new, step = self.before(loss_db), design[1], abs(loss_db - self.loss_db)
        self.design, self.loss_db, self.reach_db = design, loss_db, 0.0
        if old and new and new.fit and new.fit.has_ample_key:
            drift = float(np.abs(new.x - old.x).max()) + 1e-9
            self.reach_db = min(_MOST_DB, 3 * step, _MOST_DRIFT * step / drift)


class Chain(dict[Hashable, Memory]):
    """A memory for each curve, or part of one, among some neighbouring points."""


def length_for(points: int) -> int:
    """The length of the chains of a curve with so many points. A short one has none, which is 1."""
    length = min(points // _LEAST_CHAINS, _LONGEST)
    return length if length >= _SHORTEST else 1
