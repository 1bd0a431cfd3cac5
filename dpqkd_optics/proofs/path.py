"""The path that every key takes:

devices and events -> consistency -> search -> bound -> recheck -> simulation gate -> proof
"""

import dataclasses

from ..data.measurements import Measurements
from ..diagnostics import causes, receiver
from ..errors import InconsistentDataError, InputError
from . import consistency, evidence, plans, refusals
from .consistency import Conflict, find_conflict
from .task import Basis, Estimator, K, Run, Scenario, Task


def prove(task: Task[K]) -> K:
    """The key, with its proof.

    Raises:
        InputError: If there is no proof for the task.
        InconsistentDataError: If no channel gives its events.
        CrossCheckError: If the simulation disagrees with the bound's states.
    """
    solved = solve(task)
    if isinstance(solved, Conflict):
        raise _refusal(task, solved)
    return solved.certify()


def solve(task: Task[K]) -> Estimator[K] | Conflict:
    """The path up to the gate. What it gives is no key yet."""
    task.estimator.admit(task)
    if isinstance(task.origin, Scenario):
        task = task.estimator.design(task, task.origin)
    found = evidence.of(task)
    if conflict := find_conflict(task.bounded, found):
        return conflict
    solved = task.estimator(task, found)
    if solved.choices and (conflict := find_conflict(task.bounded, found, solved.choices)):
        return conflict
    if not solved.secret <= solved.clicks:  # a click holds at most one bit
        return Conflict(found, solved.choices, proven=True)
    return solved


def admit(task: Task[K]) -> None:
    """Raises at once the InputError that `prove` would, before any search."""
    task.estimator.admit(task)
    if isinstance(task.origin, Run):
        events = evidence.of(task).events
        if task.plans:
            plans.choose(task.plans, task.senders, events, task.basis is Basis.SECOND)
    elif len(task.sources) == 1:
        evidence.forecast(task, task.origin)
        task.origin.protocols[0].for_light(task.sources[0].light)


def _refusal(task: Task[K], conflict: Conflict) -> InconsistentDataError:
    def fits(guess: causes.Guess) -> bool:
        again = dataclasses.replace(task, estimator=task.estimator.tight(), plans=())
        try:
            return not isinstance(solve(_as_guessed(again, guess)), Conflict)
        except InputError:  # the guess has put one intensity on another
            return False

    found = conflict.evidence
    remedies = [
        receiver.unstated_splitter(found)
        or receiver.basis_factor(found)
        or receiver.few_cross_clicks(task.sources[0], found)
    ]
    if not remedies[0]:
        remedies = [
            causes.noise(found),
            receiver.few_dark_counts(found) or causes.intensities(task.sources, found, fits),
        ]
    lines = consistency.lines_at_fault(task.bounded, conflict)
    return refusals.refusal(task.sources[0], conflict, lines, remedies)


def _as_guessed(task: Task[K], guess: causes.Guess) -> Task[K]:
    run = task.origin
    if guess.stated is None:
        wider = dataclasses.replace(task.sources[0], intensity_uncertainty=guess.share)
        return dataclasses.replace(task, sources=(wider,))
    assert isinstance(run, Run)
    assert isinstance(run.measurements, Measurements)
    data = run.measurements.with_intensity(guess.stated, guess.centre, guess.margin)
    return dataclasses.replace(
        task, origin=Run(data, run.key_basis, (None,), run.failure_probability)
    )
