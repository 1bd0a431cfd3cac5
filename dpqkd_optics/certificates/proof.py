"""A key with all that its certificate holds."""

from collections.abc import Mapping
from typing import Any, NamedTuple, TypeAlias

from ..data.evidence import Evidence
from ..devices.source import Source
from .assumptions import Claimed, Sentences, not_holding
from .claim import Rules
from .witness import FiniteWitness, JointWitness, PaperWitness


class BothWitness(NamedTuple):
    """A proof for each basis. A rate is their mean, and a length their sum."""

    parts: "tuple[Proof, ...]"
    secrecy: float | None
    correctness: float | None


Witness: TypeAlias = JointWitness | FiniteWitness | PaperWitness | BothWitness


class Proof(NamedTuple):
    """A key, and all from which it follows.

    Attributes:
        rules: The verifier's, for its scheme.
        key: In bits for a block, and otherwise in bits per signal pulse.
        witness: The bound's free choices and multipliers.
        notes: What kind of key it is, why there is none, and what else to know.
        warnings: What looks like a mistake in the inputs.
        uncharged: The declared flaws that the bound does not charge, so that the key does not hold.
        entries: What else the scheme writes into the certificate.
    """

    rules: Rules
    sources: tuple[Source, ...]
    evidence: Evidence
    error_correction: float
    key: float
    witness: Witness
    notes: tuple[str, ...]
    warnings: tuple[str, ...]
    uncharged: Mapping[str, float]
    entries: Mapping[str, Any]

    @property
    def note(self) -> str:
        return " ".join(self.notes)

    @property
    def parts(self) -> "tuple[Proof, ...]":
        """The proof for each basis, if both make key."""
        return self.witness.parts if isinstance(self.witness, BothWitness) else ()

    @property
    def assumptions(self) -> Sentences:
        events, tables = self.evidence.events, [x.evidence.events for x in self.parts or [self]]
        keyed = tuple(tuple(x.total.mu for x in one.keyed) for one in tables if one.is_finite)
        method = "cao2015" if isinstance(self.witness, PaperWitness) else "tight"
        one_table = events.signal.basis == "both" and not self.evidence.is_forecast
        key = Claimed(
            self.sources,
            events.receiver,
            method,
            bool(self.parts),
            keyed,
            one_table,
            events.known_phase,
        )
        return Sentences([*self.rules.assumptions(key), *not_holding(self.uncharged)])
