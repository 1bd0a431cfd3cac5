"""Figures of keys on a link, along whatever a sweep varies."""

import math
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from .. import checks
from ..devices.channel import Channel
from ..results import FLAWS, Table
from ..studies.keyrate import KeyRate, sweep
from ..studies.lengths import KeyLength
from ..studies.mdi.rows import MdiKeyLength, MdiKeyRate
from . import _passes, _runs
from . import _style as style

_HALVINGS = 6  # of the step in which the key ends


def key_rate(results: KeyRate | Iterable[KeyRate], ax: Axes | None = None) -> Axes:
    """Key rate against distance or loss; at one distance, against whatever varies.

    Where the key ends between two distances, a few more are computed, so that each curve runs on
    to its reach.
    """
    rows, ax = style.rows_of(results, KeyRate), style.axes(ax)
    curves(ax, rows, style.axis_of(rows, results), "key_rate")
    return style.with_legend(ax, style.RATE_LABEL)


def mdi_key_rate(results: Any, ax: Axes | None = None) -> Axes:
    """MDI-QKD's key rates or lengths against whatever varies, with the relay's place named."""
    given = checks.one_or_more("results", results)
    if isinstance(given[0], MdiKeyLength):
        return key_length(results if isinstance(results, Table) else given, ax)
    rows, ax = style.rows_of(given, MdiKeyRate), style.axes(ax)
    curves(ax, rows, style.axis_of(rows, results), "key_rate")
    return style.with_legend(ax, "Asymptotic key rate (bits per pair of signals)")


