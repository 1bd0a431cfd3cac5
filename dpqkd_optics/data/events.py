"""The table of events, which stands behind every file and every link.

An event is something that a lab counts: at one intensity, a set of pairs of Alice's setting and
Bob's pattern. The settings 0 and 2 are her key basis, and 1 and 3 her test basis. The patterns are
K for a click in his key basis, T0 and T1 for the outcomes of his test basis, and X for clicks in
both arms of a passive receiver.
"""

import itertools
import math
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cache, cached_property
from typing import NamedTuple, TypeAlias

from ..devices.receiver import IDEAL, Receiver

Span: TypeAlias = tuple[float, float]  # the least and the greatest that a value may be
Clicks: TypeAlias = frozenset[tuple[int, str]]

KEY: Clicks = frozenset({(0, "K"), (2, "K")})
# Bob's key bit is not announced, so these two tell only the cost of error correction.
KEY_RIGHT: Clicks = frozenset({(0, "K0"), (2, "K1")})
KEY_WRONG: Clicks = frozenset({(0, "K1"), (2, "K0")})
RIGHT: Clicks = frozenset({(1, "T0"), (3, "T1")})
WRONG: Clicks = frozenset({(1, "T1"), (3, "T0")})
SAME: Clicks = frozenset({(0, "T0"), (2, "T1")})
DIFFERS: Clicks = frozenset({(0, "T1"), (2, "T0")})
TEST, MIXED = RIGHT | WRONG, SAME | DIFFERS

_KEY, _TEST = (KEY, KEY_RIGHT, KEY_WRONG), (TEST, RIGHT, WRONG)
_ROWS = {"key": [_KEY], "test": [_TEST], "both": [_KEY, _TEST], "mixed": [(MIXED, SAME, DIFFERS)]}
BASES = tuple(_ROWS)
# A line may also be one event, whose basis is named as Alice's states / Bob's patterns.
SETTINGS: dict[str, tuple[int, ...]] = {
    "key_0": (0,),
    "test_0": (1,),
    "key_1": (2,),
    "test_1": (3,),
}
SETTINGS |= {"key": (0, 2), "test": (1, 3), "any": (0, 1, 2, 3)}
PATTERNS = {"K": ("K",), "T0": ("T0",), "T1": ("T1",), "X": ("X",), "T": ("T0", "T1")}
SINGLES = {
    f"{alice}/{bob}": frozenset(itertools.product(SETTINGS[alice], PATTERNS[bob]))
    for alice, bob in itertools.product(SETTINGS, PATTERNS)
}
_ROWS |= {name: [(clicks, frozenset(), frozenset())] for name, clicks in SINGLES.items()}
# Every gain is widened for the rounding of the numbers given: by a share of its value, and by a
# share of the largest gain, since an exact zero would need an infinite multiplier.
_RELATIVE, _OF_LARGEST, _ABSOLUTE = 1e-10, 1e-11, 1e-30


class Event(NamedTuple):
    """One count.

    Attributes:
        line: Its place in the measurements.
        mus, spans: Each sender's stated intensity, and where the true one lies.
        pulses: Those that could cause it, shared equally by its settings; 1 where only a gain is
            known. For an active receiver they are those with Bob in the basis of its patterns.
        count: NaN if it was not recorded.
        gain: Where its chance for each of those pulses lies.
        rounding: What may have to be added to a count that comes from a rounded error rate.
    """

    line: int
    mus: tuple[float, ...]
    spans: tuple[Span, ...]
    clicks: Clicks
    pulses: float
    count: float  # type: ignore[assignment]
    gain: Span
    rounding: float = 0.0
    carries_key: bool = False

    @property
    def mu(self) -> float:
        return self.mus[0]

    @property
    def span(self) -> Span:
        return self.spans[0]


