"""Timing two pieces of work in turn, and the row that compares them."""

import statistics
import subprocess
import sys
import time
from collections.abc import Callable, Iterable
from typing import Any

Row = list[str]


def race(*sides: Callable[[float], Any], inputs: Iterable[float]) -> list[float]:
    """The median seconds of each side. The first input is an untimed warm-up."""
    times: list[list[float]] = [[] for _ in sides]
    for value in inputs:
        for own, work in zip(times, sides, strict=True):
            start = time.perf_counter()
            work(value)
            own.append(time.perf_counter() - start)
    return [statistics.median(own[1:]) for own in times]


def faster(work: str, ours: float, theirs: float, target: float) -> Row:
    ratio = theirs / ours
    result = f"{ratio:.3g} times as fast"
    return [work, _shown(ours), _shown(theirs), result, f"{target:g}", met(ratio >= target)]


def at_most(work: str, ours: float, theirs: float, target: float, holds: bool = True) -> Row:
    ratio = ours / theirs
    result, is_met = f"{ratio:.2f} times the time", holds and ratio <= target
    return [work, _shown(ours), _shown(theirs), result, f"{target:.2g}", met(is_met)]


def met(holds: bool) -> str:
    return "yes" if holds else "**no**"


def python(*arguments: str) -> str:
    """What a new Python process prints."""
    return subprocess.run(
        [sys.executable, *arguments], capture_output=True, text=True, check=True
    ).stdout


def _shown(seconds: float) -> str:
    return f"{1e3 * seconds:.0f} ms" if seconds < 1 else f"{seconds:.1f} s"
