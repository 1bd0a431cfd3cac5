"""The operators of the joint bound, in the two modes' Fock space."""

import math
from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from ...analytic.emitted import ideal_photons
from ...arrays import Array
from ...bounds import dual, leakage
from ...bounds.blocks import Space, blocks_of, projector
from ...bounds.common import Bound, Choices
from ...bounds.dual import UNIT, Term
from ...data.events import Event, Events, Span
from ...devices.emitted import State, States, numbers_of, rows_below
from ...devices.modulators import has_vacuum
from ...devices.source import Source
from ...errors import InputError
from ..bb84.encoding import CONJUGATES, Patterns
from ..bb84.outcomes import response_of
from . import tags

_KINDS = 4 + len(CONJUGATES)
_patterns = lru_cache(maxsize=16)(Patterns)


def states_of(source: Source, span: Span) -> States:
    assert source.emitted is not None
    if span[0] < span[1]:
        raise InputError("there is no proof for a margin on the intensity of emitted states")
    if len(found := source.emitted.at(span[0])) < source.states:
        raise InputError(f"emitted has 3 states at the intensity {span[0]:g}; give 4, or states=3")
    return found[: source.states]


@lru_cache(maxsize=256)
def _period(state: State, cutoff: int) -> int:
    """The period of the photon numbers that it couples by more than rounding, or 0 for none."""
    rho = state.density(cutoff)
    n = numbers_of(len(rho))[0]
    roots = np.sqrt(np.bincount(n, rho.diagonal().real))[n]
    first, second = np.nonzero(np.abs(rho) > 1e-12 * np.outer(roots, roots) + 1e-19)
    return int(np.gcd.reduce(n[first] - n[second], initial=0))


@lru_cache(maxsize=16)
def _space(cutoff: int, period: int, copies: float) -> Space:
    """Every V is 1, since each setting has its own state."""
    n = numbers_of(rows_below(cutoff))[0]
    (places, used), exact = blocks_of(n % period), np.zeros(len(n))
    kets = np.broadcast_to(1.0 * used, (1, _KINDS, *used.shape))
    return Space(places, used, kets, copies, exact, exact)


def _term(matrices: Array, first: int, period: int, columns: int, tail: float) -> Term:
    """These matrices for the V from the `first` on. What lies outside the blocks is rounding."""
    n = numbers_of(matrices.shape[-1])[0]
    centre = np.zeros((_KINDS, *matrices.shape[1:]), complex)
    centre[first : first + len(matrices)] = inside = matrices * ((n[:, None] - n) % period == 0)
    sizes = projector(np.sqrt(np.einsum("vii->vi", matrices).real))
    rounding = np.abs(matrices - inside) + 4 * (columns + 8) * UNIT * sizes
    return Term(centre, None, rounding.max(axis=0), tail)


@lru_cache(maxsize=32)
def _state_term(states: States, cutoff: int, period: int) -> Term:
    matrices = np.array([one.density(cutoff) for one in states])
    columns = max(one.factor.shape[1] for one in states)
    return _term(matrices, 0, period, columns, max(one.tail(cutoff) for one in states))


class EmittedBound(Bound):
    """BB84's bound for any states. Its `scales` only count the rows, as nothing is uncertain.

    Attributes:
        tags: The j of each tag, tag 1 last.
        weights: The trace of each of the signal's tags.
    """

    def __init__(
        self,
        source: Source,
        table: Events,
        choices: Choices,
        events: Sequence[Event] = (),
        copies: int = 1,
    ) -> None:
        super().__init__([source], table, choices, events)
        self.source, self.moved = source, copies * leakage.moved(source, table.brightest_sent)
        self.cutoff = cutoff = math.isqrt(2 * choices.cutoff)
        for event in self.events:
            has_both_bases = {0, 1} <= {b for b, _ in event.clicks}
            if has_both_bases and (event.mu or not has_vacuum(source, [0])):
                raise InputError(
                    "a row for any state has a proof only for the vacuum, which these states at "
                    f"the intensity {event.mu:g} are not; count each basis apart"
                )
        each = {x for event in table.totals for x in states_of(source, event.span)}
        period = math.gcd(*(_period(one, cutoff) for one in each)) or cutoff
        terms = [
            self._leaky(
                _state_term(states_of(source, e.span), cutoff, period),
                (e.line, e.clicks),
                self._greatest_gain(e),
            )
            for e in self.events
        ]
        known = _patterns(response_of(table.receiver))
        patterns = [known.pattern(event.clicks) for event in self.events]
        self.tags: list[int] = []
        self.weights: list[float] = []
        if choices.order:
            kets, _ = self._conjugates(table.signal.total)
            self.tags = [0, 1] if kets[0].any() else [1]
            self.weights = [float(np.vdot(kets[j], kets[j]).real) for j in self.tags]
        for index, event in enumerate(self.events):
            if not (event.carries_key and self.tags):
                continue
            kets, tails = self._conjugates(event)
            for place, j in enumerate(self.tags):
                if not kets[j].any() and (index or j == 0):
                    continue
                self.pairs.append((index, place))
                term = _term(projector(kets[j]), 4 + 2 * j, period, 0, float(tails[j]))
                weight = float(np.vdot(kets[j], kets[j]).real)
                for missed, clicks in enumerate(choices.yields[j]):
                    terms.append(
                        self._leaky(term, (event.line, (j, bool(missed))), weight * clicks)
                    )
                patterns += known.tagged[j]
        space = _space(cutoff, period, float(known.copies.max()))
        self.operators = dual.Operators(space, terms, patterns, choices.scales, choices.gain_scale)

    def _conjugates(self, event: Event) -> tuple[Array, Array]:
        states, photons = states_of(self.source, event.span), ideal_photons(self.source)
        order, trade_off = self.choices.order, self.choices.trade_off
        return tags.conjugates(states, photons, order, trade_off, self.cutoff)
