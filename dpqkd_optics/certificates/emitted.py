"""The verifier's rules for stored two-mode states, by docs/proofs/any-states.md.

It takes the factors from the certificate, and finds their tags by itself.
"""

import functools
import itertools
import math
from collections.abc import Sequence
from fractions import Fraction

from flint import acb, acb_mat, arb

from .. import checks
from ..devices.emitted import State
from ..errors import InputError
from . import balls, encoding, fields, price
from .bb84 import Bb84Rules, SenderCharge
from .claim import Certificate, Charge, Spans
from .fields import InvalidError
from .names import NAMES
from .outcomes import Interval
from .witness import ROUNDS, Component, FiniteWitness

_LARGEST_CUTOFF, _LARGEST_ORDER = 20, 12
_DAMPING, _LEAST_WEIGHT = Fraction(1, 2**27), 1e-50


def _rows(total: int) -> int:
    return total * (total + 1) // 2


def _squared(matrix: acb_mat) -> arb:
    return arb(sum(z.real * z.real + z.imag * z.imag for z in matrix.entries()))


def _root(square: arb) -> arb:
    return square.nonnegative_part().sqrt()


class _Stored:
    """One state's factor B, within the distance `unknown` of the true one."""

    def __init__(self, state: State, cutoff: int) -> None:
        self._entries, self._columns = state.factor.tolist(), state.factor.shape[1]
        self.unknown, self._size = arb(state.unknown).sqrt(), _rows(cutoff)
        self.kept, self.beyond = self.rows(0, self._size), self.rows(self._size, len(self._entries))
        trace = _squared(self.kept) + _squared(self.beyond)
        if not abs(trace.sqrt() - 1) <= self.unknown:
            raise InvalidError(f"one of its states has the trace {float(trace):.12g}, not 1")
        self.tail = self.tail_of(self.beyond)

    def rows(self, start: int, end: int) -> acb_mat:
        own = self._entries[start:end]
        return acb_mat(own + [[0] * self._columns] * max(end - start - len(own), not own))

    def tail_of(self, beyond: acb_mat) -> arb:
        """A bound on the squared norm of what is not kept, from its stored part."""
        return ((_root(_squared(beyond).upper()) + self.unknown) ** 2).upper()

    @functools.cached_property
    def density(self) -> acb_mat:
        return self.kept * balls.adjoint(self.kept)

    def vectors(self, photon: encoding.Photon, order: int, trade_off: float) -> list[acb_mat]:
        """Each tag's sqrt(k_j) x_j."""
        weights = [_squared(self.rows(_rows(n), _rows(n + 1))) for n in range(order)]
        roots = [1 / (x + arb(_LEAST_WEIGHT) ** 2).sqrt() for x in weights]
        scales = balls.diagonal([root for n, root in enumerate(roots) for _ in range(n + 1)])
        scaled = scales * self.rows(0, _rows(order))
        gram, targets = scaled * balls.adjoint(scaled), acb_mat(_rows(order), 2)
        targets[0, 0] = 1
        for row in (1, 2):
            targets[row, 1] = gram[row, 1] * photon[0] + gram[row, 2] * photon[1]
        damped = gram + balls.diagonal([balls.exact(_DAMPING)] * _rows(order))
        both, units = (balls.adjoint(scaled) * damped.solve(targets)).tolist(), []
        for j in (0, 1):
            x = acb_mat([[row[j]] for row in both])
            is_there = weights[j] > _LEAST_WEIGHT and _squared(x) > 0
            units.append(x / _squared(x).sqrt() if is_there else x * 0)
        overlap = abs((balls.adjoint(units[0]) * units[1])[0, 0]).upper()
        shares = [arb(0), arb(1)]
        if trade_off < math.inf:
            shares = [(1 - overlap * trade_off).lower(), (1 - overlap / trade_off).lower()]
        return [
            x * share.sqrt() if share > 0 else x * 0 for x, share in zip(units, shares, strict=True)
        ]


