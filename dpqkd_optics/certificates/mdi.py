"""The charge c of MDI-QKD in ball arithmetic, by the steps of docs/proofs/mdi.md."""

import itertools
import math
from collections.abc import Sequence
from fractions import Fraction

from flint import acb, acb_mat, arb, arb_mat

from .. import checks
from ..devices.source import Source
from ..errors import InputError
from . import balls, leakage
from .charge import Charge, Charged
from .fields import InvalidError
from .light import Light, Piece, Tagged, check_weights
from .outcomes import Interval
from .proof import ROUNDS, Component
from .reading import Certificate

# The matrices, of right, wrong and key announcements, in which each row's event stands.
_MATRICES = {"right": [0], "wrong": [1], "test": [0, 1], "key": [2]}
Spans = tuple[Interval, ...]


class _Sender:
    """One sender's light, its tag, and upper bounds on the tag's P and P (1 - F)."""

    def __init__(
        self, source: Source, size: int, order: int, weight: float, span: Interval
    ) -> None:
        self.light = light = Light(source, [1.0] * size)
        picked, gram = light.pick(order)
        j, weights = len(picked) - 1, [0.0] * (len(picked) - 1) + [weight]
        check_weights(weights, gram)
        self.tagged, self.tag = (
            Tagged(light, picked, gram, weights),
            light.tag(picked[j], j, weight, span),
        )
        s, errors = arb(source.split), source.encoding_errors or [0] * 4
        phases = [arb.pi() * b / 2 + error for b, error in enumerate(errors)]
        z = [1 - s + s * acb(0, phases[y] - phases[x]).exp() for x in (0, 2) for y in (1, 3)]
        losses = [1 + sum(abs(x) ** n for x in z) / arb(8).sqrt() for n in range(size)]
        losses[1] = 1 - abs(z[0] + z[3] + acb(0, 1) * (z[1] + z[2])) / arb(8).sqrt()
        sizes = [
            (abs(x) + e).upper() ** 2
            for x, e in zip(*light.ket(picked[j], j, weight, span), strict=True)
        ]
        self.probability = sum(sizes) + self.tag.tail
        self.lost = sum(p * x for p, x in zip(sizes, losses, strict=True))
        self.lost += self.tag.tail * (1 + arb(2).sqrt())


