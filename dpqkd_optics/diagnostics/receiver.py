"""Signs in a run's counts that the receiver is not as it was described.

These sentences go into the certificate, which is public. So none may rest on how many of the key
bits are 0: the key clicks of the two key states are only ever used together.
"""

import math
from collections.abc import Iterator

import numpy as np

from ..data import bases
from ..data.events import KEY, Span
from ..data.evidence import Evidence
from ..data.full_table import StateRow, are_equally_sent
from ..devices.source import Source
from .causes import SIGMAS, gain_range


def _clicks(row: StateRow, *columns: int) -> float:
    return sum(row.clicks[k] for k in columns if row.clicks[k] > 0)


def _key_states(evidence: Evidence) -> Iterator[tuple[StateRow, StateRow]]:
    """The full table's rows of the two key states at each intensity with light, brightest first."""
    rows = {(x.setting, x.mu): x for x in evidence.table.rows} if evidence.table else {}
    for mu in sorted({mu for _, mu in rows if mu}, reverse=True):
        if (0, mu) in rows and (2, mu) in rows:
            yield rows[0, mu], rows[2, mu]


def _gain_ratios(evidence: Evidence) -> list[tuple[float, Span]]:
    """The test basis's gain over the key basis's at each intensity, and its range by noise.

    One test detector sees a share of a test state that depends on the channel, but half of the two
    key states together. Those rounds are then compared.
    """
    events, data = evidence.events, evidence.measurements
    in_test = [[row.total] for row in events.test_rows]
    if events.receiver.has_one_test_detector:
        mixed = [
            x.total for x in events.rows if x.basis[:6] in ("key_0/", "key_1/") and "/T" in x.basis
        ]
        in_test = [[x for x in mixed if x.mu == mu] for mu in dict.fromkeys(x.mu for x in mixed)]
    in_key = {row.total.mus: row.total for row in events.with_total(KEY) if row.basis == "key"}
    found = []
    for tests in in_test:
        key, gain = in_key.get(tests[0].mus), sum(data.gain[x.line] for x in tests)
        if key and key.mu and data.gain[key.line] and gain:
            low, high = np.sum([gain_range(evidence, x) for x in tests], axis=0).tolist()
            least, most = gain_range(evidence, key)
            found.append((gain / data.gain[key.line], (low / most, high / max(least, 1e-300))))
    return found


def basis_factor(evidence: Evidence) -> str:
    """The one factor between the bases' gains, if it is beyond noise and beyond the receiver's."""
    events, data, receiver = evidence.events, evidence.measurements, evidence.events.receiver
    if not (ratios := _gain_ratios(evidence)):
        return ""
    factor, (lowest, highest) = ratios[0]
    # What the stated receiver allows, with room for cross clicks, double clicks and misalignment.
    error = receiver.efficiency_uncertainty
    room = (1 + error) / (1 - error) * (1 + 2 * events.largest_gain * receiver.passive)
    key, test = np.reshape(receiver.efficiencies, (2, 2)) * np.array(receiver.arm_shares)[:, None]
    least, most = test[test > 0].min() / key.max() / room, test.max() / key.min() * room
    excess = max(lowest / most, least / highest)
    slack = excess**0.3  # dark counts, which the factor leaves alone, weigh more in a decoy
    if excess <= 1 or not all(low / slack <= factor <= high * slack for _, (low, high) in ratios):
        return ""
    if receiver.is_ideal and not evidence.table:
        in_key, in_test = (f"{x:.2g}" for x in (min(1 / factor, 1), min(factor, 1)))
        advice = (
            f"If the detectors or arms differ so, say it with --efficiencies {in_key},{in_key},"
            f"{in_test},{in_test} and --efficiency-uncertainty. If sent counts Alice's pulses "
            "whatever Bob did, it needs Bob's share of each basis; and a receiver with a splitter "
            "needs --passive, --bob-key-share and the full table, with its cross clicks."
        )
    else:
        stated = test[test > 0].mean() / key.mean()
        advice = (
            f"That is {factor / stated:.3g} times what the receiver as described would give, which "
            f"allows {least:.3g} to {most:.3g}. "
        )
        if receiver.passive and (factor - stated) * (test.sum() / key.sum() - 1) < 0:
            advice += (
                "The arm with more light clicks too seldom, as if its detectors had a dead time. "
                "No proof covers that, so THE KEY MAY BE TOO HIGH. If they have none, check "
            )
        else:
            advice += "Check "
        advice += "--efficiencies, --efficiency-uncertainty and --bob-key-share."
        if not receiver.passive:
            advice += " If a splitter chooses the basis, it needs --passive."
    digits = next((k for k in range(3, 17) if float(f"{factor:.{k}g}") != 1), 3)
    return (
        f"{bases.place(data)}the test basis's gain is {factor:.{digits}g} times the key "
        f"basis's, by one factor at every intensity and beyond noise. {advice}"
    )


