"""What settling shows of a pulse: simulated, in closed form, and as the bound takes it."""

from functools import lru_cache
from typing import NamedTuple

from ..analytic import settling as closed
from ..bounds.settling import distance
from ..devices.modulators import greatest_turn
from ..devices.source import Source
from ..optics.fidelity import precise_infidelity
from ..optics.settling import following


class Settled(NamedTuple):
    """1 - F of the next two pulses, between the worst setting and a fixed turn."""

    simulated: float
    exact: float
    bound: float
    problem: str


@lru_cache(maxsize=16)
def compare(source: Source, mu: float) -> Settled:
    turns = 0.0, greatest_turn(source)
    simulated = precise_infidelity(*(following(source, mu, turn) for turn in turns))
    (exact, error), bound = closed.infidelity(source, mu), distance(source, mu) ** 2 / 2
    problem = ""
    if not abs(simulated - exact) <= 1e-7 * exact + error:
        problem = f"the closed form gives {exact:.6e}"
    elif not simulated <= bound + 1e-28:
        problem = f"the bound takes {bound:.6e}"
    problem = problem and f"settling has a simulated 1-F = {simulated:.6e} but {problem}"
    return Settled(simulated, exact, bound, problem)
