"""The best multipliers, tags and scales of the joint bound for one set of statistics."""

import math
from typing import NamedTuple

import numpy as np
from scipy import optimize

from ...arrays import Array
from ...bounds import dual, finite, phase_error
from ...bounds.common import Bound, Choices
from ...bounds.mdi import bound_of
from ...devices.events import Events
from ...devices.pair import Senders, each
from ..engine import barrier
from ..engine.data import Data
from ..engine.point import Point
from ..engine.problems import Dual
from . import choices

ROUGH = 3e-3  # of the signal's gain: the accuracy at which options are compared
_WELL_CENTRED = 0.05
_MOST_TUNING = 20


class Case(NamedTuple):
    """Events to bound: their gains, or at a `t` above 0 their counts, in so many `pulses`.

    Attributes:
        cost, overhead: What the credit must pay for, in nats per pulse: error correction, and
            what a block costs whatever its size.
    """

    source: Senders
    table: Events
    cost: float
    overhead: float = 0.0
    t: float = 0.0
    pulses: float = 1.0

    @classmethod
    def of_rate(cls, source: Senders, stated: Events, error_correction: float) -> "Case":
        table = stated.widened()
        return cls(source, table, phase_error.leak(table.signal, error_correction) * math.log(2))

    @classmethod
    def of_block(cls, source: Senders, table: Events, block: finite.Block, t: float) -> "Case":
        leak, fixed = block.leak(table) * math.log(2), block.overhead(table) * math.log(2)
        fixed = block.surprise(source) / t + fixed
        return cls(source, table, leak / block.pulses, fixed / block.pulses, t, block.pulses)

    @property
    def clicks(self) -> float:
        """The clicks per pulse that carry key. Each can earn at most ln 2."""
        if self.t:
            return max(finite.sifted(self.table) / self.pulses, 1e-30)
        return max(self.table.signal.total.gain[1], 1e-6 * self.table.largest_gain)

    def has_the_rows_of(self, other: "Case") -> bool:
        """Whether its events are in the same order, at nearly the same intensities."""
        ours, theirs = ([mu for e in x.table.used for mu in e.mus] for x in (self, other))
        return len(ours) == len(theirs) and all(
            abs(a - b) <= 1e-3 * b for a, b in zip(ours, theirs, strict=True)
        )

    def is_near(self, table: Events) -> bool:
        """Whether this case's solution is a good start for those events."""
        ours, theirs = self.table.signal.total, table.signal.total
        return math.isclose(ours.mu, theirs.mu, rel_tol=0.03) and math.isclose(
            ours.gain[1], theirs.gain[1], rel_tol=0.2
        )

    def units(self, bound: Bound) -> Array:
        """How each multiplier goes with the protocol: a decoy's and the vacuum's as 1 / nu."""
        events = [*bound.events, *(one.event for one in bound.transfers)]
        found = np.array([events[0].pulses / e.pulses if self.t else 1.0 for e in events])
        for mus in np.array([e.mus for e in events]).T:
            weakest = mus[mus > 0].min()
            found *= np.where(mus <= weakest, mus[0] / weakest, 1)
        return found

    def pose(self, chosen: Choices) -> tuple[Bound, Dual]:
        bound = bound_of(self.source, self.table, chosen)
        operators, ceiling = bound.searched(), math.inf if self.t else self.clicks
        data = self._data(bound, operators)
        return bound, Dual(operators, data, self.clicks, pairs=bound.pairs, ceiling=ceiling)

    def _data(self, bound: Bound, operators: dual.Operators) -> Data:
        """For the events and transfers of a bound like this case's own."""
        events = self.table.used
        if not self.t:
            data = Data.of_gains(dual.ends_of(events), operators)
            return data.with_transfers([1.0] * len(bound.transfers), operators)
        pulses = {event.line: event.pulses for event in events}
        data = Data.of_counts(events, self.pulses, self.t, operators, bound.choices.gain_scale)
        shares = [pulses[one.event.line] / self.pulses for one in bound.transfers]
        return data.with_transfers(shares, operators)

    def pose_like(self, fit: "Fit") -> Dual:
        """With the fit's choices. Where only the counts differ, its operators serve again."""
        ours, theirs = (
            [(e.spans, e.clicks) for e in x] for x in (self.table.used, fit.bound.events)
        )
        if ours != theirs:
            return self.pose(fit.bound.choices)[1]
        return fit.problem.with_data(self._data(fit.bound, fit.problem.operators), self.clicks)


