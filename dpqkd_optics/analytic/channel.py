"""What Bob sees, in closed form: the textbook link model, and threshold detectors exactly."""

import math

import numpy as np

from ..arrays import Array
from ..devices.link import Link
from ..devices.modulators import pm2_errors
from ..devices.source import Source
from . import photons


def photon_error_rates(source: Source, link: Link) -> Array:
    """The chance that one photon reaches the wrong detector, indexed [basis, bit].

    This is (1 - V cos eps) / 2 with V = (1 - 2 e_d) 2 sqrt(s (1 - s)), arranged not to cancel.
    """
    s = source.split
    half = np.array(pm2_errors(source)).reshape(2, 2).T / 2
    own = (math.sqrt(s) - math.sqrt(1 - s)) ** 2 / 2 + 2 * math.sqrt(s - s * s) * np.sin(half) ** 2
    return np.asarray(link.misalignment + (1 - 2 * link.misalignment) * own)


def misalignment(source: Source, link: Link) -> float:
    """e_d with the source's flaws, in the worse basis."""
    return min(float(photon_error_rates(source, link).mean(axis=1).max()), 1.0)


class LinkModel:
    """Q = Y_0 + 1 - exp(-eta mu) and EQ = Y_0 / 2 + e_d (1 - exp(-eta mu)), kept physical.

    The formulas count a dark and a real click twice, so the yield Y_0 + 1 - (1 - eta)^n passes 1
    once (1 - eta)^n < Y_0. The surplus is taken off the dark counts; no other term changes.
    """

    def __init__(self, source: Source, link: Link, distance_km: float) -> None:
        self.eta = link.transmittance(distance_km)
        self.background = link.background_yield
        self.misalignment = misalignment(source, link)

    def yields(self, n: Array) -> tuple[Array, Array]:
        """Y_n and e_n Y_n."""
        arrives = (n > 0) * 1.0 if self.eta == 1 else -np.expm1(n * math.log1p(-self.eta))
        return self._clicks(arrives, np.minimum(self.background, 1 - arrives))

    def gains(self, mu: Array) -> tuple[Array, Array]:
        """Q and EQ at each intensity."""
        dark: float | Array = self.background
        n = np.arange(photons.size_for(float(mu.max()), 1e-20))
        if (1 - self.eta) ** n[-1] < self.background:
            surplus = np.maximum(self.background - (1 - self.eta) ** n, 0)
            dark = dark - photons.poisson(mu, len(n)) @ surplus
        return self._clicks(-np.expm1(-self.eta * mu), dark)

    def _clicks(self, arrives: Array, dark: float | Array) -> tuple[Array, Array]:
        return np.minimum(dark + arrives, 1), dark / 2 + self.misalignment * arrives


def threshold_detectors(
    source: Source, link: Link, distance_km: float, mu: float
) -> tuple[float, float]:
    """The exact gain, and error gain of the worse basis, with double clicks given a random bit.

    Coherent light makes the two detectors click independently.
    """
    light = link.transmittance(distance_km) * mu
    quiet = math.log1p(-link.background_yield) / 2  # log of one detector's chance of no dark count
    error = photon_error_rates(source, link)
    wrong, right = -np.expm1(quiet - light * error), -np.expm1(quiet - light * (1 - error))
    return -math.expm1(2 * quiet - light), float((wrong * (1 - right / 2)).mean(axis=1).max())
