"""The events of a run's measurements."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from ..bounds import intervals
from ..data import bases, full_table
from ..data.bases import Roles
from ..data.events import BASES, Events, Line, span_of
from ..data.evidence import Evidence
from ..data.full_table import FullTable
from ..data.measurements import Measurements
from ..devices.modulators import pm2_errors
from ..errors import InputError
from ..schemes.bb84 import inferred
from .task import Basis, Run, Task

_WHAT_TO_LOG = (
    "Log the full table: a row for each of Alice's states and intensities, with her pulses as "
    "sent, Bob's clicks as key_0, key_1, test_0 and test_1, and as cross the pulses with clicks in "
    "both arms, which must be in no other column"
)


def evidence_of(task: Task[Any], run: Run, data: Measurements) -> Evidence:
    chance, is_finite = run.failure_probability, task.block is not None
    if chance is not None and data.sent is None:
        raise InputError(
            f"{bases.place(data)}failure_probability needs counts: give sent and detected, not gain"
        )
    table, shares = None, [one.intensity_uncertainty for one in task.sources]
    if isinstance(data, FullTable):
        table = bases.with_key_basis(data, run.key_basis)
        _check_names(task, run, data, table)
        table = table.swapped() if task.basis is Basis.SECOND else table
        data = _merged(task, table)
        roles = Roles(data.basis or (), table.names[0][0])
    else:
        roles = bases.roles_of(data, run.key_basis)
        data = _by_both_sides(task, data, roles)
        roles = roles.swapped() if task.basis is Basis.SECOND else roles
    _check_devices(task, data := _with_shared_margins(data), roles)
    order = bases.signal_first(data, roles, run.mus)
    ends = intervals.gain_ends(data, chance)
    dark = [line for line, mu in enumerate(data.intensity) if not mu and roles.bases[line] in BASES]
    if dark and chance is None and not data.intensity_b:
        # The vacuum has one true gain. Unless its lines are intervals that must all hold, it may
        # lie anywhere between them.
        ends[0][:, dark] = [[ends[0, 0, dark].min()], [ends[0, 1, dark].max()]]
    lines = []
    for i in order:
        mus, margin = data.mus(i), data.intensity_margin[i] if data.intensity_margin else 0.0
        spans = tuple(span_of(mu, share, margin) for mu, share in zip(mus, shares, strict=True))
        gains = None if is_finite else tuple(map(tuple, ends[:, :, i].tolist()))
        counts = _counts(data, i, roles.bases[i]) if is_finite else _gains(data, i)
        lines.append(Line(i, roles.bases[i], mus, spans, *counts, gains))
    events = Events.of(lines, is_finite, task.receiver, task.sources[0].states)
    blank = sum(_is_zero_over_zero(data, i) and "/" not in roles.bases[i] for i in order)
    events = replace(events, blank_rates=blank) if is_finite else events
    protocols = tuple(inferred.protocol_of(events, sender) for sender in range(len(task.sources)))
    if is_finite and len(protocols) == 1:
        protocols = (inferred.with_chances(protocols[0], task, events, table),)
    widened = None if chance is None else ends
    warnings = _coarse_rates(data, lines) + (_tallies(table) if table and is_finite else ())
    return Evidence(
        events, data, protocols, False, roles.key_basis, chance, widened, warnings, table
    )


def _check_names(task: Task[Any], run: Run, given: FullTable, table: FullTable) -> None:
    """Refuses devices that tell the states apart, if the table leaves open which state is which."""
    receiver = task.receiver.swapped() if task.basis is Basis.SECOND else task.receiver
    by_roles, turned = "key" in given.names[0], table.names != given.names
    flipped = any(a.setting > 1 >= b.setting for a, b in zip(given.rows, table.rows, strict=True))
    roles = "call its states and columns key_0, key_1, test_0 and test_1"
    if len(set(pm2_errors(task.sources[0]))) > 1 and (turned or not by_roles):
        raise InputError(
            f"{bases.place(given)}its names do not say which state each of the --encoding-errors "
            f"belongs to; {roles}, with PM2 at 0, pi, pi/2 and 3pi/2"
        )
    unsure = turned and (by_roles or run.key_basis is None) and len(set(receiver.efficiencies)) > 1
    if unsure or (flipped and receiver.efficiencies[2] != receiver.efficiencies[3]):
        raise InputError(
            f"{bases.place(given)}its order is not that of the --efficiencies, which are for "
            f"key 0, key 1, test 0 and test 1; {roles}, where the one test state of three is test_0"
        )


def _tallies(table: FullTable) -> tuple[str, ...]:
    sent = {(row.setting, row.mu): row.sent for row in table.rows}
    pairs = ((n, sent.get((b + 2, mu), n)) for (b, mu), n in sent.items() if mu)
    if not any(a != b and full_table.are_equally_sent(a, b) for a, b in pairs):
        return ()
    return (
        f"{bases.place(table)}sent differs by chance between the states of a basis, as a tally "
        "does, and their mean is taken. The proof needs the nominal number: the block's pulses "
        "times the chance of the state and intensity",
    )


def _merged(task: Task[Any], table: FullTable) -> Measurements:
    """The lines of a full table, if it is of these devices."""
    place, receiver, states = bases.place(table), task.receiver, task.sources[0].states
    if (sent := len({row.setting for row in table.rows})) != states:
        raise InputError(
            f"{place}the table has {sent} states, but the source {states}; give --states {sent}"
        )
    cross = [row.clicks[4] for row in table.rows]
    if receiver.passive and all(map(math.isnan, cross)):
        raise InputError(
            f"{place}a passive receiver's cross clicks must be counted. {_WHAT_TO_LOG}"
        )
    if not receiver.passive and any(count > 0 for count in cross):
        raise InputError(
            f"{place}it has clicks in both arms, which only a passive receiver gives; describe it "
            "with --passive, --bob-key-share and --dark-counts"
        )
    counted = (*receiver.efficiencies, receiver.passive)
    for k, name in enumerate(full_table.CLICKS):
        counts = [row.clicks[k] for row in table.rows]
        if counted[k] and (row := next((x for x in table.rows if math.isnan(x.clicks[k])), None)):
            advice = (
                "; if there is no such detector, give it the efficiency 0 in --efficiencies"
                * (k > 1 and all(map(math.isnan, counts)))
            )
            state = f"the state {full_table.STATES[row.setting]} at {row.mu:g} ({row.label})"
            raise InputError(f"{place}the clicks of {name} are missing for {state}{advice}")
        if not counted[k] and any(count > 0 for count in counts):
            raise InputError(
                f"{place}it has clicks in {name}, where --efficiencies has no detector"
            )
    rows = [
        x._replace(clicks=tuple(0 if math.isnan(n) else n for n in x.clicks)) for x in table.rows
    ]
    lines = full_table.merged(rows, receiver, inferred.bob_key_share(task, table))
    if lines[0].basis != "key":
        raise InputError(
            f"{place}a key needs an intensity above 0 at which both key states are sent, and "
            "equally often; there is no proof for an intensity or a chance that tells the bit"
        )
    return Measurements(
        **full_table.columns_of(lines, table.sent is not None), **table.details._asdict()
    )


def _by_both_sides(task: Task[Any], data: Measurements, roles: Roles) -> Measurements:
    """In a table of basis pairs, a `sent` that is the same whatever Bob did is Alice's alone."""
    sent = dict(zip(zip(roles.bases, data.intensity, strict=True), data.sent or (), strict=False))
    alike = [
        sent.get((own, mu)) == count
        for (basis, mu), count in sent.items()
        if (own := {"mixed": "key", "test/K": "test"}.get(basis))
    ]
    is_paired = all(len(name) == 2 for name in data.basis or ())
    if task.receiver.passive or not (is_paired and alike and all(alike)):
        return data
    key, test = (sum(n for (basis, _), n in sent.items() if basis == x) for x in ("key", "test"))
    receiver = task.receiver.swapped() if task.basis is Basis.SECOND else task.receiver
    bob = receiver.bob_key_share or key / (key + test)  # of the table's own key basis
    return data.with_sent([bob if x in ("key", "test/K") else 1 - bob for x in roles.bases])


