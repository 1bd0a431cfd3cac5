"""Any states for the search: their bound, and first guesses at the cutoff and the tags."""

import math
from collections.abc import Sequence

import numpy as np

from ...analytic.emitted import ideal_photons
from ...arrays import Array
from ...bounds.common import Choices
from ...bounds.tags import LARGEST_ORDER, TRADE_OFFS
from ...data.events import Event, Events
from ...devices.emitted import numbers_of, rows_below
from ...devices.source import Source
from ...errors import InputError
from ..bb84.sender_model import SenderModel, likely_yields, rough_key
from . import tags
from .operators import EmittedBound, states_of

LARGEST_CUTOFF = 20  # its matrices have 210 rows


class EmittedModel(SenderModel[EmittedBound]):
    title = "BB84 with any states"
    idle = Choices(np.ones(rows_below(3)), 1.0, 2)

    def bound(
        self, table: Events, choices: Choices, events: Sequence[Event] = (), copies: int = 1
    ) -> EmittedBound:
        return EmittedBound(self.sources[0], table, choices, events, copies)

    def untagged(self, table: Events, accuracy: float) -> Choices:
        gain, cutoff = table.largest_gain, 3
        for event in table.totals:
            for state in states_of(self.sources[0], event.span):
                beyond = np.cumsum(state.weights[::-1])
                cutoff = max(cutoff, int(np.count_nonzero(beyond > (accuracy / 5) ** 2 * gain)))
        scales = np.ones(rows_below(min(cutoff, LARGEST_CUTOFF)))
        return Choices(scales, gain, yields=likely_yields(table))

    def tagged(self, table: Events, base: Choices) -> dict[int, Choices]:
        """A larger K sheds multi-photon terms, but loses weight."""
        states = states_of(self.sources[0], table.signal.total.span)
        if not min(states[b].weights[1] for b in (0, 2)) > 1e-20:
            raise InputError("the signal's key states have no single photons, from which key comes")
        largest = min(math.isqrt(2 * base.cutoff), tags.LARGEST_ORDER)
        rated = {order: self._rated(table, order) for order in range(2, largest + 1)}
        best = max(promise for promise, _, _ in rated.values())
        # Of orders that promise the same but for rounding, the lowest comes first.
        ranked = sorted(
            rated, key=lambda k: (-round(rated[k][0] / (best or 1), 4), round(rated[k][1], 6), k)
        )
        kept = [order for order in ranked if rated[order][0] >= 0.97 * best]
        return {order: base._replace(order=order, trade_off=rated[order][2]) for order in kept}

    def _rated(self, table: Events, order: int) -> tuple[float, float, float]:
        """A rough key, the relative amplitude of tag 1's stray photons, and the best trade-off."""
        source, gain = self.sources[0], max(table.signal.total.gain[1], 1e-300)
        state, photon = states_of(source, table.signal.total.span)[0], ideal_photons(source)[0]
        n, weights = numbers_of(len(state.factor))[0], state.weights
        single = min(gain / max(float(weights @ np.arange(len(weights))), 1e-300), 1.0)
        caps = np.minimum(gain / np.maximum(weights, gain), 1)
        caps[:2] = min(table.least_gain, caps[0]), 0

        def by_photons(trade_off: float) -> Array:
            kets = np.abs(tags.tags_of(state, photon, order, trade_off)) ** 2
            return np.array([np.bincount(n, ket) for ket in kets.T])

        def worth(trade_off: float) -> float:
            own = by_photons(trade_off)
            return float(own[0, 0] * table.least_gain + 0.5 * own[1, 1] * single)

        trade_off = max(TRADE_OFFS, key=lambda x: round(worth(x) / gain, 9))
        own = by_photons(trade_off)[1]
        stray, weight = math.sqrt(own @ caps), own[1] * single
        return rough_key(table, weight, stray), stray / math.sqrt(weight or 1e-300), trade_off

    def tag_weights(self, bound: EmittedBound) -> list[tuple[int, float]]:
        return list(zip(bound.tags, bound.weights, strict=True))

    def price(self, table: Events) -> float:
        """The tags follow from K and the trade-off."""
        return math.log(LARGEST_ORDER * len(TRADE_OFFS)) * (1 + 1e-12)

    def differs_from(self, planned: Sequence[Source]) -> str | None:
        (ours,), (theirs,) = self.sources, planned
        assert ours.emitted is not None
        assert theirs.emitted is not None
        for mu in theirs.emitted.intensities:
            if ours.emitted.intensities and mu not in ours.emitted.intensities:
                return f"it is for a source with the intensity {mu:g}"
            for a, b in zip(ours.emitted.at(mu), theirs.emitted.at(mu), strict=False):
                if not np.allclose(a.density(b.cutoff), b.density(b.cutoff), rtol=0, atol=1e-9):
                    return f"it is for a source with other states at the intensity {mu:g}"
        return None
