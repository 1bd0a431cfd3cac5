"""What Bob sees, in closed form: the textbook link model, and threshold detectors exactly."""

import math
from collections.abc import Sequence

import numpy as np

from ..arrays import Array
from ..checks import MAX_MU
from ..devices.link import Link, transmittance_of
from ..devices.modulators import pm2_errors
from ..devices.receiver import IDEAL
from ..devices.source import Source
from . import photons
from .receiver import ReceiverModel


def photon_error_rates(source: Source, link: Link) -> Array:
    """The chance that one photon reaches the wrong detector, indexed [basis, bit].

    This is (1 - V cos eps) / 2 with V = (1 - 2 e_d) 2 sqrt(s (1 - s)), arranged not to cancel.
    """
    s = source.split_out
    half = np.array(pm2_errors(source)).reshape(2, 2).T / 2
    own = (math.sqrt(s) - math.sqrt(1 - s)) ** 2 / 2 + 2 * math.sqrt(s - s * s) * np.sin(half) ** 2
    return np.asarray(link.misalignment + (1 - 2 * link.misalignment) * own)


def misalignments(source: Source, link: Link) -> dict[str, float]:
    """e_d with the source's flaws: in each basis, in the worse one, and in mixed rounds.

    Light of PM2 phase phi gives the test outcome 0 with the chance (1 + V sin phi) / 2.
    """
    key, test = np.minimum(photon_error_rates(source, link).mean(axis=1), 1).tolist()
    s, errors = source.split_out, pm2_errors(source)
    visibility = (1 - 2 * link.misalignment) * 2 * math.sqrt(s - s * s)
    mixed = (1 - visibility * (math.sin(errors[0]) + math.sin(errors[2])) / 2) / 2
    return {"key": key, "test": test, "both": max(key, test), "mixed": mixed}


class LinkModel:
    """Q = Y_0 + 1 - exp(-eta mu) and EQ = Y_0 / 2 + e_d (1 - exp(-eta mu)), kept physical.

    Afterpulses add p Q random clicks. The formulas count a random and a real click twice, so a
    yield can pass 1. The surplus is taken off the random clicks; no other term changes.
    """

    def __init__(self, source: Source, link: Link, loss_db: float) -> None:
        self.eta = link.detector_efficiency * transmittance_of(loss_db)
        self.background, self.afterpulse = link.background_yield, link.afterpulse
        self.misalignments, self.light = misalignments(source, link), source.light

    def _arrives(self, n: Array) -> Array:
        return (n > 0) * 1.0 if self.eta == 1 else -np.expm1(n * math.log1p(-self.eta))

    def _random(self, arrives: Array) -> Array:
        return self.background + self.afterpulse * (self.background + arrives)

    def yields(self, n: Array, basis: str = "both") -> tuple[Array, Array]:
        """Y_n and e_n Y_n."""
        arrives = self._arrives(n)
        return self._clicks(arrives, np.minimum(self._random(arrives), 1 - arrives), [basis])

    def gains(self, mu: Array, bases: Sequence[str] = ("both",)) -> tuple[Array, Array]:
        """Q and EQ at each intensity, in one basis for all or in one for each."""
        if self.light:
            weights = np.array([self.light.weights(x) for x in mu.tolist()])
            each = self._arrives(np.arange(self.light.levels))
            random = weights @ np.minimum(self._random(each), 1 - each)
            return self._clicks(weights @ each, random, bases)
        arrives = -np.expm1(-self.eta * mu)
        random = self._random(arrives)
        if mu.max() > MAX_MU:  # too many photon numbers to list
            return self._clicks(arrives, np.minimum(random, 1 - arrives), bases)
        size = photons.size_for(float(mu.max()), 1e-20)
        if (1 - self.eta) ** size < self.background + self.afterpulse * (1 + self.background):
            each = self._arrives(np.arange(size))
            surplus = np.maximum(self._random(each) - (1 - each), 0)
            random = random - photons.poisson(mu, size) @ surplus
        return self._clicks(arrives, random, bases)

    def _clicks(self, arrives: Array, random: Array, bases: Sequence[str]) -> tuple[Array, Array]:
        errors = np.array([self.misalignments[basis] for basis in bases])
        errors = errors if len(bases) > 1 else errors[0]
        return np.minimum(random + arrives, 1), random / 2 + errors * arrives


def threshold_detectors(
    source: Source, link: Link, loss_db: float, mu: float
) -> tuple[float, float]:
    """The exact gain, and error gain of the worse basis, with double clicks given a random bit.

    Coherent light makes the two detectors click independently.
    """
    if source.light:
        table = ReceiverModel(source, link, IDEAL, loss_db).clicks(np.array([mu]))[0]
        errors = (table[0, 1] + table[2, 0]) / 2, (table[1, 3] + table[3, 2]) / 2
        return float(table[0, :2].sum()), float(max(errors))
    light = link.detector_efficiency * transmittance_of(loss_db) * mu
    quiet = math.log1p(-link.background_yield) / 2  # log of one detector's chance of no dark count
    error = photon_error_rates(source, link)
    wrong, right = -np.expm1(quiet - light * error), -np.expm1(quiet - light * (1 - error))
    return -math.expm1(2 * quiet - light), float((wrong * (1 - right / 2)).mean(axis=1).max())
