"""The events that a link would give."""

import functools
import itertools
import math
from collections.abc import Iterator, Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from ...analytic.channel import LinkModel
from ...analytic.receiver import ReceiverModel, as_received
from ...arrays import Array
from ...data.bases import falling
from ...data.events import Events, Line, gains_of, span_of
from ...data.evidence import Evidence
from ...data.full_table import FullTable, StateRow, merged
from ...data.measurements import Measurements
from ...devices.channel import Channel
from ...devices.link import Link
from ...devices.protocol import Intensities, Protocol
from ...devices.receiver import IDEAL, Receiver
from ...devices.source import Source
from ..mdi import relay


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


def _lines(rows: Sequence[Expected], shares: Sequence[float], is_finite: bool) -> Iterator[Line]:
    """Exact gains, or mean counts. Intensities may be off by each sender's share."""
    for place, (basis, mus, gain, qber, sent) in enumerate(rows):
        spans, clicks = tuple(map(span_of, mus, shares)), sent * gain
        gains = None if is_finite else gains_of((gain, gain), (qber, qber))
        yield Line(place, basis, mus, spans, sent, clicks, clicks * qber, gains=gains)


def _as_gains(rows: Sequence[Expected]) -> Measurements:
    bases, mus, gains, qbers, _ = zip(*rows, strict=True)
    first, *second = zip(*mus, strict=True)
    names = None if "both" in bases else bases
    return Measurements(
        first,
        gains,
        qbers,
        intensity_b=second[0] if second else None,
        basis=names,
        strong_reference=True,
    )


def _as_counts(rows: Sequence[Expected]) -> Measurements:
    return Measurements(
        [row.mus[0] for row in rows],
        sent=[row.sent for row in rows],
        detected=[min(round(row.sent * row.gain), math.floor(row.sent)) for row in rows],
        errors=[x if math.isnan(x := row.sent * row.gain * row.qber) else round(x) for row in rows],
        basis=[row.basis for row in rows],
        intensity_b=[row.mus[1] for row in rows] if len(rows[0].mus) > 1 else None,
        strong_reference=True,
    )


class Forecast:
    """One sender's link: a line for each intensity in each of the `bases`, or else a full table.

    Attributes:
        model: The textbook model, at the mean transmittance, for first guesses.
        has_detectors: Whether each detector is modelled. The textbook model serves an ideal
            receiver's four states.
    """

    def __init__(
        self,
        source: Source,
        link: Link,
        channel: Channel,
        bases: tuple[str, ...],
        receiver: Receiver = IDEAL,
    ) -> None:
        self.source, self.link, self.bases, self.receiver = source, link, bases, receiver
        self.channel = channel
        even, dimmed_db = as_received(source, receiver, 0.0)
        self.model = LinkModel(even, link, dimmed_db + channel.loss_db)
        self.has_detectors = not (bases and receiver.is_textbook)
        self._times, losses = zip(*channel.levels, strict=True)
        self._models: Sequence[LinkModel] = [self.model]
        self._detectors: Sequence[ReceiverModel] = []
        self._gains = lru_cache(maxsize=4)(self._mean_gains)  # most settings move no intensity
        if self.has_detectors:
            self._detectors = [ReceiverModel(source, link, receiver, x) for x in losses]
            self.model.eta = float(self._mean([x.arms for x in self._detectors]).mean(axis=1).max())
        elif channel.profile:
            self._models = [LinkModel(even, link, dimmed_db + x) for x in losses]

    def _mean(self, values: Sequence[Any]) -> Array:
        """Over the channel's levels of loss. It is gains that add up, and not their dB."""
        return np.asarray(values[0] if len(values) == 1 else np.tensordot(self._times, values, 1))

    def _sent(self, protocol: Protocol, pulses: float) -> tuple[list[list[float]], float]:
        """Alice's pulses [basis, intensity], and Bob's chance of the key basis."""
        alice, shares = protocol.key_basis_share, protocol.shares
        assert alice is not None
        assert shares is not None
        chances = (alice, shares), (1 - alice, protocol.test_shares or shares)
        return [
            [pulses * p * x for x in own] for p, own in chances
        ], protocol.bob_key_share or alice

    def _mean_gains(self, mus: tuple[float, ...], bases: tuple[str, ...]) -> list[list[float]]:
        models: Sequence[LinkModel | ReceiverModel] = self._detectors or self._models
        return list(self._mean([one.gains(np.array(mus), bases) for one in models]).tolist())

    def _by_basis(self, protocol: Protocol, pulses: float | None, whole: bool) -> list[Expected]:
        bases, mus = zip(*itertools.product(self.bases, protocol.intensities), strict=True)
        sent = [1.0] * len(mus)
        if pulses:
            (key, test), bob = self._sent(protocol, pulses)
            both = {"key": (key, bob), "test": (test, 1 - bob), "mixed": (key, 1 - bob)}
            sent = [x * both[basis][1] for basis in self.bases for x in both[basis][0]]
            sent = [x and float(max(round(x), 1)) for x in sent] if whole else sent
        found = self._gains(mus, bases)
        return [row for row in map(Expected.of, bases, zip(mus), *found, sent) if row.sent]

    def _states(
        self, protocol: Protocol, pulses: float | None, whole: bool
    ) -> tuple[list[StateRow], float]:
        """The full table's rows, and Bob's chance of the key basis."""
        mus, states = protocol.intensities, self.source.states
        sent, bob = (
            self._sent(protocol, pulses) if pulses else (None, self.receiver.bob_key_share or 0.5)
        )
        chances = self._mean([one.clicks(np.array(mus)) for one in self._detectors])
        chances *= 1 if self.receiver.passive else np.array([bob, bob, 1 - bob, 1 - bob, math.nan])
        rows = []
        for (i, mu), b in itertools.product(enumerate(mus), (0, 2, 1, 3)[:states]):
            own = sent[b % 2][i] / (states - 2 if b % 2 else 2) if sent else 1.0
            own = own and float(max(round(own), math.ceil(1 / min(bob, 1 - bob)))) if whole else own
            rows += [StateRow(b, mu, own, tuple((own * chances[i, b]).tolist()))] * (own > 0)
        return rows, bob

    def expected(self, protocol: Protocol, pulses: float | None, whole: bool) -> list[Expected]:
        """Gains, or for a block mean counts of numbers of pulses that may be made `whole`."""
        if self.bases:
            return self._by_basis(protocol, pulses, whole)
        rows, bob = self._states(protocol, pulses, whole)
        return [
            Expected.of(
                x.basis,
                (x.mu,),
                min(x.detected / x.sent, 1),
                x.errors / x.sent,
                x.sent if pulses else 1,
            )
            for x in merged(rows, self.receiver, bob)
        ]

    def events(
        self, protocol: Protocol, pulses: float | None = None, whole: bool = False
    ) -> Events:
        rows, is_finite = self.expected(protocol, pulses, whole), pulses is not None
        lines = _lines(rows, [self.source.intensity_uncertainty], is_finite)
        return Events.of(lines, is_finite, self.receiver, self.source.states)

    def gains(self, intensities: Intensities) -> Events:
        return self.events(Protocol().at(intensities))

    def evidence(self, protocol: Protocol, pulses: float | None) -> Evidence:
        """The counts of a block, or without `pulses` the gains."""
        whole, table = pulses is not None, None
        data = (_as_counts if whole else _as_gains)(self.expected(protocol, pulses, whole))
        if not self.bases:
            rows, bob = self._states(protocol, pulses, whole)
            rows = (
                [x._replace(clicks=tuple(np.rint(x.clicks).tolist())) for x in rows]
                if whole
                else rows
            )
            table = FullTable(rows, whole, bob_key_share=None if self.receiver.passive else bob)
        return Evidence(self.events(protocol, pulses, whole), data, (protocol,), True, table=table)


