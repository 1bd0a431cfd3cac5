"""A key from both bases: the path twice, the second time with the bases' roles swapped.

Each proof treats the other basis's bits as public, so the two keys compose.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from ...bounds.finite import Budget
from ...certificates.proof import BothWitness, Proof
from ...devices.modulators import pm2_errors
from ...errors import InputError
from ...proofs import path
from ...proofs.records import Basis, K, Length, Rate, Run, Scenario
from ...proofs.task import Task


def prove(task: Task[K]) -> K:
    """`path.prove`, for a task that may ask for both bases."""
    if task.basis is not Basis.BOTH:
        return path.prove(task)
    keys = (joined(task, list(map(path.prove, parts(one)))) for one in _candidates(task))
    return max(keys, key=lambda key: key.proof.key)


def parts(task: Task[K]) -> list[Task[K]]:
    """A task for each basis that makes key. A link's protocol is designed for the first."""
    if task.basis is not Basis.BOTH:
        return [task]
    first, second = split(task)
    first = path.designed(first)
    if isinstance(first.origin, Scenario):
        second = second.with_protocols(first.origin.protocols[0].swapped())
    return [first, second]


def _candidates(task: Task[K]) -> list[Task[K]]:
    """The sum has a maximum near the best chance for one basis, and another at 1/2."""
    origin = task.origin
    if not (task.block and isinstance(origin, Scenario)) or origin.protocols[0].key_basis_share:
        return [task]
    chances = None, 0.75, 0.5
    return [task.with_protocols(replace(origin.protocols[0], key_basis_share=x)) for x in chances]


def split(task: Task[K]) -> list[Task[K]]:
    """A task for each basis that makes key, with a link's protocol still as it was given."""
    if task.basis is not Basis.BOTH:
        return [task]
    (source,), block, other = task.sources, task.block, None
    if source.states < 4 or task.receiver.has_one_test_detector:
        raise InputError(
            "a key from both bases (--key-basis both) needs four states and four detectors"
        )
    if block:
        if not block.secrecy > block.correctness:
            raise InputError(
                "a key from both bases pays for its correctness out of its secrecy, so "
                "--secrecy must be above --correctness; "
                f"got {block.secrecy:g} and {block.correctness:g}"
            )
        secrecy = math.nextafter((block.secrecy - block.correctness) / 2, 0)
        block = block._replace(secrecy=secrecy, correctness=block.correctness / 2)
        other = block._replace(leaked_bits=task.other_leak)
    if isinstance(task.origin, Run):
        bob = task.receiver
        is_even = len(set(bob.efficiencies)) == 1 and bob.bob_key_share in (None, 0.5)
        is_alike = source.encoding == "phase" and len(set(pm2_errors(source))) == 1
        is_symmetric = is_even and is_alike and block == other
        task = task.with_origin(on_tie="first" if is_symmetric else "rename")
    second = replace(task, basis=Basis.SECOND, block=other, receiver=task.receiver.swapped())
    return [replace(task, basis=Basis.FIRST, block=block), second.with_sources(source.swapped())]


def joined(task: Task[K], keys: Sequence[K]) -> K:
    """The one key of the task, from those of its parts."""
    first = keys[0]
    if isinstance(first, Length) and len(keys) > 1:
        lengths = [key for key in keys if isinstance(key, Length)]
        # A basis with no key costs the other nothing.
        budgets = [
            x.budget if x.proof.key else Budget(x.budget.sifted, 0, 0, 0, 0) for x in lengths
        ]
        proof = _proof(task, lengths, (1, 1))
        budget = Budget(*map(math.fsum, zip(*budgets, strict=True))) if proof.key else first.budget
        needed = None if proof.key else first.pulses_needed
        return replace(first, proof=proof, budget=budget, pulses_needed=needed)
    if isinstance(first, Rate) and len(keys) > 1:
        rates = [key for key in keys if isinstance(key, Rate)]
        shares = _shares(task, rates)
        gap = sum(share * rate.gap for share, rate in zip(shares, rates, strict=True))
        return replace(first, proof=_proof(task, rates, shares), gap=gap)
    return first


def _shares(task: Task[Any], rates: Sequence[Rate]) -> tuple[float, ...]:
    """The bases' shares of the signal pulses: by the run, or if Alice chose as Bob does."""
    found = [rate.proof.evidence for rate in rates]
    p = task.receiver.bob_key_share or 0.5
    weights = [p, 1 - p] if task.receiver.passive else [p * p, (1 - p) ** 2]
    sent = [x.measurements.sent[x.events.signal.total.line] for x in found if x.measurements.sent]
    return tuple(x / sum(sent or weights) * (1 - 1e-14) for x in sent or weights)


def _proof(task: Task[Any], keys: Sequence[Rate | Length], shares: tuple[float, ...]) -> Proof:
    proofs, block = tuple(key.proof for key in keys), task.block
    total = sum(share * proof.key for share, proof in zip(shares, proofs, strict=True))
    notes = (x for proof in proofs for x in proof.notes if not x.startswith("No key"))
    chances = (block.secrecy, block.correctness) if block else (None, None)
    return proofs[0]._replace(
        evidence=proofs[0].evidence._replace(key_basis="both"),
        key=total,
        witness=BothWitness(proofs, *chances),
        notes=tuple(dict.fromkeys(notes)) if total else proofs[0].notes,
        warnings=tuple(dict.fromkeys(x for proof in proofs for x in proof.warnings)),
    )
