"""The map of a tolerance study."""

from collections.abc import Iterable

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Rectangle

from ..studies.tolerance import Tolerance
from . import _style as style


def tolerance(results: Iterable[Tolerance], ax: Axes | None = None) -> Axes:
    """The worst sample's share of the continuous-phase rate, over N and the error size.

    The guaranteed share is in brackets. Cells whose worst sample meets the target are framed.
    """
    rows, ax = style.rows_of(results, Tolerance), style.axes(ax)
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
    for axis, values in ((ax.xaxis, phases), (ax.yaxis, sizes)):
        places = style.tick_places(len(values))
        axis.set_ticks(places, [f"{values[i]:.3g}" for i in places])
    ax.set(xlabel="Number of phases $N$", ylabel="Largest phase error $|\\delta_k|$ (rad)")
    inputs = getattr(results, "inputs", {})
    target = f"{inputs['target_share']:.0%}" if inputs else "the target"
    where = f" at {inputs['distance_km']:g} km ({inputs['loss_db']:g} dB)" if inputs else ""
    ax.set_title(
        f"Asymptotic rates{where}. Framed: the worst sample keeps {target}.\n"
        "In brackets: guaranteed for unknown errors of that size.",
        size=9,
    )
    return ax
