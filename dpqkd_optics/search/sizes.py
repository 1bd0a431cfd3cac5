"""The largest size of a flaw at which a key still meets a target, in few evaluations."""

import bisect
import math
from collections.abc import Callable

# Every number of two digits that a size may be.
_GRID = [float(f"{digits}e{power}") for power in range(-21, 3) for digits in range(10, 100)]


def largest_size(
    key: Callable[[float], float], target: float, start: float, limit: float, power: float
) -> float:
    """A size of two digits, or 0, whose key meets the target while the next one's does not.

    The loss of key goes roughly as the size to some power, at first this `power`. Each guess is
    where that reaches the target. Where that fails to narrow the bracket, it is halved.
    """
    low, high = -1, (end := bisect.bisect_right(_GRID, limit))  # low meets the target, high not
    whole, guess, known, slow = key(0), start, list[tuple[float, float]](), 0
    while high - low > 1:
        place = min(max(bisect.bisect_right(_GRID, guess) - 1, low + 1), high - 1)
        size, width = _GRID[place], high - low
        found = key(size)
        if math.isnan(found):
            break
        low, high = (place, high) if found >= target else (low, place)
        slow = slow + 1 if 2 * (high - low) > width else 0
        if 1e-3 * whole < whole - found < whole:
            known.append((math.log(size), math.log(whole - found)))
            if len(known) > 1:
                (x0, y0), (x1, y1) = known[-2:]
                power = min(max((y1 - y0) / (x1 - x0), 0.2), 5)
            guess = size * (max(whole - target, 1e-4 * whole) / (whole - found)) ** (1 / power)
        else:  # all of the key or none: no slope to go by
            guess = size * 10 ** ((1 if found >= target else -1) / power)
        is_closed = low >= 0 and high < end
        if is_closed and (slow > 3 or not _GRID[low] / 1.2 < guess < 1.2 * _GRID[high]):
            guess = _GRID[(low + high) // 2]
        elif slow > 3:
            guess = size * (10 if found >= target else 0.01)
    return _GRID[low] if low >= 0 else 0.0
