"""The key of MDI-QKD, with a source of its own on each side: a rate, or the length of a block."""

import functools
import itertools
from collections.abc import Iterable, Sequence
from concurrent.futures import Executor
from dataclasses import replace
from typing import Any, Unpack, overload

from ... import checks
from ...bounds.finite import Block
from ...data.measurements import Measurements
from ...devices.channel import Channel, channel_inputs, channels_of
from ...devices.link import Link
from ...devices.protocol import Decoys, Protocol, protocol_of
from ...devices.receiver import IDEAL
from ...devices.source import Source, sources_of
from ...devices.timing import Timing, require_blocks, timing_of, timings_of
from ...errors import InputError
from ...files.runs import Columns, Data, runs_of
from ...parallel import Progress, Runner, Workers
from ...proofs import plans
from ...proofs.finite_key import FiniteKey
from ...proofs.joint_rate import JointRate
from ...proofs.records import Basis, Run, Scenario
from ...proofs.task import Task
from ...results import ASYMPTOTIC, Table
from ...schemes.mdi.scheme import Mdi
from ..blocks import blocks_of, is_chained
from ..lengths import Lengths, notes_on, seed_of
from ..rows import Rows, admit_any, basis_of_a_run, is_one, notes_of
from .rows import LENGTHS, MdiKeyLength, MdiKeyRate, blank_rate, filled_rate

_UNIT = "key_rate is in bits per pair of signal pulses in the key basis."


