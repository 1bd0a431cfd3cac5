"""The charge c in ball arithmetic, by the steps of docs/proofs/tight-bound.md."""

import abc
import functools
import itertools
from collections.abc import Mapping, Sequence
from fractions import Fraction

from flint import acb, acb_mat, arb

from . import balls, encoding, leakage
from .fields import InvalidError
from .light import Piece, Tagged, tagged_lights
from .names import pairs_of
from .outcomes import Interval, hidden_outcomes
from .proof import ROUNDS, Component
from .reading import Certificate


class Charged(abc.ABC):
    """Takes the terms of M, by their row and name, and bounds c."""

    choices: Component
    lights: list[Tagged]

    @abc.abstractmethod
    def add_event(self, row: int, event: str, coefficient: arb) -> None: ...

    @abc.abstractmethod
    def add_tags(self, row: int, coefficients: Sequence[tuple[arb, arb]]) -> None: ...

    @abc.abstractmethod
    def total(self) -> arb: ...

    def add_transfer(self, row: int, name: str, coefficient: arb) -> None:
        raise InvalidError("only two senders have transfers")

    def add_transfers(self, pulses: Sequence[Fraction]) -> None:
        """Those of the choices, which are for each of their row's pulses."""
        for (row, name), x in self.choices.pair.transfers.items() if self.choices.pair else ():
            self.add_transfer(row, name, x * balls.exact(pulses[row]))

    def credits(self) -> list[tuple[arb, arb]]:
        """For each tag, that of a guessed round and of a missed one."""
        return [((2 - 2 * arb(q)).log(), (2 * arb(q)).log()) for q in self.choices.phase_errors]


class Charge(Charged):
    """Adds up M_h - M_none = sum_bc V_b K_hbc V_c^dag for each hidden outcome, and bounds c."""

    def __init__(self, claim: Certificate, spans: Sequence[Interval], choices: Component) -> None:
        source, receiver = claim.source, claim.receiver
        self.source, self.bases, self.spans, self.choices = source, claim.bases, spans, choices
        self.moved = leakage.moved(source, max(high for _, high in spans))
        self.lights = tagged_lights(source, choices)
        self.light = self.lights[0].light  # for the size, the scales and the period
        self._by_row = list(map(self._light_of, range(len(spans))))
        self.chi = encoding.photons_of(source)[1]
        size, self.rest = self.light.size, arb(0)
        pairs = [(0, 0), (1, 1), (2, 2), (3, 3), (0, 2), (2, 0)]
        self.outcomes, self.none = hidden_outcomes(receiver, claim.version)
        self.kernels = [{pair: acb_mat(size, size) for pair in pairs} for _ in self.outcomes]
        self.by_pattern: dict[str, arb] = {}  # what the chance of each adds to tr M_none
        self.corners = encoding.Corners(source, size) if source.encoding_uncertainty else None
        # For each outcome, what each photon number's identity adds to M between the corners.
        self.bends = [[arb(0)] * size * bool(self.corners) for _ in self.outcomes]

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
        piece = self._by_row[row].light.state(self.spans[row])
        settings = sorted({b for b, _ in pairs})
        dark = sum((self.none.chance(x)[1] for _, x in pairs), Fraction(0)) / len(settings)
        gamma = self._split_off((row, event), coefficient, piece, dark)
        each = coefficient / len(settings)

        @functools.cache
        def at_worst(low: Fraction, high: Fraction) -> acb_mat:
            return piece.bounded((each * balls.exact(low)).max(each * balls.exact(high)), gamma)

        for _, pattern in pairs:
            self.by_pattern[pattern] = self.by_pattern.get(pattern, arb(0)) + each
        sizes = [Fraction(0)] * len(self.outcomes)
        for (place, h), b in itertools.product(enumerate(self.outcomes), settings):
            own = [pattern for setting, pattern in pairs if setting == b]
            low = sum(h.chance(x)[0] - self.none.chance(x)[1] for x in own)
            high = sum(h.chance(x)[1] - self.none.chance(x)[0] for x in own)
            if low or high:
                self.kernels[place][b, b] += at_worst(low, high)
                sizes[place] += max(Fraction(-low), Fraction(high))
        self._bend(piece, [abs(each) * (1 + gamma) * balls.exact(x) for x in sizes], 0)

    def add_tags(self, row: int, coefficients: Sequence[tuple[arb, arb]]) -> None:
        """Each tag's |phi_s><phi_s|, with one coefficient if s is the guess and another if not."""
        span, (light, vectors, _, weights) = self.spans[row], self._by_row[row]
        for j, (picked, weight) in enumerate(zip(vectors, weights, strict=False)):
            if not weight or (j and not span[0]):
                continue
            piece = light.tag(picked, j, weight, span)
            named = zip(ROUNDS[j], coefficients[j], strict=True)
            terms = [(c, self._split_off((row, name), c, piece)) for name, c in named]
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

    def total(self) -> arb:
        total, size = self.rest, self.light.size
        for pattern, weight in self.by_pattern.items():
            least, most = (weight * balls.exact(x) for x in self.none.chance(pattern))
            total += least.max(most)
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
