"""MDI-QKD on the path: what it has a proof for, and how its protocols are chosen."""

from dataclasses import replace
from typing import Any

from ...data import bases
from ...data.events import Events
from ...data.measurements import Measurements
from ...devices.pair import Pair
from ...errors import InputError
from ...proofs import evidence
from ...proofs.finite_key import FiniteKey
from ...proofs.joint_rate import JointRate
from ...proofs.task import Length, Rate, Scenario, Task
from . import block_protocol, choices, rate_protocol


def _stated_events(task: Task[Any]) -> Events | None:
    """Those of the intensities that are not left to be optimised."""
    if not isinstance(task.origin, Scenario):
        return evidence.of(task).events
    given = task.origin.protocols
    if not all(one.mu for one in given):
        return None
    protocols = [replace(x, decoys=x.given_decoys or (), shares=None) for x in given]
    return evidence.relay_forecast(task, task.origin).events(protocols)


def _admit(task: Task[Any]) -> None:
    pair = Pair(*task.bounded)
    for flaw in pair.unproven:
        raise InputError(f"the bound for MDI-QKD has no proof for {flaw}")
    if isinstance(data := task.place, Measurements):
        mixed = any(name.casefold() in bases.MIXED for name in data.basis or ())
        mixed = mixed or len({name.casefold() for name in data.basis or ()}) > 2
        if mixed or not data.basis or data.intensity_margin:
            raise InputError(
                f"{bases.place(data)}the bound for MDI-QKD needs a column basis with a key and a "
                "test basis, and has no proof for mixed rounds or a margin on one row's intensity"
            )
    if task.block:
        FiniteKey.admit(task)
    if (events := _stated_events(task)) is not None:
        choices.cutoff_for(pair, events.widened(), 1e-5)


class MdiRate(JointRate):
    admit = staticmethod(_admit)

    @staticmethod
    def design(task: Task[Rate], scenario: Scenario) -> Task[Rate]:
        model = evidence.relay_forecast(task, scenario)
        return task.with_protocols(*rate_protocol.best_protocols(model, scenario.protocols))


class MdiKey(FiniteKey):
    admit = staticmethod(_admit)

    @staticmethod
    def design(task: Task[Length], scenario: Scenario) -> Task[Length]:
        assert task.block is not None
        model = evidence.relay_forecast(task, scenario)
        protocols, start = block_protocol.best_protocols(model, task.block, scenario.protocols)
        return replace(task.with_protocols(*protocols), start=start)
