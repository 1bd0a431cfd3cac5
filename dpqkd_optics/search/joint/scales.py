"""What an uncertainty costs against one attack, as a function of the scales v."""

from typing import NamedTuple

import numpy as np

from ...arrays import Array
from ...bounds.dual import Operators


class Costs(NamedTuple):
    """For each v_n, the terms that fall with it and those that rise."""

    falling: Array
    rising: Array

    @property
    def slopes(self) -> Array:
        """Those of the bound, along each ln v_n."""
        return np.asarray(self.falling - self.rising)

    @property
    def hope(self) -> float:
        """Roughly the most that better scales could add."""
        return float(((np.sqrt(self.falling) - np.sqrt(self.rising)) ** 2).sum())

    def widths(self, unit: float) -> Array:
        """Roughly the change of each ln v_n that would cost `unit`."""
        return np.asarray((2 * np.abs(self.falling + self.rising) / unit + 2e-3) ** -0.5)


def costs(operators: Operators, attack: Array, coefficients: Array) -> Costs:
    """There are none for an exact source."""
    if operators.uncertainties is None:
        return Costs(np.zeros(0), np.zeros(0))
    photons, v = operators.space.photons, operators.scales
    own = photons[:, :, None] == photons[:, None, :]
    seen = attack[: len(own)].conj() * own
    by_place = np.concatenate([(x * seen).real.sum(axis=3) for x in operators.encoded.positive()])
    yields = by_place.reshape(len(by_place), -1) @ np.eye(len(v))[photons.ravel()]
    sizes = np.abs(coefficients[: len(yields)])
    found = np.einsum("k,kn,knm->nm", sizes, np.maximum(yields, 0), operators.uncertainties)
    found *= v / v[:, None] * (1 - np.eye(len(v)))
    return Costs(found.sum(axis=1), found.sum(axis=0))
