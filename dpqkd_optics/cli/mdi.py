"""The command for MDI-QKD."""

import dataclasses
from typing import TYPE_CHECKING, Annotated

from .. import checks
from ..errors import InputError
from . import parsing, setup
from .devices import ChannelFlags, LinkFlags, SourceFlags
from .flags import flag, from_text
from .options import (
    BlockFlags,
    CertificateFile,
    Correctness,
    FailureProbability,
    KeyBasis,
    Mu,
    OutputFlags,
    Plan,
    Sample,
    Secrecy,
    Shares,
    StatisticsFile,
)
from .workers import WorkFlags

if TYPE_CHECKING:
    from ..devices.source import Source

_DISTANCES, _BOB, _RUN = "0:250:25", "Bob's side, where it differs", "A measured run"


@dataclasses.dataclass
class BobFlags:
    phases_b: Annotated[str | None, flag("N", "His number of phases.", _BOB)] = None
    setup_b: Annotated[
        str | None, flag("FILE", "A set-up whose source is his, in place of Alice's.", _BOB)
    ] = None
    mu_b: Annotated[float | None, flag("X", "His signal.", _BOB)] = None
    decoys_b: Annotated[str | None, flag("LIST", "His decoys.", _BOB)] = None
    shares_b: Annotated[str | None, flag("LIST", "His chances of them.", _BOB)] = None
    loss_db_b: Annotated[
        float | None, flag("DB", "The loss of his arm. --loss-db is then Alice's arm's.", _BOB)
    ] = None

    def source(self, alice: SourceFlags) -> "Source | None":
        if self.phases_b is None and self.setup_b is None:
            return None
        own = from_text(SourceFlags, setup.entries(self.setup_b)) if self.setup_b else alice
        try:
            first, *others = dataclasses.replace(own, phases=self.phases_b or own.phases).sources()
        except InputError as error:
            advice = "; --setup-b describes his source by itself" * (self.setup_b is None)
            raise InputError(f"Bob's source: {error}{advice}") from None
        if others:
            raise InputError("Bob's source must be one, not a list; describe it with --setup-b")
        return first


def mdi(
    source: SourceFlags,
    bob: BobFlags,
    link: LinkFlags,
    channel: ChannelFlags,
    block: BlockFlags,
    output: OutputFlags,
    work: WorkFlags,
    mu: Mu = None,
    decoys: Annotated[
        str,
        flag("LIST", "Up to 8, none, or auto: the vacuum and one, or two in a block.", "Protocol"),
    ] = "auto",
    relay_position: Annotated[
        str, flag("LIST", "The share of the distance on Alice's side.", "Protocol")
    ] = "0.5",
    shares: Shares = None,
    secrecy: Secrecy = 1e-10,
    correctness: Correctness = 1e-15,
    counts: Annotated[
        str | None, flag("FILE", "Counts by basis, mu_a and mu_b, for a finite key.", _RUN)
    ] = None,
    plan: Plan = None,
    leaked_bits: Annotated[
        float | None, flag("N", "What error correction disclosed.", _RUN)
    ] = None,
    gains: Annotated[
        str | None, flag("FILE", "Gains by basis, mu_a and mu_b, for an asymptotic rate.", _RUN)
    ] = None,
    key_basis: KeyBasis = None,
    failure_probability: FailureProbability = None,
    certificate: CertificateFile = None,
    statistics: StatisticsFile = None,
    sample: Sample = None,
) -> None:
    """How much key does MDI-QKD give?

    With --pulses or --counts it is a finite key, and otherwise an asymptotic rate. Here the link is
    lo2012 by default, and the distance, from Alice to Bob, 0:250:25. Bob has Alice's source and
    protocol unless he is given his own.
    """
    from . import report

    sources, other, fibre = source.sources(), bob.source(source), link.build("lo2012")
    mus, chosen = parsing.signals(mu), parsing.decoys(decoys, parsing.DECOYS)
    positions = parsing.numbers("--relay-position", relay_position, parse=parsing.share)
    sizes = block.arguments()
    if gains is not None and counts is not None:
        raise InputError("give --gains for a rate or --counts for a length, not both")
    data, runs = gains if counts is None else counts, None
    if data is not None:
        from ..devices.timing import timing_of
        from ..files.runs import runs_of

        size = timing_of(**sizes, instead="a link").pulses
        runs = runs_of(data, size, senders=2, spare_pulses=gains is None, columns=source.meanings())
        if gains is not None and size:  # the runs now state it
            sizes = BlockFlags().arguments()
    places = channel.count(_DISTANCES) if runs is None else len(runs)
    points = checks.sweep_size(
        len(sources), places, len(positions), parsing.count(mus), block.count()
    )
    report.check_exports(points, certificate, statistics, sample)
    files = [*source.files(), bob.setup_b, link.link, data, plan]
    report.check_paths(output, files, certificate, statistics)
    from ..studies.mdi.study import mdi_key_rate

    with report.keeping_finished_rows(output), work.arguments() as where:
        table = mdi_key_rate(
            sources,
            fibre,
            channel.distances(_DISTANCES) if data is None or channel != ChannelFlags() else None,
            loss_db=channel.losses(),
            source_b=other,
            mu=mus,
            mu_b=bob.mu_b,
            decoys=chosen,
            decoys_b=None if bob.decoys_b is None else parsing.decoys(bob.decoys_b, parsing.DECOYS),
            relay_position=positions,
            loss_db_b=bob.loss_db_b,
            gains=runs if counts is None else None,
            key_basis=key_basis,
            failure_probability=failure_probability,
            shares=parsing.shares("--shares", shares),
            shares_b=parsing.shares("--shares-b", bob.shares_b),
            secrecy=secrecy,
            correctness=correctness,
            counts=None if counts is None else runs,
            plan=plan,
            leaked_bits=leaked_bits,
            sample=sample,
            cutoff=source.cutoff,
            **sizes,
            **where,
        )
    failures = [row.error for row in table]
    if data is None or not all(failures):
        report.deliver(table, output, "mdi_key_rate", upright=points == 1)
        report.export(table, certificate, statistics)
    report.exit_on(failures)
