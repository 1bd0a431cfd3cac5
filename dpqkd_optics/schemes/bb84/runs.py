"""The events of a run of BB84, and what to say if no channel gives them."""

import math
from dataclasses import replace
from typing import Any

from ...data import bases, full_table
from ...data.bases import Roles
from ...data.events import BASES
from ...data.evidence import Evidence
from ...data.full_table import FullTable
from ...data.measurements import Measurements
from ...devices.modulators import has_vacuum, pm2_errors
from ...devices.source import Source
from ...diagnostics import causes, suspicions
from ...diagnostics import receiver as signs
from ...errors import InputError
from ...proofs import measured, path
from ...proofs.consistency import Conflict
from ...proofs.records import Basis, Run
from ...proofs.task import Task
from . import inferred

_NO_CROSS_CLICKS = (
    "a passive receiver's cross clicks must be counted. "
    "Log the full table: a row for each of Alice's states and intensities, with her pulses as "
    "sent, Bob's clicks as key_0, key_1, test_0 and test_1, and as cross the pulses with clicks in "
    "both arms, which must be in no other column"
)


def evidence_of(task: Task[Any], run: Run, data: Measurements) -> Evidence:
    """The events of a table by basis or of a full table, with warnings of what looks wrong."""
    table, is_second = None, task.basis is Basis.SECOND
    if isinstance(data, FullTable):
        table = bases.with_key_basis(data, run.key_basis, run.on_tie)
        _check_names(task, run, data, table)
        table = table.swapped() if is_second else table
        data = _merged(task, table)
        roles = Roles(data.basis or (), table.names[0][0])
    else:
        roles = bases.roles_of(data, run.key_basis, run.on_tie)
        _check_key_basis(task, data, roles)
        data = _by_both_sides(task, data, roles)
        roles = roles.swapped() if is_second else roles
    _check_devices(task, data := _with_shared_margins(data), roles)
    ends = measured.gain_ends(run, data)
    dark = [line for line, mu in enumerate(data.intensity) if not mu and roles.bases[line] in BASES]
    if dark and run.failure_probability is None:
        # The vacuum has one true gain. Unless its lines are intervals that must all hold, it may
        # lie anywhere between them.
        ends[0][:, dark] = [[ends[0, 0, dark].min()], [ends[0, 1, dark].max()]]
    found = measured.evidence_of(task, run, data, roles, ends)._replace(table=table)
    warnings = [*found.warnings]
    if task.block:
        found = found._replace(protocols=(inferred.with_chances(task, found),))
        warnings += _tallies(table) if table else ()
    warnings += [] if is_second else suspicions.of(task.sources[0], found)
    if overlap := signs.overlapping_modes(found):  # the second key's test detectors are the others
        warnings.append(bases.place(data) + overlap)
    return found._replace(warnings=tuple(warnings))


def likely_causes(task: Task[Any], evidence: Evidence) -> list[str]:
    """What to say of a run that no channel gives: of its receiver, or else of its source."""
    (source,), run = task.sources, task.origin
    again = replace(task, estimator=task.estimator.tight(), plans=())

    def fits(guess: causes.Guess) -> bool:
        assert isinstance(run, Run)
        assert isinstance(run.measurements, Measurements)
        try:
            if guess.stated is None:
                guessed = again.with_sources(replace(source, intensity_uncertainty=guess.share))
            else:
                data = run.measurements.with_intensity(guess.stated, guess.centre, guess.margin)
                guessed = again.with_origin(measurements=data, mus=(None,), earlier=())
            return not isinstance(path.solve(guessed), Conflict)
        except InputError:  # the guess has put one intensity on another
            return False

    sign = (
        signs.unstated_splitter(evidence)
        or signs.basis_factor(evidence)
        or signs.few_cross_clicks(source, evidence)
    )
    if sign:
        return [sign]
    return [
        causes.noise(evidence),
        signs.few_dark_counts(evidence) or causes.intensities(source, evidence, fits),
    ]


def _what_differs(source: Source) -> str:
    """What tells the source's settings apart, so that they cannot change their roles."""
    if source.is_open:
        return "the source's settings"
    return "the --encoding-errors" if len(set(pm2_errors(source))) > 1 else ""


