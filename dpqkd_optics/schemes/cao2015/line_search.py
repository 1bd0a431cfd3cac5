"""The maximum of a key rate along one line, in few evaluations.

Near the end of the range the rate is positive only in a narrow window, and outside it the rate
rises towards mu = 0, away from the window. The ratio of secret to leaked bits has its peak in
the window instead, so the search climbs that ratio until it finds key, and the rate from then on.
scipy's scalar optimisers start cold; this starts from a good first guess.
"""

import math
from collections.abc import Callable

from .estimate import Estimate

_FIRST_STEP = 0.04
_NARROW = 0.35  # the widest bracket over which the shape of the curve is taken on trust
_MAX_ROUNDS = 30
_TOLERANCE = 1e-5  # of the rate: a point that cannot add this much is not worth its time


def ratio(point: Estimate) -> float:
    """Secret bits over leaked bits, less 1: positive exactly where there is key."""
    if point.secret <= 0:
        return -1.0
    return point.secret / max(point.leak, 1e-3 * point.secret) - 1


def merit(point: Estimate) -> float:
    """The rate where there is key, and otherwise the ratio, which is then not positive."""
    return point.rate if point.rate > 0 else ratio(point)


class Line:
    """A search over x in [low, high], while a further point could add to the rate."""

    def __init__(self, evaluate: Callable[[float], Estimate], low: float, high: float) -> None:
        self.evaluate, self.low, self.high = evaluate, low, high
        self.points: dict[float, Estimate] = {}

    def visit(self, *xs: float) -> None:
        inside = dict.fromkeys(min(max(x, self.low), self.high) for x in xs)
        new = [x for x in inside if x not in self.points]
        self.points.update(zip(new, map(self.evaluate, new), strict=True))

    def best(self) -> Estimate:
        return max(self.points.values(), key=merit)

    def start(self, x: float) -> None:
        self.visit(x, x - _FIRST_STEP, x + _FIRST_STEP)

    def scan(self, x: float, stride: float, ceiling: Callable[[float], float]) -> None:
        """Strides out both ways from x, the ceiling's peak, while the ceiling leaves any hope."""
        for step, end in ((-stride, self.low), (stride, self.high)):
            here = x
            while (end - here) * step > 0:
                if ceiling(here + step / 2) <= max(merit(self.best()), 0):
                    break
                here += step
                self.visit(here)

    def refine(self) -> Estimate:
        """Climbs the two highest local maxima, and returns the best point."""
        xs, heights = self._profile()
        padded = [-math.inf, *heights, -math.inf]
        peaks = [i for i, height in enumerate(heights) if padded[i] < height >= padded[i + 2]]
        peaks.sort(key=lambda i: -heights[i])
        for rank, i in enumerate(peaks[:2]):
            point = self.points[xs[i]]
            if ratio(point) > -1 and (rank == 0 or merit(point) > 0.3 * merit(self.best()) > 0):
                left = xs[i - 1] if i else self.low
                self._climb(left, xs[i + 1] if i + 1 < len(xs) else self.high)
        return self.best()

    def _profile(
        self, left: float = -math.inf, right: float = math.inf
    ) -> tuple[list[float], list[float]]:
        xs = sorted(x for x in self.points if left <= x <= right)
        points = [self.points[x] for x in xs]
        if max(map(merit, points)) <= 0:
            return xs, [ratio(point) for point in points]
        return xs, [point.rate for point in points]

    def _climb(self, left: float, right: float) -> None:
        trusted = None  # whether the last parabola foretold the point that it proposed
        for _ in range(_MAX_ROUNDS):
            xs, heights = self._profile(left, right)
            top = max(heights)
            i = heights.index(top)
            # Far from any key, there is no use in finding the top exactly.
            enough = _TOLERANCE * top if top > 0 else 1e-5 - 0.1 * top
            if len(xs) == 1:  # the range is a single point
                return
            if i in (0, len(xs) - 1):
                inner = xs[1] if i == 0 else xs[-2]
                flat = top - heights[xs.index(inner)] <= _TOLERANCE * top
                settled = flat or abs(inner - xs[i]) < 2e-3
                if xs[i] in (left, right) and settled:
                    return
                outward = min(max(xs[i] + 2.5 * (xs[i] - inner), left), right)
                self.visit(outward if outward != xs[i] else xs[i] + 0.1 * (inner - xs[i]))
                continue
            (a, b, c), (fa, _, fc) = xs[i - 1 : i + 2], heights[i - 1 : i + 2]
            rise, fall = (top - fa) / (b - a), (top - fc) / (c - b)
            if max(rise * (c - b), fall * (b - a)) <= enough or c - a < 1e-5:
                return  # all that a concave function could still gain
            bend = (rise + fall) / (c - a)
            move = (rise - bend * (b - a)) / (2 * bend)
            promised = bend * move**2
            if trusted and promised <= enough and c - a < _NARROW:
                return
            wider = c - b if c - b > b - a else a - b
            # Where a parabola would creep, shrink the bracket instead.
            if abs(move) < 0.03 * abs(wider) and (trusted is False or not move):
                move = (0.1 if abs(wider) < 0.1 else 0.3) * wider
            self.visit(b + move)
            foretold = top + (rise - bend * (b - a)) * move - bend * move**2
            xs, heights = self._profile(left, right)
            trusted = bool(abs(heights[xs.index(b + move)] - foretold) <= enough)
