"""Recomputes the joint bound in ball arithmetic, by the steps of docs/tight-bound.md.

It does not optimise, and takes from a certificate only choices that are valid whatever they are.
"""

import functools
import itertools
import math
from collections.abc import Mapping, Sequence
from fractions import Fraction
from typing import TypeAlias

from flint import acb, acb_mat, arb

from .. import checks
from ..devices.source import Source
from ..errors import InputError
from ..precision import precision
from . import balls, encoding, fields, leakage, statistics
from .fields import InvalidError
from .light import Light, Piece, check_weights
from .outcomes import hidden_outcomes
from .proof import ROUNDS, Component
from .reading import Certificate
from .statistics import Interval, Row

Pairs: TypeAlias = Sequence[tuple[int, str]]  # of Alice's setting and Bob's pattern

_ALICE = {"key": (0, 2), "test": (1, 3), "any": (0, 1, 2, 3)}
_ALICE |= {"key_0": (0,), "test_0": (1,), "key_1": (2,), "test_1": (3,)}
_BOB = {"K": ["K"], "T": ["T0", "T1"], "T0": ["T0"], "T1": ["T1"], "X": ["X"]}
_TEST = {
    "test": [(1, "T0"), (1, "T1"), (3, "T0"), (3, "T1")],
    "right": [(1, "T0"), (3, "T1")],
    "wrong": [(1, "T1"), (3, "T0")],
}
# The events that a row of each basis counts, with that of all its clicks first.
EVENTS: dict[str, dict[str, list[tuple[int, str]]]] = {
    "key": {"key": [(0, "K"), (2, "K")]},
    "test": _TEST,
    "both": {"key": [(0, "K"), (2, "K")], **_TEST},
    "mixed": {
        "key": [(0, "T0"), (0, "T1"), (2, "T0"), (2, "T1")],
        "same": [(0, "T0"), (2, "T1")],
        "differs": [(0, "T1"), (2, "T0")],
    },
} | {
    f"{alice}/{bob}": {"clicks": list(itertools.product(settings, patterns))}
    for (alice, settings), (bob, patterns) in itertools.product(_ALICE.items(), _BOB.items())
}
_NAMES = list(dict.fromkeys(name for own in EVENTS.values() for name in own))
_PARTS = {"right": "right", "same": "right", "wrong": "wrong", "differs": "wrong"}


def pairs_of(source: Source, basis: str, event: str) -> Pairs:
    """Those that the source can send."""
    pairs = [(b, x) for b, x in EVENTS[basis][event] if b < source.states]
    if not pairs:
        raise InvalidError("it has a row for the fourth state of a source with three")
    return pairs


def read_component(claim: Certificate) -> Component:
    component = fields.get(claim.document, "component")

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
        math.inf,
        _read_gammas(entry("gammas"), len(claim.bases)) if "gammas" in component else {},
    )


def _read_gammas(entries: object, rows: int) -> dict[tuple[int, str], float]:
    names = [*_NAMES, *itertools.chain(*ROUNDS)]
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
    if not isinstance(entries, Mapping) or set(entries) - set(_NAMES):
        raise InputError(f"{name} must have only the entries {', '.join(_NAMES)}")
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


