"""Recomputes the joint bound in ball arithmetic, by the steps of docs/tight-bound.md.

It does not optimise, and takes from a certificate only choices that are valid whatever they are.
"""

import itertools
import math
from collections.abc import Mapping, Sequence

from flint import acb, acb_mat, arb

from .. import checks
from ..devices.source import Source
from ..errors import InputError
from ..precision import precision
from . import balls, fields, statistics
from .light import Light, Piece, check_weights, split
from .proof import Component
from .statistics import Interval, Row

# For each event: the bases whose rows count it, its clicks, and PM2's settings for each outcome.
EVENTS = {
    "key": (("both", "key", "mixed"), "total", ((0, 2), (0, 2))),
    "test": (("both", "test"), "total", ((1, 3), (1, 3))),
    "right": (("both", "test"), "right", ((1,), (3,))),
    "wrong": (("both", "test"), "wrong", ((3,), (1,))),
    "same": (("mixed",), "right", ((0,), (2,))),
    "differs": (("mixed",), "wrong", ((2,), (0,))),
}


def read_component(component: object) -> Component:
    def entry(key: str) -> object:
        return fields.get(component, key, "component")

    cutoff = checks.whole("cutoff", entry("cutoff"), 2, checks.MAX_CUTOFF)
    order = checks.whole("order", entry("order"), 1, min(cutoff, 32))
    return Component(
        fields.numbers("scales", entry("scales"), cutoff, 1e-30, 1e30),
        checks.real("gain_scale", entry("gain_scale"), 1e-40, 10),
        order,
        fields.numbers("tag_weights", entry("tag_weights"), min(order, 2), 0, 1),
        fields.numbers("phase_errors", entry("phase_errors"), min(order, 2), 1e-30, 0.5),
    )


def read_events(entries: object, name: str, bases: Sequence[str]) -> dict[tuple[int, str], float]:
    """The number that each (row, event) has, where that is not zero."""
    if not isinstance(entries, Mapping) or set(entries) - set(EVENTS):
        raise InputError(f"{name} must have only the entries {', '.join(EVENTS)}")
    found = {}
    for event, values in entries.items():
        for row, value in enumerate(
            fields.numbers(f"{name}.{event}", values, len(bases), -1e100, 1e100)
        ):
            if value and bases[row] not in EVENTS[event][0]:
                raise InputError(
                    f"row {row + 1}, of the {bases[row]} basis, has no event '{event}'"
                )
            if value:
                found[row, event] = value
    return found


class Charge:
    """Adds up M_o = sum_bc V_b K_obc V_c^dag, and bounds c = tr(M_0)_+ + tr(M_1)_+."""

    def __init__(self, source: Source, choices: Component) -> None:
        self.source, self.choices = source, choices
        self.light = Light(source, choices.scales)
        self.picked, self.gram = self.light.pick(choices.order)
        check_weights(choices.weights, self.gram)
        self.errors = [arb(error) for error in source.encoding_errors or [0] * 4]
        size, self.rest = self.light.size, arb(0)
        pairs = [(0, 0), (1, 1), (2, 2), (3, 3), (0, 2), (2, 0)]
        self.kernels = [{pair: acb_mat(size, size) for pair in pairs} for _ in range(2)]

    def _bounded(self, coefficient: arb, piece: Piece) -> acb_mat:
        """An operator that bounds the coefficient times the piece, below the cutoff."""
        kept, rest = split(coefficient, piece.tail, self.choices.gain_scale)
        self.rest += rest
        return piece.centre * kept + piece.width * abs(kept)

    def add_event(self, event: str, span: Interval, coefficient: arb) -> None:
        half = self._bounded(coefficient, self.light.state(span)) / 2
        for kernel, settings in zip(self.kernels, EVENTS[event][2], strict=True):
            for b in settings:
                kernel[b, b] += half

    def credits(self) -> list[tuple[arb, arb]]:
        """For each tag, that of a guessed round and of a missed one."""
        return [((2 - 2 * arb(q)).log(), (2 * arb(q)).log()) for q in self.choices.phase_errors]

    def add_tags(self, span: Interval, coefficients: Sequence[tuple[arb, arb]]) -> None:
        """Each tag's |phi_s><phi_s|, with one coefficient if s is the guess and another if not."""
        for j, (picked, weight) in enumerate(zip(self.picked, self.choices.weights, strict=True)):
            if not weight or (j and not span[0]):
                continue
            piece = self.light.tag(picked, j, weight, span)
            guessed, missed = (self._bounded(c, piece) / 4 for c in coefficients[j])
            follows_bob = j == len(self.picked) - 1
            chi = -(arb.pi() + self.errors[2] - self.errors[0]) / 2 if follows_bob else arb(0)
            for outcome, kernel in enumerate(self.kernels):
                turn = acb(0, chi).exp() * (-1 if follows_bob and outcome else 1)
                kernel[0, 0] += guessed + missed
                kernel[2, 2] += guessed + missed
                kernel[2, 0] += (guessed - missed) * turn
                kernel[0, 2] += (guessed - missed) * turn.conjugate()

    def _frames(self) -> list[list[list[acb]]]:
        """Coordinates for the V_b|n>, from their overlaps (1 - s + s exp(i dphi))^n.

        A sliver is added to each ket in a dimension of its own, so that the four are independent.
        The true M is a compression of the result, and so has no larger a positive trace.
        """
        with precision(1024):
            phases = [arb.pi() * b / 2 + error for b, error in enumerate(self.errors)]
            s, sliver = arb(self.source.split), arb(2) ** -200
            single = [[1 - s + s * acb(0, to - own).exp() for to in phases] for own in phases]
            return [
                balls.cholesky(
                    [
                        [z**n + sliver * (b == c) for c, z in enumerate(row)]
                        for b, row in enumerate(single)
                    ]
                )
                for n in range(self.light.size)
            ]

    def total(self) -> arb:
        frames, size, period, total = self._frames(), self.light.size, self.light.period, self.rest
        for first in range(period):
            photons = list(enumerate(range(first, size, period)))
            frame = acb_mat(4 * len(photons), 4 * len(photons))
            for (i, n), r, b in itertools.product(photons, range(4), range(4)):
                frame[4 * i + r, 4 * i + b] = frames[n][r][b]
            for kernel in self.kernels:
                matrix = acb_mat(frame.nrows(), frame.nrows())
                for (b, c), part in kernel.items():
                    for (i, n), (k, m) in itertools.product(photons, repeat=2):
                        matrix[4 * i + b, 4 * k + c] = part[n, m]
                total += balls.positive_trace(frame * matrix * balls.adjoint(frame))
        return total


def supported_rate(
    source: Source,
    rows: Sequence[Row],
    error_correction: float,
    choices: Component,
    multipliers: Mapping[tuple[int, str], float],
) -> float:
    """The greatest key rate that the multipliers prove, with key from the first row."""
    with precision():
        charge, gains = Charge(source, choices), arb(0)
        for (row, event), y in multipliers.items():
            low, high = getattr(rows[row], EVENTS[event][1])
            gains += y * balls.exact(low if y > 0 else high)
            charge.add_event(event, rows[row].spans[0], arb(y))
        charge.add_tags(
            rows[0].spans[0], [(-guessed, -missed) for guessed, missed in charge.credits()]
        )
        secret = (gains - charge.total()) / arb.const_log2()
        if not secret <= balls.exact(rows[0].total[1]):  # no channel gives more key than clicks
            return 0.0
        rate = balls.below(secret - statistics.leak(rows[0], error_correction))
    return rate if 0 < rate < math.inf else 0.0
