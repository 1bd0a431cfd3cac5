"""The two senders of MDI-QKD, where the joint bound's search takes one."""

from collections.abc import Sequence
from typing import NamedTuple, TypeAlias

from .source import Source

# The further flaws for which MDI-QKD has a proof.
PROVEN = (
    "encoding",
    "phase_weights",
    "secret_jitter",
    "visibility",
    "randomness",
    "leakage",
    "memory",
)


class Pair(NamedTuple):
    alice: Source
    bob: Source

    @property
    def groups(self) -> int:
        """Pairs of pulses that are this far apart can be made independent."""
        return max(self.alice.groups, self.bob.groups)

    @property
    def unproven(self) -> list[str]:
        """What the bound has no proof for, in words."""
        flaws = (self.alice.further_flaws | self.bob.further_flaws).items()
        three = ["three states (--states)"] * (min(one.states for one in self) < 4)
        return three + [words for name, words in flaws if name not in PROVEN]


Senders: TypeAlias = Source | Pair


def senders_of(sources: Sequence[Source]) -> Senders:
    return Pair(*sources) if len(sources) > 1 else sources[0]


def each(senders: Senders) -> tuple[Source, ...]:
    return senders if isinstance(senders, Pair) else (senders,)
