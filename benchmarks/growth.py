"""One piece of work at a given size, in a process of its own: prints its seconds and peak MB."""

import resource
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

import dpqkd_optics as dp

DESIGN = {"mu": 0.45, "decoys": [0.1, 0], "shares": [0.8, 0.17, 0.03], "key_basis_share": 0.85}


def points(size: int) -> Callable[[], Any]:
    return lambda: dp.sweep(dp.Source(10), dp.Link(), np.linspace(0, 150, size))


def runs(size: int) -> Callable[[], Any]:
    one = dp.key_length(dp.Source(8), dp.Link(), 50, 1e11, **DESIGN).statistics
    names = ("basis", "intensity", "sent", "detected", "errors")
    rows = [dict(zip(names, x, strict=True)) for x in zip(*map(vars(one).get, names), strict=True)]
    table = [
        row | {"run": run, "errors": row["errors"] + run * (row["intensity"] > 0)}
        for run in range(size)
        for row in rows
    ]
    return lambda: dp.key_length(dp.Source(8), counts=table)


def events(size: int) -> Callable[[], Any]:
    """MDI-QKD has the largest tables: a row for each basis and pair of intensities."""
    decoys = [*np.geomspace(0.02, 0.3, round((size / 2) ** 0.5) - 2), 0]
    gains = dp.mdi_key_rate(dp.Source(10), None, 50, mu=0.4, decoys=decoys).statistics
    return lambda: dp.mdi_key_rate(dp.Source(10), gains=gains)


def peak_mb() -> float:
    """On Linux, `getrusage` would count the parent's peak too."""
    if sys.platform == "darwin":
        return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
    return int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0]) / 1e3


if __name__ == "__main__":
    dp.key_rate(dp.Source(9), dp.Link(), 1)
    work = {"points": points, "runs": runs, "events": events}[sys.argv[1]](int(sys.argv[2]))
    start = time.perf_counter()
    assert all(row["cross_checked"] for row in work().to_records())
    print(time.perf_counter() - start, peak_mb())
