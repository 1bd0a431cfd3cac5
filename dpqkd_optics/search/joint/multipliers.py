"""The multipliers that give the joint bound the highest rate."""

import math
from typing import Any, NamedTuple

import numpy as np

from ...arrays import Array
from ...bounds.common import Bound
from ...data.events import Events
from ..model import Model
from .case import Case
from .fit import Fit
from .tuning import polished, tuned

# Of the signal's gain. An uncertain source's scales are only searched roughly anyway.
_ACCURACY, _UNCERTAIN_ACCURACY = 1e-5, 1e-4
LEAST_GAIN = 1e-22  # below this there is nothing to search for


class Multipliers(NamedTuple):
    """A y for each event and transfer, and each tag's q. No others prove over `ceiling` bits."""

    bound: Bound
    y: Array
    phase_errors: list[float]
    ceiling: float
    fit: Fit | None = None


def opening(case: Case) -> Fit:
    """The rough fit with which the search for an exact source's multipliers starts."""
    return tuned(case, _ACCURACY)


def best_multipliers(
    model: Model[Any],
    stated: Events,
    error_correction: float,
    near: Fit | None = None,
    opened: Fit | None = None,
) -> Multipliers:
    """`near` is the fit with which the intensities were chosen, or that of a similar link.

    `opened` is an `opening`. It saves time if it is of these very events, and changes nothing.
    """
    case = Case.of_rate(model, stated, error_correction)
    if case.table.signal.total.gain[1] < LEAST_GAIN:
        bound = model.bound(case.table, model.idle)
        idle = np.zeros(len(bound.events) + len(bound.transfers))
        return Multipliers(bound, idle, [0.5], case.clicks)
    is_uncertain = model.is_uncertain(stated)
    accuracy = _UNCERTAIN_ACCURACY if is_uncertain else _ACCURACY
    finest = accuracy / model.last_refinement
    # Near the end of the range, and for an uncertain source, the tags are worth a second search.
    hint = near.bound.choices if near and near.has_ample_key and not is_uncertain else None
    first = opened if opened and not near and opened.case == case else None
    fit = _, bound, problem, point = polished(case, accuracy, finest, hint, near, first)
    ceiling = (point.bound + point.gap) / math.log(2)
    y, phase_errors = problem.multipliers(point.z), problem.phase_errors(point.z)
    return Multipliers(bound, y, phase_errors, ceiling, fit)
