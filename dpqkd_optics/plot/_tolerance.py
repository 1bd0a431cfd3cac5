"""The map of a tolerance study."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Rectangle

from .. import checks
from ..studies.tolerance.flaws import FLAWS, Allowance
from ..studies.tolerance.modulators import Tolerance
from ..studies.tolerance.yardstick import in_unit
from . import _style as style


def tolerance(results: Iterable[Tolerance] | Iterable[Allowance], ax: Axes | None = None) -> Axes:
    """The worst sample's share of the continuous-phase rate, over N and the error size.

    The guaranteed share is in brackets. Cells whose worst sample meets the target are framed. For
    a study of flaws, it is each flaw's cost against its size.
    """
    given, inputs = checks.one_or_more("results", results), getattr(results, "inputs", {})
    if isinstance(given[0], Allowance):
        return _flaws(style.rows_of(given, Allowance), inputs, style.axes(ax))
    rows, ax = style.rows_of(given, Tolerance), style.axes(ax)
    unit = inputs.get("units", {}).get("max_error", "rad")
    phases, sizes = sorted({x.phases for x in rows}), sorted({x.max_error for x in rows})
    shares = np.full((len(sizes), len(phases)), np.nan)
    for row in rows:
        x, y, share = phases.index(row.phases), sizes.index(row.max_error), 100 * row.share_worst
        shares[y, x] = share
        if len(phases) <= 12 and len(sizes) <= 14:
            text = "-" if np.isnan(share) else f"{share:.1f}"
            if row.max_error and not np.isnan(row.share_guaranteed):
                text += f"\n({100 * row.share_guaranteed:.1f})"
            ax.text(x, y, text, ha="center", va="center", color="white" if share < 55 else "black")
        if row.meets_target:
            ax.add_patch(Rectangle((x - 0.45, y - 0.45), 0.9, 0.9, fill=False, linewidth=1.2))
    image = ax.imshow(shares, "cividis", origin="lower", aspect="auto", vmin=0, vmax=100)
    ax.figure.colorbar(image, ax=ax, label="Worst sample's share of the continuous-phase rate (%)")
    in_own_unit = np.degrees(sizes) if unit == "deg" else sizes
    for axis, values in ((ax.xaxis, phases), (ax.yaxis, in_own_unit)):
        places = style.tick_places(len(values))
        axis.set_ticks(places, [f"{values[i]:.3g}" for i in places])
    ax.set(xlabel="Number of phases $N$", ylabel=f"Largest phase error $|\\delta_k|$ ({unit})")
    target = f"{inputs['target_share']:.0%}" if inputs else "the target"
    ax.set_title(
        f"{_where(inputs)}. Framed: the worst sample keeps {target}.\n"
        "In brackets: guaranteed for unknown errors of that size.",
        size=9,
    )
    return ax


def _where(inputs: Mapping[str, Any]) -> str:
    kind = style.stated("pulses", inputs["pulses"]) if inputs.get("pulses") else "Asymptotic rates"
    return kind + (f" at {inputs['distance_km']:g} km ({inputs['loss_db']:g} dB)" if inputs else "")


def _flaws(rows: Sequence[Allowance], inputs: Mapping[str, Any], ax: Axes) -> Axes:
    """The key's share against each flaw's size, with a ring at the largest size allowed."""
    sources = [row.source for row in rows]
    for k, (row, colour) in enumerate(zip(rows, style.colours(len(rows)), strict=True)):
        flaw, whole = FLAWS[row.flaw], row.key_rate_without
        if not whole > 0:
            continue
        is_q, unit = row.flaw == "randomness", inputs.get("units", {}).get(row.flaw, "")
        points = sorted(
            (abs(is_q - x), 100 * y / whole) for x, y in row.tried if x != flaw.value(0)
        )
        label = "$1 - q$" if is_q else row.flaw.replace("_", " ")
        if not np.isnan(row.allowed):
            ring = abs(is_q - row.allowed), 100 * row.key_rate / whole
            ax.plot(*ring, "o", color=colour, markersize=11, fillstyle="none")
            label += f": {in_unit(ring[0], unit, 3)}"
        if len(set(sources)) > 1:
            label = f"{style.source_label(row.source, sources)}, {label}"
        marker = style.MARKERS[k % len(style.MARKERS)]
        ax.plot(*zip(*points, strict=True), marker=marker, markersize=4, color=colour, label=label)
        ax.axhline(100 * row.key_rate_target / whole, color="0.6", linewidth=0.8, linestyle=":")
    ax.set(xscale="log", title=f"{_where(inputs)}.\nRinged: the most that meets the target")
    ax.title.set_fontsize(9)
    return style.finish(ax, "Size of the flaw (angles in rad)", "Share of the key without it (%)")
