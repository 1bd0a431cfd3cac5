"""The command for finite keys."""

from typing import Annotated, Literal

from .. import checks
from ..errors import InputError
from . import parsing
from .devices import DISTANCES, LinkFlags, ProfileFlags, ReceiverFlags, SourceFlags
from .flags import flag
from .options import (
    BlockFlags,
    CertificateFile,
    Correctness,
    KeyBasis,
    KeyBasisShare,
    Mismatched,
    Mu,
    OutputFlags,
    Plan,
    Sample,
    Secrecy,
    Shares,
    StatisticsFile,
)
from .workers import WorkFlags

_DECOYS: tuple[Literal["none", "one", "auto"], ...] = ("none", "one", "auto")
_RUN = "A measured run"


def keylength(
    source: SourceFlags,
    receiver: ReceiverFlags,
    link: LinkFlags,
    channel: ProfileFlags,
    block: BlockFlags,
    output: OutputFlags,
    work: WorkFlags,
    window_s: Annotated[
        str | None, flag("START,END", "The part of a loss profile to keep.", "Protocol")
    ] = None,
    mu: Mu = None,
    decoys: Annotated[
        str,
        flag("LIST", "Intensities; none; one; or auto (the vacuum and a weak decoy).", "Protocol"),
    ] = "auto",
    shares: Shares = None,
    test_shares: Annotated[
        str | None,
        flag("LIST", "The same in the test basis, if they differ. One may be 0.", "Protocol"),
    ] = None,
    key_basis_share: KeyBasisShare = None,
    mismatched: Mismatched = False,
    secrecy: Secrecy = 1e-10,
    correctness: Correctness = 1e-15,
    counts: Annotated[
        str | None, flag("FILE", "Counts by basis, in place of the link.", _RUN)
    ] = None,
    plan: Plan = None,
    leaked_bits: Annotated[
        str | None,
        flag("N[,N]", "What error correction disclosed, of each basis that makes key.", _RUN),
    ] = None,
    key_basis: KeyBasis = None,
    certificate: CertificateFile = None,
    statistics: StatisticsFile = None,
    sample: Sample = None,
) -> None:
    """How many secret bits does a finite block give?

    For a link, give --pulses: the protocol is optimised, at the distances 0:150:10 by default. For
    a run, give --counts, with the columns basis, intensity, sent, detected and errors, or the full
    table.
    """
    from ..devices.reference import brightest_of
    from . import report

    sources, bob, fibre = source.sources(), receiver.build(), link.build()
    sizes = block.arguments()
    mus, chosen, runs = (
        parsing.signals(mu, brightest_of(sources)),
        parsing.decoys(decoys, _DECOYS),
        None,
    )
    in_key, in_test = (
        parsing.shares("--shares", shares),
        parsing.shares("--test-shares", test_shares),
    )
    if counts is None:
        if block == BlockFlags() and channel.loss_profile is None:
            raise InputError("give --pulses for a link, or --counts for a run")
        points = checks.sweep_size(
            len(sources), block.count(), channel.count(DISTANCES), parsing.count(mus)
        )
    else:
        from ..devices.timing import timing_of
        from ..files.chances import Chances
        from ..files.runs import runs_of
        from . import setup

        if channel != ProfileFlags():
            raise InputError(
                "--distance, --loss-db and --loss-profile are for a link, and --counts takes its "
                "place"
            )
        size = timing_of(**sizes, instead="a link").pulses
        named = None if str(key_basis).strip().lower() == "both" else key_basis
        chances = Chances(in_key, in_test, key_basis_share, bob.bob_key_share, named)
        chances = setup.with_chances(chances, source.setup) if source.setup else chances
        runs = runs_of(
            counts,
            size,
            spare_pulses=True,
            columns=source.meanings(),
            chances=chances,
            brightest=brightest_of(sources),
        )
        in_key = in_test = key_basis_share = None  # the runs now state them
        points = len(sources) * len(runs)
    report.check_exports(points, certificate, statistics, sample)
    files = [*source.files(), link.link, channel.loss_profile, counts, plan]
    report.check_paths(output, files, certificate, statistics)
    from ..studies.keylength import key_length

    with report.keeping_finished_rows(output), work.arguments() as where:
        table = key_length(
            sources,
            fibre,
            channel.distances(DISTANCES) if runs is None else None,
            loss_db=channel.losses(),
            loss_profile=channel.profile(source),
            window_s=None if window_s is None else parsing.numbers("--window-s", window_s),
            mu=mus,
            decoys=chosen,
            shares=in_key,
            key_basis_share=key_basis_share,
            mismatched=mismatched,
            secrecy=secrecy,
            correctness=correctness,
            counts=runs,
            plan=plan,
            leaked_bits=None
            if leaked_bits is None
            else parsing.numbers("--leaked-bits", leaked_bits),
            key_basis=key_basis,
            receiver=bob,
            test_shares=in_test,
            sample=sample,
            cutoff=source.cutoff,
            **sizes,
            **where,
        )
    failures = [row.error for row in table]
    if counts is None or not all(failures):
        report.deliver(table, output, "key_length", upright=points == 1)
        report.export(table, certificate, statistics)
    report.exit_on(failures)
