"""The bound for MDI-QKD, at given multipliers. docs/mdi.md has the derivation.

It is the operator bound on the two senders' light together, with the fidelity linking the bases.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..analytic import overlaps, photons
from ..arrays import Array
from ..devices.events import KEY, TEST, Clicks, Event, Events
from ..devices.source import Source
from .dual import UNIT, Term
from .phase_error import entropy
from .states import Light, light_of
from .tags import Tag, tags_of


class Gain(NamedTuple):
    """One gain of the tag: that of these rows' `part`, from below (sign 1) or from above."""

    total: Clicks
    part: str
    sign: int

    def events(self, table: Events) -> list[Event]:
        return [getattr(row, self.part) for row in table.with_total(self.total)]


GAINS = {
    "key": Gain(KEY, "total", 1),
    "test": Gain(TEST, "total", 1),
    "wrong": Gain(TEST, "wrong", -1),
}


class Sender(NamedTuple):
    """One sender's light, and the tag of the signal."""

    source: Source
    light: Light
    tag: Tag
    order: int
    mu: float

    @classmethod
    def of(cls, source: Source, cutoff: int, order: int, mu: float) -> "Sender":
        light = light_of(source, cutoff)
        return cls(source, light, tags_of(light, order, math.inf)[-1], order, mu)

    @property
    def probability(self) -> float:
        """An upper bound on the tag's."""
        return self.tag.greatest_probability(self.light, (self.mu, self.mu))

    def weights(self) -> tuple[Array, float]:
        """Upper bounds on the tag's weight at each photon number, and beyond the cutoff."""
        ket, error = self.tag.ket((self.mu, self.mu))
        return (np.abs(ket) + error) ** 2 * (1 + 1e-12), self.light.state((self.mu, self.mu)).tail


def lost_overlap(source: Source, weights: Array, tail: float) -> float:
    """An upper bound on P (1 - F) for a tag with these photon weights.

    F is the overlap of purifications whose qubit bases are conjugate. One photon gives the paper's
    series. Any other number may take its overlap away, whatever phase each setting has.
    """
    blocks = overlaps.photon_overlaps(source, np.arange(len(weights)))
    losses = 1 + np.abs(blocks).sum(axis=(0, 1)) / math.sqrt(8)
    single = overlaps.from_distribution(source, np.ones(1, dtype=int), np.ones(1))
    losses[1] = single.series + single.error + 4 * UNIT * abs(source.split - 0.5)
    return float(weights @ losses + (1 + math.sqrt(2)) * tail) * (1 + 1e-12)


class PairSpace:
    """The photon numbers (n, m) of the two senders with n + m below the cutoff."""

    def __init__(self, alice: Light, bob: Light) -> None:
        self.lights, self.cutoff = (alice, bob), alice.cutoff
        total, self._first = np.tril_indices(self.cutoff)
        self._second = total - self._first
        self.labels = self._first % alice.period * bob.period + self._second % bob.period
        self.largest_block = int(np.bincount(self.labels).max())

    def product(self, first: Term, second: Term, mu: float) -> Term:
        """The tensor product. Its tail is at most that of a Poisson distribution of mean `mu`."""
        (a, a_error), (b, b_error) = (
            (term.centre[np.ix_(n, n)], term.rounding[np.ix_(n, n)])
            for term, n in ((first, self._first), (second, self._second))
        )
        a_size, b_size = np.abs(a), np.abs(b)
        rounding = a_error * (b_size + b_error) + a_size * (b_error + 4 * UNIT * b_size)
        return Term(
            a * b, None, rounding, float(photons.poisson_tail(mu, self.cutoff)) * (1 + 1e-9)
        )

    def state(self, mus: Sequence[float]) -> Term:
        first, second = (light.state((mu, mu)) for light, mu in zip(self.lights, mus, strict=True))
        return self.product(first, second, sum(mus))

    def tag(self, senders: Sequence[Sender]) -> Term:
        first, second = (one.tag.term(one.light, (one.mu, one.mu)) for one in senders)
        return self.product(first, second, sum(one.mu for one in senders))


def distance(senders: Sequence[Sender], losses: Sequence[float]) -> float:
    """h >= sqrt(2 P (1 - F_A F_B)), from each P (1 - F), as 1 - ab <= (1 - a) + (1 - b)."""
    first, second = (one.probability for one in senders)
    return math.sqrt(2 * (losses[0] * second + losses[1] * first)) * (1 + 1e-12)


def tag_clicks(gains: dict[str, float], h: float) -> tuple[float, float]:
    """t and z: the tag's least gain in the key basis, and the most of it with a phase error."""
    least = max(gains["key"], max(math.sqrt(gains.get("test", 0)) - h, 0) ** 2)
    return least * (1 - 1e-10), (math.sqrt(gains["wrong"]) + h) ** 2 * (1 + 1e-10)


def secret(gains: dict[str, float], h: float) -> float:
    """t [1 - H(z / t)], in bits for each pair of signal pulses."""
    least, wrong = tag_clicks(gains, h)
    return max(least * (1 - entropy(wrong / least) - 1e-13), 0.0) if least > 0 else 0.0
