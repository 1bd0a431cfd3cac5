"""The density matrices after PM1, truncated, in blocks, and with their errors accounted for."""

import numpy as np

from ..analytic import photons
from ..arrays import Array
from ..devices.modulators import error_spread, is_even
from ..devices.source import Source
from . import dual
from .dual import UNIT
from .observed import Observed


class States:
    """rho_i = A_i T A_i for each intensity, on the photon numbers below `size`."""

    def __init__(self, source: Source, observed: Observed, cut: float = 1e-8) -> None:
        intensities = observed.intensities
        # Cutting off a weight eps moves the root of a gain by sqrt(eps); keep that to `cut` of it.
        gains = np.maximum(observed.total[1], 1e-16)
        self.size = max(map(photons.size_for, intensities.tolist(), (cut**2 * gains).tolist()))
        self.size = max(self.size, 4)
        self.tails = np.sqrt(photons.poisson_tail(intensities, self.size)) * (1 + 1e-9)
        self.amplitudes = np.sqrt(photons.poisson(intensities, self.size))
        self.toeplitz = photons.toeplitz(source, self.size, self.size)

        # The absolute error of each moment: that of r * delta, of expm1, and of a pairwise mean.
        n = np.arange(self.size)
        angle = np.abs(n[:, None] - n) * error_spread(source)
        # With that of the amplitudes, it bounds |exact - stored| of rho_i[n, m] / sqrt(p_n p_m).
        self.entry_error = UNIT * (32 * angle + (n[:, None] + n + 12) * np.abs(self.toeplitz))
        self._summing = 2 * (len(intensities) + 2) * UNIT

        # An even grid couples only n = m (mod N). Spare places point at an appended zero.
        blocks = int(min(source.phases, self.size)) if is_even(source) else 1
        places = np.arange(blocks)[:, None] + blocks * np.arange(-(-self.size // blocks))
        self._places = np.minimum(places, self.size)
        amplitudes = self.split(self.amplitudes)
        padded = np.zeros((self.size + 1,) * 2, dtype=self.toeplitz.dtype)
        padded[:-1, :-1] = self.toeplitz
        inner = padded[self._places[:, :, None], self._places[:, None, :]]
        self._blocks = (amplitudes[..., :, None] * inner * amplitudes[..., None, :]).copy("C")
        errors = self.entry_error + self._summing * np.abs(self.toeplitz)
        self._row_errors = self.split(self.amplitudes * (self.amplitudes @ errors))

    def split(self, vectors: Array) -> Array:
        """Vectors over photon number, as [..., block, place]."""
        padded = np.concatenate((vectors, np.zeros_like(vectors[..., :1])), axis=-1)
        return padded[..., self._places]

    def programme(
        self, ends: Array, tau: Array, tau_error: Array, sign: int, scale: float
    ) -> dual.Programme:
        """The programme for T = sign |tau><tau|, with the gains widened for the truncation.

        sqrt(tr(rho J)) is a seminorm of the ket, so truncation moves it by at most sqrt(eps).
        """
        tau, error = self.split(tau), self.split(tau_error + self._summing * np.abs(tau))
        size = np.abs(tau) + error
        target_error = error * size.sum(-1, keepdims=True) + size * error.sum(-1, keepdims=True)
        target = sign * tau[:, :, None] * tau[:, None, :].conj()
        low = np.maximum(np.sqrt(ends[0]) - self.tails, 0) ** 2
        high = (np.sqrt(ends[1]) + self.tails) ** 2
        return dual.Programme(
            self._blocks, target, low, high, self._row_errors, target_error, scale
        )
