"""The consistency check that format 1 certificates are held to."""

import numpy as np

from ...arrays import Array
from ...bounds import operator_bound
from ...bounds.states import light_of
from ...data.events import Events
from ...devices.source import Source
from ...search.engine.feasibility import gains_fit
from .model import Bb84Model


def fits_by_kind_of_click(source: Source, table: Events, ends: Array) -> bool | None:
    """Whether each kind of click fits an operator by itself.

    `ends` is [clicks, end, line], as stated.
    """
    ends = np.maximum(ends + np.array([[-0.4], [0.4]]) * (1e-10 * ends + 1e-17), 0)
    least = max(table.least_gain, 1e-16) / max(table.largest_gain, 1e-17)
    chosen = Bb84Model((source,)).untagged(table, 1.5e-14 * least**0.5)
    light = light_of(source, chosen.cutoff)
    states = [light.state(span) for span in {e.line: e.span for e in table.totals}.values()]
    labels = np.arange(light.cutoff) % light.period
    operators = operator_bound.plain_operators(
        labels, [states], None, chosen.scales, least * chosen.gain_scale
    )
    verdicts = [gains_fit(operators, kind, truncated=True) for kind in ends]
    return False if False in verdicts else None if None in verdicts else True
