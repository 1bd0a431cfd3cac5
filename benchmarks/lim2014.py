"""The finite-key analysis of Lim et al., Phys. Rev. A 89, 022307 (2014), for continuous phase.

Their deviation terms are Hoeffding's. The usual improvement puts Chernoff's in their place.
A lower limit on a count is held at zero, which the article does not do, and which gains key.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import optimize, special

from dpqkd_optics import Link


def _entropy(p: float) -> float:
    return 1.0 if p >= 0.5 else float(special.entr(p) + special.entr(1 - p)) / math.log(2)


class Block(NamedTuple):
    """Three intensities in falling order, their chances, and [key or test, intensity] counts."""

    mus: np.ndarray
    shares: np.ndarray
    clicks: np.ndarray
    errors: np.ndarray
    as_printed: bool = False  # whether a lower limit may be negative


def expected(link: Link, distance_km: float, pulses: float, mus, shares, key_share: float) -> Block:
    """The link model of the package."""
    arrives, dark = (
        -np.expm1(-link.transmittance(distance_km) * np.array(mus)),
        link.background_yield,
    )
    after = link.afterpulse * (dark + arrives)
    sent = pulses * np.outer([key_share**2, (1 - key_share) ** 2], shares)
    wrong = (dark + after) / 2 + link.misalignment * arrives
    return Block(np.array(mus), np.array(shares), sent * (dark + arrives + after), sent * wrong)


def _limits(block: Block, counts: np.ndarray, chance: float, chernoff: bool) -> np.ndarray:
    """[lower or upper, intensity], scaled by e^mu / p."""
    log = -math.log(chance)
    down = up = math.sqrt(counts.sum() * log / 2)
    if chernoff:
        down, up = (
            log / 2 + np.sqrt(2 * log * counts + log**2 / 4),
            log + np.sqrt(2 * log * counts + log**2),
        )
    floor = -np.inf if block.as_printed else 0
    return np.maximum([counts - down, counts + up], floor) * np.exp(block.mus) / block.shares


def estimates(block: Block, secrecy: float, chernoff: bool) -> tuple[float, float, float]:
    """The key basis's vacuum and one-photon clicks, and its phase error rate: Eqs. (2) to (5)."""
    (a, b, c), chance = block.mus, secrecy / 21
    tau = [float(block.shares @ (np.exp(-block.mus) * block.mus**n)) for n in (0, 1)]
    found = []
    for counts in block.clicks:
        low, high = _limits(block, counts, chance, chernoff)
        vacuum = max(tau[0] * (b * low[2] - c * high[1]) / (b - c), 0)
        single = low[1] - high[2] - (b * b - c * c) / a**2 * (high[0] - vacuum / tau[0])
        found.append((vacuum, tau[1] * a * single / (a * (b - c) - b * b + c * c)))
    (vacuum, key), (_, test) = found
    if min(key, test) <= 0:
        return vacuum, 0.0, 0.5
    low, high = _limits(block, block.errors[1], chance, chernoff)
    rate = min(max(tau[1] * (high[1] - low[2]) / (b - c) / test, 1e-12), 0.5)
    spread = (key + test) / (key * test)
    log = max(math.log2(spread / (rate * (1 - rate)) / chance**2), 0)
    return vacuum, key, min(rate + math.sqrt(spread * rate * (1 - rate) / math.log(2) * log), 0.5)


def length(
    block: Block, f: float, chernoff: bool, secrecy: float = 1e-10, correctness: float = 1e-15
) -> float:
    """Eq. (1), before rounding down."""
    vacuum, single, phase_error = estimates(block, secrecy, chernoff)
    sifted = block.clicks[0].sum()
    leak = f * sifted * _entropy(block.errors[0].sum() / sifted)
    overhead = 6 * math.log2(21 / secrecy) + math.log2(2 / correctness)
    return vacuum + single * (1 - _entropy(phase_error)) - leak - overhead


def best(link: Link, distance_km: float, pulses: float, chernoff: bool) -> tuple[int, Block]:
    """The length with the signal, the weak decoy and all the probabilities optimised."""

    def block(x: np.ndarray) -> Block:
        mu, share, decoy, vacuum, key = x
        shares = special.softmax([0, decoy, vacuum])
        return expected(link, distance_km, pulses, [mu, mu * share, 0], shares, key)

    limits = [(0.05, 1), (0.005, 0.8), (-8, 2), (-10, 2), (0.3, 0.999)]
    found = optimize.differential_evolution(
        lambda x: -length(block(x), link.error_correction, chernoff), limits, seed=1, tol=1e-6
    )
    return max(math.floor(-found.fun), 0), block(found.x)
