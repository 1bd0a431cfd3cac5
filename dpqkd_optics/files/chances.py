"""`sent` for a table that has none: the run's pulses times the chances of each row."""

import math
from collections.abc import Sequence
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

    Unless they are `spare`, as a set-up file's are, a table must need them.
    """

    shares: Sequence[float] | None = None
    test_shares: Sequence[float] | None = None
    key_basis_share: float | None = None
    bob_key_share: float | None = None
    key_basis: str | None = None
    spare: bool = False

    def refuse_if_given(self) -> None:
        given = dict(zip(self._fields[:3], self, strict=False))
        if not self.spare:
            checks.absent(given, "a link, or counts with no sent; a run's counts already state it")


NO_CHANCES = Chances()


def _of_the_run(sheet: Sheet, column: Column | None, units: tuple[str, ...] = ()) -> float | None:
    """The one value that a column has in a run. It may stand in every row, or in only some."""
    if column is None:
        return None
    cells = sheet.read(column, units, count=not units, optional=True)
    values = {float(n.value.scaleb(-2 * bool(n.unit))): line for line, n in cells if n}
    if len(values) > 1:
        problem = "it differs within one run; give the whole run's value, in every row or in one"
        raise sheet.error(list(values.values())[1], column, problem)
    return next(iter(values), None)


def leak_of(sheet: Sheet) -> float | None:
    """A value that every row repeats is the run's. Values that differ can only be its parts."""
    if (column := sheet.find("leaked_bits")) is None or column.unit not in ("", "bits"):
        return None
    cells = [
        (line, float(n.value))
        for line, n in sheet.read(column, ("bits",), count=True, optional=True)
        if n
    ]
    for line, bits in cells:
        if bits < 0:
            raise sheet.error(line, column, "a leak cannot be negative")
    if len(sizes := {bits for _, bits in cells if bits}) > 1:
        sheet.warn(
            cells[0][0], column, "it differs within one run, so its sum is taken as the leak"
        )
        return math.fsum(bits for _, bits in cells)
    return max(sizes, default=0.0) if cells else None


def add_sent(sheet: Sheet, rows: list[Line], pulses: float | None, given: Chances) -> None:
    """Bob's chance of each basis is Alice's, unless the receiver has its own."""
    stated = _of_the_run(sheet, column := sheet.find("block_pulses"))
    if column and stated and pulses and stated != pulses:
        raise sheet.error(sheet.rows[0][0], column, f"it is {stated:g}, but --pulses {pulses:g}")
    total, own = stated or pulses, [x for x in sheet.columns if x.key == "share_of"]
    mus = sorted({row["intensity"] for row in rows}, reverse=True)
    names = list(dict.fromkeys(row.get("basis", "").casefold() for row in rows))
    shares: list[Sequence[float]]
    if own:
        given.refuse_if_given()
        by_mu = _stated_shares(sheet, rows, [x for x in own if not x.basis], mus)
        key, alice = _stated_basis(sheet, [x for x in own if x.basis], names)
        shares = [by_mu] * 2 if by_mu else []
    else:
        shares = (
            []
            if given.shares is None
            else [given.shares, given.shares if given.test_shares is None else given.test_shares]
        )
        key, alice = None, given.key_basis_share
    if not (total and shares and alice) or len(names) != 2 or "intensity_b" in rows[0]:
        raise InputError(
            f"{sheet.name or 'the data'} must have gain and qber, or else both sent and detected. "
            "With a row for each of two bases, keylength can make sent from --pulses, --shares and "
            "--key-basis-share, and so can the columns N, p_mu and p_Z"
        )
    if key is None or given.key_basis:
        named = _key_basis(sheet, rows, given.key_basis)
        key, alice = named, alice if key in (None, named) else 1 - alice
    alice = checks.fraction("the key basis's share", alice)
    bob = given.bob_key_share or alice
    for part in shares:
        values = [checks.real("a share", x, 0, 1) for x in checks.items("shares", part, 99)]
        if len(values) != len(mus) or not math.isclose(math.fsum(values), 1, abs_tol=1e-6):
            raise InputError(
                f"{sheet.name or 'the data'} has the intensities {', '.join(f'{x:g}' for x in mus)}"
                f", so it needs {len(mus)} shares, in that order, that add up to 1; got "
                + ", ".join(f"{x:g}" for x in values)
            )
    for row in rows:
        is_test = row["basis"].casefold() != key
        both = (1 - alice) * (1 - bob) if is_test else alice * bob
        row["sent"] = float(f"{total * both * shares[is_test][mus.index(row['intensity'])]:.15g}")


def _stated_shares(
    sheet: Sheet, rows: list[Line], columns: list[Column], mus: list[float]
) -> list[float]:
    """From columns such as p_mu1. One intensity may be left to take the rest."""
    found: dict[float, float] = {}
    for column in columns:
        for row in (x for x in rows if x["slot"].state == (column.state or "signal")):
            line = sheet.part([one for one in sheet.rows if one[0] == row["line"]])
            share = _of_the_run(line, column, ("%",))
            if share is not None and found.setdefault(row["intensity"], share) != share:
                raise sheet.error(row["line"], column, "an intensity has two chances")
        if not any(row["slot"].state == (column.state or "signal") for row in rows):
            raise sheet.error(sheet.header_line, column, "no column gives this intensity's clicks")
    rest = 1 - math.fsum(found.values())
    return [found.get(mu, rest) for mu in mus] if len(found) >= len(mus) - 1 else []


def _stated_basis(
    sheet: Sheet, columns: list[Column], names: list[str]
) -> tuple[str | None, float | None]:
    """The likelier basis and its chance, from columns such as p_Z."""
    found = {}
    for column in columns:
        name = next((x for x in names if x in (column.basis, column.basis * 2)), None)
        if name is None or column.state:
            problem = "it must be the chance of one of the table's bases, or of one intensity"
            raise sheet.error(sheet.header_line, column, problem)
        found[name] = _of_the_run(sheet, column, ("%",)) or 0.0
    if len(found) > 1 and not math.isclose(sum(found.values()), 1, abs_tol=1e-6):
        raise sheet.error(sheet.rows[0][0], columns[1], "the bases' chances must add up to 1")
    if len(found) == 1 and len(names) == 2:
        found |= {x: 1 - sum(found.values()) for x in names if x not in found}
    return max(found.items(), key=lambda one: one[1]) if found else (None, None)


def _key_basis(sheet: Sheet, rows: list[Line], named: str | None) -> str:
    """As for any table, except that nothing shows which basis was sent more often."""
    columns: Line = {key: [row[key] for row in rows] for key in ("intensity", "basis")}
    blank = Measurements(
        **columns,
        gain=[0] * len(rows),
        qber=[0] * len(rows),
        name=sheet.name,
        strong_reference=sheet.strong_reference,
    )
    return str(bases.roles_of(blank, named).key_basis).casefold()
