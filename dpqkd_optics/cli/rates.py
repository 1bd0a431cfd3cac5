"""The commands on the link model: keyrate, reach and paper."""

import functools
import os
from typing import Annotated

from .. import checks
from ..errors import InputError
from .devices import DISTANCES, LinkFlags, ProfileFlags, ReceiverFlags, SourceFlags
from .flags import flag
from .options import CertificateFile, Json, OutputFlags, ProtocolFlags, StatisticsFile
from .workers import WorkFlags


def keyrate(
    source: SourceFlags,
    receiver: ReceiverFlags,
    link: LinkFlags,
    channel: ProfileFlags,
    protocol: ProtocolFlags,
    output: OutputFlags,
    work: WorkFlags,
    certificate: CertificateFile = None,
    statistics: StatisticsFile = None,
) -> None:
    """How much key at this distance?

    The rate is asymptotic. The distances are 0:150:10 by default.
    """
    from . import report

    sources = source.sources()
    points = checks.sweep_size(len(sources), channel.count(DISTANCES), protocol.count())
    report.check_exports(points, certificate, statistics)
    fibre, shared = link.build(), protocol.arguments(sources)
    bob = receiver.build()
    report.check_paths(
        output, [*source.files(), link.link, channel.loss_profile], certificate, statistics
    )
    from ..studies.keyrate import sweep

    with report.keeping_finished_rows(output), work.arguments() as where:
        table = sweep(
            sources,
            fibre,
            channel.distances(DISTANCES),
            loss_db=channel.losses(),
            loss_profile=channel.profile(source),
            receiver=bob,
            cutoff=source.cutoff,
            **shared,
            **where,
        )
    report.deliver(table, output, "key_rate", upright=points == 1)
    report.export(table, certificate, statistics)
    report.exit_on([row.error for row in table])


def reach(
    source: SourceFlags,
    receiver: ReceiverFlags,
    link: LinkFlags,
    protocol: ProtocolFlags,
    output: OutputFlags,
    work: WorkFlags,
) -> None:
    """How far is there any key?"""
    from . import report

    sources = source.sources()
    fibre, shared = link.build(), protocol.arguments(sources)
    bob = receiver.build()
    report.check_paths(output, [*source.files(), link.link])
    with report.keeping_finished_rows(output), work.arguments() as where:
        from ..studies.reach import reach as find_reach

        table = find_reach(sources, fibre, receiver=bob, cutoff=source.cutoff, **shared, **where)
    report.deliver(table, output, "reach")
    report.exit_on([row.error for row in table])


def paper(
    work: WorkFlags,
    out: Annotated[str, flag("DIR", "The folder for the figures and tables.", "Output")] = "paper",
    json: Json = False,
) -> None:
    """Do the paper's figures and claims hold?

    Redraws the three data figures of Cao, Zhang, Lo and Ma (2015), on all cores by default.
    """
    from ..files.output import check_writable
    from ..parallel import cores
    from . import report

    place = functools.partial(os.path.join, os.path.expanduser(out))
    try:
        os.makedirs(place(), exist_ok=True)
    except OSError as error:
        raise InputError(f"cannot make the folder {out!r}: {error.strerror}") from None
    names = ("fidelity", "key_rate_no_decoy", "key_rate_decoy")
    for name in ("claims.csv", *(name + suffix for name in names for suffix in (".csv", ".png"))):
        check_writable(place(name))
    with work.arguments(default_jobs=min(cores(), 16)) as where:
        from ..studies.paper import figures

        found = figures.reproduce_paper(**where)

    report.deliver(found, OutputFlags(json, place("claims.csv")))
    for name, table in zip(names, (found.fidelity, found.no_decoy, found.decoy), strict=True):
        from ..files.output import write_results

        write_results(table, place(f"{name}.csv"))
        picture = "infidelity" if table is found.fidelity else "key_rate"
        report.draw_to(place(f"{name}.png"), table, picture)
    report.say(f"figures and tables are in {out}")
