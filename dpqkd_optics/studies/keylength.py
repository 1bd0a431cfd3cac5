"""The length of a finite key: for a link, with its protocol optimised, or for a run."""

from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import Executor
from dataclasses import replace
from functools import partial
from typing import Any, Literal, Unpack, overload

from .. import checks
from ..bounds.finite import Block
from ..data.measurements import Measurements
from ..devices.channel import channel_inputs, channels_of
from ..devices.link import MAX_ERROR_CORRECTION, Link
from ..devices.profile import LossProfile
from ..devices.protocol import Decoys, protocol_of
from ..devices.receiver import Receiver, receiver_of
from ..devices.reference import brightest_of
from ..devices.source import Source, sources_of
from ..devices.timing import Timing, require_blocks, timing_of, timings_of
from ..errors import InputError
from ..files.chances import Chances
from ..files.profile import profile_of
from ..files.runs import Columns, Data, runs_of
from ..files.text import PathLike
from ..parallel import Progress, Runner, Workers
from ..proofs import plans
from ..proofs.finite_key import FiniteKey
from ..proofs.records import Basis, Length, Run, Scenario
from ..proofs.task import Task
from ..results import Table
from ..schemes.bb84.scheme import Bb84
from . import passes
from .blocks import blocks_of, is_chained, leak_of
from .lengths import LENGTHS, KeyLength, Lengths, notes_on, seed_of
from .rows import admit_any, basis_of_a_link, basis_of_a_run, is_one


class _Keywords(Workers, total=False):
    decoys: Decoys | Literal["one"]
    shares: Sequence[float] | None
    key_basis_share: float | None
    mismatched: bool
    secrecy: float
    correctness: float
    plan: plans.PlanLike | None
    leaked_bits: float | Sequence[float] | None
    key_basis: str | None
    error_correction: float | None
    receiver: Receiver | None
    test_shares: Sequence[float] | None
    loss_profile: LossProfile | PathLike | None
    window_s: Sequence[float] | None
    sample: int | None
    cutoff: int | None
    columns: Columns


