"""How far side channels and other pulses can move a pulse's kets from the model's.

docs/proofs/transmitters.md, "Leakage", has the derivation.
"""

import math

from ..devices.source import Source
from . import settling

CHARGED = ("leakage", "pattern_error", "settling", "memory")  # the fields of a source


def _distance(eps: float) -> float:
    """The distance of two unit kets whose overlap is sqrt(1 - eps)."""
    eps = min(eps * (1 + 1e-12), 1.0)
    return math.sqrt(2 * eps / (1 + math.sqrt(1 - eps)))


def moved(source: Source, brightest: float) -> float:
    """eps': the greatest squared norm by which a ket moves, with the pulses that follow it."""
    each = source.leakage, brightest * source.pattern_error**2
    total = sum(_distance(source.groups * eps) for eps in each)
    total += settling.distance(source, brightest)
    if source.settling and source.leakage and not source.memory:
        # The side channels of the next two pulses then matter only through the turn.
        own, both = _distance(source.leakage), _distance(2 * source.leakage)
        total = min(total, own + settling.distance(source, brightest, both))
    return total**2 * (1 + 1e-12)