def _check_devices(task: Task[Any], data: Measurements, roles: Roles) -> None:
    """Refuses a table that cannot say what the receiver and the states need."""
    place, receiver = bases.place(data), task.receiver
    if receiver.passive and not any(basis.endswith("/X") for basis in roles.bases):
        raise InputError(
            f"{place}a passive receiver's cross clicks must be counted. {_WHAT_TO_LOG}"
        )
    if receiver.passive and receiver.dark_counts is None:
        raise InputError(
            f"{place}a passive receiver's run needs a bound on each detector's dark counts in one "
            "pulse (--dark-counts)"
        )
    if light := task.sources[0].light:
        if any(data.intensity_margin or ()):
            raise InputError(f"{place}there is no proof for a margin on light of your own")
        try:
            for mu in data.intensity:
                light.place(mu)
        except InputError as error:
            raise InputError(f"{place}{error}") from None
    if "both" in roles.bases and not (receiver.is_ideal and task.sources[0].states == 4):
        raise InputError(
            f"{place}with three states or unequal detectors the bases differ, so a table needs "
            "rows for each; add a column basis"
        )


def _gains(data: Measurements, line: int) -> tuple[float, float, float, float]:
    rate = data.qber[line]
    return 1.0, data.gain[line], data.gain[line] * (math.nan if rate is None else rate), 0.0


