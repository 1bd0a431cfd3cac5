"""The key rate of MDI-QKD, with a discrete-phase source on each side."""

import functools
import math
from collections.abc import Iterable, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar, Unpack, overload

from .. import checks
from ..devices.assumptions import in_brief
from ..devices.link import Link, channel_inputs, channels_of
from ..devices.measurements import Measurements
from ..devices.protocol import Decoys, protocol_of
from ..devices.source import Source, sources_of
from ..errors import InputError
from ..files.runs import Columns, Data, runs_of
from ..parallel import Progress, Runner, Workers
from ..proofs.mdi_rate import MdiRate
from ..proofs.refusals import check_exact
from ..proofs.task import Basis, Rate, Run, Scenario, Task
from ..results import ASYMPTOTIC, CARRIED, Table
from .rows import Proven, Rows, admit_any, basis_of_a_run, is_one

_UNIT = "key_rate is in bits per pair of signal pulses in the key basis."


@dataclass(frozen=True, repr=False, kw_only=True)
class MdiKeyRate(Proven):
    """A proven, asymptotic key rate of MDI-QKD. Names that end in _b are Bob's.

    Attributes:
        key_rate: Secret bits per pair of signal pulses, with a sifting factor of 1.
        distance_km, loss_db: From Alice to Bob.
        relay_position: The share of that on Alice's side.
        gain, qber: Those of the pair of signals in the key basis.
        y11_lower, phase_error_upper: Bounds for the pair of tags, which stands in for one photon
            from each.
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
        *("phases", "run", "distance_km", "mu", "mu_b", "decoys", "key_basis", "key_rate"),
        *("gain", "qber", "cross_checked", "error"),
    )


class _Keywords(Workers, total=False):
    source_b: Source | None
    mu_b: float | None
    decoys: Decoys
    decoys_b: Decoys | None
    relay_position: float
    key_basis: str | None
    failure_probability: float | None
    pulses: float | None
    cutoff: int | None
    columns: Columns


@overload
def mdi_key_rate(
    source: Source,
    link: Link | None = None,
    distance_km: float | None = None,
    *,
    loss_db: float | None = None,
    mu: float | None = None,
    gains: Measurements | None = None,
    **keywords: Unpack[_Keywords],
) -> MdiKeyRate: ...
@overload
def mdi_key_rate(
    source: Source | Iterable[Source],
    link: Link | None = None,
    distance_km: float | Iterable[float] | None = None,
    *,
    loss_db: float | Iterable[float] | None = None,
    mu: float | Iterable[float] | None = None,
    gains: Data | None = None,
    **keywords: Unpack[_Keywords],
) -> Table[MdiKeyRate] | Any: ...
def mdi_key_rate(
    source: Source | Iterable[Source],
    link: Link | None = None,
    distance_km: float | Iterable[float] | None = None,
    *,
    loss_db: float | Iterable[float] | None = None,
    source_b: Source | None = None,
    mu: float | Iterable[float] | None = None,
    mu_b: float | None = None,
    decoys: Decoys = "auto",
    decoys_b: Decoys | None = None,
    relay_position: float = 0.5,
    gains: Data | None = None,
    key_basis: str | None = None,
    failure_probability: float | None = None,
    pulses: float | None = None,
    cutoff: int | None = None,
    columns: Columns = None,
    jobs: int = 1,
    executor: Executor | None = None,
    progress: Progress | None = None,
) -> MdiKeyRate | Table[MdiKeyRate]:
    """The asymptotic key rate of MDI-QKD, in bits per pair of signal pulses: an `MdiKeyRate`.

    Lists of sources, distances or mu, or gains of several runs, give a `Table` of them, in which a
    row that fails is marked, not raised.

    Args:
        source, mu, decoys: Alice's, as for `key_rate`. They are Bob's too, unless he has his own.
        source_b, mu_b, decoys_b: Bob's.
        link: The fibre and the relay's detectors; by default `Link.preset("lo2012")`.
        distance_km, loss_db: From Alice to Bob.
        relay_position: The share of the fibre that is on Alice's side.
        gains: A measured table with the columns basis, mu_a and mu_b, in any form that `analyze`
            takes, in place of the link. `mu` and `mu_b` then name the signals.
        key_basis, failure_probability, pulses: As for `analyze`.
        columns: What titles of the table mean, as for `read_runs`.
        cutoff, jobs, executor, progress: As for `sweep`.

    Raises:
        InconsistentDataError: If no relay can produce the gains.
        CrossCheckError: If the simulation and the closed forms disagree.

    >>> result = mdi_key_rate(Source(phases=10), distance_km=100, mu=0.53, decoys=[0.01, 0])
    >>> f"{result.key_rate:.2e}"
    '4.49e-06'
    """
    sources = sources_of(source)
    bob = None if source_b is None else checks.instance("source_b", source_b, Source)
    fibre = Link.preset("lo2012") if link is None else checks.instance("link", link, Link)
    check_exact([*sources, *filter(None, [bob])], "the bound for MDI-QKD")
    if fibre.afterpulse:
        raise InputError("the relay of MDI-QKD has no model of afterpulses (--afterpulse)")
    mus = [None if one is None else checks.signal(one) for one in checks.one_or_more("mu", mu)]
    mu_b, cutoff = None if mu_b is None else checks.signal(mu_b), checks.cutoff(cutoff)
    position = checks.real("relay_position", relay_position, 0, 1)
    if basis_of_a_run(key_basis)[0] is Basis.BOTH:
        raise InputError(
            "the bound for MDI-QKD has no proof for a key from both bases (--key-basis)"
        )
    chance, runner = (
        checks.failure_probability(failure_probability),
        Runner(jobs, executor, progress),
    )
    of_a_run = {"key_basis": key_basis, "failure_probability": chance}
    inputs: dict[str, object] = {
        "sources": sources,
        "link": fibre,
        "source_b": bob,
        "relay_position": position,
    }
    inputs |= {**of_a_run, "cutoff": cutoff, "mu": mus[0] if len(mus) == 1 else mus, "mu_b": mu_b}
    origins: Sequence[Scenario | Run]
    if gains is None:
        checks.absent({**of_a_run, "pulses": pulses}, "measured gains; give them")
        channels = channels_of(fibre, distance_km, loss_db, len(sources) * len(mus))
        own = decoys if decoys_b is None else decoys_b
        pairs = [(protocol_of(x, decoys), protocol_of(mu_b or x, own)) for x in mus]
        origins = [Scenario(fibre, x, pair, position) for pair in pairs for x in channels]
        inputs |= channel_inputs(channels, loss_db)
        inputs["decoys"] = tuple(one.given_decoys for one in pairs[0])
    else:
        chosen = not isinstance(decoys, str) or decoys != "auto" or decoys_b is not None
        if distance_km is not None or loss_db is not None or chosen or relay_position != 0.5:
            raise InputError(
                "measured gains take the place of the distance, loss, decoys and relay position"
            )
        runs = runs_of(gains, pulses, senders=2, columns=columns)
        origins = [Run(run, key_basis, (x, mu_b or x), chance) for x in mus for run in runs]
        inputs["measurements"] = [run for run in runs if isinstance(run, Measurements)]
    total, f = checks.sweep_size(len(sources), len(origins)), fibre.error_correction
    tasks = [Task(MdiRate, (one, bob or one), x, f, cutoff) for one in sources for x in origins]
    rows = Rows(functools.partial(_blank, fibre), _filled)
    if total == 1 and is_one(source, distance_km, loss_db, mu):
        return rows.one(tasks[0])
    admit_any(tasks)
    return runner.collect(
        rows.attempt,
        tasks,
        total,
        lambda found: Table(tuple(found), inputs, (_UNIT, *in_brief(found), ASYMPTOTIC)),
    )


def _blank(link: Link, task: Task[Rate]) -> MdiKeyRate:
    (alice, bob), origin = task.sources, task.origin
    row = MdiKeyRate(
        phases=alice.phases,
        phases_b=bob.phases,
        distance_km=task.place.distance_km,
        loss_db=task.place.loss_db,
        source=alice,
        source_b=bob,
        link=link,
    )
    if isinstance(origin, Scenario):
        return replace(row, relay_position=origin.relay_position)
    run, chance = origin.measurements, origin.failure_probability
    return replace(row, data=run.name, run=run.run, failure_probability=chance)


def _filled(row: MdiKeyRate, _: Task[Rate], rate: Rate) -> MdiKeyRate:
    evidence = rate.proof.evidence
    alice, bob = (one.intensities for one in evidence.protocols)
    return replace(
        row,
        mu=alice[0],
        mu_b=bob[0],
        decoys=alice[1:],
        decoys_b=bob[1:],
        key_rate=rate.proof.key,
        gain=evidence.gain,
        qber=evidence.qber,
        y11_lower=rate.least_yield,
        phase_error_upper=rate.phase_error,
        infidelity=rate.infidelity,
        gap=rate.gap,
        key_basis=evidence.key_basis,
    )
