"""The command that asks how far N phases are from continuous phase."""

from typing import Annotated

from . import parsing
from .devices import SourceFlags
from .flags import flag
from .options import BlockFlags, OutputFlags
from .workers import WorkFlags


def randomization(
    source: SourceFlags,
    block: BlockFlags,
    output: OutputFlags,
    work: WorkFlags,
    mu: Annotated[str, flag("LIST", "The mean photon number of the brightest pulse.")] = "0.5",
    target: Annotated[
        float | None, flag("P", "The greatest distance allowed for a block. Finds the least N.")
    ] = None,
) -> None:
    """How far are N phases from continuous phase?

    Any protocol that is proven for continuous phase holds with its chance of failure raised by
    the block's distance. The block is one pulse by default.
    """
    from . import report

    sources, mus, sizes = source.sources(), parsing.numbers("--mu", mu), block.arguments()
    report.check_paths(output, source.files())
    from ..studies.randomization import randomization as find_distances

    with report.keeping_finished_rows(output), work.arguments() as where:
        study = find_distances(sources, mus, target=target, cutoff=source.cutoff, **sizes, **where)
    report.deliver(study, output, "randomization")
    problem = "the simulation misses the closed forms at N = {:g} and mu = {:g}"
    problem += "; raise --cutoff" * (source.cutoff is not None)
    report.exit_on([None if x.agrees else problem.format(x.phases, x.mu) for x in study])
