"""P_j and the infidelities of Cao, Zhang, Lo and Ma (2015), to full relative precision.

Names such as Discrete:Probj are the paper's equation labels. F is the root fidelity.
"""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from .. import checks
from ..arrays import Array
from ..devices import modulators
from ..devices.source import Source
from ..errors import InputError
from . import overlaps, photons, precise
from .grids import TAIL, Grid, is_array, spurious_weight

_ACCURACY = 1e-10  # a floating-point result that may be worse than this is redone more precisely


Values: TypeAlias = float | Sequence[Any] | Array
Errors: TypeAlias = Sequence[Any] | Array | None


class ClosedForm(NamedTuple):
    """The closed-form values of one component, and the infidelities' absolute error."""

    probability: float
    exact: float
    series: float
    error: float


def closed_form(source: Source, mu: float, j: int, highest: float = math.inf) -> ClosedForm:
    """P_j and both infidelities, from the photon numbers up to `highest`."""
    found = rough(source, mu, j, highest)
    if source.light or found.error <= _ACCURACY * found.exact or found.error < 1e-310:
        return found
    return ClosedForm(*precise.infidelities(source, mu, j, highest), 0.0)


def rough(source: Source, mu: float, j: int, highest: float = math.inf) -> ClosedForm:
    """P_j and both infidelities in floating point alone, however large their error comes out."""
    if source.light:
        return filtered(source, mu, own_component(source, mu, j), highest)
    if modulators.is_even(source):
        n, q, probability = photons.ladder(source, mu, j)
        noise = 0.0
    else:
        n = np.arange(photons.size_for(mu, TAIL))
        q = photons.poisson(mu, len(n)) * photons.shares(source, (j,), len(n))[0]
        probability = float(q.sum())
        noise = spurious_weight(modulators.error_spread(source), mu) / max(probability, TAIL)
    kept = (n <= highest) & (q > 0)
    if not kept.any():
        return ClosedForm(probability, 1.0, 1.0, 1.0)
    n, q = n[kept], q[kept] / q[kept].sum()
    found = overlaps.infidelities(source, n, q)
    error = found.error + 2 * math.sqrt(noise * found.exact) + noise
    return ClosedForm(probability, found.exact, found.series, error)


def own_component(source: Source, mu: float, j: int) -> Array:
    """The x that picks the most of the user's light that has j photons or more, and is pure."""
    leading = photons.correlations(source, mu, j + 1)
    if np.linalg.eigvalsh(leading)[0] < 1e-9 or not photons.distribution(source, mu, j + 1)[j]:
        raise InputError(f"component j={j} of this source is empty at mu={mu:g}; choose another j")
    return np.asarray(np.linalg.solve(leading, np.eye(j + 1)[j]))


def picked(source: Source, mu: float, weights: Array) -> Array:
    """The photon numbers' weights in the component A T x / sqrt(x^dag T x), for x = `weights`."""
    size = max(photons.cutoff_for(source, mu, TAIL), len(weights))
    image = photons.correlations(source, mu, size)[:, : len(weights)] @ weights
    norm = np.vdot(weights, image[: len(weights)]).real
    return np.asarray(photons.distribution(source, mu, size) * np.abs(image) ** 2 / norm)


def filtered(source: Source, mu: float, weights: Array, highest: float = math.inf) -> ClosedForm:
    """P and both infidelities of the component that the vector x = `weights` picks.

    This is not to full relative precision: rounding leaves up to 1e-14 |x| in sqrt(1 - F).
    """
    q = picked(source, mu, weights)
    probability, n = q.sum(), np.flatnonzero(np.arange(len(q)) <= highest)
    found = overlaps.infidelities(source, n, q[n] / q[n].sum())
    noise = 1e-14 * float(np.abs(weights).sum())
    error = found.error + 2 * noise * math.sqrt(found.exact) + noise**2
    return ClosedForm(float(probability), found.exact, found.series, error)


def _checked(source: Source, mu: object, j: int) -> tuple[Source, float, int]:
    source = modulators.as_seen(modulators.with_closed_forms(source, "a closed form"))
    return source, checks.signal(mu), modulators.component_index(source, j)


def _over(
    source: Source, mu: Any, errors: Any, j: int, one: Callable[..., float], row: int
) -> Array:
    """The closed form `one` over arrays. It is that `row` of `Grid.quickly`."""
    seen, _, j = _checked(source, 1, j)
    grid = Grid.of(seen, mu, errors)
    return grid.mapped(lambda own, x: one(own, x, j), grid.quickly(j, _ACCURACY)[row])


def component_probability(
    source: Source, mu: Values, j: int, *, phase_errors: Errors = None
) -> Any:
    """P_j of Discrete:Probj: on an even grid, the Poisson weight of all n = j (mod N).

    It takes arrays as `infidelity_exact` does.

    >>> round(component_probability(Source(phases=2), 0.5, 1), 6)  # exp(-mu) sinh(mu)
    0.31606
    """
    if is_array(mu) or phase_errors is not None:
        return _over(source, mu, phase_errors, j, component_probability, 0)
    source, mu, j = _checked(source, mu, j)
    if modulators.is_even(source):
        return photons.ladder(source, mu, j)[2]
    return closed_form(modulators.without_jitter(source), mu, j).probability


