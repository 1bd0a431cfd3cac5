"""The key rate on the link model, at one point or over a sweep."""

import itertools
import math
from collections.abc import Iterable, Iterator, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar, NamedTuple

from .. import checks
from ..devices.channel import Channel, channel_inputs, channel_of, channels_of
from ..devices.link import Link
from ..devices.profile import LossProfile
from ..devices.protocol import USUAL_DECOYS, Decoys, Protocol, protocol_of
from ..devices.receiver import IDEAL, Receiver, receiver_of
from ..devices.reference import brightest_of
from ..devices.source import Source, sources_of
from ..files.profile import profile_of
from ..files.text import PathLike
from ..parallel import Progress, Runner
from ..proofs import chain
from ..proofs.records import Basis, Rate, Scenario
from ..proofs.task import Task
from ..results import ASYMPTOTIC, CARRIED, Table
from ..schemes.bb84.scheme import Bb84, margin
from .rows import METHODS, Certified, Rows, basis_of_a_link, notes_of, of_a_profile, with_rate


@dataclass(frozen=True, repr=False, kw_only=True)
class KeyRate(Certified):
    """The key rate at one distance."""

    distance_km: float
    loss_db: float = math.nan
    link: Link = field(metadata=CARRIED)

    _columns: ClassVar = (
        *("phases", "distance_km", "method", "mu", "decoys", "key_rate", "gain", "qber"),
        *("infidelity", "cross_checked", "error"),
    )

    def to_record(self) -> dict[str, Any]:
        """The fields as a dictionary of numbers, strings and lists."""
        first = {"phases": self.phases, "distance_km": self.distance_km, "loss_db": self.loss_db}
        return first | super().to_record()


def _blank(task: Task[Rate]) -> KeyRate:
    assert isinstance(task.origin, Scenario)
    (source,), link, (channel, (protocol,), _) = task.sources, task.link, task.origin
    return KeyRate(
        phases=source.phases,
        distance_km=channel.distance_km,
        loss_db=channel.loss_db,
        method=task.estimator.method,
        mu=protocol.intensities[0],
        decoys=protocol.intensities[1:],
        source=source,
        receiver=task.receiver,
        link=link,
    )


def _filled(row: KeyRate, _: Task[Rate], rate: Rate) -> KeyRate:
    return with_rate(row, rate)


RATES = Rows(_blank, _filled)


class Curve(NamedTuple):
    """The rate against the loss, for any source."""

    link: Link
    protocol: Protocol
    method: str = "tight"
    cutoff: int | None = None
    receiver: Receiver = IDEAL
    basis: Basis = Basis.ONE

    def task(self, source: Source, channel: Channel) -> Task[Rate]:
        scenario, scheme = Scenario(channel, (self.protocol,)), Bb84((source,))
        return Task(
            METHODS[self.method],
            scheme,
            scenario,
            self.link,
            self.receiver,
            self.cutoff,
            basis=self.basis,
        )

    def margin(self, source: Source, loss_db: float) -> float:
        """Secret bits over leaked bits, less 1: positive exactly where there is key."""
        return margin(self.task(source, Channel(math.nan, loss_db)))


def curves_of(
    sources: Sequence[Source],
    link: Link,
    mu: float | Iterable[float] | None,
    decoys: Decoys,
    method: str,
    cutoff: int | None,
    mismatched: bool,
    receiver: Receiver | None,
    key_basis: str | None,
) -> list[Curve]:
    """Checks the arguments that the studies of a rate share. There is a curve for each mu."""
    link, method = checks.instance("link", link, Link), checks.choice("method", method, METHODS)
    mus, limit = checks.one_or_more("mu", mu), brightest_of(sources)
    protocols = [protocol_of(one, decoys, mismatched, brightest=limit) for one in mus]
    cutoff, bob, basis = checks.cutoff(cutoff), receiver_of(receiver), basis_of_a_link(key_basis)
    curves = [Curve(link, one, method, cutoff, bob, basis) for one in protocols]
    for source in sources:
        Bb84((source,)).admit(curves[0].task(source, Channel(0, 0)))
    return curves


def inputs_of(curves: Sequence[Curve]) -> dict[str, object]:
    """What a table's inputs say of them."""
    link, protocol, method, cutoff, receiver, basis = curves[0]
    mu = tuple(one.protocol.mu for one in curves) if len(curves) > 1 else protocol.mu
    chosen = {"mu": mu, "decoys": protocol.decoys, "method": method, "cutoff": cutoff}
    return {
        "link": link,
        **chosen,
        "mismatched": protocol.mismatched,
        "receiver": receiver,
        "key_basis": "both" if basis is Basis.BOTH else None,
    }


