"""A rate or a length of MDI-QKD as a row."""

import math
from dataclasses import dataclass, field, fields, replace
from typing import ClassVar

from ...devices.link import Link
from ...devices.source import Source
from ...proofs.records import Length, Rate, Scenario
from ...proofs.task import Task
from ...results import ASYMPTOTIC, CARRIED, LAST
from .. import lengths
from ..lengths import KeyLength
from ..rows import Proven, Rows, figures_of


@dataclass(frozen=True, repr=False, kw_only=True)
class MdiKeyRate(Proven):
    """A proven, asymptotic key rate of MDI-QKD. Names that end in _b are Bob's.

    Attributes:
        key_rate: Secret bits per pair of signal pulses, with a sifting factor of 1.
        distance_km, loss_db: From Alice to Bob.
        relay_position: The share of that on Alice's side.
        gain, qber: Those of the pair of signals in the key basis.
        y11_lower: A bound on the yield of the pair of tags, which stands in for one photon from
            each. The rate does not rest on it.
        phase_error_upper: That pair's phase error rate under the attack that leaves the least key.
        infidelity: The 1 - F_A F_B that links the bases.
        gap: How much more the best multipliers could prove.
        data, key_basis, run, failure_probability: For measured gains, as in `Analysis`.
        error: Why this row of a table failed; its numbers are then NaN.
    """

    phases: float
    phases_b: float
    distance_km: float | None = None
    loss_db: float | None = None
    relay_position: float | None = None
    mu: float = math.nan
    mu_b: float = math.nan
    decoys: tuple[float, ...] = ()
    decoys_b: tuple[float, ...] = ()
    key_rate: float = math.nan
    gain: float = math.nan
    qber: float = math.nan
    cross_checked: bool = False
    y11_lower: float = math.nan
    phase_error_upper: float = math.nan
    infidelity: float = math.nan
    gap: float = math.nan
    data: str | None = None
    key_basis: str | None = None
    run: str | None = None
    failure_probability: float | None = None
    note: str = ASYMPTOTIC
    error: str | None = None
    source_b: Source = field(metadata=CARRIED)
    link: Link = field(metadata=CARRIED)

    _columns: ClassVar = (
        *("phases", "run", "distance_km", "relay_position", "mu", "mu_b", "decoys", "decoys_b"),
        *("key_basis", "key_rate", "gain", "qber", "cross_checked", "error"),
    )


@dataclass(frozen=True, repr=False, kw_only=True)
class MdiKeyLength(KeyLength):
    """The secret bits of a block of MDI-QKD: a `KeyLength` whose pulses are pairs.

    Names that end in _b are Bob's. On a link, each sender has the signal in the key basis and the
    decoys in the test basis, and `shares` are their chances.
    """

    phases_b: float = field(metadata=LAST)
    relay_position: float | None = field(default=None, metadata=LAST)
    mu_b: float = field(default=math.nan, metadata=LAST)
    decoys_b: tuple[float, ...] = field(default=(), metadata=LAST)
    shares_b: tuple[float, ...] = field(default=(), metadata=LAST)
    source_b: Source = field(metadata=CARRIED)

    _columns: ClassVar = (
        *("phases", "run", "distance_km", "relay_position", "pulses", "duration_s", "key_length"),
        *("bits_per_pulse", "bits_per_second", "mu", "decoys", "shares", "mu_b", "decoys_b"),
        *("shares_b", "key_basis", "pulses_needed", "clock_rate_hz", "cross_checked", "error"),
    )

    def _hashing(self, is_alone: bool) -> str:
        return "Hash the sifted bits of the two signals in the key basis, and no others."


def _blank_rate(task: Task[Rate]) -> MdiKeyRate:
    (alice, bob), origin = task.sources, task.origin
    row = MdiKeyRate(
        phases=alice.phases,
        phases_b=bob.phases,
        distance_km=task.place.distance_km,
        loss_db=task.place.loss_db,
        source=alice,
        source_b=bob,
        link=task.link,
    )
    if isinstance(origin, Scenario):
        return replace(row, relay_position=origin.relay_position)
    run, chance = origin.measurements, origin.failure_probability
    return replace(row, data=run.name, run=run.run, failure_probability=chance)


def _filled_rate(row: MdiKeyRate, _: Task[Rate], rate: Rate) -> MdiKeyRate:
    evidence = rate.proof.evidence
    mu, *decoys = evidence.protocols[1].intensities
    row = replace(row, **figures_of(rate), mu_b=mu, decoys_b=tuple(decoys))
    return replace(row, y11_lower=rate.least_yield, key_basis=evidence.key_basis)


def _blank_length(task: Task[Length]) -> MdiKeyLength:
    row, bob, origin = lengths.blank(task), task.sources[1], task.origin
    position = origin.relay_position if isinstance(origin, Scenario) else None
    shared = {spec.name: getattr(row, spec.name) for spec in fields(row)}
    return MdiKeyLength(**shared, phases_b=bob.phases, source_b=bob, relay_position=position)


def _filled_length(row: MdiKeyLength, task: Task[Length], length: Length) -> MdiKeyLength:
    bob = length.proof.evidence.protocols[1]
    mu, *decoys = bob.intensities
    row = lengths.filled(row, task, length)
    return replace(row, mu_b=mu, decoys_b=tuple(decoys), shares_b=bob.shares or ())


RATES = Rows(_blank_rate, _filled_rate)
LENGTHS = Rows(_blank_length, _filled_length)
