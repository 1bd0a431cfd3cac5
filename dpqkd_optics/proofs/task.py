"""What goes into the path, and what comes out."""

import abc
import enum
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar, Generic, NamedTuple, TypeVar

from ..bounds.common import Choices
from ..bounds.finite import Block, Budget
from ..certificates.assumptions import warnings_of
from ..certificates.bb84 import BB84
from ..certificates.cao2015 import CAO2015
from ..certificates.mdi import MDI
from ..certificates.proof import Proof, Witness
from ..data.evidence import Evidence
from ..data.measurements import Measurements
from ..devices.channel import Channel
from ..devices.link import Link
from ..devices.modulators import without_jitter
from ..devices.pair import Senders, senders_of
from ..devices.protocol import Protocol
from ..devices.receiver import IDEAL, Receiver
from ..devices.reference import signal_alone
from ..devices.source import Source
from ..devices.timing import UNTIMED, Timing
from ..files.runs import Unreadable
from ..results import KNOWN_PHASE
from ..search.joint.weights import Start
from .chain import Chain, Memory
from .plans import Plan


class Basis(enum.Enum):
    """Which bases make key."""

    ONE, BOTH, FIRST, SECOND = range(4)


class Scenario(NamedTuple):
    """Events to forecast: one length of a link, and each sender's protocol."""

    link: Link
    channel: Channel
    protocols: tuple[Protocol, ...]
    relay_position: float = 0.5


class Run(NamedTuple):
    """Events that were measured. `mus` name each sender's signal, by default the strongest.

    `earlier` are the blocks before it, the latest first, of which the first that fits is its plan.
    """

    measurements: Measurements | Unreadable
    key_basis: str | None = None
    mus: tuple[float | None, ...] = (None,)
    failure_probability: float | None = None
    earlier: tuple[Measurements, ...] = ()


@dataclass(frozen=True)
class Key:
    """What the path gives."""

    proof: Proof


@dataclass(frozen=True)
class Rate(Key):
    """An asymptotic key. The other figures describe tag 1, and the key does not rest on them."""

    gap: float
    least_yield: float
    error_rate: float
    phase_error: float
    infidelity: float
    cutoff: int | None


@dataclass(frozen=True)
class Length(Key):
    """A finite key. `pulses_needed` is roughly the least block with key, if this has none."""

    block: Block
    budget: Budget
    phase_error: float
    infidelity: float
    pulses_needed: float | None
    pulses_known: bool
    bases_known: bool


K = TypeVar("K", bound=Key)


@dataclass(frozen=True)
class Task(Generic[K]):
    """One key to prove.

    Attributes:
        sources: Alice's, and in MDI-QKD Bob's too.
        cutoff: That of the simulation.
        block: For a finite key. It has 0 pulses if a run does not state them.
        plans: The certificates of a file, of which one must fit the run.
        basis: BOTH for a key from each basis. Each is then proven as a task of its own, FIRST and
            SECOND, of which the second has its devices and events with the bases swapped.
        other_leak: What was disclosed of the second basis's bits, if not the same as of the first.
        start: Where the design of a link's protocol left the search for the multipliers.
        known_phase: Whether Eve is given each pulse's phase, so that the reference plays no part.
        timing: The block's clock rate and duration, as far as they were given.
        seed: If a link's counts are also to be sampled.
        chain: What a sweep's points before this one have left.
        with_yields: Whether a rate comes with the bounds on one photon, which it does not need.
    """

    estimator: "type[Estimator[K]]"
    sources: tuple[Source, ...]
    origin: Scenario | Run
    error_correction: float
    cutoff: int | None = None
    block: Block | None = None
    plans: tuple[Plan, ...] = ()
    receiver: Receiver = IDEAL
    basis: Basis = Basis.ONE
    other_leak: float | None = None
    start: Start | None = None
    known_phase: bool = False
    timing: Timing = UNTIMED
    seed: int | None = None
    chain: Chain | None = field(default=None, compare=False)
    with_yields: bool = True

    def memory(self) -> Memory:
        """The chain's for this task's curve, or an empty one."""
        if self.chain is None:
            return Memory()
        return self.chain.setdefault((self.sources, self.basis, self.known_phase), Memory())

    @property
    def steady(self) -> tuple[Source, ...]:
        """The sources without jitter, which is a channel that Eve could apply herself."""
        return tuple(map(without_jitter, self.sources))

    @property
    def bounded(self) -> tuple[Source, ...]:
        """The sources as the bounds take them."""
        return tuple(map(signal_alone, self.sources)) if self.known_phase else self.steady

    @property
    def senders(self) -> Senders:
        return senders_of(self.bounded)

    def with_protocols(self, *protocols: Protocol) -> "Task[K]":
        assert isinstance(self.origin, Scenario)
        return replace(self, origin=self.origin._replace(protocols=protocols))

    @property
    def place(self) -> Channel | Measurements | Unreadable:
        """What has this task's distance and loss."""
        origin = self.origin
        return origin.channel if isinstance(origin, Scenario) else origin.measurements


class Estimator(abc.ABC, Generic[K]):
    """One bound. Making an instance searches for its multipliers, and evaluates it there.

    Attributes:
        secret, leak, clicks: The bits shown to be secret, those that error correction takes, and
            the clicks that carry them.
        choices: The cutoff and scales of the bound, if what fits depends on them.
    """

    method: ClassVar[str] = "tight"
    secret: float
    leak: float
    clicks: float
    choices: Choices | None = None

    def __init__(self, task: Task[K], evidence: Evidence) -> None:
        self.task, self.evidence, self.events = task, evidence, evidence.events

    @staticmethod
    def admit(task: Task[Any]) -> None:
        """Raises InputError for whatever this bound has no proof for."""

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
        sources, evidence, f = self.task.sources, self.evidence, self.task.error_correction
        read = [
            *(text for one in sources for text in one.warnings),
            *evidence.measurements.warnings,
            *(text for one in sources for text in warnings_of(one, self.events.is_finite)),
        ]
        notes = [*notes, KNOWN_PHASE * self.task.known_phase]
        doubts = dict.fromkeys(filter(None, (*read, *evidence.warnings, *warnings)))
        rules = CAO2015 if self.method == "cao2015" else MDI if len(sources) > 1 else BB84
        return Proof(
            rules, sources, evidence, f, key, witness, tuple(filter(None, notes)), tuple(doubts)
        )
