"""The source as the verifier sees it: its states and tags, for every truth within its bounds.

The steps are those of docs/proofs/tight-bound.md and docs/proofs/uncertainty.md.
"""

import functools
import math
from collections.abc import Iterable, Sequence
from fractions import Fraction
from typing import Any, NamedTuple

from flint import acb, acb_mat, arb

from ..devices.light import OwnLight
from ..devices.source import Source
from ..precision import precision
from . import balls
from .fields import InvalidError
from .outcomes import Interval
from .witness import Component

# The entries of a source that T and the spans of the intensities take in.
CHARGED = (
    *("phases", "phase_errors", "gain_error", "dac_bits", "phase_weights", "phase_uncertainty"),
    *("secret_jitter", "randomness", "visibility", "intensity_uncertainty"),
)


class Piece(NamedTuple):
    """A positive operator: within the diagonal `width` of `centre`, with a cut-off trace `tail`."""

    centre: acb_mat
    width: acb_mat
    tail: arb
    bounds: Sequence[Sequence[arb]] = ()  # entry by entry, from which the width follows

    def bounded(self, coefficient: arb, gamma: arb) -> acb_mat:
        """An operator that bounds the coefficient times it, but for the part that is split off."""
        kept = coefficient + gamma * abs(coefficient)
        return self.centre * kept + self.width * abs(kept)


class Picked(NamedTuple):
    """T x_j for the stated T, and how far that for the true T may be from it."""

    image: list[acb]
    error: list[arb]


def poisson_tail(mu: Fraction | int, size: int) -> arb:
    """The weight of `size` photons or more, in a laser's light of this intensity."""
    return balls.exact(mu).gamma_lower(size, regularized=True) if mu else arb(0)


def has_even_grid(source: Source) -> bool:
    """Whether its phases are evenly spaced and equally likely."""
    return len(set(source.phase_errors or ())) < 2 and not (source.phase_weights or source.settling)


def drives_of(source: Source) -> list[arb]:
    """Only a source that settles has a DAC or a gain error in a certificate."""
    turns = [Fraction(k, int(source.phases)) for k in range(int(source.phases))]
    if source.dac_bits:
        levels = 2**source.dac_bits
        turns = [Fraction(int(x * levels + Fraction(1, 2)) % levels, levels) for x in turns]
    return [2 * arb.pi() * balls.exact(x) * (1 + arb(source.gain_error)) for x in turns]


def settings_of(source: Source) -> tuple[list[arb], list[arb]]:
    """theta_k - theta_0 and p_k."""
    count, settled = int(source.phases), 1 - arb(source.settling)
    errors, weights = source.phase_errors or [0] * count, source.phase_weights or [1] * count
    total, pairs = sum(map(arb, weights)), zip(drives_of(source), errors, strict=True)
    return [settled * x + error - errors[0] for x, error in pairs], [x / total for x in weights]


def _moments(source: Source, size: int) -> tuple[list[acb], int]:
    """The mean of exp(i r theta) before any jitter, and the period of the r that have one."""
    if source.randomness < 1:
        _check_randomness(source)
        return [acb(1 - arb(source.randomness) * bool(r)) for r in range(size)], 1
    if has_even_grid(source):
        period = int(min(source.phases, size))
        return [acb(int(r % source.phases == 0)) for r in range(size)], period
    angles, chances = settings_of(source)
    steps, terms, moments = [acb(0, x).exp() for x in angles], list(map(acb, chances)), [acb(1)]
    while len(moments) < size:
        terms = [term * step for term, step in zip(terms, steps, strict=True)]
        moments.append(acb(sum(terms)))
    return moments, 1


def _check_randomness(source: Source) -> None:
    """q against its visibility. Each series is cut where its terms are below 1e-200."""
    if source.visibility:
        with precision(1024):
            terms = [arb(source.visibility) ** (k * k) * (-1) ** k for k in range(1, 100)]
            least = 1 + 2 * sum(terms) - arb("1e-200")
            most = 1 + 2 * sum(x * x for x in terms) + arb("1e-200")
            if not least * least / most > source.randomness:
                raise InvalidError("its randomness is more than its visibility allows")


