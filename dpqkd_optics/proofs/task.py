"""One key to prove, and the two things that prove it: a scheme and an estimator."""

import abc
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar, Generic

from ..arrays import Array
from ..bounds.common import Choices
from ..bounds.coverage import Coverage
from ..bounds.finite import Block
from ..certificates.assumptions import not_holding, qualified, warnings_of
from ..certificates.claim import Rules
from ..certificates.proof import Proof, Witness
from ..certificates.witness import Component
from ..data.evidence import Evidence
from ..data.measurements import Measurements
from ..devices.channel import Channel
from ..devices.link import Link
from ..devices.modulators import without_jitter
from ..devices.protocol import Protocol
from ..devices.receiver import IDEAL, Receiver
from ..devices.source import Source
from ..devices.timing import UNTIMED, Timing
from ..diagnostics import causes
from ..files.runs import Unreadable
from ..search.joint.weights import Start
from ..search.model import B, Model
from .chain import Chain, Memory
from .plans import Plan
from .records import Basis, BlockSize, K, Length, Rate, Run, Scenario

Draw = Callable[[Array, Sequence[float]], Array]  # random counts, from their means and the pulses


@dataclass(frozen=True)
class Task(Generic[K]):
    """One key to prove.

    Attributes:
        link: For a run it gives only the cost of error correction, and any flaw that it declares.
        cutoff: The simulation's.
        block: For a finite key. It has 0 pulses if a run does not state them.
        plans: The certificates of a file, of which one must fit the run.
        basis: BOTH for a key from each basis. Each is then proven as a task of its own, FIRST and
            SECOND, of which the second has its devices and events with the bases swapped.
        other_leak: What was disclosed of the second basis's bits, if not the same as of the first.
        start: Where the design of a link's protocol left the search for the multipliers.
        timing: The block's clock rate and duration, as far as they were given.
        seed: If a link's counts are also to be sampled.
        chain: What a sweep's points before this one have left.
        with_yields: Whether a rate comes with the bounds on one photon, which it does not need.
    """

    estimator: "type[Estimator[K]]"
    scheme: "Scheme[Any]"
    origin: Scenario | Run
    link: Link
    receiver: Receiver = IDEAL
    cutoff: int | None = None
    block: Block | None = None
    plans: tuple[Plan, ...] = ()
    basis: Basis = Basis.ONE
    other_leak: float | None = None
    start: Start | None = None
    timing: Timing = UNTIMED
    seed: int | None = None
    chain: Chain | None = field(default=None, compare=False)
    with_yields: bool = True

    def memory(self) -> Memory:
        """What the chain has kept of this task's curve, or an empty memory."""
        if self.chain is None:
            return Memory()
        return self.chain.setdefault((self.scheme, self.basis), Memory())

    @property
    def sources(self) -> tuple[Source, ...]:
        return self.scheme.sources

    @property
    def devices(self) -> tuple[object, ...]:
        return (*self.sources, self.receiver, self.link)

    @property
    def place(self) -> Channel | Measurements | Unreadable:
        """What has this task's distance and loss."""
        origin = self.origin
        return origin.channel if isinstance(origin, Scenario) else origin.measurements

    @property
    def coverage(self) -> Coverage:
        return self.estimator.coverage or self.scheme.coverage

    @property
    def uncharged(self) -> dict[str, float]:
        """The flaws that are declared and not charged, so that its key does not hold."""
        return self.coverage.uncharged_in(*self.devices)

    def with_sources(self, *sources: Source) -> "Task[K]":
        return replace(self, scheme=replace(self.scheme, sources=sources))

    def with_origin(self, **fields: Any) -> "Task[K]":
        return replace(self, origin=self.origin._replace(**fields))

    def with_protocols(self, *protocols: Protocol) -> "Task[K]":
        return self.with_origin(protocols=protocols)


