"""How many phases does quantum coin flipping with weak pulses need?

In the protocol of Pappa, Chailloux, Diamanti and Kerenidis, Phys. Rev. A 84, 052305 (2011), Alice
sends K phase-randomized pulses, and Bob uses the first that he detects. It is of use while neither
can cheat as well as in any classical protocol that aborts as often. Only Alice has a laser, so N
phases raise Bob's chance of cheating, by the distance of her K pulses to continuous phase.
"""

import math

import numpy as np
from scipy import optimize

from dpqkd_optics import Source, randomization

LOSS_DB_PER_KM, RECEIVER_DB, EFFICIENCY, DARK_COUNTS, ERROR_RATE = 0.2, 1, 0.2, 1e-5, 0.01


def aborting(km: float, pulses: int, mu: float) -> float:
    """The chance H that honest players abort."""
    kept = EFFICIENCY * 10 ** (-(LOSS_DB_PER_KM * km + RECEIVER_DB) / 10)
    unlit = math.exp(-kept * mu)
    silent = unlit * (1 - DARK_COUNTS)
    nothing = silent**pulses
    dark_first = unlit * DARK_COUNTS * (1 - nothing) / (1 - silent)
    return nothing + dark_first / 4 + (1 - nothing - dark_first) * ERROR_RATE / 2


def cheating(pulses: int, mu: float, distance: float = 0) -> float:
    """Either player's chance, with the states' parameter a chosen to make the two equal."""
    none, one, two = (math.exp(-mu) * mu**n / math.factorial(n) for n in range(3))
    singles = (none + one) ** pulses - none**pulses
    lone_pair = pulses * two * none ** (pulses - 1)
    pair_and_singles = pulses * two * (none + one) ** (pulses - 1) - lone_pair

    def alice(a: float) -> float:
        return (3 + 2 * math.sqrt(a - a * a)) / 4

    def bob(a: float) -> float:  # with more photons than these he always wins
        losing = none**pulses / 2 + (singles + lone_pair) * (1 - a)
        return 1 - losing - pair_and_singles * 2 * (1 - a) ** 2 + distance

    return alice(optimize.brentq(lambda a: alice(a) - bob(a), 0.5, 1)) if bob(0.5) < 1 else 1


def classical(km: float, pulses: int, mu: float) -> float:
    return 1 - math.sqrt(aborting(km, pulses, mu) / 2)


def best(km: float) -> tuple[float, int, float]:
    """The greatest advantage over that with continuous phase, and its K and mu."""
    settings = [(k, n / k) for k in range(1000, 15001, 1000) for n in np.geomspace(10, 200, 60)]
    return max((classical(km, k, mu) - cheating(k, mu), k, mu) for k, mu in settings)


reach = next(km for km in range(60) if best(km + 1)[0] < 0)
print(f"With continuous phase it beats every classical protocol up to {reach} km.")
for km in (1, 10, 21):  # the article reports an advantage up to 21 km
    _, pulses, mu = best(km)
    rows = randomization([Source(n) for n in (2, 3, 4, 5, 6, math.inf)], mu, pulses)
    chances = {row.phases: cheating(pulses, mu, row.block_distance) for row in rows}
    limit = classical(km, pulses, mu)
    least = min(n for n, chance in chances.items() if chance < limit)
    print(f"{km} km, K = {pulses}, mu = {mu:.4f}: classical {limit:.4f}; the least N is {least}")
    print("  cheating is " + ", ".join(f"{x:.4f} at N = {n}" for n, x in chances.items()))
