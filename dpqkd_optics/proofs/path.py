"""The path that every key takes:

devices and events -> consistency -> search -> bound -> recheck -> simulation gate -> proof
"""

from typing import Any

from ..data.evidence import Evidence
from ..diagnostics.refusals import refusal
from ..errors import InputError
from ..files.runs import Unreadable
from . import plans
from .consistency import Conflict, find_conflict, lines_at_fault
from .records import Basis, K, Run, Scenario
from .task import Estimator, Task


def prove(task: Task[K]) -> K:
    """The key, with its proof.

    Raises:
        InputError: If there is no proof for the task.
        InconsistentDataError: If no channel gives its events.
        CrossCheckError: If the simulation disagrees with the bound's states.
    """
    solved = solve(task)
    if isinstance(solved, Conflict):
        lines = lines_at_fault(task.scheme.model, solved)
        causes = task.scheme.likely_causes(task, solved.evidence)
        raise refusal(task.sources[0], solved.evidence, lines, solved.proven, causes)
    return solved.certify()


def solve(task: Task[K]) -> Estimator[K] | Conflict:
    """The path up to the gate. What it gives is no key yet."""
    task.estimator.admit(task)
    task = designed(task)
    found, model = evidence_of(task), task.scheme.model
    if conflict := find_conflict(model, found):
        return conflict
    solved = task.estimator(task, found)
    if solved.choices and (conflict := find_conflict(model, found, solved.choices)):
        return conflict
    if not solved.secret <= solved.clicks:  # a click holds at most one bit
        return Conflict(found, solved.choices, proven=True)
    return solved


def designed(task: Task[K]) -> Task[K]:
    """The task with nothing left open in the protocols of its link."""
    return task.estimator.design(task, task.origin) if isinstance(task.origin, Scenario) else task


def evidence_of(task: Task[Any]) -> Evidence:
    """The task's events. A link's protocols must have nothing left open."""
    origin = task.origin
    if isinstance(origin, Scenario):
        return task.scheme.forecast(task, origin)
    if isinstance(origin.measurements, Unreadable):
        raise InputError(origin.measurements.problem)
    return task.scheme.measure(task, origin, origin.measurements)


def admit(task: Task[K]) -> None:
    """Raises at once the InputError that `prove` would, before any search."""
    task.estimator.admit(task)
    if isinstance(task.origin, Run):
        events = evidence_of(task).events
        if task.plans:
            plans.choose(task.plans, task.scheme.model, events, task.basis is Basis.SECOND)
