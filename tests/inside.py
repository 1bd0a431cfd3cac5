"""Ways into the solver, for tests that look at more than a result."""

from dpqkd_optics.devices.channel import Channel
from dpqkd_optics.devices.protocol import Protocol
from dpqkd_optics.devices.receiver import IDEAL
from dpqkd_optics.proofs import evidence
from dpqkd_optics.proofs.finite_key import FiniteKey
from dpqkd_optics.proofs.joint_rate import JointRate
from dpqkd_optics.proofs.task import Run, Scenario, Task
from dpqkd_optics.search.joint.multipliers import best_multipliers


def link_events(source, link, loss_db, intensities, mismatched=False):
    protocol = Protocol(mismatched=mismatched).at(tuple(intensities))
    scenario = Scenario(link, Channel(0, loss_db), (protocol,))
    return evidence.of(Task(JointRate, (source,), scenario, 1)).events


def credit(source, data, receiver=IDEAL):
    """The secret bits of a signal pulse that the joint bound takes from these gains."""
    task = Task(JointRate, (source,), Run(data), 1, receiver=receiver)
    bound, y, phase_errors, *_ = best_multipliers(*task.bounded, evidence.of(task).events, 1)
    return bound.secret(y, phase_errors)


def run_events(source, data, receiver=IDEAL, block=None):
    estimator = FiniteKey if block else JointRate
    return evidence.of(Task(estimator, (source,), Run(data), 1, None, block, (), receiver)).events