def _check_key_basis(task: Task[Any], data: Measurements, roles: Roles) -> None:
    """Refuses a key from what the table calls the test basis, if that has states of its own."""
    names, chosen = {x.casefold() for x in data.basis or ()}, str(roles.key_basis).casefold()
    is_turned = chosen != "key" and ("key" in names or chosen == "test")
    if is_turned and (own := _what_differs(task.sources[0])):
        raise InputError(
            f"{bases.place(data)}the key would come from the table's test basis, but {own} would "
            "still be taken in their stated order; call the basis that makes the key key, and "
            "describe its states as the settings 0 and 2"
        )


def _check_names(task: Task[Any], run: Run, given: FullTable, table: FullTable) -> None:
    """Refuses devices that tell the states apart, if the table leaves open which state is which."""
    receiver = task.receiver.swapped() if task.basis is Basis.SECOND else task.receiver
    by_roles, turned = "key" in given.names[0], table.names != given.names
    flipped = any(a.setting > 1 >= b.setting for a, b in zip(given.rows, table.rows, strict=True))
    roles = "call its states and columns key_0, key_1, test_0 and test_1"
    if (own := _what_differs(task.sources[0])) and (turned or not by_roles):
        raise InputError(
            f"{bases.place(given)}its names do not say which state each of {own} "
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
        raise InputError(place + _NO_CROSS_CLICKS)
    if not receiver.passive and any(count > 0 for count in cross):
        raise InputError(
            f"{place}it has clicks in both arms, which only a passive receiver gives; describe it "
            "with --passive, --bob-key-share and --dark-counts"
        )
    counted = (*receiver.efficiencies, receiver.passive)
    for k, name in enumerate(full_table.CLICKS):
        counts = [row.clicks[k] for row in table.rows]
        if counted[k] and (row := next((x for x in table.rows if math.isnan(x.clicks[k])), None)):
            advice = "; if there is no such detector, give it the efficiency 0 in --efficiencies"
            advice = advice if k > 1 and all(map(math.isnan, counts)) else ""
            state = f"the state {full_table.STATES[row.setting]} at {row.mu:g} ({row.label})"
            raise InputError(f"{place}the clicks of {name} are missing for {state}{advice}")
        if not counted[k] and any(count > 0 for count in counts):
            raise InputError(
                f"{place}it has clicks in {name}, where --efficiencies has no detector"
            )
    rows = [
        x._replace(clicks=tuple(0 if math.isnan(n) else n for n in x.clicks)) for x in table.rows
    ]
    is_dark = has_vacuum(task.scheme.steady[0], table.intensity)
    lines = full_table.merged(rows, receiver, inferred.bob_key_share(task, table), is_dark)
    if lines[0].basis != "key":
        raise InputError(
            f"{place}a key needs an intensity above 0 at which both key states are sent, and "
            "equally often; there is no proof for an intensity or a chance that tells the bit"
            f"{_bias(table)}"
        )
    columns = full_table.columns_of(lines, table.sent is not None)
    return Measurements(**columns, **table.details._asdict())


def _by_both_sides(task: Task[Any], data: Measurements, roles: Roles) -> Measurements:
    """The data with `sent` shared out over Bob's bases, if basis pairs list Alice's alone."""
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
        raise InputError(place + _NO_CROSS_CLICKS)
    if receiver.passive and receiver.dark_counts is None:
        raise InputError(
            f"{place}a passive receiver's run needs a bound on each detector's dark counts in one "
            "pulse (--dark-counts)"
        )
    if light := task.sources[0].given:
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


def _with_shared_margins(data: Measurements) -> Measurements:
    """An intensity is one setting, so its margin also holds in the rows that state none."""
    if data.intensity_margin is None:
        return data
    pairs = list(zip(data.intensity, data.intensity_margin, strict=True))
    margins = tuple(own or max(x for nu, x in pairs if nu == mu) for mu, own in pairs)
    return data if margins == data.intensity_margin else data.changed(intensity_margin=margins)


def _bias(table: FullTable) -> str:
    """How unequally the two key states are sent, at the brightest intensity that has both."""
    sent = {(row.setting, row.mu): row.sent for row in table.rows}
    mu = max((mu for b, mu in sent if b == 0 and (2, mu) in sent), default=0)
    if not mu:
        return ""
    zero, one = sent[0, mu], sent[2, mu]
    return (
        f". At the intensity {mu:g}, key_0 is sent {zero:.12g} times and key_1 {one:.12g} "
        f"times: the bit is biased by {100 * abs(zero - one) / (zero + one):.2g}%"
    )