def overlapping_modes(evidence: Evidence) -> str:
    """Test detectors on orthogonal modes together catch the same share of either key state."""
    receiver, table = evidence.events.receiver, evidence.table
    if table is None or table.sent is None or receiver.has_one_test_detector:
        return ""
    error, efficiencies = receiver.efficiency_uncertainty, np.array(receiver.efficiencies[2:])
    room = (1 + error) / (1 - error) * (1 + 2 * evidence.events.largest_gain)
    for rows in _key_states(evidence):
        counts = np.array([[_clicks(row, 2), _clicks(row, 3)] for row in rows])
        units = 1 / np.outer([row.sent for row in rows], efficiencies)
        caught, noise = (counts * units).sum(axis=1), math.sqrt(((counts + 1) * units**2).sum())
        if caught.max() - room * caught.min() > SIGMAS * room * noise:
            first, second = caught / caught.mean()
            return (
                f"The {table.names[1][0]} basis's detectors together get {first:.3f} of one state "
                f"of the other basis and {second:.3f} of the second, against their mean. Unless "
                "the source or the channel favours one state, their modes overlap. No proof covers "
                "that, so THE KEY MAY BE TOO HIGH."
            )
    return ""


def few_cross_clicks(source: Source, evidence: Evidence) -> str:
    """A laser's pulses make the two arms click independently."""
    table = evidence.table
    if (
        source.light
        or source.is_open
        or not (table and table.sent and evidence.events.receiver.passive)
    ):
        return ""
    pooled: dict[tuple[int, float], list[StateRow]] = {}
    for row in table.rows:
        pooled.setdefault((row.setting % 2, row.mu), []).append(row)
    sums = ([sum(_clicks(x, k, k + 1) for x in own) for k in (0, 2)] for own in pooled.values())
    sent = (sum(row.sent for row in own) for own in pooled.values())
    expected = sum(key * test / pulses for (key, test), pulses in zip(sums, sent, strict=True))
    counted = sum(_clicks(row, 4) for row in table.rows)
    if counted >= 0.7 * expected - SIGMAS * math.sqrt(expected):
        return ""
    return (
        f"There are {counted:g} cross clicks, where the clicks of the two arms suggest about "
        f"{expected:.2g}. If some were not counted, THE KEY MAY BE TOO HIGH."
    )


def unstated_splitter(evidence: Evidence) -> str:
    """The vacuum clicks as often in each arm, though Bob is said to choose one more often."""
    table, share = evidence.table, evidence.protocols[0].bob_key_share
    if table is None or table.sent is None or evidence.events.receiver.passive or not share:
        return ""
    key, test = (sum(_clicks(row, k, k + 1) for row in table.rows if not row.mu) for k in (0, 2))
    off = abs(key - share * (key + test)) > SIGMAS * math.sqrt((key + test) * share * (1 - share))
    if not (off and are_equally_sent(key, test)):
        return ""
    return (
        "The vacuum clicks as often in one arm as in the other, as behind a splitter. If the "
        "receiver has one, it needs --passive, --bob-key-share, --dark-counts and the cross clicks."
    )


def few_dark_counts(evidence: Evidence) -> str:
    """The vacuum clicks less often than the stated dark counts would make it."""
    least, _ = evidence.events.receiver.dark_counts or (0, 0)
    dark = (e for e in evidence.events.totals if not e.span[1] and (0, "K") in e.clicks)
    if not any(gain_range(evidence, event)[1] < 1.9 * least for event in dark):
        return ""
    return f"The vacuum clicks less often than the least --dark-counts, {least:g}, would make it."


def many_dark_counts(evidence: Evidence) -> str:
    """The vacuum clicks more often than the stated dark counts would make it."""
    table, bounds = evidence.table, evidence.events.receiver.dark_counts
    if table is None or table.sent is None or bounds is None:
        return ""
    dark = [row for row in table.rows if not (row.mu or row.margin)]
    sent = sum(row.sent for row in dark)
    most = max(sum(_clicks(row, k) for row in dark) for k in range(4))
    if most <= 1.5 * bounds[1] * sent + SIGMAS * math.sqrt(most):
        return ""
    return (
        f"A detector clicks in {most / sent:.2g} of the vacuum pulses, above the most "
        f"--dark-counts, {bounds[1]:g}. Unless that is stray light, THE KEY MAY BE TOO HIGH."
    )
