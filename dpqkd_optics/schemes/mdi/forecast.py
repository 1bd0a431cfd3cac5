"""The events that two senders and an honest relay would give."""

import functools
import itertools
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

from ...data.bases import falling
from ...data.events import Events
from ...data.evidence import Evidence
from ...data.expected import Expected, as_counts, as_gains, lines_of
from ...devices.link import Link, transmittance_of
from ...devices.protocol import Protocol
from ...devices.source import Source
from ...proofs.records import Scenario
from ...proofs.task import Task
from . import relay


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
                if p * q > 0:
                    rows.append(Expected.of(basis, (a, b), gain, wrong, (pulses or 1) * p * q))
        return sorted(rows, key=lambda row: (row.basis, falling(row.mus)))

    def _events(self, rows: Sequence[Expected], is_finite: bool) -> Events:
        shares = [one.intensity_uncertainty for one in self.sources]
        return Events.of(lines_of(rows, shares, is_finite), is_finite, signal_only=True)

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
        data = (as_counts if pulses else as_gains)(rows)
        return Evidence(self._events(rows, pulses is not None), data, protocols, True)


def forecast_of(task: Task[Any], scenario: Scenario) -> RelayForecast:
    shares = scenario.relay_position, 1 - scenario.relay_position
    arms = (transmittance_of(share * scenario.channel.loss_db) for share in shares)
    etas = tuple(task.link.detector_efficiency * x for x in arms)
    return RelayForecast(task.scheme.steady, task.link, etas)
