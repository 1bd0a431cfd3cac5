"""BB84 for the search: its bound, and first guesses at the cutoff, the scales v and the tags."""

import math
from collections.abc import Sequence

import numpy as np

from ...analytic import photons
from ...arrays import Array
from ...bounds import price, tags
from ...bounds.common import Choices
from ...bounds.states import Light, light_of
from ...bounds.tags import has_fixed_tags
from ...data.events import Event, Events
from ...devices.modulators import rank, settings
from ...devices.source import Source
from ...search.model import is_uncertain
from . import kets
from .operators import JointBound
from .sender_model import SenderModel, likely_yields, rough_key


class Bb84Model(SenderModel[JointBound]):
    title = "BB84"
    idle = Choices(np.ones(4), 1.0, 1)

    def is_checked_at_its_own(self, table: Events) -> bool:
        """Exact gains of an exact source get real operators, which fit at any choices."""
        return table.is_finite or self.is_uncertain(table)

    def bound(
        self, table: Events, choices: Choices, events: Sequence[Event] = (), copies: int = 1
    ) -> JointBound:
        return JointBound(self.sources[0], table, choices, events, copies)

    def untagged(self, table: Events, accuracy: float) -> Choices:
        (source,) = self.sources
        gain = table.largest_gain
        cutoff = max(photons.cutoff_for(source, table.brightest, (accuracy / 5) ** 2 * gain), 4)
        if source.encoding_uncertainty:
            cutoff = len(kets.stretches(settings(source), source.encoding_uncertainty, cutoff))
        uncertain = is_uncertain(source, table)
        chosen = Choices(
            yield_roots(source, table, cutoff) if uncertain else np.ones(cutoff),
            gain,
            yields=likely_yields(table),
        )
        # Bob's test outcomes for key states would else seem to show these to be exactly opposite.
        is_mixed = any({(0, "T0"), (0, "T1")} & event.clicks for event in table.used)
        return chosen._replace(corners=(0b0001, 0b1010)) if is_mixed else chosen

    def tagged(self, table: Events, base: Choices) -> dict[int, Choices]:
        """A larger K sheds multi-photon terms, but loses weight and magnifies an uncertainty.

        With no usable K above 1, the one tag is that of K = 1.
        """
        (source,) = self.sources
        if has_fixed_tags(source):
            order = int(min(source.phases, 2))
            return {order: base._replace(order=order, trade_off=1)}
        light = light_of(source, base.cutoff).at(table.signal.total.span)
        largest = int(min(rank(source), base.cutoff, tags.LARGEST_ORDER))
        roots = yield_roots(source, table, base.cutoff)
        share = 0.0 if source.phase_uncertainty else 0.97  # the estimate is rougher with one
        usable: list[tuple[float, float, int, float]] = []
        for order in range(largest, 1, -1):
            if one := _rated(light, table, roots, order):
                usable = sorted([*usable, one], reverse=True)
                if one[0] < share * usable[0][0]:  # past the peak
                    break
        return {
            order: base._replace(order=order, trade_off=trade_off)
            for promise, _, order, trade_off in usable
            if promise >= share * usable[0][0]
        } or {1: base._replace(order=1)}

    def tag_weights(self, bound: JointBound) -> list[tuple[int, float]]:
        centres = bound.operators.centres[len(bound.events) :: 2]
        return [(tag.j, float(x.trace().real)) for tag, x in zip(bound.tags, centres, strict=False)]

    def price(self, table: Events) -> float:
        """Besides K there are the trade-off and a step for each weight; for own light, 0 too.

        A known phase is a second bound to choose. It takes the chance that t > 1/2 leaves unused.
        """
        (source,) = self.sources
        steps = 9 ** len(source.light.intensities) if source.light else 4
        of_bound = math.log(8) * (1 + 1e-12) if table.known_phase else 0
        return price.of_tags(source, len(tags.TRADE_OFFS) * steps) + of_bound


def _dark(table: Events) -> float:
    """Roughly the yield of the vacuum."""
    return max(table.least_gain, 1e-4 * table.largest_gain)


def yield_roots(source: Source, table: Events, cutoff: int) -> Array:
    """Roughly the root of the greatest yield that the gains allow each photon number."""
    weights = photons.distribution(source, table.brightest, cutoff)
    gain = table.largest_gain
    yields = gain / np.maximum(weights, gain)
    yields[0] = min(yields[0], _dark(table))
    yields[1:4] = np.minimum(yields[1:4], yields[1] * np.arange(1, 4)[: cutoff - 1] ** 2)
    return np.asarray(np.sqrt(yields / yields[1]))


def _trade_off(light: Light, order: int, *worth: float) -> float:
    """The trade-off at which the tags' weights are worth most, foretold from its two ends."""
    both, alone = (tags.tags_of(light, order, end) for end in (1, math.inf))
    if len(both) < 2 or not alone:
        return math.inf if alone else 1
    kept = both[1].weight / alone[0].weight  # 1 less the overlap
    first, second = (one.weight / kept * x for one, x in zip(both, worth, strict=True))

    def gained(ratio: float) -> float:
        share = 1 - (1 - kept) * ratio
        return first * share - second * (1 - kept) / ratio if share > 0 else 0.0

    return max(tags.TRADE_OFFS, key=gained)


def _rated(
    light: Light, table: Events, roots: Array, order: int
) -> tuple[float, float, int, float] | None:
    """The key if stray photons shift the root of each gain by their amplitude; the trade-off."""
    gain, span = table.signal.total.gain[1], table.signal.total.span
    trade_off = _trade_off(light, order, table.least_gain, 0.5 * gain)
    if not (found := tags.tags_of(light, order, trade_off)):
        return None
    ket, error = found[-1].ket(span)
    single = min(gain / span[1], 1.0)
    caps = np.minimum(roots[2:] * math.sqrt(single), 1)
    stray = float(np.linalg.norm(ket[2:] * caps) + 3 * error[2:] @ caps)
    return rough_key(table, abs(ket[1]) ** 2 * single, stray), -stray, order, trade_off
