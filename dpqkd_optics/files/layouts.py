"""Which columns of a table make which rows of measurements, and which tell its runs apart.

Nothing that could change the answer is dropped in silence: a column is used, refused by name, or
reported as ignored.
"""

import re
from collections.abc import Sequence
from typing import NamedTuple

from ..errors import InputError
from . import mistaken_columns
from .tables import numbers
from .tables.sheet import BESIDE, Sheet
from .tables.table import OTHER_TITLES
from .tables.titles import Column
from .vocabulary import BASES, ROW_NAMES

_VALUES = ("gain", "qber", "sent", "detected", "errors", "probability")
_COUNTS = ("sent", "detected", "errors", "probability")
_MARGINS = ("intensity_margin", "gain_margin", "qber_margin", "qber_rounding")
_OF_THE_RUN = ("share_of", "block_pulses", "leaked_bits")
_RATE = r"qber|gain|\bber\b|error[ _-]?rate|^[qe][ _^]"
_COUNT = r"^(n[ _]?)?(errors|detect(ed|ions)|clicks|sent)[ _-]"
_NO_RIVAL = (
    BESIDE
    + r"|err$|error$|\*|phase|dark|background|afterpulse|single|^[qe][ _^{]*1\b|\bdb\b|per |/s\b|hz"
)
_SIFTED = r"^(n[ _]?)?sifted([ _]?(counts?|bits|clicks|detections))?$"


class Slot(NamedTuple):
    """The columns from which one line makes one row. Without an intensity it is the vacuum."""

    state: str
    basis: str
    columns: dict[str, Column]


class ColumnRoles(NamedTuple):
    """The slots of each line, the column of bases, and those that tell runs apart.

    `of_the_run` are the columns that describe a whole run, and `bit` tells a basis's states apart.
    """

    slots: list[Slot]
    basis: Column | None
    identity: list[Column]
    of_the_run: Sequence[Column] = ()
    bit: Column | None = None

    @property
    def is_wide(self) -> bool:
        """Whether a line holds a decoy of its own, and so a whole run or a whole basis."""
        return any(slot.state != "signal" and "intensity" in slot.columns for slot in self.slots)

    @property
    def lacks_sent(self) -> bool:
        return not any({"gain", "sent", "probability"} & set(x.columns) for x in self.slots)

    def row_keys(self) -> list[Column]:
        """The columns whose cells together tell a line from all others."""
        own = self.slots[0].columns
        keys = own.get("intensity"), own.get("intensity_b"), self.basis, *self.identity
        return [column for column in keys if column]

    def used(self) -> list[Column]:
        values = [column for slot in self.slots for column in slot.columns.values()]
        return [*values, *self.identity, *self.of_the_run, *filter(None, [self.basis, self.bit])]


def column_roles(sheet: Sheet, with_pulses: bool) -> ColumnRoles:
    """What each column is for. Raises InputError, naming a column, for whatever is ambiguous."""
    columns = _with_margins([_as_rate(column) for column in sheet.columns], sheet)
    basis = sheet.find("basis", [*columns, *_untitled(sheet, "basis")])
    found = [sheet.find(key, columns) for key in ("distance", "loss")]
    identity = [*filter(None, found), *(c for c in columns if c.key in ("run", "label"))]
    identity = [c for c in identity if any(sheet.cells(c))] + _untitled(sheet, "label")
    measured = (*_VALUES, *_MARGINS, "intensity")
    values = [c._replace(state=c.state or "signal") for c in columns if c.key in measured]
    slots = _slots(sheet, values, with_pulses)
    if basis and any(slot.basis for slot in slots):
        other = next(column for column in values if column.basis)
        raise sheet.header_error(other, f"it names a basis, and so does {basis.title!r}; keep one")
    senders = sheet.find("intensity_a", columns), sheet.find("intensity_b", columns)
    if any(senders):
        slots = _with_senders(sheet, slots, *senders)
    own = [c for c in columns if c.key in _OF_THE_RUN and c.unit in ("", "%", "bits")]
    roles = ColumnRoles(slots, basis, identity, own, sheet.find("bit"))
    _refuse_mistaken_columns(sheet, roles)
    return roles


