"""The intensities and probabilities that give a block on a link the longest key."""

import math
from typing import NamedTuple

import numpy as np
from scipy import special

from ...arrays import Array
from ...bounds import intervals
from ...bounds.finite import Tally
from ...bounds.joint import Choices
from . import weights
from .climb import Axis
from .fit import Case
from .intensities import ABOVE, LEAST_MU, MOST_MU, Forecast, Setting
from .weights import Block

_LEAST_SHARE = 1e-9
_DIGITS = 3  # of an optimised intensity, so that a lab can set and record it exactly


class Design(NamedTuple):
    """The intensities, signal first; the chance of each; and that of the key basis on each side."""

    intensities: Setting
    shares: tuple[float, ...]
    key_basis_share: float


class Wishes(NamedTuple):
    """The same where they are given. None is to be optimised, as are `decoys` "auto" and "one"."""

    mu: float | None
    decoys: Setting | str
    shares: tuple[float, ...] | None
    key_basis_share: float | None


def expected(forecast: Forecast, design: Design, pulses: float, whole: bool = False) -> Tally:
    """The counts that the link gives on average, for numbers of pulses that may be made `whole`."""
    intensities, gain, qber, bases = forecast.statistics(design.intensities)
    p = design.key_basis_share
    chances = {"key": p * p, "test": (1 - p) ** 2, "mixed": p * (1 - p)}
    sent = pulses * np.outer([chances[basis] for basis in forecast.bases], design.shares).ravel()
    sent = np.maximum(np.rint(sent), 1) if whole else sent
    spans = intervals.spans_of(forecast.source, intensities.tolist())
    return Tally.of(intensities, spans, bases, sent, sent * gain, sent * gain * qber)


class _Settings:
    """x is ln mu, ln(nu / mu), the log odds of each decoy and of the key basis, and ln t."""

    def __init__(self, forecast: Forecast, block: Block, wishes: Wishes) -> None:
        self.block, self.wishes = block, wishes
        self.fixed: Setting = (
            {"auto": (0.0,), "one": ()}[wishes.decoys]
            if isinstance(wishes.decoys, str)
            else wishes.decoys
        )
        self.weak = isinstance(wishes.decoys, str)
        self.least = min(max(LEAST_MU, ABOVE * max(self.fixed, default=0)), MOST_MU)
        likely, self.hopeful = forecast.likely_signal(self.least, wishes.decoys != ())
        self.mu = wishes.mu or likely
        secret, leak = (float(x[0]) for x in forecast.ideal_terms(np.array([self.mu])))
        error_gain = forecast.model.yields(np.array(1), "test")[1]
        self.errors = block.pulses * float(error_gain)  # if every pulse were a photon
        self.bits = block.pulses * max(secret - leak, 0.02 * secret)

    def guesses(self) -> list[tuple[Array, list[Axis]]]:
        """Starts near the two maxima that a block can have, with their axes.

        At one the decoys bound only the yield, and single photons are blamed for every error. In
        a huge block it pays to test enough for the decoys to bound the error rate too.
        """
        found = [self._guess(weights.sacrifice(self.bits), 1.5)]
        share = (3.5 / math.sqrt(max(self.errors, 1))) ** (1 / 3)  # balances all the losses
        given = self.wishes.shares and self.wishes.key_basis_share
        if share < 0.08 and (self.weak or self.fixed) and not given:
            found.append(self._guess(share, 0.7))
        return found

    def _guess(self, share: float, dimming: float) -> tuple[Array, list[Axis]]:
        wishes = self.wishes
        odds = math.log(_LEAST_SHARE)

        def free(weight: float, low: float = odds, high: float = -odds) -> Axis:
            return Axis(low, high, 1.5, (weight * share) ** -0.5)

        signal = math.log(self.mu * (1 if wishes.mu else 1 - dimming * share))
        parts = [
            (signal, None if wishes.mu else Axis(math.log(self.least), math.log(MOST_MU), 0.6, 1.1))
        ]
        parts.append(
            (math.log(min(2.5 * share, 0.3)), free(0.5, -12, -0.05) if self.weak else None)
        )
        for nu in [1.0] * self.weak + list(self.fixed):
            start, weight = (1.1 * share, 0.6) if nu else (share * max(share / 3, 0.03), 0.05)
            parts.append((math.log(start), None if wishes.shares else free(weight)))
        parts.append(
            (-math.log(share / (1 - share)), None if wishes.key_basis_share else free(1.5))
        )
        parts.append(weights.t_axis(self.block, self.bits, share))
        return np.array([x for x, _ in parts]), [axis or Axis(x, x, 1) for x, axis in parts]

    def design(self, x: Array, digits: int = 15) -> Design:
        def short(value: float, extra: int = 0) -> float:
            return float(f"{value:.{digits + extra}g}")

        wishes = self.wishes
        mu = wishes.mu or max(short(math.exp(x[0])), short(self.least, 7))
        weak = [short(math.exp(x[1]) * mu)] * self.weak
        others = [short(share, 1) for share in special.softmax([0, *x[2:-2]])[1:].tolist()]
        shares = wishes.shares or (short(1 - math.fsum(others), 12), *others)
        test = short(float(special.expit(-x[-2])), 1)
        return Design(
            (mu, *weak, *self.fixed), shares, wishes.key_basis_share or short(1 - test, 12)
        )


class Optimum(NamedTuple):
    """The design, t, the tags and scales there, and as `weights.Found` has it, the growth."""

    design: Design
    t: float
    hint: Choices | None
    growth: float


def best_design(forecast: Forecast, block: Block, wishes: Wishes) -> Optimum:
    pulses = block.pulses
    settings = _Settings(forecast, block, wishes)
    if not settings.hopeful or not forecast.model.eta > 1e-18:
        x = settings.guesses()[0][0]
        return Optimum(settings.design(x, _DIGITS), math.exp(x[-1]), None, math.inf)

    def case_at(x: Array) -> Case:
        return block.case(expected(forecast, settings.design(x), pulses), math.exp(x[-1]))

    climbs = (weights.best_settings(case_at, *guess) for guess in settings.guesses())
    found = max(climbs, key=lambda one: (one.key, -one.growth))
    return Optimum(
        settings.design(found.x, _DIGITS), math.exp(found.x[-1]), found.hint, found.growth
    )
