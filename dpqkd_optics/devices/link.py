"""The fibre and Bob's receiver, as numbers."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from .. import checks
from ..errors import InputError
from .profile import LossProfile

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
        afterpulse: The chance that a click is followed by another, which has a random bit. It
            only forecasts counts: the proofs assume detectors without memory.

    >>> round(Link().transmittance(50), 6)
    0.0045
    """

    loss_db_per_km: float = 0.2
    detector_efficiency: float = 0.045
    background_yield: float = 1.7e-6
    misalignment: float = 0.033
    error_correction: float = 1.16
    afterpulse: float = 0.0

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
            afterpulse=real("afterpulse", self.afterpulse, 0, 1, below=True),
        )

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


class Channel(NamedTuple):
    """One length of the link's fibre. Given by its loss, a lossless fibre has a length of NaN.

    With a `profile` there is no fibre, and the loss is that of the mean transmittance.
    """

    distance_km: float
    loss_db: float
    profile: LossProfile | None = None

    @classmethod
    def of_profile(cls, profile: LossProfile) -> "Channel":
        return cls(math.nan, profile.mean_loss_db, profile)

    @property
    def levels(self) -> list[tuple[float, float]]:
        """Each share of the time, with its loss."""
        return self.profile.levels if self.profile else [(1.0, self.loss_db)]


def channels_of(
    link: Link,
    distance_km: object,
    loss_db: object,
    others: int = 1,
    profile: LossProfile | None = None,
) -> list[Channel]:
    """A channel for each distance or each loss, for a sweep with `others` points at each."""
    if profile:
        checks.absent(
            {"distance_km": distance_km, "loss_db": loss_db},
            "a fibre; the loss profile takes its place",
        )
        return [Channel.of_profile(profile)]
    if (distance_km is None) == (loss_db is None):
        got = "neither" if loss_db is None else "both"
        raise InputError(f"give either distance_km or loss_db; got {got}")
    slope = link.loss_db_per_km
    if loss_db is None:
        return [Channel(km, slope * km) for km in checks.distances(distance_km, others)]
    given = checks.one_or_more("loss_db", loss_db)
    checks.sweep_size(others, len(given))
    losses = (checks.real("loss_db", value, 0, checks.MAX_LOSS_DB) for value in given)
    return [Channel(loss / slope if slope > 1e-9 else math.nan, loss) for loss in losses]


def channel_of(
    link: Link,
    distance_km: object,
    loss_db: object,
    instead: str,
    profile: LossProfile | None = None,
) -> Channel:
    """The one channel of a function that takes no lists. `instead` names one that does."""
    for name, value in (("distance_km", distance_km), ("loss_db", loss_db)):
        checks.single(name, value, instead)
    return channels_of(link, distance_km, loss_db, 1, profile)[0]


def channel_inputs(channels: Sequence[Channel], loss_db: object) -> dict[str, object]:
    """What a table's inputs say of its channels, which the argument `loss_db` may have given."""
    if channels[0].profile:
        return {"loss_profile": channels[0].profile, "losses_db": (channels[0].loss_db,)}
    inputs: dict[str, object] = {"distances_km": tuple(one.distance_km for one in channels)}
    return inputs | ({} if loss_db is None else {"losses_db": tuple(x.loss_db for x in channels)})


PRESETS = {
    "cao2015": Link(),
    # The values usually quoted for Gobby, Yuan and Shields (2004), the paper's source.
    "gys": Link(loss_db_per_km=0.21, error_correction=1.22),
    # The usual link for MDI-QKD, from Lo, Curty and Qi (2012).
    "lo2012": Link(detector_efficiency=0.145, background_yield=6.02e-6, misalignment=0.015),
}
