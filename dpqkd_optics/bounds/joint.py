"""The operators of the joint bound, and the asymptotic credit that they prove.

docs/tight-bound.md has the derivation.
"""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np

from ..arrays import Array
from ..devices.events import Clicks, Event, Events, Span
from ..devices.modulators import CORNERS
from ..devices.source import Source
from . import dual, leakage
from .encoding import Encoder, encoder_of
from .states import light_of
from .tags import Tag, tags_of

# A term's line, and its event's clicks or else its tag's photons and whether it is a missed round.
TermName: TypeAlias = tuple[int, Clicks | tuple[int, bool]]


class Choices(NamedTuple):
    """What the bound leaves free, apart from its multipliers. Any values are valid.

    Attributes:
        scales: The v of `dual.Operators`, one for each photon number below the cutoff.
        gain_scale: See there.
        order, trade_off: K and the share of weight, for `tags_of`. K = 0 is no tag at all.
        gammas: For a leaky source, those of any terms. The others' follow from their gains.
        yields: Roughly each tag's yields of guessed and of missed rounds, for those gains.
        corners: Those of an uncertain PM2 at which a search looks. The bound takes all.
    """

    scales: Array
    gain_scale: float
    order: int = 0
    trade_off: float = math.inf
    gammas: Mapping[TermName, float] = {}
    yields: tuple[tuple[float, float], ...] = ((0.0, 0.0),) * 2
    corners: tuple[int, ...] = (0b0101, 0b1010)  # they tilt one basis against the other

    @property
    def cutoff(self) -> int:
        return len(self.scales)


class JointBound:
    """The operator of each event, then of a guessed and a missed round for each pair.

    A pair is a tag and an event that carries key. By default the events are those that the table
    has for this bound. Each may stand for so many `copies` of its pulses.

    Attributes:
        operators: With an uncertain PM2 they have only the chosen corners, and prove nothing.
        gammas: Those of a leaky source's terms.
    """

    def __init__(
        self,
        source: Source,
        table: Events,
        choices: Choices,
        events: Sequence[Event] = (),
        copies: int = 1,
    ) -> None:
        self.table, self.events, self.choices = table, events or table.used, choices
        self.source, self.gammas = source, dict[TermName, float]()
        self.moved = copies * leakage.moved(source, table.brightest_sent)
        self.light = light = light_of(source, choices.cutoff).at(table.signal.total.span)
        self.encoder = encoder_of(source, light, table.receiver, self.events, choices.corners)
        self.tags = tags_of(light, choices.order, choices.trade_off) if choices.order else ()
        self._terms = terms = [
            self._leaky(light.state(e.span), (e.line, e.clicks), self._greatest_gain(e))
            for e in self.events
        ]
        self.pairs: list[tuple[int, int]] = []  # (event, tag)
        for index, event in enumerate(self.events):
            for place, tag in self.tags_at(event.span).items() if event.carries_key else ():
                self.pairs.append((index, place))
                term = tag.term(light, event.span)
                weight = float(term.centre.trace().real)
                for missed, clicks in enumerate(choices.yields[tag.j]):
                    name = event.line, (tag.photons, bool(missed))
                    terms.append(self._leaky(term, name, weight * clicks))
        self.operators = self._operators(self.encoder)

    def tags_at(self, span: Span) -> dict[int, Tag]:
        """Those of one intensity, by the place of the signal's tag whose q they share."""
        own, places = self.tags, {tag.j: place for place, tag in enumerate(self.tags)}
        if self.source.light and own:
            own = tags_of(self.light.at(span), self.choices.order, self.choices.trade_off, False)
        return {places[x.j]: x for x in own if x.j in places and (span[0] or not x.photons)}

    def _operators(self, encoder: Encoder) -> dual.Operators:
        patterns = [encoder.pattern(event.clicks) for event in self.events]
        patterns += [x for _, tag in self.pairs for x in encoder.tagged[self.tags[tag].j]]
        scales, gain_scale, *_ = self.choices
        return dual.Operators(encoder.space, self._terms, patterns, scales, gain_scale)

    def charges(self, coefficients: Array) -> list[float]:
        """Upper bounds on c at each corner of an uncertain PM2, or else the one."""
        if not self.source.encoding_uncertainty:
            return [self.operators.charge(coefficients)]
        given = self.source, self.light, self.table.receiver, self.events
        return [self._operators(encoder_of(*given, (x,))).charge(coefficients) for x in CORNERS]

    def charge(self, coefficients: Array) -> float:
        """An upper bound on c."""
        return max(self.charges(coefficients))

    def _greatest_gain(self, event: Event) -> float:
        """Roughly what the model's states can have, if the true ones give the event's."""
        gain = event.count / event.pulses if self.table.is_finite else event.gain[1]
        return (math.sqrt(gain) + math.sqrt(self.moved)) ** 2

    def _leaky(self, term: dual.Term, name: TermName, gain: float) -> dual.Term:
        if not self.moved:
            return term
        term = term._replace(moved=self.moved)
        self.gammas[name] = self.choices.gammas.get(name) or dual.gamma_for(term.rest, gain)
        return term._replace(gamma=self.gammas[name])

    def searched(self) -> dual.Operators:
        """The operators as a search takes them. Counts have no simple toll for a large gamma."""
        is_large = self.moved and self.table.is_finite
        return self.operators.unfolded(len(self.events)) if is_large else self.operators

    @property
    def settled(self) -> Choices:
        """The choices with nothing left to the gains. Multipliers suit only their own gammas."""
        return self.choices._replace(gammas=self.gammas)

    def credits(self, phase_errors: Sequence[float]) -> Array:
        """[pair, guessed or missed] in nats, rounded down, given each tag's q."""
        q = np.array([phase_errors[tag] for _, tag in self.pairs])
        exact = np.stack((np.log1p(1 - 2 * q), np.log(2 * q)), axis=1)
        return np.asarray(exact - 4 * dual.UNIT * np.abs(exact))

    def secret(self, y: Array, phase_errors: Sequence[float]) -> float:
        """The secret bits per signal pulse before error correction."""
        ends, others = dual.ends_of(self.events), -self.credits(phase_errors).ravel()
        nats = dual.interval_bound(self, y, ends, others)
        return max(nats, 0.0) / math.log(2) * (1 - 1e-10)
