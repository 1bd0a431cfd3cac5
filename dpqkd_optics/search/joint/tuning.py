"""The best tags, gammas and scales of the joint bound for one case."""

import numpy as np
from scipy import optimize

from ...arrays import Array
from ...bounds.common import Choices
from . import scales
from .case import Case
from .fit import Fit

ROUGH = 3e-3  # of the signal's gain: the accuracy at which options are compared
_LEAST_GAIN = 1e-4  # likewise, for which another K is taken
_MOST_TUNING = 20


def tuned(
    case: Case,
    accuracy: float,
    hint: Choices | None = None,
    rough: float = ROUGH,
    keep_tags: bool = False,
    near: Fit | None = None,
    coarseness: float = 1.0,
) -> Fit:
    """A rough fit with good tags and scales, at a cutoff that allows `accuracy`.

    A `hint` from a similar case says where K and the scales should start, and a fit that is `near`
    where the multipliers should. The scales stay `coarseness` times further from their best.
    """
    base = case.model.untagged(case.table, accuracy)
    hint = hint if hint and hint.order <= base.cutoff else None
    options = {} if hint and keep_tags else case.model.tagged(case.table, base)
    is_uncertain = case.model.is_uncertain(case.table)
    if near and is_uncertain and not (hint and near.case.model == case.model):
        options = options or case.model.tagged(case.table, base)
        tags, known = next(iter(options.values())), near.bound.choices
        tags = options.get(known.order, tags) if case.model.sources[0].phase_uncertainty else tags
        hint = tags._replace(scales=known.scales, yields=known.yields)
    first = _like(hint, base) if hint else next(iter(options.values()))
    best = (near.towards if near and near.is_centred else Fit.cold)(case, first, rough)
    best = _with_best_scales(_with_best_gammas(best.covering()), coarseness)
    return best if keep_tags else _with_best_tags(best, options, coarseness)


def retagged(fit: Fit, coarseness: float) -> Fit:
    """The fit with the K that is best for its case."""
    case = fit.case
    return _with_best_tags(fit, case.model.tagged(case.table, fit.bound.choices), coarseness)


def _with_best_tags(first: Fit, options: dict[int, Choices], coarseness: float) -> Fit:
    best, case = first, first.case
    for direction in (1, -1):
        while (option := options.get(best.bound.choices.order + direction)) and best.is_centred:
            other = best.bound.choices._replace(order=option.order, trade_off=option.trade_off)
            if not (trial := best.tried(other, _LEAST_GAIN * case.clicks)):
                break
            if 0 <= _LEAST_GAIN * case.clicks - _merit(trial, best) < trial.scale_costs().hope:
                trial = _with_better_scales(
                    trial, coarseness
                )  # the scales were those of the other K
            if _merit(trial, best) <= _LEAST_GAIN * case.clicks:
                break
            best = trial
        if best is not first:
            return _with_best_scales(best, coarseness)
    return best


def _like(hint: Choices, base: Choices) -> Choices:
    """The hint, at the cutoff and the gain of `base`."""
    shared, v = min(hint.cutoff, base.cutoff), np.full(base.cutoff, hint.scales[-1])
    v[:shared] = hint.scales[:shared]
    return hint._replace(scales=v, gain_scale=base.gain_scale)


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
    if rival := case.model.rival(fits[0].bound):
        fits.append(tuned(case, cutoff_accuracy, rival))
        best = max(fit.point.bound for fit in fits)
        fits = [fit for fit in fits if fit.point.bound + fit.point.gap >= best]
    fits = [_with_best_gammas(fit.polished(accuracy)) for fit in fits]
    return max(fits, key=lambda fit: fit.point.bound)


def _with_best_gammas(fit: Fit) -> Fit:
    """The fit with the gammas that follow from each tag's yields under the attack."""
    for _ in range(2):
        if not fit.is_centred:
            break
        problem = fit.problem
        gains = fit.point.expectations()[problem.events :][: 2 * len(problem.pairs)]
        chosen = fit.case.model.for_attack(fit.bound, gains, problem.phase_errors(fit.point.z))
        trial = chosen and fit.tried(chosen, 0)
        if not (trial and trial.value > fit.value):
            break
        fit = trial
    return fit


def _with_best_scales(best: Fit, coarseness: float) -> Fit:
    """Starts again after a large gain, since the widths were then judged far from the best."""
    for _ in range(3):
        before, best = best, _with_better_scales(best, coarseness)
        if best.value - before.value < 0.02 * best.case.clicks:
            break
    return best


def _with_better_scales(first: Fit, coarseness: float) -> Fit:
    """L-BFGS over ln v, in which the bound is concave. Each v_n is scaled by what it costs."""
    best, chosen = first, first.bound.choices
    unit, own = max(first.point.bound, 0.05 * first.case.clicks), first.scale_costs()
    width, flat = own.widths(unit), 3e-3 * coarseness
    if not (np.abs(width * own.slopes) > flat * unit).any():
        return first

    def descend(x: Array) -> tuple[float, Array]:
        nonlocal best
        if not x.any():
            return 0.0, -width * own.slopes / unit
        fit = best.moved(best.case, chosen._replace(scales=chosen.scales * np.exp(width * x)))
        best = fit if fit.is_centred and fit.value > best.value else best
        costs = scales.costs(
            fit.problem.operators, fit.point.attack(), fit.point.local.coefficients
        )
        return (first.value - fit.value) / unit, -width * costs.slopes / unit

    box = optimize.Bounds(-4 / width, 4 / width)
    options = {"ftol": 1e-4 * coarseness, "gtol": flat, "maxfun": _MOST_TUNING, "maxls": 4}
    optimize.minimize(
        descend, np.zeros(len(width)), jac=True, method="L-BFGS-B", bounds=box, options=options
    )
    return best
