"""The check that some channel gives the events, for the path and for the verifier alike."""

from collections.abc import Collection, Sequence
from typing import NamedTuple

from ..bounds.common import Choices
from ..data.events import Events
from ..data.evidence import Evidence
from ..devices.pair import senders_of
from ..devices.source import Source
from ..search.joint import consistency


class Conflict(NamedTuple):
    """Events that fit no channel at these choices. Unless that is `proven`, none was found."""

    evidence: Evidence
    choices: Choices | None
    proven: bool


def fits(
    sources: Sequence[Source], events: Events, lines: Collection[int], choices: Choices | None
) -> bool | None:
    """Whether these lines fit, or None if that could not be decided."""
    return consistency.fits(senders_of(sources), events.of_lines(lines), choices)


def find_conflict(
    sources: Sequence[Source], evidence: Evidence, choices: Choices | None = None
) -> Conflict | None:
    """A forecast has none, since its link is a channel that gives it."""
    events = evidence.events
    verdict = evidence.is_forecast or fits(sources, events, events.lines, choices)
    return None if verdict else Conflict(evidence, choices, proven=verdict is False)


def lines_at_fault(sources: Sequence[Source], conflict: Conflict) -> list[int]:
    """Lines in conflict, of which none can be left out."""
    events = conflict.evidence.events
    lines = events.lines
    for line in events.lines[::-1] if conflict.proven else ():
        fewer = [other for other in lines if other != line]
        if fewer and fits(sources, events, fewer, conflict.choices) is False:
            lines = fewer
    return lines
