"""Figures of the finite keys of measured runs."""

from collections.abc import Sequence
from typing import Any

from matplotlib.axes import Axes

from ..studies.lengths import KeyLength
from . import _style as style

_MOST_NAMES = 40


def by_run(ax: Axes, rows: Sequence[KeyLength]) -> Axes:
    """A bar for every run, in the order of the table."""

    def name(row: KeyLength) -> str:
        places = (style.stated(x, getattr(row, x)) for x in ("distance_km", "loss_db"))
        return style.joined(row.run, *places)

    names, groups = list(dict.fromkeys(map(name, rows))), style.grouped(rows, lambda x: x.source)
    width, order = 0.8 / len(groups), {x: k for k, x in enumerate(names)}
    for k, (colour, source, own) in enumerate(style.coloured(groups)):
        x = [order[name(row)] + (k + 0.5) * width - 0.4 for row in own]
        label = style.source_label(source, groups) if len(groups) > 1 else None
        ax.bar(x, [row.key_length or 0 for row in own], width, color=colour, label=label)
    empty, refused = [x for x in rows if x.key_length == 0], [x for x in rows if x.error]
    for text, marker, own in (("no key", "v", empty), ("refused", "x", refused)):
        x = [float(order[name(row)]) for row in own]
        style.mark_floor(ax, x, 0.03, marker, color="black", label=text)
    places = range(0, len(names), -(-len(names) // _MOST_NAMES))
    is_short = max(map(len, names)) * len(places) < 70
    slanted: dict[str, Any] = {"rotation": 60, "ha": "right", "rotation_mode": "anchor"}
    turn = {} if is_short else slanted
    ax.set_xticks(places, [style.literal(names[i][:24]) for i in places], size=8, **turn)
    ax.set_ylim(bottom=0)
    ax.ticklabel_format(axis="y", scilimits=(-3, 4), useMathText=True)
    return style.finish(ax, "Run", "Finite key (bits)")


def budget(ax: Axes, row: KeyLength) -> Axes:
    """A waterfall chart from a run's sifted bits, through each cost, to its key."""
    leak = "error correction (forecast)" if row.leak_is_forecast else "error correction"
    costs = {
        "not shown to be secret": row.sifted_bits - row.credit_bits,
        "allowance for chance": row.statistical_bits,
        leak: row.leaked_bits,
        "verification and sizes": row.overhead_bits,
    }
    bars, left = [("sifted bits", 0.0, row.sifted_bits, "0.6")], row.sifted_bits
    for name, cost in costs.items():
        left -= cost
        bars.append((name, left, cost, style.COLOURS[1]))
    bars.append(("key", 0.0, row.key_length or 0, style.COLOURS[0]))
    for place, (_, start, bits, colour) in enumerate(bars):
        ax.barh(place, bits, 0.65, start, color=colour)
        text = f" {bits:,.0f} ({bits / max(row.sifted_bits, 1):.1%})"
        ax.text(max(start + bits, 0), place, text, va="center", size=9)
    ax.set_yticks(range(len(bars)), [name for name, *_ in bars])
    ax.set_xlim(min(left, 0), 1.4 * max(row.sifted_bits, 1))
    ax.invert_yaxis()
    ax.ticklabel_format(axis="x", scilimits=(-3, 4), useMathText=True)
    title = style.joined(row.run, f"secrecy {row.secrecy:g}")
    ax.set_title(f"Where the bits went ({style.literal(title)})", size=10)
    return style.finish(ax, "Bits", "")
