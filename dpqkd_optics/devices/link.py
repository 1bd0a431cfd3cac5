"""The fibre and Bob's receiver, as numbers."""

from dataclasses import dataclass

from .. import checks
from ..declarations import check_fields
from ..errors import InputError
from .flaws import Flaw, between, with_documented_fields

MAX_ERROR_CORRECTION = 10.0


@with_documented_fields
@dataclass(frozen=True)
class Link:
    """A fibre link. The defaults are those printed by Cao et al. (2015), appendix "Simulation".

    Args:
        {inputs}

    >>> round(Link().transmittance(50), 6)
    0.0045
    """

    loss_db_per_km: float = Flaw(
        help="The attenuation of the fibre.", text="number", metavar="X", check=between(0, 1000)
    ).field(0.2)
    detector_efficiency: float = Flaw(
        help="eta_Bob, the transmittance of the receiver with its detectors.",
        text="share",
        check=between(0, 1, above=True),
    ).field(0.045)
    background_yield: float = Flaw(
        help="Y_0, the chance of a click in either detector when no light arrives.",
        text="share",
        check=between(0, 1, below=True),
    ).field(1.7e-6)
    misalignment: float = Flaw(
        help="e_d, the chance that a photon reaches the wrong detector; (1 - V) / 2 for a "
        "visibility V.",
        text="share",
        check=between(0, 0.5),
    ).field(0.033)
    error_correction: float = Flaw(
        help="f, the cost of error correction as a multiple of the Shannon limit.",
        text="number",
        metavar="F",
        check=between(1, MAX_ERROR_CORRECTION),
    ).field(1.16)
    afterpulse: float = Flaw(
        help="The chance that a click is followed by another, which has a random bit. No proof "
        "covers afterpulses, so a key then says that it does not hold.",
        text="share",
        check=between(0, 1, below=True),
        words="afterpulses",
    ).field(0.0)

    def __post_init__(self) -> None:
        if isinstance(first := vars(self)["loss_db_per_km"], str) and first in PRESETS:
            raise InputError(f"Link takes numbers; for a preset write Link.preset({first!r})")
        check_fields(self)

    @staticmethod
    def preset(name: str) -> "Link":
        """`cao2015`, the paper's link; `gys`, its usual values; or `lo2012`, for MDI-QKD."""
        return PRESETS[checks.choice("preset", name, PRESETS)]

    def transmittance(self, distance_km: float) -> float:
        """eta = eta_Bob 10^(-loss L / 10), from Alice's output to a click."""
        loss_db = self.loss_db_per_km * checks.distance(distance_km)
        return self.detector_efficiency * transmittance_of(loss_db)


def transmittance_of(loss_db: float) -> float:
    """The share of the light that this loss lets through."""
    return float(10 ** (-loss_db / 10))


PRESETS = {
    "cao2015": Link(),
    # The values usually quoted for Gobby, Yuan and Shields (2004), the paper's source.
    "gys": Link(loss_db_per_km=0.21, error_correction=1.22),
    # The usual link for MDI-QKD, from Lo, Curty and Qi (2012).
    "lo2012": Link(detector_efficiency=0.145, background_yield=6.02e-6, misalignment=0.015),
}