class Fit(NamedTuple):
    """A point on the central path of one case."""

    case: Case
    bound: Bound
    problem: Dual
    point: Point

    @classmethod
    def cold(cls, case: Case, chosen: Choices, accuracy: float) -> "Fit":
        bound, problem = case.pose(chosen)
        return cls(
            case, bound, problem, barrier.solve(problem, barrier.beta_for(problem, accuracy))
        )

    @property
    def is_centred(self) -> bool:
        """Whether the point is on the path. It is not if no channel fits the case."""
        return self.point.newton_decrement < barrier.CENTRED

    @property
    def value(self) -> float:
        """The smoothed credit at the centre, which compares fits of one shape and beta."""
        return self.point.value + self.point.slope / 2 if self.is_centred else self.point.bound

    @property
    def credit(self) -> float:
        """Roughly what a finer solve would prove."""
        return self.point.bound + self.point.gap / 4

    @property
    def has_ample_key(self) -> bool:
        """Whether it is far from the end of the range, so that its choices suit similar cases."""
        return self.point.bound > 1.3 * self.case.cost

    def moved(self, case: Case, chosen: Choices | None = None) -> "Fit":
        """The fit of a similar case, or of other choices, at the same beta."""
        bound, problem = case.pose(chosen or self.bound.choices)
        return self._towards(case, bound, problem, self.point.beta)

    def _towards(self, case: Case, bound: Bound, problem: Dual, beta: float) -> "Fit":
        ours, theirs = ((x.events, x.tags, x.uncertain.tolist()) for x in (self.problem, problem))
        if ours != theirs:
            return Fit(case, bound, problem, barrier.solve(problem, beta))
        ratios = case.units(bound) / self.case.units(self.bound)
        z = problem.carried(self.point.z, self.problem, ratios)
        if barrier.are_alike(problem, self.problem):
            point = barrier.resolve(
                problem, self.point, _WELL_CENTRED, z, problem.by_variable(ratios)
            )
        elif self.is_centred:
            point = barrier.restart(problem, z, self.point.beta)
        else:
            point = barrier.solve(problem, beta)
        return Fit(case, bound, problem, point)

    def towards(self, case: Case, chosen: Choices, accuracy: float) -> "Fit":
        """`cold`, but from this fit of a similar case. It may come out more accurate."""
        bound, problem = case.pose(chosen)
        beta = barrier.beta_for(problem, accuracy)
        fit = self._towards(case, bound, problem, beta)
        is_coarse = fit.point.beta > 2 * beta
        return fit._replace(point=barrier.solve(problem, beta, fit.point)) if is_coarse else fit

    def polished(self, accuracy: float) -> "Fit":
        beta = barrier.beta_for(self.problem, accuracy)
        return self._replace(point=barrier.solve(self.problem, beta, self.point)).covering()

    def covering(self) -> "Fit":
        """The same with every corner of an uncertain PM2 that binds."""
        fit = self
        while more := choices.with_worse_corner(
            fit.bound, fit.problem.coefficients(fit.point.z), fit.point.gap / 4
        ):
            fit = fit.moved(fit.case, more)
        return fit


def tuned(
    case: Case,
    accuracy: float,
    hint: Choices | None = None,
    rough: float = ROUGH,
    keep_tags: bool = False,
    near: Fit | None = None,
) -> Fit:
    """A rough fit with good tags and scales, at a cutoff that allows `accuracy`.

    A `hint` from a similar case says where K and the scales should start, and a fit that is `near`
    where the multipliers should.
    """
    base = choices.untagged(case.source, case.table, accuracy)
    options = choices.tagged(case.source, case.table, base)
    first = next(iter(options.values()))
    if (
        near is not None
        and near.case.source != case.source
        and choices.is_uncertain(case.source, case.table)
    ):
        tags = options.get(near.bound.choices.order, first)
        tags = tags if each(case.source)[0].phase_uncertainty else first
        hint = near.bound.choices._replace(
            order=tags.order, trade_off=tags.trade_off, pair=tags.pair
        )
    if hint is not None and hint.order <= base.cutoff:
        shared, scales = min(hint.cutoff, base.cutoff), np.full(base.cutoff, hint.scales[-1])
        scales[:shared] = hint.scales[:shared]
        first = hint._replace(scales=scales, gain_scale=base.gain_scale)
    best = (near.towards if near and near.is_centred else Fit.cold)(case, first, rough)
    best = _with_best_scales(_with_best_gammas(best.covering()))
    for direction in () if keep_tags else (1, -1):
        while (option := options.get(best.bound.choices.order + direction)) and best.is_centred:
            other = best.bound.choices._replace(order=option.order, trade_off=option.trade_off)
            trial = best.moved(case, other)
            if each(case.source)[0].phase_uncertainty and _merit(trial, best) < -3e-3 * case.clicks:
                trial = _with_better_scales(trial)  # the scales were those of the other K
            if _merit(trial, best) <= 1e-4 * case.clicks:
                break
            best = trial
        if best.bound.choices.order != first.order:
            return _with_best_scales(best)
    return best


