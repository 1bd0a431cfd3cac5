"""The operators of the joint bound for MDI-QKD. docs/proofs/mdi.md has the derivation.

Encodings are isometries, so M is bounded by three matrices on the two senders' light: for the right
and the wrong announcements of the test basis, and for those of the key basis.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...bounds import dual, leakage
from ...bounds.blocks import Pattern, Space
from ...bounds.common import Bound, Choices, TermName, Transfer
from ...bounds.dual import Term
from ...data.events import KEY, RIGHT, TEST, WRONG, Event, Events
from ...devices.source import Source
from .senders import PairSpace, Sender, distance

Weights = tuple[float, float, float]  # in the three matrices

_KINDS = {
    RIGHT: (1.0, 0.0, 0.0),
    WRONG: (0.0, 1.0, 0.0),
    TEST: (1.0, 1.0, 0.0),
    KEY: (0.0, 0.0, 1.0),
}
_NONE = (0.0, 0.0, 0.0)
LEAST_LINK, MOST_LINK = 1e-12, 1e3


class PairChoices(NamedTuple):
    """What the bound of two senders leaves free besides: its `Choices.own`.

    The scales are by pairs of photon numbers, and any K > 0 there says only that the tag earns
    credit.

    Attributes:
        orders: Each sender's K.
        key_share: a over f_g: how far the tag's yield is taken from the key basis.
        links: gamma_g, gamma_m and that of the transfer between the bases. By default they follow
            from the yields and the `phase_error`.
    """

    orders: tuple[int, ...]
    key_share: float = 0.0
    phase_error: float = 0.03
    links: tuple[float, ...] = ()


class PairBound(Bound):
    """Only the signals' row carries key. An event may stand for so many `copies`.

    Attributes:
        tagged: Each sender, unless one has no tag.
        distance: h, between the tag's kets in the two bases.
    """

    def __init__(
        self,
        pair: Sequence[Source],
        table: Events,
        choices: Choices,
        events: Sequence[Event] = (),
        copies: int = 1,
    ) -> None:
        super().__init__(pair, table, choices, events)
        self.own: PairChoices = choices.own
        self.space = space = PairSpace(pair, choices.cutoff)
        signal, share = table.signal.total, self.own.key_share
        self.moved = copies * sum(leakage.moved(one, table.brightest_sent) for one in pair)
        assert not (self.moved and share)
        self.orders = tuple(min(order, space.cutoff) for order in self.own.orders)
        found = map(Sender.of, pair, [space.cutoff] * 2, self.orders, signal.spans)
        self.tagged = [one for one in found if one] if all(signal.mus) else []
        if len(self.tagged) < 2:
            self.tagged = []
        # With a = 0 the key basis's matrix can prove nothing, and its trace bounds it.
        self._kinds = 2 if choices.order and not share else 3
        self._terms, self._patterns = list[Term](), list[Pattern]()
        self._outright, spill = dict[int, tuple[float, float]](), list[tuple[float, float]]()

        states = [space.state(event.spans) for event in self.events]
        for event, state in zip(self.events, states, strict=True):
            name = event.line, event.clicks
            if event.clicks == KEY and self._kinds == 2:
                self._outright[len(self._terms)] = 1.0, 0.0
                self._add(name, state._replace(uncertainty=None, tail=0.0), _NONE)
            else:
                leaky = self._leaky(state, name, self._greatest_gain(event))
                self._add(name, leaky, _KINDS[event.clicks])
        for event, state in zip(self.events, states, strict=True):
            if event.clicks == TEST and not all(high for _, high in event.spans):
                self.transfers.append(Transfer(event, "transfer"))  # no light carries no bit
                self._add((event.line, "transfer"), state, (1, -1, 0))
        self.distance = distance(self.tagged) if self.tagged else 0.0
        self.links: tuple[float, ...] = (1.0, 1.0, 1.0)
        if self.tagged:
            tag = space.tag(self.tagged)
            h = self.distance + math.sqrt(self.moved)
            self.links = self.own.links or _links(choices, tag, h)
            if self._kinds == 3 and copies == 1:
                self._add_link(signal, tag)
            if choices.order:
                spill = self._add_tag(signal, tag, share, h)

        blocks = Space.unencoded(space.labels)
        self.operators = dual.Operators(blocks, self._terms, self._patterns, *choices[:2])
        self.operators.add_outright(self._outright, spill)

    def _add(self, name: TermName, term: Term, weights: Weights, widths: Weights = _NONE) -> None:
        """A term, with weights that may lie within their widths.

        They are scaled to at most 1 each and 2 in all. `dual.Operators` charges a tail twice, which
        a term in one matrix does not need.
        """
        sizes = np.abs(weights) + widths
        scale = max(1.0, float(sizes.max()), float(sizes.sum()) / 2)
        if scale > 1:
            centre, uncertainty, rounding, tail, *_ = term
            rounding = scale * (rounding + 8 * dual.UNIT * np.abs(centre))
            uncertainty = None if uncertainty is None else scale * uncertainty
            term = Term(scale * centre, uncertainty, rounding, scale * tail)
        if sizes.sum() <= 1:
            term = term._replace(tail=term.tail / 2)
        gamma = self.choices.gammas.get(name) or term.gamma
        self.gammas[name] = gamma or dual.gamma_for(term.rest, self.choices.gain_scale)
        self._terms.append(term._replace(gamma=self.gammas[name]))
        parts = np.array((weights, widths, sizes) if min(weights) < 0 else (weights,)) / scale
        self._patterns.append(Pattern(*parts[:, : self._kinds, None]))

    def _add_link(self, signal: Event, tag: Term) -> None:
        """The tag's state in the key basis is within h of that in the test basis."""
        gamma = self.links[2]
        spill = (1 + 1 / gamma) * self.distance**2 * (1 + 1e-12)
        self._outright[len(self._terms)] = spill, spill
        self.transfers.append(Transfer(signal, "link"))
        self._add((signal.line, "link"), tag, (-1, -1, 1), (gamma, gamma, 0))

    def _add_tag(
        self, signal: Event, tag: Term, share: float, h: float
    ) -> list[tuple[float, float]]:
        """A guessed and a missed round, and what each adds to the two sides of the spill."""
        guessed, missed, _ = self.links
        self.pairs.append((0, 0))
        weights = (1 - share) * (1 - guessed), -share * (1 + missed), share
        self._add((signal.line, (1, False)), tag, weights)
        self._add((signal.line, (1, True)), tag, (0, 1 + missed, 0))
        first, second = (x * h * h * (1 + 1e-12) for x in (1 / guessed - 1, 1 + 1 / missed))
        return [(-(1 - share) * first, -share * second), (0.0, second)]

    @property
    def settled(self) -> Choices:
        pair = PairChoices(self.orders, self.own.key_share, links=self.links)
        return super().settled._replace(own=pair)


def _links(choices: Choices, tag: Term, h: float) -> tuple[float, ...]:
    """The gammas at which both sides of the spill are alike, and Eve's best split of h."""
    _, share, q, _ = choices.own
    right, wrong = (x * float(tag.centre.trace().real) + 1e-6 * h * h for x in choices.yields[1])
    credit = math.log(2 - 2 * q)
    first, second = (1 - share) * credit + 1e-12, share * credit - math.log(2 * q) + 1e-12
    excess = math.inf
    for _ in range(20):
        kept = first / (1 + (first + second) / excess)
        excess = math.sqrt(right * kept**2 + wrong * second**2) / max(h, 1e-100) + 1e-100
    transfer = min(h / math.sqrt(right + 1e-300), 1)
    found = first / (excess + first + second), second / excess, transfer
    return tuple(min(max(gamma, LEAST_LINK), MOST_LINK) for gamma in found)
