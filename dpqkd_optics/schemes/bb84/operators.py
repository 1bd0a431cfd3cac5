"""The operators of the joint bound for one sender. docs/proofs/tight-bound.md derives them."""

from collections.abc import Sequence
from functools import cached_property

from ...bounds import dual, leakage
from ...bounds.common import Bound, Choices
from ...bounds.states import light_of
from ...bounds.tags import Tag, tags_of
from ...data.events import Event, Events, Span
from ...devices.modulators import CORNERS
from ...devices.source import Source
from .encoding import Encoder, encoder_of


class JointBound(Bound):
    """BB84's bound, on the two modes that leave Alice. An event may stand for several `copies`."""

    def __init__(
        self,
        source: Source,
        table: Events,
        choices: Choices,
        events: Sequence[Event] = (),
        copies: int = 1,
    ) -> None:
        super().__init__([source], table, choices, events)
        self.source = source
        self.moved = copies * leakage.moved(source, table.brightest_sent)
        self.light = light = light_of(source, choices.cutoff).at(table.signal.total.span)
        self.encoder = encoder_of(source, light, table.receiver, self.events, choices.corners)
        self.tags = tags_of(light, choices.order, choices.trade_off) if choices.order else ()
        self._terms = terms = [
            self._leaky(light.state(e.span), (e.line, e.clicks), self._greatest_gain(e))
            for e in self.events
        ]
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
        """The tags of one intensity, by the place of the signal's tag whose q they share."""
        own, places = self.tags, {tag.j: place for place, tag in enumerate(self.tags)}
        if self.source.light and own:
            own = tags_of(self.light.at(span), self.choices.order, self.choices.trade_off, False)
        return {places[x.j]: x for x in own if x.j in places and (span[0] or not x.photons)}

    def _operators(self, encoder: Encoder) -> dual.Operators:
        patterns = [encoder.pattern(event.clicks) for event in self.events]
        patterns += [x for _, tag in self.pairs for x in encoder.tagged[self.tags[tag].j]]
        scales, gain_scale, *_ = self.choices
        return dual.Operators(encoder.space, self._terms, patterns, scales, gain_scale)

    @cached_property
    def whole(self) -> dual.Operators:
        if not self.source.encoding_uncertainty:
            return self.operators
        given = self.source, self.light, self.table.receiver, self.events
        return self._operators(encoder_of(*given, tuple(CORNERS)))
