"""First guesses at what the joint bound leaves free: the cutoff, the scales v and the tags."""

import math

import numpy as np

from ...analytic import photons
from ...arrays import Array
from ...bounds import tags
from ...bounds.common import Choices
from ...bounds.phase_error import secret
from ...bounds.states import Light, light_of
from ...bounds.tags import has_fixed_tags
from ...data.events import Events
from ...devices.modulators import is_leaky, rank, settings
from ...devices.source import Source
from . import kets
from .operators import JointBound

IDLE = Choices(np.ones(4), 1.0, 1)  # where there are no clicks to search on


def is_uncertain(source: Source, table: Events) -> bool:
    """Whether the states are known only to within bounds."""
    return (
        bool(source.phase_uncertainty or source.encoding_uncertainty or is_leaky(source))
        or not table.has_exact_intensities
    )


def _dark(table: Events) -> float:
    """Roughly the yield of the vacuum."""
    return max(table.least_gain, 1e-4 * table.largest_gain)


def yield_roots(source: Source, table: Events, cutoff: int) -> Array:
    """Roughly the root of the greatest yield that the gains allow each photon number."""
    weights = photons.distribution(source, table.brightest, cutoff)
    gain = table.largest_gain
    yields = gain / np.maximum(weights, gain)
    yields[0] = min(yields[0], _dark(table))
    yields[1:4] = np.minimum(yields[1:4], yields[1] * np.arange(1, 4)[: cutoff - 1] ** 2)
    return np.asarray(np.sqrt(yields / yields[1]))


def untagged(source: Source, table: Events, accuracy: float) -> Choices:
    """A cutoff that costs about `accuracy` times the largest gain, and scales to start from."""
    gain = table.largest_gain
    cutoff = max(photons.cutoff_for(source, table.brightest, (accuracy / 5) ** 2 * gain), 4)
    if source.encoding_uncertainty:
        cutoff = len(kets.stretches(settings(source), source.encoding_uncertainty, cutoff))
    uncertain = is_uncertain(source, table)
    single = gain / max(table.brightest, gain)
    chosen = Choices(
        yield_roots(source, table, cutoff) if uncertain else np.ones(cutoff),
        gain,
        yields=((table.least_gain, 0.0), (single, 0.03 * single)),
    )
    # Bob's test outcomes for key states would else be taken to show these to be exactly opposite.
    is_mixed = any({(0, "T0"), (0, "T1")} & event.clicks for event in table.used)
    return chosen._replace(corners=(0b0001, 0b1010)) if is_mixed else chosen


def for_attack(bound: JointBound, gains: Array) -> Choices | None:
    if not bound.moved:
        return None
    yields = list(bound.choices.yields)
    for k, tag in enumerate(bound.tags):  # the signal's pairs come first
        weight = float(bound.operators.centres[len(bound.events) + 2 * k].trace().real)
        guessed, missed = np.maximum(gains[2 * k : 2 * k + 2] / weight, 0).tolist()
        yields[tag.j] = guessed, missed
    return bound.choices._replace(yields=tuple(yields))


def tagged(source: Source, table: Events, base: Choices) -> dict[int, Choices]:
    """`base` with each K that is worth a try, the most promising first.

    A larger K sheds multi-photon terms. It loses weight, badly so when two phases nearly meet,
    and it magnifies an uncertainty. With no usable K above 1, the one tag is that of K = 1.
    """
    if has_fixed_tags(source):
        order = int(min(source.phases, 2))
        return {order: base._replace(order=order, trade_off=1)}
    light = light_of(source, base.cutoff).at(table.signal.total.span)
    largest = int(min(rank(source), base.cutoff, tags.LARGEST_ORDER))
    roots = yield_roots(source, table, base.cutoff)
    share = 0.0 if source.phase_uncertainty else 0.97  # the estimate is rougher with one
    usable: list[tuple[float, float, int, float]] = []
    for order in range(largest, 1, -1):
        if one := _rated(light, table, roots, order):
            usable = sorted([*usable, one], reverse=True)
            if one[0] < share * usable[0][0]:  # past the peak
                break
    return {
        order: base._replace(order=order, trade_off=trade_off)
        for promise, _, order, trade_off in usable
        if promise >= share * usable[0][0]
    } or {1: base._replace(order=1)}


def _trade_off(light: Light, order: int, *worth: float) -> float:
    """That at which the tags' weights are worth most. Those at the two ends foretell the rest."""
    both, alone = (tags.tags_of(light, order, end) for end in (1, math.inf))
    if len(both) < 2 or not alone:
        return math.inf if alone else 1
    kept = both[1].weight / alone[0].weight  # 1 less the overlap
    first, second = (one.weight / kept * x for one, x in zip(both, worth, strict=True))

    def gained(ratio: float) -> float:
        share = 1 - (1 - kept) * ratio
        return first * share - second * (1 - kept) / ratio if share > 0 else 0.0

    return max(tags.TRADE_OFFS, key=gained)


def _rated(
    light: Light, table: Events, roots: Array, order: int
) -> tuple[float, float, int, float] | None:
    """The key if stray photons shift the root of each gain by their amplitude; the trade-off."""
    gain, span = table.signal.total.gain[1], table.signal.total.span
    trade_off = _trade_off(light, order, table.least_gain, 0.5 * gain)
    if not (found := tags.tags_of(light, order, trade_off)):
        return None
    ket, error = found[-1].ket(span)
    single = min(gain / span[1], 1.0)
    caps = np.minimum(roots[2:] * math.sqrt(single), 1)
    stray = float(np.linalg.norm(ket[2:] * caps) + 3 * error[2:] @ caps)
    weight, rate = (
        abs(ket[1]) ** 2 * single,
        min(table.signal.wrong.gain[1] / max(gain, 1e-300), 0.05),
    )
    right = max(math.sqrt(weight * (1 - rate)) - stray, 0) ** 2
    wrong = (math.sqrt(weight * rate) + stray) ** 2
    return secret(right + wrong, wrong, 0), -stray, order, trade_off
