"""Full tables: a row for each of Alice's states, and a column or line for each of Bob's clicks."""

import math
import re
from typing import NamedTuple

from .. import checks
from ..data.full_table import FullTable, StateRow
from ..data.measurements import RunDetails
from ..errors import InputError
from .cells import values_of
from .chances import leak_of
from .grouping import Identity
from .tables import numbers
from .tables import titles as spelling
from .tables.sheet import BESIDE, Sheet
from .tables.titles import Column

# What labs call the two states, or the two detectors, of each basis. Letters have their usual axes.
_BASES = {
    "key": {"key": "key0 key1"},
    "test": {"test": "test0 test1"},
    "Z": {"Z": "z0 z1 z+ z-", "HV": "h v", "time": "early late"},
    "X": {"X": "x0 x1 x+ x- + - plus minus", "DA": "d a"},
    "Y": {"Y": "y0 y1 y+ y-", "RL": "r l"},
}
_CROSS = ("cross", "crossclicks", "crossclick", "both", "botharms")
_TITLES = {
    "state": "alice alicestate statealice alicesstate prepared polarization polarisation",
    "bob": "detector bobdetector bobsdetector outcome boboutcome",
    "bob_key_share": "",
}
_TITLE_OF = spelling.keys_by_word(_TITLES)
_OF_THE_RUN = ("distance", "loss", "run", "leaked_bits")
_KEPT = ("intensity", "intensity_margin", "margin", "sent", *_OF_THE_RUN)


class _Name(NamedTuple):
    basis: str
    bit: int
    family: str


_NAMES = {
    word: _Name(basis, k % 2, family)
    for basis, families in _BASES.items()
    for family, words in families.items()
    for k, word in enumerate(words.split())
}


def _word(text: str) -> str:
    """A name without what only frames it, as in |H>, n_H or clicks (H)."""
    word = re.sub(r"[\s_|<>\u27e9()'{}$]", "", numbers.tidy(text).replace("\u2212", "-"))
    bare = re.sub("^(n|clicks|counts|detector|det|bob)|(clicks|counts)$", "", word)
    return bare if bare in _NAMES or bare in _CROSS else word


def state_named(text: str) -> _Name | None:
    return _NAMES.get(_word(text))


def as_full_table(sheet: Sheet) -> Sheet | None:
    """The sheet with the columns of a full table, if it is one."""
    words = [_word(spelling.read_as(title)) for title in sheet.titles]
    found = [
        Column(key, sheet.units.get(place, ""), sheet.titles[place].strip(), place, True)
        for place, word in enumerate(words)
        if (key := _TITLE_OF.get(word) or ("clicks" if word in (*_NAMES, *_CROSS) else ""))
    ]
    keys, bob = [one.key for one in found], next((one for one in found if one.key == "bob"), None)
    is_long = bob is not None and any(_word(cell) in _NAMES for cell in sheet.cells(bob))
    if "state" not in keys or not (is_long or keys.count("clicks") > 2):
        return None
    if is_long:
        counts = [c for c in sheet.columns if c.key in ("detected", "gain")]
        counts += [
            Column("detected", sheet.units.get(i, ""), sheet.titles[i], i, False)
            for i, x in enumerate(words)
            if x in ("n", "count")
        ]
        found = [one for one in found if one.key != "clicks"]
        found += [c._replace(key="clicks") for c in counts]
    taken = {one.place for one in found}
    kept = [c for c in sheet.columns if c.key in _KEPT and not (c.state or c.basis)]
    kept = [c for c in kept if c.key != "leaked_bits" or c.unit in ("", "bits")]
    kept = [c for c in kept if c.place not in taken]
    columns = [c._replace(key="intensity_margin") if c.key == "margin" else c for c in kept] + found
    header = sheet.header_line, sheet.titles
    full = Sheet(sheet.name, header, columns, sheet.rows, sheet.title_lines, sheet.noun)
    full.strong_reference = sheet.strong_reference
    for column in full.others(columns):
        if full.has_numbers(column) and not re.search(BESIDE, numbers.tidy(column.title)):
            advice = "if it counts clicks in both arms, call it cross"
            raise full.question(column, f"a full table has no such column; {advice}")
    full.report_ignored(columns)
    return full


def _needed(sheet: Sheet, key: str) -> Column:
    if (column := sheet.find(key)) is None:
        raise InputError(f"{sheet.subject}: a full table needs a column of {key}")
    return column


def _named(sheet: Sheet, line: int, column: Column, cell: str) -> _Name:
    if (name := state_named(cell)) is None:
        known = "key_0, key_1, test_0 and test_1, or names such as H, V, D, A, Z0, X+ and early"
        raise sheet.error(line, column, f"{cell!r} is not understood; use {known}")
    return name


