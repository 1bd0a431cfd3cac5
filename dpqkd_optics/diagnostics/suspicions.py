"""Warnings about a run that some attack explains, but that no working system would give."""

import math
from collections.abc import Iterator, Sequence

from ..data import bases
from ..data.evidence import Evidence
from ..data.full_table import STATES
from ..devices.modulators import hides_the_encoding
from ..devices.source import Source
from ..devices.source_flaws import ENCODINGS
from . import causes, receiver


def of(sources: Sequence[Source], evidence: Evidence) -> tuple[str, ...]:
    place, factor = bases.place(evidence.measurements), receiver.basis_factor(evidence)
    found = [
        receiver.unstated_splitter(evidence),
        receiver.few_cross_clicks(sources[0], evidence),
        receiver.many_dark_counts(evidence),
        *_inverted(evidence),
        *_lone_states(evidence),
        _unstated_time_bins(sources[0], evidence),
        _few_signal_pairs(evidence),
    ]
    default = _DEFAULT_SOURCE * any(one.is_default for one in sources)
    return tuple(filter(None, (default, factor, *(x and place + x for x in found))))


_DEFAULT_SOURCE = (
    "no number of phases was given, so the default source with 10 was assumed. With fewer, THE KEY "
    "MAY BE TOO HIGH; state --phases or --phase-errors"
)


def _few_signal_pairs(evidence: Evidence) -> str:
    """A relay's gain in the key basis is at least its right less its wrong gain in the test basis.

    Both go as the product of the two intensities, but for bright light, which the room allows for.
    """
    data, signal = evidence.measurements, evidence.events.signal.total
    if not data.intensity_b or not data.gain[signal.line]:
        return ""

    def noise(line: int) -> float:
        return 5 * math.sqrt(data.gain[line] / data.sent[line]) if data.sent else 0.0

    gain = data.gain[signal.line] + noise(signal.line)
    room = 1.05 * math.exp(3 * math.sqrt(2 * gain))
    for test in (row.total for row in evidence.events.test_rows if all(row.total.mus)):
        contrast = data.gain[test.line] * (1 - 2 * (data.qber[test.line] or 0.5))
        scale = math.prod(a[0] / b[1] for a, b in zip(signal.spans, test.spans, strict=True))
        if (contrast - noise(test.line)) * scale > room * gain:
            return (
                f"The test basis ({data.labels[test.line]}) suggests a gain of the signals that is "
                f"{contrast * scale / data.gain[signal.line]:.2g} times theirs, so THE KEY MAY BE "
                "TOO HIGH. Check that each row's sent is the pairs in which both senders chose "
                "its basis and intensities, and that all rows count the same Bell states."
            )
    return ""


def _inverted(evidence: Evidence) -> Iterator[str]:
    """Counted errors in most clicks. The reader warns of such error rates itself."""
    data = evidence.measurements
    lines = {row.total.line: row.basis for row in evidence.events.rows if row.total.mu}
    both = ("key",) if evidence.events.receiver.has_one_test_detector else ("key", "test")
    for basis in both if data.errors and data.detected and not data.intensity_b else ():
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
