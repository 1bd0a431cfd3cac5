"""The joint bound's free choices, to a certificate and back."""

import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..bounds.common import Bound, Choices, TermName
from ..certificates.witness import ROUNDS, Component, names_of
from ..data.events import Events
from ..search.model import Model


def _term_names(table: Events) -> dict[TermName, tuple[int, str]]:
    """What a certificate calls each event, and each round of a tag."""
    found: dict[TermName, tuple[int, str]] = {}
    for event, (row, name) in zip(table.used, names_of(table), strict=True):
        found[event.line, event.clicks] = row, name
        for j, missed in itertools.product(range(2 * event.carries_key), (False, True)):
            found[event.line, (j, missed)] = row, ROUNDS[j][missed]
    return found


def _transfer_names(bound: Bound) -> dict[TermName, tuple[int, str]]:
    lines = bound.table.lines
    return {(x.event.line, x.name): (lines.index(x.event.line), x.name) for x in bound.transfers}


def choices_of(component: Component, model: Model[Any], table: Events) -> Choices:
    """A certificate's choices, for a table with the same rows."""
    terms = {name: term for term, name in _term_names(table).items()}
    gammas = {
        terms.get((row, x), (table.lines[row], x)): y for (row, x), y in component.gammas.items()
    }
    scales, own = np.array(component.scales), model.own_choices(component.own)
    return Choices(
        scales, component.gain_scale, component.order, component.trade_off, gammas, own=own
    )


def transfers_in(component: Component, bound: Bound) -> list[float]:
    """A certificate's coefficient for each of the bound's transfers."""
    return [component.transfers.get(name, 0.0) for name in _transfer_names(bound).values()]


def completed(component: Component, bound: Bound, transfers: Sequence[float]) -> Component:
    """A scheme's component, with the bound's gammas and these transfers under their names."""
    own = _transfer_names(bound)
    names = _term_names(bound.table) | own
    return component._replace(
        gammas={name: bound.gammas[term] for term, name in names.items() if term in bound.gammas},
        transfers=dict(zip(own.values(), transfers, strict=True)),
    )
