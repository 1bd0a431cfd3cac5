"""The commands that simulate: fidelity and simulate."""

from typing import Annotated, Any

from .. import checks
from ..errors import InputError
from . import parsing
from .devices import DISTANCES, ChannelFlags, LinkFlags, ReceiverFlags, SourceFlags
from .flags import flag
from .options import OutputFlags
from .workers import WorkFlags

Components = Annotated[
    str | None, flag("LIST", "The parts of the light with j, j + N, ... photons. By default 0,1.")
]
_PICTURES = ("infidelity", "photons", "density", "wigner")


def _components(text: str | None) -> Any:
    return None if text is None else parsing.numbers("--j", text, checks.MAX_PHASES)


def fidelity(
    source: SourceFlags,
    output: OutputFlags,
    work: WorkFlags,
    mu: Annotated[str, flag("LIST", "Mean photon numbers.")] = "0.5",
    j: Components = None,
    plot_kind: Annotated[
        str,
        flag("NAME", "infidelity; or photons, density or wigner, for the first row.", "Output"),
    ] = "infidelity",
) -> None:
    """How basis-dependent is the source, and does the series hold?

    F is the root fidelity of rho_x and rho_y, as in qutip, and the rows give 1 - F. With an
    uncertainty they add a proven worst case, beside the worst that the simulation finds.
    """
    from ..devices.reference import brightest_of
    from . import report

    sources, js = source.sources(), _components(j)
    mus = [checks.signal(value, brightest_of(sources)) for value in parsing.numbers("--mu", mu)]
    checks.sweep_size(len(sources), len(mus))
    checks.choice("--plot-kind", plot_kind, _PICTURES)
    if plot_kind != _PICTURES[0] and output.plot is None:
        raise InputError(f"--plot-kind {plot_kind} needs --plot FILE")
    report.check_paths(output, source.files())
    with report.keeping_finished_rows(output), work.arguments() as where:
        from ..studies.fidelity import cross_check

        table = cross_check(sources, mus, js, cutoff=source.cutoff, **where)

    def draw(_: object, ax: Any) -> object:
        if plot_kind == "infidelity":
            from .. import plot

            return plot.infidelity(table, ax)
        first = table[0]
        from ..optics import transmitter

        optics = transmitter.Interferometer(first.source, first.mu, source.cutoff)
        if plot_kind == "photons":
            own = dict.fromkeys(row.j for row in table if row.source == first.source)
            from .. import plot

            return plot.photon_numbers(optics, [None, *own][:16], ax)
        from .. import plot

        ax.figure.set_figwidth(6)  # the images are square
        picture = plot.wigner if plot_kind == "wigner" else plot.density_matrix
        return picture(optics, first.j, ax)

    report.deliver(table, output, draw)
    report.exit_on([None if row.agrees else row.note for row in table])


def simulate(
    source: SourceFlags,
    receiver: ReceiverFlags,
    link: LinkFlags,
    channel: ChannelFlags,
    output: OutputFlags,
    work: WorkFlags,
    mu: Annotated[float, flag("X", "The mean photon number.")] = 0.5,
    j: Components = None,
) -> None:
    """What do Bob's detectors see?"""
    from . import report

    sources, bob, fibre = source.sources(), receiver.build(), link.build()
    checks.sweep_size(len(sources), channel.count(DISTANCES))
    mu, js = checks.signal(mu), _components(j)
    report.check_paths(output, [*source.files(), link.link])
    from ..studies import simulate as simulation

    with report.keeping_finished_rows(output), work.arguments() as where:
        table = simulation.simulate(
            sources,
            fibre,
            channel.distances(DISTANCES),
            mu,
            js,
            loss_db=channel.losses(),
            receiver=bob,
            cutoff=source.cutoff,
            **where,
        )
    report.deliver(table, output, "simulation")
    problem = "the simulation misses the exact closed form at {:g} km"
    problem += "; raise --cutoff" * (source.cutoff is not None)
    report.exit_on([None if row.agrees else problem.format(row.distance_km) for row in table])
