"""What the counts show of one photon by itself. It is for the reader, and no key rests on it."""

import math

import numpy as np

from ...bounds import dual
from ...search.engine.point import Point
from ...search.engine.tag_gains import Question, answers
from ...search.joint.multipliers import LEAST_GAIN
from .operators import JointBound


def single_photon(
    bound: JointBound, near: Point | None = None
) -> tuple[float, float, Point | None]:
    """The least yield and the greatest error rate of tag 1 in the test basis.

    It also gives where the search ended, which is `near` for a similar bound.
    """
    rows, signal = bound.table.test_rows, bound.table.signal.total
    if not rows or not bound.tags or signal.gain[1] < LEAST_GAIN:
        return 0.0, 1.0, None
    light, chosen, tag = bound.light, bound.choices, bound.tags[-1]
    states = [light.state(row.total.span)._replace(moved=bound.moved) for row in rows]
    questions = (
        Question(states, dual.ends_of(row.total for row in rows), 1),
        Question(states, dual.ends_of(row.wrong for row in rows), -1),
    )
    labels, term = np.arange(light.cutoff) % light.period, tag.term(light, signal.span)
    term = term._replace(moved=bound.moved)
    (total, wrong), point = answers(
        labels, term, questions, chosen.scales, chosen.gain_scale, 1e-4, near
    )
    most = (math.sqrt(tag.greatest_probability(light, signal.span)) + math.sqrt(bound.moved)) ** 2
    return total and total / most, wrong / total if total > wrong else 1.0, point
