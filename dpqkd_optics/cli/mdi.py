"""The command for MDI-QKD."""

from typing import Annotated

from .. import checks
from . import parsing
from .devices import ChannelFlags, LinkFlags, SourceFlags
from .flags import flag
from .options import (
    CertificateFile,
    FailureProbability,
    KeyBasis,
    Mu,
    OutputFlags,
    Pulses,
    StatisticsFile,
)
from .workers import WorkFlags

_DISTANCES = "0:250:25"


def mdi(
    source: SourceFlags,
    link: LinkFlags,
    channel: ChannelFlags,
    output: OutputFlags,
    work: WorkFlags,
    mu: Mu = None,
    decoys: Annotated[
        str, flag("LIST", "Up to 8 intensities, none, or auto (vacuum and best weak).", "Protocol")
    ] = "auto",
    relay_position: Annotated[
        float, flag("SHARE", "The share of the distance on Alice's side.", "Protocol")
    ] = 0.5,
    gains: Annotated[
        str | None,
        flag("FILE", "Measured gains by basis, mu_a and mu_b, in place of the link.", "Protocol"),
    ] = None,
    key_basis: KeyBasis = None,
    failure_probability: FailureProbability = None,
    pulses: Pulses = None,
    certificate: CertificateFile = None,
    statistics: StatisticsFile = None,
) -> None:
    """How much key does MDI-QKD give, with this source on both sides?

    The rate is asymptotic. Here the link is lo2012 by default, and the distance, from Alice to
    Bob, 0:250:25.
    """
    from . import report

    sources, fibre = source.sources(), link.build("lo2012")
    mus, chosen = parsing.signals(mu), parsing.decoys(decoys, parsing.DECOYS)
    on_a_link = gains is None or channel != ChannelFlags()
    runs = None
    if gains is not None:
        from ..files.runs import runs_of

        runs = runs_of(gains, pulses, senders=2, columns=source.meanings())
    places = channel.count(_DISTANCES) if runs is None else len(runs)
    points = checks.sweep_size(len(sources), places, parsing.count(mus))
    report.check_exports(points, certificate, statistics)
    report.check_paths(output, [*source.files(), link.link, gains], certificate, statistics)
    from ..studies.mdi import mdi_key_rate

    with report.keeping_finished_rows(output), work.arguments() as where:
        table = mdi_key_rate(
            sources,
            fibre,
            channel.distances(_DISTANCES) if on_a_link else None,
            loss_db=channel.losses(),
            mu=mus,
            decoys=chosen,
            relay_position=relay_position,
            gains=runs,
            key_basis=key_basis,
            failure_probability=failure_probability,
            pulses=pulses if on_a_link else None,
            cutoff=source.cutoff,
            **where,
        )
    failures = [row.error for row in table]
    if gains is None or not all(failures):
        report.deliver(table, output, "mdi_key_rate", upright=points == 1)
        report.export(table, certificate, statistics)
    report.exit_on(failures)
