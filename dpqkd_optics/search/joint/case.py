"""One set of statistics, as a problem for the joint bound."""

import math
from typing import Any, NamedTuple

import numpy as np

from ...arrays import Array
from ...bounds import dual, finite, phase_error
from ...bounds.common import Bound, Choices
from ...data.events import Events
from ..engine.data import Data
from ..engine.problems import Dual
from ..model import Model


class Case(NamedTuple):
    """Events to bound: their gains, or at a `t` above 0 their counts, in so many `pulses`.

    Attributes:
        cost, overhead: What the credit must pay for, in nats per pulse: error correction, and
            what a block costs whatever its size.
    """

    model: Model[Any]
    table: Events
    cost: float
    overhead: float = 0.0
    t: float = 0.0
    pulses: float = 1.0

    @classmethod
    def of_rate(cls, model: Model[Any], stated: Events, error_correction: float) -> "Case":
        table = stated.widened()
        return cls(model, table, phase_error.leak(table.signal, error_correction) * math.log(2))

    @classmethod
    def of_block(cls, model: Model[Any], table: Events, block: finite.Block, t: float) -> "Case":
        leak, fixed = block.leak(table) * math.log(2), block.overhead(table) * math.log(2)
        fixed = block.surprise(model.groups) / t + fixed
        return cls(model, table, leak / block.pulses, fixed / block.pulses, t, block.pulses)

    @property
    def clicks(self) -> float:
        """The clicks per pulse that carry key. Each can earn at most ln 2."""
        if self.t:
            return max(finite.sifted(self.table) / self.pulses, 1e-30)
        return max(self.table.signal.total.gain[1], 1e-6 * self.table.largest_gain)

    @property
    def nat(self) -> float:
        """What a nat of price takes from a block's credit."""
        return self.model.groups / (self.t * self.pulses)

    def has_the_rows_of(self, other: "Case") -> bool:
        """Whether its events are in the same order, at nearly the same intensities."""
        ours, theirs = ([mu for e in x.table.used for mu in e.mus] for x in (self, other))
        return len(ours) == len(theirs) and all(
            abs(a - b) <= 1e-3 * b for a, b in zip(ours, theirs, strict=True)
        )

    def is_near(self, table: Events) -> bool:
        """Whether this case's solution is a good start for those events."""
        ours, theirs = self.table.signal.total, table.signal.total
        has_near_gain = math.isclose(ours.gain[1], theirs.gain[1], rel_tol=0.2)
        return math.isclose(ours.mu, theirs.mu, rel_tol=0.03) and has_near_gain

    def units(self, bound: Bound) -> Array:
        """How each multiplier goes with the protocol: a decoy's and the vacuum's as 1 / nu."""
        events = [*bound.events, *(one.event for one in bound.transfers)]
        found = np.array([events[0].pulses / e.pulses if self.t else 1.0 for e in events])
        for mus in np.array([e.mus for e in events]).T:
            weakest = mus[mus > 0].min()
            found *= np.where(mus <= weakest, mus[0] / weakest, 1)
        return found

    def pose(self, chosen: Choices) -> tuple[Bound, Dual]:
        bound = self.model.bound(self.table, chosen)
        operators, ceiling = bound.searched(), math.inf if self.t else self.clicks
        data = self._data(bound, operators)
        return bound, Dual(operators, data, self.clicks, pairs=bound.pairs, ceiling=ceiling)

    def _data(self, bound: Bound, operators: dual.Operators) -> Data:
        """This case's gains or counts, for the events and transfers of a bound like its own."""
        events = self.table.used
        if not self.t:
            data = Data.of_gains(dual.ends_of(events), operators)
            return data.with_transfers([1.0] * len(bound.transfers), operators)
        pulses = {event.line: event.pulses for event in events}
        data = Data.of_counts(events, self.pulses, self.t, operators, bound.choices.gain_scale)
        shares = [pulses[one.event.line] / self.pulses for one in bound.transfers]
        return data.with_transfers(shares, operators)

    def pose_like(self, bound: Bound, problem: Dual) -> Dual:
        """The problem at a similar case's choices, and its operators if only the counts differ."""
        ours, theirs = ([(e.spans, e.clicks) for e in x] for x in (self.table.used, bound.events))
        if ours != theirs:
            return self.pose(bound.choices)[1]
        return problem.with_data(self._data(bound, problem.operators), self.clicks)
