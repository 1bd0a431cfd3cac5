"""A certificate's statistics as the table of events, in floating point."""

import math
from collections.abc import Sequence
from dataclasses import replace

from ..data.events import Events, Line, Span
from .claim import Certificate
from .finite import Counted
from .outcomes import Interval
from .statistics import Row


def _floats(intervals: Sequence[Interval]) -> tuple[Span, ...]:
    return tuple((float(low), float(high)) for low, high in intervals)


def _events(certificate: Certificate, lines: Sequence[Line], is_finite: bool) -> Events:
    states, signal_only = certificate.source.states, certificate.rules.signal_only
    found = Events.of(lines, is_finite, certificate.receiver, states, signal_only)
    return replace(found, known_phase=bool(certificate.known))


def of_counts(certificate: Certificate, rows: Sequence[Counted]) -> Events:
    lines = []
    for i, (basis, row) in enumerate(zip(certificate.bases, rows, strict=True)):
        sent, clicks, errors, rounding = (math.nan if x is None else float(x) for x in row[:4])
        mus, spans = certificate.data.mus(i), _floats(row.spans)
        lines.append(Line(i, basis, mus, spans, sent, clicks, errors, rounding))
    return _events(certificate, lines, True)


def of_gains(certificate: Certificate, rows: Sequence[Row]) -> Events:
    data, lines = certificate.data, []
    for i, (row, gain, rate) in enumerate(zip(rows, data.gain, data.qber, strict=True)):
        counts = 1.0, gain, math.nan if rate is None else gain * rate, 0.0
        lines.append(Line(i, row.basis, data.mus(i), _floats(row.spans), *counts, _floats(row[2:])))
    return _events(certificate, lines, False)