class Charge:
    """Adds up M_h - M_none = sum_bc V_b K_hbc V_c^dag for each hidden outcome, and bounds c."""

    def __init__(self, claim: Certificate, spans: Sequence[Interval], choices: Component) -> None:
        source, receiver = claim.source, claim.receiver
        self.source, self.bases, self.spans, self.choices = source, claim.bases, spans, choices
        self.moved = leakage.moved(source, max(high for _, high in spans))
        self.light = Light(source, choices.scales)
        self.picked, self.gram = self.light.pick(choices.order)
        check_weights(choices.weights, self.gram)
        self.chi = encoding.photons_of(source)[1]
        size, self.rest = self.light.size, arb(0)
        pairs = [(0, 0), (1, 1), (2, 2), (3, 3), (0, 2), (2, 0)]
        self.outcomes, self.none = hidden_outcomes(receiver)
        self.kernels = [{pair: acb_mat(size, size) for pair in pairs} for _ in self.outcomes]
        self.by_pattern: dict[str, arb] = {}  # what the chance of each adds to tr M_none

    def _split_off(
        self, name: tuple[int, str], coefficient: arb, piece: Piece, dark: Fraction = Fraction(0)
    ) -> arb:
        """Charges for the cut-off and the leaked part of a term, and gives the gamma that it took.

        That is once for all the outcomes, as each setting's weight lies between -`dark` and 1.
        """
        rest = ((arb(balls.above(2 * piece.tail)).sqrt() + self.moved.sqrt()) ** 2).upper()
        usual = min((balls.above(rest) * (1 + 1e-9) / self.choices.gain_scale) ** 0.5, 0.5)
        gamma = arb(self.choices.gammas.get(name, usual))
        self.rest += abs(coefficient) * rest * (1 + 1 / gamma)
        if coefficient < 0 < self.moved and dark < 1:
            self.rest += 2 * coefficient * rest * balls.exact(1 - dark)
        return gamma

    def add_event(self, row: int, event: str, coefficient: arb) -> None:
        pairs = pairs_of(self.source, self.bases[row], event)
        piece, settings = self.light.state(self.spans[row]), sorted({b for b, _ in pairs})
        dark = sum((self.none.chance(x)[1] for _, x in pairs), Fraction(0)) / len(settings)
        gamma = self._split_off((row, event), coefficient, piece, dark)
        each = coefficient / len(settings)

        @functools.cache
        def at_worst(low: Fraction, high: Fraction) -> acb_mat:
            return piece.bounded((each * balls.exact(low)).max(each * balls.exact(high)), gamma)

        for _, pattern in pairs:
            self.by_pattern[pattern] = self.by_pattern.get(pattern, arb(0)) + each
        for (kernel, h), b in itertools.product(
            zip(self.kernels, self.outcomes, strict=True), settings
        ):
            own = [pattern for setting, pattern in pairs if setting == b]
            low = sum(h.chance(x)[0] - self.none.chance(x)[1] for x in own)
            high = sum(h.chance(x)[1] - self.none.chance(x)[0] for x in own)
            if low or high:
                kernel[b, b] += at_worst(low, high)

    def credits(self) -> list[tuple[arb, arb]]:
        """For each tag, that of a guessed round and of a missed one."""
        return [((2 - 2 * arb(q)).log(), (2 * arb(q)).log()) for q in self.choices.phase_errors]

    def add_tags(self, row: int, coefficients: Sequence[tuple[arb, arb]]) -> None:
        """Each tag's |phi_s><phi_s|, with one coefficient if s is the guess and another if not."""
        span = self.spans[row]
        for j, (picked, weight) in enumerate(zip(self.picked, self.choices.weights, strict=True)):
            if not weight or (j and not span[0]):
                continue
            piece = self.light.tag(picked, j, weight, span)
            bounded = [
                piece.bounded(c, self._split_off((row, name), c, piece)) / 4
                for name, c in zip(ROUNDS[j], coefficients[j], strict=True)
            ]
            follows_bob = j == len(self.picked) - 1
            chi = self.chi if follows_bob else arb(0)
            for h, kernel in zip(self.outcomes, self.kernels, strict=True):
                guessed, missed = (one * balls.exact(h.good) for one in bounded)
                turn = acb(0, chi).exp() * (-1 if follows_bob and h.guess else 1)
                kernel[0, 0] += guessed + missed
                kernel[2, 2] += guessed + missed
                kernel[2, 0] += (guessed - missed) * turn
                kernel[0, 2] += (guessed - missed) * turn.conjugate()

    def total(self) -> arb:
        size, period, total = self.light.size, self.light.period, self.rest
        frames = encoding.frames_of(self.source, size)
        for pattern, weight in self.by_pattern.items():
            least, most = (weight * balls.exact(x) for x in self.none.chance(pattern))
            total += least.max(most)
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
