"""Recomputes the joint bound in ball arithmetic, by the steps of docs/proofs/tight-bound.md.

It does not optimise, and takes from a certificate only choices that are valid whatever they are.
"""

import itertools
import math
from collections.abc import Mapping, Sequence
from fractions import Fraction

from flint import arb

from .. import checks
from ..errors import InputError
from ..precision import precision
from . import balls, fields, statistics
from .mdi import charge_of
from .names import EVENTS, NAMES
from .proof import ROUNDS, TRANSFERS, ByEvent, Component, PairComponent
from .reading import Certificate
from .statistics import Row

_PARTS = {"right": "right", "same": "right", "wrong": "wrong", "differs": "wrong"}


def read_component(claim: Certificate) -> Component:
    component = fields.get(claim.document, "component")

    def entry(key: str) -> object:
        return fields.get(component, key, "component")

    def by_name(key: str, names: Sequence[str], low: float, high: float) -> ByEvent:
        return _by_name(key, component.get(key, {}), names, len(claim.bases), low, high)

    cutoff = checks.whole("cutoff", entry("cutoff"), 2, 62 if claim.source_b else checks.MAX_CUTOFF)
    gain_scale = checks.real("gain_scale", entry("gain_scale"), 1e-40, 10)
    gammas = by_name("gammas", [*NAMES, *itertools.chain(*ROUNDS), *TRANSFERS], 0, 0.5)
    if claim.source_b:
        orders = fields.numbers("orders", entry("orders"), 2)
        links = fields.numbers("links", entry("links"), 3, 1e-12, 1e3)
        pair = PairComponent(
            [checks.whole("an order", x, 1, min(cutoff, 32)) for x in orders],
            checks.real("key_share", entry("key_share"), 0, 1),
            [checks.real("the first of the links", links[0], 0, 1), *links[1:]],
            by_name("transfers", TRANSFERS, -1e100, 1e100),
        )
        scales = fields.numbers("scales", entry("scales"), cutoff * (cutoff + 1) // 2, 1e-30, 1e30)
        weights = fields.numbers("tag_weights", entry("tag_weights"), 2, 0, 1)
        rates = fields.numbers("phase_errors", entry("phase_errors"), 1, 1e-30, 0.5)
        return Component(scales, gain_scale, 1, weights, rates, math.inf, gammas, pair)
    order = checks.whole("order", entry("order"), 1, min(cutoff, 32))
    states = len(claim.source.light.intensities) if claim.source.light else 1
    return Component(
        fields.numbers("scales", entry("scales"), cutoff, 1e-30, 1e30),
        gain_scale,
        order,
        fields.numbers("tag_weights", entry("tag_weights"), states * min(order, 2), 0, 1),
        fields.numbers("phase_errors", entry("phase_errors"), min(order, 2), 1e-30, 0.5),
        math.inf,
        gammas,
    )


def _by_name(
    key: str, entries: object, names: Sequence[str], rows: int, low: float, high: float
) -> ByEvent:
    if not isinstance(entries, Mapping) or set(entries) - set(names):
        raise InputError(f"{key} must have only the entries {', '.join(names)}")
    return {
        (row, name): value
        for name, values in entries.items()
        for row, value in enumerate(fields.numbers(f"{key}.{name}", values, rows, low, high))
        if value
    }


def read_events(entries: object, name: str, bases: Sequence[str]) -> dict[tuple[int, str], float]:
    """The number that each (row, event) has, where that is not zero."""
    found = dict(_by_name(name, entries, NAMES, len(bases), -1e100, 1e100))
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
        charge, gains = charge_of(claim, [row.spans for row in rows], choices), arb(0)
        for (row, event), y in multipliers.items():
            low, high = getattr(rows[row], _PARTS.get(event, "total"))
            gains += y * balls.exact(low if y > 0 else high)
            charge.add_event(row, event, arb(y))
        charge.add_transfers([Fraction(1)] * len(rows))
        charge.add_tags(0, [(-guessed, -missed) for guessed, missed in charge.credits()])
        secret = (gains - charge.total()) / arb.const_log2()
        if not secret <= balls.exact(rows[0].total[1]):  # no channel gives more key than clicks
            return 0.0
        rate = balls.below(secret - statistics.leak(rows[0], claim.error_correction))
    return rate if 0 < rate < math.inf else 0.0
