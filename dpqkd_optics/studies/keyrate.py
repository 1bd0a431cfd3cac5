"""The key rate on the link model, at one point or over a sweep."""

import functools
import itertools
import math
from collections.abc import Iterable, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, field
from typing import Any, ClassVar, Literal, NamedTuple, TypeAlias

from .. import checks
from ..analytic.channel import LinkModel
from ..analytic.fidelity import without_jitter
from ..arrays import Array
from ..certificates.writing import Proof
from ..devices.link import Channel, Link, channel_inputs, channel_of, channels_of
from ..devices.measurements import Measurements
from ..devices.source import Source, sources_of
from ..errors import InputError
from ..parallel import Progress, Runner
from ..results import ASYMPTOTIC, CARRIED, Table
from ..search.bb84.intensities import MOST_MU, USUAL_DECOYS, Forecast, Setting, best_setting
from ..search.paper.estimate import Estimate
from ..search.paper.intensities import PaperSearch
from . import certified
from .certified import METHODS, Certified, JointSolution, describe, notes_of

Decoys: TypeAlias = float | Sequence[float] | Array | Literal["auto", "none"]


@dataclass(frozen=True, repr=False, kw_only=True)
class KeyRate(Certified):
    """The key rate at one distance; see `Certified` for the fields."""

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


class Protocol(NamedTuple):
    """The checked arguments that all points of a study share. None is "optimise"."""

    link: Link
    mu: float | None
    decoys: Setting | None
    method: str
    cutoff: int | None
    mismatched: bool = False

    def inputs(self) -> dict[str, Any]:
        return self._asdict() | {"decoys": "auto" if self.decoys is None else self.decoys}

    def check(self, sources: Iterable[Source]) -> None:
        for source in sources:
            certified.check_method(source, self.method)

    def forecast(self, source: Source, loss_db: float) -> Forecast:
        """The link in each basis, or in one set of rows where that holds for both."""
        model, bases = LinkModel(source, self.link, loss_db), ["both"]
        errors = model.misalignments
        if self.method == "tight" and (self.mismatched or errors["key"] != errors["test"]):
            bases = ["key", "test", *["mixed"] * self.mismatched]
        return Forecast(without_jitter(source), model, tuple(bases), self.link.error_correction)

    def search(self, forecast: Forecast) -> tuple[Setting, JointSolution | Estimate]:
        """The best intensities and their bound, not yet cross-checked."""
        if self.method == "cao2015":
            estimate = PaperSearch(forecast).run(self.mu, self.decoys)
            return tuple(estimate.observed.intensities.tolist()), estimate
        setting = best_setting(forecast, self.mu, self.decoys)
        observed, f = forecast.observe(setting), forecast.error_correction
        return setting, certified.solve_joint(forecast.source, observed, f)

    def margin(self, source: Source, loss_db: float) -> float:
        """Secret bits over leaked bits, less 1: positive exactly where there is key."""
        found = self.search(self.forecast(source, loss_db))[1]
        return found.secret / max(found.leak, 1e-3 * found.secret, 1e-300) - 1

    def rate(self, source: Source, channel: Channel) -> KeyRate:
        """The cross-checked key rate."""
        forecast, f = self.forecast(source, channel.loss_db), self.link.error_correction
        setting, found = self.search(forecast)
        if isinstance(found, Estimate):
            fields, claim, entries = certified.paper_rate(source, found, f, self.cutoff)
        else:
            fields, claim, entries = certified.joint_rate(source, found, f, self.cutoff)
        intensities, gain, qber, bases = forecast.statistics(setting)
        data = Measurements(intensities, gain, qber, basis=None if "both" in bases else bases)
        proof = Proof(claim, data, range(len(bases)), bases, None, entries)
        fields |= {"gain": data.gain[0], "qber": data.qber[0], "_proof": proof}
        return self._row(source, channel, setting, fields)

    def attempt(self, source: Source, channel: Channel) -> KeyRate:
        """The key rate, or a marked row if it fails: one point must not spoil a sweep."""
        try:
            return self.rate(source, channel)
        except Exception as error:
            setting = (self.mu or math.nan, *(self.decoys or ()))
            return self._row(source, channel, setting, {"error": describe(error)})

    def _row(
        self, source: Source, channel: Channel, setting: Setting, fields: dict[str, Any]
    ) -> KeyRate:
        return KeyRate(
            phases=source.phases,
            distance_km=channel.distance_km,
            loss_db=channel.loss_db,
            method=self.method,
            mu=setting[0],
            decoys=setting[1:],
            source=source,
            link=self.link,
            _at=functools.partial(self.attempt, source),
            **fields,
        )


