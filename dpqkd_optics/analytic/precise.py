"""The closed forms in mpmath, for the sources on which floating point would cancel."""

from typing import Any

import mpmath

from ..devices.modulators import is_even, pm2_errors
from ..devices.source import Source
from ..errors import InputError

_DIGITS = (50, 120, 360, 700)
_GUARD = 22  # digits kept between the result and the rounding error


def infidelities(source: Source, mu: float, j: int, highest: float) -> tuple[float, float, float]:
    """P_j, the exact 1 - F_j and that of the series, from photon numbers up to `highest`."""
    for digits in _DIGITS:
        mp = _context(digits)
        weights, scale = _weights(mp, source, mu, j, highest)
        total = mp.fsum(weights.values())
        floor = mp.mpf(10) ** (_GUARD - digits) * scale
        if total <= floor:
            continue
        q = {n: weight / total for n, weight in weights.items()}
        exact, series = _pure(mp, source, q)
        if source.jitter and exact * total > floor:
            # A photon number of weight q moves F by at most q, so the slight ones can go.
            exact = _mixed(mp, source, q, exact * mp.mpf("1e-14"))
        if exact * total > floor or floor < total * mp.mpf("1e-320"):
            return float(total), max(float(exact), 0.0), max(float(series), 0.0)
    raise InputError(f"component j={j} of this source is empty at mu={mu:g}; choose another j")


def intensity_infidelity(source: Source, mu: float, nu: float, j: int) -> float:
    """1 - F between component j at the intensities mu > 0 and nu."""
    for digits in _DIGITS:
        mp = _context(digits)
        weights, scale = _weights(mp, source, mu, j, float("inf"))
        ratio = mp.sqrt(mp.mpf(nu) / mu)
        a, b, c = (mp.fsum(w * ratio ** (k * n) for n, w in weights.items()) for k in range(3))
        floor = mp.mpf(10) ** (_GUARD - digits) * scale
        if c > floor:
            result = 1 - b / mp.sqrt(a * c)
            if result * c > floor or floor < c * mp.mpf("1e-320"):
                return max(float(result), 0.0)
    raise InputError(f"component j={j} of this source is empty at nu={nu:g}; choose another j")


def _context(digits: int) -> Any:
    """A private context: mpmath's global precision is shared between threads."""
    mp = mpmath.mp.clone()
    mp.dps = digits
    return mp


def _weights(
    mp: Any, source: Source, mu: float, j: int, highest: float
) -> tuple[dict[int, Any], Any]:
    """The weight of each photon number in component j, and the scale of their rounding errors."""

    def poisson(n: int) -> Any:
        return mp.exp(-mp.mpf(mu)) * mp.mpf(mu) ** n / mp.factorial(n)

    if is_even(source):
        weights = {j: poisson(j)}
        n = j + source.phases
        while n <= highest and n < mp.inf and (n < mu or poisson(int(n)) > mp.eps * weights[j]):
            weights[int(n)] = poisson(int(n))
            n += source.phases
        return weights, mp.fsum(weights.values())

    count = int(source.phases)
    turns = [mp.mpf(2 * k) / count for k in range(count)]
    errors = source.total_phase_errors.tolist()
    steps = [mp.expjpi(turn) * mp.expj(error) for turn, error in zip(turns, errors, strict=True)]
    terms = [mp.expjpi(-j * turn) / count for turn in turns]
    weights = {}
    n = 0
    while n <= highest and (n < mu or poisson(n) > mp.eps):
        weights[n] = poisson(n) * abs(mp.fsum(terms)) ** 2
        terms = [term * step for term, step in zip(terms, steps, strict=True)]
        n += 1
    return weights, mp.one


def _single_overlaps(mp: Any, source: Source) -> list[Any]:
    """One photon's <0x|0y>, <0x|1y>, <1x|0y> and <1x|1y>."""
    phasor = [mp.j**k * mp.expj(error) for k, error in enumerate(pm2_errors(source))]
    s = mp.mpf(source.split)
    return [1 - s + s * phasor[y] / phasor[x] for x in (0, 2) for y in (1, 3)]


def _pure(mp: Any, source: Source, q: dict[int, Any]) -> tuple[Any, Any]:
    a, b, c, d = (mp.fsum(w * z**n for n, w in q.items()) for z in _single_overlaps(mp, source))
    norm = mp.sqrt(mp.fsum([a, b, c, d], absolute=True, squared=True) + 2 * abs(a * d - b * c))
    return 1 - norm / 2, 1 - abs(a + d + mp.j * (b + c)) / mp.sqrt(8)


def _mixed(mp: Any, source: Source, weights: dict[int, Any], least: Any) -> Any:
    n = [number for number, weight in weights.items() if weight > least]
    total = mp.fsum(weights[number] for number in n)
    size = len(n)
    sigma = mp.mpf(source.jitter)
    values, vectors = mp.eigsy(
        mp.matrix([[mp.exp(-((sigma * (a - b)) ** 2) / 2) for a in n] for b in n])
    )
    factor = (
        mp.diag([mp.sqrt(weights[number] / total) for number in n])
        * vectors
        * mp.diag([mp.sqrt(max(value, 0)) for value in values])
    )
    blocks = mp.zeros(2 * size)
    for index, z in enumerate(_single_overlaps(mp, source)):
        row, column = size * (index // 2), size * (index % 2)
        block = factor.T * mp.diag([z**number for number in n]) * factor
        blocks[row : row + size, column : column + size] = block
    return 1 - mp.fsum(mp.svd_c(blocks, compute_uv=False)) / 2
