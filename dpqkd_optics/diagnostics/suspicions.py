"""Warnings about a run that some attack explains, but that no working system would give."""

import math
from collections.abc import Iterator

from ..data import bases
from ..data.evidence import Evidence
from ..data.full_table import STATES
from ..devices.modulators import hides_the_encoding
from ..devices.source import Source
from ..devices.source_flaws import ENCODINGS
from . import causes, receiver


def of(source: Source, evidence: Evidence) -> list[str]:
    """Every such warning for one sender's run, each with its place."""
    found = [
        receiver.unstated_splitter(evidence),
        receiver.few_cross_clicks(source, evidence),
        receiver.many_dark_counts(evidence),
        *_inverted(evidence),
        *_lone_states(evidence),
        _unstated_time_bins(source, evidence),
    ]
    place = bases.place(evidence.measurements)
    return list(filter(None, (receiver.basis_factor(evidence), *(x and place + x for x in found))))


def _inverted(evidence: Evidence) -> Iterator[str]:
    """Counted errors in most clicks. The reader warns of such error rates itself."""
    data = evidence.measurements
    lines = {row.total.line: row.basis for row in evidence.events.rows if row.total.mu}
    both = ("key",) if evidence.events.receiver.has_one_test_detector else ("key", "test")
    for basis in both if data.errors and data.detected else ():
        own = [i for i, x in lines.items() if x == basis and data.qber[i] is not None]
        wrong, clicks = (
            sum(x[i] or 0 for i in own) for x in (data.errors or (), data.detected or ())
        )
        if wrong > clicks / 2 + causes.SIGMAS * math.sqrt(clicks):
            yield (
                f"{wrong / clicks:.1%} of the {basis} basis's clicks are wrong; are its two "
                "detectors, or its two states, swapped?"
            )


def _lone_states(evidence: Evidence) -> Iterator[str]:
    """An intensity that three states share is not that of one state, so a row is missing."""
    rows = evidence.table.rows if evidence.table else ()
    every = {row.setting for row in rows}
    for mu in dict.fromkeys(row.mu for row in rows if row.mu):
        absent = every - {row.setting for row in rows if row.mu == mu}
        if len(absent) == 1 and len(every) == 4:
            state = STATES[absent.pop()]
            yield f"The state {state} has no row at the intensity {mu:g}; is it missing?"


def _unstated_time_bins(source: Source, evidence: Evidence) -> str:
    """A table whose names put another basis in time than the source does."""
    if hides_the_encoding(source):
        return ""
    names = evidence.table.names if evidence.table else ()
    meant = next((x for x, own in zip(ENCODINGS[1:], names, strict=False) if "time" in own), None)
    if source.encoding == "time-bin" and str(evidence.key_basis).upper() in ("X", "XX"):
        meant = meant or "time-bin-swapped"
    if meant in (None, source.encoding):
        return ""
    return (
        f"By its names, the {'key' if meant == 'time-bin' else 'test'} basis is the one in time. "
        f"If so, THE KEY MAY BE TOO HIGH; give --encoding {meant}."
    )
