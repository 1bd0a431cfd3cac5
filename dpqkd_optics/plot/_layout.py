"""A drawing of the interferometer, with the user's elements in their places."""

import io
from dataclasses import astuple, is_dataclass

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .. import checks
from ..devices.elements import STAGES, Channel, Element, Lamp, Placed, name_of
from ..devices.source import Source
from ..optics.transmitter import Interferometer
from . import _style as style

_HEIGHTS = {"reference": 1.0, "signal": -1.0, None: 0.0}
_INCHES = 1.25  # for each part


def _label(element: Placed) -> str:
    if not isinstance(element, Element):
        return f"{name_of(element)[:12]}\n(k, setting)"
    name = type(element).__name__
    if isinstance(element, Channel) or not is_dataclass(element):
        return name
    unit = {"Loss": " dB", "Coupler": ""}.get(name, " rad")
    return f"{name}\n{astuple(element)[0]:.3g}{unit}"


def _arm(element: Placed) -> str | None:
    """A function is drawn in an arm if all that it gives for the first phase is in that arm."""
    each = [element] if isinstance(element, Element) else [element(0, b) for b in range(4)]
    arms = {one.arm for one in each if one is not None}
    return arms.pop() if len(arms) == 1 else None


def _parts(source: Source, mu: float) -> list[tuple[str, str | None, bool]]:
    """Each part's label, its arm, and whether the user put it there."""
    elements = dict(source.elements or {})
    is_own = source.light or isinstance(elements.get("laser", [None])[0], Lamp)
    is_phase = source.encoding == "phase"
    own: list[tuple[str, str | None]] = [
        (f"{'Own light' if is_own else 'Laser'}\n$\\mu$ = {mu:g}", None),
        ("" if is_own else f"PM1\n{style.light_label(source)}", None),
        (f"Splitter\n{source.split:.3g}" if is_phase else "Time-bin\nsplitter", None),
        ("PM2", "signal"),
    ]
    found = []
    for stage, (label, arm) in zip(STAGES, own, strict=True):
        found += [(label, arm, False)] if label else []
        if stage == "splitter" and source.arm_loss_db:
            found.append((f"Arm loss\n{source.arm_loss_db:g} dB", "signal", False))
        inserted = (x for x in elements.get(stage, ()) if not isinstance(x, Lamp))
        found += [(_label(x), _arm(x), True) for x in inserted]
    return found


def layout(optics: Interferometer, ax: Axes | None = None) -> Axes:
    """The stages of an `Interferometer`, with its elements in orange."""
    source = checks.instance("optics", optics, Interferometer).source
    parts = _parts(source, optics.mu)
    is_new, ax = ax is None, style.axes(ax)
    if is_new and isinstance(ax.figure, Figure):
        ax.figure.set_size_inches(_size(len(parts)))
    fork = next(x for x, (label, _, _) in enumerate(parts) if "plitter" in label)
    end, names = len(parts) - 0.4, ("reference", "signal")
    ax.plot([0, fork], [0, 0], color="tab:red", zorder=0)
    for arm, name in zip(
        names, names if source.encoding == "phase" else ("early", "late"), strict=True
    ):
        y = _HEIGHTS[arm]
        ax.plot([fork, fork, end], [0, y, y], color="tab:red", zorder=0)
        ax.plot(end, y, ">", color="tab:red")
        ax.text(end + 0.12, y, name, va="center")
    for x, (label, where, is_inserted) in enumerate(parts):
        height = 2.9 if x > fork and where is None else 0.9
        colour, y = "#ffdfb8" if is_inserted else "#dbe9f6", _HEIGHTS[where]
        ax.bar(x, height, 0.8, y - height / 2, color=colour, edgecolor="0.3")
        ax.text(x, y, label, ha="center", va="center", size=9, parse_math=not is_inserted)
    ax.set(xlim=(-0.5, end + 0.9), ylim=(-1.6, 1.6))
    ax.set_axis_off()
    return ax


def _size(parts: int) -> tuple[float, float]:
    return _INCHES * (parts + 1), 2.0


def as_svg(optics: Interferometer) -> str:
    """The layout for Jupyter."""
    size = _size(len(_parts(optics.source, optics.mu)))
    figure, text = Figure(figsize=size, layout="constrained"), io.StringIO()
    layout(optics, figure.add_subplot())
    figure.savefig(text, format="svg")
    return text.getvalue()
