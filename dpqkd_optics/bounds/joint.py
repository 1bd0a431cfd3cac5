"""The operators of the joint bound, and the asymptotic credit that they prove.

docs/tight-bound.md has the derivation.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..devices.source import Source
from . import dual
from .encoding import encoder_of
from .observed import Event, Observed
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

    A pair is a tag and an event of the key basis whose row is among those that are `keyed`.
    """

    def __init__(
        self,
        source: Source,
        observed: Observed,
        events: Sequence[Event],
        choices: Choices,
        keyed: Sequence[int] = (0,),
    ) -> None:
        self.observed, self.events, self.choices = observed, events, choices
        self.light = light = light_of(source, choices.cutoff)
        self.encoder = encoder_of(source, light)
        self.tags = tags_of(light, choices.order, choices.trade_off) if choices.order else ()
        terms = [light.state(observed.spans[event.row]) for event in events]
        names = [event.operator for event in events]
        self.pairs: list[tuple[int, int]] = []  # (event, tag)
        for index, event in enumerate(events):
            span = observed.spans[event.row]
            for place, tag in enumerate(self.tags):
                if event.row in keyed and event.operator == "key" and (span[0] or not tag.photons):
                    self.pairs.append((index, place))
                    terms += [tag.term(light, span)] * 2
                    names += [f"guessed{tag.j}", f"missed{tag.j}"]
        patterns = np.array([self.encoder.patterns[name] for name in names])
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
        ends, others = self.observed.ends(self.events), -self.credits(phase_errors).ravel()
        nats = dual.interval_bound(self.operators, y, ends, others)
        return max(nats, 0.0) / math.log(2) * (1 - 1e-10)
