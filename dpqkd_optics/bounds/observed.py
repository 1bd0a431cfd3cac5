"""What the bounds know about the channel: an interval for each gain, and the events it makes."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from .states import Span

CLICKS = ("total", "right", "wrong")
# Every interval is widened for the rounding of the numbers given: by a share of its value, and by
# a share of the largest gain, since an exact zero would need an infinite multiplier.
_RELATIVE, _OF_LARGEST, _ABSOLUTE = 1e-10, 1e-11, 1e-30
# The operator, as `encoding` names it, behind each kind of click in each kind of row.
_OPERATORS = {
    "both": ("key", "right", "wrong"),
    "key": ("key", "", ""),
    "test": ("test", "right", "wrong"),
    "mixed": ("key", "same", "differs"),
}


class Event(NamedTuple):
    """One kind of click in one row."""

    row: int
    clicks: str
    operator: str


class Observed(NamedTuple):
    """A row for each basis and intensity, with the key basis's signal first.

    Attributes:
        total, right, wrong: [end, row], the gain of each kind of click.
        spans: Where each true intensity lies.
        bases: "key", "test", "mixed", or "both" for a row that holds in either basis.
        with_errors: Whether the row tells right clicks from wrong ones.
    """

    intensities: Array
    total: Array
    right: Array
    wrong: Array
    spans: tuple[Span, ...]
    bases: tuple[str, ...]
    with_errors: tuple[bool, ...]

    @classmethod
    def of(
        cls, intensities: Array, ends: Array, spans: Sequence[Span], bases: Sequence[str]
    ) -> "Observed":
        """From `ends` [clicks, end, row], with NaN for unknown right and wrong clicks.

        No light carries no bit, so a vacuum's clicks are half wrong whatever was counted.
        """
        total, dark = ends[0], intensities == 0
        known = ~np.isnan(ends[2, 0]) & ~dark
        otherwise = np.where([not high for _, high in spans], total / 2, total * [[0], [1]])
        right, wrong = np.where(known, ends[1:], otherwise)
        return cls(
            intensities, total, right, wrong, tuple(spans), tuple(bases), tuple(known.tolist())
        )

    @property
    def largest_gain(self) -> float:
        """The scale of everything else."""
        return max(float(self.total[1].max()), _ABSOLUTE)

    @property
    def brightest(self) -> float:
        """The greatest intensity that any row may have."""
        return max(high for _, high in self.spans)

    def widened(self, share: float = 1.0) -> "Observed":
        """With a `share` of the allowance for rounding.

        The bounds take all of it, the verifier 0.8 and the consistency check 0.4. So operators
        that pass the check fit the intervals of both others, and their duals are bounded.
        """
        ends = np.array(self[1:4])
        allowance = _RELATIVE * ends + _OF_LARGEST * self.largest_gain + _ABSOLUTE
        total, right, wrong = np.maximum(ends + np.array([[-share], [share]]) * allowance, 0)
        return self._replace(total=total, right=right, wrong=wrong)

    def select(self, rows: Sequence[int]) -> "Observed":
        """Some of the rows."""
        arrays = [part[..., list(rows)] for part in self[:4]]
        return Observed._make([*arrays, *(tuple(part[i] for i in rows) for part in self[4:])])

    def events(self, exclusive: bool = False) -> list[Event]:
        """The events whose gains say something. If `exclusive`, no click belongs to two."""
        found, seen = [], set()
        for row, basis in enumerate(self.bases):
            kinds = list(map(Event, [row] * 3, CLICKS, _OPERATORS[basis]))
            if basis == "key" or not self.with_errors[row]:
                if not self.spans[row][1] and not exclusive:  # the vacuum is one state in any basis
                    if (gain := tuple(self.total[:, row])) in seen:
                        continue
                    seen.add(gain)
                elif basis == "both":
                    found.append(Event(row, "total", "test"))
                found.append(kinds[0])
            elif basis == "both" or (not exclusive and self._total_says_more(row)):
                found += kinds
            else:
                found += kinds[1:]
        return found

    def _total_says_more(self, row: int) -> bool:
        total, right, wrong = (high - low for low, high in np.array(self[1:4])[:, :, row])
        return bool(right + wrong - total > 1e-6 * self.total[1, row])

    def ends(self, events: Sequence[Event]) -> Array:
        """[end, event], the interval of each event's gain."""
        kinds = [CLICKS.index(event.clicks) for event in events]
        return np.asarray(np.array(self[1:4])[kinds, :, [event.row for event in events]].T)
