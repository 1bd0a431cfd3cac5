"""The parts of a pulse that Alice could flag, and that earn credit.

Tag j is tau_j = sqrt(w_j) A T x_j with x_j = T_K^-1 e_j, so below K photons it holds j photons
alone. T is the true one. All that is known of it is its distance from the stated T.
"""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from ..arrays import Array
from ..data.events import Span
from ..devices.modulators import is_plain
from ..devices.source import Source
from .dual import UNIT, Term
from .states import OWN_ROUNDING, Light

LARGEST_ORDER = 32
# How the two tags share the weight that their overlap costs; inf drops tag 0.
TRADE_OFFS = (1, 2, 4, 8, 16, 32, 64, 128, math.inf)
WEIGHT_STEP = 2.0**-24
_LEAST_EIGENVALUE = 1e-7  # of T_K: below it the tags have little weight, and magnify rounding


@dataclass(frozen=True, eq=False)
class Tag:
    """One tag.

    Attributes:
        j: 0 if its guess is always +, and 1 if it is Bob's outcome.
        photons: Its lowest photon number. That is j, but 0 for K = 1, where tag 1 is T e_0.
        vector, image: x_j and T x_j for the stated T.
        error: Bounds the distance of the true T x_j from `image`, entry by entry.
        amplitudes: The diagonal of A, if it is not a laser's.
    """

    j: int
    photons: int
    weight: float
    vector: Array
    image: Array
    error: Array
    amplitudes: Array | None = None

    def ket(self, span: Span) -> tuple[Array, Array]:
        """The amplitudes of tau at an intensity in the span, and their errors.

        The tag is scaled down so that its lowest amplitude is the least that the span allows.
        """
        if self.amplitudes is not None:
            sizes = math.sqrt(self.weight) * self.amplitudes
            return sizes * self.image, sizes * (self.error + OWN_ROUNDING * np.abs(self.image))
        j, ends = self.photons, np.array(span)
        lowest = math.sqrt(self.weight * min(mu**j * math.exp(-mu) for mu in span))
        ratios = np.zeros((2, len(self.image)))  # a_n / a_j, which rises with the intensity
        ratios[:, j] = 1
        steps = ends[:, None] / np.arange(j + 1, len(self.image))
        ratios[:, j + 1 :] = np.sqrt(np.cumprod(steps, axis=1))
        least, greatest = lowest * ratios
        middle = (least + greatest) / 2
        return middle * self.image, (greatest - middle) * np.abs(self.image) + greatest * self.error

    @lru_cache(maxsize=16)  # noqa: B019  (`tags_of` keeps the tags anyway)
    def term(self, light: Light, span: Span) -> Term:
        """The tag's projector |tau><tau|. As it is at most rho, so is its tail."""
        state, (ket, error) = light.state(span), self.ket(span)
        size = np.abs(ket)
        spread = np.outer(error, size + error) + np.outer(size, error)
        rounding = np.outer(size + error, size + error) * (4 * (light.cutoff + 8) * UNIT)
        projector = np.outer(ket, ket.conj())
        if state.uncertainty is None:
            return Term(projector, None, rounding + spread, state.tail)
        return Term(projector, spread, rounding, state.tail)

    def greatest_probability(self, light: Light, span: Span) -> float:
        """An upper bound on <tau|tau>."""
        ket, error = self.ket(span)
        kept = float(((np.abs(ket) + error) ** 2).sum())
        return (kept + light.state(span).tail) * (1 + 1e-12)


def has_fixed_tags(source: Source) -> bool:
    """Whether the tags are the paper's lambda_0 and lambda_1, whatever K is."""
    return is_plain(source) and not source.phase_uncertainty


@lru_cache(maxsize=512)
def tags_of(light: Light, order: int, trade_off: float, whole: bool = True) -> tuple[Tag, ...]:
    """The tags for K = `order`, tag 1 last. There are none if T_K may be near singular.

    If they must be `whole`, there is no tag 0 without a tag 1.

    With G the top of T_K^-1, the weights w_j = k_j / G_jj are valid if k_j <= 1 and
    (1 - k_0)(1 - k_1) >= g^2 k_0 k_1 for g = |G_01| / sqrt(G_00 G_11).
    """
    solved = _solved(light, order)
    if solved is None:
        return ()
    vectors, images, errors, gram = solved
    shares = [1.0]
    if order > 1:
        overlap = gram[0, 1] / math.sqrt(gram[0, 0] * gram[1, 1])
        both = trade_off < math.inf and overlap * trade_off < 1
        shares = [1 - overlap * trade_off, 1 - overlap / trade_off] if both else [0.0, 1.0]
    margin = 1e-12 if errors.any() else 0.0
    tags = []
    for j, share in enumerate(shares):
        weight = math.floor((share / gram[j, j] - margin) / WEIGHT_STEP) * WEIGHT_STEP
        if weight > 0 and (light.amplitudes is None or light.amplitudes[j] > 1e-50):
            own = vectors[j], images[j], errors[j], light.amplitudes
            tags.append(Tag(j if order > 1 else 1, j, weight, *own))
    return tuple(tags) if not whole or (tags and tags[-1].j == 1) else ()


@lru_cache(maxsize=64)
def _solved(light: Light, order: int) -> tuple[Array, Array, Array, Array] | None:
    """x_j, T x_j, the error of the latter, and an entrywise upper bound on |G|."""
    leading, units = light.toeplitz[:order, :order], np.eye(order)[:2]
    distance = light.rounding + light.drift
    if not distance.any() and (leading == np.eye(order)).all():  # an even grid, exactly
        images = light.toeplitz[:, : len(units)].T
        return units, images, np.zeros(images.shape), np.eye(len(units))
    values = np.linalg.eigvalsh(leading)
    blur = order * (light.rounding[:order, :order].max() + 16 * order * UNIT * values[-1])
    if values[0] - blur < _LEAST_EIGENVALUE:
        return None
    reach = math.expm1(light.phase_uncertainty * (order - 1) / 2)
    root = math.sqrt(values[0] - blur) - reach * math.sqrt(values[-1] + blur)
    if root < math.sqrt(_LEAST_EIGENVALUE):  # else the true T_K is at least root^2
        return None
    vectors = np.linalg.solve(leading, units.T).T
    images, sizes = vectors @ light.toeplitz[:, :order].T, np.abs(vectors)
    errors = sizes @ (distance + 4 * (order + 2) * UNIT * np.abs(light.toeplitz))[:, :order].T
    residuals = errors[:, :order] + np.abs(images[:, :order] - units)  # of the true T_K x - e_j
    norms = np.linalg.norm(residuals, axis=1) / root * (1 + 1e-9)
    gram = sizes[:, : len(units)] + residuals @ sizes.T + np.outer(norms, norms)
    errors = errors + norms[:, None]
    images[:, :order], errors[:, :order] = units, 0
    return vectors, images, errors, gram * (1 + 1e-13)
