"""The key of MDI-QKD, with a source of its own on each side: a rate, or the length of a block."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, Unpack, overload

from ... import checks
from ...data.measurements import Measurements
from ...devices.channel import Channel, channel_inputs, channels_of
from ...devices.link import Link
from ...devices.protocol import Decoys, Protocol, protocol_of
from ...devices.source import Source, sources_of
from ...devices.timing import require_blocks, timings_of
from ...errors import InputError
from ...inputs.keywords import ManyPoints, OnePoint
from ...inputs.request import Numbers, Request, takes_options
from ...proofs.finite_key import FiniteKey
from ...proofs.joint_rate import JointRate
from ...results import ASYMPTOTIC, Table
from ...schemes.mdi.scheme import Mdi
from ..lengths import lengths_table
from ..rows import notes_of
from ..runs import tasks_of_runs
from ..tasks import Study, Tasks, channels_in, tasks_on_a_link
from .rows import LENGTHS, RATES, MdiKeyLength, MdiKeyRate

_Signals = list[float | None]  # the values of mu to sweep
_UNIT = "key_rate is in bits per pair of signal pulses in the key basis."


def study(request: Request) -> Study[Any]:
    """The rates or the lengths that `mdi_key_rate` gives."""
    if (bob := request.source_b) is not None:
        checks.instance("source_b", bob, Source)
    schemes = [Mdi((one, bob or one)) for one in sources_of(request.source)]
    link = request.fibre(Link.preset("lo2012"))
    if link.afterpulse:
        raise InputError("the relay of MDI-QKD has no model of afterpulses (--afterpulse)")
    mus = [None if x is None else checks.signal(x) for x in checks.one_or_more("mu", request.mu)]
    given = checks.one_or_more("relay_position", request.relay_position)
    positions = [checks.real("relay_position", x, 0, 1) for x in given]
    if request.counts is None and request.gains is None:
        tasks = _on_a_link(request, schemes, link, mus, positions)
    else:
        tasks = _of_runs(request, schemes, link, mus)
    inputs = request.values("source_b", "mu_b", "key_basis", "failure_probability")
    for name, values in (("mu", mus), ("relay_position", positions)):
        inputs[name] = values[0] if len(values) == 1 else values
    if tasks.first.block:
        inputs |= request.values("secrecy", "correctness")
    tasks = replace(tasks, inputs={**tasks.inputs, "link": link, **inputs})
    if tasks.first.block:
        return Study(request, tasks, LENGTHS.one, LENGTHS.attempt, partial(lengths_table, tasks))

    def table(rows: tuple[MdiKeyRate, ...]) -> Table[MdiKeyRate]:
        return Table(rows, tasks.inputs, (_UNIT, *notes_of(tasks.sources, rows), ASYMPTOTIC))

    return Study(request, tasks, RATES.one, RATES.attempt, table)


def _on_a_link(
    request: Request, schemes: list[Mdi], link: Link, mus: _Signals, positions: list[float]
) -> Tasks:
    timings = timings_of(request.pulses, request.clock_rate_hz, request.duration_s)
    if not (is_finite := require_blocks(timings)):
        request.refuse("a block on a link", "shares", "shares_b", "sample")
    request.refuse(
        "measured gains; give them", "key_basis", "failure_probability", key_basis="both"
    )
    channels = channels_in(request, link, len(schemes) * len(positions))
    places = [(x, position) for position in positions for x in channels]
    if request.loss_db_b is not None:
        places = _with_bobs_arm(link, request, channels, positions)
    alices: Any = "auto" if request.decoys is None else request.decoys
    decoys = alices if request.decoys_b is None else request.decoys_b
    shares = request.shares if request.shares_b is None else request.shares_b
    hers = [_protocol(mu, alices, request.shares, is_finite) for mu in mus]
    try:
        his = [_protocol(request.mu_b or mu, decoys, shares, is_finite) for mu in mus]
    except InputError as error:
        raise InputError(f"Bob's protocol (--mu-b, --decoys-b, --shares-b): {error}") from None
    pairs = list(zip(hers, his, strict=True))
    estimator = FiniteKey if is_finite else JointRate
    tasks = tasks_on_a_link(
        request, schemes, pairs, places, timings, estimator=estimator, link=link
    )
    inputs: dict[str, Any] = {"decoys": tuple(one.given_decoys for one in pairs[0])}
    if request.loss_db_b is None:  # each channel once, and not for each position of the relay
        inputs |= channel_inputs(channels, request.loss_db)
    if is_finite:
        inputs["pulses"] = [x.pulses for x in timings]
        inputs["shares"] = tuple(x.shares for x in pairs[0])
    return replace(tasks, inputs={**tasks.inputs, **inputs})


def _of_runs(request: Request, schemes: list[Mdi], link: Link, mus: _Signals) -> Tasks:
    if request.counts is None:
        request.refuse("a run; give its counts", "plan", "leaked_bits")
        require_blocks(timings_of(request.pulses, request.clock_rate_hz, request.duration_s))
    else:
        request.refuse("a rate, not for counts", "gains", "failure_probability")
    request.refuse("a block on a link", "shares", "shares_b", "sample")
    of_a_link = "distance_km", "loss_db", "loss_db_b", "decoys", "decoys_b", "relay_position"
    request.refuse("a link; a measured table takes the place of that", *of_a_link, decoys="auto")
    signals = [(mu, request.mu_b or mu) for mu in mus]
    estimator = JointRate if request.counts is None else FiniteKey
    tasks = tasks_of_runs(request, schemes, signals, estimator=estimator, link=link)
    runs = tasks.inputs["measurements"]
    listed = [runs] if isinstance(runs, Measurements) else runs
    return replace(tasks, inputs={**tasks.inputs, "measurements": listed})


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


def _with_bobs_arm(
    link: Link, request: Request, alices: Sequence[Channel], positions: list[float]
) -> list[tuple[Channel, float]]:
    """Each whole channel, and the share of it on Alice's side."""
    if request.loss_db is None or positions != [0.5]:
        raise InputError(
            "loss_db_b is the loss of Bob's arm, and needs that of Alice's as loss_db, in place of "
            "the distance and the relay position"
        )
    bob = checks.real("loss_db_b", request.loss_db_b, 0, checks.MAX_LOSS_DB)
    channels = channels_of(link, None, [alice.loss_db + bob for alice in alices])
    pairs = zip(alices, channels, strict=True)
    return [(x, alice.loss_db / x.loss_db if x.loss_db else 0.5) for alice, x in pairs]