def key_rate(
    source: Source,
    link: Link,
    distance_km: float | None = None,
    *,
    loss_db: float | None = None,
    mu: float | None = None,
    decoys: Decoys = USUAL_DECOYS,
    method: str = "tight",
    cutoff: int | None = None,
    mismatched: bool = False,
    receiver: Receiver | None = None,
    key_basis: str | None = None,
    loss_profile: LossProfile | PathLike | None = None,
) -> KeyRate:
    """The asymptotic secret key rate of BB84 with this source, in bits per signal pulse.

    The states behind it are simulated in Fock space and held against their closed forms.

    Args:
        source: Alice's transmitter.
        link: The fibre and the receiver.
        distance_km: The length of the fibre.
        loss_db: The fibre's loss, in place of its length.
        mu: The signal's mean photon number; by default the best from 1e-4 to 1. With a strong
            reference it may be up to 1e9, and the signal pulse has the source's `split` of it.
        decoys: Up to 8 intensities below mu, "none", or "auto" for the vacuum and the best
            weak decoy.
        method: "tight", the joint bound on the two-mode states, or "cao2015", the paper's.
        cutoff: The simulation's dimension for each mode; automatic by default.
        mismatched: Whether rounds with Alice in the key basis and Bob in the test basis are
            counted too. They show how the bases are tilted against each other.
        receiver: Bob's; by default active, with equal detectors. A passive one's rate includes
            the share of its key arm.
        key_basis: "both" for a key from each basis. The rate is then their mean, weighted as if
            Alice chose the key basis as often as Bob, by default half the time.
        loss_profile: In place of the fibre, a `LossProfile` or a file of one, as of a satellite's
            pass. Its gains are averaged over its time.

    Raises:
        CrossCheckError: If the simulation and the closed form disagree.

    >>> f"{key_rate(Source(phases=10), Link(), distance_km=100, mu=0.45).key_rate:.3e}"
    '4.838e-05'
    """
    source = checks.instance("source", checks.single("source", source, "sweep"), Source)
    mu = checks.single("mu", mu, "sweep")
    (curve,) = curves_of(
        [source], link, mu, decoys, method, cutoff, mismatched, receiver, key_basis
    )
    profile = None if loss_profile is None else profile_of(loss_profile, None)
    return RATES.one(curve.task(source, channel_of(link, distance_km, loss_db, "sweep", profile)))


def sweep(
    source: Source | Iterable[Source],
    link: Link,
    distance_km: float | Iterable[float] | None = None,
    *,
    loss_db: float | Iterable[float] | None = None,
    mu: float | Iterable[float] | None = None,
    decoys: Decoys = USUAL_DECOYS,
    method: str = "tight",
    cutoff: int | None = None,
    mismatched: bool = False,
    receiver: Receiver | None = None,
    key_basis: str | None = None,
    loss_profile: LossProfile | PathLike | None = None,
    jobs: int = 1,
    executor: Executor | None = None,
    progress: Progress | None = None,
) -> Table[KeyRate]:
    """`key_rate` for each source, mu and distance. A point that fails is marked, not raised.

    In a curve of 32 points or more, each search starts from the one before. A rate may then differ
    from `key_rate`'s by about 1e-4 of itself, or near the reach by 1e-5 of the gain. It never
    depends on the number of workers.

    Args:
        jobs: The number of local processes.
        executor: Any `concurrent.futures.Executor` to run the points on instead.
        progress: Called with the number of points done and of all points.

    Raises:
        Interrupted: On Ctrl-C, with the finished rows.

    >>> rates = sweep([Source(4), Source(8)], Link(), distance_km=[100, 140])
    >>> [row.key_rate > 0 for row in rates]
    [True, False, True, True]
    """
    sources = sources_of(source)
    curves = curves_of(sources, link, mu, decoys, method, cutoff, mismatched, receiver, key_basis)
    profile = None if loss_profile is None else profile_of(loss_profile, None)
    channels = channels_of(link, distance_km, loss_db, len(sources) * len(curves), profile)
    inputs = {"sources": sources, **channel_inputs(channels, loss_db), **inputs_of(curves)}

    def table(rows: list[KeyRate]) -> Table[KeyRate]:
        notes = [*notes_of(sources, rows), *of_a_profile(curves[0].task(sources[0], channels[0]))]
        return Table(
            tuple(rows), inputs, ("key_rate is in bits per signal pulse.", *notes, ASYMPTOTIC)
        )

    total, length = len(sources) * len(curves) * len(channels), chain.length_for(len(channels))

    def tasks() -> Iterator[Task[Rate]]:
        for place, (one, curve, channel) in enumerate(itertools.product(sources, curves, channels)):
            if place % length == 0 or place % len(channels) == 0:
                shared = chain.Chain() if length > 1 else None
            yield replace(curve.task(one, channel), chain=shared)

    return Runner(jobs, executor, progress).collect(RATES.attempt, tasks(), total, table, length)
