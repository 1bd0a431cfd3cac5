"""The key rate on the link model, at one point or over a sweep."""

import itertools
import math
from collections.abc import Iterable, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, field
from typing import Any, ClassVar, Literal, NamedTuple, TypeAlias

from .. import checks
from ..analytic.channel import LinkModel
from ..arrays import Array
from ..certificates import format as certificate
from ..devices.link import Link
from ..devices.measurements import Measurements
from ..devices.source import Source, sources_of
from ..errors import CheckError, InputError
from ..parallel import Progress, Runner
from ..results import ASYMPTOTIC, CARRIED, Result, Table
from ..search.estimate import METHODS, Estimate, Estimator
from ..search.intensities import MOST_MU, USUAL_DECOYS, Search, Setting, statistics

Decoys: TypeAlias = float | Sequence[float] | Array | Literal["auto", "none"]


@dataclass(frozen=True, repr=False, kw_only=True)
class Certified(Result):
    """A proven, asymptotic key rate with what it rests on.

    Attributes:
        key_rate: Secret bits per signal pulse, with a sifting factor of 1. Never negative.
        gain, qber: Those of the signal.
        cross_checked: Whether the simulation of the key-carrying components met the closed forms.
        gap: How much higher the exact optimum of the bound could be, in bits per pulse.
        y1_lower, e1_upper, phase_error_upper: Bounds on the yield, the error rate and the phase
            error of the component that stands in for one photon.
        infidelity: The 1 - F used for that component.
        bound: "operator", or "components" for the paper's bound.
        cutoff: That of the simulation.
    """

    phases: float
    method: str
    mu: float
    decoys: tuple[float, ...]
    key_rate: float = math.nan
    gain: float = math.nan
    qber: float = math.nan
    cross_checked: bool = False
    gap: float = math.nan
    y1_lower: float = math.nan
    e1_upper: float = math.nan
    phase_error_upper: float = math.nan
    infidelity: float = math.nan
    bound: str | None = None
    cutoff: int | None = None
    source: Source = field(metadata=CARRIED)
    _proof: certificate.Proof | None = field(default=None, metadata=CARRIED, compare=False)

    def _proven(self) -> certificate.Proof:
        if self._proof is None:
            raise CheckError("this point failed, so it has no certificate and no statistics")
        return self._proof

    @property
    def statistics(self) -> Measurements:
        """The gains and error rates from which the rate was computed."""
        return self._proven().data

    @property
    def certificate(self) -> dict[str, Any]:
        """The proof of the rate as plain JSON values, for `verify` and `write_certificate`."""
        return certificate.write(self.source, self._proven())


@dataclass(frozen=True, repr=False, kw_only=True)
class KeyRate(Certified):
    """The key rate at one distance; see `Certified` for the fields.

    In a sweep, a point that failed has a `key_rate` of NaN and the cause in `error`.
    """

    distance_km: float
    error: str | None = None
    link: Link = field(metadata=CARRIED)

    _columns: ClassVar = (
        *("phases", "distance_km", "method", "mu", "decoys", "key_rate", "gain", "qber"),
        *("cross_checked", "error"),
    )

    def to_record(self) -> dict[str, Any]:
        """The fields as a dictionary of numbers, strings and lists."""
        return {"phases": self.phases, "distance_km": self.distance_km} | super().to_record()


