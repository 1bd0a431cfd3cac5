"""The protocol and the size of the block, as far as a run's table shows them."""

import math
from typing import Any, NamedTuple

from ...data import bases
from ...data.events import BASES, KEY, Events
from ...data.evidence import Evidence
from ...data.full_table import FullTable
from ...devices.protocol import Protocol
from ...errors import InputError
from ...proofs.task import Task


def bob_key_share(task: Task[Any], table: FullTable) -> float:
    """The receiver's, else the table's, else Alice's. Gains do not show hers, so it is then 1/2."""
    stated, own = task.receiver.bob_key_share, table.bob_key_share
    if stated and own and not math.isclose(stated, own, rel_tol=1e-6):
        raise InputError(
            f"{bases.place(table)}its bob_key_share is {own:g}, but the receiver's is {stated:g}"
        )
    alice = table.sent_in(0) / (table.sent_in(0) + table.sent_in(1)) if table.sent else 0.5
    return stated or own or alice


def protocol_of(events: Events, sender: int) -> Protocol:
    """As far as the events show it."""
    mu, totals = events.signal.total.mus[sender], events.totals
    decoys = tuple(sorted({event.mus[sender] for event in totals} - {mu}, reverse=True))
    return Protocol(mu, decoys)


def _sent(events: Events, table: FullTable | None) -> list[list[tuple[float, float]]]:
    """For each basis, the intensity and pulses of its rows: Alice's, or those of both sides."""
    if table:
        return [[(x.mu, x.sent) for x in table.rows if x.setting % 2 == k] for k in (0, 1)]
    both = events.with_total(KEY), events.test_rows
    return [[(row.total.mu, row.total.pulses) for row in rows] for rows in both]


def with_chances(
    protocol: Protocol, task: Task[Any], events: Events, table: FullTable | None
) -> Protocol:
    """The protocol as the numbers of pulses show it."""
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


def pulses_of(evidence: Evidence) -> float:
    """Those of a block that does not state them."""
    if len(evidence.protocols) > 1:  # at least these
        return sum(event.pulses for event in evidence.events.totals)
    events = evidence.whole or evidence.events
    (protocol,), key = evidence.protocols, sum(n for _, n in _sent(events, None)[0])
    if evidence.table:
        return evidence.table.sent_in(0) + evidence.table.sent_in(1)
    assert protocol.key_basis_share is not None
    assert protocol.bob_key_share is not None
    counted = sum(row.total.pulses for row in events.rows if row.basis in BASES)
    return float(round(max(key / protocol.key_basis_share / protocol.bob_key_share, counted)))


def _bobs(task: Task[Any], events: Events) -> float | None:
    """His chance of the key basis: the receiver's, or that of the mixed rounds if all are there."""
    key, mixed = (
        {row.total.mu: row.total.pulses for row in events.rows if row.basis == name}
        for name in ("key", "mixed")
    )
    same, other = sum(key.values()), sum(mixed.values())
    return task.receiver.bob_key_share or (
        same / (same + other) if set(key) == set(mixed) else None
    )


class Determined(NamedTuple):
    """Whether the block's pulses are known, and whether the chances of the bases are."""

    pulses: bool
    bases: bool


def doubt_of_pulses(task: Task[Any], evidence: Evidence) -> str:
    """If equal chances of the bases give a round number of pulses that is not the stated one."""
    if len(task.sources) > 1 or (known := determined(task, evidence)).bases or not known.pulses:
        return ""
    inferred = pulses_of(evidence)
    return _is_near(inferred, float(f"{inferred:.3g}")) * (
        f"the table looks like a block of {inferred:.3g} pulses, which is not what was stated. The "
        "key does not depend on that, but its bits per pulse and per second do"
    )


def _is_near(inferred: float, pulses: float) -> bool:
    return math.isclose(inferred, pulses, rel_tol=2e-6, abs_tol=50)


def determined(task: Task[Any], evidence: Evidence) -> Determined:
    """Rows of matched bases show only the products of Alice's chances and Bob's.

    That the two are equal is borne out if it gives the stated pulses, or a round number.
    """
    if len(task.sources) > 1 and not evidence.is_forecast:
        return Determined(bool(task.block and task.block.pulses), False)
    if evidence.is_forecast or evidence.table or _bobs(task, evidence.whole or evidence.events):
        return Determined(True, True)
    stated, inferred = task.block and task.block.pulses, pulses_of(evidence)
    equal = _is_near(inferred, stated or float(f"{inferred:.3g}"))
    return Determined(bool(stated) or equal, equal)
