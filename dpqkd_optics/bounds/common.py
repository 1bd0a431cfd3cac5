"""What the joint bound is in every scheme: terms, their charge, and the credit."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from ..arrays import Array
from ..data.events import Clicks, Event, Events
from ..devices.source import Source
from . import dual

# A term's line, and its event's clicks, or its tag's photons and whether it is a missed round, or
# the name of a transfer.
TermName: TypeAlias = tuple[int, Clicks | tuple[int, bool] | str]
FIRST_CORNERS = 0b0101, 0b1010  # of an uncertain PM2: they tilt one basis against the other


class Choices(NamedTuple):
    """What the bound leaves free, apart from its multipliers. Any values are valid.

    Attributes:
        scales: The v of `dual.Operators`, one for each photon number below the cutoff.
        gain_scale: See there.
        order, trade_off: K and the share of weight, for `tags_of`. K = 0 is no tag at all.
        gammas: For a leaky source, those of any terms. The others' follow from their gains.
        yields: Roughly each tag's yields of guessed and of missed rounds, for those gains.
        corners: Those of an uncertain PM2 at which a search looks. The bound takes all.
        own: The record of any further choices that the scheme has.
    """

    scales: Array
    gain_scale: float
    order: int = 0
    trade_off: float = math.inf
    gammas: Mapping[TermName, float] = {}
    yields: tuple[tuple[float, float], ...] = ((0.0, 0.0),) * 2
    corners: tuple[int, ...] = FIRST_CORNERS
    own: Any = None

    @property
    def cutoff(self) -> int:
        return len(self.scales)


class Transfer(NamedTuple):
    """A term that leaves M as it is, or raises it, whatever its coefficient. So that is free.

    It is counted in the pulses of an `event`.
    """

    event: Event
    name: str


class Bound:
    """The operator of each event and transfer, then of a guessed and a missed round for each pair.

    A pair is an event that carries key and the place of a tag. By default the events are those that
    the table has for this bound.

    Attributes:
        operators: With an uncertain PM2 they have only the chosen corners, and prove nothing.
        moved: The squared norm by which side channels may move a ket.
        gammas: Those of the terms that have their own.
    """

    operators: dual.Operators
    moved: float

    def __init__(
        self, sources: Sequence[Source], table: Events, choices: Choices, events: Sequence[Event]
    ) -> None:
        self.sources, self.table, self.choices = sources, table, choices
        self.events, self.gammas = events or table.used, dict[TermName, float]()
        self.transfers: list[Transfer] = []
        self.pairs: list[tuple[int, int]] = []

    @property
    def whole(self) -> dual.Operators:
        """The operators with every corner of an uncertain PM2."""
        return self.operators

    def charge(self, coefficients: Array) -> float:
        """An upper bound on c."""
        return self.whole.charge(coefficients)

    def _greatest_gain(self, event: Event) -> float:
        """Roughly what the model's states can have, if the true ones give the event's."""
        gain = event.count / event.pulses if self.table.is_finite else event.gain[1]
        return (math.sqrt(gain) + math.sqrt(self.moved)) ** 2

    def _leaky(self, term: dual.Term, name: TermName, gain: float) -> dual.Term:
        if not self.moved:
            return term
        term = term._replace(moved=self.moved)
        self.gammas[name] = self.choices.gammas.get(name) or dual.gamma_for(term.rest, gain)
        return term._replace(gamma=self.gammas[name])

    def searched(self) -> dual.Operators:
        """The operators as a search takes them. Counts have no simple toll for a large gamma."""
        is_large = self.moved and self.table.is_finite
        count = len(self.events) + len(self.transfers)
        return self.operators.unfolded(count) if is_large else self.operators

    @property
    def settled(self) -> Choices:
        """The choices with nothing left to the gains. Multipliers suit only their own gammas."""
        return self.choices._replace(gammas=self.gammas)

    def credits(self, phase_errors: Sequence[float]) -> Array:
        """[pair, guessed or missed] in nats, rounded down, given each tag's q."""
        q = np.array([phase_errors[tag] for _, tag in self.pairs])
        exact = np.stack((np.log1p(1 - 2 * q), np.log(2 * q)), axis=1)
        return np.asarray(exact - 4 * dual.UNIT * np.abs(exact))

    def secret(self, y: Array, phase_errors: Sequence[float]) -> float:
        """The secret bits per signal pulse before error correction. y has the transfers too."""
        y, transfers = np.split(y, [len(self.events)])
        others = np.concatenate((transfers, -self.credits(phase_errors).ravel()))
        nats = dual.interval_bound(self, y, dual.ends_of(self.events), others)
        return max(nats, 0.0) / math.log(2) * (1 - 1e-10)
