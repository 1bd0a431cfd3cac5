"""The two senders of MDI-QKD: each one's tag, how far its bases are apart, and their product."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...analytic import overlaps, photons
from ...arrays import Array
from ...bounds.dual import UNIT, Term
from ...bounds.states import Light, light_of
from ...bounds.tags import Tag, tags_of
from ...data.events import Span
from ...devices.source import Source


class Sender(NamedTuple):
    """One sender's light, and the tag of the signal, whose intensity lies in the `span`."""

    source: Source
    light: Light
    tag: Tag
    span: Span

    @classmethod
    def of(cls, source: Source, cutoff: int, order: int, span: Span) -> "Sender | None":
        """The sender with its tag for K = `order`, or None if that K gives no tag."""
        light = light_of(source, cutoff)
        tags = tags_of(light, order, math.inf)
        return cls(source, light, tags[-1], span) if tags else None

    @property
    def probability(self) -> float:
        """An upper bound on the tag's probability P."""
        return self.tag.greatest_probability(self.light, self.span)

    @property
    def lost(self) -> float:
        """An upper bound on the tag's P (1 - F)."""
        ket, error = self.tag.ket(self.span)
        weights = (np.abs(ket) + error) ** 2 * (1 + 1e-12)
        return lost_overlap(self.source, weights, self.light.state(self.span).tail)


def lost_overlap(source: Source, weights: Array, tail: float) -> float:
    """An upper bound on P (1 - F) for a tag with these photon weights.

    F is the overlap of purifications whose qubit bases are conjugate. One photon gives the paper's
    series. Any other number may take its overlap away, whatever phase each setting has.
    """
    blocks = overlaps.photon_overlaps(source, np.arange(len(weights)))
    losses = 1 + np.abs(blocks).sum(axis=(0, 1)) / math.sqrt(8)
    single = overlaps.from_distribution(source, np.ones(1, dtype=int), np.ones(1))
    losses[1] = single.series + single.error + 4 * UNIT * abs(source.split_out - 0.5)
    return float(weights @ losses + (1 + math.sqrt(2)) * tail) * (1 + 1e-12)


def distance(senders: Sequence[Sender]) -> float:
    """h >= sqrt(2 P (1 - F_A F_B)), as 1 - ab <= (1 - a) + (1 - b)."""
    alice, bob = senders
    lost = alice.lost * bob.probability + bob.lost * alice.probability
    return math.sqrt(2 * lost) * (1 + 1e-12)


def pair_count(cutoff: int) -> int:
    """The pairs of photon numbers with a sum below the cutoff."""
    return cutoff * (cutoff + 1) // 2


class PairSpace:
    """The pairs (n, m) of photon numbers below the cutoff, by their sum and then by n."""

    def __init__(self, sources: Sequence[Source], count: int) -> None:
        self.cutoff = math.isqrt(2 * count)
        self.lights = alice, bob = [light_of(one, self.cutoff) for one in sources]
        total, first = np.tril_indices(self.cutoff)
        self.photons = first, total - first
        self._places = [n[:, None] * self.cutoff + n for n in self.photons]
        self.labels = first % alice.period * bob.period + (total - first) % bob.period
        self.largest_block = int(np.bincount(self.labels).max())
        self._states: dict[tuple[Span, ...], Term] = {}

    def _product(self, terms: Sequence[Term], spans: Sequence[Span]) -> Term:
        """The tensor product. Its tail is at most that of both lasers' photons together."""
        (a, a_error), (b, b_error) = (
            (term.centre.take(own), term.rounding.take(own))
            for term, own in zip(terms, self._places, strict=True)
        )
        a_size, b_size, uncertainty = np.abs(a), np.abs(b), None
        if any(term.uncertainty is not None for term in terms):
            a_width, b_width = (
                0 if term.uncertainty is None else term.uncertainty.take(own)
                for term, own in zip(terms, self._places, strict=True)
            )
            uncertainty = (a_width * (b_size + b_width) + a_size * b_width) * (1 + 8 * UNIT)
            a_size, b_size = a_size + a_width, b_size + b_width
        rounding = a_error * (b_size + b_error) + a_size * (b_error + 8 * UNIT * b_size)
        tail = float(photons.poisson_tail(sum(high for _, high in spans), self.cutoff))
        return Term(a * b, uncertainty, rounding, tail * (1 + 1e-9))

    def state(self, spans: Sequence[Span]) -> Term:
        """The product of both senders' states, kept because several events share one."""
        if (own := tuple(spans)) not in self._states:
            states = [light.state(span) for light, span in zip(self.lights, own, strict=True)]
            self._states[own] = self._product(states, own)
        return self._states[own]

    def tag(self, senders: Sequence[Sender]) -> Term:
        terms = [one.tag.term(one.light, one.span) for one in senders]
        return self._product(terms, [one.span for one in senders])
