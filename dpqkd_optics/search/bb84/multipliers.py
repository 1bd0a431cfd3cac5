"""The multipliers that give the joint bound the highest rate."""

import math
from typing import NamedTuple

import numpy as np

from ...arrays import Array
from ...bounds import dual
from ...bounds.joint import JointBound
from ...devices.events import Events
from ...devices.source import Source
from ..engine.tag_gains import Question, answers
from . import choices
from .fit import Case, tuned

# Of the signal's gain. An uncertain source's scales are only searched roughly anyway.
_ACCURACY, _UNCERTAIN_ACCURACY = 1e-5, 1e-4
_LEAST_GAIN = 1e-22  # below this there is nothing to search for


class Multipliers(NamedTuple):
    """A y for each event and a q for each tag. The best could prove at most `ceiling` bits."""

    bound: JointBound
    y: Array
    phase_errors: list[float]
    ceiling: float


def best_multipliers(source: Source, stated: Events, error_correction: float) -> Multipliers:
    case = Case.of_rate(source, stated, error_correction)
    if case.table.signal.total.gain[1] < _LEAST_GAIN:
        bound = JointBound(source, case.table, choices.IDLE)
        return Multipliers(bound, np.zeros(len(bound.events)), [0.5], case.clicks)
    accuracy = _UNCERTAIN_ACCURACY if choices.is_uncertain(source, stated) else _ACCURACY
    _, bound, problem, point = tuned(case, accuracy).polished(accuracy / 5)
    ceiling = (point.bound + point.gap) / math.log(2)
    return Multipliers(bound, problem.multipliers(point.z), problem.phase_errors(point.z), ceiling)


def single_photon(bound: JointBound) -> tuple[float, float]:
    """The least yield and the greatest error rate of tag 1 in the test basis."""
    rows, signal = bound.table.test_rows, bound.table.signal.total
    if not rows or not bound.tags or signal.gain[1] < _LEAST_GAIN:
        return 0.0, 1.0
    light, chosen, tag = bound.light, bound.choices, bound.tags[-1]
    states = [light.state(row.total.span)._replace(moved=bound.moved) for row in rows]
    questions = (
        Question(states, dual.ends_of(row.total for row in rows), 1),
        Question(states, dual.ends_of(row.wrong for row in rows), -1),
    )
    labels, term = np.arange(light.cutoff) % light.period, tag.term(light, signal.span)
    term = term._replace(moved=bound.moved)
    total, wrong = answers(labels, term, questions, chosen.scales, chosen.gain_scale, 1e-4)
    most = (math.sqrt(tag.greatest_probability(light, signal.span)) + math.sqrt(bound.moved)) ** 2
    least = total.gain and total.gain / most
    return least, wrong.gain / total.gain if total.gain > wrong.gain else 1.0