@overload
def key_length(
    source: Source,
    link: Link | None = None,
    distance_km: float | None = None,
    pulses: float | None = None,
    *,
    loss_db: float | None = None,
    mu: float | None = None,
    clock_rate_hz: float | None = None,
    duration_s: float | None = None,
    counts: Measurements | None = None,
    **keywords: Unpack[_Keywords],
) -> KeyLength: ...
@overload
def key_length(
    source: Source | Iterable[Source],
    link: Link | None = None,
    distance_km: float | Iterable[float] | None = None,
    pulses: float | Iterable[float] | None = None,
    *,
    loss_db: float | Iterable[float] | None = None,
    mu: float | Iterable[float] | None = None,
    clock_rate_hz: float | Iterable[float] | None = None,
    duration_s: float | Iterable[float] | None = None,
    counts: Data | None = None,
    **keywords: Unpack[_Keywords],
) -> Table[KeyLength] | Any: ...
def key_length(
    source: Source | Iterable[Source],
    link: Link | None = None,
    distance_km: float | Iterable[float] | None = None,
    pulses: float | Iterable[float] | None = None,
    *,
    loss_db: float | Iterable[float] | None = None,
    mu: float | Iterable[float] | None = None,
    clock_rate_hz: float | Iterable[float] | None = None,
    duration_s: float | Iterable[float] | None = None,
    decoys: Decoys | Literal["one"] = "auto",
    shares: Sequence[float] | None = None,
    key_basis_share: float | None = None,
    mismatched: bool = False,
    secrecy: float = 1e-10,
    correctness: float = 1e-15,
    counts: Data | None = None,
    plan: plans.PlanLike | None = None,
    leaked_bits: float | Sequence[float] | None = None,
    key_basis: str | None = None,
    error_correction: float | None = None,
    receiver: Receiver | None = None,
    test_shares: Sequence[float] | None = None,
    loss_profile: LossProfile | PathLike | None = None,
    window_s: Sequence[float] | None = None,
    sample: int | None = None,
    cutoff: int | None = None,
    columns: Columns = None,
    jobs: int = 1,
    executor: Executor | None = None,
    progress: Progress | None = None,
) -> KeyLength | Table[KeyLength]:
    """The secret bits of a finite block, against any attack: a `KeyLength`.

    Lists of sources, distances, block sizes or mu, or counts of several runs, give a `Table` of
    them, in which a row that fails is marked, not raised.

    Args:
        link, distance_km, loss_db, mismatched: As for `key_rate`. A run takes only f from a link.
        pulses: The pulses sent in the block. A run needs it only for a table of probabilities.
        clock_rate_hz, duration_s: Any two of these and `pulses` give the third. The row then has
            `bits_per_second`.
        loss_profile: In place of the fibre, a `LossProfile` or a file of one, as of a satellite's
            pass. Its gains are averaged over its time. The block lasts as long, and the row names
            the best window to keep.
        window_s: The start and the end of the part of that profile to keep.
        sample: A seed. The row's `statistics` are then the counts of a random run, drawn from the
            simulated optics. Its key and certificate stay the forecast, and serve as a plan.
        mu, decoys: The intensities, optimised unless given. "auto" is a weak decoy and the vacuum,
            and "one" a single decoy.
        shares: The chance of the signal, then of each decoy. Optimised unless given.
            For counts with no `sent`, they, `key_basis_share` and `pulses` give it.
        test_shares: The same in the test basis. They are `shares` if those alone are given.
        key_basis_share: Alice's chance of the key basis, and Bob's unless the receiver has one.
            Both are optimised unless given.
        receiver: Bob's; by default active, with equal detectors.
        secrecy, correctness: The chances allowed for the key not to be secret, and to be wrong.
        counts: A run's counts by basis, in any form that `analyze` takes, in place of the link.
        plan: An earlier certificate or result, whose weights were fixed before this run. Without
            one, the key pays for weights chosen afterwards. With "previous", each run of the counts
            is the plan of the next, so they must stand in the order in which they were taken.
        leaked_bits: All that error correction disclosed. By default the table's column of that
            name, or else a forecast from f. With a key from both bases it is one number for each,
            or one that is charged to both.
        key_basis: As for `analyze`; "both" gives a key from each basis, and their sum.
        error_correction: f, in place of the link's.
        columns: What titles of the table mean, as for `read_runs`.
        cutoff, jobs, executor, progress: As for `sweep`.

    Raises:
        InconsistentDataError: If no channel explains the counts.
        CrossCheckError: If the simulation and the bound's states disagree.

    >>> block = key_length(Source(phases=8), Link(), distance_km=50, pulses=1e9)
    >>> round(block.key_length, -4), round(block.key_basis_share, 1)
    (250000, 0.9)
    """
    sources, cutoff = sources_of(source), checks.cutoff(cutoff)
    secrecy, correctness = (
        checks.chance("secrecy", secrecy),
        checks.chance("correctness", correctness),
    )
    fibre = Link() if link is None and counts is not None else checks.instance("link", link, Link)
    f = fibre.error_correction if error_correction is None else error_correction
    f = checks.real("error_correction", f, 1, MAX_ERROR_CORRECTION)
    runner = Runner(jobs, executor, progress)
    inputs: dict[str, object] = {"sources": sources, "error_correction": f, "secrecy": secrecy}
    inputs |= {
        "correctness": correctness,
        "cutoff": cutoff,
        "receiver": (bob := receiver_of(receiver)),
    }
    leak, other_leak, seed = None, None, seed_of(sample, fibre)
    profile = None if loss_profile is None else profile_of(loss_profile, columns)
    if not profile:
        checks.absent({"window_s": window_s}, "a loss profile; give one")
    origins: Sequence[tuple[Scenario | Run, Block, Timing]]
    if counts is None:
        checks.absent({"plan": plan, "leaked_bits": leaked_bits}, "a run; give its counts")
        basis = basis_of_a_link(key_basis)
        if profile:
            checks.absent({"duration_s": duration_s}, "a fibre; a loss profile has its own")
            timings = passes.timings_over(profile, pulses, clock_rate_hz)
        else:
            timings = timings_of(pulses, clock_rate_hz, duration_s)
        if not require_blocks(timings):
            raise InputError(
                "a key length needs the number of pulses in the block (--pulses, or "
                "--clock-rate-hz and --duration-s), or counts"
            )
        sizes = tuple(timing.pulses for timing in timings)
        mus, words = checks.one_or_more("mu", mu), ("auto", "one", "none")
        if (light := sources[0].light) and len(sources) == len(mus) == 1 and str(decoys) == "auto":
            own = protocol_of(mus[0], "auto").for_light(light)  # so that shares can be counted
            mus, decoys = (own.mu,), own.intensities[1:]
        protocols = [
            protocol_of(
                x,
                decoys,
                mismatched,
                shares=shares,
                key_basis_share=key_basis_share,
                test_shares=test_shares,
                words=words,
                brightest=brightest_of(sources),
            )
            for x in mus
        ]
        channels = channels_of(
            fibre, distance_km, loss_db, len(sources) * len(sizes) * len(mus), profile
        )
        origins = [
            (
                Scenario(channel, (protocol,)),
                Block(timing.pulses or 0, secrecy, correctness, f),
                timing,
            )
            for protocol in protocols
            for timing in timings
            for channel in channels
        ]
        inputs |= {"link": fibre, "pulses": sizes, "key_basis": key_basis, **vars(protocols[0])}
        inputs |= {"mu": tuple(one.mu for one in protocols)} if len(mus) > 1 else {}
        inputs |= channel_inputs(channels, loss_db)
    else:
        chosen = None if isinstance(decoys, str) and decoys == "auto" else decoys
        of_a_link: dict[str, object] = {
            "distance_km": distance_km,
            "loss_db": loss_db,
            "loss_profile": profile,
            "sample": sample,
            "mu": mu,
            "decoys": chosen,
        }
        checks.absent(
            of_a_link | {"mismatched": mismatched or None},
            "a link; a run's counts already state it",
        )
        timing = timing_of(pulses, clock_rate_hz, duration_s, "a link")
        size = timing.pulses
        basis, name = basis_of_a_run(key_basis)
        if leaked_bits is not None:
            given = checks.one_or_more("leaked_bits", leaked_bits, 1 + (basis is Basis.BOTH))
            leak, other_leak = (
                checks.real("leaked_bits", x, 0, 1e19) for x in (given[0], given[-1])
            )
        chances = Chances(shares, test_shares, key_basis_share, bob.bob_key_share, name)
        runs = runs_of(
            counts,
            size,
            spare_pulses=True,
            columns=columns,
            chances=chances,
            brightest=brightest_of(sources),
        )
        block = Block(size or 0, secrecy, correctness, f, leak, is_forecast=False)
        origins = [(*x, timing) for x in blocks_of(runs, Run(runs[0], name), block, plan)]
        readable = [run for run in runs if isinstance(run, Measurements)]
        inputs |= {"measurements": readable[0] if len(runs) == 1 else readable, "pulses": size}
        inputs |= {
            "leaked_bits": leak if leak == other_leak else (leak, other_leak),
            "planned": plan is not None,
            "key_basis": key_basis,
        }
    earlier = () if plan is None or is_chained(plan) else plans.read_plans(plan)
    total = checks.sweep_size(len(sources), len(origins))
    tasks = [
        Task(
            FiniteKey,
            Bb84((one,)),
            origin,
            replace(fibre, error_correction=f),
            bob,
            cutoff,
            block,
            earlier,
            basis,
            leak_of(other_leak, origin[0]),
            timing=timing,
            seed=seed,
        )
        for one in sources
        for origin, block, timing in origins
    ]
    one_of: Callable[[Task[Length]], KeyLength] = LENGTHS.one
    row_of: Callable[[Task[Length]], KeyLength] = LENGTHS.attempt
    if window_s is not None:
        if len(ends := checks.items("window_s", window_s, 2)) != 2:
            raise InputError("window_s takes two times, the start and the end")
        tasks, inputs["window_s"] = [passes.within(task, ends) for task in tasks], ends
    elif profile:
        one_of, row_of = (partial(passes.with_best_window, x) for x in (one_of, row_of))
    if total == 1 and is_one(source, distance_km, loss_db, pulses, mu, clock_rate_hz, duration_s):
        return one_of(tasks[0])
    admit_any(tasks)

    def table(rows: list[KeyLength]) -> Lengths:
        found = Lengths(tuple(rows), inputs)
        return replace(found, notes=notes_on(tasks, found))

    return runner.collect(row_of, tasks, total, table)