def _as_rate(column: Column) -> Column:
    """The column as an error rate, if it is titled "errors (%)"."""
    return column._replace(key="qber") if column[:2] == ("errors", "%") else column


def _with_margins(columns: list[Column], sheet: Sheet) -> list[Column]:
    """The columns, with each one titled only plus-minus as the margin of the one before it."""
    before = {column.place + 1: column for column in columns}
    found = []
    for column in columns:
        if column.key == "margin":
            owner = before.get(column.place)
            if owner is None or f"{owner.key}_margin" not in _MARGINS:
                continue
            own = column.unit or column.power
            column = owner._replace(
                key=f"{owner.key}_margin",
                title=column.title,
                place=column.place,
                unit=column.unit if own else owner.unit,
                power=column.power if own else owner.power,
            )
        if not column.key.endswith("_margin") or sheet.has_numbers(column):
            found.append(column)
    return found


def _names_bases(cells: list[str]) -> bool:
    return all(re.sub("[ _-]?basis", "", numbers.tidy(cell)) in ("", *BASES) for cell in cells)


def _untitled(sheet: Sheet, key: str) -> list[Column]:
    """The top line of a transposed table, if it has no title but names the bases or the runs."""
    if not sheet.title_lines:
        return []
    tops = [c for c in sheet.others(sheet.columns) if not c.title]
    return [c._replace(key=key) for c in tops if _names_bases(sheet.cells(c)) == (key == "basis")]


def _slots(sheet: Sheet, values: list[Column], with_pulses: bool) -> list[Slot]:
    filled = [column for column in values if sheet.has_numbers(column)]
    states = list(dict.fromkeys(c.state for c in filled if c.key in _VALUES))
    intensities = {c.state for c in values if c.key == "intensity"}
    slots = []
    for state in states or ["signal"]:
        own = [column for column in values if column.state == state]
        if state == "signal" and intensities and state not in intensities and len(states) > 1:
            continue  # a summary of the run
        if state not in (*intensities, "vacuum", "signal"):
            if state.isdigit():  # Q_1 and e_1 are estimates for one photon
                continue
            problem = "no column gives its intensity; add one, such as nu"
            raise sheet.header_error(own[0], problem)
        for basis in dict.fromkeys(c.basis for c in filled if c.basis) or [""]:
            if columns := _slot_columns(sheet, own, basis, with_pulses):
                slots.append(Slot(state, basis, columns))
    if not any({"qber", "errors"} & set(slot.columns) for slot in slots):
        titles = ", ".join(map(repr, sheet.titles[:12]))
        problem = f"no column is called qber or errors; the titles are {titles}. {OTHER_TITLES}"
        if any(re.match(r"M($|[_ ^])", title.strip()) for title in sheet.titles):
            problem += ". Papers differ on M; only N, n and m are read as sent, detected and errors"
        if any(column.key == "key_0" for column in sheet.columns):
            problem = "it has Bob's clicks of a full table, but no column state with Alice's states"
        raise InputError(sheet.at(f"{sheet.noun} {sheet.header_line}: {problem}"))
    for column in filled if len(slots) > 1 else ():
        if column.key == "intensity" and column.state not in (*states, "signal"):
            raise sheet.header_error(column, "no column gives the gain of this intensity")
    return slots


