"""What a certificate holds, as typed records. docs/certificates.md describes the format."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple, TypeAlias

from ..data.events import KEY, Events
from ..data.evidence import Evidence
from ..devices.source import Source
from . import assumptions
from .assumptions import Claimed, Sentences
from .names import EVENTS

ByEvent: TypeAlias = Mapping[tuple[int, str], float]  # by the row's place and the event's name
ROUNDS = (("guessed_0", "missed_0"), ("guessed_1", "missed_1"))  # by the tag's lowest photon number
TRANSFERS = ("transfer", "link")


class PairComponent(NamedTuple):
    """Two senders' further choices. `transfers` are by row, and have the `TRANSFERS`' names."""

    orders: list[int]
    key_share: float
    links: list[float]
    transfers: ByEvent


class Component(NamedTuple):
    """The joint bound's free choices. The lists have an entry for each of the min(K, 2) tags.

    With light of the user's own, `weights` has them for each of its states in turn. A leaky source
    has `gammas`, for its events and for the `ROUNDS` of its tags. Two senders have a weight each,
    and one q.
    """

    scales: list[float]
    gain_scale: float
    order: int
    weights: list[float]
    phase_errors: list[float]
    trade_off: float
    gammas: ByEvent
    pair: PairComponent | None = None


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


class BothWitness(NamedTuple):
    """A proof for each basis. A rate is their mean, and a length their sum."""

    parts: "tuple[Proof, ...]"
    secrecy: float | None
    correctness: float | None


Witness: TypeAlias = JointWitness | FiniteWitness | PaperWitness | BothWitness


class Proof(NamedTuple):
    """A key, and all from which it follows.

    Attributes:
        key: In bits for a block, and otherwise in bits per signal pulse.
        witness: The bound's free choices and multipliers.
        notes: What kind of key it is, why there is none, and what else to know.
        warnings: What looks like a slip.
    """

    sources: tuple[Source, ...]
    evidence: Evidence
    error_correction: float
    key: float
    witness: Witness
    notes: tuple[str, ...]
    warnings: tuple[str, ...]

    @property
    def note(self) -> str:
        return " ".join(self.notes)

    @property
    def parts(self) -> "tuple[Proof, ...]":
        """Those of a key from both bases."""
        return self.witness.parts if isinstance(self.witness, BothWitness) else ()

    @property
    def assumptions(self) -> Sentences:
        events, tables = self.evidence.events, [x.evidence.events for x in self.parts or [self]]
        keyed = tuple(tuple(x.total.mu for x in one.keyed) for one in tables if one.is_finite)
        method = "cao2015" if isinstance(self.witness, PaperWitness) else "tight"
        one_table = events.signal.basis == "both" and not self.evidence.is_forecast
        return assumptions.of(
            Claimed(
                self.sources,
                events.receiver,
                method,
                bool(self.parts),
                keyed,
                one_table,
                events.known_phase,
            )
        )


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