def _clicks(sheet: Sheet, kind: str) -> list[list[tuple[_Name | None, float]]]:
    """For each line, its detectors with their clicks. None stands for both arms."""
    bob = sheet.find("bob")
    columns = [_needed(sheet, "clicks")] if bob else [c for c in sheet.columns if c.key == "clicks"]
    found: list[list[tuple[_Name | None, float]]] = [[] for _ in sheet.rows]
    for column in columns:
        counts = values_of(sheet, kind, column, False)
        for (line, cells), own, (count, margin) in zip(sheet.rows, found, counts, strict=True):
            if count is None or count < 0 or (margin and kind == "gain"):
                raise sheet.error(line, column, "it needs a plain number, of 0 or more")
            name = cells[bob.place].strip() if bob else spelling.read_as(sheet.titles[column.place])
            detector = None if _word(name) in _CROSS else _named(sheet, line, bob or column, name)
            own.append((detector, count))
    return found


def _bases(sheet: Sheet, states: list[_Name], detectors: list[_Name]) -> list[str]:
    """The table's two bases, with one called key first."""
    found = sorted(dict.fromkeys(x.basis for x in (*states, *detectors)), key=lambda x: x != "key")
    if len(found) != 2 or ("key" in found) != ("test" in found):
        raise InputError(
            f"{sheet.subject}: the states and the detectors must be of the same two "
            f"bases; they are of {', '.join(found)}"
        )
    return found


def _intensities(sheet: Sheet) -> list[tuple[float, float]]:
    """Each line's intensity and margin."""
    cells = values_of(sheet, "intensity", _needed(sheet, "intensity"), False)
    own = [(mu or 0.0, margin) for mu, margin in cells]
    if (column := sheet.find("intensity_margin")) is None:
        return own
    margins = (x or 0.0 for x, _ in values_of(sheet, "intensity_margin", column, False))
    pairs = zip(own, margins, strict=True)
    return [(mu, max(a, b * (mu if column.unit == "%" else 1))) for (mu, a), b in pairs]


def _bob_key_share(sheet: Sheet) -> float | None:
    if (column := sheet.find("bob_key_share")) is None:
        return None
    (share, _), *others = set(values_of(sheet, "probability", column, False))
    if others or not (share and 0 < share < 1):
        raise sheet.error(sheet.rows[0][0], column, "a run has one share, between 0 and 1")
    return share


def run_of(sheet: Sheet, identity: Identity) -> FullTable:
    """One run's full table. Raises InputError, naming the line and column, if unreadable."""
    alice, counted, lines = _needed(sheet, "state"), sheet.find("sent"), sheet.lines
    states = [_named(sheet, line, alice, row[alice.place].strip()) for line, row in sheet.rows]
    clicks = _clicks(sheet, "detected" if counted else "gain")
    bases = _bases(sheet, states, [name for own in clicks for name, _ in own if name])
    sent: list[float] = [1] * len(lines)
    if counted:
        sent = [x or 0 for x, _ in values_of(sheet, "sent", counted, True)]
    rows: dict[tuple[int, float], StateRow] = {}
    for line, state, (mu, margin), pulses, own in zip(
        lines, states, _intensities(sheet), sent, clicks, strict=True
    ):
        setting = bases.index(state.basis) + 2 * state.bit
        new = StateRow(setting, mu, pulses, (math.nan,) * 5, margin, f"{sheet.noun} {line}")
        row = rows.setdefault((setting, mu), new)
        if (row.sent, row.margin) != (pulses, margin) or not pulses > 0:
            problem = (
                "sent is all of Alice's pulses of this state and intensity: above 0, and the same "
                "in each of their lines"
            )
            raise sheet.error(line, counted or alice, problem)
        found = list(row.clicks)
        for name, count in own:
            place = 4 if name is None else 2 * bases.index(name.basis) + name.bit
            if not math.isnan(found[place]):
                problem = f"these clicks repeat those of {row.label}"
                raise sheet.error(line, alice, f"{problem}; a column run must tell them apart")
            found[place] = count
        rows[setting, mu] = row._replace(clicks=tuple(found))
    names = tuple(
        (
            *dict.fromkeys(x.family for x in states if x.basis == basis),
            *_BASES[basis],
            *(w for w, x in _NAMES.items() if x.basis == basis),
        )
        for basis in bases
    )
    details = RunDetails(sheet.name, *identity, leaked_bits=leak_of(sheet))
    if not sheet.strong_reference:
        for row in rows.values():
            checks.intensity(sheet.at(f"{row.label}: intensity"), row.mu)
    return FullTable(
        list(rows.values()), counted is not None, names, _bob_key_share(sheet), details
    )
