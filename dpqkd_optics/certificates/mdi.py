"""The verifier's rules for MDI-QKD, and its charge c, by the steps of docs/proofs/mdi.md."""

import itertools
import math
from collections.abc import Iterable, Sequence
from fractions import Fraction
from typing import Any, NamedTuple

from flint import acb, acb_mat, arb, arb_mat

from .. import checks
from ..devices.source import Source
from ..errors import InputError
from . import assumptions, balls, fields, leakage, price
from .assumptions import Claimed, Sentences
from .claim import Certificate, Charge, JointRules, Spans
from .fields import InvalidError
from .light import Light, Piece, Tagged, check_weights, poisson_tail
from .names import NAMES
from .outcomes import Interval
from .witness import ROUNDS, Component, FiniteWitness

# The matrices, of right, wrong and key announcements, in which each row's event stands.
_MATRICES = {"right": [0], "wrong": [1], "test": [0, 1], "key": [2]}
_TRANSFERS = ("transfer", "link")
Place = tuple[int, int]  # Alice's photon number and Bob's


class PairComponent(NamedTuple):
    """The further choices of two senders: each one's K, lambda, and the three gammas."""

    orders: list[int]
    key_share: float
    links: list[float]


class Sender:
    """One sender's light, its tag, and upper bounds on the tag's P and P (1 - F)."""

    def __init__(
        self, source: Source, size: int, order: int, weight: float, span: Interval
    ) -> None:
        self.light = light = Light(source, [1.0] * size)
        picked, gram = light.pick(order)
        j, weights = len(picked) - 1, [0.0] * (len(picked) - 1) + [weight]
        check_weights(weights, gram)
        self.tagged = Tagged(light, picked, gram, weights)
        self.tag = light.tag(picked[j], j, weight, span)
        s, errors = arb(source.split), source.encoding_errors or [0] * 4
        phases = [arb.pi() * b / 2 + error for b, error in enumerate(errors)]
        z = [1 - s + s * acb(0, phases[y] - phases[x]).exp() for x in (0, 2) for y in (1, 3)]
        losses = [1 + sum(abs(x) ** n for x in z) / arb(8).sqrt() for n in range(size)]
        losses[1] = 1 - abs(z[0] + z[3] + acb(0, 1) * (z[1] + z[2])) / arb(8).sqrt()
        sizes = list(map(self.weight_of, *light.ket(picked[j], j, weight, span)))
        self.probability = sum(sizes) + self.tag.tail
        self.lost = sum(p * x for p, x in zip(sizes, losses, strict=True))
        self.lost += self.tag.tail * (1 + arb(2).sqrt())

    @staticmethod
    def weight_of(amplitude: acb, error: arb) -> arb:
        """An upper bound on the weight of one photon number in the tag."""
        return (abs(amplitude) + error).upper() ** 2


def blocks_of(places: Iterable[Place], senders: Sequence[Sender]) -> list[list[Place]]:
    """The pairs of photon numbers, in the blocks outside which no state couples them."""
    first, second = (one.light.period for one in senders)
    blocks: dict[Place, list[Place]] = {}
    for n, m in places:
        blocks.setdefault((n % first, m % second), []).append((n, m))
    if max(map(len, blocks.values())) > (limit := checks.MAX_PAIR_BLOCK):
        raise InputError(f"its cutoff makes a matrix above the limit of {limit} rows")
    return list(blocks.values())


class _Charge(Charge):
    """Adds up the three matrices on both senders' light, and the spill."""

    def __init__(self, claim: Certificate, spans: Sequence[Spans], choices: Component) -> None:
        self.claim, self.choices, self.spans = claim, choices, spans
        self.pair: PairComponent = choices.own
        self.size = size = choices.cutoff
        given = claim.sources, [size] * 2, self.pair.orders, choices.weights, spans[0]
        self.senders = alice, bob = list(map(Sender, *given))
        self.moved = arb(sum(leakage.moved(one, Fraction(0)) for one in claim.sources)).upper()
        if self.moved > 0 and self.pair.key_share:
            raise InvalidError("with side channels, the tag's yield must be the test basis's")
        lost = alice.lost * bob.probability + bob.lost * alice.probability
        self.squared = arb(2 * lost).upper().max(0)
        self.places = [(n, total - n) for total in range(size) for n in range(total + 1)]
        self.scales = arb_mat(size, size)
        for place, scale in zip(self.places, choices.scales, strict=True):
            self.scales[place] = scale
        self.rest = arb(0)
        self.products: list[list[tuple[acb_mat, acb_mat]]] = [[], [], []]
        self.widths = [arb_mat(size, size) for _ in range(3)]  # times the scales
        # If no tag enters the key basis's matrix, its positive coefficients bound its charge.
        self.by_trace = not (self.pair.key_share or choices.transfers.get((0, "link")))

    def _states(self, row: int) -> list[Piece]:
        return [x.light.state(span) for x, span in zip(self.senders, self.spans[row], strict=True)]

    def _add(
        self, name: tuple[int, str], pieces: Sequence[Piece], parts: dict[int, arb]
    ) -> tuple[arb, arb]:
        """A product with these coefficients, by matrix. It gives its gamma and its tail."""
        mu, (first, second) = sum(high for _, high in self.spans[name[0]]), pieces
        tail = arb(balls.above(poisson_tail(mu, self.size)))
        usual = min((2 * balls.above(tail) / self.choices.gain_scale) ** 0.5, 0.5)
        gamma = arb(self.choices.gammas.get(name, usual))
        (a, a_width), (b, b_width) = (
            (arb_mat([[abs(z) for z in row] for row in x.centre.tolist()]), arb_mat(x.bounds))
            for x in pieces
        )
        width = a_width * self.scales * (b + b_width) + a * self.scales * b_width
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
        sign = -1 if coefficient < 0 < self.moved else 1
        self.rest += abs(coefficient) * rest * (1 / gamma + sign)

    def add_transfers(self, pulses: Sequence[Fraction]) -> None:
        for (row, name), x in self.choices.transfers.items():
            self._add_transfer(row, name, x * balls.exact(pulses[row]))

    def _add_transfer(self, row: int, name: str, coefficient: arb) -> None:
        if name == "transfer":
            if all(high for _, high in self.spans[row]):
                raise InvalidError(f"row {row + 1} has light from both senders, and so no transfer")
            self._add_model((row, name), self._states(row), {0: coefficient, 1: -coefficient})
            return
        if row:
            raise InvalidError("only the signals' row links the bases")
        gamma = arb(self.pair.links[2])
        test = gamma * abs(coefficient) - coefficient
        tags = [sender.tag for sender in self.senders]
        self._add_model((0, name), tags, {0: test, 1: test, 2: coefficient})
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

    def price(self, block: FiniteWitness) -> arb:
        """Any lit row of the key basis could have been called the signals'."""
        rows = enumerate(self.claim.bases)
        paid = arb(max(sum(x == "key" and all(self.claim.data.mus(i)) for i, x in rows), 1)).log()
        sides = self.claim.sources, self.pair.orders, self.senders, self.choices.weights
        for source, order, sender, weight in zip(*sides, strict=True):
            paid += price.of_tags(source, block, order, [sender.tagged], [weight], 2)
        return paid

    def total(self) -> arb:
        total, blocks = self.rest, blocks_of(self.places, self.senders)
        for products, widths in zip(self.products, self.widths, strict=True):
            factors = [(a.tolist(), b.tolist()) for a, b in products]
            for places in blocks if factors else ():
                matrix = acb_mat(len(places), len(places))
                upper_half = itertools.combinations_with_replacement(enumerate(places), 2)
                for (i, (n, m)), (k, (p, q)) in upper_half:
                    matrix[i, k] = entry = acb(sum(a[n][p] * b[m][q] for a, b in factors))
                    matrix[k, i] = entry.conjugate() + (i == k) * widths[n, m] / self.scales[n, m]
                total += balls.positive_trace(matrix)
        return total