def _slot_columns(
    sheet: Sheet, own: list[Column], basis: str, with_pulses: bool
) -> dict[str, Column]:
    """One basis's columns. One with no basis serves too, unless it is a count or has a rival."""
    columns = {}
    for key in ("intensity", *_VALUES, *_MARGINS):
        named = sheet.find(key, [column for column in own if column.basis == basis])
        shared = sheet.find(key, [column for column in own if not column.basis]) if basis else None
        kin = ("qber", "errors") if key in ("qber", "errors") else (key,)
        rival = next((c for c in own if c.basis and c.key in kin and sheet.has_numbers(c)), None)
        if shared and rival:
            problem = f"it may be meant in place of {shared.title!r}, which names no basis"
            raise sheet.header_error(rival, f"{problem}; give each its basis")
        if shared and key in _COUNTS and any(c.basis for c in own):
            advice = f"give a column for each, such as {key}_{basis.upper()}"
            raise sheet.header_error(shared, f"it counts no one basis; {advice}")
        if column := named or shared:
            columns[key] = column
    if "probability" in columns and "sent" in columns and not with_pulses:
        sent, chances = (set(sheet.cells(columns[key])) for key in ("sent", "probability"))
        if len(sent) == 1 < len(chances):
            problem = (
                "it is the same in every row, though the probabilities differ; if it is the "
                "total, remove it and give --pulses"
            )
            raise sheet.header_error(columns["sent"], problem)
        del columns["probability"]
    has_sent = "sent" in columns or ("probability" in columns and with_pulses)
    if "gain" in columns and "errors" not in columns and not ("detected" in columns and has_sent):
        columns = {key: column for key, column in columns.items() if key not in _COUNTS}
    return columns if set(columns) & set(_VALUES) else {}


def _with_senders(
    sheet: Sheet, slots: list[Slot], alice: Column | None, bob: Column | None
) -> list[Slot]:
    """The slots of an MDI table, with an intensity for each sender."""
    one = alice or bob
    assert one is not None
    has_others = any("intensity" in x.columns or x.state != "signal" for x in slots)
    if alice is None or bob is None or has_others:
        problem = "a table of MDI-QKD has both mu_a and mu_b, in place of any other intensity"
        raise sheet.header_error(one, problem)
    return [x._replace(columns=x.columns | {"intensity": alice, "intensity_b": bob}) for x in slots]


def _could_be_rates(sheet: Sheet, column: Column) -> bool:
    """Whether a column's numbers could be gains or error rates, unlike an amplifier's gain."""
    sizes = [numbers.size_of(cell) for cell in sheet.cells(column)]
    text = numbers.tidy(column.title + "".join(sheet.cells(column)))
    is_scaled = re.search(r"qber|%|error|10|e-", text) is not None
    return is_scaled or all(size is None or 0 <= size <= 1 for size in sizes)


def _refuse_mistaken_columns(sheet: Sheet, roles: ColumnRoles) -> None:
    used = roles.used()
    first = {key: column for slot in reversed(roles.slots) for key, column in slot.columns.items()}
    if "detected" in first:
        advice = "sent, detected and errors must all count pulses whose bases matched"
        sheet.refuse_rivals(first["detected"], _SIFTED, advice, used)
    for slot in roles.slots:
        mistaken_columns.refuse_among_counts(sheet, slot.columns, used)
    for column in sheet.others(used):
        title, cells = numbers.tidy(column.title), sheet.cells(column)
        names = {numbers.tidy(cell) for cell in cells} - {""}
        varies = re.search("bas[ie]s", title) and len(names) > 1 and not sheet.has_numbers(column)
        if varies or (_names_bases(cells) and (len(names) > 1 or "bas" in title)):
            problem = (
                "it looks like a basis. Give one column called basis, with Z and X or such; "
                "mixed is Alice's key basis against Bob's test basis"
            )
            raise sheet.header_error(column, problem)
        if not sheet.has_numbers(column) or re.search(_NO_RIVAL, title) or column.state.isdigit():
            continue
        seems_a_rate = re.search(_RATE, title) and _could_be_rates(sheet, column)
        seems_a_count = not column.key and re.search(_COUNT, title)
        if column.key in ("gain", "qber") or seems_a_rate or seems_a_count:
            errs = re.search(r"ber|error|^e\b|^e[_^]", title)
            kin = ("qber", "errors") if errs else ("gain", "detected")
            own = next((first[key] for key in kin if key in first), used[0])
            problem = (
                f"it may be meant in place of {own.title!r}; name its basis or its state, as in "
                "qber_X or gain_decoy, or remove it"
            )
            raise sheet.question(column, problem)


def names_rows(sheet: Sheet, column: Column) -> bool:
    """Whether a column only says signal, decoy and so on."""
    return all(ROW_NAMES.fullmatch(numbers.tidy(cell)) for cell in sheet.cells(column) if cell)
