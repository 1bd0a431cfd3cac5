"""What an uncertainty costs against one attack, as a function of the scales v."""

from typing import NamedTuple

import numpy as np

from ...arrays import Array
from ...bounds.blocks import Space
from ...bounds.dual import Operators
from ..engine.terms import flat


class Costs(NamedTuple):
    """The terms of the charge that fall with each scale v_n, and those that rise with it."""

    falling: Array
    rising: Array

    @property
    def slopes(self) -> Array:
        """The slope of the bound along each ln v_n."""
        return np.asarray(self.falling - self.rising)

    @property
    def hope(self) -> float:
        """Roughly the most that better scales could add."""
        return float(((np.sqrt(self.falling) - np.sqrt(self.rising)) ** 2).sum())

    def widths(self, unit: float) -> Array:
        """Roughly the change of each ln v_n that would cost `unit`."""
        return np.asarray((2 * np.abs(self.falling + self.rising) / unit + 2e-3) ** -0.5)


def costs(operators: Operators, attack: Array, coefficients: Array) -> Costs:
    """What each scale v_n costs against this attack. An exact source has no such costs."""
    if operators.uncertainties is None:
        return Costs(np.zeros(0), np.zeros(0))
    encoded, v = operators.encoded, operators.scales
    seen = _yields(operators.space, attack[: encoded.blocks], len(v))
    yields = flat(encoded.positive) @ seen.reshape(-1, len(v))
    sizes = np.abs(coefficients[: len(yields)])
    found = np.einsum("k,kn,knm->nm", sizes, np.maximum(yields, 0), operators.uncertainties)
    found *= v / v[:, None] * (1 - np.eye(len(v)))
    return Costs(found.sum(axis=1), found.sum(axis=0))


def _yields(space: Space, attack: Array, rows: int) -> Array:
    """[outcome, V, n]: <n|V^dag E V|n>, summed over the corners."""
    kets = space.kets.transpose(0, 2, 3, 1)[:, None]  # [corner, outcome, group, place, V]
    own = attack.reshape(space.corners, -1, *space.same_photons.shape) * space.same_photons
    by_place = (kets.conj() * (own @ kets)).real.sum(axis=0)
    by_place = by_place.reshape(len(by_place), -1, by_place.shape[-1])
    return np.asarray(by_place.swapaxes(1, 2) @ np.eye(rows)[space.photons.ravel()])
