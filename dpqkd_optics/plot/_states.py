"""Figures of the simulated states."""

import math
from collections.abc import Iterable

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm
from matplotlib.ticker import MaxNLocator

from .. import checks
from ..devices.modulators import component_index
from ..optics import views
from ..optics.transmitter import Interferometer
from . import _style as style

_FAINTEST = 1e-16


def _title(optics: Interferometer) -> str:
    return f"{style.phases_label(optics.source.phases)}, $\\mu$ = {optics.mu:g}"


def _name(j: int | None) -> str:
    return "whole source" if j is None else f"$\\lambda_{{{j}}}$"


def photon_numbers(
    optics: Interferometer, j: int | Iterable[int | None] | None = None, ax: Axes | None = None
) -> Axes:
    """The photon-number distribution of each component j; None stands for the whole source."""
    optics, ax = checks.instance("optics", optics, Interferometer), style.axes(ax)
    js = checks.one_or_more("j", j, 16)
    width, last = 0.8 / len(js), 3
    for k, (one, colour) in enumerate(zip(js, style.colours(len(js)), strict=True)):
        weights = optics.mixture(one).diag().real
        n = np.flatnonzero(weights > _FAINTEST)
        ax.bar(n + (k + 0.5) * width - 0.4, weights[n], width, color=colour, label=_name(one))
        last = max(last, int(n[-1]))
    ax.set(yscale="log", ylim=(_FAINTEST, 3), xlim=(-0.8, last + 0.8), title=_title(optics))
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    return style.finish(ax, "Photon number $n$", "Probability")


def density_matrix(
    optics: Interferometer,
    j: int | None = None,
    ax: Axes | None = None,
    *,
    basis: str | None = None,
    photons: int | None = None,
) -> Axes:
    """The magnitudes of the density matrix after PM1 or, given a `basis`, of rho_x or rho_y.

    `photons` is the highest total photon number shown.
    """
    optics, ax = checks.instance("optics", optics, Interferometer), style.axes(ax)
    if photons is None:
        photons = (j or 0) + 3 if basis else max(12, (j or 0) + 2, math.ceil(2 * optics.mu))
    matrix, names = views.density_block(optics, basis, j, checks.whole("photons", photons, 0, 160))
    shown = np.ma.masked_less(np.abs(matrix), 1e-12)
    image = ax.imshow(shown, norm=LogNorm(1e-12, 1), cmap="viridis")
    ax.figure.colorbar(image, ax=ax, label="Magnitude of the entry (blank below $10^{-12}$)")
    places = style.tick_places(len(names))
    ax.set_xticks(places, [names[i] for i in places], rotation=90 if basis else 0)
    ax.set_yticks(places, [names[i] for i in places])
    label = "Photons (reference, signal)" if basis else "Photon number"
    state = f"$\\rho_{basis}$" if basis else "After PM1"
    ax.set(xlabel=label, ylabel=label, title=f"{state}, {_name(j)}: {_title(optics)}")
    return ax


def wigner(optics: Interferometer, j: int | None = None, ax: Axes | None = None) -> Axes:
    """The Wigner function after PM1, of lambda_j or of the whole source (j = None)."""
    optics, ax = checks.instance("optics", optics, Interferometer), style.axes(ax)
    edge = 2 + math.sqrt(max(optics.mu, 0 if j is None else component_index(optics.source, j)))
    values = views.wigner(optics, j, np.linspace(-edge, edge, 161))
    top = float(np.abs(values).max())
    extent = (-edge, edge, -edge, edge)
    image = ax.imshow(values, "RdBu", extent=extent, origin="lower", vmin=-top, vmax=top)
    ax.figure.colorbar(image, ax=ax, label="Wigner function $W(\\alpha)$")
    ax.set(xlabel="Re $\\alpha$", ylabel="Im $\\alpha$", title=f"{_name(j)}: {_title(optics)}")
    return ax
