"""The fidelity of a source with elements, by the simulation and by a second route."""

import math
from dataclasses import replace

import numpy as np

from ..analytic.emitted import coherent_mixture
from ..arrays import Array
from ..devices.emitted import numbers_of, rows_below
from ..devices.modulators import as_seen
from ..devices.source import Source
from ..devices.states import root_of
from ..optics import fidelity
from ..optics.transmitter import Interferometer
from .crosscheck import FidelityCheck

_MORE_LEVELS = 3
_ROUNDING = 1e-13  # of an entry of a component that is summed over k, before it is normalised


def check(source: Source, mu: float, j: int, cutoff: int | None) -> FidelityCheck:
    """Holds the component's states against those of coherent light, or else of a larger cutoff."""
    optics = Interferometer(source, mu, cutoff)
    ours, size = _factors(optics, j), optics.cutoff
    blurred = replace(source, jitter=0.0, secret_jitter=as_seen(source).jitter)
    each = [x for b in range(4) if (x := coherent_mixture(blurred, mu, b, size, j)) is not None]
    if is_linear := len(each) == 4:
        probability = float(each[0].trace().real)
        theirs = [np.mean([x / x.trace() for x in each[b::2]], axis=0) for b in (0, 1)]
        route, exact = "the overlaps of coherent light", _infidelity(theirs, probability)
    else:
        larger = Interferometer(source, mu, size + _MORE_LEVELS)
        factors = [x[: rows_below(size)] for x in _factors(larger, j)]
        probability, exact = math.nan, math.nan
        route, theirs = f"a cutoff of {larger.cutoff}", [x @ x.conj().T for x in factors]
    resolution = _ROUNDING / probability if is_linear else _ROUNDING
    difference = max(np.abs(x @ x.conj().T - y).max() for x, y in zip(ours, theirs, strict=True))
    agrees = bool(difference <= resolution)
    simulated, width = fidelity.precise_infidelity(*ours), max(x.shape[1] for x in ours)
    return FidelityCheck(
        phases=source.phases,
        mu=mu,
        j=j,
        probability=probability,
        infidelity_simulated=simulated,
        infidelity_exact=exact,
        infidelity_series=math.nan,
        fidelity_qutip=fidelity.qutip_fidelity(
            *(np.pad(x, ((0, 0), (0, width - x.shape[1]))) for x in ours)
        ),
        cutoff=size,
        dropped_weight=max(1 - float(np.trace(theirs[0]).real), 0.0),
        resolution=resolution,
        resolved=simulated > resolution,
        series_loose=False,
        agrees=agrees,
        note=f"held against {route}" if agrees else f"differs from {route} by {difference:.1e}",
        source=source,
    )


def _factors(optics: Interferometer, j: int) -> list[Array]:
    """Those of rho_x and rho_y, with a row for each |n - k, k>."""
    n, k = numbers_of(rows_below(optics.cutoff))
    return [optics._of_basis(basis, j, "pm2")[n - k, k] for basis in "xy"]


def _infidelity(states: list[Array], probability: float) -> float:
    if not probability > 1e5 * _ROUNDING:  # the sum over k has cancelled to noise
        return math.nan
    roots = (root_of("a component", (x + x.conj().T) / 2)[0] for x in states)
    return fidelity.precise_infidelity(*roots)
