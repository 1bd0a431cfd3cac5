"""`sent` for a table that has none: the run's pulses times the chances of each row."""

import contextlib
import math
from collections.abc import Collection, Sequence
from typing import Any, NamedTuple

from .. import checks
from ..data import bases
from ..data.measurements import Measurements
from ..errors import InputError
from .tables.sheet import Sheet
from .tables.titles import Column

Line = dict[str, Any]


class Chances(NamedTuple):
    """A protocol's choices as the caller gives them. Shares are by falling intensity.

    A table must lack `sent` and agree with them, except with those that are named as `spare`,
    which come from a set-up file. That may name "pulses" too.
    `key_basis` is a basis's name, or "both".
    """

    shares: Sequence[float] | None = None
    test_shares: Sequence[float] | None = None
    key_basis_share: float | None = None
    bob_key_share: float | None = None
    key_basis: str | None = None
    spare: Collection[str] = ()

    def refuse_if_given(self) -> None:
        given = dict(zip(self._fields[:3], self, strict=False))
        given = {name: value for name, value in given.items() if name not in self.spare}
        checks.absent(given, "a link, or counts with no sent; a run's counts already state it")


NO_CHANCES = Chances()


def _of_the_run(sheet: Sheet, column: Column | None, units: tuple[str, ...] = ()) -> float | None:
    """The one value that a column has in a run. It may stand in every row, or in only some."""
    if column is None:
        return None
    cells = sheet.read(column, units, count=not units, optional=True)
    values = {float(n.fraction.value): line for line, n in cells if n}
    if len(values) > 1:
        problem = "it differs within one run; give the whole run's value, in every row or in one"
        raise sheet.error(list(values.values())[1], column, problem)
    return next(iter(values), None)


def leak_of(sheet: Sheet) -> float | None:
    """The run's leaked bits: the value that its rows repeat, or the sum of values that differ."""
    if (column := sheet.find("leaked_bits")) is None or column.unit not in ("", "bits"):
        return None
    leaks = sheet.read(column, ("bits",), count=True, optional=True)
    cells = [(line, float(n.value)) for line, n in leaks if n]
    for line, bits in cells:
        if bits < 0:
            raise sheet.error(line, column, "a leak cannot be negative")
    if len(sizes := {bits for _, bits in cells if bits}) > 1:
        problem = "it differs within one run, so its sum is taken as the leak"
        sheet.warn(cells[0][0], column, problem)
        return math.fsum(bits for _, bits in cells)
    return max(sizes, default=0.0) if cells else None


def add_sent(sheet: Sheet, rows: list[Line], pulses: float | None, given: Chances) -> None:
    """Gives each row its `sent`, from the chances that the table states and else from `given`.

    Bob's chance of each basis is Alice's, unless the receiver has its own.
    """
    stated = _of_the_run(sheet, column := sheet.find("block_pulses"))
    if column and stated and pulses and stated != pulses and "pulses" not in given.spare:
        raise sheet.error(sheet.rows[0][0], column, f"it is {stated:g}, but --pulses {pulses:g}")
    lacking = f"{sheet.subject} must have gain and qber, or else both sent and detected"
    names = list(dict.fromkeys(row.get("basis", "").casefold() for row in rows))
    if len(names) != 2 or "intensity_b" in rows[0]:
        raise InputError(f"{lacking}. Only one sender's table of two bases can go without sent")
    total, columns = stated or pulses, [x for x in sheet.columns if x.key == "share_of"]
    of_intensities = _stated_shares(sheet, rows, [x for x in columns if not x.basis])
    of_bases = _stated_bases(sheet, [x for x in columns if x.basis], names)
    in_key = _shares(sheet, rows, of_intensities, given.shares, "shares" in given.spare)
    in_test = _shares(sheet, rows, of_intensities, given.test_shares, "test_shares" in given.spare)
    in_test = in_test or in_key
    if not (total and in_key and (of_bases or given.key_basis_share is not None)):
        has_bases = of_bases or given.key_basis_share
        needs = {"--pulses": total, "--shares": in_key, "--key-basis-share": has_bases}
        *others, last = (flag for flag, value in needs.items() if not value)
        flags = f"{', '.join(others)} and {last}" if others else last
        raise InputError(
            f"{lacking}. To make sent, give keylength {flags}, or state the run's pulses and "
            "chances in the columns N, p_mu and p_Z"
        )
    key, alice = _key_basis(sheet, rows, of_bases, given)
    bob = given.bob_key_share or alice
    for row in rows:
        is_key = row["basis"].casefold() == key
        both, shares = (alice * bob, in_key) if is_key else ((1 - alice) * (1 - bob), in_test)
        row["sent"] = float(f"{total * both * shares[row['intensity']]:.15g}")


def _agree(first: float, second: float) -> bool:
    return math.isclose(first, second, abs_tol=1e-6)


