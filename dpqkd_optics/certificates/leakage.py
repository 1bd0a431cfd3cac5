"""How far a source's kets may be from the model's, in balls, by docs/proofs/transmitters.md."""

import math
from fractions import Fraction

import numpy as np
from flint import acb, acb_mat, arb

from ..arrays import Array
from ..devices.source import Source
from . import balls, model
from .light import drives_of, settings_of

CHARGED = ("leakage", "pattern_error", "settling", "memory")  # the entries of a source


def moved(source: Source, brightest: Fraction) -> arb:
    """An upper bound on eps'."""
    leakage, pattern = Fraction(source.leakage), brightest * Fraction(source.pattern_error) ** 2
    total = _distance(model.groups(source) * leakage) + _distance(model.groups(source) * pattern)
    if source.settling:
        total += _settling(source, brightest, arb(0))
    if source.settling and leakage and not source.memory:
        total = total.min(_distance(leakage) + _settling(source, brightest, _distance(2 * leakage)))
    return (total * total).upper()


def _distance(eps: Fraction) -> arb:
    eps = min(eps, Fraction(1))
    return (2 * balls.exact(eps) / (1 + balls.exact(1 - eps).sqrt())).sqrt()


def _settling(source: Source, brightest: Fraction, leaked: arb) -> arb:
    """The greatest turn times |n X - X H|, for an H that floating point suggests."""
    (angles, chances), mu = settings_of(source), balls.exact(brightest)
    lags = [source.settling * drive for drive in drives_of(source)]
    first, second = ([acb(0, x).exp() for x in own] for own in (angles, lags))
    steps, turns, roots = (
        balls.outer(x, x).conjugate() for x in (first, second, [p.sqrt() for p in chances])
    )
    entries = zip(steps.entries(), turns.entries(), roots.entries(), strict=True)
    pairs = [(mu * a, root * (mu * (a + b - 2)).exp()) for a, b, root in entries]
    size = len(angles)
    gram = acb_mat(size, size, [overlap for _, overlap in pairs])
    counted = acb_mat(size, size, [factor * overlap for factor, overlap in pairs])

    def unknown(low: arb, high: arb) -> arb:
        """What the uncertainty and the side channels add, for an H between these."""
        own = 2 + 3 * (mu + mu * mu).sqrt() + abs(low).max(abs(high))
        return source.phase_uncertainty * _uncertainty_cost(mu, low, high) + leaked * own

    is_exact = not (source.phase_uncertainty or leaked > 0)
    tops = () if is_exact else range(1, int(brightest + 6 * math.sqrt(brightest)) + 8)
    costs = {top: float(unknown(arb(0), arb(top))) for top in tops}
    hint = _generator(balls.floats(gram), balls.floats(counted), costs, float(mu + mu * mu))
    h = acb_mat(hint.tolist())
    products = zip(h.conjugate().entries(), (gram * h - 2 * counted).entries(), strict=True)
    speed = (mu + mu * mu + acb(sum(a * b for a, b in products)).real).upper().sqrt()
    if not is_exact:
        shift = math.ceil(np.linalg.norm(hint)) + 1  # makes it positive
        low, high = balls.eigenvalue_range(h + balls.diagonal([shift] * size))
        speed += unknown(arb(low) - shift, arb(high) - shift)
    top, bottom = max(x.upper() for x in lags), min(x.lower() for x in lags)
    return ((top - bottom) / 2 * speed).min(arb(2).sqrt())


def _uncertainty_cost(mu: arb, low: arb, high: arb) -> arb:
    """The root of the mean of n^2 |n - H|^2, for an H between these."""
    total = mu**4 + (6 - 2 * low) * mu**3 + (7 - 6 * low + low**2) * mu**2 + (1 - low) ** 2 * mu
    for n in range(1, math.ceil(balls.above(high)) + 1):  # further on, n - low is the larger
        excess = ((high - n) * (high - n) - (n - low) * (n - low)).max(0)
        total += (-mu).exp() * mu**n / arb.fac_ui(n) * n**2 * excess
    return total.sqrt()


def _generator(gram: Array, counted: Array, costs: dict[int, float], moment: float) -> Array:
    """The H with G H + H G = 2 X^dag n X, clipped to the best top if each has a cost."""
    weights, vectors = np.linalg.eigh(gram)
    turned = vectors.conj().T @ counted @ vectors / (np.add.outer(weights, weights).clip(0) + 1e-13)
    levels, basis = np.linalg.eigh(turned + turned.conj().T)
    basis = vectors @ basis

    def clipped(low: float, high: float) -> Array:
        h = (basis * levels.clip(low, high)) @ basis.conj().T
        return np.asarray((h + h.conj().T) / 2)

    def cost(top: int) -> float:
        h = clipped(0, top)
        squared = moment + np.trace(h @ (gram @ h - 2 * counted)).real
        return math.sqrt(abs(squared)) + costs[top]

    return clipped(0, min(costs, key=cost)) if costs else clipped(-math.inf, math.inf)
