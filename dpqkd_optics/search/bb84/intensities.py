"""The search for the signal and decoy intensities that give the most key on the link model."""

import math
from collections.abc import Sequence
from typing import NamedTuple, TypeAlias

import numpy as np
from scipy import special

from ...analytic.channel import LinkModel
from ...arrays import Array
from ...bounds import intervals
from ...bounds.observed import Observed
from ...bounds.phase_error import entropy, leakage
from ...devices.source import Source
from . import choices
from .climb import Axis, Summit, climb
from .fit import Case

LEAST_MU, MOST_MU = 1e-4, 1.0
LEAST_DECOY = 1e-5
USUAL_DECOYS = (0.001, 0.0)  # the paper's typical choice
ABOVE = 1.01  # the least ratio of the signal to a decoy that a search tries

Setting: TypeAlias = tuple[float, ...]  # the signal, then the decoys


def rounded(logarithm: float) -> float:
    """The exponential, rounded so that the ends of a range come out as they were written."""
    return float(f"{math.exp(logarithm):.10g}")


def asymptotic_case(source: Source, observed: Observed, error_correction: float) -> Case:
    """The case for statistics as stated, with key from their first row."""
    observed = observed.widened()
    right, wrong = float(observed.right[1, 0]), float(observed.wrong[1, 0])
    return Case(
        source, observed, observed.events(), leakage(right, wrong, error_correction) * math.log(2)
    )


class Forecast(NamedTuple):
    """What a link would show in each of the `bases`, which are named as `Observed` has them."""

    source: Source
    model: LinkModel
    bases: tuple[str, ...]
    error_correction: float

    def statistics(self, setting: Sequence[float]) -> tuple[Array, Array, Array, list[str]]:
        """The intensity, gain, error rate and basis of each row."""
        intensities = np.array(list(setting) * len(self.bases), dtype=float)
        bases = [basis for basis in self.bases for _ in setting]
        gain, wrong = self.model.gains(intensities, bases)
        return intensities, gain, np.minimum(wrong / np.where(gain > 0, gain, 1), 1), bases

    def observe(self, setting: Sequence[float]) -> Observed:
        """The same as intervals, not yet widened."""
        intensities, gain, qber, bases = self.statistics(setting)
        ends = intervals.exact_ends(np.array([gain, gain]), np.array([qber, qber]))
        return Observed.of(
            intensities, ends, intervals.spans_of(self.source, intensities.tolist()), bases
        )

    def ideal_terms(self, mu: Array) -> tuple[Array, Array]:
        """The one-photon secret bits and the leak, with continuous phase and unlimited decoys."""
        gain, wrong = self.model.gains(mu, self.bases[:1])
        qber = np.minimum(wrong / np.where(gain > 0, gain, 1), 0.5)
        leak = self.error_correction * gain * (special.entr(qber) + special.entr(1 - qber))
        clicks, wrong = self.model.yields(np.array(1), self.bases[0])
        secret = float(clicks) * (1 - entropy(float(wrong / clicks) if clicks else 0))
        return mu * np.exp(-mu) * secret, leak / math.log(2)

    def likely_signal(self, least: float, with_decoys: bool) -> tuple[float, bool]:
        """Roughly the best mu, and whether even an ideal source would give key."""
        mu = np.geomspace(min(least, MOST_MU), MOST_MU, 300)
        secret, leak = self.ideal_terms(mu)
        rate = secret + np.exp(-mu) * self.model.background * (1 + self.model.afterpulse) - leak
        hopeful = bool(rate.max() > -1e-3 * secret[rate.argmax()])
        best = float(mu[np.argmax(rate if hopeful else secret / np.maximum(leak, 1e-300))])
        # Eve lets the (N + 1)-photon term of tag 1 through, and without decoys every pair.
        eta, count = max(self.model.eta, 1e-300), min(self.source.phases, 30)
        stray = math.exp((math.log(1e-3 * eta) + math.lgamma(count + 2)) / count)
        ceiling = min(max(stray, 0.1 * eta), math.inf if with_decoys else 0.5 * eta)
        return max(min(best, ceiling), float(mu[0])), hopeful


def best_setting(forecast: Forecast, mu: float | None, decoys: Setting | None) -> Setting:
    """The intensities that give the joint bound the most key. None is to be optimised."""
    source = forecast.source
    exact = choices.has_fixed_tags(source) and not source.intensity_uncertainty
    if decoys is None and exact and source.phases > 3:
        # With exact gains and an exact even grid, a weaker decoy only ever tells more.
        decoys = (min(LEAST_DECOY, (mu or 1) / 10), 0.0)
    if mu is not None and decoys is not None:
        return (mu, *decoys)
    least = min(max(LEAST_MU, ABOVE * max(decoys or (), default=0)), MOST_MU)
    guess, hopeful = forecast.likely_signal(least, decoys != ())
    signal = math.log(mu or guess)
    axes = [Axis(signal, signal, 1) if mu else Axis(math.log(least), math.log(MOST_MU), 0.6, 1.1)]
    start = [signal]
    if decoys is None:  # the weak decoy, as a share of the signal
        weakest = min(LEAST_DECOY / (mu or MOST_MU), 0.1)
        axes.append(Axis(math.log(weakest), -math.log(ABOVE), 1.5, 6))
        start.append(math.log(0.03))

    def setting(x: Array) -> Setting:
        chosen = mu or rounded(x[0])
        return (chosen, *((rounded(x[0] + x[1]), 0.0) if decoys is None else decoys))

    def case_at(x: Array) -> Case:
        return asymptotic_case(source, forecast.observe(setting(x)), forecast.error_correction)

    x = np.clip(start, *np.array(axes).T[:2])
    if not hopeful or not forecast.model.eta > 1e-25:
        return setting(x)
    summit: Summit = climb(case_at, x, axes)
    return setting(summit.x)
