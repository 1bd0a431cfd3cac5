"""How sampled runs fare beside their forecast: `python -m benchmarks.sampled [runs]`."""

import statistics
import sys

from dpqkd_optics import Link, Receiver, Source, key_length

LINK = Link(detector_efficiency=0.5, background_yield=1e-6, misalignment=0.02)
PROTOCOL = {"mu": 0.45, "decoys": [0.1, 0], "shares": [0.7, 0.2, 0.1], "key_basis_share": 0.8}
CASES = {
    "Active": (Source(8), Receiver(), 1e9),
    "Active, a small block": (Source(8), Receiver(), 2e7),
    "Three states": (Source(8, states=3), Receiver(), 1e9),
    "Passive": (Source(8), Receiver(True, 0.8, dark_counts=1e-6), 1e9),
}


def main(count: int = 200) -> None:
    print(
        "| System | Pulses | Refused | With a warning | "
        "Mean key over the forecast | Its standard deviation |"
    )
    print("|---|---|---|---|---|---|")
    for name, (source, receiver, pulses) in CASES.items():
        plans = [
            key_length(source, LINK, 50, pulses, receiver=receiver, sample=seed, **PROTOCOL)
            for seed in range(count)
        ]
        runs = [plan.statistics for plan in plans]
        rows = key_length(source, counts=runs, plan=plans[0], receiver=receiver)
        shares = [(row.key_length or 0) / plans[0].key_length for row in rows]
        refused, warned = sum(bool(x.error) for x in rows), sum(bool(x.warnings) for x in rows)
        mean, spread = statistics.mean(shares), statistics.stdev(shares)
        print(f"| {name} | {pulses:.0e} | {refused} | {warned} | {mean:.3f} | {spread:.3f} |")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