class MdiRules(JointRules):
    title = "MDI-QKD"
    senders = ("source", "source_b")
    flaws = (
        *("phases", "phase_errors", "phase_weights", "phase_uncertainty", "secret_jitter"),
        *("randomness", "visibility", "intensity_uncertainty", "encoding", "encoding_errors"),
        *("split", "leakage", "memory", "jitter"),
    )
    bases = ("key", "test")
    entries = ("source_b",)
    component_entries = ("orders", "key_share", "links", "transfers")
    signal_only = True

    def bound_name(self, is_finite: bool) -> str:
        return "mdi"

    def checked(self, claim: Certificate) -> Certificate:
        if claim.data.intensity_margin or not all(claim.data.mus(0)):
            raise InputError(
                "the bound 'mdi' needs two signals, and has no proof for their margins"
            )
        return claim

    def read_component(self, claim: Certificate) -> Component:
        entry, cutoff = claim.component, checks.whole("cutoff", claim.component("cutoff"), 2, 62)
        orders = fields.numbers("orders", entry("orders"), 2)
        links = fields.numbers("links", entry("links"), 3, 1e-12, 1e3)
        return Component(
            cutoff,
            fields.numbers("scales", entry("scales"), cutoff * (cutoff + 1) // 2, 1e-30, 1e30),
            checks.real("gain_scale", entry("gain_scale"), 1e-40, 10),
            1,
            fields.numbers("tag_weights", entry("tag_weights"), 2, 0, 1),
            fields.numbers("phase_errors", entry("phase_errors"), 1, 1e-30, 0.5),
            math.inf,
            claim.by_event("gammas", [*NAMES, *itertools.chain(*ROUNDS), *_TRANSFERS], 0, 0.5),
            claim.by_event("transfers", _TRANSFERS, -1e100, 1e100),
            PairComponent(
                [checks.whole("an order", x, 1, min(cutoff, 32)) for x in orders],
                checks.real("key_share", entry("key_share"), 0, 1),
                [checks.real("the first of the links", links[0], 0, 1), *links[1:]],
            ),
        )

    def own_entries(self, component: Component, rows: int) -> dict[str, Any]:
        transfers = fields.as_columns(component.transfers, rows)
        return {**component.own._asdict(), "transfers": transfers}

    def charge(self, claim: Certificate, spans: Sequence[Spans], choices: Component) -> Charge:
        return _Charge(claim, spans, choices)

    def assumptions(self, key: Claimed) -> Sentences:
        names = "Alice", "Bob"
        alice, bob = ([*assumptions.of_source(one, is_alone=False)] for one in key.sources)
        phrases = map(assumptions.in_a_phrase, key.sources)
        found = [f"{name}'s source has {x}." for name, x in zip(names, phrases, strict=True)]
        found.append("Nothing is assumed of the relay or its detectors.")
        found += [x for x in alice if x in bob]
        for name, ours, theirs in zip(names, (alice, bob), (bob, alice), strict=True):
            found += [f"{name}: {x}" for x in ours if x not in theirs]
        found += ["The two senders are independent.", *assumptions.ALWAYS]
        found.append("Every row, of either basis, counts the same announcements of the relay.")
        if key.keyed:
            bits = "The key is Alice's bits in the key basis, where both sent their signal."
            return Sentences([*found, bits, assumptions.HASHING])
        bits = "The key is Alice's bits in the key basis of MDI-QKD, in bits per pair of signals."
        return Sentences([*found, bits])


MDI = MdiRules()