@dataclass(frozen=True)
class Scheme(abc.ABC, Generic[B]):
    """A QKD scheme with its senders' sources: all that the path does differently for each.

    Attributes:
        coverage: The flaws that its joint bound takes.
        rules: The verifier's own account of it.
    """

    sources: tuple[Source, ...]

    coverage: ClassVar[Coverage]
    rules: ClassVar[Rules]

    @property
    def steady(self) -> tuple[Source, ...]:
        """The sources without jitter, which is a channel that Eve could apply herself."""
        return tuple(map(without_jitter, self.sources))

    @property
    @abc.abstractmethod
    def model(self) -> Model[B]:
        """The joint bound for the search, with the sources as that takes them."""

    @abc.abstractmethod
    def prove(self, task: Task[K]) -> K:
        """The best key that `path.prove` gives in this scheme."""

    @abc.abstractmethod
    def admit(self, task: Task[Any]) -> None:
        """Raises at once the InputError that `prove` would, before any search."""

    def check(self, task: Task[Any]) -> None:
        """Raises InputError for a table or a protocol that the scheme has no proof for."""

    @abc.abstractmethod
    def design_rate(self, task: Task[Rate], scenario: Scenario) -> Task[Rate]:
        """The task with nothing left open in its protocols, for the highest rate."""

    @abc.abstractmethod
    def design_block(self, task: Task[Length], scenario: Scenario) -> Task[Length]:
        """The task with nothing left open in its protocols, for the longest key."""

    @abc.abstractmethod
    def forecast(self, task: Task[Any], scenario: Scenario) -> Evidence:
        """The events that the link would give."""

    @abc.abstractmethod
    def measure(self, task: Task[Any], run: Run, data: Measurements) -> Evidence:
        """The events of a run, with warnings of what looks wrong in it."""

    @abc.abstractmethod
    def block_size(self, task: Task[Length], evidence: Evidence) -> BlockSize:
        """The size of a run's block, as stated or as far as its table shows it."""

    @abc.abstractmethod
    def simulate(self, task: Task[Any], bound: B) -> tuple[float, int | None]:
        """The gate, which raises CrossCheckError. It gives the tag's 1 - F and any Fock cutoff."""

    @abc.abstractmethod
    def sample(self, task: Task[Length], forecast: Evidence, draw: Draw) -> Measurements:
        """The forecast's table, with counts that are drawn from the simulated optics."""

    @abc.abstractmethod
    def single_photons(self, bound: B, memory: Memory) -> tuple[float, float]:
        """The tag's least yield and greatest error rate, for the reader. No key rests on them."""

    @abc.abstractmethod
    def component(self, bound: B, rates: Sequence[float]) -> Component:
        """The bound's choices and its tags' q for a certificate, without gammas and transfers."""

    def rates_in(self, component: Component, bound: B) -> list[float]:
        """A certificate's q for each of the bound's tags."""
        return component.phase_errors

    def certified(self, evidence: Evidence) -> tuple[Source, ...]:
        """The sources as a certificate describes them."""
        return self.sources

    def notes_on(self, evidence: Evidence) -> tuple[str, ...]:
        """What a key says of itself, beyond what every key does."""
        return ()

    def entries(self, evidence: Evidence) -> Mapping[str, Any]:
        """Any further entries of the certificate."""
        return {}

    def likely_causes(self, task: Task[Any], evidence: Evidence) -> list[str]:
        """What to say of events that no channel gives."""
        return [causes.noise(evidence)]

    def why_no_key(self, evidence: Evidence, bound: B, is_hopeless: bool) -> str:
        """A reason of the scheme's own, if any. If `is_hopeless`, no larger block would help."""
        return ""


class Estimator(abc.ABC, Generic[K]):
    """One bound. Making an instance searches for its multipliers, and evaluates it there.

    Attributes:
        secret, leak, clicks: The bits shown to be secret, those that error correction takes, and
            the clicks that carry them.
        choices: The cutoff and scales of the bound, if what fits depends on them.
        coverage, rules: Those of the bound, if it is not the scheme's joint bound.
    """

    method: ClassVar[str] = "tight"
    coverage: ClassVar[Coverage | None] = None
    rules: ClassVar[Rules | None] = None
    secret: float
    leak: float
    clicks: float
    choices: Choices | None = None

    def __init__(self, task: Task[K], evidence: Evidence) -> None:
        self.task, self.evidence, self.events = task, evidence, evidence.events

    @classmethod
    def admit(cls, task: Task[Any]) -> None:
        """Raises InputError for whatever this bound has no proof for."""
        task.coverage.check(*task.devices)
        task.scheme.check(task)

    @staticmethod
    @abc.abstractmethod
    def design(task: Task[K], scenario: Scenario) -> Task[K]:
        """The task with nothing left open in its protocols."""

    @classmethod
    def tight(cls) -> "type[Estimator[K]]":
        """The estimator of the same key that has a proof for an uncertain source."""
        return cls

    @abc.abstractmethod
    def certify(self) -> K:
        """The key, once the simulation has met the bound's states; else CrossCheckError."""

    def proof(
        self, key: float, witness: Witness, notes: Sequence[str], warnings: Sequence[str] = ()
    ) -> Proof:
        task, scheme, evidence = self.task, self.task.scheme, self.evidence
        uncharged = task.uncharged
        every_warning = (
            *not_holding(uncharged),
            *(text for one in task.sources for text in one.warnings),
            *evidence.measurements.warnings,
            *(text for one in task.sources for text in warnings_of(one, self.events.is_finite)),
            *evidence.warnings,
            *warnings,
        )
        return Proof(
            self.rules or scheme.rules,
            scheme.certified(evidence),
            evidence,
            task.link.error_correction,
            key,
            witness,
            qualified([*filter(None, notes), *scheme.notes_on(evidence)], uncharged),
            tuple(dict.fromkeys(filter(None, every_warning))),
            uncharged,
            scheme.entries(evidence),
        )
