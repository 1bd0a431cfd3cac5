"""Figures of the simulated states."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm
from matplotlib.ticker import MaxNLocator

from .. import checks
from ..errors import InputError
from ..optics import views
from ..optics.transmitter import Interferometer, basis_named
from . import _style as style

_FAINTEST = 1e-16


def _state(given: Any, j: int | None, basis: str | None = None) -> tuple[Any, str]:
    """The density matrix to draw, and what to call it."""
    if isinstance(given, Interferometer):
        state = given.mixture(j) if basis is None else given.density(basis, j)
        return state, "whole source" if j is None else f"$\\lambda_{{{j}}}$"
    state = views.checked(given)
    if j is not None or basis is not None:
        raise InputError("j and basis pick a state of an Interferometer; a Qobj is drawn as it is")
    return state, ""


def _title(given: Any, name: str = "") -> str:
    if not isinstance(given, Interferometer):
        return ""
    light = f"{style.light_label(given.source)}, {style.stated('mu', given.mu)}"
    return f"{name}: {light}" if name else light


def photon_numbers(
    optics: Interferometer | Any,
    j: int | Iterable[int | None] | None = None,
    ax: Axes | None = None,
) -> Axes:
    """The photon-number distribution of a Qobj, or of each component j of an `Interferometer`.

    None stands for the whole source.
    """
    states = [_state(optics, one) for one in checks.one_or_more("j", j, 16)]
    ax, width, last = style.axes(ax), 0.8 / len(states), 3
    colours = style.colours(len(states))
    for k, (state, name) in enumerate(states):
        weights = views.photon_weights(state)
        n = np.flatnonzero(weights > _FAINTEST)
        ax.bar(n + (k + 0.5) * width - 0.4, weights[n], width, color=colours[k], label=name or None)
        last = int(n.max(initial=last))
    ax.set(yscale="log", ylim=(_FAINTEST, 3), xlim=(-0.8, last + 0.8), title=_title(optics))
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    return style.finish(ax, "Photon number $n$", "Probability")


def density_matrix(
    optics: Interferometer | Any,
    j: int | None = None,
    ax: Axes | None = None,
    *,
    basis: str | None = None,
    photons: int | None = None,
) -> Axes:
    """The magnitudes of a Qobj's density matrix, or of an `Interferometer`'s after PM1.

    With a `basis` it is the interferometer's rho_x or rho_y. `photons` is the highest total photon
    number shown.
    """
    (state, name), ax = _state(optics, j, basis), style.axes(ax)
    weights, two_modes = views.photon_weights(state), views.is_two_mode(state)
    if photons is None:
        likeliest = int(weights.argmax())
        photons = min(likeliest + 3, 60) if two_modes else max(12, (j or 0) + 2, 2 * likeliest)
    matrix, names = views.density_block(state, checks.whole("photons", photons, 0, 320))
    magnitudes = np.ma.masked_less(np.abs(matrix), 1e-12)
    image = ax.imshow(magnitudes, norm=LogNorm(1e-12, 1), cmap="viridis")
    _colour_bar(ax, image, "Magnitude of the entry (blank below $10^{-12}$)")
    places = style.tick_places(len(names))
    ax.set_xticks(places, [names[i] for i in places], rotation=90 if two_modes else 0)
    ax.set_yticks(places, [names[i] for i in places])
    label = "Photons (reference, signal)" if two_modes else "Photon number"
    kind = f"$\\rho_{basis_named(basis)}$" if basis else "After PM1"
    ax.set(xlabel=label, ylabel=label, title=_title(optics, f"{kind}, {name}"))
    return ax


def wigner(optics: Interferometer | Any, j: int | None = None, ax: Axes | None = None) -> Axes:
    """The Wigner function of a one-mode Qobj, or of an `Interferometer`'s light after PM1."""
    (state, name), ax = _state(optics, j), style.axes(ax)
    weights = views.photon_weights(state)
    edge = 1.2 + math.sqrt(0.5 + np.searchsorted(np.cumsum(weights), 0.97 * weights.sum()))
    values = views.wigner(state, np.linspace(-edge, edge, 161))
    top, side = float(np.abs(values).max()), edge * (1 + 1 / 160)  # each value is a pixel's middle
    look: dict[str, Any] = {"origin": "lower", "interpolation": "bicubic", "cmap": "RdBu"}
    image = ax.imshow(values, vmin=-top, vmax=top, extent=(-side, side, -side, side), **look)
    _colour_bar(ax, image, "Wigner function $W(\\alpha)$")
    ax.set(xlabel="Re $\\alpha$", ylabel="Im $\\alpha$", title=_title(optics, name))
    return ax


def _colour_bar(ax: Axes, image: Any, label: str) -> None:
    """Adds a colour bar right beside the image, so that the two stay centred."""
    ax.figure.colorbar(image, cax=ax.inset_axes((1.04, 0, 0.05, 1)), label=label)
