"""What rules out the events of MDI-QKD, beyond the fit of the matrices, or looks wrong."""

import math
from collections.abc import Sequence

import numpy as np

from ...analytic import photons
from ...bounds import leakage
from ...data.events import Events, Row
from ...data.evidence import Evidence
from ...devices.source import Source

_SIGMAS = 8  # noise passes them, and their square, with a chance below 1e-13


def _could_carry_bits(source: Source, mu: float) -> float:
    """Bounds the trace distance of a sender's two bit states: light, its coherence, and leaks."""
    size = photons.size_for(mu, 1e-40)
    moments = np.abs(photons.moments(source, size)) + np.arange(size) * source.phase_uncertainty
    weights = photons.poisson(mu, size) * moments.clip(0, 1) ** 2
    coherence, leaks = math.sqrt(weights[1:].sum()), math.sqrt(leakage.moved(source, mu))
    return -math.expm1(-mu) + 2 * coherence + 2 * leaks


def _too_dark(pair: Sequence[Source], row: Row, is_finite: bool) -> bool:
    limit = min(map(_could_carry_bits, pair, (high for _, high in row.total.spans)))
    if not is_finite:
        right, wrong = row.right.gain, row.wrong.gain
        return max(right[0] - wrong[1], wrong[0] - right[1]) > limit
    noise = _SIGMAS * math.sqrt(row.total.count) + _SIGMAS**2 + 2 * abs(row.wrong.rounding)
    return abs(row.right.count - row.wrong.count) - noise > limit * row.total.pulses


def has_bits_without_light(pair: Sequence[Source], table: Events) -> bool:
    """Whether a row's right and wrong clicks differ by more than its weaker pulse can tell."""
    return any(_too_dark(pair, row, table.is_finite) for row in table.rows if all(row.total.mus))


def few_signal_pairs(evidence: Evidence) -> str:
    """A relay's gain in the key basis is at least its right less its wrong gain in the test basis.

    Both go as the product of the two intensities, but for bright light, which the room allows for.
    """
    data, signal = evidence.measurements, evidence.events.signal.total
    if not data.gain[signal.line]:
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
