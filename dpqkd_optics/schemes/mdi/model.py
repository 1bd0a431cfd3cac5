"""MDI-QKD for the search: its bound, and first guesses at what that leaves free."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from ... import checks
from ...analytic import photons
from ...arrays import Array
from ...bounds import price, tags
from ...bounds.common import Choices
from ...bounds.phase_error import entropy
from ...data.events import KEY, Event, Events, Span
from ...devices.modulators import period, rank
from ...devices.source import Source
from ...errors import InputError
from ...search.model import Model
from .consistency import has_bits_without_light
from .operators import PairBound, PairChoices
from .senders import PairSpace, Sender, pair_count

_LEAST_GAIN = 1e-22


class MdiModel(Model[PairBound]):
    title = "MDI-QKD"
    idle = Choices(np.ones(pair_count(4)), 1.0, 1, own=PairChoices((1, 1)))
    last_refinement = 50  # its key is a smaller difference of large terms

    def bound(
        self, table: Events, choices: Choices, events: Sequence[Event] = (), copies: int = 1
    ) -> PairBound:
        return PairBound(self.sources, table, choices, events, copies)

    def untagged(self, table: Events, accuracy: float) -> Choices:
        pair = self.sources
        cutoff, signal = cutoff_for(pair, table, accuracy), table.signal.total
        gain = max(signal.gain[1], _LEAST_GAIN)
        orders = tuple(map(_order, pair, [cutoff] * 2, signal.spans, [gain] * 2))
        single = gain / max(math.prod(high for _, high in signal.spans), gain)
        scales = np.ones(pair_count(cutoff))
        if self.is_uncertain(table):
            scales = _yield_roots(PairSpace(pair, len(scales)), signal.spans, gain, single)
        yields = (0.0, 0.0), (single, 0.03 * single)
        return Choices(scales, table.largest_gain, yields=yields, own=PairChoices(orders))

    def tagged(self, table: Events, base: Choices) -> dict[int, Choices]:
        return {1: base._replace(order=1)}

    def for_attack(
        self, bound: PairBound, gains: Array, phase_errors: Sequence[float]
    ) -> Choices | None:
        chosen, (guessed, missed, _) = bound.choices, bound.links
        if not bound.pairs or bound.distance**2 + bound.moved < 1e-10 * chosen.gain_scale:
            return None
        weight = math.prod(one.probability for one in bound.tagged)
        right, wrong = np.maximum(gains / weight, 0).tolist()
        yields = (0.0, 0.0), (right / max(1 - guessed, 0.1), wrong / (1 + missed))
        return chosen._replace(yields=yields, own=bound.own._replace(phase_error=phase_errors[0]))

    def rival(self, bound: PairBound) -> Choices | None:
        """The tag's yield from the key basis, if that has decoys or the test basis has none."""
        chosen, in_key = bound.choices, len(bound.table.with_total(KEY))
        if bound.moved or bound.own.key_share or (in_key == 1 and len(bound.table.rows) > 4):
            return None
        return with_key_share(chosen)

    def rules_out(self, table: Events) -> bool:
        return has_bits_without_light(self.sources, table)

    def paired_totals(self, table: Events) -> list[Event]:
        """The test basis's right and wrong announcements. The key basis has one operator anyway."""
        return [row.total for row in table.test_rows]

    def price(self, table: Events) -> float:
        """Each sender has a K and one weight, and any lit key row could be the signals' row."""
        lit = sum(row.basis == "key" and all(row.total.mus) for row in table.rows)
        return sum(price.of_tags(x, 2) for x in self.sources) + math.log(lit or 1) * (1 + 1e-12)

    def own_choices(self, stored: Any) -> PairChoices:
        return PairChoices(tuple(stored.orders), stored.key_share, links=tuple(stored.links))


def cutoff_for(pair: Sequence[Source], table: Events, accuracy: float) -> int:
    """Phase errors make dense matrices of up to 150 rows, where a looser one saves minutes.

    Raises:
        InputError: For what would take hours, or all the memory.
    """
    if any(period(one) == 1 < one.phases for one in pair):
        accuracy = min(100 * accuracy, 1e-2)
    tail = (accuracy / 5) ** 2 * max(table.largest_gain, _LEAST_GAIN)
    cutoff = max(photons.size_for(table.brightest, tail), 4)
    if (states := pair_count(cutoff)) > checks.MAX_PAIR_STATES:
        rows = states if all(period(one) == 1 for one in pair) else 0
    else:
        rows = PairSpace(pair, states).largest_block
    if rows > checks.MAX_PAIR_BLOCK:
        raise InputError(
            f"these intensities and phases need a matrix of {rows} rows, above the "
            f"limit of {checks.MAX_PAIR_BLOCK} for MDI-QKD; use lower intensities"
        )
    if states > checks.MAX_PAIR_STATES:
        raise InputError(
            f"these intensities need {states} pairs of photon numbers, above the limit of "
            f"{checks.MAX_PAIR_STATES} for MDI-QKD; use lower intensities"
        )
    return cutoff


def _order(source: Source, cutoff: int, span: Span, gain: float) -> int:
    """The K whose tag promises most, if its stray photons add their root to the errors'."""
    if tags.has_fixed_tags(source) or not span[0]:
        return int(min(source.phases, 2))

    def promise(order: int) -> tuple[float, float]:
        if (one := Sender.of(source, cutoff, order, span)) is None:
            return -1.0, 0.0
        clicks, stray = gain * abs(one.tag.ket(span)[0][1]) ** 2 / span[1], one.lost
        errors = (math.sqrt(0.02 * clicks) + math.sqrt(stray)) ** 2
        return clicks * (1 - entropy(min(errors / max(clicks, 1e-300), 0.5))), -stray

    return max(range(1, int(min(rank(source), cutoff, tags.LARGEST_ORDER)) + 1), key=promise)


def _yield_roots(space: PairSpace, spans: Sequence[Span], gain: float, single: float) -> Array:
    """Roughly the root of the greatest yield that the gains allow each pair of photon numbers."""
    pairs = zip(spans, space.photons, strict=True)
    first, second = (photons.poisson(max(high, 0.1), space.cutoff)[n] for (_, high), n in pairs)
    total, most = np.add(*space.photons), gain / np.maximum(first * second, gain) / single
    usual = np.where(total < 2, 1e-6 * 1e3 ** total.clip(0, 1), (total - 1.0) ** 4)
    return np.asarray(np.sqrt(np.where(total < 5, np.minimum(most, usual), most)))


def with_key_share(chosen: Choices) -> Choices:
    """The choices with the tag's yield taken from the key basis."""
    return chosen._replace(own=chosen.own._replace(key_share=1.0))