def _dot(left: Iterable[Any], right: Iterable[Any]) -> Any:
    """The sum of the products, as far as the shorter of the two goes."""
    return sum(a * b for a, b in zip(left, right, strict=False))


class Light:
    """T below the cutoff. `scales` are the v that turn entrywise bounds into operators."""

    def __init__(self, source: Source, scales: Sequence[float]) -> None:
        self.size = size = len(scales)
        self.scales, self.uncertainty = list(map(arb, scales)), arb(source.phase_uncertainty)
        moments, self.period = _moments(source, size)
        fading = [(-((arb(source.secret_jitter) * r) ** 2) / 2).exp() for r in range(size)]
        moments = [moment * factor for moment, factor in zip(moments, fading, strict=True)]
        lags = [[n - m for m in range(size)] for n in range(size)]
        self.toeplitz = [
            [moments[r] if r >= 0 else moments[-r].conjugate() for r in row] for row in lags
        ]
        self.drift = [
            [(abs(r) * self.uncertainty).min(2) * fading[abs(r)] for r in row] for row in lags
        ]
        self.roots = [arb.fac_ui(n).sqrt() for n in range(size)]
        self.state = functools.cache(self._state)

    def _width(self, bounds: Sequence[Sequence[arb]]) -> acb_mat:
        sums = (_dot(row, self.scales) for row in bounds)
        return balls.diagonal([total / v for total, v in zip(sums, self.scales, strict=True)])

    def _state(self, span: Interval) -> Piece:
        def weight(total: int, mu: Fraction) -> arb:
            """a_n a_m sqrt(n! m!) for n + m = total. Its one peak is at mu = total / 2."""
            return (-balls.exact(mu)).exp() * balls.exact(mu).sqrt() ** total

        low, high = span
        totals, size = range(2 * self.size), range(self.size)
        least = [weight(k, low).min(weight(k, high)) for k in totals]
        most = [weight(k, min(max(Fraction(k, 2), low), high)) for k in totals]
        centre, bounds = acb_mat(self.size, self.size), [[arb(0)] * self.size for _ in size]
        for n in size:
            for m in size:
                small, large = (x[n + m] / (self.roots[n] * self.roots[m]) for x in (least, most))
                centre[n, m] = (small + large) / 2 * self.toeplitz[n][m]
                if low < high or self.uncertainty > 0:
                    spread = (large - small) / 2 * abs(self.toeplitz[n][m])
                    bounds[n][m] = spread + large * self.drift[n][m]
        return Piece(centre, self._width(bounds), poisson_tail(high, self.size), bounds)

    def pick(self, order: int) -> tuple[list[Picked], list[list[arb]]]:
        """The tags' vectors for K = `order`, and upper bounds on |G|."""
        leading = acb_mat([row[:order] for row in self.toeplitz[:order]])
        least, most = balls.eigenvalue_range(leading)
        reach = (self.uncertainty * (order - 1) / 2).expm1()
        root = arb(max(least, 0)).sqrt() - reach * arb(most).sqrt()
        if not root > 0:
            raise InvalidError(f"with K = {order}, the true T_K may be singular")
        inverse, count = leading.inv(), min(order, 2)
        vectors = [[inverse[n, j] for n in range(order)] for j in range(count)]
        shifts = [[_dot(row, map(abs, x)) for row in self.drift] for x in vectors]
        radii = [arb(_dot(d[:order], d)).nonnegative_part().sqrt() / root for d in shifts]

        def overlap(j: int, k: int) -> arb:
            return abs(vectors[k][j]) + radii[j] * radii[k] + _dot(shifts[j], map(abs, vectors[k]))

        gram = [[overlap(j, k) for k in range(count)] for j in range(count)]
        picked = []
        for j, x in enumerate(vectors):
            image = [acb(int(n == j)) for n in range(order)]
            image += (_dot(row, x) for row in self.toeplitz[order:])
            error = [shift + radii[j] for shift in shifts[j][order:]]
            picked.append(Picked(image, [arb(0)] * order + error))
        return picked, gram

    def ket(
        self, picked: Picked, j: int, weight: float, span: Interval
    ) -> tuple[list[acb], list[arb]]:
        """The tag whose lowest photon number is j, scaled to the least amplitude there."""
        low, high = map(balls.exact, span)
        lowest = (weight * (low**j * (-low).exp()).min(high**j * (-high).exp())).sqrt()
        ket, errors = [acb(0)] * j, [arb(0)] * j
        for n in range(j, self.size):
            small, large = (lowest * mu.sqrt() ** (n - j) / self.roots[n] for mu in (low, high))
            ket.append((small + large) / 2 * picked.image[n])
            errors.append((large - small) / 2 * abs(picked.image[n]) + large * picked.error[n])
        return ket, errors

    def tag(self, picked: Picked, j: int, weight: float, span: Interval) -> Piece:
        """The tag's projector, which is below the state, and so has no larger tail."""
        ket, errors = self.ket(picked, j, weight, span)
        sizes = [(abs(z), e) for z, e in zip(ket, errors, strict=True)]
        bounds = [[e * (b + f) + a * f for b, f in sizes] for a, e in sizes]
        return Piece(balls.outer(ket, ket), self._width(bounds), self.state(span).tail, bounds)


