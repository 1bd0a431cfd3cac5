"""The fibre and Bob's receiver, as numbers."""

from dataclasses import dataclass

from .. import checks
from ..errors import InputError

MAX_ERROR_CORRECTION = 10.0


@dataclass(frozen=True)
class Link:
    """A fibre link. The defaults are those printed by Cao et al. (2015), appendix "Simulation".

    Args:
        loss_db_per_km: The attenuation of the fibre.
        detector_efficiency: eta_Bob, the transmittance of the receiver with its detectors.
        background_yield: Y_0, the chance of a click in either detector when no light arrives.
        misalignment: e_d, the chance that a photon reaches the wrong detector; (1 - V) / 2 for
            a visibility V.
        error_correction: f, the cost of error correction as a multiple of the Shannon limit.

    >>> round(Link().transmittance(50), 6)
    0.0045
    """

    loss_db_per_km: float = 0.2
    detector_efficiency: float = 0.045
    background_yield: float = 1.7e-6
    misalignment: float = 0.033
    error_correction: float = 1.16

    def __post_init__(self) -> None:
        real, first = checks.real, self.__dict__["loss_db_per_km"]
        if isinstance(first, str) and first in PRESETS:
            raise InputError(f"Link takes numbers; for a preset write Link.preset({first!r})")
        self.__dict__.update(
            loss_db_per_km=real("loss_db_per_km", self.loss_db_per_km, 0, 1000),
            detector_efficiency=real(
                "detector_efficiency", self.detector_efficiency, 0, 1, above=True
            ),
            background_yield=real("background_yield", self.background_yield, 0, 1, below=True),
            misalignment=real("misalignment", self.misalignment, 0, 0.5),
            error_correction=real(
                "error_correction", self.error_correction, 1, MAX_ERROR_CORRECTION
            ),
        )

    @staticmethod
    def preset(name: str) -> "Link":
        """`cao2015`, the paper's printed link, or `gys`, the usual values for that experiment."""
        return PRESETS[checks.choice("preset", name, PRESETS)]

    def transmittance(self, distance_km: float) -> float:
        """eta = eta_Bob 10^(-loss L / 10), from Alice's output to a click."""
        return self.detector_efficiency * fibre_transmittance(self, checks.distance(distance_km))


def fibre_transmittance(link: Link, distance_km: float) -> float:
    """That of the fibre alone."""
    return float(10 ** (-link.loss_db_per_km * distance_km / 10))


PRESETS = {
    "cao2015": Link(),
    # The values usually quoted for Gobby, Yuan and Shields (2004), the paper's source.
    "gys": Link(loss_db_per_km=0.21, error_correction=1.22),
}
