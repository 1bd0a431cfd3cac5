"""A table of events, with where it came from."""

from typing import NamedTuple

from ..arrays import Array
from ..devices.protocol import Protocol
from .events import Events
from .full_table import FullTable
from .measurements import Measurements


class Evidence(NamedTuple):
    """What a key is proven from.

    Attributes:
        measurements: The events as the user reads and writes them. An event's `line` is its row.
        table: The full table, if the measurements are the lines into which one was merged.
        protocols: Each sender's, as far as it is known.
        key_basis: What the measurements call it.
        intervals: [clicks, end, line], if a `failure_probability` widened the counts.
        warnings: What looks wrong in how the measurements were taken.
        whole: All the events, if those are only the ones that serve a known phase.
    """

    events: Events
    measurements: Measurements
    protocols: tuple[Protocol, ...]
    is_forecast: bool
    key_basis: str | None = None
    failure_probability: float | None = None
    intervals: Array | None = None
    warnings: tuple[str, ...] = ()
    table: FullTable | None = None
    whole: Events | None = None

    @property
    def gain(self) -> float:
        """The signal's gain in the key basis."""
        return self.measurements.gain[self.events.signal.total.line]

    @property
    def qber(self) -> float:
        return self.measurements.qber[self.events.signal.total.line] or 0.0
