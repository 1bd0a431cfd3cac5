"""The joint bound's free choices, to a certificate and back."""

import itertools
from collections.abc import Sequence

import numpy as np

from ..bounds.common import Bound, Choices, PairChoices, TermName
from ..certificates.mdi import PairComponent
from ..certificates.witness import ROUNDS, Component, names_of
from ..data.events import Events
from ..schemes.bb84.operators import JointBound
from ..schemes.mdi.operators import PairBound


def _term_names(table: Events) -> dict[TermName, tuple[int, str]]:
    """What a certificate calls each term that the joint bound may have."""
    found: dict[TermName, tuple[int, str]] = {}
    for event, (row, name) in zip(table.used, names_of(table), strict=True):
        found[event.line, event.clicks] = row, name
        found |= {(event.line, transfer): (row, transfer) for transfer in ("transfer", "link")}
        for j, missed in itertools.product(range(2 * event.carries_key), (False, True)):
            found[event.line, (j, missed)] = row, ROUNDS[j][missed]
    return found


def choices_of(component: Component, table: Events) -> Choices:
    """A certificate's choices, for a table with the same rows."""
    _, scales, gain_scale, order, _, _, trade_off, gammas, _, pair = component
    own = {term: gammas[name] for term, name in _term_names(table).items() if name in gammas}
    further = pair and PairChoices(tuple(pair.orders), pair.key_share, links=tuple(pair.links))
    return Choices(np.array(scales), gain_scale, order, trade_off, own, pair=further)


def weights_of(component: Component, bound: Bound) -> tuple[list[float], list[float]]:
    """A certificate's q for each of the bound's tags, and its transfers."""
    if isinstance(bound, JointBound):
        return [component.phase_errors[tag.photons] for tag in bound.tags], []
    names, given = _term_names(bound.table), component.transfers
    transfers = [given.get(names[x.event.line, x.name], 0.0) for x in bound.transfers]
    return component.phase_errors, transfers


def component_of(bound: Bound, rates: Sequence[float], transfers: Sequence[float]) -> Component:
    """The joint bound's free choices, as a certificate has them. `rates` are its tags' q."""
    (scales, gain_scale, order, trade_off, *_), names = bound.choices, _term_names(bound.table)
    gammas = {name: bound.gammas[x] for x, name in names.items() if x in bound.gammas}
    if isinstance(bound, PairBound):
        assert bound.choices.pair is not None
        moved = {
            names[x.event.line, x.name]: y for x, y in zip(bound.transfers, transfers, strict=True)
        }
        pair = PairComponent(list(bound.orders), bound.choices.pair.key_share, list(bound.links))
        weights = [one.tag.weight for one in bound.tagged]
        return Component(
            bound.space.cutoff,
            scales.tolist(),
            gain_scale,
            1,
            weights,
            list(rates),
            trade_off,
            gammas,
            moved,
            pair,
        )
    assert isinstance(bound, JointBound)
    weights, own = [0.0] * min(order, 2), [0.5] * min(order, 2)
    for tag, rate in zip(bound.tags, rates, strict=False):
        weights[tag.photons], own[tag.photons] = tag.weight, rate
    if light := bound.source.light:
        each = (bound.tags_at((mu, mu)).values() for mu in light.intensities)
        by_photons = ({tag.photons: tag.weight for tag in tags} for tags in each)
        weights = [found.get(j, 0.0) for found in by_photons for j in range(len(own))]
    return Component(
        len(scales), scales.tolist(), gain_scale, order, weights, own, trade_off, gammas, {}
    )
