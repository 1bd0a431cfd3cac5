"""The multipliers of the operator bound, and the gains of a tag that they prove."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...arrays import Array
from ...bounds import operator_bound
from ...bounds.dual import Term
from . import barrier
from .data import Data
from .point import Point
from .problems import Dual


class Question(NamedTuple):
    """The least (sign 1) or greatest (sign -1) gain of a tag, given those of the `states`."""

    states: Sequence[Term]
    ends: Array
    sign: int


def answers(
    labels: Array,
    tag: Term,
    questions: Sequence[Question],
    scales: Array,
    scale: float,
    accuracy: float,
    near: Point | None = None,
) -> tuple[list[float], Point]:
    """The proven gain for each question, and the point where their search ended.

    They are solved as one programme, which for small blocks takes no longer than one of them.
    """
    groups = [question.states for question in questions]
    operators = operator_bound.plain_operators(labels, groups, tag, scales, scale)
    ends = np.concatenate([question.ends for question in questions], axis=1)
    signs = np.array([question.sign for question in questions])
    size = max(float(min(question.ends[1].max() for question in questions)), 0.1 * scale)
    data = Data.of_gains(ends, operators)
    problem = Dual(operators, data, size, others=(-signs).tolist(), ceiling=1.0)
    beta, start = barrier.beta_for(problem, accuracy), None
    if near and barrier.are_alike(problem, near.problem) and 0.3 < near.beta / beta < 3:
        start = barrier.resolve(problem, near, barrier.CENTRED, near.z)
    is_done = start and start.beta < 1.5 * beta and start.newton_decrement < barrier.CENTRED
    point = start if start and is_done else barrier.solve(problem, beta, start)
    y, owners = problem.multipliers(point.z), np.repeat(range(len(groups)), list(map(len, groups)))
    found = []
    for index in range(len(questions)):
        own_signs = signs * (np.arange(len(signs)) == index)
        found.append(operator_bound.tag_gain(operators, y * (owners == index), ends, own_signs))
    return found, point
