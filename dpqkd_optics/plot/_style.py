"""What the figures share. No global setting of matplotlib is changed."""

import io
import math
from collections.abc import Callable, Hashable, Iterable, Sequence
from typing import Any, TypeVar

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from .. import checks
from ..devices.flaws import flaws_of
from ..devices.receiver import Receiver
from ..devices.source import Source
from ..files import output
from ..files.text import PathLike
from ..results import FLAWS, Result

R = TypeVar("R", bound=Result)
K = TypeVar("K", bound=Hashable)


RATE_LABEL = "Asymptotic key rate (bits per signal pulse)"
CHANNELS = ("distance_km", "loss_db")
LABELS = {
    "distance_km": "Distance (km)",
    "loss_db": "Channel loss (dB)",
    "phases": "Number of phases $N$",
    "mu": "Mean photon number $\\mu$ (photons per pulse)",
    "relay_position": "The relay's place (share of the distance from Alice)",
    "pulses": "Pulses in the block",
} | {name: flaw.axis for name, flaw in flaws_of(Source).items() if flaw.axis}
_SIZE = (7.0, 4.6)
# Okabe and Ito's colour-blind-safe palette, less its yellow and black.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9")
MARKERS = "os^Dv<>PX"


def axes(ax: Axes | None) -> Axes:
    """`ax`, or the axes of a new pyplot figure."""
    if ax is not None:
        return checks.instance("ax", ax, Axes)
    from matplotlib import pyplot

    return pyplot.subplots(figsize=_SIZE, layout="constrained")[1]


def save(draw: Callable[[Axes], object], path: PathLike) -> None:
    """Draws a figure without pyplot, and so without a screen, and writes it atomically."""
    figure, buffer = Figure(figsize=_SIZE, layout="constrained"), io.BytesIO()
    draw(figure.add_subplot())
    figure.savefig(buffer, format=output.suffix_of(path, output.PLOT_SUFFIXES)[1:], dpi=160)
    output.write_bytes(path, buffer.getvalue())


def rows_of(results: Any, kind: type[R]) -> list[R]:
    """One result or many, as a list."""
    return [checks.instance("each row", x, kind) for x in checks.one_or_more("results", results)]


def grouped(rows: Iterable[R], key: Callable[[R], K]) -> dict[K, list[R]]:
    groups: dict[K, list[R]] = {}
    for row in rows:
        groups.setdefault(key(row), []).append(row)
    return groups


def colours(count: int) -> list[Any]:
    """Distinct colours, or steps of viridis for more curves than can be told apart."""
    if count <= len(COLOURS):
        return list(COLOURS[:count])
    return [matplotlib.colormaps["viridis"](0.88 * i / (count - 1)) for i in range(count)]


def coloured(groups: dict[K, list[R]]) -> list[tuple[Any, K, list[R]]]:
    """Each group's colour, key and rows."""
    return list(zip(colours(len(groups)), groups, groups.values(), strict=True))


def joined(*parts: str | None) -> str:
    """The parts of a label that are not empty, between commas."""
    return ", ".join(filter(None, parts))


def mark_floor(ax: Axes, x: list[float], height: float, marker: str, **look: Any) -> None:
    """Markers just above the horizontal axis, at places that have no value to draw."""
    if x:
        ax.plot(x, [height] * len(x), marker, transform=ax.get_xaxis_transform(), **look)


def literal(text: str) -> str:
    """A user's text as a label: with no control character, and no $ that would start a formula."""
    characters = (x if x.isprintable() else ascii(x)[1:-1] for x in " ".join(text.split()))
    return "".join(characters).replace("$", "\\$")


def phases_label(phases: float) -> str:
    return "continuous" if phases == math.inf else f"$N$ = {phases:g}"


def light_label(source: Source) -> str:
    if source.emitted:
        return "own states"
    if source.light or source.randomness < 1:
        return "own light" if source.light else "gain-switched"
    return phases_label(source.phases)


