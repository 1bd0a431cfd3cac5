"""The operators of the joint bound, and the asymptotic credit that they prove.

docs/tight-bound.md has the derivation.
"""

import math
from collections.abc import Sequence
from itertools import product
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..devices.events import Event, Events
from ..devices.source import Source
from . import dual
from .encoding import encoder_of
from .states import light_of
from .tags import tags_of


class Choices(NamedTuple):
    """What the bound leaves free, apart from its multipliers. Any values are valid.

    Attributes:
        scales: The v of `dual.Operators`, one for each photon number below the cutoff.
        gain_scale: See there.
        order, trade_off: K and the share of weight, for `tags_of`. K = 0 is no tag at all.
    """

    scales: Array
    gain_scale: float
    order: int = 0
    trade_off: float = math.inf

    @property
    def cutoff(self) -> int:
        return len(self.scales)


class JointBound:
    """The operator of each event, then of a guessed and a missed round for each pair.

    A pair is a tag and an event that carries key. By default the events are those that the table
    has for this bound.
    """

    def __init__(
        self, source: Source, table: Events, choices: Choices, events: Sequence[Event] = ()
    ) -> None:
        self.table, self.events, self.choices = table, events or table.used, choices
        self.source = source
        self.light = light = light_of(source, choices.cutoff)
        self.encoder = encoder_of(source, light, table.receiver, self.events)
        self.tags = tags_of(light, choices.order, choices.trade_off) if choices.order else ()
        terms = [light.state(event.span) for event in self.events]
        patterns = [self.encoder.pattern(event.clicks) for event in self.events]
        self.pairs: list[tuple[int, int]] = []  # (event, tag)
        for (index, event), (place, tag) in product(enumerate(self.events), enumerate(self.tags)):
            if event.carries_key and (event.span[0] or not tag.photons):
                self.pairs.append((index, place))
                terms += [tag.term(light, event.span)] * 2
                patterns += self.encoder.tagged[tag.j]
        self.operators = dual.Operators(
            self.encoder.space, terms, patterns, choices.scales, choices.gain_scale
        )

    def credits(self, phase_errors: Sequence[float]) -> Array:
        """[pair, guessed or missed] in nats, rounded down, given each tag's q."""
        q = np.array([phase_errors[tag] for _, tag in self.pairs])
        exact = np.stack((np.log1p(1 - 2 * q), np.log(2 * q)), axis=1)
        return np.asarray(exact - 4 * dual.UNIT * np.abs(exact))

    def secret(self, y: Array, phase_errors: Sequence[float]) -> float:
        """The secret bits per signal pulse before error correction."""
        ends, others = dual.ends_of(self.events), -self.credits(phase_errors).ravel()
        nats = dual.interval_bound(self.operators, y, ends, others)
        return max(nats, 0.0) / math.log(2) * (1 - 1e-10)
