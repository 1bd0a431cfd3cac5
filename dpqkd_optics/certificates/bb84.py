"""The verifier's rules for BB84, and its charge c, by the steps of docs/proofs/tight-bound.md."""

import functools
import itertools
import math
from collections.abc import Mapping, Sequence
from fractions import Fraction
from typing import Any, ClassVar

from flint import acb, acb_mat, arb

from .. import checks
from ..errors import InputError
from . import balls, encoding, fields, known_phase, leakage, light, model, price
from .claim import Certificate, Charge, JointRules, Spans
from .fields import InvalidError
from .light import Piece, Tagged, tagged_lights
from .names import EVENTS, NAMES, pairs_of
from .outcomes import Interval, hidden_outcomes
from .witness import ROUNDS, Component, FiniteWitness


class SenderCharge(Charge):
    """What BB84's bounds share: Bob's hidden outcomes, and the charges that need no matrix."""

    def __init__(self, claim: Certificate, spans: Sequence[Interval], choices: Component) -> None:
        self.source, self.bases, self.spans, self.choices = (
            claim.source,
            claim.bases,
            spans,
            choices,
        )
        self.moved, self.rest = leakage.moved(self.source, max(x for _, x in spans)), arb(0)
        self.outcomes, self.none = hidden_outcomes(claim.receiver, claim.version)
        self.by_pattern: dict[str, arb] = {}  # what the chance of each adds to tr M_none

    def _split_off(
        self, name: tuple[int, str], coefficient: arb, tail: arb, dark: Fraction = Fraction(0)
    ) -> arb:
        """Charges for the cut-off and the leaked part of a term, and gives the gamma that it took.

        That is once for all the outcomes, as each setting's weight lies between -`dark` and 1.
        """
        rest = ((arb(balls.above(2 * tail)).sqrt() + self.moved.sqrt()) ** 2).upper()
        usual = min((balls.above(rest) * (1 + 1e-9) / self.choices.gain_scale) ** 0.5, 0.5)
        gamma = arb(self.choices.gammas.get(name, usual))
        self.rest += abs(coefficient) * rest * (1 + 1 / gamma)
        if coefficient < 0 < self.moved and dark < 1:
            self.rest += 2 * coefficient * rest * balls.exact(1 - dark)
        return gamma

    def _chances(
        self, row: int, event: str, coefficient: arb, tail: arb
    ) -> tuple[arb, arb, list[tuple[int, int, Fraction, Fraction]]]:
        """Charges all of an event that needs no matrix.

        It gives each setting's coefficient; the gamma; and for each outcome and setting, the ends
        of how much likelier the event is with that outcome than with none.
        """
        pairs = pairs_of(self.source, self.bases[row], event)
        settings = sorted({b for b, _ in pairs})
        dark = sum((self.none.chance(x)[1] for _, x in pairs), Fraction(0)) / len(settings)
        gamma = self._split_off((row, event), coefficient, tail, dark)
        each, found = coefficient / len(settings), []
        for _, pattern in pairs:
            self.by_pattern[pattern] = self.by_pattern.get(pattern, arb(0)) + each
        for (place, h), b in itertools.product(enumerate(self.outcomes), settings):
            own = [pattern for setting, pattern in pairs if setting == b]
            low = sum((h.chance(x)[0] - self.none.chance(x)[1] for x in own), Fraction(0))
            high = sum((h.chance(x)[1] - self.none.chance(x)[0] for x in own), Fraction(0))
            if low or high:
                found.append((place, b, low, high))
        return each, gamma, found

    def _outright(self) -> arb:
        total = self.rest
        for pattern, weight in self.by_pattern.items():
            least, most = (weight * balls.exact(x) for x in self.none.chance(pattern))
            total += least.max(most)
        return total


