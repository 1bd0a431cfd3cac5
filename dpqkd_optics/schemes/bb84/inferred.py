"""The protocol and the size of the block, as far as a run's table shows them."""

import math
from typing import Any

from ...data import bases
from ...data.events import BASES, KEY, Events
from ...data.evidence import Evidence
from ...data.full_table import FullTable
from ...devices.protocol import Protocol
from ...errors import InputError
from ...proofs.records import BlockSize, Run
from ...proofs.task import Task

UNDETERMINED = (
    "The table does not determine the block's pulses or the chances of the bases, on which the key "
    "does not depend; --pulses or --bob-key-share would show them."
)


def bob_key_share(task: Task[Any], table: FullTable) -> float:
    """Bob's chance of the key basis: the receiver's, the table's, Alice's, or for gains 1/2."""
    stated, own = task.receiver.bob_key_share, table.bob_key_share
    if stated and own and not math.isclose(stated, own, rel_tol=1e-6):
        raise InputError(
            f"{bases.place(table)}its bob_key_share is {own:g}, but the receiver's is {stated:g}"
        )
    alice = table.sent_in(0) / (table.sent_in(0) + table.sent_in(1)) if table.sent else 0.5
    return stated or own or alice


def _sent(events: Events, table: FullTable | None) -> list[list[tuple[float, float]]]:
    """The intensity and pulses of each basis's rows: Alice's pulses, or those of both sides."""
    if table:
        return [[(x.mu, x.sent) for x in table.rows if x.setting % 2 == k] for k in (0, 1)]
    both = events.with_total(KEY), events.test_rows
    return [[(row.total.mu, row.total.pulses) for row in rows] for rows in both]


def with_chances(task: Task[Any], evidence: Evidence) -> Protocol:
    """The protocol as the numbers of pulses show it."""
    (protocol,), events, table = evidence.protocols, evidence.events, evidence.table
    rows = _sent(events, table)
    key, test = (math.fsum(sent for _, sent in own) for own in rows)
    shares, test_shares = (
        tuple(sum(n for mu, n in own if mu == x) / total for x in protocol.intensities)
        for own, total in zip(rows, (key, test), strict=True)
    )
    bob = bob_key_share(task, table) if table else _bobs(task, events)
    if not table:  # Bob's share is divided out; by default it is Alice's
        key, test = (key / bob, test / (1 - bob)) if bob else (math.sqrt(key), math.sqrt(test))
    alice = key / (key + test)
    return Protocol(protocol.mu, protocol.decoys, shares, alice, False, test_shares, bob or alice)


def _pulses_of(evidence: Evidence) -> float:
    """The pulses of a block that does not state them."""
    events = evidence.whole or evidence.events
    (protocol,), key = evidence.protocols, sum(n for _, n in _sent(events, None)[0])
    if evidence.table:
        return evidence.table.sent_in(0) + evidence.table.sent_in(1)
    assert protocol.key_basis_share is not None
    assert protocol.bob_key_share is not None
    counted = sum(row.total.pulses for row in events.rows if row.basis in BASES)
    return float(round(max(key / protocol.key_basis_share / protocol.bob_key_share, counted)))


def _bobs(task: Task[Any], events: Events) -> float | None:
    """Bob's chance of the key basis: the receiver's, or what complete mixed rounds show."""
    key, mixed = (
        {row.total.mu: row.total.pulses for row in events.rows if row.basis == name}
        for name in ("key", "mixed")
    )
    same, other = sum(key.values()), sum(mixed.values())
    if stated := task.receiver.bob_key_share:
        return stated
    return same / (same + other) if set(key) == set(mixed) else None


def block_size(task: Task[Any], evidence: Evidence) -> BlockSize:
    """Rows of matched bases show only the products of Alice's chances and Bob's.

    That the two are equal is borne out if it gives the stated pulses, or a round number.
    """
    assert task.block is not None
    assert isinstance(task.origin, Run)
    found, stated = _pulses_of(evidence), task.block.pulses
    has_chances = bool(evidence.table or _bobs(task, evidence.whole or evidence.events))

    def is_near(pulses: float) -> bool:
        return math.isclose(found, pulses, rel_tol=2e-6, abs_tol=50)

    is_determined = has_chances or is_near(float(f"{found:.3g}"))
    if not (stated or is_determined):
        stated = task.origin.usual_pulses or 0
    if not stated:
        return BlockSize(found, is_determined, is_determined, "" if is_determined else UNDETERMINED)
    size = BlockSize(stated, True, has_chances or is_near(stated))
    is_roughly_stated = has_chances and math.isclose(found, stated, rel_tol=5e-3)
    if not is_determined or is_near(stated) or is_roughly_stated:
        return size
    return size._replace(
        warning=f"the table looks like a block of {found:.3g} pulses, which is not what was "
        "stated. The key does not depend on that, but its bits per pulse and per second do"
    )