def key_length(results: KeyLength | Iterable[KeyLength], ax: Axes | None = None) -> Axes:
    """Bits per pulse, with a curve for each block size, and on a link the asymptotic limit.

    One measured run shows where its bits went. Runs that no distance or loss orders get a bar each.
    One key of a loss profile shows that profile, and its best window.
    """
    rows, ax = style.rows_of(results, KeyLength), style.axes(ax)
    along = style.axis_of(rows, results)
    if len(rows) == 1 and rows[0].loss_profile:
        return _passes.profile(ax, rows[0], rows[0].loss_profile)
    if rows[0].link is None:
        if len(rows) == 1 and not rows[0].error:
            return _runs.budget(ax, rows[0])
        named = len({row.run for row in rows}) > 1
        is_curve = along != "pulses" and all(x.error or not math.isnan(x.pulses) for x in rows)
        if not is_curve or (named and (along not in style.CHANNELS or _repeat(rows, along))):
            return _runs.by_run(ax, rows)
    curves(ax, rows, along, "bits_per_pulse")
    if isinstance(rows[0], MdiKeyLength):
        return style.with_legend(ax, "Finite key (bits per pair of pulses sent)")
    for k, (source, own) in enumerate(style.grouped(rows, lambda row: row.source).items()):
        losses = sorted({row.loss_db for row in own if row.loss_db is not None})
        if own[0].link is None or own[0].loss_profile or along not in (*style.CHANNELS, "pulses"):
            break
        decoys: Any = "auto" if own[0].decoys else ()
        limit = sweep(
            source,
            own[0].link,
            loss_db=losses[:: len(losses) // 16 + 1] + losses[-1:],
            decoys=decoys,
            receiver=own[0].receiver,
            mismatched=any(x._proof and x._proof.evidence.protocols[0].mismatched for x in own),
        )
        dashes = ("--", ":", "-.")[k % 3]
        look: dict[str, Any] = {"color": "black", "linestyle": dashes, "linewidth": 1}
        name = style.source_label(source, (row.source for row in rows))
        look["label"] = f"{name}, asymptotic, best intensities"
        if along == "pulses":
            ax.axhline(limit[0].key_rate or math.nan, **look)
        else:
            ax.plot(*_points(list(limit), along, "key_rate"), **look)
    return style.with_legend(ax, "Finite key (bits per pulse sent)")


def _repeat(rows: Sequence[KeyLength], along: str) -> bool:
    """Whether the runs are more than a few series along this axis."""
    return len({row.run for row in rows}) > 6 or any(getattr(x, along) is None for x in rows)


def curves(ax: Axes, rows: Sequence[Any], along: str, value: str, log: bool = True) -> None:
    """A curve of `value` for each set of rows that differ only `along` the axis."""
    stated_by_axis = (along, "distance_km") if along == "loss_db" else (along,)
    names = ["pulses", "method", "distance_km", "run", "relay_position"]
    names = [x for x in names if x not in stated_by_axis]
    if along != "mu" and style.lists_mu(rows):
        names.append("mu")
    varied = [name for name in names if len({str(getattr(row, name, None)) for row in rows}) > 1]
    sources = list(dict.fromkeys(row.source for row in rows))
    receivers = {getattr(row, "receiver", None) for row in rows}

    def label(row: Any) -> str:
        parts = [style.source_label(row.source, sources, without=along)]
        if (bob := getattr(row, "source_b", row.source)) != row.source:
            parts.append(f"Bob: {style.source_label(bob, [*sources, bob])}")
        parts += [style.receiver_label(row.receiver)] if len(receivers) > 1 else []
        return style.joined(*parts, *(style.stated(name, getattr(row, name)) for name in varied))

    def curve_of(row: Any) -> tuple[Any, ...]:
        source = None if along in (*FLAWS, "phases") else row.source
        return label(row), getattr(row, "link", None), getattr(row, "receiver", None), source

    groups = style.grouped(rows, curve_of)
    for index, (colour, _, points) in enumerate(style.coloured(groups)):
        x, y = _points(points, along, value)
        ideal = points[0].source.continuous and along != "phases"
        ideal = ideal and not points[0].source.further_flaws
        # Markers of their own, at places of their own, keep coinciding curves apart.
        places = {style.place(row, along) for row in points}
        marked = [i for i, place in enumerate(x) if place in places]
        ax.plot(
            x,
            y,
            linestyle="" if along == "run" else "--" if ideal and value == "key_rate" else "-",
            color="black" if ideal and not varied and len(groups) > 1 else colour,
            marker=style.MARKERS[index % 9],
            markevery=marked[index % 2 :: 2 + len(marked) // 12] if len(marked) > 12 else marked,
            markersize=5,
            markerfacecolor="none",
            label=label(points[0]) or None,
        )
    if log:
        style.log_rates(ax, (getattr(row, value) for row in rows))
    style.set_axis(ax, along, [style.place(row, along) for row in rows])
    known = [x for x in names if getattr(rows[0], x, None) is not None]
    fixed = [x for x in known if x not in (*varied, "method")]
    if "distance_km" in fixed and getattr(rows[0], "loss_db", None) is not None:
        fixed.insert(fixed.index("distance_km") + 1, "loss_db")
    if along not in style.CHANNELS or {"pulses", "relay_position"} & {*fixed}:
        ax.set_title(style.joined(*(style.stated(x, getattr(rows[0], x)) for x in fixed)), size=10)


def _points(rows: list[Any], along: str, value: str) -> tuple[list[Any], list[float]]:
    rows = [row for row in rows if style.place(row, along) != math.inf]
    rows.sort(key=lambda row: style.place(row, along))
    keyed = [i for i, row in enumerate(rows) if getattr(row, value) > 0]
    if along in style.CHANNELS and keyed and keyed[-1] + 1 < len(rows):
        last, beyond = rows[keyed[-1]], rows[keyed[-1] + 1]
        if last._at is not None and getattr(beyond, value) == 0:
            rows[keyed[-1] + 1 : keyed[-1] + 1] = _approach(last, beyond, value)
            if len(keyed) > 1:  # the step before may hold much of the bend
                rows[keyed[-1] : keyed[-1]] = _bend(rows[keyed[-1] - 1], last, value)
    heights = style.positive(getattr(row, value) for row in rows)
    return [style.place(row, along) for row in rows], heights


def _between(first: Any, second: Any, share: float) -> Any:
    near, far = (np.array([row.distance_km, row.loss_db]) for row in (first, second))
    return first._at(Channel(*(near + share * (far - near)).tolist()))


def _bend(before: Any, last: Any, value: str) -> list[Any]:
    """Two more points in a step in which the key falls far faster than the light."""
    fall = 10 * math.log10(max(getattr(before, value), 1e-300) / getattr(last, value))
    is_steep = fall > 1.5 * (last.loss_db - before.loss_db) > 1
    return [_between(before, last, share) for share in (0.5, 0.8) if is_steep]


def _approach(last: Any, beyond: Any, value: str) -> list[Any]:
    """The points with key that bisection meets on its way to the reach."""
    found = [last]
    for _ in range(_HALVINGS):
        if beyond.loss_db - found[-1].loss_db < 0.02:
            break
        row = _between(found[-1], beyond, 0.5)
        found, beyond = ([*found, row], beyond) if getattr(row, value) > 0 else (found, row)
    return found[1:]
