"""Figures of result tables."""

import math
from collections.abc import Iterable
from typing import Any

from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from .. import checks
from ..studies.reach import Reach
from ..validation.crosscheck import FidelityCheck
from ..validation.link import LinkSimulation
from . import _style as style


def _key(label: str, **look: Any) -> Line2D:
    """A legend entry that explains a line style."""
    return Line2D([], [], color="0.3", label=label, **look)


def infidelity(
    results: Iterable[FidelityCheck], ax: Axes | None = None, *, against: str | None = None
) -> Axes:
    """1 - F from `cross_check`: the simulation as markers over the series as lines.

    `against` is "phases" or "mu"; by default whichever takes more values. Simulated values below
    the simulation's resolution are left out, as is continuous phase on an axis of N.
    """
    rows, ax = style.rows_of(results, FidelityCheck), style.axes(ax)
    if against is None:
        by_mu = len({row.mu for row in rows}) >= len({row.phases for row in rows})
        against = "mu" if by_mu else "phases"
    by_mu = checks.choice("against", against, ("phases", "mu")) == "mu"
    rows = [row for row in rows if by_mu or row.phases < math.inf]
    js = list(dict.fromkeys(row.j for row in rows))
    curves = style.grouped(rows, lambda row: row.phases if by_mu else row.mu)
    lines = ("-", "--", ":", "-.")
    handles = []
    for colour, (value, members) in zip(style.colours(len(curves)), curves.items(), strict=True):
        label = style.phases_label(value) if by_mu else f"$\\mu$ = {value:g}"
        handles.append(Line2D([], [], color=colour, linewidth=3, label=label))
        for j, points in style.grouped(members, lambda row: row.j).items():
            points.sort(key=lambda row: getattr(row, against))
            x, k = [getattr(row, against) for row in points], js.index(j)
            series = style.positive(row.infidelity_series for row in points)
            ax.plot(x, series, lines[k % 4], color=colour, marker="_" if len(x) == 1 else "", ms=18)
            simulated = style.positive(row.infidelity_simulated * row.resolved for row in points)
            ax.plot(x, simulated, style.MARKERS[k % 9], color=colour, markerfacecolor="none")
    for k, j in enumerate(js):
        handles.append(_key(f"series, $j$ = {j}", linestyle=lines[k % 4]))
        marker = {"marker": style.MARKERS[k % 9], "markerfacecolor": "none", "linestyle": ""}
        handles.append(_key(f"simulated, $j$ = {j}", **marker))
    if any(row.infidelity_series > 0 for row in rows):
        ax.set_yscale("log")
    else:
        style.say(ax, "The infidelity is 0 at every point")
    if unresolved := [row.resolution for row in rows if row.infidelity_exact and not row.resolved]:
        ax.axhline(min(unresolved), color="0.6", linewidth=0.8, label="simulation's resolution")
    if by_mu:
        ax.set_xscale("log")
    else:
        ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    xlabel = "Mean photon number $\\mu$ (photons per pulse)" if by_mu else "Number of phases $N$"
    return style.finish(ax, xlabel, "Infidelity $1 - F_j(\\rho_x, \\rho_y)$", handles)


def reach(results: Reach | Iterable[Reach], ax: Axes | None = None) -> Axes:
    """The reach for each number of phases."""
    rows, ax = style.rows_of(results, Reach), style.axes(ax)
    style.bars(ax, [row.phases for row in rows], [row.reach_km for row in rows], "%.1f")
    return style.finish(ax, "Number of phases $N$", "Reach with asymptotic key (km)")


def simulation(results: Iterable[LinkSimulation], ax: Axes | None = None) -> Axes:
    """The simulated gain and QBER as markers, over the link model's as lines."""
    rows, ax = style.rows_of(results, LinkSimulation), style.axes(ax)
    quantities = {"gain": "gain (clicks per pulse)", "qber": "QBER (errors per click)"}
    handles = []
    for (name, label), colour in zip(quantities.items(), style.COLOURS, strict=False):
        handles.append(Line2D([], [], color=colour, linewidth=3, label=label))
        for points in style.grouped(rows, lambda row: (row.source, row.mu, row.link)).values():
            points.sort(key=lambda row: row.distance_km)
            x = [row.distance_km for row in points]
            model, simulated = (
                style.positive(getattr(row, f"{name}_{kind}") for row in points)
                for kind in ("model", "simulated")
            )
            ax.plot(x, model, color=colour)
            ax.plot(x, simulated, "o", color=colour, markerfacecolor="none")
    handles += [_key("model"), _key("simulated", marker="o", markerfacecolor="none", linestyle="")]
    if any(row.gain_model > 0 for row in rows):
        ax.set_yscale("log")
    return style.finish(ax, "Distance (km)", "Probability", handles)
