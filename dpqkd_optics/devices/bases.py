"""Which of a run's bases makes the key, and which of its rows is the signal."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from .. import checks
from ..errors import InputError
from .measurements import Measurements

MIXED = ("mixed", "mismatched")
_TEST_NAMES = ("test", "check", "monitor")


class Roles(NamedTuple):
    """Each row's basis as "key", "test", "mixed" or "both", and the run's name for the first."""

    bases: tuple[str, ...]
    key_basis: str | None


def place(data: Measurements) -> str:
    """How a message about this run starts."""
    ends = (data.distance_km, "km"), (data.loss_db, "dB")
    parts = [data.name, f"run {data.run}" if data.run else ""]
    parts += [f"{value:g} {unit}" for value, unit in ends if value is not None]
    return ", ".join(filter(None, parts)) + ": " if any(parts) else ""


def roles_of(data: Measurements, key_basis: str | None) -> Roles:
    """The key basis is the one named, else the one called key, else the one sent more often."""
    if data.basis is None:
        if key_basis is not None:
            raise InputError(f"{place(data)}the key basis is named, but the table has no basis")
        return Roles(("both",) * len(data.intensity), None)
    folded = [name.casefold() for name in data.basis]
    names = {x: name for x, name in zip(folded, data.basis, strict=True) if x not in MIXED}
    listed = " and ".join(names.values()) or "none"
    if len(names) != 2:
        advice = (
            ". Only if the other basis shows the same gains and error rates, delete the basis "
            "column to take these rows for both"
        ) * (len(names) == 1)
        raise InputError(
            f"{place(data)}a key needs a key basis and a test basis, with or without rows called "
            f"mixed; the table has {listed}{advice}"
        )
    tests = [x for x in names if x in _TEST_NAMES]
    if key_basis is not None:
        key = checks.instance("key_basis", key_basis, str).strip().casefold()
        if key not in names:
            raise InputError(
                f"{place(data)}the bases are {listed}; got the key basis {key_basis!r}"
            )
    elif "key" in names or len(tests) == 1:
        key = "key" if "key" in names else next(x for x in names if x not in tests)
    else:
        pairs = list(zip(folded, data.sent or (), strict=False))
        sent = {x: sum(count for own, count in pairs if own == x) for x in names}
        # An even choice of basis leaves the two tallies apart by noise alone.
        if abs(max(sent.values()) - min(sent.values())) <= 6 * math.sqrt(sum(sent.values())):
            raise InputError(
                f"{place(data)}which of the bases {listed} makes the key? Name it with --key-basis"
            )
        key = max(sent, key=lambda x: sent[x])
    bases = ("mixed" if x in MIXED else "key" if x == key else "test" for x in folded)
    return Roles(tuple(bases), names[key])


def signal_first(data: Measurements, roles: Roles, mus: Sequence[float | None]) -> list[int]:
    """The rows by basis and falling intensity, with the key basis's signal moved to the front.

    It is the strongest row that has these intensities, where they are given.
    """
    rank = [("both", "key", "test", "mixed").index(basis) for basis in roles.bases]
    order = sorted(
        range(len(rank)), key=lambda i: (rank[i], -math.prod(data.mus(i)), -data.intensity[i])
    )
    own = [row for row in order if rank[row] < 2]
    named = [
        row
        for row in own
        if all(mu is None or math.isclose(mu, x) for mu, x in zip(mus, data.mus(row), strict=True))
    ]
    if len(mus) > 1 and not (named and all(data.mus(named[0]))):
        where = " at that mu" * any(mus)
        raise InputError(
            f"{place(data)}the key basis has no row with light from both senders{where}"
        )
    if not named:
        known = ", ".join(checks.shown(data.intensity[row]) for row in own)
        raise InputError(f"mu must be one of the intensities {known}; got {checks.shown(mus[0])}")
    order.sort(key=lambda row: row != named[0])
    where = f"{place(data)}{data.labels[order[0]]}"
    if data.intensity[order[0]] == 0:
        raise InputError(f"{where}: the signal's intensity must be above 0")
    if data.qber[order[0]] is None:
        raise InputError(f"{where}: the signal's qber or errors must be given")
    return order