def _shares(
    sheet: Sheet,
    rows: list[Line],
    stated: dict[float, float],
    given: Sequence[float] | None,
    spare: bool,
) -> dict[float, float]:
    """Each intensity's chance, if it is known. The table may leave one to take the rest."""
    mus = sorted({row["intensity"] for row in rows}, reverse=True)
    if stated and len(stated) >= len(mus) - 1 and (given is None or spare):
        given = [stated.get(mu, 1 - math.fsum(stated.values())) for mu in mus]
    if given is None:
        return {}
    values = [checks.real("a share", x, 0, 1) for x in checks.items("shares", given, 99)]
    if len(values) != len(mus) or not _agree(math.fsum(values), 1):
        raise InputError(
            f"{sheet.subject} has the intensities {', '.join(f'{x:g}' for x in mus)}, so it needs "
            f"{len(mus)} shares, in that order, that add up to 1; got "
            + ", ".join(f"{x:g}" for x in values)
        )
    for mu, share in zip(mus, values, strict=True):
        if not _agree(stated.get(mu, share), share):
            raise InputError(
                f"{sheet.subject} gives the intensity {mu:g} the chance {stated[mu]:g}, but the "
                f"shares of the flags or the set-up give it {share:g}; correct the wrong one"
            )
    return dict(zip(mus, values, strict=True))


def _stated_shares(sheet: Sheet, rows: list[Line], columns: list[Column]) -> dict[float, float]:
    """The chances of the intensities that have a column such as p_mu1."""
    found: dict[float, float] = {}
    for column in columns:
        if not (own := [x for x in rows if x["slot"].state == (column.state or "signal")]):
            raise sheet.header_error(column, "no column gives this intensity's clicks")
        for row in own:
            line = sheet.part([one for one in sheet.rows if one[0] == row["line"]])
            share = _of_the_run(line, column, ("%",))
            if share is not None and found.setdefault(row["intensity"], share) != share:
                raise sheet.error(row["line"], column, "an intensity has two chances")
    return found


def _stated_bases(sheet: Sheet, columns: list[Column], names: list[str]) -> dict[str, float]:
    """Alice's chance of both bases, if a column such as p_Z gives that of either."""
    found = {}
    for column in columns:
        name = next((x for x in names if x in (column.basis, column.basis * 2)), None)
        if name is None or column.state:
            problem = "it must be the chance of one of the table's bases, or of one intensity"
            raise sheet.header_error(column, problem)
        if (chance := _of_the_run(sheet, column, ("%",))) is not None:
            found[name] = chance
    if len(found) > 1 and not _agree(sum(found.values()), 1):
        raise sheet.error(sheet.rows[0][0], columns[1], "the bases' chances must add up to 1")
    return {x: found.get(x, 1 - sum(found.values())) for x in names} if found else {}


def _key_basis(
    sheet: Sheet, rows: list[Line], stated: dict[str, float], given: Chances
) -> tuple[str, float]:
    """The basis whose chances are the key shares of Alice and Bob, and Alice's chance of it."""
    is_both = str(given.key_basis).strip().casefold() == "both"
    named = _named_basis(sheet, rows, None if is_both else given.key_basis)
    share = None if stated and "key_basis_share" in given.spare else given.key_basis_share
    # Without a name, the proof takes the basis that was sent more often for the key basis.
    weights = stated or _clicks_by_basis(rows)
    key = named or max(weights, key=lambda name: weights[name])
    first = rows[0]["basis"].casefold()
    if is_both and not named and not given.bob_key_share and stated.get(first, -1) == share:
        return first, stated[first]
    alice = checks.fraction("the key basis's share", stated.get(key, share))
    if share is not None and not _agree(share, alice):
        raise InputError(
            f"{sheet.subject} gives the basis {key.upper()} the chance {alice:g}, but the key "
            f"basis's share is {share:g}; correct the wrong one, or name the other with --key-basis"
        )
    bob = given.bob_key_share or alice
    odds = alice * bob / ((1 - alice) * (1 - bob)) if bob < 1 else math.inf
    if named or alice == bob == 0.5 or (stated and alice > 0.5 and odds > 1):
        return key, alice
    if not (stated or is_both) and odds >= 4 and min(weights.values()) > 0:
        click_odds = weights[key] / min(weights.values())
        if odds / 2 < click_odds < 2 * odds:  # the other basis would be off by 8 times or more
            return key, alice
    advice = "Name it with --key-basis"
    if is_both:
        advice = "Call it key in the table, and the other test; or give the table a column sent"
    raise InputError(
        f"{sheet.subject}: which of the bases {' and '.join(weights).upper()} is the key basis, "
        f"that Alice chose with the chance {alice:g} and Bob with {bob:g}? {advice}"
    )


def _clicks_by_basis(rows: list[Line]) -> dict[str, float]:
    clicks: dict[str, float] = {}
    for row in rows:
        name = row["basis"].casefold()
        clicks[name] = clicks.get(name, 0) + row.get("detected", 0)
    return clicks


def _named_basis(sheet: Sheet, rows: list[Line], name: str | None) -> str | None:
    """The key basis, if the caller names it or the table calls its bases key or test."""
    columns: Line = {key: [row[key] for row in rows] for key in ("intensity", "basis")}
    columns |= {key: [0] * len(rows) for key in ("gain", "qber")}
    blank = Measurements(**columns, name=sheet.name, strong_reference=True)
    with contextlib.suppress(InputError) if name is None else contextlib.nullcontext():
        return str(bases.roles_of(blank, name).key_basis).casefold()
    return None