class _Charge(SenderCharge):
    """Adds up M_h - M_none = sum_bc V_b K_hbc V_c^dag for each hidden outcome, and bounds c."""

    def __init__(self, claim: Certificate, spans: Sequence[Interval], choices: Component) -> None:
        super().__init__(claim, spans, choices)
        source, self.is_known = claim.source, bool(claim.known)
        self.lights = tagged_lights(source, choices)
        self.light = self.lights[0].light  # for the size, the scales and the period
        self._by_row = list(map(self._light_of, range(len(spans))))
        self.chi, size = encoding.photons_of(source)[1], self.light.size
        pairs = [(0, 0), (1, 1), (2, 2), (3, 3), (0, 2), (2, 0)]
        self.kernels = [{pair: acb_mat(size, size) for pair in pairs} for _ in self.outcomes]
        self.corners = encoding.Corners(source, size) if source.encoding_uncertainty else None
        # For each outcome, what each photon number's identity adds to M between the corners.
        self.bends = [[arb(0)] * size if self.corners else [] for _ in self.outcomes]

    def _light_of(self, row: int) -> Tagged:
        if not self.source.light:
            return self.lights[0]
        low, high = self.spans[row]
        if low < high or low not in self.source.light.intensities:
            raise InvalidError(f"its source has no state for the intensity of row {row + 1}")
        return self.lights[self.source.light.intensities.index(low)]

    def _bend(self, piece: Piece, sizes: Sequence[arb], crossed: float) -> None:
        """Adds the remainder of a term whose weights have these moduli, by outcome."""
        if not self.corners:
            return
        v, (same, cross) = self.light.scales, self.corners.bends
        for n, stretch in enumerate(self.corners.stretches):
            row = sum(
                (abs(piece.centre[n, m]) + abs(piece.width[n, m]))
                * ((1 - crossed) * same[n][m] + crossed * cross[n][m])
                * v[m]
                for m in range(len(v))
            )
            for bend, size in zip(self.bends, sizes, strict=True):
                bend[n] += size * stretch * row / v[n]

    def add_event(self, row: int, event: str, coefficient: arb) -> None:
        piece = self._by_row[row].light.state(self.spans[row])
        each, gamma, chances = self._chances(row, event, coefficient, piece.tail)

        @functools.cache
        def at_worst(low: Fraction, high: Fraction) -> acb_mat:
            return piece.bounded((each * balls.exact(low)).max(each * balls.exact(high)), gamma)

        sizes = [Fraction(0)] * len(self.outcomes)
        for place, b, low, high in chances:
            self.kernels[place][b, b] += at_worst(low, high)
            sizes[place] += max(-low, high)
        self._bend(piece, [abs(each) * (1 + gamma) * balls.exact(x) for x in sizes], 0)

    def add_tags(self, row: int, coefficients: Sequence[tuple[arb, arb]]) -> None:
        """Each tag's |phi_s><phi_s|, with one coefficient if s is the guess and another if not."""
        span, (own, vectors, _, weights) = self.spans[row], self._by_row[row]
        for j, (picked, weight) in enumerate(zip(vectors, weights, strict=False)):
            if not weight or (j and not span[0]):
                continue
            piece = own.tag(picked, j, weight, span)
            named = zip(ROUNDS[j], coefficients[j], strict=True)
            terms = [(c, self._split_off((row, name), c, piece.tail)) for name, c in named]
            bounded = [piece.bounded(c, gamma) / 4 for c, gamma in terms]
            size = sum(abs(c) * (1 + gamma) for c, gamma in terms)
            self._bend(piece, [size * balls.exact(h.good) for h in self.outcomes], 0.5)
            follows_bob = j == len(vectors) - 1
            chi = self.chi if follows_bob else arb(0)
            for h, kernel in zip(self.outcomes, self.kernels, strict=True):
                guessed, missed = (one * balls.exact(h.good) for one in bounded)
                turn = acb(0, chi).exp() * (-1 if follows_bob and h.guess else 1)
                kernel[0, 0] += guessed + missed
                kernel[2, 2] += guessed + missed
                kernel[2, 0] += (guessed - missed) * turn
                kernel[0, 2] += (guessed - missed) * turn.conjugate()

    def price(self, block: FiniteWitness) -> arb:
        steps = 9 ** len(self.lights) if self.source.light else 4
        tags = self.choices.order, self.lights, self.choices.weights
        paid = price.of_tags(self.source, block, *tags, len(price.TRADE_OFFS) * steps)
        # A known phase is the second of two bounds, with the chance that t > 1/2 leaves unused.
        return paid + arb(8).log() if self.is_known else paid

    def total(self) -> arb:
        total, size = self._outright(), self.light.size
        corners = self.corners.frames() if self.corners else [encoding.frames_of(self.source, size)]
        blocks = [list(range(first, size, self.light.period)) for first in range(self.light.period)]
        placed = [[_placed(kernel, photons) for kernel in self.kernels] for photons in blocks]
        worst = arb(0)
        for frames in corners:
            charge = arb(0)
            for photons, matrices in zip(blocks, placed, strict=True):
                frame = acb_mat(4 * len(photons), 4 * len(photons))
                for (i, n), r, b in itertools.product(enumerate(photons), range(4), range(4)):
                    frame[4 * i + r, 4 * i + b] = frames[n][r][b]
                for h, matrix, bend in zip(self.outcomes, matrices, self.bends, strict=True):
                    encoded = frame * matrix * balls.adjoint(frame)
                    if bend:
                        encoded += balls.diagonal(
                            [bend[n] * (r <= n) for n in photons for r in range(4)]
                        )
                    charge += balls.exact(h.weight) * balls.positive_trace(encoded)
            worst = worst.max(charge)
        return total + worst


