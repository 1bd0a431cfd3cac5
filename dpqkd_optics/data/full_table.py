"""The full table: Bob's clicks for each of Alice's states, and the lines into which it merges."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from .. import checks
from ..devices.receiver import Receiver
from ..errors import InputError
from .events import BASES, SINGLES
from .measurements import MOST_INTENSITIES, NO_DETAILS, Measurements, RunDetails

STATES = ("key_0", "test_0", "key_1", "test_1")  # by PM2's setting
CLICKS = ("key_0", "key_1", "test_0", "test_1", "cross")
_RANKS = {name: rank for rank, name in enumerate(("both", *BASES, *SINGLES))} | {"both": 0}


class StateRow(NamedTuple):
    """One state at one intensity. `sent` is Alice's pulses, whatever Bob did; 1 for gains.

    `clicks` are in the order of `CLICKS`, with NaN for those that were not counted.
    """

    setting: int
    mu: float
    sent: float
    clicks: tuple[float, ...]
    margin: float = 0.0
    label: str = ""


class Merged(NamedTuple):
    """A line of the table of events, and the rows that went into it."""

    basis: str
    sent: float
    detected: float
    errors: float
    rows: Sequence[StateRow]

    @property
    def mu(self) -> float:
        return self.rows[0].mu


def rank(basis: str) -> int:
    """The order of the lines, which is the same for a run and for its plan."""
    return _RANKS[basis]


def are_equally_sent(first: float, second: float) -> bool:
    """Whether two tallies differ by no more than an even choice would make them."""
    return abs(first - second) <= 6 * math.sqrt(first + second)


def merged(
    rows: Sequence[StateRow], receiver: Receiver, bob_key_share: float, has_vacuum: bool
) -> list[Merged]:
    """The lines, by a rule that looks at the devices and at `sent`, and never at the clicks."""
    in_key, in_test = (1, 1) if receiver.passive else (bob_key_share, 1 - bob_key_share)
    three_states = all(row.setting < 3 for row in rows)
    # Only if nothing else tells the test outcomes apart may they be counted as right and wrong.
    apart = three_states or receiver.has_one_test_detector
    groups: dict[tuple[float, float], list[StateRow]] = {}
    for row in rows:
        groups.setdefault((row.mu, row.margin), []).append(row)

    def line(
        basis: str, own: Sequence[StateRow], *columns: int, wrong: Sequence[int] = ()
    ) -> Merged:
        sent = math.fsum(row.sent for row in own) * (in_key if columns[0] < 2 else in_test)
        clicks = math.fsum(row.clicks[k] for row in own for k in columns)
        errors = (
            math.fsum(row.clicks[wrong[row.setting // 2]] for row in own) if wrong else math.nan
        )
        return Merged(basis, sent, clicks, errors, own)

    def lines_of(alice: str, own: list[StateRow]) -> Iterator[Merged]:
        if alice == "key" and own[0].mu:
            yield line("key", own, 0, 1, wrong=(1, 0))
        else:
            yield line(f"{alice}/K", own, 0, 1)
        parts = (
            [(STATES[x.setting], [x]) for x in own] if alice == "key" and apart else [(alice, own)]
        )
        if alice == "test" or (alice == "key" and not apart):
            yield line("test" if alice == "test" else "mixed", own, 2, 3, wrong=(3, 2))
        elif alice == "any" and not apart:
            yield line("any/T", own, 2, 3)
        else:
            yield from (line(f"{name}/T{o}", x, 2 + o) for name, x in parts for o in (0, 1))
        if receiver.passive:
            yield from (line(f"{name}/X", x, 4) for name, x in parts)

    found: list[Merged] = []
    for (mu, margin), group in groups.items():
        if has_vacuum and not (mu or margin):  # the vacuum is one state
            found += lines_of("any", group)
            continue
        for basis, name in enumerate(("key", "test")):
            own = [row for row in group if row.setting % 2 == basis]
            whole = len(own) == 2 and are_equally_sent(own[0].sent, own[1].sent)
            if whole:
                own = [row._replace(sent=(own[0].sent + own[1].sent) / 2) for row in own]
            whole = whole and not (basis and receiver.has_one_test_detector)
            if whole or (own and basis and three_states):
                found += lines_of(name, own)
            else:
                found += (x for row in own for x in lines_of(STATES[row.setting], [row]))
    return sorted(found, key=lambda one: (rank(one.basis), -one.mu))


def columns_of(lines: Sequence[Merged], is_counted: bool) -> dict[str, Any]:
    """The lines as keywords of `Measurements`: counts, or else gains and error rates."""
    errors = [None if math.isnan(one.errors) else one.errors for one in lines]
    columns: dict[str, Any] = {
        "intensity": [one.mu for one in lines],
        "basis": [one.basis for one in lines],
        "intensity_margin": [one.rows[0].margin for one in lines],
        "labels": [" and ".join(row.label for row in one.rows) for one in lines],
        "strong_reference": True,
    }
    if is_counted:
        return columns | {
            "sent": [max(one.sent, 1) for one in lines],
            "detected": [round(one.detected) for one in lines],
            "errors": [n and round(n) for n in errors],
        }
    return columns | {
        "gain": [min(one.detected / one.sent, 1.0) for one in lines],
        "qber": [n and min(n / one.detected, 1.0) for n, one in zip(errors, lines, strict=True)],
    }


@dataclass(frozen=True, init=False)
class FullTable(Measurements):
    """Measurements with a row for each state and intensity. `detected` is all of a row's clicks.

    Attributes:
        names: What the lab calls the two bases, with each one's other names.
        bob_key_share: An active receiver's, if the table states it.
    """

    rows: tuple[StateRow, ...] = ()
    names: tuple[tuple[str, ...], ...] = ()
    bob_key_share: float | None = None

    def __init__(
        self,
        rows: Sequence[StateRow],
        is_counted: bool,
        names: tuple[tuple[str, ...], ...] = (("key",), ("test",)),
        bob_key_share: float | None = None,
        details: RunDetails = NO_DETAILS,
    ) -> None:
        rows = checks.items("a full table (9 intensities a state)", rows, 4 * MOST_INTENSITIES)
        rows = tuple(row._replace(label=row.label or f"row {i + 1}") for i, row in enumerate(rows))
        totals = [math.fsum(n for n in row.clicks if not math.isnan(n)) for row in rows]
        lines = [
            Merged(STATES[row.setting], row.sent, clicks, math.nan, [row])
            for row, clicks in zip(rows, totals, strict=True)
        ]
        super().__init__(**columns_of(lines, is_counted), **details._asdict())
        if not is_counted and max(totals) > 1 + 1e-9:
            raise InputError(f"{self.name or 'the data'} has counts, so it needs a column sent")
        self.__dict__.update(rows=rows, names=names, bob_key_share=bob_key_share)

    def relabelled(
        self, settings: Sequence[int], columns: Sequence[int], swaps_bases: bool = True
    ) -> "FullTable":
        """The table with a new number for each setting, and a new order of the columns."""
        rows = [
            x._replace(setting=settings[x.setting], clicks=tuple(x.clicks[k] for k in columns))
            for x in self.rows
        ]
        names, share = self.names, self.bob_key_share
        if swaps_bases:
            names, share = names[::-1], share and 1 - share
        return FullTable(rows, self.sent is not None, names, share, self.details)

    def swapped(self) -> "FullTable":
        """The table with the bases' roles swapped, as `Source.swapped` labels the states."""
        return self.relabelled((3, 0, 1, 2), (2, 3, 1, 0, 4))

    def with_intensity(self, old: float, new: float, margin: float) -> "FullTable":
        rows = [x._replace(mu=new, margin=margin) if x.mu == old else x for x in self.rows]
        return FullTable(rows, self.sent is not None, self.names, self.bob_key_share, self.details)

    def sent_in(self, basis: int) -> float:
        """Alice's pulses in the key basis (0) or the test basis (1)."""
        return math.fsum(row.sent for row in self.rows if row.setting % 2 == basis)

    def to_records(self) -> list[dict[str, Any]]:
        """A dictionary for each row, as `pandas.DataFrame` takes them."""
        whole = int if self.sent else float
        return [
            {"state": STATES[row.setting], "intensity": row.mu}
            | ({"intensity_margin": row.margin} if self.intensity_margin else {})
            | ({"sent": self.sent[i]} if self.sent else {})
            | {k: whole(n) for k, n in zip(CLICKS, row.clicks, strict=True) if not math.isnan(n)}
            | ({"bob_key_share": self.bob_key_share} if self.bob_key_share else {})
            | ({} if self.leaked_bits is None else {"leaked_bits": self.leaked_bits})
            for i, row in enumerate(self.rows)
        ]
