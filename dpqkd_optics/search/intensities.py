"""The search for the signal and decoy intensities that give the most key on the link model."""

import math
from collections.abc import Callable, Sequence
from typing import TypeAlias

import numpy as np
from scipy import special

from ..analytic.channel import LinkModel
from ..arrays import Array
from ..bounds.observed import Observed
from ..bounds.phase_error import entropy
from ..devices.modulators import is_even
from .estimate import Estimate, Estimator
from .line_search import Line, merit

LEAST_MU, MOST_MU = 1e-4, 1.0
LEAST_DECOY = 1e-5
USUAL_DECOYS = (0.001, 0.0)  # the paper's typical choice
_ABOVE = 1.01  # the least ratio of the signal to a decoy that a search tries

Setting: TypeAlias = tuple[float, ...]  # the signal, then the decoys
Bound: TypeAlias = Callable[[Sequence[Setting]], Sequence[Estimate | None]]


def statistics(model: LinkModel, setting: Sequence[float]) -> tuple[Array, Array, Array]:
    """The intensities, with their gains and error rates."""
    intensities = np.array(setting, dtype=float)
    gain, wrong = model.gains(intensities)
    return intensities, gain, np.minimum(wrong / np.where(gain > 0, gain, 1), 1)


def ideal_terms(model: LinkModel, mu: Array, error_correction: float) -> tuple[Array, Array]:
    """The secret and the leaked bits with continuous phase and unlimited decoys."""
    _, gain, qber = statistics(model, mu.tolist())
    qber = np.minimum(qber, 0.5)
    leak = error_correction * gain * (special.entr(qber) + special.entr(1 - qber)) / math.log(2)
    clicks, wrong = map(float, model.yields(np.array(1)))
    return mu * np.exp(-mu) * clicks * (1 - entropy(wrong / clicks if clicks else 0)), leak


def _intensity(logarithm: float) -> float:
    """Rounded, so that the ends of a range come out as they were written."""
    return float(f"{math.exp(logarithm):.10g}")


