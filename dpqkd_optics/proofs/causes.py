"""The likeliest cause of data that do not fit: each is tried on an ordinary, lossy link.

That a flag makes a refusal go away shows nothing, since Eve can then be blamed for the rest. So a
cause is named only if the data look as it would make them look.
"""

import math
from collections.abc import Callable, Sequence

import numpy as np
from scipy import optimize

from ..devices import bases
from ..devices.events import KEY, Event, Span
from ..devices.evidence import Evidence
from ..devices.measurements import half_last_digit
from ..devices.source import Source
from ..search.bb84.consistency import FALSE_ALARM

# Shares of an intensity by which a calibration may plausibly be off.
_PLAUSIBLE = (0.002, 0.005, 0.01, 0.02, 0.03, 0.05, 0.07, 0.1, 0.15, 0.2)
_SIGMAS = 6


def noise(evidence: Evidence) -> str:
    if evidence.events.is_finite:
        return f"Counting noise sets this test off with a chance below {FALSE_ALARM:g}."
    if evidence.failure_probability is not None:
        return "Counting noise does not explain it."
    if evidence.measurements.sent is not None:
        return "If this is counting noise, allow for it with --failure-probability 1e-10."
    return "If this is counting noise, give sent and detected, with --failure-probability 1e-10."


def _gain(evidence: Evidence, event: Event) -> Span:
    """Where its gain lies, by counting noise or else by its digits and margin."""
    data, line = evidence.measurements, event.line
    gain, reach = data.gain[line], half_last_digit(data.gain[line]) + 1e-9 * data.gain[line]
    if data.sent and data.detected:
        reach = _SIGMAS * (math.sqrt(data.detected[line]) + _SIGMAS / 4) / data.sent[line]
    reach += data.gain_margin[line] if data.gain_margin else 0
    return max(gain - reach, 0.0), gain + reach


def basis_factor(evidence: Evidence) -> str:
    """The one factor between the bases' gains, if it is beyond noise and beyond the receiver's."""
    events, data, receiver = evidence.events, evidence.measurements, evidence.events.receiver
    in_key = {row.total.mus: row.total for row in events.with_total(KEY) if row.basis == "key"}
    pairs = [(in_key[x.total.mus], x.total) for x in events.test_rows if x.total.mus in in_key]
    pairs = [pair for pair in pairs if pair[0].mu and all(data.gain[e.line] for e in pair)]
    if not pairs or data.intensity_b:
        return ""
    ratios = [
        (
            _gain(evidence, test)[0] / _gain(evidence, key)[1],
            _gain(evidence, test)[1] / max(_gain(evidence, key)[0], 1e-300),
        )
        for key, test in pairs
    ]
    key, test = pairs[0]
    factor = data.gain[test.line] / data.gain[key.line]
    # What the stated receiver allows, with room for cross clicks, double clicks and misalignment.
    shares, doubt = receiver.arm_shares, receiver.efficiency_uncertainty
    arms = np.reshape(receiver.efficiencies, (2, 2)) * np.array(shares)[:, None]
    room = (1 + doubt) / (1 - doubt) * (1 + 2 * events.largest_gain * receiver.passive)
    least, most = arms[1].min() / arms[0].max() / room, arms[1].max() / arms[0].min() * room
    excess = max(ratios[0][0] / most, least / ratios[0][1])
    slack = excess**0.3  # dark counts, which the factor leaves alone, weigh more in a decoy
    if excess <= 1 or not all(low / slack <= factor <= high * slack for low, high in ratios):
        return ""
    if receiver.is_ideal and not evidence.table:
        shown = (
            f"1,1,{factor:.2g},{factor:.2g}"
            if factor < 1
            else f"{1 / factor:.2g},{1 / factor:.2g},1,1"
        )
        advice = (
            f"If the detectors or arms differ so, say it with --efficiencies {shown} and "
            "--efficiency-uncertainty. If sent counts Alice's pulses whatever Bob did, it needs "
            "Bob's share of each basis; and a receiver with a splitter needs --passive, "
            "--bob-key-share and the full table, with its cross clicks."
        )
    else:
        advice = (
            f"The receiver as described allows {least:.3g} to {most:.3g}; check --efficiencies, "
            "--efficiency-uncertainty and --bob-key-share."
        )
    return (
        f"{bases.place(data)}the test basis's gain is {factor:.3g} times the key basis's, by one "
        f"factor at every intensity and beyond noise. {advice}"
    )


def dark_counts(evidence: Evidence) -> str:
    """That the vacuum clicks less often than the stated dark counts would make it."""
    receiver = evidence.events.receiver
    least = receiver.dark_counts[0] if receiver.dark_counts else 0
    dark = (e for e in evidence.events.totals if not e.span[1] and (0, "K") in e.clicks)
    if any(_gain(evidence, event)[1] < 1.9 * least for event in dark):
        return (
            f"The vacuum clicks less often than the least --dark-counts, {least:g}, would make it."
        )
    return ""


def intensities(
    sources: Sequence[Source], evidence: Evidence, fits: Callable[[float], bool]
) -> str:
    """The least of some round uncertainties at which the gains are a lossy link's, and `fits`."""
    if len(sources) > 1:
        return ""
    stated = sources[0].intensity_uncertainty
    if _is_lossy_link(evidence, stated):
        return "The gains suit the stated intensities, so look at the errors and at the devices."
    shares = [x for x in _PLAUSIBLE if x > stated and _is_lossy_link(evidence, x)]
    share = next(filter(fits, shares[:2]), None)
    if share is None:
        return f"Intensities that are off by up to {_PLAUSIBLE[-1]:.0%} do not explain it."
    return (
        f"Intensities that are off by up to {100 * share:g}% would explain it; if yours may "
        f"be, give --intensity-uncertainty {100 * share:g}%."
    )


def _is_lossy_link(evidence: Evidence, share: float) -> bool:
    """Whether -ln(1 - Q) = Y_0 + eta mu for some Y_0, eta, and intensities within that share.

    The variables are Y_0, eta, and eta mu for each intensity, which both bases share.
    """
    events = evidence.events
    rows = events.with_total(KEY) + events.test_rows * events.receiver.is_ideal
    totals = [row.total for row in rows]
    mus = {e.mu: e.span for e in totals}
    units, limits, ends = np.eye(2 + len(mus)), [], []
    for k, (mu, (low, high)) in enumerate(mus.items(), 2):
        limits += [min(low, mu * (1 - share)) * units[1] - units[k]]
        limits += [units[k] - max(high, mu * (1 + share)) * units[1]]
        ends += [0.0, 0.0]
        for low, high in (_gain(evidence, e) for e in totals if e.mu == mu):
            limits += [-units[0] - units[k], units[0] + units[k]]
            ends += [math.log1p(-min(low, 0.999)), -math.log1p(-min(high, 1 - 1e-16))]
    scaled = np.array(ends) / events.largest_gain
    return bool(optimize.linprog(0 * units[0], limits, scaled).status == 0)
