"""Recomputes the joint bound in ball arithmetic, by the steps of docs/tight-bound.md.

It does not optimise, and takes from a certificate only choices that are valid whatever they are.
"""

import itertools
import math
from collections.abc import Mapping, Sequence

from flint import arb

from .. import checks
from ..errors import InputError
from ..precision import precision
from . import balls, fields, statistics
from .charge import Charge
from .names import EVENTS, NAMES
from .proof import ROUNDS, Component
from .reading import Certificate
from .statistics import Row

_PARTS = {"right": "right", "same": "right", "wrong": "wrong", "differs": "wrong"}


def read_component(claim: Certificate) -> Component:
    component = fields.get(claim.document, "component")

    def entry(key: str) -> object:
        return fields.get(component, key, "component")

    cutoff = checks.whole("cutoff", entry("cutoff"), 2, checks.MAX_CUTOFF)
    order = checks.whole("order", entry("order"), 1, min(cutoff, 32))
    states = len(claim.source.light.intensities) if claim.source.light else 1
    return Component(
        fields.numbers("scales", entry("scales"), cutoff, 1e-30, 1e30),
        checks.real("gain_scale", entry("gain_scale"), 1e-40, 10),
        order,
        fields.numbers("tag_weights", entry("tag_weights"), states * min(order, 2), 0, 1),
        fields.numbers("phase_errors", entry("phase_errors"), min(order, 2), 1e-30, 0.5),
        math.inf,
        _read_gammas(entry("gammas"), len(claim.bases)) if "gammas" in component else {},
    )


def _read_gammas(entries: object, rows: int) -> dict[tuple[int, str], float]:
    names = [*NAMES, *itertools.chain(*ROUNDS)]
    if not isinstance(entries, Mapping) or set(entries) - set(names):
        raise InputError(f"gammas must have only the entries {', '.join(names)}")
    return {
        (row, name): value
        for name, values in entries.items()
        for row, value in enumerate(fields.numbers(f"gammas.{name}", values, rows, 0, 0.5))
        if value
    }


def read_events(entries: object, name: str, bases: Sequence[str]) -> dict[tuple[int, str], float]:
    """The number that each (row, event) has, where that is not zero."""
    if not isinstance(entries, Mapping) or set(entries) - set(NAMES):
        raise InputError(f"{name} must have only the entries {', '.join(NAMES)}")
    found = {}
    for event, values in entries.items():
        for row, value in enumerate(
            fields.numbers(f"{name}.{event}", values, len(bases), -1e100, 1e100)
        ):
            if value and event not in EVENTS[bases[row]]:
                raise InputError(
                    f"row {row + 1}, of the {bases[row]} basis, has no event '{event}'"
                )
            if value:
                found[row, event] = value
    return found


def supported_rate(
    claim: Certificate,
    rows: Sequence[Row],
    choices: Component,
    multipliers: Mapping[tuple[int, str], float],
) -> float:
    """The greatest key rate that the multipliers prove, with key from the first row."""
    with precision():
        charge, gains = Charge(claim, [row.spans[0] for row in rows], choices), arb(0)
        for (row, event), y in multipliers.items():
            low, high = getattr(rows[row], _PARTS.get(event, "total"))
            gains += y * balls.exact(low if y > 0 else high)
            charge.add_event(row, event, arb(y))
        charge.add_tags(0, [(-guessed, -missed) for guessed, missed in charge.credits()])
        secret = (gains - charge.total()) / arb.const_log2()
        if not secret <= balls.exact(rows[0].total[1]):  # no channel gives more key than clicks
            return 0.0
        rate = balls.below(secret - statistics.leak(rows[0], claim.error_correction))
    return rate if 0 < rate < math.inf else 0.0