class PairCharge(Charged):
    """Adds up the three matrices on both senders' light, and the spill."""

    def __init__(self, claim: Certificate, spans: Sequence[Spans], choices: Component) -> None:
        assert choices.pair is not None
        self.choices, self.pair, self.spans = choices, choices.pair, spans
        self.size = size = math.isqrt(2 * len(choices.scales))
        given = claim.sources, [size] * 2, self.pair.orders, choices.weights, spans[0]
        self.senders = alice, bob = list(map(_Sender, *given))
        self.lights = [one.tagged for one in self.senders]
        self.moved = arb(sum(leakage.moved(one, Fraction(0)) for one in claim.sources)).upper()
        if self.moved > 0 and self.pair.key_share:
            raise InvalidError("with side channels, the tag's yield must be the test basis's")
        self.squared = (
            arb(2 * (alice.lost * bob.probability + bob.lost * alice.probability)).upper().max(0)
        )
        self.places = [(n, total - n) for total in range(size) for n in range(total + 1)]
        self.scales = arb_mat(size, size)
        for place, scale in zip(self.places, choices.scales, strict=True):
            self.scales[place] = scale
        self.rest = arb(0)
        self.products: list[list[tuple[acb_mat, acb_mat]]] = [[], [], []]
        self.widths = [arb_mat(size, size) for _ in range(3)]  # times the scales
        # If no tag enters the key basis's matrix, its positive coefficients bound its charge.
        self.by_trace = not (self.pair.key_share or self.pair.transfers.get((0, "link")))

    def _states(self, row: int) -> list[Piece]:
        return [x.light.state(span) for x, span in zip(self.senders, self.spans[row], strict=True)]

    def _add(
        self, name: tuple[int, str], pieces: Sequence[Piece], parts: dict[int, arb]
    ) -> tuple[arb, arb]:
        """A product with these coefficients, by matrix. It gives its gamma and its tail."""
        mu, (first, second) = sum(high for _, high in self.spans[name[0]]), pieces
        tail = arb(
            balls.above(balls.exact(mu).gamma_lower(self.size, regularized=True) if mu else arb(0))
        )
        usual = min((2 * balls.above(tail) / self.choices.gain_scale) ** 0.5, 0.5)
        gamma = arb(self.choices.gammas.get(name, usual))
        (a, a_doubt), (b, b_doubt) = (
            (arb_mat([[abs(z) for z in row] for row in x.centre.tolist()]), arb_mat(x.bounds))
            for x in pieces
        )
        width = a_doubt * self.scales * (b + b_doubt) + a * self.scales * b_doubt
        for matrix, coefficient in parts.items():
            kept = coefficient + gamma * abs(coefficient)
            self.products[matrix].append((first.centre * kept, second.centre))
            self.widths[matrix] += width * abs(kept)
        return gamma, tail

    def _add_model(
        self, name: tuple[int, str], pieces: Sequence[Piece], parts: dict[int, arb]
    ) -> None:
        """A term on the model's own states, of which nothing leaks."""
        gamma, tail = self._add(name, pieces, parts)
        self.rest += sum(map(abs, parts.values())) * tail * (1 + 1 / gamma)

    def add_event(self, row: int, event: str, coefficient: arb) -> None:
        if event == "key" and self.by_trace:
            self.rest += coefficient.max(0)
            return
        parts = dict.fromkeys(_MATRICES[event], coefficient)
        gamma, tail = self._add((row, event), self._states(row), parts)
        rest = (((len(parts) * tail).sqrt() + self.moved.sqrt()) ** 2).upper()
        self.rest += (
            abs(coefficient) * rest * (1 / gamma + (-1 if coefficient < 0 < self.moved else 1))
        )

    def add_transfer(self, row: int, name: str, coefficient: arb) -> None:
        if name == "transfer":
            if all(high for _, high in self.spans[row]):
                raise InvalidError(f"row {row + 1} has light from both senders, and so no transfer")
            self._add_model((row, name), self._states(row), {0: coefficient, 1: -coefficient})
            return
        if row:
            raise InvalidError("only the signals' row links the bases")
        gamma = arb(self.pair.links[2])
        test = gamma * abs(coefficient) - coefficient
        self._add_model(
            (0, name), [x.tag for x in self.senders], {0: test, 1: test, 2: coefficient}
        )
        self.rest += abs(coefficient) * (1 + 1 / gamma) * self.squared

    def add_tags(self, row: int, coefficients: Sequence[tuple[arb, arb]]) -> None:
        """The guessed rounds' coefficient must not be positive, nor the missed rounds' negative."""
        ((f_guessed, f_missed),), tags = coefficients, [x.tag for x in self.senders]
        (guessed, missed, _), a = map(arb, self.pair.links), f_guessed * self.pair.key_share
        parts = {0: (f_guessed - a) * (1 - guessed), 1: -a * (1 + missed)}
        self._add_model((row, ROUNDS[1][0]), tags, parts | ({} if self.by_trace else {2: a}))
        self._add_model((row, ROUNDS[1][1]), tags, {1: f_missed * (1 + missed)})
        price = ((a - f_guessed) * (1 / guessed - 1)).max((f_missed - a) * (1 + 1 / missed))
        self.rest += price * (arb(balls.above(self.squared)).sqrt() + self.moved.sqrt()) ** 2

    def total(self) -> arb:
        total, periods = self.rest, [one.light.period for one in self.senders]
        blocks: dict[tuple[int, int], list[tuple[int, int]]] = {}
        for n, m in self.places:
            blocks.setdefault((n % periods[0], m % periods[1]), []).append((n, m))
        if max(map(len, blocks.values())) > checks.MAX_PAIR_BLOCK:
            raise InputError(
                f"its cutoff makes a matrix above the limit of {checks.MAX_PAIR_BLOCK} rows"
            )
        for products, widths in zip(self.products, self.widths, strict=True):
            factors = [(a.tolist(), b.tolist()) for a, b in products]
            for places in blocks.values() if factors else ():
                matrix = acb_mat(len(places), len(places))
                for (i, (n, m)), (k, (p, q)) in itertools.combinations_with_replacement(
                    enumerate(places), 2
                ):
                    matrix[i, k] = entry = acb(sum(a[n][p] * b[m][q] for a, b in factors))
                    matrix[k, i] = entry.conjugate() + (i == k) * widths[n, m] / self.scales[n, m]
                total += balls.positive_trace(matrix)
        return total


def charge_of(claim: Certificate, spans: Sequence[Spans], choices: Component) -> Charged:
    """That of one sender, or of two."""
    if claim.source_b:
        return PairCharge(claim, spans, choices)
    return Charge(claim, [own[0] for own in spans], choices)