def phases_tick(phases: float) -> str:
    return "\u221e" if phases == math.inf else f"{phases:g}"


def tick_places(count: int) -> range:
    """Which of `count` categories get a tick: at most 16, evenly spaced."""
    return range(0, count, -(-count // 16))


def finish(ax: Axes, xlabel: str, ylabel: str, handles: list[Any] | None = None) -> Axes:
    """Labels, a light grid, and a legend beside the axes, where it hides nothing."""
    ax.set(xlabel=xlabel, ylabel=ylabel, axisbelow=True)
    ax.grid(alpha=0.25)
    handles = ax.get_legend_handles_labels()[0] + (handles or [])
    if len(handles) > 18:
        step = -(-len(handles) // 14)
        handles = handles[:-3:step] + handles[-3:]
    if handles:
        ax.legend(handles=handles, loc="upper left", bbox_to_anchor=(1.01, 1), frameon=False)
    return ax


def say(ax: Axes, message: str) -> None:
    """A line in the middle of axes that have nothing to show."""
    ax.text(0.5, 0.5, message, transform=ax.transAxes, ha="center", va="center")


def positive(values: Iterable[float]) -> list[float]:
    """The values with NaN for zero, which so leaves a gap on a logarithmic axis."""
    return [value if value > 0 else math.nan for value in values]


def bars(ax: Axes, phases: list[float], heights: list[float], form: str) -> None:
    drawn = ax.bar(range(len(phases)), heights, width=0.6, color=COLOURS[0])
    places = tick_places(len(phases))
    ax.set_xticks(places, [phases_tick(phases[i]) for i in places])
    ax.set_xlim(-1, len(phases))
    ax.margins(y=0.12)
    if len(phases) <= 12:
        ax.bar_label(drawn, [form % x if x else "no key" for x in heights], fontsize=8, padding=3)


def log_rates(ax: Axes, values: Iterable[float]) -> None:
    """A logarithmic axis, if there is any key to show on it."""
    if any(value > 0 for value in values):
        ax.set_yscale("log")
    else:
        say(ax, "No key at any point")


def source_label(source: Source, among: Iterable[Source], without: str = "") -> str:
    """N, and whatever tells this source from the others; `without` is the axis."""
    others = list(among)
    parts = [] if without == "phases" else [light_label(source)]
    owns = list(dict.fromkeys(one.light for one in others if one.light))
    if source.light and len(owns) > 1:
        parts = [f"own light {owns.index(source.light) + 1}"]
    optics = list(dict.fromkeys(one.elements or one.emitted for one in others if one.is_open))
    if source.is_open and len(optics) > 1:
        parts.append(f"optics {optics.index(source.elements or source.emitted) + 1}")
    elif source.elements:
        parts.append("with elements")
    for name in FLAWS:
        value, form = getattr(source, name), flaws_of(Source)[name].legend
        follows = {"randomness": source.visibility, "memory": not source.has_stated_memory}
        if follows.get(name) or not form:
            continue
        if name != without and value and len({getattr(one, name) for one in others}) > 1:
            parts.append(form.format(value))
    if source.states < 4:
        parts.append("three states")
    if source.encoding != "phase":
        parts.append("time bins")
    if source.phase_weights:
        parts.append("unequal chances")
    if source.phase_errors:
        parts.append(f"max $|\\delta_k|$ = {max(map(abs, source.phase_errors)):.2g} rad")
    return ", ".join(parts)


def receiver_label(receiver: Receiver) -> str:
    """What tells this receiver from an ideal one."""
    parts = [f"passive {100 * receiver.arm_shares[0]:g}%" if receiver.passive else "active"]
    if len(set(receiver.efficiencies)) > 1:
        parts.append(":".join(f"{x:g}" for x in receiver.efficiencies))
    parts += [f"to {100 * x:g}%" for x in [receiver.efficiency_uncertainty] if x]
    return " ".join([*parts, "balanced"] if receiver.balanced else parts)


def place(row: Any, along: str) -> Any:
    """A row's coordinate on the axis `along`."""
    value = getattr(row, along, None)
    if along == "run":
        return literal(value or "")
    return math.inf if value is None else value


def lists_mu(rows: Sequence[Any]) -> bool:
    """Whether mu was swept, and not optimised: some rows differ in nothing else."""
    names = ["source", "link", "method", "pulses", "relay_position", "run"]
    if hasattr(rows[0], "distance_km"):
        names.append("loss_db")
    groups = grouped(rows, lambda row: tuple(getattr(row, name, None) for name in names))
    return any(len({row.mu for row in own}) > 1 for own in groups.values())


def axis_of(rows: Sequence[Any], given: object = None) -> str:
    """What to plot along: the channel if it varies, and else what takes the most values."""
    lengths = [getattr(row, "distance_km", None) for row in rows]
    lacks_lengths = any(x is None or math.isnan(x) for x in lengths)
    by_loss = lacks_lengths or "losses_db" in getattr(given, "inputs", ())
    channel = "loss_db" if by_loss else "distance_km"
    names = [channel] if hasattr(rows[0], "distance_km") else []
    names += [x for x in FLAWS if x != "randomness" or not any(row.visibility for row in rows)]
    names += ["pulses", "relay_position", *(["mu"] if lists_mu(rows) else []), "phases", "run"]
    counts = {name: len({place(row, name) for row in rows}) for name in names}
    if counts.get(channel, 0) > 1:
        return channel
    most_varied = max(counts, key=lambda name: counts[name])
    if counts[most_varied] > 1 or place(rows[0], most_varied) != math.inf:
        return most_varied
    return "run" if hasattr(rows[0], "run") else "phases"


def stated(name: str, value: Any) -> str:
    """A setting, for a title or a legend."""
    if name == "pulses":
        mantissa, exponent = f"{value:.2e}".split("e")
        if value < 1000:
            return "1 pulse" if value == 1 else f"{value:g} pulses"
        factor = "" if float(mantissa) == 1 else f"{float(mantissa):g}\\times"
        return f"${factor}10^{{{int(exponent)}}}$ pulses"
    if name == "relay_position" and value is not None:
        return "relay midway" if value == 0.5 else f"relay {value:.0%} of the way from Alice"
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return ""
    forms = {"distance_km": "{:g} km", "loss_db": "{:g} dB", "mu": "$\\mu$ = {:g}"}
    return forms[name].format(value) if name in forms else literal(str(value))


def set_axis(ax: Axes, along: str, places: Sequence[Any]) -> None:
    """The label and scale of the horizontal axis, which shows every place, with key or without."""
    ax.set_xlabel(LABELS.get(along, "Run"))
    finite = [] if along == "run" else sorted(x for x in places if math.isfinite(x))
    if len(set(finite)) < 2:
        return
    if along not in (*CHANNELS, "relay_position") and finite[-1] > 50 * finite[0] > 0:
        ax.set_xscale("log")
    elif along in FLAWS and (least := min(x for x in finite if x)) > 0 and finite[-1] > 50 * least:
        ax.set_xscale("symlog", linthresh=least, linscale=0.5)  # a logarithmic axis with a 0
    elif along in ("phases", "dac_bits", "memory"):
        ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    ax.update_datalim([(finite[0], 1), (finite[-1], 1)], updatey=False)
    ax.autoscale_view()


def with_legend(ax: Axes, ylabel: str) -> Axes:
    """Labels and a grid, with a short legend inside the axes and a long one beside them."""
    finish(ax, ax.get_xlabel(), ylabel)
    if 0 < len(ax.get_legend_handles_labels()[0]) <= 5:
        ax.legend(loc="best", framealpha=0.9, fontsize=9)
    return ax
