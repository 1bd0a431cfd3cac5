"""Finite keys of MDI-QKD beside the PyPI package qkd: `python -m benchmarks.mdi`.

qkd has the analysis of Curty et al. (Nat. Commun. 5, 3732, 2014), for continuous phase and three
intensities in both bases. It does not optimise, so this does that for it.
"""

import itertools
import math
from typing import NamedTuple

import numpy as np
from scipy import optimize

from dpqkd_optics import Link, Source, mdi_key_rate

LINK = Link.preset("lo2012")
CASES = [(0, 1e11), (50, 1e11), (50, 1e13), (100, 1e13), (50, 1e15)]
SECRECY, CORRECTNESS = 1e-10, 1e-15
BELL_STATES = 2  # qkd makes a key from each


class Peer(NamedTuple):
    """What the search climbs even where there is no key, the length, and the block's counts."""

    margin: float
    length: float
    rows: list[dict[str, object]]


def by_qkd(x: np.ndarray, km: float, pulses: float) -> Peer:
    """x: the signal, the decoy over it, three chances, and the weakest intensity over the decoy."""
    from qkd import _core as core

    mus, shares = (
        [x[0], x[0] * x[1], x[0] * x[1] * x[5]],
        [x[3], (1 - x[3]) * x[4], (1 - x[3]) * (1 - x[4])],
    )
    eta, dark = LINK.transmittance(km / 2), 1 - math.sqrt(1 - LINK.background_yield)
    pairs, rows, grids = list(itertools.product(mus, mus)), [], []
    for basis, model, bias in (("key", core.mdi_rect, x[2]), ("test", core.mdi_diag, 1 - x[2])):
        chances = bias**2 * np.outer(shares, shares).ravel()
        gains, qbers = np.array([model(*y, eta, eta, dark, LINK.misalignment) for y in pairs]).T
        clicks = pulses * chances * gains
        grids.append(
            [y.tolist() for y in (chances, *np.array([clicks, clicks * qbers]) / BELL_STATES)]
        )
        for (a, b), *own in zip(pairs, pulses * chances, clicks, clicks * qbers, strict=True):
            counts = zip(("sent", "detected", "errors"), map(round, own), strict=True)
            rows.append({"basis": basis, "mu_a": a, "mu_b": b, **dict(counts)})
    (keyed, counts, errors), (tested, tests, faults) = grids
    secrecy, kept, qber = SECRECY / BELL_STATES, counts[0], errors[0] / counts[0]
    chance, f = core.mdi_eps(secrecy), LINK.error_correction
    vacuum, single = (
        bound(mus, mus, keyed, counts, kept, chance) for bound in (core.mdi_vacuum, core.mdi_single)
    )
    seen = core.mdi_pairs(mus, mus, tested, tests, chance)
    phase = core.mdi_phase(single, seen, core.mdi_faults(mus, mus, tested, faults, chance), chance)
    length = BELL_STATES * core.mdi_length(
        vacuum, single, phase, kept, qber, f, secrecy, CORRECTNESS
    )
    return Peer(length or single / kept - 1 - phase, length, rows)


def best_by_qkd(km: float, pulses: float) -> Peer:
    ranges = [(0.05, 0.9), (0.02, 0.8), (0.1, 0.98), (0.02, 0.98), (0.1, 0.98), (0, 0.5)]
    found = optimize.differential_evolution(
        lambda x: -by_qkd(x, km, pulses).margin, ranges, seed=0, tol=1e-5, popsize=40
    )
    return by_qkd(found.x, km, pulses)


def main() -> None:
    print("| km | Pairs | N = 8 | Continuous | `qkd` | Continuous, from `qkd`'s block |")
    print("|---" * 6 + "|")
    for km, pulses in CASES:
        ours = [mdi_key_rate(Source(n), LINK, km, pulses=pulses).key_length for n in (8, math.inf)]
        peer = best_by_qkd(km, pulses)
        (same,) = mdi_key_rate([Source(math.inf)], LINK, counts=peer.rows, key_basis="key")
        lengths = " | ".join(f"{bits:,.0f}" for bits in (*ours, peer.length, same.key_length))
        print(f"| {km} | {pulses:.0e} | {lengths} |")


if __name__ == "__main__":
    main()
