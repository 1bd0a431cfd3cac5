"""The length of a finite key, at given weights. docs/finite-key.md has the derivation."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from .dual import UNIT
from .joint import JointBound
from .observed import CLICKS, Event, Observed
from .phase_error import entropy
from .states import Span
from .tags import LARGEST_ORDER, TRADE_OFFS

# The grids for choices made after a run: steps for each factor of 2, the first step, and how many.
T_GRID, Q1_GRID, Q0_GRID = (4, 0, 128), (8, 8, 256), (1, 1, 32)
_WEIGHT_VALUES = 17921  # 0, and 256 values an octave of either sign from 2^-30 on
_TAG_VALUES = LARGEST_ORDER * len(TRADE_OFFS) * 4  # the 4: each weight may be a step below its rule


class Tally(NamedTuple):
    """A block's counts.

    Attributes:
        observed: The gains, of which the bound itself takes only the intensities.
        rows: [sent, detected or errors, row], with NaN for an unknown number of errors.
        keyed: The rows that carry key: those of the key basis whose errors are known.
        doubt: For each row, how many fewer its errors may be, if they come from a printed rate.
    """

    observed: Observed
    events: list[Event]
    rows: Array
    keyed: tuple[int, ...]
    doubt: Array

    @classmethod
    def of(
        cls,
        intensities: Array,
        spans: Sequence[Span],
        bases: Sequence[str],
        sent: Array,
        detected: Array,
        errors: Array,
        doubt: Array | None = None,
    ) -> "Tally":
        ends = np.array([detected, detected - errors, errors])[:, None] / sent * np.ones((2, 1))
        observed = Observed.of(intensities, ends, spans, bases)
        keyed = tuple(
            i for i, basis in enumerate(bases) if basis == "key" and not math.isnan(errors[i])
        )
        return cls(
            observed,
            observed.events(exclusive=True),
            np.array([sent, detected, errors]),
            keyed,
            0 * sent if doubt is None else doubt,
        )

    def by_event(self, events: Sequence[Event] | None = None) -> tuple[Array, Array]:
        """The pulses that could cause each event, and its count."""
        sent, detected, errors = self.rows
        rows, kinds = np.array([(e.row, CLICKS.index(e.clicks)) for e in events or self.events]).T
        return sent[rows], np.array([detected, detected - errors, errors])[kinds, rows]

    def shortfall(self, logs: Array, events: Sequence[Event]) -> float:
        """How much less sum_e n_e ln theta_e may be, if some wrong clicks were really right."""
        signs = {"total": 0, "right": -1, "wrong": 1}
        slopes = np.bincount(
            [e.row for e in events], [signs[e.clicks] for e in events] * logs, len(self.doubt)
        )
        return float(np.maximum(slopes, 0) @ self.doubt) * (1 + 1e-12)

    @property
    def sifted(self) -> float:
        return float(self.rows[1, list(self.keyed)].sum())

    @property
    def qber(self) -> float:
        """That of the sifted bits. The vacuum's is 1/2."""
        _, detected, errors = self.rows
        errors = np.where(self.observed.intensities == 0, detected / 2, errors)
        return float(errors[list(self.keyed)].sum()) / self.sifted if self.sifted else 0.0

    def forecast_leak(self, error_correction: float) -> float:
        """f (sifted) H(QBER), in bits."""
        return error_correction * self.sifted * entropy(self.qber)


class Security(NamedTuple):
    """The chances that the key is not secret, and that Alice's and Bob's differ."""

    secrecy: float
    correctness: float

    @property
    def surprise(self) -> float:
        """L in nats, such that 2 exp(-L / 2) is 99% of the secrecy."""
        return 2 * math.log(2 / (0.99 * self.secrecy))

    def overhead(self, tally: Tally, of_a_run: bool) -> float:
        """The bits for hashing, for comparing the keys, and for the size of the leak.

        Hashing takes the last 1% of the secrecy. A run's certificate also shows each row's errors.
        """
        shown = np.log2(tally.rows[1, list(tally.keyed)] + 1).sum() if of_a_run else 0.0
        hashes = 2 * math.log2(50 / self.secrecy) + math.log2(2 / self.correctness)
        return hashes + math.log2(tally.sifted + 1) + float(shown)


class Weights(NamedTuple):
    """ln theta for each event, t, and q for each tag."""

    logs: Array
    t: float
    phase_errors: Sequence[float]


class Budget(NamedTuple):
    """Where the sifted bits go. The key is the credit less the three charges."""

    sifted: float
    credit: float
    statistical: float
    leak: float
    overhead: float

    @property
    def is_possible(self) -> bool:
        """A click earns at most one bit, so a proof of more shows that the counts are false."""
        return self.credit - self.statistical <= self.sifted

    @property
    def secret(self) -> float:
        """The credit, of which chance may have carried a part past the sifted bits."""
        return min(self.credit, self.sifted)

    @property
    def length(self) -> int:
        charges = (self.statistical + self.leak + self.overhead) * (1 + 1e-12)
        return math.floor(max(self.secret - charges, 0))


def price_of_choice(events: int, fixed_tags: bool) -> float:
    """What L gains when the weights are chosen after the run: the log of their number."""
    grids = T_GRID[2] * Q1_GRID[2] * Q0_GRID[2] * (1 if fixed_tags else _TAG_VALUES)
    return math.log(grids) + events * math.log(_WEIGHT_VALUES)


def nearest_on(grid: tuple[int, int, int], value: float) -> float:
    steps, first, count = grid
    return float(
        2.0 ** (-min(max(round(-steps * math.log2(value)), first), first + count - 1) / steps)
    )


def weight_below(log: float) -> float:
    """The greatest ln theta of the grid that is no greater, or else the least."""
    if abs(log) < 2.0**-30:
        return 0.0 if log >= 0 else -(2.0**-30)
    mantissa, exponent = math.frexp(min(max(log, -16), 16))
    return math.ldexp(math.floor(512 * mantissa), exponent - 9)


def log_likelihood(bound: JointBound, sent: Array, counts: Array, weights: Weights) -> float:
    """sum_e n_e ln theta_e - c, rounded down."""
    logs, owners = weights.logs, [event for event, _ in bound.pairs]
    factors = np.expm1(-weights.t * bound.credits(weights.phase_errors))
    tags = (sent * np.exp(logs))[owners, None] * factors
    terms = counts * logs
    total = math.fsum(terms) - 8 * UNIT * float(np.abs(terms).sum())
    return total - bound.operators.charge(np.concatenate((sent * np.expm1(logs), tags.ravel())))


def budget(
    bound: JointBound,
    tally: Tally,
    weights: Weights,
    security: Security,
    price: float,
    leak: float,
    of_a_run: bool,
) -> Budget:
    """`price` is 0 if all the choices were fixed before the run."""
    bits = weights.t * math.log(2)
    credit = log_likelihood(bound, *tally.by_event(), weights)
    credit = (credit - tally.shortfall(weights.logs, tally.events)) / bits
    statistical = (security.surprise + price) / bits
    return Budget(
        tally.sifted,
        credit - 1e-10 * abs(credit),
        statistical,
        leak,
        security.overhead(tally, of_a_run),
    )