def _attempt(point: tuple[Source, Protocol, Channel]) -> KeyRate:
    source, shared, channel = point
    return shared.attempt(source, channel)


def decoys_of(decoys: Decoys, mu: float | None) -> Setting | None:
    """The decoys in falling order, or None for "auto"."""
    chosen: Setting | None
    if isinstance(decoys, str):
        chosen = None if checks.choice("decoys", decoys, ("auto", "none")) == "auto" else ()
        if chosen is None and mu is not None:
            checks.real("mu, with automatic decoys,", mu, 100 * checks.MIN_MU, checks.MAX_MU)
    else:
        listed = [decoys] if isinstance(decoys, float | int) else decoys
        given = checks.items("decoys (or 'none' or 'auto')", listed, checks.MAX_DECOYS)
        chosen = tuple(sorted((checks.intensity("a decoy", nu) for nu in given), reverse=True))
        for nu, following in itertools.pairwise(chosen):
            if nu == following:
                raise InputError(f"the decoys must differ; got {checks.shown(nu)} twice")
        if chosen and chosen[0] >= (mu or MOST_MU):
            signal = f"mu={checks.shown(mu)}" if mu else f"{MOST_MU:g}, unless a larger mu is given"
            raise InputError(f"each decoy must be below {signal}; got {checks.shown(chosen[0])}")
    return chosen


def protocol(
    link: Link,
    mu: float | None,
    decoys: Decoys,
    method: str,
    cutoff: int | None,
    mismatched: bool = False,
) -> Protocol:
    """Checks the arguments that `key_rate` and the studies share."""
    mu = None if mu is None else checks.signal(mu)
    link, method = checks.instance("link", link, Link), checks.choice("method", method, METHODS)
    if checks.instance("mismatched", mismatched, bool) and method == "cao2015":
        raise InputError("cao2015 cannot use mixed rounds (--mismatched); use tight")
    return Protocol(link, mu, decoys_of(decoys, mu), method, checks.cutoff(cutoff), mismatched)


def protocols(
    link: Link, mu: float | Iterable[float] | None, *others: Any
) -> tuple[list[Protocol], dict[str, Any]]:
    """A protocol for each mu, and what a table's inputs say of them."""
    found = [protocol(link, one, *others) for one in checks.one_or_more("mu", mu)]
    listed = {"mu": tuple(one.mu for one in found)} if len(found) > 1 else {}
    return found, found[0].inputs() | listed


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
) -> KeyRate:
    """The asymptotic secret key rate of BB84 with this source, in bits per signal pulse.

    The states behind it are simulated in Fock space and held against their closed forms.

    Args:
        source: Alice's transmitter.
        link: The fibre and the receiver.
        distance_km: The length of the fibre.
        loss_db: The fibre's loss, in place of its length.
        mu: The signal's mean photon number; by default the best from 1e-4 to 1.
        decoys: Up to 8 intensities below mu, "none", or "auto" for the vacuum and the best
            weak decoy.
        method: "tight", the joint bound on the two-mode states, or "cao2015", the paper's.
        cutoff: The simulation's dimension for each mode; automatic by default.
        mismatched: Whether rounds with Alice in the key basis and Bob in the test basis are
            counted too. They show how the bases are tilted against each other.

    Raises:
        CrossCheckError: If the simulation and the closed form disagree.

    >>> f"{key_rate(Source(phases=10), Link(), distance_km=100, mu=0.45).key_rate:.3e}"
    '4.838e-05'
    """
    source = checks.instance("source", checks.single("source", source, "sweep"), Source)
    shared = protocol(link, checks.single("mu", mu, "sweep"), decoys, method, cutoff, mismatched)
    shared.check([source])
    return shared.rate(source, channel_of(link, distance_km, loss_db, "sweep"))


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
    jobs: int = 1,
    executor: Executor | None = None,
    progress: Progress | None = None,
) -> Table[KeyRate]:
    """`key_rate` for each source, mu and distance. A point that fails is marked, not raised.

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
    shared, inputs = protocols(link, mu, decoys, method, cutoff, mismatched)
    shared[0].check(sources)
    channels = channels_of(link, distance_km, loss_db, len(sources) * len(shared))
    inputs = {"sources": sources} | channel_inputs(channels, loss_db is not None) | inputs
    runner = Runner(jobs, executor, progress)

    def table(rows: list[KeyRate]) -> Table[KeyRate]:
        notes = ("key_rate is in bits per signal pulse.", *notes_of(sources, rows), ASYMPTOTIC)
        return Table(tuple(rows), inputs, notes)

    total = len(sources) * len(shared) * len(channels)
    return runner.collect(_attempt, itertools.product(sources, shared, channels), total, table)
