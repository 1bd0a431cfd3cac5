"""The closed forms at high precision, for the sources on which floating point would cancel.

flint's numbers serve here as fast long floats: only their midpoints are used.
"""

import itertools
import math

from flint import acb, acb_mat, arb

from ..devices.modulators import is_even, settings
from ..devices.source import Source
from ..errors import InputError
from ..precision import precision

_DIGITS = (50, 120, 360, 700)
_GUARD = 22  # digits kept between the result and the rounding error
_BITS = math.log2(10)


def infidelities(source: Source, mu: float, j: int, highest: float) -> tuple[float, float, float]:
    """P_j, the exact 1 - F_j and that of the series, from photon numbers up to `highest`."""
    for digits in _DIGITS:
        with precision(round(digits * _BITS)):
            weights, scale = _weights(source, mu, j, highest, digits)
            total = arb(sum(weights.values())).mid()
            floor = arb(10) ** (_GUARD - digits) * scale
            if not total > floor:
                continue
            q = {n: (weight / total).mid() for n, weight in weights.items()}
            exact, series = _pure(source, q)
            if source.jitter and exact * total > floor:
                exact = _mixed(source, q, exact)
            if exact * total > floor or floor < total * arb(10) ** -320:
                probability = float(total) * source.randomness
                return probability, max(float(exact), 0.0), max(float(series), 0.0)
    raise InputError(f"component j={j} of this source is empty at mu={mu:g}; choose another j")


def intensity_infidelity(source: Source, mu: float, nu: float, j: int) -> float:
    """1 - F between component j at the intensities mu > 0 and nu."""
    for digits in _DIGITS:
        with precision(round(digits * _BITS)):
            weights, scale = _weights(source, mu, j, math.inf, digits)
            ratio = (arb(nu) / mu).sqrt()
            a, b, c = (
                arb(sum(w * ratio ** (k * n) for n, w in weights.items())).mid() for k in range(3)
            )
            floor = arb(10) ** (_GUARD - digits) * scale
            if c > floor:
                result = (1 - b / (a * c).sqrt()).mid()
                if result * c > floor or floor < c * arb(10) ** -320:
                    return max(float(result), 0.0)
    raise InputError(f"component j={j} of this source is empty at nu={nu:g}; choose another j")


def _weights(
    source: Source, mu: float, j: int, highest: float, digits: int
) -> tuple[dict[int, arb], arb]:
    """The weight of each photon number in component j, and the scale of their rounding errors."""
    least = arb(10) ** -digits

    def poisson(n: int) -> arb:
        return ((-arb(mu)).exp() * arb(mu) ** n / arb.fac_ui(n)).mid()

    if is_even(source):
        weights = {j: poisson(j)}
        n = j + source.phases
        while n <= highest and n < math.inf and (n < mu or poisson(int(n)) > least * weights[j]):
            weights[int(n)] = poisson(int(n))
            n += source.phases
        return weights, arb(sum(weights.values()))

    size = next(n for n in itertools.count() if n > highest or (n >= mu and not poisson(n) > least))
    sums = _fourier_sums(source, j, size)
    return {n: (poisson(n) * abs(sums[n].mid()) ** 2).mid() for n in range(size)}, arb(1)


def _fourier_sums(source: Source, j: int, size: int) -> list[acb]:
    """The sum over k of sqrt(p_k / N) exp(-2 pi i j k / N + i n theta_k), for n < size.

    With n = a side + b, they are the entries of one product of matrices.
    """
    count, side = int(source.phases), math.isqrt(size) + 1
    turns = [2 * arb.pi() * k / count for k in range(count)]
    steps = [
        acb(0, turn + error).exp()
        for turn, error in zip(turns, source.total_phase_errors.tolist(), strict=True)
    ]
    strides = [step**side for step in steps]
    weights = list(map(arb, source.phase_weights or [1] * count))
    total = count * sum(weights)
    small = [[acb((weight / total).sqrt()) for weight in weights]]
    large = [[acb(0, -j * turn).exp() for turn in turns]]
    for _ in range(side - 1):
        small.append([(a * b).mid() for a, b in zip(small[-1], steps, strict=True)])
        large.append([(a * b).mid() for a, b in zip(large[-1], strides, strict=True)])
    return list((acb_mat(large) * acb_mat(small).transpose()).entries())


