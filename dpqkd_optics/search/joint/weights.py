"""The weights that give a block the longest key."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ...arrays import Array
from ...bounds import finite
from ...bounds.common import Bound, Choices
from ...bounds.finite import Block, Weights
from ...data.events import Events
from ..model import Model
from . import even_grid, rounding
from .case import Case
from .climb import Axis, Summit, climb, first_fit, held_at
from .corners import with_worse_corner
from .fit import Fit
from .tuning import polished, tuned

_LEAST_KEY_KEPT = 0.8  # of a simpler source's key: with so much left, its t is near enough
_T_COARSENESS = 3.0  # the key is flat in t, so that source's climb saves time by stopping early
_RETRIES = 4


def sacrifice(bits: float) -> float:
    """Roughly the share of the pulses that testing takes, in a block with this asymptotic key."""
    return min(max(3 * max(bits, 1) ** -0.27, 0.5 * max(bits, 1) ** -0.17), 0.3)


def t_axis(surprise: float, bits: float, share: float) -> tuple[float, Axis]:
    """Where to start ln t, and its axis. The charge L / t is about as large as the sacrifice."""
    t = 1.7 * surprise / (share * max(bits, 1))
    axis = Axis(-31 * math.log(2), math.log(finite.LARGEST_T), 1.5, share**-0.5)
    return math.log(min(t, 0.3 * share)), axis


class Start(NamedTuple):
    """Where a climb ended, and so where the last search for weights starts. x ends in ln t.

    Attributes:
        growth: By what factor the block must grow to give key; inf if none will.
        key: Roughly, in nats per pulse.
        opened: A rough fit with which the last search may start, if its case turns out the same.
    """

    x: Array
    fit: Fit | None = None
    growth: float = math.inf
    key: float = 0.0
    opened: Fit | None = None

    @property
    def merit(self) -> tuple[float, float]:
        return self.key, -self.growth

    @property
    def hint(self) -> Choices | None:
        return self.fit and self.fit.bound.choices


def best_start(
    case_at: Callable[[Array], Case],
    start: Array,
    axes: list[Axis],
    near: Fit | None = None,
    coarseness: float = 1.0,
) -> Start:
    """The best x, of which the last is ln t. `near` is the fit of a similar case.

    Without key at the start, the length rises towards sending nothing. What is left after error
    correction, over the overhead, rises towards the window of key instead. It is also the block's
    size over the least that would give key.
    """
    start = np.clip(start, *np.array(axes).T[:2])
    for retry in range(_RETRIES):  # as t falls, the credit rises to that of an endless block
        x = np.append(start[:-1], max(start[-1] - 2.5 * retry, axes[-1].low))
        first = first_fit(case_at(x), near and near.bound.choices, near)
        summit = Summit(x, first, first.credit)
        if summit.ratio > 0:
            break
    else:  # look for key as in a huge block, with t held
        held = [*axes[:-1], held_at(x[-1])]
        x, fit, credit = climb(lambda x: case_at(x)._replace(overhead=0), x, held)
        summit = Summit(x, fit._replace(case=case_at(x)), credit)
        if summit.ratio <= 0:
            return Start(start)

    def onward(summit: Summit, by_ratio: bool, coarseness: float) -> Summit:
        unmoved = first if summit.fit is first else None
        return climb(case_at, summit.x, axes, by_ratio, unmoved, summit.fit, coarseness)

    if summit.ratio < 1.1 or retry:
        summit = onward(summit, by_ratio=True, coarseness=1.0)
        if summit.ratio < 1:
            growth = 1 / summit.ratio if summit.ratio > 0 else math.inf
            return Start(summit.x, summit.fit, growth)
    summit = onward(summit, by_ratio=False, coarseness=coarseness)
    return Start(summit.x, summit.fit, 1.0, summit.key)


def for_source(
    model: Model[Any], even: Start, case_at: Callable[[Array], Case], axes: list[Axis]
) -> Start:
    """The best x for the model, from the best for its even grid."""
    if even.fit is None or even.fit.case.model == model:
        return even
    summit, is_close = even_grid.checked(case_at, even.x, even.fit)
    if not is_close:
        return best_start(case_at, even.x, axes, summit.fit)
    return Start(even.x, summit.fit, 1.0, summit.key)


def best_t(model: Model[Any], table: Events, block: Block) -> Start:
    """Maximises the key over ln t, with all else fixed."""
    bits = 0.2 * finite.sifted(table)
    if not bits:
        return Start(np.zeros(1))
    start, axis = t_axis(block.surprise(model.groups), bits, sacrifice(bits))

    def case_at(x: Array, own: Model[Any] = model) -> Case:
        return Case.of_block(own, table, block, math.exp(x[0]))

    axes, simpler = [axis._replace(stride=2.5)], even_grid.for_t(model, table)
    if simpler != model:
        found = best_start(
            partial(case_at, own=simpler), np.array([start]), axes, coarseness=_T_COARSENESS
        )
        if found.growth == 1 and found.fit and found.fit.is_centred:  # the counts may not fit it
            case = _last_case(model, table, block, found.x)
            fit = tuned(case, _accuracies(case)[0], near=found.fit)
            if (key := Summit(found.x, fit, fit.credit).key) > _LEAST_KEY_KEPT * found.key:
                return Start(found.x, fit, 1.0, key, opened=fit)
            return best_start(case_at, found.x, axes, fit)
    return best_start(case_at, np.array([start]), axes)


def _last_case(model: Model[Any], table: Events, block: Block, x: Array) -> Case:
    t = min(math.exp(x[-1]), finite.LARGEST_T)
    if block.price:
        t = min(rounding.shortened(t, 1), key=lambda short: abs(math.log(short / t)))
    return Case.of_block(model, table, block, t)


def _accuracies(case: Case) -> tuple[float, float]:
    """The accuracies of the cutoff and of the weights, as shares of the sifted bits."""
    return (3e-4, 3e-4) if case.model.is_uncertain(case.table) else (2e-5, 1e-4)


def weights_for(
    model: Model[Any], table: Events, block: Block, start: Start
) -> tuple[Bound, Weights]:
    """The best weights at the start's t. If the block pays a price for them, they are short."""
    case = _last_case(model, table, block, start.x)
    if not finite.sifted(table) > 1e-6:
        bound = model.bound(table, model.idle)
        idle = [0.0] * len(bound.transfers)
        return bound, Weights(np.zeros(len(table.used)), case.t, [0.5], idle)
    cutoff_accuracy, accuracy = _accuracies(case)
    if block.price:  # each weight's rounding loses about a nat anyway
        accuracy = max(accuracy, len(table.used) * case.nat / case.clicks)
    first = start.opened if start.opened and start.opened.case == case else None
    fit = polished(case, cutoff_accuracy, accuracy, start.hint, start.fit, first)
    if block.price:
        return _short(fit)
    fit = fit.polished(accuracy / 10)
    return fit.bound, fit.problem.weights(fit.point.z)


def _short(fit: Fit) -> tuple[Bound, Weights]:
    """Rounding can make another corner of an uncertain PM2 bind, and is then done again."""
    while True:
        found = rounding.short_weights(fit)
        slack = max(3.0, 1e-4 * found.t * finite.sifted(fit.case.table))  # in nats
        more = with_worse_corner(fit.bound, finite.coefficients(fit.bound, found), slack)
        if more is None:
            return fit.bound, found
        fit = fit.moved(fit.case, more)
