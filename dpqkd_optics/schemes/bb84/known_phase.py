"""The better of two keys: that of the source as it is, and that of a known phase.

The second holds for every N, and for a reference of any brightness.
"""

import contextlib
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
from ...errors import InconsistentDataError, InputError
from ...proofs import evidence, path
from ...proofs.consistency import Conflict
from ...proofs.task import Basis, K, Length, Run, Scenario, Task
from ...search.guesses import ABOVE, DIGITS, short
from . import both_bases

_INTENSITIES = np.geomspace(LEAST_MU / 100, MOST_MU, 60)


def prove(task: Task[K]) -> K:
    """`both_bases.prove`, by the bound that gives more. A plan says which that is to be."""
    if needs_known_phase(task) or _won_before(task):
        return both_bases.prove(_known(task))
    key = both_bases.prove(task)
    size = key.block.pulses if isinstance(key, Length) else 1
    if _has_a_choice(task) and _hope(task, key.proof.evidence) * size > key.proof.key:
        with contextlib.suppress(InconsistentDataError):
            return max(key, both_bases.prove(_known(task)), key=lambda one: one.proof.key)
    return key


def _won_before(task: Task[Any]) -> bool:
    """Whether a known phase was the better for the block that is this one's plan."""
    if not (isinstance(run := task.origin, Run) and run.earlier and task.block):
        return False
    before = replace(
        task,
        origin=run._replace(measurements=run.earlier[0], earlier=()),
        block=task.block._replace(leaked_bits=None),
        basis=Basis.ONE,
    )
    with contextlib.suppress(InputError, InconsistentDataError):
        if _has_a_choice(before) and _hope(before, evidence.of(before)) > 0:
            return bool(prove(before).proof.evidence.events.known_phase)
    return False


def admit(task: Task[Any]) -> None:
    """`both_bases.admit`, likewise."""
    both_bases.admit(replace(task, known_phase=needs_known_phase(task)))


def margin(task: Task[Any]) -> float:
    """For a rate on a link, secret over leaked bits, less 1: positive where there is key."""

    def of(one: Task[Any]) -> float:
        found = (x for x in map(path.solve, both_bases.parts(one)) if not isinstance(x, Conflict))
        return max((x.secret / max(x.leak, 1e-3 * x.secret, 1e-300) for x in found), default=0) - 1

    if needs_known_phase(task):
        return of(_known(task))
    plain = of(task)
    is_rival = plain <= 0 and _has_a_choice(task) and _hope(task, None) > 0
    return max(plain, of(_known(task))) if is_rival else plain


def needs_known_phase(task: Task[Any]) -> bool:
    """Whether its plan says so, or its light is too bright for the other bound.

    Raises:
        InputError: If it is too bright for both.
    """
    mu, source = _brightest(task), task.sources[0]
    if mu <= checks.MAX_MU and not any(plan.events.known_phase for plan in task.plans):
        return False
    checks.real(
        f"an intensity, at a split of {source.split_out:g},",
        mu,
        0,
        reference.brightest_of([source]),
    )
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
    if len(task.sources) > 1 or task.estimator.method != "tight":
        return "MDI-QKD" if len(task.sources) > 1 else "the paper's bound (--method)"
    return reference.unproven(task.sources[0])


def _has_a_choice(task: Task[Any]) -> bool:
    source, is_planned = task.sources[0], task.plans or getattr(task.origin, "earlier", ())
    is_the_same = source.phases == 1 and source.split_out >= 0.5
    return not (is_planned or is_the_same or _unproven(task))


def _scale(task: Task[Any]) -> float:
    """An intensity over that of the even pulses which give the receiver the same light."""
    return max(0.5 / task.sources[0].split_out, 1) if task.receiver.balanced else 1.0


def _hope(task: Task[Any], run: Evidence | None) -> float:
    """A generous guess at a known phase's bits per pulse, which saves a search that cannot win.

    It is the paper's formula, with half its angle for the basis dependence and half the errors.
    """
    source = task.sources[0]
    if isinstance(task.origin, Scenario):
        given = task.origin.protocols[0].mu
        mu = np.array([given]) if given else _INTENSITIES * _scale(task)
        even, loss_db = as_received(source, task.receiver, task.origin.channel.loss_db)
        gain, wrong = LinkModel(even, task.origin.link, loss_db).gains(mu, ["key"])
    else:
        assert run is not None
        mu, gain, wrong = np.array(
            [[run.events.signal.total.mu], [run.gain], [run.gain * run.qber]]
        )
    weak, qber = mu * source.split_out, np.minimum(wrong / np.maximum(gain, 1e-300), 0.5)
    infidelity = -np.expm1(-weak * weak / (1 + weak))
    coin = np.minimum(infidelity / np.maximum(2 * gain, 1e-300), 1)
    angle = np.minimum(np.arcsin(np.sqrt(qber / 2)) + np.arcsin(np.sqrt(coin)), math.pi / 4)
    lost = _entropy(np.sin(angle) ** 2) + task.error_correction * _entropy(qber)
    return float((gain * (1 - 1e-9 - lost)).max())


def _entropy(chance: Array) -> Array:
    return np.asarray((special.entr(chance) + special.entr(1 - chance)) / math.log(2))


def _known(task: Task[K]) -> Task[K]:
    """The task for a known phase. A link's protocol is designed for one phase and no decoys."""
    if isinstance(task.origin, Run):
        return replace(task, known_phase=True)
    (given,), source, scale = task.origin.protocols, task.sources[0], _scale(task)
    twin: Source = replace(reference.signal_alone(source), split=source.split_out * scale)
    is_even = task.basis is Basis.BOTH and task.block
    lone = Protocol(
        given.mu and min(given.mu / scale, checks.MAX_MU),
        (),
        key_basis_share=given.key_basis_share or (0.5 if is_even else None),
        mismatched=given.mismatched,
    )
    alone = replace(task.with_protocols(lone), sources=(twin,))
    assert isinstance(alone.origin, Scenario)
    designed = task.estimator.design(alone, alone.origin).origin
    assert isinstance(designed, Scenario)
    (found,), decoys = designed.protocols, given.given_decoys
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
    return replace(task.with_protocols(chosen), known_phase=True)
