"""One length of a link's fibre, or a loss profile in its place."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from .. import checks
from ..errors import InputError
from .link import Link
from .profile import LossProfile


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


def channel_inputs(channels: Sequence[Channel], loss_db: object) -> dict[str, object]:
    """What a table's inputs say of its channels, which the argument `loss_db` may have given."""
    if channels[0].profile:
        return {"loss_profile": channels[0].profile, "losses_db": (channels[0].loss_db,)}
    inputs: dict[str, object] = {"distances_km": tuple(one.distance_km for one in channels)}
    return inputs | ({} if loss_db is None else {"losses_db": tuple(x.loss_db for x in channels)})
