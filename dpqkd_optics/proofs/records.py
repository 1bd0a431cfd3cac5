"""Where a key's events come from, and what the path gives."""

import enum
from dataclasses import dataclass
from typing import NamedTuple, TypeVar

from ..bounds.finite import Block, Budget
from ..certificates.proof import Proof
from ..data.bases import OnTie
from ..data.measurements import Measurements
from ..devices.channel import Channel
from ..devices.protocol import Protocol
from ..files.runs import Unreadable


class Basis(enum.Enum):
    """Which bases make key."""

    ONE, BOTH, FIRST, SECOND = range(4)


class Scenario(NamedTuple):
    """Events to forecast: one length of the link, and each sender's protocol."""

    channel: Channel
    protocols: tuple[Protocol, ...]
    relay_position: float = 0.5


class Run(NamedTuple):
    """Events that were measured.

    Attributes:
        mus: Each sender's signal, by default the strongest.
        earlier: The blocks before it, the latest first. The first that fits is its plan.
        usual_pulses: Those of the system's blocks, for a table that does not show its own.
        on_tie: What to do if its two bases have no roles in their names and are sent equally often.
    """

    measurements: Measurements | Unreadable
    key_basis: str | None = None
    mus: tuple[float | None, ...] = (None,)
    failure_probability: float | None = None
    earlier: tuple[Measurements, ...] = ()
    usual_pulses: float | None = None
    on_tie: OnTie = "ask"


class BlockSize(NamedTuple):
    """A block's pulses, whether they and the chances of the bases are known, and any remarks."""

    pulses: float
    is_known: bool = True
    are_bases_known: bool = True
    note: str = ""
    warning: str = ""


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
    """A finite key. `pulses_needed` is roughly the least block with key, if this has none.

    It is NaN where a larger block would give key, but this one's size is not known.
    """

    block: Block
    budget: Budget
    phase_error: float
    infidelity: float
    pulses_needed: float | None
    size: BlockSize


K = TypeVar("K", bound=Key)