class Search:
    """Finds the best estimate for one source on one link."""

    def __init__(self, estimator: Estimator, model: LinkModel) -> None:
        self.estimator, self.model = estimator, model
        self._known: dict[Setting, Estimate] = {}

    def observe(self, setting: Setting) -> Observed:
        return Observed.exact(*statistics(self.model, setting)).widened()

    def _by_components(self, settings: Sequence[Setting]) -> list[Estimate]:
        for setting in settings:
            if setting not in self._known:
                self._known[setting] = self.estimator.by_components(self.observe(setting))
        return [self._known[setting] for setting in settings]

    def _by_operators(self, settings: Sequence[Setting]) -> list[Estimate | None]:
        return self.estimator.by_operators(list(map(self.observe, settings)), thorough=False)

    def run(self, mu: float | None, decoys: Setting | None) -> Estimate:
        """The best estimate. None stands for whatever is to be optimised."""
        if mu is not None and decoys is not None:
            return self.estimator.best(self.observe((mu, *decoys)))
        # The tight rate is the greater of two bounds, so its optimum is the greater optimum.
        bounds: list[Bound] = [self._by_components]
        if self.estimator.has_operator_bound(3 if decoys is None else len(decoys) + 1):
            bounds.insert(0, self._by_operators)
        found: list[Estimate] = []
        for bound in bounds:
            rival = max(map(merit, found), default=0.0)
            best = self._optimum(bound, mu, decoys, rival)
            if rival > 0 and merit(best) > 0.999 * rival:
                # Too close to call: search exactly as cao2015 does, so as never to fall below it.
                best = max(best, self._optimum(bound, mu, decoys, 0), key=merit)
            found += [best] if best else []
        best = max(found, key=merit)
        if best.bound.name == "operator" and not is_even(self.estimator.source):
            return self.estimator.by_operators([best.observed], thorough=True)[0] or best
        return best

    def _optimum(
        self, bound: Bound, mu: float | None, decoys: Setting | None, rival: float
    ) -> Estimate | None:
        if decoys is None:
            return self._over_both(bound, mu, rival)
        return self._over_signal(bound, lambda _: decoys, max(decoys, default=0), rival)

    def _over_signal(
        self,
        bound: Bound,
        decoys: Callable[[float], Setting],
        strongest: float,
        rival: float,
        near: float | None = None,
    ) -> Estimate | None:
        """The best mu, searched everywhere or only `near` a good one."""
        least = max(LEAST_MU, strongest * _ABOVE)
        low, high = math.log(min(least, MOST_MU)), math.log(MOST_MU)

        def evaluate(xs: Sequence[float]) -> Sequence[Estimate | None]:
            return bound([(mu, *decoys(mu)) for mu in map(_intensity, xs)])

        line = Line(evaluate, low, high, rival)
        if near is not None:
            line.start(math.log(near))
            return line.refine()
        # No bound passes the ideal rate, which therefore tells where not to look.
        xs = np.linspace(low, high, 400)
        secret, leak = ideal_terms(self.model, np.exp(xs), self.estimator.error_correction)
        ceiling = secret * 1.001 - leak
        if ceiling.max() <= 0:
            line.visit(float(xs[np.argmax(secret / np.maximum(leak, 1e-300))]))
            return line.best()
        peak = float(xs[np.argmax(ceiling)])
        if line.rival:
            hopeful = xs[ceiling >= min(line.rival, ceiling.max())]
            step = xs[1] - xs[0]
            line.low, line.high = max(hopeful[0] - step, low), min(hopeful[-1] + step, high)
        line.start(peak)
        line.scan(peak, 0.8, lambda x: float(np.interp(x, xs, ceiling)))
        return line.refine()

    def _over_decoy(
        self, bound: Bound, mu: float, start: float, rival: float, everywhere: bool
    ) -> Estimate | None:
        """The best weak decoy for this signal."""
        low, high = math.log(min(LEAST_DECOY, mu / 10)), math.log(mu / _ABOVE)
        line = Line(lambda xs: bound([(mu, _intensity(x), 0.0) for x in xs]), low, high, rival)
        x = min(max(math.log(start), low), high)
        if everywhere:
            line.visit(x, *np.linspace(low, high, 7)[:-1].tolist())
        else:
            line.visit(x, x - 0.3, x + 0.3)
        return line.refine()

    def _over_both(self, bound: Bound, mu: float | None, rival: float) -> Estimate | None:
        usual = USUAL_DECOYS[0]
        if mu is not None:
            return self._over_decoy(bound, mu, usual, rival, everywhere=True)
        best = self._over_signal(bound, lambda _: USUAL_DECOYS, usual, rival)
        secret, leak = ideal_terms(
            self.model, np.linspace(0.1, 1, 10), self.estimator.error_correction
        )
        if merit(best) < 0.9 * max((secret - leak).max(), 0):
            # Far from ideal there are other optima: phase errors want a decoy that grows with
            # the signal, and few phases want the weakest there is.
            growing = self._over_signal(bound, lambda signal: (signal / 10, 0.0), 0, rival)
            weakest = self._over_signal(bound, lambda _: (LEAST_DECOY, 0.0), 0, rival)
            best = max(best, growing, weakest, key=merit)
        for sweep in range(8):
            if best is None or merit(best) <= -1:
                break
            signal, weak, _ = best.observed.intensities.tolist()
            best = max(best, self._over_decoy(bound, signal, weak, rival, sweep == 0), key=merit)
            before = merit(best)  # if mu now stays, the decoy is still the best for it
            best = max(best, self._near(bound, best, rival), key=merit)
            now = merit(best)
            if now - before <= max(1e-4 * now, 0.2 * (rival - now if now > 0 else -now)):
                break
        return best

    def _near(self, bound: Bound, point: Estimate | None, rival: float) -> Estimate | None:
        """The best mu near that of `point`, with the decoy in proportion unless it is the least."""
        if point is None:
            return None
        signal, weak, _ = point.observed.intensities.tolist()

        def decoys(mu: float) -> Setting:
            scaled = weak * mu / signal if weak > _ABOVE * LEAST_DECOY else weak
            return max(scaled, LEAST_DECOY), 0.0

        return self._over_signal(bound, decoys, 0, rival, signal)
