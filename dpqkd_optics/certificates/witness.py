"""A bound's free choices and multipliers, as typed records. docs/certificates.md has the format."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple, TypeAlias

from ..data.events import KEY, Events
from .names import EVENTS

ByEvent: TypeAlias = Mapping[tuple[int, str], float]  # by the row's place and the event's name
ROUNDS = (("guessed_0", "missed_0"), ("guessed_1", "missed_1"))  # by the tag's lowest photon number


class Component(NamedTuple):
    """The joint bound's free choices. The lists have an entry for each of the min(K, 2) tags.

    Attributes:
        weights: With light of the user's own, they are listed for each of its states in turn.
        gammas: For a leaky source, those of its events and of the `ROUNDS` of its tags.
        transfers: The coefficient of each term that can only raise M, for each pulse of its row.
        own: The record of any further choices that the scheme has.
    """

    cutoff: int
    scales: list[float]
    gain_scale: float
    order: int
    weights: list[float]
    phase_errors: list[float]
    trade_off: float
    gammas: ByEvent
    transfers: ByEvent
    own: Any = None


class JointWitness(NamedTuple):
    component: Component
    multipliers: ByEvent


class FiniteWitness(NamedTuple):
    """`leaked_bits` is None for the forecast from f. Unless `pulses_known`, they are inferred."""

    component: Component
    log_weights: ByEvent
    t: float
    pulses: float
    secrecy: float
    correctness: float
    planned: bool
    leaked_bits: float | None
    pulses_known: bool = True


class PaperWitness(NamedTuple):
    """Each entry of `links`, `order` and `tangents` starts with the indices of its constraint."""

    components: int
    total: list[float]
    wrong: list[float]
    links: list[list[float]]
    order: list[list[float]]
    tangents: list[list[float]]


def names_of(table: Events) -> list[tuple[int, str]]:
    """What a certificate calls each event that the joint bound takes."""
    lines, found = table.lines, {}
    for row in table.rows:
        basis = row.basis if row.basis != "both" else "key" if row.total.clicks == KEY else "test"
        for event, name in zip(row[1:], EVENTS[basis], strict=False):
            found[event.line, event.clicks] = lines.index(event.line), name
    return [found[event.line, event.clicks] for event in table.used]


def by_event(table: Events, values: Sequence[float]) -> ByEvent:
    return dict(zip(names_of(table), values, strict=True))
