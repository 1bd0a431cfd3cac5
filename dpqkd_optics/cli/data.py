"""The commands on users' files: analyze and verify."""

import dataclasses
from typing import Annotated, Any

import typer

from .devices import LinkFlags, ReceiverFlags, SourceFlags
from .flags import flag
from .options import (
    CertificateFile,
    FailureProbability,
    Json,
    KeyBasis,
    Method,
    Out,
    OutputFlags,
    Pulses,
    StatisticsFile,
)
from .workers import WorkFlags

_SPEED = "Bits per second"


def analyze(
    file: Annotated[str, typer.Argument(metavar="FILE", help="Gains or counts, as text or .xlsx.")],
    source: SourceFlags,
    receiver: ReceiverFlags,
    link: LinkFlags,
    output: OutputFlags,
    work: WorkFlags,
    mu: Annotated[
        float | None, flag("X", "The signal's intensity. By default the strongest.", "Protocol")
    ] = None,
    method: Method = "tight",
    failure_probability: FailureProbability = None,
    key_basis: KeyBasis = None,
    pulses: Pulses = None,
    clock_rate_hz: Annotated[float | None, flag("HZ", "Pulses per second.", _SPEED)] = None,
    signal_share: Annotated[
        float, flag("SHARE", "The share of pulses that are signals.", _SPEED)
    ] = 1,
    sifting_factor: Annotated[float, flag("SHARE", "The share whose bases match.", _SPEED)] = 1,
    certificate: CertificateFile = None,
    statistics: StatisticsFile = None,
) -> None:
    """How much key do my measurements allow?

    The columns are intensity, then gain or sent and detected, then qber or errors; and basis, and
    run, distance_km or loss_db, where they apply. Or give the full table. The link gives the cost
    of error correction, and the curve in a plot of many runs. The rate is asymptotic, not a
    finite-size key.
    """
    from ..devices.reference import brightest_of
    from ..files.runs import runs_of
    from . import report

    sources, bob, fibre = source.sources(), receiver.build(), link.build()
    runs = runs_of(file, pulses, columns=source.meanings(), brightest=brightest_of(sources))
    report.check_exports(len(sources) * len(runs), certificate, statistics)
    report.check_paths(output, [file, *source.files(), link.link], certificate, statistics)
    from ..studies.analyze import analyze

    with report.keeping_finished_rows(output), work.arguments() as where:
        table = analyze(
            sources,
            runs,
            mu=mu,
            method=method,
            error_correction=fibre.error_correction,
            receiver=bob,
            cutoff=source.cutoff,
            failure_probability=failure_probability,
            clock_rate_hz=clock_rate_hz,
            signal_share=signal_share,
            sifting_factor=sifting_factor,
            key_basis=key_basis,
            **where,
        )
    failures = [row.error for row in table]
    if len(runs) == 1:  # a number of phases that the one run does not fit has no row
        table = dataclasses.replace(table, rows=tuple(row for row in table if not row.error))

    def draw(_: object, ax: Any) -> object:
        from .. import plot

        return plot.analysis(table, ax, link=fibre)

    if not all(failures):
        report.deliver(table, output, draw, upright=len(failures) == 1)
        report.export(table, certificate, statistics)
    report.exit_on(failures)


def verify(
    file: Annotated[str, typer.Argument(metavar="FILE", help="A file from --certificate.")],
    json: Json = False,
    out: Out = None,
) -> None:
    """Is this certificate sound?

    Recomputes the bound at high precision, and exits with status 1 if the claim is higher.
    """
    from . import report

    output = OutputFlags(json, out)
    report.check_paths(output, [file])
    from ..studies.verify import verify

    table = verify(file)
    report.deliver(table, output)
    report.exit_on(
        [row.problem and f"the certificate is not valid: {row.problem}" for row in table]
    )
