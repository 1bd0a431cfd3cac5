"""The events that a link would give."""

import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..devices.events import Events, Line, gains_of, span_of
from ..devices.evidence import Evidence
from ..devices.link import Link
from ..devices.measurements import Measurements
from ..devices.protocol import Intensities, Protocol
from ..devices.source import Source
from . import relay
from .channel import LinkModel


class Expected(NamedTuple):
    """The gain and error rate at one intensity of each sender."""

    basis: str
    mus: tuple[float, ...]
    gain: float
    qber: float

    @classmethod
    def of(cls, basis: str, mus: tuple[float, ...], gain: float, wrong: float) -> "Expected":
        return cls(basis, mus, gain, min(wrong / (gain or 1), 1.0))


def _table(rows: Sequence[Expected], share: float, sent: Sequence[float] | None = None) -> Events:
    """Exact gains, or the mean counts of so many pulses. Intensities may be off by `share`."""
    lines = []
    for place, (basis, mus, gain, qber) in enumerate(rows):
        spans, pulses = tuple(span_of(mu, share) for mu in mus), sent[place] if sent else 1.0
        gains = None if sent else gains_of((gain, gain), (qber, qber))
        clicks = pulses * gain
        lines.append(Line(place, basis, mus, spans, pulses, clicks, clicks * qber, gains=gains))
    return Events.of(lines, is_finite=bool(sent))


def _as_gains(rows: Sequence[Expected]) -> Measurements:
    bases, mus, gains, qbers = zip(*rows, strict=True)
    first, *second = zip(*mus, strict=True)
    names = None if "both" in bases else bases
    return Measurements(first, gains, qbers, intensity_b=second[0] if second else None, basis=names)


class Forecast(NamedTuple):
    """One sender's link, with a line for each intensity in each of the `bases`."""

    source: Source
    model: LinkModel
    bases: tuple[str, ...]
    error_correction: float

    def expected(self, intensities: Intensities) -> list[Expected]:
        bases, mus = zip(*itertools.product(self.bases, intensities), strict=True)
        gains, wrong = (x.tolist() for x in self.model.gains(np.array(mus), bases))
        return list(map(Expected.of, bases, zip(mus), gains, wrong))

    def gains(self, intensities: Intensities) -> Events:
        return _table(self.expected(intensities), self.source.intensity_uncertainty)

    def counts(self, protocol: Protocol, pulses: float, whole: bool = False) -> Events:
        """The mean counts, for numbers of pulses that may be made `whole`."""
        assert protocol.key_basis_share is not None
        assert protocol.shares is not None
        p = protocol.key_basis_share
        chances = {"key": p * p, "test": (1 - p) ** 2, "mixed": p * (1 - p)}
        sent = [pulses * (chances[basis] * x) for basis in self.bases for x in protocol.shares]
        sent = [float(max(round(x), 1)) for x in sent] if whole else sent
        return _table(self.expected(protocol.intensities), self.source.intensity_uncertainty, sent)

    def evidence(self, protocol: Protocol, pulses: float | None) -> Evidence:
        """The counts of a block, or without `pulses` the gains."""
        if pulses is None:
            data = _as_gains(self.expected(protocol.intensities))
            return Evidence(self.gains(protocol.intensities), data, (protocol,), True)
        events = self.counts(protocol, pulses, whole=True)
        data = Measurements(
            [event.mu for event in events.totals],
            sent=[event.pulses for event in events.totals],
            detected=[round(event.count) for event in events.totals],
            errors=[round(row.wrong.count) for row in events.rows],
            basis=[row.basis for row in events.rows],
        )
        return Evidence(events, data, (protocol,), True)


class RelayForecast(NamedTuple):
    """Two senders, and the transmittance from each to a click."""

    sources: tuple[Source, ...]
    link: Link
    etas: tuple[float, ...]

    def signals(self, mus: Sequence[float]) -> relay.Gains:
        (alice, bob), (a, b) = self.sources, map(math.prod, zip(self.etas, mus, strict=True))
        return relay.gains(self.link, alice, bob, a, b)

    def expected(self, protocols: Sequence[Protocol]) -> list[Expected]:
        pairs = itertools.product(*(one.intensities for one in protocols))
        found = {mus: self.signals(mus) for mus in pairs}
        return [
            *(Expected.of("key", mus, x.key, x.key_errors) for mus, x in found.items()),
            *(Expected.of("test", mus, x.test, x.test_errors) for mus, x in found.items()),
        ]

    def gains(self, protocols: Sequence[Protocol]) -> Events:
        return _table(self.expected(protocols), 0.0)

    def evidence(self, protocols: tuple[Protocol, ...]) -> Evidence:
        rows = self.expected(protocols)
        return Evidence(_table(rows, 0.0), _as_gains(rows), protocols, True)
