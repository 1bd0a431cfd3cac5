"""The multipliers that give the joint bound the highest rate."""

import math
from typing import NamedTuple

import numpy as np

from ...arrays import Array
from ...bounds.joint import JointBound
from ...devices.events import Events
from ...devices.source import Source
from ..bb84 import choices
from .fit import Case, tuned

# Of the signal's gain. An uncertain source's scales are only searched roughly anyway.
_ACCURACY, _UNCERTAIN_ACCURACY = 1e-5, 1e-4
LEAST_GAIN = 1e-22  # below this there is nothing to search for


class Multipliers(NamedTuple):
    """A y for each event and a q for each tag. The best could prove at most `ceiling` bits."""

    bound: JointBound
    y: Array
    phase_errors: list[float]
    ceiling: float


def best_multipliers(source: Source, stated: Events, error_correction: float) -> Multipliers:
    case = Case.of_rate(source, stated, error_correction)
    if case.table.signal.total.gain[1] < LEAST_GAIN:
        bound = JointBound(source, case.table, choices.IDLE)
        return Multipliers(bound, np.zeros(len(bound.events)), [0.5], case.clicks)
    accuracy = _UNCERTAIN_ACCURACY if choices.is_uncertain(source, stated) else _ACCURACY
    _, bound, problem, point = tuned(case, accuracy).polished(accuracy / 5)
    ceiling = (point.bound + point.gap) / math.log(2)
    return Multipliers(bound, problem.multipliers(point.z), problem.phase_errors(point.z), ceiling)
