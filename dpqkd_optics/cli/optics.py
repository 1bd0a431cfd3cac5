"""The commands that simulate the light, and the one that redraws the paper's figures."""

import functools
import os
from typing import Any

from .. import checks
from ..declarations import declared
from ..errors import InputError
from ..inputs.request import Request
from . import report
from .flags import LINK, OUTPUT, RECEIVER, SOURCE, TABLE, WORK, Flags, command, flag
from .keys import DISTANCES

_PICTURES = ("infidelity", "photons", "density", "wigner")
_LIGHT = {
    "mu": flag("The mean photon number.", "number", "", commas="sweep"),
    "j": flag("The parts with j, j + N, ... photons. By default 0,1.", "number", "", commas="list"),
}
_ONE_MU = {"mu": flag("The mean photon number.", "number", "")}
_KIND = {"plot_kind": flag("infidelity; or photons, density or wigner, for the first row.", "word")}
_FIBRE = {"distance": declared(Request)["distance_km"], "loss_db": declared(Request)["loss_db"]}
_BLOCK = {
    "mu": flag("The mean photon number of the brightest pulse.", "number", "", commas="sweep"),
    "target": flag("The greatest distance for a block. Finds the least N.", "number", "", "P"),
}


@command(_LIGHT, SOURCE, OUTPUT | _KIND, mu="0.5", plot_kind="infidelity")
def fidelity(flags: Flags) -> None:
    """How basis-dependent is the source, and does the series hold?

    F is the root fidelity of rho_x and rho_y, as in qutip, and the rows give 1 - F. With an
    uncertainty they add a proven worst case, beside the worst that the simulation finds.
    """
    request = report.checked_request(flags)
    kind = checks.choice("--plot-kind", flags["plot_kind"], _PICTURES)
    if kind != "infidelity" and flags["plot"] is None:
        raise InputError(f"--plot-kind {kind} needs --plot FILE")
    with report.working(flags) as runner:
        from ..studies.fidelity import cross_check

        table = cross_check(
            request.source, flags["mu"], flags["j"], cutoff=request.cutoff, **vars(runner)
        )

    def draw(_: object, ax: Any) -> object:
        from .. import plot
        from ..optics.transmitter import Interferometer

        if kind == "infidelity":
            return plot.infidelity(table, ax)
        first = table[0]
        optics = Interferometer(first.source, first.mu, request.cutoff)
        if kind == "photons":
            own = dict.fromkeys(row.j for row in table if row.source == first.source)
            return plot.photon_numbers(optics, [None, *own][:16], ax)
        ax.figure.set_figwidth(6)  # the images are square
        return (plot.wigner if kind == "wigner" else plot.density_matrix)(optics, first.j, ax)

    report.finish(flags, table, draw, [None if row.agrees else row.note for row in table])


@command(_LIGHT | _ONE_MU, SOURCE, RECEIVER, LINK, _FIBRE, OUTPUT, mu="0.5", distance=DISTANCES)
def simulate(flags: Flags) -> None:
    """What do Bob's detectors see?"""
    request = report.checked_request(flags)
    given = request.values("source", "link", "distance_km", "loss_db", "mu", "receiver", "cutoff")
    with report.working(flags) as runner:
        from ..studies.simulate import simulate

        table = simulate(**given, j=flags["j"], **vars(runner))
    _finish(flags, table, "simulation", "the exact closed form at {0.distance_km:g} km")


@command(_BLOCK, SOURCE, OUTPUT, mu="0.5")
def randomization(flags: Flags) -> None:
    """How far are N phases from continuous phase?

    Any protocol that is proven for continuous phase holds with its chance of failure raised by
    the block's distance. The block is one pulse by default.
    """
    request = report.checked_request(flags)
    given = request.values("source", "mu", "pulses", "clock_rate_hz", "duration_s", "cutoff")
    with report.working(flags) as runner:
        from ..studies.randomization import randomization

        table = randomization(**given, target=flags["target"], **vars(runner))
    _finish(flags, table, "randomization", "the closed forms at N = {0.phases:g} and mu = {0.mu:g}")


def _finish(flags: Flags, table: Any, picture: str, missed: str) -> None:
    """Delivers the table. `missed` is what a row that does not agree has missed, as a format."""
    advice = "" if flags["cutoff"] is None else "; raise --cutoff"
    problem = f"the simulation misses {missed}{advice}"
    report.finish(flags, table, picture, [None if x.agrees else problem.format(x) for x in table])


@command(
    WORK | TABLE | {"out": flag("The folder for the figures and tables.", metavar="DIR")},
    out="paper",
)
def paper(flags: Flags) -> None:
    """Do the paper's figures and claims hold?

    Redraws the three data figures of Cao, Zhang, Lo and Ma (2015), on all cores by default.
    """
    from ..files.output import check_writable, write_results
    from ..parallel import cores

    folder = str(flags.texts.pop("out"))
    place = functools.partial(os.path.join, os.path.expanduser(folder))
    try:
        os.makedirs(place(), exist_ok=True)
    except OSError as error:
        raise InputError(f"cannot make the folder {folder!r}: {error.strerror}") from None
    names = ("fidelity", "key_rate_no_decoy", "key_rate_decoy")
    for name in ("claims.csv", *(name + suffix for name in names for suffix in (".csv", ".png"))):
        check_writable(place(name))
    with report.runner_for(flags, default_jobs=min(cores(), 16)) as runner:
        from ..studies.paper import figures

        found = figures.reproduce_paper(**vars(runner))
    flags.texts["out"] = place("claims.csv")
    report.deliver(flags, found)
    for name, table in zip(names, (found.fidelity, found.no_decoy, found.decoy), strict=True):
        write_results(table, place(f"{name}.csv"))
        picture = "infidelity" if table is found.fidelity else "key_rate"
        report.draw_to(place(f"{name}.png"), table, picture)
    report.say(f"figures and tables are in {folder}")