def _placed(kernel: Mapping[tuple[int, int], acb_mat], photons: Sequence[int]) -> acb_mat:
    """The K_bc among these photon numbers, as one matrix by (photons, setting)."""
    matrix = acb_mat(4 * len(photons), 4 * len(photons))
    for (b, c), part in kernel.items():
        for (i, n), (k, m) in itertools.product(enumerate(photons), repeat=2):
            matrix[4 * i + b, 4 * k + c] = part[n, m]
    return matrix


class Bb84Rules(JointRules):
    title = "BB84"
    # Jitter is a channel that Eve could apply herself.
    flaws: ClassVar[tuple[str, ...]] = (
        *light.CHARGED,
        *encoding.CHARGED,
        *leakage.CHARGED,
        "light",
        "states",
        "jitter",
    )
    bases = tuple(EVENTS)
    entries: ClassVar[tuple[str, ...]] = ("receiver", "known_phase")
    component_entries = ("order", "trade_off")

    def bound_name(self, is_finite: bool) -> str:
        return "finite" if is_finite else "joint"

    def checked(self, claim: Certificate) -> Certificate:
        if "both" in claim.bases and not (
            model.is_ideal(claim.receiver) and claim.source.states == 4
        ):
            raise InputError(
                "three states, or a receiver that is not ideal, have a proof only with rows for "
                "each basis"
            )
        if claim.receiver.passive and not any(basis.endswith("/X") for basis in claim.bases):
            raise InputError("its receiver is passive, but it counts no cross clicks")
        if "known_phase" not in claim.document:
            return claim
        known = known_phase.read(claim.document, claim.source, claim.data)
        return claim._replace(sources=(known.one_phase,), known=known)

    def read_component(self, claim: Certificate) -> Component:
        entry, own = claim.component, claim.source.light
        cutoff = checks.whole("cutoff", entry("cutoff"), 2, checks.MAX_CUTOFF)
        order = checks.whole("order", entry("order"), 1, min(cutoff, 32))
        tags, states = min(order, 2), len(own.intensities) if own else 1
        ratio = entry("trade_off") if claim.bound == "finite" else "inf"  # only a price needs it
        return Component(
            cutoff,
            fields.numbers("scales", entry("scales"), cutoff, 1e-30, 1e30),
            checks.real("gain_scale", entry("gain_scale"), 1e-40, 10),
            order,
            fields.numbers("tag_weights", entry("tag_weights"), states * tags, 0, 1),
            fields.numbers("phase_errors", entry("phase_errors"), tags, 1e-30, 0.5),
            math.inf if ratio == "inf" else checks.real("trade_off", ratio, 1, 1e6),
            claim.by_event("gammas", [*NAMES, *itertools.chain(*ROUNDS)], 0, 0.5),
            {},
        )

    def own_entries(self, component: Component, rows: int) -> dict[str, Any]:
        ratio = component.trade_off
        return {"order": component.order, "trade_off": ratio if ratio < math.inf else "inf"}

    def charge(self, claim: Certificate, spans: Sequence[Spans], choices: Component) -> Charge:
        return _Charge(claim, [own[0] for own in spans], choices)


BB84 = Bb84Rules()
