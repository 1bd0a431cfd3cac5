"""Figures of result tables."""

import math
from collections.abc import Iterable
from typing import Any

from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from .. import checks
from ..results import FLAWS
from ..studies.randomization import Randomization
from ..studies.reach import Reach
from ..studies.simulate import LinkSimulation
from ..validation.crosscheck import FidelityCheck
from . import _style as style
from ._rates import curves

_REACH_LABEL = "Reach with asymptotic key (km)"


def _key(label: str, **look: Any) -> Line2D:
    """A legend entry that explains a line style."""
    return Line2D([], [], color="0.3", label=label, **look)


def infidelity(
    results: Iterable[FidelityCheck], ax: Axes | None = None, *, against: str | None = None
) -> Axes:
    """1 - F from `cross_check`: the simulation as markers over the series as lines.

    `against` is "phases", "mu" or a flaw such as "dac_bits"; by default whichever takes the most
    values. Simulated values below the simulation's resolution are left out, as is continuous phase
    on an axis of N. An uncertain source adds its proven worst case.
    """
    rows, ax = style.rows_of(results, FidelityCheck), style.axes(ax)
    names = ("mu", "phases", *FLAWS)
    most = max(names, key=lambda name: len({getattr(row, name) for row in rows}))
    along = checks.choice("against", most if against is None else against, names)
    rows = [row for row in rows if style.place(row, along) < math.inf]
    sources = [row.source for row in rows]

    def label_of(row: FidelityCheck) -> str:
        several = along != "phases" or len(set(sources)) > len({one.phases for one in sources})
        source = style.source_label(row.source, sources, along) if several else ""
        return source if along == "mu" else style.joined(source, style.stated("mu", row.mu))

    js = list(dict.fromkeys(row.j for row in rows))
    lines = ("-", "--", ":", "-.")
    handles = []
    for colour, label, members in style.coloured(style.grouped(rows, label_of)):
        handles.append(Line2D([], [], color=colour, linewidth=3, label=label))
        for j, points in style.grouped(members, lambda row: row.j).items():
            points.sort(key=lambda row: getattr(row, along))
            x, k = [getattr(row, along) for row in points], js.index(j)
            series = style.positive(row.infidelity_series for row in points)
            ax.plot(x, series, lines[k % 4], color=colour, marker="_" if len(x) == 1 else "", ms=18)
            simulated = style.positive(row.infidelity_simulated * row.resolved for row in points)
            ax.plot(x, simulated, style.MARKERS[k % 9], color=colour, markerfacecolor="none")
            if any(worst := [row.infidelity_worst_bound or 0 for row in points]):
                ax.plot(x, style.positive(worst), lines[k % 4], color=colour, marker="v", alpha=0.5)
    if any(row.infidelity_worst_bound for row in rows):
        handles.append(_key("proven worst case", marker="v", alpha=0.5))
    for k, j in enumerate(js):
        handles.append(_key(f"series, $j$ = {j}", linestyle=lines[k % 4]))
        marker = {"marker": style.MARKERS[k % 9], "markerfacecolor": "none", "linestyle": ""}
        handles.append(_key(f"simulated, $j$ = {j}", **marker))
    if any(row.infidelity_series or row.infidelity_worst_bound for row in rows):
        ax.set_yscale("log")
    else:
        style.say(ax, "The infidelity is 0 at every point")
    if unresolved := [row.resolution for row in rows if row.infidelity_exact and not row.resolved]:
        ax.axhline(min(unresolved), color="0.6", linewidth=0.8, label="simulation's resolution")
    style.set_axis(ax, along, [style.place(row, along) for row in rows])
    if along == "mu":
        ax.set_xscale("log")
    return style.finish(ax, ax.get_xlabel(), "Infidelity $1 - F_j(\\rho_x, \\rho_y)$", handles)


def randomization(results: Randomization | Iterable[Randomization], ax: Axes | None = None) -> Axes:
    """A block's distance to continuous phase, against N or whatever else varies, and any target."""
    rows, ax = style.rows_of(results, Randomization), style.axes(ax)
    curves(ax, rows, style.axis_of(rows), "block_distance", log=False)
    if any(row.block_distance for row in rows):
        ax.set_yscale("log")
    else:
        style.say(ax, "The distance is 0 at every point")
    if target := getattr(results, "inputs", {}).get("target"):
        ax.axhline(target, color="0.4", linestyle=":", label="target")
    return style.with_legend(ax, "Trace distance of the block to continuous phase, at most")


def reach(results: Reach | Iterable[Reach], ax: Axes | None = None) -> Axes:
    """The reach for each number of phases, or along whatever else varies."""
    rows, ax = style.rows_of(results, Reach), style.axes(ax)
    along = style.axis_of(rows)
    if along == "phases" and len({row.phases for row in rows}) == len(rows):
        style.bars(ax, [row.phases for row in rows], [row.reach_km for row in rows], "%.1f")
        return style.finish(ax, style.LABELS[along], _REACH_LABEL)
    curves(ax, rows, along, "reach_km", log=False)
    return style.with_legend(ax, _REACH_LABEL)


def simulation(results: Iterable[LinkSimulation], ax: Axes | None = None) -> Axes:
    """The simulated gain and QBER as markers, over the link model's as lines."""
    rows, ax = style.rows_of(results, LinkSimulation), style.axes(ax)
    along = style.axis_of(rows, results)
    quantities = {"gain": "gain (clicks per pulse)", "qber": "QBER (errors per click)"}
    fixed = "source" if along in style.CHANNELS else "loss_db"
    groups = style.grouped(rows, lambda row: (getattr(row, fixed), row.mu, row.link))
    handles = []
    for (name, label), colour in zip(quantities.items(), style.COLOURS, strict=False):
        handles.append(Line2D([], [], color=colour, linewidth=3, label=label))
        for points in groups.values():
            points.sort(key=lambda row: style.place(row, along))
            x = [style.place(row, along) for row in points]
            model = style.positive(getattr(row, f"{name}_model") for row in points)
            simulated = style.positive(getattr(row, f"{name}_simulated") for row in points)
            ax.plot(x, model, color=colour)
            ax.plot(x, simulated, "o", color=colour, markerfacecolor="none")
    handles += [_key("model"), _key("simulated", marker="o", markerfacecolor="none", linestyle="")]
    if any(row.gain_model > 0 for row in rows):
        ax.set_yscale("log")
    return style.finish(ax, style.LABELS[along], "Probability", handles)
