"""Which of a run's bases makes the key, and which of its rows is the signal."""

import math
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


def signal_first(data: Measurements, roles: Roles, mu: float | None) -> list[int]:
    """The rows by basis and falling intensity, with the key basis's signal moved to the front."""
    rank = ("both", "key", "test", "mixed").index
    order = sorted(
        range(len(roles.bases)), key=lambda row: (rank(roles.bases[row]), -data.intensity[row])
    )
    if mu is not None:
        wanted, own = checks.signal(mu), [row for row in order if rank(roles.bases[row]) < 2]
        nearest = min(own, key=lambda row: abs(data.intensity[row] - wanted))
        if not math.isclose(data.intensity[nearest], wanted):
            known = ", ".join(checks.shown(data.intensity[row]) for row in own)
            raise InputError(f"mu must be one of the intensities {known}; got {checks.shown(mu)}")
        order.sort(key=lambda row: row != nearest)
    where = f"{place(data)}{data.labels[order[0]]}"
    if data.intensity[order[0]] == 0:
        raise InputError(f"{where}: the signal's intensity must be above 0")
    if data.qber[order[0]] is None:
        raise InputError(f"{where}: the signal's qber or errors must be given")
    return order
