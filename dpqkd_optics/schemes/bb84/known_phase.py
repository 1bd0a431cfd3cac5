"""When a known phase is needed or may give more key, and the protocol that suits it."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import special

from ... import checks
from ...analytic.channel import LinkModel
from ...analytic.receiver import as_received
from ...arrays import Array
from ...data.evidence import Evidence
from ...data.measurements import Measurements
from ...devices import reference
from ...devices.protocol import LEAST_MU, MOST_MU, Protocol
from ...devices.source import Source
from ...errors import InputError
from ...proofs import path
from ...proofs.records import Basis, K, Run, Scenario
from ...proofs.task import Task
from ...search.guesses import ABOVE, DIGITS, short
from .signal_alone import KNOWN_PHASE, signal_alone

_INTENSITIES = np.geomspace(LEAST_MU / 100, MOST_MU, 60)


def is_needed(task: Task[Any]) -> bool:
    """Whether the task's plan is for a known phase, or its light too bright for any other bound.

    Raises:
        InputError: If it is too bright for both.
    """
    mu, source = _brightest(task), task.sources[0]
    if mu <= checks.MAX_MU and not any(plan.events.known_phase for plan in task.plans):
        return False
    limit = reference.brightest_of([source])
    checks.real(f"an intensity, at a split of {source.split_out:g},", mu, 0, limit)
    if lacking := _unproven(task):
        raise InputError(
            f"an intensity above {checks.MAX_MU:g}, or a plan for a known phase, has no proof with "
            f"{lacking}"
        )
    if mu <= checks.MAX_MU and not all(plan.events.known_phase for plan in task.plans):
        raise InputError("the plan mixes certificates of a known phase with others; give one")
    return True


def _brightest(task: Task[Any]) -> float:
    if isinstance(task.origin, Scenario):
        return task.origin.protocols[0].mu or 0.0
    return max(task.place.intensity) if isinstance(task.place, Measurements) else 0.0


def _unproven(task: Task[Any]) -> str | None:
    if task.estimator.method != "tight":
        return "the paper's bound (--method)"
    return next(KNOWN_PHASE.refused(*task.devices), None)


def _scale(task: Task[Any]) -> float:
    """An intensity over that of the even pulses which give the receiver the same light."""
    return max(0.5 / task.sources[0].split_out, 1) if task.receiver.balanced else 1.0


def hope(task: Task[Any], run: Evidence | None) -> float:
    """A generous guess at a known phase's bits per pulse, which saves a search that cannot win.

    It is the paper's formula, with half its angle for the basis dependence and half the errors.
    It is 0 where a known phase is no choice: it has no proof, a plan is fixed, or it is the same.
    """
    source, is_planned = task.sources[0], task.plans or getattr(task.origin, "earlier", ())
    if is_planned or (source.phases == 1 and source.split_out >= 0.5) or _unproven(task):
        return 0.0
    if isinstance(task.origin, Scenario):
        given = task.origin.protocols[0].mu
        mu = np.array([given]) if given else _INTENSITIES * _scale(task)
        even, loss_db = as_received(source, task.receiver, task.origin.channel.loss_db)
        gain, wrong = LinkModel(even, task.link, loss_db).gains(mu, ["key"])
    else:
        assert run is not None
        signal = run.events.signal.total.mu
        mu, gain, wrong = np.array([[signal], [run.gain], [run.gain * run.qber]])
    weak, qber = mu * source.split_out, np.minimum(wrong / np.maximum(gain, 1e-300), 0.5)
    infidelity = -np.expm1(-weak * weak / (1 + weak))
    coin = np.minimum(infidelity / np.maximum(2 * gain, 1e-300), 1)
    angle = np.minimum(np.arcsin(np.sqrt(qber / 2)) + np.arcsin(np.sqrt(coin)), math.pi / 4)
    lost = _entropy(np.sin(angle) ** 2) + task.link.error_correction * _entropy(qber)
    return float((gain * (1 - 1e-9 - lost)).max())


def _entropy(chance: Array) -> Array:
    return np.asarray((special.entr(chance) + special.entr(1 - chance)) / math.log(2))


def designed(task: Task[K]) -> Task[K]:
    """The task with a link's protocol designed for one phase and no decoys."""
    if isinstance(task.origin, Run):
        return task
    (given,), source, scale = task.origin.protocols, task.sources[0], _scale(task)
    twin: Source = replace(signal_alone(source), split=source.split_out * scale)
    is_even = task.basis is Basis.BOTH and task.block
    lone = Protocol(
        given.mu and min(given.mu / scale, checks.MAX_MU),
        (),
        key_basis_share=given.key_basis_share or (0.5 if is_even else None),
        mismatched=given.mismatched,
    )
    scenario = path.designed(task.with_protocols(lone).with_sources(twin)).origin
    assert isinstance(scenario, Scenario)
    (found,), decoys = scenario.protocols, given.given_decoys
    if decoys is None:  # they are of no use, so they are sent only where they have shares
        count = len(given.shares or given.test_shares or [1]) - 1
        decoys = ((given.mu or found.intensities[0] * scale) / 5, 0.0)[:count]
    mu = min(short(found.intensities[0] * scale, DIGITS), reference.brightest_of([source]))
    shares = given.shares or (1.0, *[0.0] * len(decoys))
    chosen = replace(
        found.at((given.mu or max(mu, ABOVE * max(decoys, default=0)), *decoys)),
        shares=shares if task.block else None,
        test_shares=(given.test_shares or shares) if task.block else None,
    )
    return task.with_protocols(chosen)
