"""What the search for the joint bound's multipliers must know of a scheme."""

import abc
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, Generic, TypeVar

from ..arrays import Array
from ..bounds.common import Bound, Choices
from ..data.events import Event, Events
from ..devices.modulators import is_leaky
from ..devices.source import Source

B = TypeVar("B", bound=Bound)


def is_uncertain(source: Source, table: Events) -> bool:
    """Whether the source's states in these events are known only to within bounds."""
    has_bounds = source.phase_uncertainty or source.encoding_uncertainty or is_leaky(source)
    return bool(has_bounds) or not table.has_exact_intensities


@dataclass(frozen=True)
class Model(abc.ABC, Generic[B]):
    """A scheme's joint bound for these sources, with first guesses at what it leaves free.

    Attributes:
        title: What messages call the scheme.
        idle: The choices to take where there are no clicks to search on.
        last_refinement: How much more accurately than its cutoff a rate's last solve is made.
    """

    sources: tuple[Source, ...]

    title: ClassVar[str]
    idle: ClassVar[Choices]
    last_refinement: ClassVar[float] = 5

    @property
    def groups(self) -> int:
        """g: rounds that are this far apart can be made independent."""
        return max(source.groups for source in self.sources)

    def is_uncertain(self, table: Events) -> bool:
        return any(is_uncertain(source, table) for source in self.sources)

    def is_checked_at_its_own(self, table: Events) -> bool:
        """Whether the events that fit a channel depend on the bound's cutoff and scales."""
        return True

    @abc.abstractmethod
    def bound(
        self, table: Events, choices: Choices, events: Sequence[Event] = (), copies: int = 1
    ) -> B:
        """The operators of the table's events, or of these, each standing for so many copies."""

    @abc.abstractmethod
    def untagged(self, table: Events, accuracy: float) -> Choices:
        """A cutoff that costs about `accuracy` times the largest gain, and scales to start from."""

    @abc.abstractmethod
    def tagged(self, table: Events, base: Choices) -> dict[int, Choices]:
        """`base` with each K that is worth a try, the most promising first."""

    @abc.abstractmethod
    def for_attack(self, bound: B, gains: Array, phase_errors: Sequence[float]) -> Choices | None:
        """The bound's choices with the tags' yields, from which gammas follow, if those matter.

        `gains` are those of the guessed and the missed rounds of each pair.
        """

    def rival(self, bound: B) -> Choices | None:
        """Other choices, too near the bound's in worth for a rough solution to decide."""
        return None

    def rules_out(self, table: Events) -> bool:
        """Whether the events are impossible for a reason that the operators do not show."""
        return False

    @abc.abstractmethod
    def paired_totals(self, table: Events) -> list[Event]:
        """The events that count two outcomes together, whose operators add up to at most 1."""

    @abc.abstractmethod
    def price(self, table: Events) -> float:
        """The nats for choosing the tags after a run, and for any choice of the scheme's own."""

    def differs_from(self, planned: Sequence[Source]) -> str | None:
        """How the states of a plan's sources differ from these, if they are given outright."""
        return None

    def own_choices(self, stored: Any) -> Any:
        """`Choices.own`, from what a certificate has stored of it."""
        return None
