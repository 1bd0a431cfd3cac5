"""A certificate once it has been read, and what the verifier must know of its scheme."""

import abc
from collections.abc import Mapping, Sequence
from fractions import Fraction
from typing import Any, ClassVar, NamedTuple

from flint import arb

from .. import checks
from ..data.measurements import Measurements
from ..devices.link import MAX_ERROR_CORRECTION
from ..devices.receiver import Receiver
from ..devices.source import Source
from ..display import printable
from ..errors import InputError
from . import assumptions, fields
from .assumptions import Claimed, Sentences
from .known_phase import KnownPhase
from .outcomes import Interval
from .witness import ByEvent, Component, FiniteWitness

Spans = tuple[Interval, ...]  # where each sender's intensity lies in one row


class Certificate(NamedTuple):
    """What all certificates share. Whether the claim holds is for the verifier to say.

    Attributes:
        bound: "joint" for a rate and "finite" for a length, whatever the scheme; or else the name
            of the paper's bound, or of an earlier format's.
        given: The rows as the certificate has them.
        document: All of it, for the entries of its own bound.
        known: For a known phase. `sources` then has the one that stands in for the `described` one.
    """

    version: int
    bound: str
    rules: "Rules"
    sources: tuple[Source, ...]
    receiver: Receiver
    data: Measurements
    bases: tuple[str, ...]
    given: tuple[Mapping[str, Any], ...]
    document: Mapping[str, Any]
    known: KnownPhase | None = None

    @property
    def described(self) -> tuple[Source, ...]:
        return (self.known.described,) if self.known else self.sources

    @property
    def source(self) -> Source:
        return self.sources[0]

    @property
    def joint_rules(self) -> "JointRules":
        assert isinstance(self.rules, JointRules)
        return self.rules

    def component(self, key: str) -> Any:
        return fields.get(fields.get(self.document, "component"), key, "component")

    def multipliers(self, key: str, limit: float = fields.HUGE) -> list[float]:
        """One list of the multipliers, with a number within +-`limit` for each row."""
        given = fields.get(fields.get(self.document, "multipliers"), key, "multipliers")
        return fields.numbers(f"multipliers.{key}", given, len(self.bases), -limit, limit)

    def by_event(self, key: str, names: Sequence[str], low: float, high: float) -> ByEvent:
        """An optional entry of the component, with a number for each name and each row."""
        entries = self.document["component"].get(key, {})
        return fields.by_name(key, entries, names, len(self.bases), low, high)

    @property
    def uncharged(self) -> dict[str, float]:
        """The flaws that were declared, though no bound charges them."""
        given = self.document.get("uncharged", {}) if self.version > 3 else {}
        if not isinstance(given, Mapping) or set(given) - {"afterpulse"}:
            raise InputError(f"uncharged may list only afterpulse; got {checks.quoted(given)}")
        return {name: checks.fraction(name, value) for name, value in given.items()}

    def number(self, key: str, low: float, high: float = fields.HUGE) -> float:
        return checks.real(key, fields.get(self.document, key), low, high)

    @property
    def key_length(self) -> int:
        return checks.whole("key_length", fields.get(self.document, "key_length"), 0, 10**20)

    @property
    def keyed_intensities(self) -> tuple[float, ...]:
        """The intensities whose bits make a finite key."""
        if self.rules.signal_only:
            return self.data.intensity[:1]
        rows = zip(self.bases, self.data.intensity, strict=True)
        return tuple(mu for i, (x, mu) in enumerate(rows) if x == "key" and self.has_errors(i))

    def has_errors(self, row: int) -> bool:
        """Whether a row's errors are known: stated, or 0 where a blank may stand for 0 / 0."""
        is_a_rate = self.version < 4 or "errors" not in self.given[row]
        return self.data.qber[row] is not None or (is_a_rate and not self.data.gain[row])

    @property
    def blank_rows(self) -> int:
        """The rows with no clicks and blank errors, of those whose errors would be used."""
        data, bases = self.data, self.bases
        used = (i for i, x in enumerate(bases) if x == "key" or ("/" not in x and all(data.mus(i))))
        return sum(data.qber[i] is None and not data.gain[i] for i in used)

    @property
    def is_forecast(self) -> bool:
        return checks.instance("forecast", fields.get(self.document, "forecast"), bool)

    @property
    def warnings(self) -> tuple[str, ...]:
        """The warnings that came with the key, with nothing left that could steer a screen."""
        given = checks.items("warnings", self.document.get("warnings", ()), 100_000)
        return tuple(printable(checks.instance("a warning", one, str)) for one in given)

    @property
    def run(self) -> str | None:
        name = self.document.get("run")
        return None if name is None else printable(checks.instance("run", name, str))[:200]

    @property
    def error_correction(self) -> float:
        return self.number("error_correction", 1, MAX_ERROR_CORRECTION)

    @property
    def failure_probability(self) -> float | None:
        stated = self.document.get("failure_probability") is not None
        return self.number("failure_probability", 1e-100, 1) if stated else None


class Charge(abc.ABC):
    """Takes the terms of M, by their row and name, and bounds c."""

    @abc.abstractmethod
    def add_event(self, row: int, event: str, coefficient: arb) -> None: ...

    @abc.abstractmethod
    def add_tags(self, row: int, coefficients: Sequence[tuple[arb, arb]]) -> None: ...

    def add_transfers(self, pulses: Sequence[Fraction]) -> None:  # noqa: B027
        """Adds the terms that can only raise M, if the scheme has any, for each row's pulses."""

    @abc.abstractmethod
    def total(self) -> arb: ...

    @abc.abstractmethod
    def price(self, block: FiniteWitness) -> arb:
        """The price of the tags, and of whatever else the scheme lets be chosen after a run."""


class Rules(abc.ABC):
    """The verifier's own account of one scheme. It takes nothing from the solver's lists.

    Attributes:
        title: What messages call the scheme.
        senders: The certificate's entry for each source.
        flaws: The entries of a source that its bound charges, or that are shown to do no harm.
        bases: What a row's basis may be.
        entries, component_entries: The further keys of a certificate and of its `component`.
        signal_only: Whether a finite key comes from the first row alone.
    """

    title: ClassVar[str]
    senders: ClassVar[tuple[str, ...]] = ("source",)
    flaws: ClassVar[tuple[str, ...]]
    bases: ClassVar[tuple[str, ...]]
    entries: ClassVar[tuple[str, ...]]
    component_entries: ClassVar[tuple[str, ...]]
    signal_only: ClassVar[bool] = False

    @abc.abstractmethod
    def checked(self, claim: Certificate) -> Certificate:
        """The claim as its bound takes it. Raises InputError for what that has no proof for."""

    def assumptions(self, key: Claimed) -> Sentences:
        """All that must be true for the key to be secret."""
        return assumptions.of(key)


class JointRules(Rules):
    """The rules of a scheme whose key rests on the joint bound."""

    @abc.abstractmethod
    def bound_name(self, is_finite: bool) -> str:
        """The certificate's entry `bound`."""

    @abc.abstractmethod
    def read_component(self, claim: Certificate) -> Component:
        """The certificate's free choices, each within the range in which any value is valid."""

    @abc.abstractmethod
    def own_entries(self, component: Component, rows: int) -> dict[str, Any]:
        """The entries of `component` that other schemes do not have, for writing."""

    @abc.abstractmethod
    def charge(self, claim: Certificate, spans: Sequence[Spans], choices: Component) -> Charge:
        """An empty sum of terms."""