class OwnState(Light):
    """One state of the user's own, B B^dag over its trace, with a T of its own."""

    def __init__(self, light: OwnLight, place: int, scales: Sequence[float]) -> None:
        self.size = size = len(scales)
        self.scales, self.uncertainty = list(map(arb, scales)), arb(0)
        lags = (n - own[0][0] for state in light.columns for own in state for n, _, _ in own)
        self.period, columns = min(math.gcd(*lags) or size, size), light.columns[place]
        factor, weights = acb_mat(size, len(columns)), [Fraction(0)] * max(size, light.levels)
        for k, column in enumerate(columns):
            for n, real, imaginary in column:
                weights[n] += Fraction(real) ** 2 + Fraction(imaginary) ** 2
                if n < size:
                    factor[n, k] = acb(real, imaginary)
        trace = balls.exact(sum(weights))
        rho = factor * balls.adjoint(factor) / trace
        self.amplitudes = roots = [(balls.exact(x) / trace).sqrt() for x in weights[:size]]
        self.toeplitz = [
            [
                rho[n, m] / (roots[n] * roots[m])
                if n != m and weights[n] * weights[m]
                else acb(n == m)
                for m in range(size)
            ]
            for n in range(size)
        ]
        self.drift = [[arb(0)] * size] * size
        piece = Piece(rho, acb_mat(size, size), balls.exact(sum(weights[size:])) / trace)
        self.state = functools.cache(lambda _: piece)

    def ket(
        self, picked: Picked, j: int, weight: float, span: Interval
    ) -> tuple[list[acb], list[arb]]:
        pairs = zip(self.amplitudes, picked.image, strict=True)
        return [arb(weight).sqrt() * a * z for a, z in pairs], [arb(0)] * self.size


class Tagged(NamedTuple):
    """A light with its tags, whose weights have been checked."""

    light: Light
    picked: list[Picked]
    gram: list[list[arb]]
    weights: Sequence[float]


def tagged_lights(source: Source, choices: Component) -> list[Tagged]:
    """A laser's light with its tags, or each of the user's own states, which may have none."""
    own, count, found = source.light, min(choices.order, 2), []
    for place in range(len(own.intensities) if own else 1):
        light = OwnState(own, place, choices.scales) if own else Light(source, choices.scales)
        weights = choices.weights[place * count :][:count]
        picked, gram = light.pick(choices.order) if any(weights) or not own else ([], [])
        if picked:
            check_weights(weights, gram)
        found.append(Tagged(light, picked, gram, weights))
    return found


def check_weights(weights: Sequence[float], gram: list[list[arb]]) -> None:
    """The tags fit in the state together if sqrt(w) G sqrt(w) <= 1."""
    rests = [1 - weight * gram[j][j] for j, weight in enumerate(weights)]
    valid = all(rest >= 0 for rest in rests)
    if valid and len(weights) > 1 and min(weights) > 0:
        valid = rests[0] * rests[1] >= arb(weights[0]) * weights[1] * gram[0][1] * gram[0][1]
    if not valid:
        raise InvalidError("its tags weigh more than the source holds")