class Row(NamedTuple):
    """All the clicks of one intensity and pair of bases, and the two events into which they fall.

    `basis` is that of its line: "key", "test", "mixed", "both" if it stands for either, or one of
    `SINGLES`, which has no parts.
    """

    basis: str
    total: Event
    right: Event
    wrong: Event

    @property
    def heeds_errors(self) -> bool:
        """Whether a finite key treats the row differently if its errors are not counted."""
        return self.basis == "key" or (self.basis in BASES and all(self.total.mus))

    @property
    def is_split(self) -> bool:
        """Whether the two parts say more of the channel than the total does."""
        known = not math.isnan(self.wrong.count)
        return known and self.basis in BASES and self.total.clicks != KEY and all(self.total.mus)


class Line(NamedTuple):
    """What a file or a link says of one intensity in one basis.

    Attributes:
        errors: NaN if unknown. They may be fewer by `rounding`.
        gains: Of all, of right and of wrong clicks. By default they are those of the counts.
    """

    place: int
    basis: str
    mus: tuple[float, ...]
    spans: tuple[Span, ...]
    sent: float
    detected: float
    errors: float
    rounding: float = 0.0
    gains: tuple[Span, ...] | None = None

    def rows(self, carries_key: bool, states: int = 4) -> Iterator[Row]:
        """No light carries no bit, so a vacuum's errors are not believed.

        They are half its clicks, unless one test state of three leaves them to the detectors.
        """
        counts = self.detected, self.detected - self.errors, self.errors
        gains = self.gains or tuple((n / self.sent, n / self.sent) for n in counts)
        low, high = gains[0]
        if not all(top for _, top in self.spans) and states == 4:
            gains = gains[0], (low / 2, high / 2), (low / 2, high / 2)
        elif math.isnan(self.errors) or not all(self.mus):
            gains = gains[0], (0.0, high), (0.0, high)
        own, sent = (self.place, self.mus, self.spans), self.sent
        for kinds in _kinds(self.basis, states):
            is_keyed = carries_key and kinds == _KEY
            total = Event(*own, kinds[0], sent, counts[0], gains[0], carries_key=is_keyed)
            right = Event(*own, kinds[1], sent, counts[1], gains[1], self.rounding)
            wrong = Event(*own, kinds[2], sent, counts[2], gains[2], -self.rounding)
            yield Row(self.basis, total, right, wrong)


@cache
def _kinds(basis: str, states: int) -> list[tuple[Clicks, ...]]:
    """The total and the two parts of each row of such a line. Three states lack the setting 3."""
    return [
        tuple(frozenset(pair for pair in clicks if pair[0] < states) for clicks in kinds)
        for kinds in _ROWS[basis]
    ]


