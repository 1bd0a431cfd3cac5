"""Figures of the key rates that measurements allow."""

import dataclasses
import math
import os
from collections.abc import Iterable

import numpy as np
from matplotlib.axes import Axes

from .. import checks
from ..devices.link import Link
from ..results import ASYMPTOTIC
from ..studies.analyze import Analysis
from ..studies.keyrate import sweep
from . import _style as style
from ._rates import curves

_MODEL_POINTS = 13


def analysis(
    results: Analysis | Iterable[Analysis], ax: Axes | None = None, *, link: Link | None = None
) -> Axes:
    """The rates that measurements allow.

    One run gives a bar for each N, beside the rate of continuous phase. Many are drawn against
    their distance or loss, beside the curve of `link` (by default `Link()`) at the first run's
    intensities; or as a bar each, if only their names tell them apart.
    """
    rows, ax = style.rows_of(results, Analysis), style.axes(ax)
    link = Link() if link is None else checks.instance("link", link, Link)
    rows = [row for row in rows if not row.error] or rows
    known = [x for x in style.CHANNELS if all(getattr(row, x) is not None for row in rows)]
    name = style.literal(os.path.basename(rows[0].data)[-70:])
    ax.set_title(f"{name}\n{ASYMPTOTIC}".strip(), usetex=False, size=9, pad=16)
    if len({(row.run, row.distance_km, row.loss_db) for row in rows}) == 1:
        if len({row.phases for row in rows}) == len(rows):
            return _by_source(rows, ax)
        curves(ax, rows, style.axis_of(rows), "key_rate")
        ax.set_title(name, usetex=False, size=9)
        return style.with_legend(ax, style.RATE_LABEL)
    return _along(rows, ax, known[0], link) if known else _by_name(rows, ax)


def _by_source(rows: list[Analysis], ax: Axes) -> Axes:
    style.bars(ax, [row.phases for row in rows], [row.key_rate for row in rows], "%.2e")
    if (ideal := rows[0].key_rate_continuous) is not None:
        ax.axhline(ideal, color="black", linestyle="--", label=f"continuous phase\n{ideal:.2e}")
        for label in ax.texts:
            label.set_bbox({"facecolor": "white", "edgecolor": "none", "pad": 0.5})
    ax.set_ylim(0, 1.15 * max(0, ideal or 0, *(row.key_rate for row in rows)) or 1)
    ax.ticklabel_format(axis="y", scilimits=(0, 0), useMathText=True)
    return style.finish(ax, "Number of phases $N$", style.RATE_LABEL)


def _by_name(rows: list[Analysis], ax: Axes) -> Axes:
    names = list(dict.fromkeys(row.run or "" for row in rows))
    groups = style.grouped(rows, lambda row: row.source)
    for k, (colour, source, own) in enumerate(style.coloured(groups)):
        width, label = 0.8 / len(groups), style.source_label(source, groups)
        x = [names.index(row.run or "") + (k + 0.5) * width - 0.4 for row in own]
        ax.bar(x, [row.key_rate for row in own], width, color=colour, label=label)
    places = style.tick_places(len(names))
    ax.set_xticks(places, [style.literal(names[i][:20]) for i in places], rotation=30, ha="right")
    return style.finish(ax, "Run", style.RATE_LABEL)


def _along(rows: list[Analysis], ax: Axes, along: str, link: Link) -> Axes:
    groups = style.grouped(rows, lambda row: row.source)
    span = np.linspace(0, 1.1 * max(getattr(row, along) for row in rows), _MODEL_POINTS)
    for colour, source, own in style.coloured(groups):
        label, first = style.source_label(source, groups), own[0]
        x, rates = [getattr(row, along) for row in own], [row.key_rate for row in own]
        ax.plot(x, style.positive(rates), "o", color=colour, label=f"{label}, measured")
        empty = [place for place, rate in zip(x, rates, strict=True) if rate == 0]
        style.mark_floor(ax, empty, 0.02, "v", color=colour, label=f"{label}, no key")
        if not math.isnan(first.mu):
            fibre = dataclasses.replace(link, error_correction=first.inputs["error_correction"])
            decoys = [nu for nu in first.decoys if nu < first.mu][: checks.MAX_DECOYS]
            where = (span, None) if along == "distance_km" else (None, span)
            model = sweep(
                source,
                fibre,
                where[0],
                loss_db=where[1],
                mu=first.mu,
                decoys=decoys,
                method=first.method,
                receiver=dataclasses.replace(first.receiver, dark_counts=None),
            )
            modelled = style.positive(row.key_rate for row in model)
            ax.plot(span, modelled, color=colour, label=f"{label}, link model")
            ax.set_title(
                f"Link model, not a fit: efficiency {link.detector_efficiency:.3g}, misalignment "
                f"{link.misalignment:.3g}, background {link.background_yield:.3g}",
                size=10,
            )
    drawn = (np.asarray(line.get_ydata()) for line in ax.lines if line.get_marker() != "v")
    style.log_rates(ax, (rate for rates in drawn for rate in rates))
    return style.finish(ax, style.LABELS[along], style.RATE_LABEL)