def _single_overlaps(source: Source) -> list[acb]:
    """One photon's <0x|0y>, <0x|1y>, <1x|0y> and <1x|1y>."""
    kets = [
        (acb(1 - arb(s)).sqrt(), arb(s).sqrt() * acb(0, 1) ** k * acb(0, error).exp())
        for s, k, error in settings(source)
    ]
    return [x[0] * y[0] + x[1].conjugate() * y[1] for x in kets[::2] for y in kets[1::2]]


def _pure(source: Source, q: dict[int, arb]) -> tuple[arb, arb]:
    a, b, c, d = (acb(sum(w * z**n for n, w in q.items())).mid() for z in _single_overlaps(source))
    squares = arb(sum(x.real * x.real + x.imag * x.imag for x in (a, b, c, d)))
    norm = (squares + 2 * abs((a * d - b * c).mid())).mid().sqrt()
    if source.encoding != "phase":  # as in `overlaps.own_phases`
        most = max(q, key=lambda n: q[n])
        pairs = zip((a, b, c, d), _single_overlaps(source), _single_overlaps(Source()), strict=True)
        a, b, c, d = (x * (papers / ours) ** most for x, ours, papers in pairs)
    return (1 - norm / 2).mid(), (1 - abs(a + d + acb(0, 1) * (b + c)) / arb(8).sqrt()).mid()


def _mixed(source: Source, weights: dict[int, arb], pure: arb) -> arb:
    """1 - F with jitter: for the state B B^dag, F is half the trace norm of its columns' overlaps.

    `pure` is 1 - F without jitter, which sets how much may be left out.
    """
    least = pure * 1e-13  # a photon number of weight q moves F by at most q
    n = [number for number, weight in weights.items() if weight > least]
    # Singular values come as roots of eigenvalues, which takes twice the digits.
    with precision(64 - 2 * round(float(least.log().mid()) / math.log(2))):
        total, sigma = sum(weights[number] for number in n), arb(source.jitter)
        roots = [(weights[number] / total).sqrt() for number in n]
        rest = _outer(roots)
        for (i, a), (k, b) in itertools.product(enumerate(n), repeat=2):
            rest[i, k] *= (-((sigma * (a - b)) ** 2) / 2).exp()
        columns: list[list[acb]] = []
        while len(columns) < len(n):  # Cholesky with pivots: slight jitter has a low rank
            pivot = max(range(len(n)), key=lambda i: rest[i, i].real.mid())
            if not rest[pivot, pivot].real.mid() > least * least:
                break
            root = rest[pivot, pivot].mid().sqrt()
            columns.append([(rest[i, pivot] / root).mid() for i in range(len(n))])
            rest = (rest - _outer(columns[-1])).mid()
        factor = acb_mat(columns)
        blocks = []
        for z in _single_overlaps(source):
            turned = [[x * z**m for x, m in zip(column, n, strict=True)] for column in columns]
            blocks.append((acb_mat(turned) * factor.transpose()).tolist())
        matrix = acb_mat(
            [a + b for pair in (blocks[:2], blocks[2:]) for a, b in zip(*pair, strict=True)]
        ).mid()
        values = (matrix.conjugate().transpose() * matrix).mid().eig(algorithm="approx")
        return (1 - arb(sum(abs(value.real.mid()).sqrt() for value in values)) / 2).mid()


def _outer(column: list[arb] | list[acb]) -> acb_mat:
    return acb_mat(len(column), 1, column) * acb_mat(1, len(column), column)
