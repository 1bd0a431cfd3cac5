"""The length of a finite key, at given weights. docs/proofs/finite-key.md has the derivation."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..data.events import Event, Events
from .common import Bound
from .dual import UNIT
from .phase_error import entropy

LARGEST_T = 0.5  # beyond it the bound on hashing does not hold


def sifted(table: Events) -> float:
    """The clicks that carry key."""
    return math.fsum(row.total.count for row in table.keyed)


def qber(table: Events) -> float:
    """The error rate of the sifted bits. The vacuum's is 1/2."""
    errors = (x.wrong.count if x.total.mu else x.total.count / 2 for x in table.keyed)
    return math.fsum(errors) / (sifted(table) or 1)


def shortfall(events: Sequence[Event], logs: Array) -> float:
    """How much less sum_e n_e ln theta_e may be, if some wrong clicks were really right."""
    slopes = np.bincount([e.line for e in events], [-e.rounding for e in events] * logs)
    return float(np.maximum(slopes, 0).sum()) * (1 + 1e-12)


class Block(NamedTuple):
    """What a block's key must pay for.

    Attributes:
        secrecy, correctness: The chances that the key is not secret, and that the two differ.
        leaked_bits: None for the forecast f (sifted) H(QBER).
        price: The cost of weights which are chosen after the run, in nats.
    """

    pulses: float
    secrecy: float
    correctness: float
    error_correction: float
    leaked_bits: float | None = None
    price: float = 0.0
    is_forecast: bool = True

    def surprise(self, groups: int) -> float:
        """L, in nats. Each group of independent pulses pays it."""
        return groups * (self.price - math.log(self.secrecy))

    def leak(self, table: Events) -> float:
        if self.leaked_bits is not None:
            return self.leaked_bits
        return self.error_correction * sifted(table) * entropy(qber(table))

    def overhead(self, table: Events) -> float:
        """The bits for comparing the keys, and for the size of the leak.

        A run's certificate also shows each row's errors.
        """
        error_counts = sum(
            math.log2(x.total.count + 1) for x in table.keyed if not self.is_forecast
        )
        return math.log2(2 / self.correctness) + math.log2(sifted(table) + 1) + error_counts


class Weights(NamedTuple):
    """ln theta for each event, t, and q for each tag. A transfer's coefficient is per pulse."""

    logs: Array
    t: float
    phase_errors: Sequence[float]
    transfers: Sequence[float] = ()


class Budget(NamedTuple):
    """Where the sifted bits go. The key is the credit less the three charges."""

    sifted: float
    credit: float
    statistical: float
    leak: float
    overhead: float

    @property
    def secret(self) -> float:
        """The credit, of which chance may have carried a part past the sifted bits."""
        return min(self.credit, self.sifted)

    @property
    def length(self) -> int:
        charges = (self.statistical + self.leak + self.overhead) * (1 + 1e-12)
        return math.floor(max(self.secret - charges, 0))


def coefficients(bound: Bound, weights: Weights) -> Array:
    """The coefficient in M of each of the bound's terms."""
    sent, logs = np.array([event.pulses for event in bound.events]), weights.logs
    factors = np.expm1(-weights.t * bound.credits(weights.phase_errors))
    tags = (sent * np.exp(logs))[[event for event, _ in bound.pairs], None] * factors
    moved = [
        one.event.pulses * x for one, x in zip(bound.transfers, weights.transfers, strict=True)
    ]
    return np.concatenate((sent * np.expm1(logs), moved, tags.ravel()))


def log_likelihood(bound: Bound, weights: Weights) -> float:
    """sum_e n_e ln theta_e - c, rounded down, for the worst counts that rounded rates allow."""
    terms = np.array([event.count for event in bound.events]) * weights.logs
    total = math.fsum(terms) - 8 * UNIT * float(np.abs(terms).sum())
    total -= shortfall(bound.events, weights.logs)
    return total - bound.charge(coefficients(bound, weights))


def budget(bound: Bound, weights: Weights, block: Block) -> Budget:
    assert weights.t <= LARGEST_T
    table, bits = bound.table, weights.t * math.log(2)
    credit = log_likelihood(bound, weights) / bits
    statistical = block.surprise(max(one.groups for one in bound.sources)) / bits
    charges = statistical, block.leak(table), block.overhead(table)
    return Budget(sifted(table), credit - 1e-10 * abs(credit), *charges)
