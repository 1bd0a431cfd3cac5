"""How far side channels and other pulses can move a pulse's kets from the model's.

docs/transmitters.md, "Leakage", has the derivation.
"""

import math

from ..devices.source import Source


def _distance(eps: float) -> float:
    """That of two unit kets whose overlap is sqrt(1 - eps)."""
    eps = min(eps, 1.0)
    return math.sqrt(2 * eps / (1 + math.sqrt(1 - eps)))


def moved(source: Source, brightest: float) -> float:
    """eps': the greatest squared norm by which a ket moves, with the pulses that follow it."""
    each = source.leakage, brightest * source.pattern_error**2
    return sum(_distance(source.groups * eps * (1 + 1e-12)) for eps in each) ** 2 * (1 + 1e-12)