class _Charge(SenderCharge):
    """Adds up M_h - M_none for each hidden outcome, in the Fock basis of the two modes."""

    def __init__(self, claim: Certificate, spans: Sequence[Interval], choices: Component) -> None:
        super().__init__(claim, spans, choices)
        emitted, size = claim.source.emitted, _rows(choices.cutoff)
        assert emitted is not None
        for row, (low, high) in enumerate(spans):
            if low < high or low not in emitted.intensities:
                raise InvalidError(f"its source has no states for the intensity of row {row + 1}")
        self.states = {
            mu: [_Stored(one, choices.cutoff) for one in emitted.at(mu)[: claim.source.states]]
            for mu in emitted.intensities
        }
        self.matrices = [acb_mat(size, size) for _ in self.outcomes]

    def add_event(self, row: int, event: str, coefficient: arb) -> None:
        mu = float(self.spans[row][0])
        if not mu and event in ("right", "wrong", "same", "differs"):
            raise InvalidError("it takes the errors of the intensity 0 for half its clicks")
        states = self.states[mu]
        each, gamma, chances = self._chances(row, event, coefficient, max(x.tail for x in states))
        for place, b, low, high in chances:
            worst = (each * balls.exact(low)).max(each * balls.exact(high))
            self.matrices[place] += states[b].density * (worst + gamma * abs(worst))

    def add_tags(self, row: int, coefficients: Sequence[tuple[arb, arb]]) -> None:
        """Each tag's |phi_s><phi_s|, with one coefficient if s is the guess and another if not."""
        states, photons = (
            self.states[float(self.spans[row][0])],
            encoding.photons_of(self.source)[0],
        )
        order, trade_off = self.choices.order, self.choices.trade_off
        vectors = [states[b].vectors(photons[b], order, trade_off) for b in (0, 2)]
        for j, pair in enumerate(zip(*vectors, strict=True)):
            if self.choices.phase_errors[j] == 0.5 or all(_squared(x) == 0 for x in pair):
                continue  # it has no terms
            zero, one = (states[b].kept * x for b, x in zip((0, 2), pair, strict=True))
            tail = max(
                states[b].tail_of(states[b].beyond * x) for b, x in zip((0, 2), pair, strict=True)
            )
            if j:
                each = [x.density for x in states]
                other = each[3] if len(each) > 3 else (each[0] + each[2]) / 2
                one *= _turn(zero, one, each[1] - other)
            plus, minus = (x * balls.adjoint(x) / 4 for x in (zero + one, zero - one))
            named = zip(ROUNDS[j], coefficients[j], strict=True)
            guessed, missed = (c + abs(c) * self._split_off((row, x), c, tail) for x, c in named)
            for place, h in enumerate(self.outcomes):
                first, second = (minus, plus) if j and h.guess else (plus, minus)
                self.matrices[place] += (first * guessed + second * missed) * balls.exact(h.good)

    def price(self, block: FiniteWitness) -> arb:
        ratio = self.choices.trade_off
        if ratio < math.inf and ratio not in price.TRADE_OFFS:
            raise InvalidError("it has no plan, and its trade_off is not one of those with a price")
        return arb(32 * len(price.TRADE_OFFS)).log()

    def total(self) -> arb:
        pairs = zip(self.outcomes, self.matrices, strict=True)
        return self._outright() + sum(
            balls.exact(h.weight) * balls.positive_trace(x) for h, x in pairs
        )


def _turn(zero: acb_mat, one: acb_mat, test: acb_mat) -> acb:
    """The phase at which the one photon of their sum has the greatest mean of `test`."""
    link = acb(sum(one[i, 0].conjugate() * test[i, k] * zero[k, 0] for i in (1, 2) for k in (1, 2)))
    return link / abs(link) if abs(link) > 0 else acb(1)


class EmittedRules(Bb84Rules):
    title = "BB84 with any states"
    flaws = ("emitted", "phases", "split", "encoding", "states", "leakage", "memory")
    entries = ("receiver",)

    def bound_name(self, is_finite: bool) -> str:
        return "emitted"

    def checked(self, claim: Certificate) -> Certificate:
        emitted = claim.source.emitted
        if emitted is None:
            raise InputError("the bound 'emitted' needs a source with emitted states")
        if any(len(emitted.at(mu)) < claim.source.states for mu in emitted.intensities):
            raise InputError(f"its source needs {claim.source.states} states for each intensity")
        for basis, mu in zip(claim.bases, claim.data.intensity, strict=True):
            # Such a row does not say how its pulses were shared between the bases.
            if basis.startswith("any/") and any(x.factor[1:].any() for x in emitted.at(mu)):
                raise InputError(f"the row {basis} has a proof only for the vacuum")
        return super().checked(claim)

    def read_component(self, claim: Certificate) -> Component:
        entry = claim.component
        cutoff = checks.whole("cutoff", entry("cutoff"), 2, _LARGEST_CUTOFF)
        ratio = entry("trade_off")
        return Component(
            cutoff,
            fields.numbers("scales", entry("scales"), _rows(cutoff), 1, 1),
            checks.real("gain_scale", entry("gain_scale"), 1e-40, 10),
            checks.whole("order", entry("order"), 2, _LARGEST_ORDER),
            fields.numbers("tag_weights", entry("tag_weights"), 0, 0, 1),
            fields.numbers("phase_errors", entry("phase_errors"), 2, 1e-30, 0.5),
            math.inf if ratio == "inf" else checks.real("trade_off", ratio, 1, 1e6),
            claim.by_event("gammas", [*NAMES, *itertools.chain(*ROUNDS)], 0, 0.5),
            {},
        )

    def charge(self, claim: Certificate, spans: Sequence[Spans], choices: Component) -> Charge:
        return _Charge(claim, [own[0] for own in spans], choices)


EMITTED = EmittedRules()