def _is_zero_over_zero(data: Measurements, line: int) -> bool:
    """Whether an error rate may be blank only because its row has no clicks.

    A blank count of errors is unknown, whatever the clicks are: it could have been written as 0.
    """
    return data.errors is None and data.qber[line] is None and not data.gain[line]


def _counts(data: Measurements, line: int, basis: str) -> tuple[float, float, float, float]:
    """The pulses, the clicks, the most errors, and how many fewer: a printed rate was rounded."""
    assert data.sent is not None
    assert data.detected is not None
    sent, clicks = float(data.sent[line]), float(data.detected[line])
    rate, count = data.qber[line], data.errors[line] if data.errors else None
    if rate is None and not _is_zero_over_zero(data, line):
        return sent, clicks, math.nan, 0.0
    if count is not None or rate is None or not clicks:
        return sent, clicks, float(count or 0), 0.0
    blur = 0.0 if basis == "key" and rate else data.blur(line)  # the key's only forecast the leak
    most = min(float(math.ceil((rate + blur) * clicks - 1e-6)), clicks)
    return sent, clicks, most, most - max(math.floor((rate - blur) * clicks), 0)


def _coarse_rates(data: Measurements, lines: Sequence[Line]) -> tuple[str, ...]:
    blurred = {x.place for x in lines if all(x.mus) and (x.doubt or data.qber[x.place] == 0)}
    return tuple(
        f"{bases.place(data)}{data.labels[i]}: the error rate {rate:g} is taken as up to "
        f"{rate + data.blur(i):g}, by its digits; give the count of errors"
        for i in sorted(blurred)
        if data.blur(i) > 0.02 * (rate := data.qber[i] or 0.0)
    )


def _with_shared_margins(data: Measurements) -> Measurements:
    """An intensity is one setting, so its margin also holds in the rows that state none."""
    if data.intensity_margin is None or data.intensity_b:
        return data
    pairs = list(zip(data.intensity, data.intensity_margin, strict=True))
    margins = tuple(own or max(x for nu, x in pairs if nu == mu) for mu, own in pairs)
    return data if margins == data.intensity_margin else data.changed(intensity_margin=margins)