class Protocol(NamedTuple):
    """The checked arguments that all points of a study share. None is "optimise"."""

    link: Link
    mu: float | None
    decoys: Setting | None
    method: str
    cutoff: int | None

    def inputs(self) -> dict[str, Any]:
        return self._asdict() | {"decoys": "auto" if self.decoys is None else self.decoys}

    def search(self, source: Source, distance_km: float) -> tuple[Search, Estimate]:
        """The best estimate at this point, from the closed forms."""
        estimator = Estimator(source, self.method, self.link.error_correction)
        search = Search(estimator, LinkModel(source, self.link, distance_km))
        return search, search.run(self.mu, self.decoys)

    def rate(self, source: Source, distance_km: float) -> KeyRate:
        """The cross-checked key rate."""
        search, estimate = self.search(source, distance_km)
        fields, entries = search.estimator.confirm(estimate, self.cutoff)
        data = Measurements(*statistics(search.model, estimate.observed.intensities.tolist()))
        proof = certificate.Proof(
            method=self.method,
            bound=fields["bound"],
            key_rate=fields["key_rate"],
            error_correction=self.link.error_correction,
            data=data,
            order=list(range(len(data.intensity))),
            intervals=None,
            failure_probability=None,
            entries=entries,
        )
        fields |= {"gain": data.gain[0], "qber": data.qber[0], "_proof": proof}
        return self._row(source, distance_km, data.intensity, fields)

    def attempt(self, point: tuple[Source, float]) -> KeyRate:
        """The key rate, or a marked row if it fails: one point must not spoil a sweep."""
        try:
            return self.rate(*point)
        except Exception as error:
            setting = (self.mu or math.nan, *(self.decoys or ()))
            return self._row(*point, setting, {"error": describe(error)})

    def _row(
        self, source: Source, distance_km: float, setting: Setting, fields: dict[str, Any]
    ) -> KeyRate:
        return KeyRate(
            phases=source.phases,
            distance_km=distance_km,
            method=self.method,
            mu=setting[0],
            decoys=setting[1:],
            source=source,
            link=self.link,
            **fields,
        )


def describe(error: Exception) -> str:
    """What a failed row says."""
    return str(error) if isinstance(error, CheckError | InputError) else repr(error)


def protocol(
    link: Link, mu: float | None, decoys: Decoys, method: str, cutoff: int | None
) -> Protocol:
    """Checks the arguments that `key_rate` and the studies share."""
    mu = None if mu is None else checks.signal(mu)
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
    link, method = checks.instance("link", link, Link), checks.choice("method", method, METHODS)
    return Protocol(link, mu, chosen, method, checks.cutoff(cutoff))


def key_rate(
    source: Source,
    link: Link,
    distance_km: float,
    *,
    mu: float | None = None,
    decoys: Decoys = USUAL_DECOYS,
    method: str = "tight",
    cutoff: int | None = None,
) -> KeyRate:
    """The asymptotic secret key rate of BB84 with this source, in bits per signal pulse.

    The fidelity behind it is simulated in Fock space and held against its closed form.

    Args:
        source: Alice's transmitter.
        link: The fibre and the receiver.
        distance_km: The length of the fibre.
        mu: The signal's mean photon number; by default the best from 1e-4 to 1.
        decoys: Up to 8 intensities below mu, "none", or "auto" for the vacuum and the best
            weak decoy.
        method: "tight", from the density matrices, or "cao2015", the paper's estimator.
        cutoff: The simulation's dimension for each mode; automatic by default.

    Raises:
        CrossCheckError: If the simulation and the closed form disagree.

    >>> f"{key_rate(Source(phases=10), Link(), distance_km=100, mu=0.45).key_rate:.4e}"
    '4.7276e-05'
    """
    source, distance_km = checks.instance("source", source, Source), checks.distance(distance_km)
    return protocol(link, mu, decoys, method, cutoff).rate(source, distance_km)


def sweep(
    source: Source | Iterable[Source],
    link: Link,
    distance_km: float | Iterable[float],
    *,
    mu: float | None = None,
    decoys: Decoys = USUAL_DECOYS,
    method: str = "tight",
    cutoff: int | None = None,
    jobs: int = 1,
    executor: Executor | None = None,
    progress: Progress | None = None,
) -> Table[KeyRate]:
    """`key_rate` for each source and each distance. A point that fails is marked, not raised.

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
    distances = checks.distances(distance_km, len(sources))
    shared, runner = protocol(link, mu, decoys, method, cutoff), Runner(jobs, executor, progress)
    inputs = {"sources": sources, "distances_km": distances} | shared.inputs()

    def table(rows: list[KeyRate]) -> Table[KeyRate]:
        return Table(tuple(rows), inputs, (f"key_rate is in bits per signal pulse. {ASYMPTOTIC}",))

    total = len(sources) * len(distances)
    return runner.collect(shared.attempt, itertools.product(sources, distances), total, table)
