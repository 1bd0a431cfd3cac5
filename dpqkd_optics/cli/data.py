"""The commands on users' files: analyze and verify."""

import functools
from typing import TYPE_CHECKING, Annotated, Any

import typer

from .. import checks
from ..errors import CheckError
from .options import (
    CertificateFile,
    ErrorCorrection,
    Json,
    LinkFlags,
    LinkName,
    Method,
    Out,
    OutputFlags,
    SourceFlags,
    WorkFlags,
    flag,
)

if TYPE_CHECKING:
    from ..devices.measurements import Measurements
    from ..devices.source import Source
    from ..studies.analysis import Analysis

_SPEED = "Bits per second"


def analyze(
    file: Annotated[str, typer.Argument(metavar="FILE", help="Gains or counts, as text or .xlsx.")],
    source: SourceFlags,
    output: OutputFlags,
    work: WorkFlags,
    mu: Annotated[
        float | None, flag("X", "The signal's intensity. By default the strongest.", "Protocol")
    ] = None,
    method: Method = "tight",
    failure_probability: Annotated[
        float | None, flag("P", "Widen counts to Clopper-Pearson intervals.", "Protocol")
    ] = None,
    link: LinkName = "cao2015",
    error_correction: ErrorCorrection = None,
    clock_rate_hz: Annotated[float | None, flag("HZ", "Pulses per second.", _SPEED)] = None,
    signal_share: Annotated[float, flag("X", "The share of pulses that are signals.", _SPEED)] = 1,
    sifting_factor: Annotated[float, flag("X", "The share whose bases match.", _SPEED)] = 1,
    certificate: CertificateFile = None,
) -> None:
    """How much key do my measurements allow?

    The columns are intensity, then gain or sent and detected, then qber or errors. Count only
    pulses whose bases matched. Of the link, only the cost of error correction is used. The rate
    is asymptotic, not a finite-size key.
    """
    from ..files import measurements
    from ..parallel import Runner
    from ..results import ASYMPTOTIC, Table
    from . import report

    sources, data = source.sources(), measurements.read_measurements(file)
    cost = LinkFlags(link, error_correction=error_correction).build().error_correction
    if certificate is not None:
        checks.items("with --certificate, --phases", sources, checks.MAX_CERTIFICATES)
    report.check_paths(output, [file, *source.files(), link], certificate)
    options: dict[str, Any] = {
        "mu": mu,
        "method": method,
        "error_correction": cost,
        "cutoff": source.cutoff,
        "failure_probability": failure_probability,
        "clock_rate_hz": clock_rate_hz,
        "signal_share": signal_share,
        "sifting_factor": sifting_factor,
    }
    notes = [f"key_rate is in bits per signal pulse whose bases matched. {ASYMPTOTIC}"]
    if clock_rate_hz is not None:
        shares = f"a signal share of {signal_share:g} and a sifting factor of {sifting_factor:g}"
        notes.insert(0, f"bits_per_second takes {shares}.")
    failures: list[str | None] = []

    def tabulate(outcomes: "list[Analysis | str]") -> "Table[Analysis]":
        failures.extend(one if isinstance(one, str) else None for one in outcomes)
        rows = tuple(one for one in outcomes if not isinstance(one, str))
        if rows and rows[0].key_rate_continuous is None:
            notes.insert(0, "These data do not fit continuous phase, so no rate is given for it.")
        return Table(rows, {"sources": sources, "measurements": data, **options}, tuple(notes))

    with report.keeping_finished_rows(output), work.arguments() as where:
        attempt = functools.partial(_attempt, data, options)
        table = Runner(**where).collect(attempt, sources, len(sources), tabulate)
    if table:
        report.deliver(table, output, "analysis", upright=len(sources) == 1)
        if certificate is not None:
            from ..files.output import write_certificate

            write_certificate(table, certificate)
    report.exit_on(failures)


def _attempt(data: "Measurements", options: dict[str, Any], source: "Source") -> "Analysis | str":
    """The analysis, or why there is none: data may fit one N and not another."""
    try:
        from ..studies import analysis

        return analysis.analyze(source, data, **options)
    except CheckError as error:
        return str(error)


def verify(
    file: Annotated[str, typer.Argument(metavar="FILE", help="A file from --certificate.")],
    json: Json = False,
    out: Out = None,
) -> None:
    """Is this certificate sound?

    Recomputes the bound at 50 digits, and exits with status 1 if the claim is higher.
    """
    from . import report

    output = OutputFlags(json, out)
    report.check_paths(output, [file])
    from ..studies import verification

    table = verification.verify(file)
    report.deliver(table, output)
    report.exit_on(
        [row.problem and f"the certificate is not valid: {row.problem}" for row in table]
    )
