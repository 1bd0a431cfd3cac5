"""What the search's models of BB84 share, whether the states are a laser's or given outright."""

import abc
import math
from collections.abc import Sequence

import numpy as np

from ...arrays import Array
from ...bounds.common import Choices
from ...bounds.phase_error import secret
from ...data.events import Event, Events
from ...search.model import B, Model


class SenderModel(Model[B]):
    @abc.abstractmethod
    def tag_weights(self, bound: B) -> list[tuple[int, float]]:
        """The j and the trace of each of the signal's tags."""

    def for_attack(self, bound: B, gains: Array, phase_errors: Sequence[float]) -> Choices | None:
        if not bound.moved:
            return None
        yields = list(bound.choices.yields)
        for k, (j, weight) in enumerate(self.tag_weights(bound)):  # the signal's pairs come first
            guessed, missed = np.maximum(gains[2 * k : 2 * k + 2] / (weight or 1), 0).tolist()
            yields[j] = guessed, missed
        return bound.choices._replace(yields=tuple(yields))

    def paired_totals(self, table: Events) -> list[Event]:
        """Hidden outcomes come in pairs only for an active receiver with equal dark counts."""
        if table.receiver.passive or table.receiver.has_unequal_dark_counts:
            return []
        return [row.total for row in table.rows if not row.basis.endswith(("/T0", "/T1"))]


def likely_yields(table: Events) -> tuple[tuple[float, float], ...]:
    """A first guess at each tag's yields of guessed and of missed rounds."""
    single = table.largest_gain / max(table.brightest, table.largest_gain)
    return (table.least_gain, 0.0), (single, 0.03 * single)


def rough_key(table: Events, clicks: float, stray: float) -> float:
    """The secret bits of a tag whose single photon gives so many clicks.

    Its other photons shift the root of each gain by their amplitude, `stray`.
    """
    rate = min(table.signal.wrong.gain[1] / max(table.signal.total.gain[1], 1e-300), 0.05)
    right = max(math.sqrt(clicks * (1 - rate)) - stray, 0) ** 2
    wrong = (math.sqrt(clicks * rate) + stray) ** 2
    return secret(right + wrong, wrong, 0)