def _merit(trial: Fit, best: Fit) -> float:
    if trial.problem.matrices.shape == best.problem.matrices.shape:
        return trial.value - best.value
    return trial.point.bound - best.point.bound


def polished(
    case: Case,
    cutoff_accuracy: float,
    accuracy: float,
    hint: Choices | None,
    near: Fit | None = None,
    first: Fit | None = None,
) -> Fit:
    """The fit at that accuracy, with the better of any rival choices.

    `first` is its rough fit, if that has been made already.
    """
    fits = [first or tuned(case, cutoff_accuracy, hint, keep_tags=bool(hint), near=near)]
    if rival := choices.rival(fits[0].bound):
        fits.append(tuned(case, cutoff_accuracy, rival))
        best = max(fit.point.bound for fit in fits)
        fits = [fit for fit in fits if fit.point.bound + fit.point.gap >= best]
    fits = [_with_best_gammas(fit.polished(accuracy)) for fit in fits]
    return max(fits, key=lambda fit: fit.point.bound)


def _with_best_gammas(fit: Fit) -> Fit:
    """With each tag's yields under the attack, from which some gammas follow."""
    for _ in range(2):
        if not fit.is_centred:
            break
        problem = fit.problem
        gains = fit.point.expectations()[problem.events :][: 2 * len(problem.pairs)]
        chosen = choices.for_attack(fit.bound, gains, problem.phase_errors(fit.point.z))
        if chosen is None or not (trial := fit.moved(fit.case, chosen)).value > fit.value:
            break
        fit = trial
    return fit


def _with_best_scales(best: Fit) -> Fit:
    """Starts again after a large gain, since the widths were then judged far from the best."""
    for _ in range(3):
        before, best = best, _with_better_scales(best)
        if best.value - before.value < 0.02 * best.case.clicks:
            break
    return best


def _with_better_scales(first: Fit) -> Fit:
    """L-BFGS over ln v, in which the bound is concave. Each v_n is scaled by what it costs."""
    best, chosen, unit = (
        first,
        first.bound.choices,
        max(first.point.bound, 0.05 * first.case.clicks),
    )
    width = scale_widths(first, unit)
    if not len(width):
        return first

    def descend(x: Array) -> tuple[float, Array]:
        nonlocal best
        fit = (
            best.moved(best.case, chosen._replace(scales=chosen.scales * np.exp(width * x)))
            if x.any()
            else first
        )
        best = fit if fit.is_centred and fit.value > best.value else best
        falling, rising = scale_costs(fit, fit.point.attack(), fit.point.local.coefficients)
        return (first.value - fit.value) / unit, width * (rising - falling) / unit

    box = optimize.Bounds(-4 / width, 4 / width)
    options = {"ftol": 1e-4, "gtol": 3e-3, "maxfun": _MOST_TUNING, "maxls": 4}
    optimize.minimize(
        descend, np.zeros(len(width)), jac=True, method="L-BFGS-B", bounds=box, options=options
    )
    return best


def scale_widths(fit: Fit, unit: float) -> Array:
    """Roughly the change of each ln v_n that would cost `unit`; none for an exact source."""
    if fit.problem.operators.uncertainties is None or not fit.is_centred:
        return np.zeros(0)
    falling, rising = scale_costs(fit, fit.point.attack(), fit.point.local.coefficients)
    return np.asarray((2 * np.abs(falling + rising) / unit + 2e-3) ** -0.5)


def scale_costs(fit: Fit, attack: Array, coefficients: Array) -> tuple[Array, Array]:
    """What the uncertainty costs against this attack, in terms that fall or rise with each v_n."""
    operators = fit.problem.operators
    assert operators.uncertainties is not None
    photons, v = operators.space.photons, operators.scales
    own = photons[:, :, None] == photons[:, None, :]
    seen = attack[: len(own)].conj() * own
    by_place = np.concatenate([(x * seen).real.sum(axis=3) for x in operators.encoded.positive()])
    yields = by_place.reshape(len(by_place), -1) @ np.eye(len(v))[photons.ravel()]
    sizes = np.abs(coefficients[: len(yields)])
    costs = np.einsum("k,kn,knm->nm", sizes, np.maximum(yields, 0), operators.uncertainties)
    costs *= v / v[:, None] * (1 - np.eye(len(v)))
    return costs.sum(axis=1), costs.sum(axis=0)