class RelayForecast(NamedTuple):
    """Two senders, and the transmittance from each to a click."""

    sources: tuple[Source, ...]
    link: Link
    etas: tuple[float, ...]

    def signals(self, mus: Sequence[float]) -> relay.Gains:
        (alice, bob), (a, b) = self.sources, map(math.prod, zip(self.etas, mus, strict=True))
        return relay.gains(self.link, alice, bob, a, b)

    def expected(
        self, protocols: Sequence[Protocol], pulses: float | None = None, lean: bool = False
    ) -> list[Expected]:
        """Every pair of intensities in both bases; if `lean`, only the signals in the key basis.

        A block is lean, and its test basis has only the decoys.
        """
        sides = [
            list(zip(x.intensities, x.shares or itertools.repeat(1.0), strict=False))
            for x in protocols
        ]
        bases = {"key": [x[:1] for x in sides] if lean or pulses else sides}
        bases["test"] = [x[1:] for x in sides] if pulses else sides
        signals, rows = functools.cache(self.signals), []
        for basis, own in bases.items():
            for (a, p), (b, q) in itertools.product(*own):
                gain, wrong = signals((a, b))[:2] if basis == "key" else signals((a, b))[2:]
                rows += [Expected.of(basis, (a, b), gain, wrong, (pulses or 1) * p * q)] * (
                    p * q > 0
                )
        return sorted(rows, key=lambda row: (row.basis, falling(row.mus)))

    def _events(self, rows: Sequence[Expected], is_finite: bool) -> Events:
        shares = [one.intensity_uncertainty for one in self.sources]
        return Events.of(_lines(rows, shares, is_finite), is_finite)

    def events(
        self, protocols: Sequence[Protocol], pulses: float | None = None, lean: bool = True
    ) -> Events:
        """What a search for the protocols takes. Rounding does not decide the order of its rows."""
        rows = self.expected(protocols, pulses, lean)
        rows.sort(key=lambda x: (x.basis, -float(f"{math.prod(x.mus):.3g}"), -x.mus[0], -x.mus[1]))
        return self._events(rows, pulses is not None)

    def evidence(self, protocols: tuple[Protocol, ...], pulses: float | None) -> Evidence:
        """The counts of a block, or without `pulses` the gains."""
        rows = self.expected(protocols, pulses)
        rows = [x._replace(sent=float(max(round(x.sent), 1))) for x in rows] if pulses else rows
        data = (_as_counts if pulses else _as_gains)(rows)
        return Evidence(self._events(rows, pulses is not None), data, protocols, True)
