"""Which of a run's bases makes the key, and which of its rows is the signal."""

import math
from collections.abc import Sequence
from typing import Literal, NamedTuple

from .. import checks
from ..errors import InputError
from . import full_table
from .events import SINGLES
from .full_table import FullTable, are_equally_sent
from .measurements import Measurements

# What to do if nothing tells the key basis: ask which it is, take the first, or ask to rename it.
OnTie = Literal["ask", "first", "rename"]
MIXED = ("mixed", "mismatched")
_TEST_NAMES = ("test", "check", "monitor")


class Roles(NamedTuple):
    """Each row's basis as the table of events names it, and the run's name for the key basis."""

    bases: tuple[str, ...]
    key_basis: str | None

    def swapped(self) -> "Roles":
        """The roles if the other basis makes the key. Bob's bits of mixed rounds then go unused."""
        other = {"key": "test", "test": "key", "mixed": "test/K", "test/K": "key/T"}
        if unknown := set(self.bases) - set(other):
            raise InputError(f"a key from both bases cannot use rows called {min(unknown)}")
        return Roles(tuple(other[basis] for basis in self.bases), None)


def place(data: Measurements) -> str:
    """How a message about this run starts."""
    ends = (data.distance_km, "km"), (data.loss_db, "dB")
    parts = [data.name, f"run {data.run}" if data.run else ""]
    parts += [f"{value:g} {unit}" for value, unit in ends if value is not None]
    return ", ".join(filter(None, parts)) + ": " if any(parts) else ""


def _is_second(data: Measurements, listed: str, *sent: float, on_tie: OnTie) -> bool:
    """Whether the second of two bases was sent more often, and not only by chance."""
    if not are_equally_sent(*sent):
        return sent[1] > sent[0]
    if on_tie == "first":
        return False
    advice = "Name it with --key-basis"
    if on_tie == "rename":
        advice = (
            "These devices or leaks differ between them, so call them key and test in the table"
        )
    raise InputError(f"{place(data)}which of the bases {listed} makes the key? {advice}")


def _check_key_basis(data: Measurements, is_listed: bool, listed: str, key_basis: str) -> None:
    if not is_listed:
        raise InputError(f"{place(data)}the bases are {listed}; got the key basis {key_basis!r}")


def roles_of(data: Measurements, key_basis: str | None, on_tie: OnTie = "ask") -> Roles:
    """The key basis is the one named, else the one called key, else the one sent more often."""
    if data.basis is None:
        if key_basis is not None:
            raise InputError(f"{place(data)}the key basis is named, but the table has no basis")
        return Roles(("both",) * len(data.intensity), None)
    folded = [name.casefold() for name in data.basis]
    # Beside ZZ and XX, the pair ZX is Alice's Z against Bob's X.
    pairs = {
        x for x in folded if len(x) == 2 and x[0] != x[1] and {x[0] * 2, x[1] * 2} <= {*folded}
    }
    apart = {*MIXED, *pairs, *map(str.casefold, SINGLES)}
    names = {x: name for x, name in zip(folded, data.basis, strict=True) if x not in apart}
    listed = " and ".join(names.values()) or "none"
    if len(names) != 2:
        advice = ""
        if len(names) == 1:
            advice = (
                ". Only if the other basis shows the same gains and error rates, delete the basis "
                "column to take these rows for both"
            )
        raise InputError(
            f"{place(data)}a key needs a key basis and a test basis, with or without rows called "
            f"mixed; the table has {listed}{advice}"
        )
    tests = [x for x in names if x in _TEST_NAMES]
    if key_basis is not None:
        key = checks.instance("key_basis", key_basis, str).strip().casefold()
        key = key * 2 if key * 2 in names else key
        _check_key_basis(data, key in names, listed, key_basis)
    elif "key" in names or len(tests) == 1:
        key = "key" if "key" in names else next(x for x in names if x not in tests)
    else:
        tallies = list(zip(folded, data.sent or (), strict=False))
        sent = {x: sum(count for own, count in tallies if own == x) for x in names}
        key = list(sent)[_is_second(data, listed, *sent.values(), on_tie=on_tie)]
    roles = dict.fromkeys(names, "test") | {key: "key"} | dict.fromkeys(MIXED, "mixed")
    roles |= {x: "mixed" if x[0] == key[0] else "test/K" for x in pairs}
    roles |= {name.casefold(): name for name in SINGLES}
    return Roles(tuple(roles[x] for x in folded), names[key])


def with_key_basis(table: FullTable, key_basis: str | None, on_tie: OnTie = "ask") -> FullTable:
    """A full table whose first basis makes the key, by the same rule or by having both states."""
    names = [[name.casefold() for name in own] for own in table.names]
    listed = " and ".join(own[0] for own in table.names)
    states = [len({row.setting for row in table.rows if row.setting % 2 == k}) for k in (0, 1)]
    if key_basis is not None:
        key = checks.instance("key_basis", key_basis, str).strip().casefold()
        _check_key_basis(table, key in (*names[0], *names[1]), listed, key_basis)
        second = key in names[1]
    elif "key" in names[0] or states[0] != states[1]:
        second = "key" not in names[0] and states[1] > states[0]
    else:
        second = _is_second(table, listed, table.sent_in(0), table.sent_in(1), on_tie=on_tie)
    table = table.relabelled((1, 0, 3, 2), (2, 3, 0, 1, 4)) if second else table
    sent = {row.setting for row in table.rows}
    if not ({0, 2} <= sent and sent & {1, 3}):
        raise InputError(
            f"{place(table)}a key needs both states of the key basis, and a test state"
        )
    if 1 not in sent and "test" in names[not second]:
        raise InputError(f"{place(table)}the one test state of three must be called test_0")
    if 1 not in sent:  # a lab's one test state is the state 0, and its detector the detector 0
        table = table.relabelled((0, 1, 2, 1), (0, 1, 3, 2, 4), swaps_bases=False)
    return table


def falling(mus: Sequence[float]) -> tuple[float, ...]:
    """The order of a basis's rows."""
    return -math.prod(mus), *(-mu for mu in mus)


def signal_first(data: Measurements, roles: Roles, mus: Sequence[float | None]) -> list[int]:
    """The rows by basis and falling intensity, with the key basis's signal moved to the front.

    It is the strongest row that has these intensities, where they are given.
    """
    rank = list(map(full_table.rank, roles.bases))
    order = sorted(range(len(rank)), key=lambda i: (rank[i], falling(data.mus(i))))
    own = [row for row in order if roles.bases[row] in ("both", "key")]
    named = [
        row
        for row in own
        if all(mu is None or math.isclose(mu, x) for mu, x in zip(mus, data.mus(row), strict=True))
    ]
    if len(mus) > 1 and not (named and all(data.mus(named[0]))):
        where = " at that mu" if any(mus) else ""
        raise InputError(
            f"{place(data)}the key basis has no row with light from both senders{where}"
        )
    if not named:
        known = ", ".join(checks.quoted(data.intensity[row]) for row in own)
        raise InputError(f"mu must be one of the intensities {known}; got {checks.quoted(mus[0])}")
    order.sort(key=lambda row: row != named[0])
    where = f"{place(data)}{data.labels[order[0]]}"
    if data.intensity[order[0]] == 0:
        raise InputError(f"{where}: the signal's intensity must be above 0")
    if data.qber[order[0]] is None:
        raise InputError(f"{where}: the signal's qber or errors must be given")
    return order
