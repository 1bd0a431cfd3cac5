"""The joint bound's free choices, to a certificate and back."""

import itertools
from collections.abc import Sequence

import numpy as np

from ..bounds.joint import Choices, JointBound, TermName
from ..certificates.proof import ROUNDS, Component, names_of
from ..devices.events import Events


def _term_names(table: Events) -> dict[TermName, tuple[int, str]]:
    """What a certificate calls each term that the joint bound may have."""
    found: dict[TermName, tuple[int, str]] = {}
    for event, (row, name) in zip(table.used, names_of(table), strict=True):
        found[event.line, event.clicks] = row, name
        for j, missed in itertools.product(range(2 * event.carries_key), (False, True)):
            found[event.line, (j, missed)] = row, ROUNDS[j][missed]
    return found


def choices_of(component: Component, table: Events) -> Choices:
    """A certificate's choices, for a table with the same rows."""
    scales, gain_scale, order, _, _, trade_off, gammas = component
    own = {term: gammas[name] for term, name in _term_names(table).items() if name in gammas}
    return Choices(np.array(scales), gain_scale, order, trade_off, own)


def component_of(bound: JointBound, phase_errors: Sequence[float]) -> Component:
    """The joint bound's free choices, as a certificate has them."""
    scales, gain_scale, order, trade_off, *_ = bound.choices
    weights, rates = [0.0] * min(order, 2), [0.5] * min(order, 2)
    for tag, rate in zip(bound.tags, phase_errors, strict=False):
        weights[tag.photons], rates[tag.photons] = tag.weight, rate
    if light := bound.source.light:
        each = (bound.tags_at((mu, mu)).values() for mu in light.intensities)
        by_photons = ({tag.photons: tag.weight for tag in tags} for tags in each)
        weights = [own.get(j, 0.0) for own in by_photons for j in range(len(rates))]
    gammas = {
        name: bound.gammas[x] for x, name in _term_names(bound.table).items() if x in bound.gammas
    }
    return Component(scales.tolist(), gain_scale, order, weights, rates, trade_off, gammas)
