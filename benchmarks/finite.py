"""Finite key lengths beside the analysis of Lim et al.: `python -m benchmarks.finite`."""

import math

from dpqkd_optics import Link, Source, key_length

from . import lim2014

LINKS = {
    "cao2015": Link(),
    "afterpulses": Link(0.2, 0.1, 1.2e-6, 0.005, afterpulse=0.04),
    "superconducting": Link(0.2, 0.5, 2e-8, 0.01),
}
CASES = [
    ("cao2015", 50, 1e9),
    ("afterpulses", 100, 1e10),
    ("superconducting", 50, 1e7),
    ("superconducting", 50, 1e10),
    ("superconducting", 200, 1e10),
]


def by_qkd(block: lim2014.Block, f: float) -> str:
    """The same block's length by the PyPI package qkd, which has Hoeffding's terms."""
    try:
        from qkd import _core as core
    except ImportError:
        return "not installed"
    setting, chance = (*block.mus.tolist(), tuple(block.shares.tolist())), core.bb84_eps(1e-10)
    (vacuum, key), (_, test) = (
        core.decoy_counts(*setting, tuple(x), chance) for x in block.clicks.tolist()
    )
    wrong = core.decoy_errors(*setting, tuple(block.errors[1].tolist()), chance)
    sifted = float(block.clicks[0].sum())
    rates = core.bb84_phase(wrong, test, key, 1e-10), sifted, float(block.errors[0].sum()) / sifted
    return f"{core.bb84_length(vacuum, key, *rates, f, 1e-10, 1e-15):,.0f}"


def main() -> None:
    titles = (
        "Link | km | Pulses | N = 8 | Continuous | Lim, Chernoff | Lim, Hoeffding | As printed "
        "| `qkd`"
    )
    print(f"| {titles} | N = 8 over Chernoff |\n" + "|---" * 10 + "|")
    for name, km, pulses in CASES:
        link = LINKS[name]
        ours = [key_length(Source(n), link, km, pulses).key_length for n in (8, math.inf)]
        (chernoff, _), (hoeffding, block) = (
            lim2014.best(link, km, pulses, x) for x in (True, False)
        )
        printed = math.floor(
            lim2014.length(block._replace(as_printed=True), link.error_correction, False)
        )
        lengths = " | ".join(f"{bits:,}" for bits in (*ours, chernoff, hoeffding, printed))
        peer = by_qkd(block, link.error_correction)
        print(f"| {name} | {km} | {pulses:.0e} | {lengths} | {peer} | {ours[0] / chernoff:.2f} |")


if __name__ == "__main__":
    main()
