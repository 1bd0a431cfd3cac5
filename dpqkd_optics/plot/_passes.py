"""The figure of a pass."""

import numpy as np
from matplotlib.axes import Axes

from ..devices.profile import LossProfile
from ..studies.lengths import KeyLength
from . import _style as style


def profile(ax: Axes, row: KeyLength, loss: LossProfile) -> Axes:
    """The loss against time, with the keys of all of it and of its best window."""
    times, losses = np.array(loss.time_s), -10 * np.log10(style.positive(loss.transmittance))
    whole = f"{row.key_length:,} bits" if row.key_length else "no key"
    ax.plot(times, losses, color=style.COLOURS[0], label=f"all {loss.duration_s:g} s: {whole}")
    if row.window_start_s is not None and row.window_end_s is not None:
        label = f"best window, {row.window_start_s:g} s to {row.window_end_s:g} s"
        if row.window_elevation_deg is not None:
            label += f", above {row.window_elevation_deg:.0f}\u00b0"
        label += f": {row.window_key_length:,} bits"
        ends = row.window_start_s, row.window_end_s
        ax.axvspan(*ends, color=style.COLOURS[2], alpha=0.15, linewidth=0, label=label)
    ax.invert_yaxis()  # so that a better channel is higher up
    ax.margins(x=0)
    clock = f"{(row.clock_rate_hz or 0) / 1e6:g} MHz"
    ax.set_title(f"{style.source_label(row.source, [row.source])}, {clock}", size=10)
    style.finish(ax, "Time (s)", style.LABELS["loss_db"])
    ax.legend(loc="lower center", framealpha=0.9, fontsize=9)
    return ax