class _Keywords(Workers, total=False):
    source_b: Source | None
    mu_b: float | None
    decoys: Decoys
    decoys_b: Decoys | None
    loss_db_b: float | None
    clock_rate_hz: float | Iterable[float] | None
    key_basis: str | None
    failure_probability: float | None
    shares: Sequence[float] | None
    shares_b: Sequence[float] | None
    secrecy: float
    correctness: float
    plan: plans.PlanLike | None
    leaked_bits: float | None
    sample: int | None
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
    relay_position: float = 0.5,
    gains: Measurements | None = None,
    **keywords: Unpack[_Keywords],
) -> MdiKeyRate: ...
@overload
def mdi_key_rate(
    source: Source,
    link: Link | None = None,
    distance_km: float | None = None,
    *,
    pulses: float,
    loss_db: float | None = None,
    mu: float | None = None,
    relay_position: float = 0.5,
    **keywords: Unpack[_Keywords],
) -> MdiKeyLength: ...
@overload
def mdi_key_rate(
    source: Source | Iterable[Source],
    link: Link | None = None,
    distance_km: float | Iterable[float] | None = None,
    *,
    pulses: float | Iterable[float] | None = None,
    duration_s: float | Iterable[float] | None = None,
    loss_db: float | Iterable[float] | None = None,
    mu: float | Iterable[float] | None = None,
    relay_position: float | Iterable[float] = 0.5,
    gains: Data | None = None,
    counts: Data | None = None,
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
    relay_position: float | Iterable[float] = 0.5,
    loss_db_b: float | None = None,
    gains: Data | None = None,
    key_basis: str | None = None,
    failure_probability: float | None = None,
    pulses: float | Iterable[float] | None = None,
    clock_rate_hz: float | Iterable[float] | None = None,
    duration_s: float | Iterable[float] | None = None,
    shares: Sequence[float] | None = None,
    shares_b: Sequence[float] | None = None,
    secrecy: float = 1e-10,
    correctness: float = 1e-15,
    counts: Data | None = None,
    plan: plans.PlanLike | None = None,
    leaked_bits: float | None = None,
    sample: int | None = None,
    cutoff: int | None = None,
    columns: Columns = None,
    jobs: int = 1,
    executor: Executor | None = None,
    progress: Progress | None = None,
) -> MdiKeyRate | MdiKeyLength | Table[Any]:
    """The key of MDI-QKD: an `MdiKeyRate`, or for a block or a run's counts an `MdiKeyLength`.

    Lists of sources, distances, relay positions, block sizes or mu, or data of several runs, give a
    `Table` of them, in which a row that fails is marked, not raised.

    Args:
        source, mu, decoys: Alice's, as for `key_rate`. They are Bob's too, unless he has his own.
        source_b, mu_b, decoys_b, shares_b: Bob's.
        link: The fibre and the relay's detectors; by default `Link.preset("lo2012")`.
        distance_km, loss_db: From Alice to Bob.
        relay_position: The share of the fibre that is on Alice's side.
        loss_db_b: In its place, the loss of Bob's arm. `loss_db` is then that of Alice's.
        pulses: The pairs sent in a block. Each sender then has the signal in the key basis, and the
            decoys in the test basis; "auto" is two and the vacuum. With `gains` it is instead for a
            table of probabilities.
        shares: In a block, the chance of the signal and then of each decoy. Optimised unless given.
        gains, counts: A measured table with the columns basis, mu_a and mu_b, in any form that
            `analyze` takes, in place of the link. The first gives a rate, and the second a length.
            `mu` and `mu_b` then name the signals.
        key_basis, failure_probability: As for `analyze`.
        clock_rate_hz, duration_s, secrecy, correctness, plan, leaked_bits, sample: As for
            `key_length`.
        columns: What titles of the table mean, as for `read_runs`.
        cutoff, jobs, executor, progress: As for `sweep`.

    Raises:
        InconsistentDataError: If no relay can produce the gains or the counts.
        CrossCheckError: If the simulation and the closed forms disagree.

    >>> result = mdi_key_rate(Source(phases=10), distance_km=100, mu=0.53, decoys=[0.01, 0])
    >>> f"{result.key_rate:.2e}"
    '4.50e-06'
    >>> block = {"mu": 0.42, "decoys": [0.25, 0.055, 0], "shares": [0.7, 0.02, 0.24, 0.04]}
    >>> round(mdi_key_rate(Source(phases=8), distance_km=50, pulses=1e11, **block).key_length, -4)
    890000
    """
    sources = sources_of(source)
    bob = None if source_b is None else checks.instance("source_b", source_b, Source)
    fibre = Link.preset("lo2012") if link is None else checks.instance("link", link, Link)
    if fibre.afterpulse:
        raise InputError("the relay of MDI-QKD has no model of afterpulses (--afterpulse)")
    if basis_of_a_run(key_basis)[0] is Basis.BOTH:
        raise InputError(
            "the bound for MDI-QKD has no proof for a key from both bases (--key-basis)"
        )
    mus = [None if one is None else checks.signal(one) for one in checks.one_or_more("mu", mu)]
    mu_b, cutoff = None if mu_b is None else checks.signal(mu_b), checks.cutoff(cutoff)
    given = checks.one_or_more("relay_position", relay_position)
    positions = [checks.real("relay_position", one, 0, 1) for one in given]
    chance, f = checks.failure_probability(failure_probability), fibre.error_correction
    runner, data = Runner(jobs, executor, progress), gains if counts is None else counts
    timings = timings_of(pulses, clock_rate_hz, duration_s)
    is_finite = counts is not None or (gains is None and require_blocks(timings))
    block = Block(
        0, checks.chance("secrecy", secrecy), checks.chance("correctness", correctness), f
    )
    if counts is None:
        checks.absent({"plan": plan, "leaked_bits": leaked_bits}, "a run; give its counts")
    else:
        checks.absent({"gains": gains, "failure_probability": chance}, "a rate, not for counts")
    if data is not None or not is_finite:
        checks.absent(
            {"shares": shares, "shares_b": shares_b, "sample": sample}, "a block on a link"
        )
    of_a_run = {"key_basis": key_basis, "failure_probability": chance}
    inputs: dict[str, object] = {"sources": sources, "link": fibre, "source_b": bob}
    inputs["relay_position"] = positions[0] if len(positions) == 1 else positions
    inputs |= {**of_a_run, "cutoff": cutoff, "mu": mus[0] if len(mus) == 1 else mus, "mu_b": mu_b}
    origins: Sequence[tuple[Scenario | Run, Block | None, Timing]]
    if data is None:
        checks.absent(of_a_run, "measured gains; give them")
        sizes = [timing.pulses for timing in timings]
        others = len(sources) * len(mus) * len(sizes) * len(positions)
        channels = channels_of(fibre, distance_km, loss_db, others)
        places = [(x, position) for position in positions for x in channels]
        if loss_db_b is not None:
            places = _with_bobs_arm(fibre, loss_db, loss_db_b, positions, others)
            channels = [channel for channel, _ in places]
        own = (decoys if decoys_b is None else decoys_b), (shares if shares_b is None else shares_b)
        pairs = [
            (_protocol(x, decoys, shares, is_finite), _bobs_protocol(mu_b or x, *own, is_finite))
            for x in mus
        ]
        origins = [
            (
                Scenario(channel, pair, position),
                block._replace(pulses=timing.pulses) if timing.pulses else None,
                timing,
            )
            for pair, timing, (channel, position) in itertools.product(pairs, timings, places)
        ]
        inputs |= channel_inputs(channels, loss_db)
        inputs["decoys"] = tuple(one.given_decoys for one in pairs[0])
        inputs |= (
            {"pulses": sizes, "shares": tuple(one.shares for one in pairs[0])} if is_finite else {}
        )
    else:
        chosen = not isinstance(decoys, str) or decoys != "auto" or positions != [0.5]
        if chosen or any(x is not None for x in (distance_km, loss_db, loss_db_b, decoys_b)):
            raise InputError(
                "a measured table takes the place of the distance, loss, decoys and relay position"
            )
        timing = timing_of(pulses, clock_rate_hz, duration_s, "a link")
        size = timing.pulses
        if not is_finite:
            require_blocks([timing])
        runs = runs_of(data, size, senders=2, spare_pulses=is_finite, columns=columns)
        likes = [Run(runs[0], key_basis, (x, mu_b or x), chance) for x in mus]
        if is_finite:
            leak = None if leaked_bits is None else checks.real("leaked_bits", leaked_bits, 0, 1e19)
            block = block._replace(pulses=size or 0, leaked_bits=leak, is_forecast=False)
            origins = [(*x, timing) for like in likes for x in blocks_of(runs, like, block, plan)]
            inputs |= {"pulses": size, "leaked_bits": leak, "planned": plan is not None}
        else:
            origins = [
                (like._replace(measurements=run), None, timing) for like in likes for run in runs
            ]
        inputs["measurements"] = [run for run in runs if isinstance(run, Measurements)]
    inputs |= {"secrecy": block.secrecy, "correctness": block.correctness} if is_finite else {}
    seed = seed_of(sample, fibre)
    earlier = () if plan is None or is_chained(plan) else plans.read_plans(plan)
    total, estimator = (
        checks.sweep_size(len(sources), len(origins)),
        FiniteKey if is_finite else JointRate,
    )
    tasks: list[Task[Any]] = [
        Task[Any](
            estimator,
            Mdi((one, bob or one)),
            origin,
            fibre,
            IDEAL,
            cutoff,
            own_block,
            earlier,
            timing=timing,
            seed=seed,
        )
        for one in sources
        for origin, own_block, timing in origins
    ]
    rows: Rows[Any, Any] = (
        LENGTHS if is_finite else Rows(functools.partial(blank_rate, fibre), filled_rate)
    )
    if total == 1 and is_one(
        source, distance_km, loss_db, mu, relay_position, pulses, clock_rate_hz, duration_s
    ):
        row: MdiKeyRate | MdiKeyLength = rows.one(tasks[0])
        return row
    admit_any(tasks)

    def table(found: list[Any]) -> Table[Any]:
        if is_finite:
            lengths = Lengths(tuple(found), inputs)
            return replace(lengths, notes=notes_on(tasks, lengths))
        notes = notes_of([*sources, *filter(None, [bob])], found)
        return Table(tuple(found), inputs, (_UNIT, *notes, ASYMPTOTIC))

    return runner.collect(rows.attempt, tasks, total, table)


