"""Ways into the solver, for tests that look at more than a result."""

from dpqkd_optics import Link
from dpqkd_optics.devices.channel import Channel
from dpqkd_optics.devices.protocol import Protocol
from dpqkd_optics.devices.receiver import IDEAL
from dpqkd_optics.proofs.finite_key import FiniteKey
from dpqkd_optics.proofs.joint_rate import JointRate
from dpqkd_optics.proofs.path import evidence_of
from dpqkd_optics.proofs.records import Run, Scenario
from dpqkd_optics.proofs.task import Task
from dpqkd_optics.schemes.bb84.scheme import Bb84
from dpqkd_optics.search.joint.multipliers import best_multipliers


def model(source):
    return Bb84((source,)).model


def run_task(source, data, receiver=IDEAL, block=None):
    return Task(
        FiniteKey if block else JointRate, Bb84((source,)), Run(data), Link(), receiver, None, block
    )


def link_events(source, link, loss_db, intensities, mismatched=False):
    protocol = Protocol(mismatched=mismatched).at(tuple(intensities))
    scenario = Scenario(Channel(0, loss_db), (protocol,))
    return evidence_of(Task(JointRate, Bb84((source,)), scenario, link)).events


def run_events(source, data, receiver=IDEAL, block=None):
    return evidence_of(run_task(source, data, receiver, block)).events


def credit(source, data, receiver=IDEAL):
    """The secret bits of a signal pulse that the joint bound takes from these gains."""
    bound, y, phase_errors, *_ = best_multipliers(
        model(source), run_events(source, data, receiver), 1
    )
    return bound.secret(y, phase_errors)
