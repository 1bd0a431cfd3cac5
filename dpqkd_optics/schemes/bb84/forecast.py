"""The events that a link would give in BB84."""

import itertools
import math
from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import numpy as np

from ...analytic.channel import LinkModel, misalignments
from ...analytic.receiver import ReceiverModel, as_received
from ...arrays import Array
from ...data.events import Events
from ...data.evidence import Evidence
from ...data.expected import Expected, as_counts, as_gains, lines_of
from ...data.full_table import FullTable, StateRow, merged
from ...devices.channel import Channel
from ...devices.link import Link
from ...devices.modulators import has_vacuum
from ...devices.protocol import Intensities, Protocol
from ...devices.receiver import IDEAL, Receiver
from ...devices.source import Source
from ...errors import InputError
from ...proofs.records import Basis, Scenario
from ...proofs.task import Task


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
        self.has_detectors = source.is_open or not (bases and receiver.is_textbook)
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
        """The mean over the channel's levels of loss. It is gains that add up, and not their dB."""
        return np.asarray(values[0] if len(values) == 1 else np.tensordot(self._times, values, 1))

    def _sent(self, protocol: Protocol, pulses: float) -> tuple[list[list[float]], float]:
        """Alice's pulses [basis, intensity], and Bob's chance of the key basis."""
        alice, shares = protocol.key_basis_share, protocol.shares
        assert alice is not None
        assert shares is not None
        chances = (alice, shares), (1 - alice, protocol.test_shares or shares)
        sent = [[pulses * p * x for x in own] for p, own in chances]
        return sent, protocol.bob_key_share or alice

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
            if own > 0:
                rows.append(StateRow(b, mu, own, tuple((own * chances[i, b]).tolist())))
        return rows, bob

    def expected(self, protocol: Protocol, pulses: float | None, whole: bool) -> list[Expected]:
        """Gains, or for a block mean counts of numbers of pulses that may be made `whole`."""
        if self.bases:
            return self._by_basis(protocol, pulses, whole)
        rows, bob = self._states(protocol, pulses, whole)
        found = []
        for line in merged(rows, self.receiver, bob, has_vacuum(self.source, protocol.intensities)):
            gain, wrong = min(line.detected / line.sent, 1), line.errors / line.sent
            sent = line.sent if pulses else 1
            found.append(Expected.of(line.basis, (line.mu,), gain, wrong, sent))
        return found

    def events(
        self, protocol: Protocol, pulses: float | None = None, whole: bool = False
    ) -> Events:
        rows, is_finite = self.expected(protocol, pulses, whole), pulses is not None
        lines = lines_of(rows, [self.source.intensity_uncertainty], is_finite)
        return Events.of(lines, is_finite, self.receiver, self.source.states)

    def gains(self, intensities: Intensities) -> Events:
        return self.events(Protocol().at(intensities))

    def evidence(self, protocol: Protocol, pulses: float | None) -> Evidence:
        """The counts of a block, or without `pulses` the gains."""
        whole, table = pulses is not None, None
        data = (as_counts if whole else as_gains)(self.expected(protocol, pulses, whole))
        if not self.bases:
            rows, bob = self._states(protocol, pulses, whole)
            if whole:
                rows = [x._replace(clicks=tuple(np.rint(x.clicks).tolist())) for x in rows]
            table = FullTable(rows, whole, bob_key_share=None if self.receiver.passive else bob)
        return Evidence(self.events(protocol, pulses, whole), data, (protocol,), True, table=table)


def forecast_of(task: Task[Any], scenario: Scenario) -> Forecast:
    """A full table where the devices need one; else each basis, or one set of lines for both."""
    (source,), link, bob = task.scheme.steady, task.link, task.receiver
    errors, mixed = misalignments(source, link), scenario.protocols[0].mismatched
    alike = (
        errors["key"] == errors["test"] and not source.is_open
    ) or task.estimator.method == "cao2015"
    names: tuple[str, ...] = ("key", "test", "mixed") if mixed else ("key", "test")
    if bob.passive or source.states < 4 or (mixed and task.basis is not Basis.ONE):
        names = ()
    elif alike and task.basis is Basis.ONE and bob.is_ideal and not (task.block or mixed):
        names = ("both",)
    found = Forecast(source, link, scenario.channel, names, bob.on(link))
    if found.has_detectors and link.afterpulse:
        raise InputError(
            "afterpulses (--afterpulse) have a model only for four states and an active receiver "
            "with equal detectors, and no model with elements or emitted states"
        )
    return found