@dataclass(frozen=True)
class Events:
    """A run's events at one `receiver`, with the signal of the key basis first.

    A finite key rests on their counts, and a rate on their gains.
    """

    rows: tuple[Row, ...]
    is_finite: bool
    receiver: Receiver = IDEAL
    left_out: float = 0.0  # the brightest of the run's rows that are not among these
    known_phase: bool = False  # whether the spans are those of the signal pulse alone
    blank_rows: int = 0  # those that heed errors, and have neither clicks nor any errors stated

    @classmethod
    def of(
        cls,
        lines: Iterable[Line],
        is_finite: bool,
        receiver: Receiver = IDEAL,
        states: int = 4,
        signal_only: bool = False,
    ) -> "Events":
        """A rate is that of the signal. A finite key takes every row with errors, if it may."""
        rows: list[Row] = []
        for line in lines:
            takes_all = is_finite and not signal_only
            rows += line.rows(not math.isnan(line.errors) if takes_all else not rows, states)
        return cls(tuple(rows), is_finite, receiver)

    @property
    def signal(self) -> Row:
        return self.rows[0]

    @property
    def lines(self) -> list[int]:
        return list(dict.fromkeys(row.total.line for row in self.rows))

    @property
    def keyed(self) -> list[Row]:
        """The rows that carry key."""
        return [row for row in self.rows if row.total.carries_key]

    @property
    def totals(self) -> list[Event]:
        return [row.total for row in self.rows]

    @cached_property
    def largest_gain(self) -> float:
        """The largest gain of any row, which sets the scale of all tolerances."""
        return max(_ABSOLUTE, *(event.gain[1] for event in self.totals))

    @property
    def least_gain(self) -> float:
        """The smallest gain of any row but the cross clicks."""
        return min(row.total.gain[1] for row in self.rows if not row.basis.endswith("/X"))

    @property
    def brightest(self) -> float:
        """The greatest mean photon number that any row may have, from all senders together."""
        return max(sum(high for _, high in event.spans) for event in self.totals)

    @property
    def brightest_sent(self) -> float:
        """The greatest mean photon number in the whole run, with any rows that were left out."""
        return max(self.brightest, self.left_out)

    @property
    def has_exact_intensities(self) -> bool:
        return all(low == high for event in self.totals for low, high in event.spans)

    def with_total(self, clicks: Clicks) -> list[Row]:
        """The rows of one pair of bases."""
        return [row for row in self.rows if row.total.clicks == clicks]

    @property
    def test_rows(self) -> list[Row]:
        """The rows with both sides in the test basis."""
        return [x for x in self.rows if x.basis in ("test", "both") and x.total.clicks != KEY]

    def of_lines(self, lines: Collection[int]) -> "Events":
        kept = tuple(row for row in self.rows if row.total.line in lines)
        return replace(self, rows=kept, left_out=self.brightest_sent)

    def widened(self, share: float = 1.0) -> "Events":
        """A copy whose gains are widened by a `share` of their allowance for rounding.

        The bounds take all of it, the verifier 0.8 and the consistency check 0.4. So operators
        that pass the check fit the intervals of both others, and their duals are bounded.
        """
        fixed = _OF_LARGEST * self.largest_gain

        def wider(event: Event) -> Event:
            low, high = event.gain
            below, above = (share * (_RELATIVE * end + fixed + _ABSOLUTE) for end in event.gain)
            return event._replace(gain=(max(low - below, 0.0), high + above))

        return replace(self, rows=tuple(Row(x.basis, *map(wider, x[1:])) for x in self.rows))

    @cached_property
    def used(self) -> list[Event]:
        """What the joint bound takes. In a finite block no click may belong to two events."""
        found: list[Event] = []
        dark: set[Span] = set()
        for row in self.rows:
            total = row.total
            if row.is_split:
                if not self.is_finite and _total_says_more(row):
                    found.append(total)
                found += [row.right, row.wrong]
            elif (
                self.is_finite
                or total.span[1]
                or not self.receiver.is_ideal
                or "/" in row.basis
                or len(total.mus) > 1
            ):
                found.append(total)
            elif total.gain not in dark:  # the vacuum is one state in any basis
                found.append(total)
                dark.add(total.gain)
        absent = {f"T{o}" for o in (0, 1) if not self.receiver.efficiencies[2 + o]}
        return [e for e in found if e.count or {pattern for _, pattern in e.clicks} - absent]


def _total_says_more(row: Row) -> bool:
    """Whether its interval is narrower than its parts allow, and not the key basis's again."""
    total, right, wrong = (event.gain[1] - event.gain[0] for event in row[1:])
    return row.basis != "both" and right + wrong - total > 1e-6 * row.total.gain[1]


def span_of(mu: float, share: float, margin: float = 0.0) -> Span:
    """Where a true intensity lies: within the wider of its own margin and the source's share."""
    margin = max(margin, share * mu)
    margin += 1e-15 * (mu + margin) if margin else 0
    return max(mu - margin, 0.0), mu + margin


def gains_of(gain: Span, qber: Span) -> tuple[Span, ...]:
    """The intervals of the gains of all, of right and of wrong clicks."""
    (low, high), (least, most) = gain, qber
    return gain, (low * (1 - most), high * (1 - least)), (low * least, high * most)
