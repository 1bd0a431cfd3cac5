"""The intensities that give the paper's bound the most key on the link model."""

import functools
import math
from collections.abc import Callable

import numpy as np

from ...devices.protocol import MOST_MU, USUAL_DECOYS, Intensities
from ...search.guesses import ABOVE, LEAST_DECOY, least_signal, rounded
from ..bb84.forecast import Forecast
from ..bb84.guesses import ideal_terms
from .estimate import Estimate, estimate
from .line_search import Line, merit


class PaperSearch:
    """Finds the best estimate for one source on one link."""

    def __init__(self, forecast: Forecast) -> None:
        self.forecast, self.at = forecast, functools.cache(self._at)

    def _at(self, intensities: Intensities) -> Estimate:
        table = self.forecast.gains(intensities)
        return estimate(self.forecast.source, table, self.forecast.link.error_correction)

    def run(self, mu: float | None, decoys: Intensities | None) -> Estimate:
        """The best estimate. None stands for whatever is to be optimised."""
        if decoys is None:
            return self._over_both() if mu is None else self._over_decoy(mu, USUAL_DECOYS[0], True)
        if mu is None:
            return self._over_signal(lambda _: decoys, max(decoys, default=0))
        return self.at((mu, *decoys))

    def _over_signal(
        self, decoys: Callable[[float], Intensities], strongest: float, near: float | None = None
    ) -> Estimate:
        """The best mu, searched everywhere or only `near` a good one."""
        low, high = math.log(least_signal((strongest,))), math.log(MOST_MU)
        line = Line(lambda x: self.at((rounded(x), *decoys(rounded(x)))), low, high)
        if near is not None:
            line.start(math.log(near))
            return line.refine()
        # The bound never passes the ideal rate, which therefore tells where not to look.
        xs = np.linspace(low, high, 400)
        secret, leak = ideal_terms(self.forecast, np.exp(xs))
        ceiling = secret * 1.001 - leak
        if ceiling.max() <= 0:
            line.visit(float(xs[np.argmax(secret / np.maximum(leak, 1e-300))]))
            return line.best()
        peak = float(xs[np.argmax(ceiling)])
        line.start(peak)
        line.scan(peak, 0.8, lambda x: float(np.interp(x, xs, ceiling)))
        return line.refine()

    def _over_decoy(self, mu: float, start: float, everywhere: bool) -> Estimate:
        """The best weak decoy for this signal."""
        low, high = math.log(min(LEAST_DECOY, mu / 10)), math.log(mu / ABOVE)
        line = Line(lambda x: self.at((mu, rounded(x), 0.0)), low, high)
        x = min(max(math.log(start), low), high)
        if everywhere:
            line.visit(x, *np.linspace(low, high, 7)[:-1].tolist())
        else:
            line.visit(x, x - 0.3, x + 0.3)
        return line.refine()

    def _over_both(self) -> Estimate:
        best = self._over_signal(lambda _: USUAL_DECOYS, USUAL_DECOYS[0])
        secret, leak = ideal_terms(self.forecast, np.linspace(0.1, 1, 10))
        if merit(best) < 0.9 * max((secret - leak).max(), 0):
            # Far from ideal there are other optima: phase errors want a decoy that grows with
            # the signal, and few phases want the weakest there is.
            growing = self._over_signal(lambda signal: (signal / 10, 0.0), 0)
            weakest = self._over_signal(lambda _: (LEAST_DECOY, 0.0), 0)
            best = max(best, growing, weakest, key=merit)
        for sweep in range(8):
            if merit(best) <= -1:
                break
            signal, weak, _ = best.intensities
            best = max(best, self._over_decoy(signal, weak, sweep == 0), key=merit)
            before = merit(best)  # if mu now stays, the decoy is still the best for it
            best = max(best, self._near(best), key=merit)
            now = merit(best)
            if now - before <= max(1e-4 * now, -0.2 * now):
                break
        return best

    def _near(self, point: Estimate) -> Estimate:
        """The best mu near that of `point`, with the decoy in proportion unless it is the least."""
        signal, weak, _ = point.intensities

        def decoys(mu: float) -> Intensities:
            scaled = weak * mu / signal if weak > ABOVE * LEAST_DECOY else weak
            return max(scaled, LEAST_DECOY), 0.0

        return self._over_signal(decoys, 0, signal)
