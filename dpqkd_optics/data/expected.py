"""The gains that a forecast expects, as lines of events and as measurements."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from .events import Line, gains_of, span_of
from .measurements import Measurements


class Expected(NamedTuple):
    """The gain and error rate at one intensity of each sender, and its pulses in a block."""

    basis: str
    mus: tuple[float, ...]
    gain: float
    qber: float
    sent: float = 1.0

    @classmethod
    def of(
        cls, basis: str, mus: tuple[float, ...], gain: float, wrong: float, sent: float = 1.0
    ) -> "Expected":
        return cls(basis, mus, gain, min(wrong / (gain or 1), 1.0), sent)


def lines_of(rows: Sequence[Expected], shares: Sequence[float], is_finite: bool) -> Iterator[Line]:
    """Exact gains, or mean counts. Intensities may be off by each sender's share."""
    for place, (basis, mus, gain, qber, sent) in enumerate(rows):
        spans, clicks = tuple(map(span_of, mus, shares)), sent * gain
        gains = None if is_finite else gains_of((gain, gain), (qber, qber))
        yield Line(place, basis, mus, spans, sent, clicks, clicks * qber, gains=gains)


def as_gains(rows: Sequence[Expected]) -> Measurements:
    bases, mus, gains, qbers, _ = zip(*rows, strict=True)
    first, *second = zip(*mus, strict=True)
    names = None if "both" in bases else bases
    bobs = second[0] if second else None
    return Measurements(first, gains, qbers, intensity_b=bobs, basis=names, strong_reference=True)


def as_counts(rows: Sequence[Expected]) -> Measurements:
    return Measurements(
        [row.mus[0] for row in rows],
        sent=[row.sent for row in rows],
        detected=[min(round(row.sent * row.gain), math.floor(row.sent)) for row in rows],
        errors=[x if math.isnan(x := row.sent * row.gain * row.qber) else round(x) for row in rows],
        basis=[row.basis for row in rows],
        intensity_b=[row.mus[1] for row in rows] if len(rows[0].mus) > 1 else None,
        strong_reference=True,
    )