@overload
def mdi_key_rate(
    source: Source,
    link: Link | None = None,
    distance_km: float | None = None,
    **options: Unpack[OnePoint],
) -> MdiKeyRate | Any: ...
@overload
def mdi_key_rate(
    source: Source,
    link: Link | None = None,
    distance_km: float | None = None,
    *,
    pulses: float,
    **options: Unpack[OnePoint],
) -> MdiKeyLength: ...
@overload
def mdi_key_rate(
    source: Source | Iterable[Source],
    link: Link | None = None,
    distance_km: Numbers = None,
    *,
    pulses: Numbers = None,
    **options: Unpack[ManyPoints],
) -> Table[MdiKeyRate] | Any: ...
@takes_options("mdi", decoys="auto")
def mdi_key_rate(
    source: Source | Iterable[Source],
    link: Link | None = None,
    distance_km: Numbers = None,
    **options: Any,
) -> MdiKeyRate | MdiKeyLength | Table[Any]:
    """The key of MDI-QKD: an `MdiKeyRate`, or for a block or a run's counts an `MdiKeyLength`.

    Lists of sources, distances, relay positions, block sizes or mu, or data of several runs, give a
    `Table` of them, in which a row that fails is marked, not raised.

    The link is `Link.preset("lo2012")` by default, and a distance is from Alice to Bob. He has her
    source and protocol unless he has his own. In a block each sends the signal in the key basis,
    and the decoys in the test basis. A measured table has the columns basis, mu_a and mu_b, in any
    form that `analyze` takes; `mu` and `mu_b` then name the signals.

    Args:
        {inputs}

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
    return study(Request(source=source, link=link, distance_km=distance_km, **options)).answer()