def infidelity_exact(source: Source, mu: Values, j: int, *, phase_errors: Errors = None) -> Any:
    """1 - F_j(rho_x, rho_y), with F half the trace norm of the matrix of x-y overlaps.

    With an ideal PM2, ``F_j = |Re a| + |Im a|`` for ``a = sum_n q_n (1 - s + i s)^n``.

    Args:
        source: The hardware.
        mu: A number gives a number, and an array an array.
        j: The component.
        phase_errors: An array of delta_k, in place of the source's. Its last axis is k, and the
            others broadcast against mu.

    >>> errors = np.outer([0.01, 0.02, 0.03], [0, 1, -1, 0])
    >>> infidelity_exact(Source(4), [[0.1], [0.5]], 1, phase_errors=errors).shape
    (2, 3)
    >>> f"{infidelity_exact(Source(phases=16), 0.001, 1):.6e}"
    '2.800475e-63'
    """
    if is_array(mu) or phase_errors is not None:
        return _over(source, mu, phase_errors, j, infidelity_exact, 1)
    return closed_form(*_checked(source, mu, j)).exact


def infidelity_series(
    source: Source, mu: Values, j: int, order: int | None = None, *, phase_errors: Errors = None
) -> Any:
    """1 - F_j by the paper's series Discrete:FidelityXY, which bounds F_j from below.

    `order` t keeps the photon numbers up to j + t N, the paper's F_j^(t). For a flawed source
    the series is the paper's choice of purification, the fourth line of App:Fidelity. It takes
    arrays as `infidelity_exact` does.

    >>> [infidelity_series(Source(phases=10), 0.5, j, order=0) for j in range(5)]
    [0.0, 0.0, 0.5, 1.0, 0.75]
    """
    if is_array(mu) or phase_errors is not None:
        if order is None:
            return _over(source, mu, phase_errors, j, infidelity_series, 2)
        grid = Grid.of(_checked(source, 1, j)[0], mu, phase_errors)
        return grid.mapped(partial(infidelity_series, j=j, order=order))
    source, mu, j = _checked(source, mu, j)
    highest = math.inf
    if order is not None:
        order = checks.whole("order", order, 0, 10**6)
        highest = j + order * source.phases if order else j
    return closed_form(modulators.without_jitter(source), mu, j, highest).series


def infidelity_first_order(source: Source, mu: Values, j: int) -> Any:
    """The term in mu^N of 1 - F_j (Discrete:F1st01), for j = 0 or 1 of an ideal source.

    mu may be an array.

    >>> f"{infidelity_first_order(Source(phases=10), 0.5, 1):.4e}"
    '2.4465e-11'
    """
    if is_array(mu):
        return Grid.of(source, mu, None).mapped(partial(infidelity_first_order, j=j))
    source, mu, j = _checked(source, mu, j)
    checks.whole("j of the first-order formula", j, 0, 1)
    if (
        not modulators.is_even(source)
        or not modulators.has_ideal_phase_encoding(source)
        or source.split_out != 0.5
    ):
        raise InputError(
            "the first-order formula is for a source without flaws; "
            "use infidelity_series(..., order=1)"
        )
    if source.continuous:
        return 0.0
    count = int(source.phases)
    overlap = ((0.5 + 0.5j) ** (count + j - 1)).real  # 2^(-m/2) cos(m pi / 4)
    return float((1 - overlap) * math.exp(count * math.log(mu) - math.lgamma(count + j + 1)))


def infidelity_intensities(
    source: Source, mu: Values, nu: Values, j: int = 0, *, phase_errors: Errors = None
) -> Any:
    """1 - F between component j at the intensities mu and nu, jitter aside (App:SDFidelity).

    j = 0 gives the paper's F_munu. It takes arrays as `infidelity_exact` does, and for nu too.

    >>> f"{infidelity_intensities(Source(phases=10), 0.5, 0):.4e}"  # about mu^N / (2 N!)
    '1.3456e-10'
    """
    if is_array(mu) or is_array(nu) or phase_errors is not None:
        grid = Grid.of(_checked(source, 1, j)[0], mu, phase_errors, nu=nu)
        return grid.mapped(partial(infidelity_intensities, j=j))
    source, mu, j = _checked(source, mu, j)
    if source.light:
        raise InputError("that closed form is for a laser; take qutip.fidelity of the components")
    nu, mu = sorted((checks.intensity("nu", nu), mu))
    if nu == 0 and j > 0:
        raise InputError(f"the vacuum (nu=0) has only the component j=0; got j={j}")
    if nu == mu:
        return 0.0
    if not modulators.is_even(source) or nu > 0.999 * mu:
        return precise.intensity_infidelity(source, mu, nu, j)
    n, q, _ = photons.ladder(source, mu, j)
    squared = float(overlaps.intensity_distance(q[None], n, nu / mu)[0]) ** 2
    return squared / (1 + math.sqrt(1 - squared))
