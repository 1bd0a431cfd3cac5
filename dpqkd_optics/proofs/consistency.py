"""The check that some channel gives the events, and which of them are at fault if none does."""

from typing import Any, NamedTuple

from ..bounds.common import Choices
from ..data.evidence import Evidence
from ..search.joint.consistency import fits
from ..search.model import Model


class Conflict(NamedTuple):
    """Events that fit no channel at these choices. Unless that is `proven`, none was found."""

    evidence: Evidence
    choices: Choices | None
    proven: bool


def find_conflict(
    model: Model[Any], evidence: Evidence, choices: Choices | None = None
) -> Conflict | None:
    """The conflict in a run's events, if any. A forecast's link is a channel that gives them."""
    events = evidence.events
    verdict = evidence.is_forecast or fits(model, events, choices)
    return None if verdict else Conflict(evidence, choices, proven=verdict is False)


def lines_at_fault(model: Model[Any], conflict: Conflict) -> list[int]:
    """Lines in conflict, of which none can be left out."""
    events = conflict.evidence.events
    lines = events.lines
    for line in events.lines[::-1] if conflict.proven else ():
        fewer = [other for other in lines if other != line]
        if fewer and fits(model, events.of_lines(fewer), conflict.choices) is False:
            lines = fewer
    return lines