def _protocol(
    mu: float | None, decoys: Decoys, shares: Sequence[float] | None, is_finite: bool
) -> Protocol:
    found = protocol_of(mu, decoys, shares=shares, automatic=3)
    if is_finite and found.decoys != "auto" and not any(found.decoys):
        raise InputError("a block of MDI-QKD needs a decoy with light, since it tests with decoys")
    if found.shares and not any(
        p and nu for p, nu in zip(found.shares[1:], found.given_decoys or (1, 1, 0), strict=True)
    ):
        raise InputError("shares must give some decoy with light a chance above 0")
    return found


def _bobs_protocol(
    mu: float | None, decoys: Decoys, shares: Sequence[float] | None, is_finite: bool
) -> Protocol:
    try:
        return _protocol(mu, decoys, shares, is_finite)
    except InputError as error:
        raise InputError(f"Bob's protocol (--mu-b, --decoys-b, --shares-b): {error}") from None


def _with_bobs_arm(
    link: Link, loss_db: object, loss_db_b: object, positions: Sequence[float], others: int
) -> list[tuple[Channel, float]]:
    """Each whole channel, and the share of it on Alice's side."""
    if loss_db is None or list(positions) != [0.5]:
        raise InputError(
            "loss_db_b is the loss of Bob's arm, and needs that of Alice's as loss_db, in place of "
            "the distance and the relay position"
        )
    bob = checks.real("loss_db_b", loss_db_b, 0, checks.MAX_LOSS_DB)
    arms = [
        checks.real("loss_db", x, 0, checks.MAX_LOSS_DB)
        for x in checks.one_or_more("loss_db", loss_db)
    ]
    channels = channels_of(link, None, [alice + bob for alice in arms], others)
    return [
        (x, alice / x.loss_db if x.loss_db else 0.5)
        for alice, x in zip(arms, channels, strict=True)
    ]
