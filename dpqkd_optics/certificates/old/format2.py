"""The charges of a finite key in format 2, which smoothed a min-entropy and had fixed grids."""

import math

from flint import arb

from ..fields import InvalidError
from ..witness import FiniteWitness


def _on_grid(name: str, value: float, steps: int, first: int, count: int) -> arb:
    """The grid's own 2^(-k / steps), of which `value` must be the nearest float or so."""
    k = round(-steps * math.log2(value))
    if not (first <= k < first + count and math.isclose(value, 2 ** (-k / steps), rel_tol=1e-14)):
        raise InvalidError(f"it has no plan, and {name} = {value:.9g} is not on its grid")
    return arb(2) ** (arb(-k) / steps)


def on_grids(block: FiniteWitness, events: int) -> tuple[arb, list[arb], arb]:
    """t and each q, if all the choices are on their grids; and the log of the grids' size."""
    for log in block.log_weights.values():
        if not (2.0**-30 <= abs(log) <= 16 and (512 * math.frexp(log)[0]).is_integer()):
            raise InvalidError(f"it has no plan, and the weight exp({log:.9g}) is not on its grid")
    grids = [("q_0", 1, 1, 32), ("q_1", 8, 8, 256)][-len(block.component.weights) :]
    rates = [
        _on_grid(name, q, *grid)
        for q, (name, *grid) in zip(block.component.phase_errors, grids, strict=True)
    ]
    size = arb(128 * 256 * 32) * arb(17921) ** events
    return _on_grid("t", block.t, 4, 0, 128), rates, size.log()


def surprise(secrecy: float) -> arb:
    """L, such that 2 exp(-L / 2) is 99% of the secrecy."""
    return 2 * (200 / (99 * arb(secrecy))).log()


def hashing(secrecy: float) -> arb:
    """The nats that the last 1% takes."""
    return 2 * (50 / arb(secrecy)).log()
