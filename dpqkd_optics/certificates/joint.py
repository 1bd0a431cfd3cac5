"""Recomputes the joint bound in ball arithmetic, by the steps of docs/proofs/tight-bound.md.

It does not optimise, and takes from a certificate only choices that are valid whatever they are.
"""

import math
from collections.abc import Mapping, Sequence
from fractions import Fraction

from flint import arb

from ..errors import InputError
from ..precision import precision
from . import balls, fields, statistics
from .claim import Certificate
from .names import EVENTS, NAMES
from .statistics import Row
from .witness import Component

_PARTS = {"right": "right", "same": "right", "wrong": "wrong", "differs": "wrong"}


def read_events(entries: object, name: str, bases: Sequence[str]) -> dict[tuple[int, str], float]:
    """The number that each (row, event) has, where that is not zero."""
    found = fields.by_name(name, entries, NAMES, len(bases), -1e100, 1e100)
    for row, event in found:
        if event not in EVENTS[bases[row]]:
            raise InputError(f"row {row + 1}, of the {bases[row]} basis, has no event '{event}'")
    return found


def supported_rate(
    claim: Certificate,
    rows: Sequence[Row],
    choices: Component,
    multipliers: Mapping[tuple[int, str], float],
) -> float:
    """The greatest key rate that the multipliers prove, with key from the first row."""
    with precision():
        charge = claim.joint_rules.charge(claim, [row.spans for row in rows], choices)
        gains = arb(0)
        for (row, event), y in multipliers.items():
            low, high = getattr(rows[row], _PARTS.get(event, "total"))
            gains += y * balls.exact(low if y > 0 else high)
            charge.add_event(row, event, arb(y))
        charge.add_transfers([Fraction(1)] * len(rows))
        rates = map(arb, choices.phase_errors)
        charge.add_tags(0, [(-(2 - 2 * q).log(), -(2 * q).log()) for q in rates])
        secret = (gains - charge.total()) / arb.const_log2()
        if not secret <= balls.exact(rows[0].total[1]):  # no channel gives more key than clicks
            return 0.0
        rate = balls.below(secret - statistics.leak(rows[0], claim.error_correction))
    return rate if 0 < rate < math.inf else 0.0
