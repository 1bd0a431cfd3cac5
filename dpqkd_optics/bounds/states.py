"""The light after PM1, rho = A T A, for every source within the stated uncertainties."""

from functools import lru_cache

import numpy as np
from scipy import special

from ..analytic import photons
from ..arrays import Array
from ..data.events import Span
from ..devices.light import MAX_LEVELS
from ..devices.modulators import error_spread, is_even, is_plain, period
from ..devices.source import Source
from .dual import UNIT, Term

# The fields of a source that T and the spans of the intensities take in.
CHARGED = (
    *("phases", "phase_errors", "gain_error", "dac_bits", "phase_weights", "phase_uncertainty"),
    *("secret_jitter", "randomness", "visibility", "intensity_uncertainty"),
)
OWN_ROUNDING = 4 * (MAX_LEVELS + 8) * UNIT  # of a sum over the columns of a state of the user's own


class Light:
    """T on the photon numbers below `cutoff`, and how far the true T may be from it.

    Attributes:
        rounding, drift: Entrywise bounds, for floating point and for the phase uncertainty.
        period: T and the tags couple only photon numbers that differ by multiples of this.
        amplitudes: The diagonal of A, if it is not a laser's.
    """

    amplitudes: Array | None = None

    def __init__(self, source: Source, cutoff: int) -> None:
        self.cutoff, self.phase_uncertainty = cutoff, source.phase_uncertainty
        self.toeplitz = photons.toeplitz(source, cutoff, cutoff)
        self.period = int(min(period(source), cutoff))
        n = np.arange(cutoff)
        lag, self._total = np.abs(n[:, None] - n), n[:, None] + n
        # The error of r * delta, of expm1 and of a pairwise mean; none on an even grid.
        self.rounding = 32 * UNIT * error_spread(source) * lag
        exponent = np.minimum(0.5 * (source.secret_jitter * lag) ** 2, 700)
        if not is_plain(source):
            self.rounding = self.rounding + 4 * UNIT * (1 + exponent) * np.abs(self.toeplitz)
        if not is_even(source):
            self._use_symmetry(lag)
        self.drift = np.minimum(lag * self.phase_uncertainty, 2) * (1 + 4 * UNIT)
        self.drift *= np.exp(-exponent * (1 - 1e-12))
        self._entry_error = self.rounding + UNIT * (self._total + 12) * np.abs(self.toeplitz)
        self.state = lru_cache(maxsize=64)(self._state)

    def _use_symmetry(self, lag: Array) -> None:
        """Moves the parts of T that are only rounding into `rounding`.

        A DAC rounds opposite phases alike, and mirrored ones oppositely. So its T is real and
        falls into blocks, which are far quicker to search.
        """
        noise = 64 * UNIT * lag
        kept = np.where(np.abs(self.toeplitz) > noise, self.toeplitz, 0)
        kept = kept.real if (np.abs(kept.imag) <= noise).all() else kept
        self.rounding = self.rounding + np.abs(self.toeplitz - kept) * (1 + 4 * UNIT)
        self.toeplitz, self.period = kept, int(np.gcd.reduce(lag[kept != 0])) or self.cutoff

    def at(self, span: Span) -> "Light":
        """The light whose T is the one of this intensity."""
        return self

    def _state(self, span: Span) -> Term:
        """rho at an intensity anywhere in the span."""
        low, high = span
        tail = float(photons.poisson_tail(high, self.cutoff)) * (1 + 1e-9)
        if low == high:
            amplitudes = np.sqrt(photons.poisson(high, self.cutoff))
            middle = greatest = np.outer(amplitudes, amplitudes)
            uncertainty = greatest * self.drift if self.phase_uncertainty else None
        else:
            # As a function of the intensity, a_n a_m has one peak, at (n + m) / 2.
            least = np.minimum(self._product(low), self._product(high)) * (1 - 1e-12)
            greatest = self._product(np.clip(self._total / 2, low, high)) * (1 + 1e-12)
            middle = (least + greatest) / 2
            uncertainty = (greatest - middle) * np.abs(self.toeplitz) + greatest * self.drift
        return Term(middle * self.toeplitz, uncertainty, greatest * self._entry_error, tail)

    def _product(self, mu: float | Array) -> Array:
        factorials = special.gammaln(np.arange(1, self.cutoff + 1)) / 2
        logs = special.xlogy(self._total / 2, mu) - mu - factorials[:, None] - factorials
        return np.asarray(np.exp(logs))


class _OwnLight(Light):
    """The user's own light, at one of its intensities."""

    def __init__(self, source: Source, cutoff: int, mu: float) -> None:
        assert source.light is not None
        self._source, self.cutoff, self.phase_uncertainty = source, cutoff, 0.0
        self.toeplitz = photons.correlations(source, mu, cutoff)
        self.period, factor = int(min(period(source), cutoff)), source.light.factor(mu, cutoff)
        self.amplitudes = amplitudes = np.sqrt(source.light.weights(mu, cutoff))
        coupled = (factor != 0) @ (factor != 0).T & ~np.eye(cutoff, dtype=bool)
        self.rounding, self.drift = OWN_ROUNDING * coupled, np.zeros((cutoff, cutoff))
        sizes, tail = np.outer(amplitudes, amplitudes), source.light.weights(mu)[cutoff:].sum()
        error = sizes * (self.rounding + OWN_ROUNDING * np.abs(self.toeplitz))
        self.term = Term(sizes * self.toeplitz, None, error, float(tail) * (1 + 1e-9))
        self.state = lru_cache(maxsize=16)(self._state)

    def at(self, span: Span) -> "_OwnLight":
        assert span[0] == span[1]
        return _own_light(self._source, self.cutoff, span[0])

    def _state(self, span: Span) -> Term:
        return self.at(span).term


_own_light = lru_cache(maxsize=64)(_OwnLight)


@lru_cache(maxsize=16)
def light_of(source: Source, cutoff: int) -> Light:
    """The source's light below this cutoff, kept for the next point of a search."""
    if source.light:
        return _own_light(source, cutoff, source.light.intensities[0])
    return Light(source, cutoff)
