"""What the title of a column says: which quantity, in which unit."""

import functools
import re
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

from ... import checks
from ...display import printable
from ...errors import InputError
from . import numbers

UNITS = {
    "%": "% percent pct percentage",
    "deg": "deg degree degrees \u00b0",
    "rad": "rad radian radians",
}
KNOWN_UNITS = {*UNITS, *numbers.WORD_UNITS.values()}
_UNIT_OF = {word: unit for unit, words in UNITS.items() for word in words.split()}
_ANY_UNIT = "|".join(_UNIT_OF)
_SUFFIX = re.compile(rf"(?:[ _/,-]+(?:in[ _])?|(?=[%\u00b0])|(?=deg$|rad$))({_ANY_UNIT}|km|db)$")
# A second name for the quantity, as in "gain (Q)", is no unit.
_QUANTITIES = ("intensity", "gain", "qber", "sent", "detected", "errors", "k", "phase", "error")
# What may stand in brackets after a name without changing its scale.
_PLAIN = re.compile(
    "1|n|au|number|counts?|fraction|ratio|probability|dimensionless"
    "|(1|ph|photons?|clicks)?((per)?pulse)?"
)


# A power of ten: x1e-3, *10^-3, or 10-3 with its superscript lost.
_SCALE = re.compile(
    r"(?:(?:[x\u00d7*\u00b7/]|in units of|in|units of) ?)?"
    r"(?:1(?:\.0)?e|10 ?(?:\^|\*\*|(?=-)))[{(]?([-+]?\d{1,2})[})]?"
)
_PLUS_MINUS = re.compile(r"\u00b1|\+/?-")


class Meaning(NamedTuple):
    """A quantity, and the state (signal, decoy and so on) and basis to which a title ties it."""

    key: str
    state: str = ""
    basis: str = ""


class Column(NamedTuple):
    """A recognised column.

    Attributes:
        unit: "", "%", "deg", "rad", or other text from its title.
        power: The exponent of the power of ten in its title.
    """

    key: str
    unit: str
    title: str
    place: int
    by_own_name: bool
    state: str = ""
    basis: str = ""
    power: int = 0


class Title(str):
    """A title that is read as another: by the user's word if `declared`, else by a notation."""

    read_as: str
    declared: bool

    def __new__(cls, written: str, read_as: str = "", declared: bool = False) -> "Title":
        title = super().__new__(cls, written)
        title.read_as, title.declared = read_as, declared
        return title


def keys_by_word(spellings: Mapping[str, str]) -> dict[str, str]:
    """Each key by its own letters, and by each of the words that spell it."""
    return {x: key for key, words in spellings.items() for x in (_letters(key), *words.split())}


def read_as(title: str) -> str:
    return title.read_as if isinstance(title, Title) else title


def is_declared(title: str) -> bool:
    return isinstance(title, Title) and title.declared


def is_ignored(title: str) -> bool:
    return is_declared(title) and numbers.tidy(read_as(title)) == "ignore"


def meanings_of(columns: Mapping[str, str] | None) -> dict[str, str]:
    """What a user says that titles mean, by the tidy title."""
    if columns is None:
        return {}
    if not isinstance(columns, Mapping) or not all(
        isinstance(x, str) and x.strip() for pair in columns.items() for x in pair
    ):
        raise InputError(
            "columns must give, for titles of the table, a known title or ignore, as in "
            f"{{'Klicks': 'detected'}}; got {checks.quoted(columns)}"
        )
    return {numbers.tidy(printable(title)): meaning for title, meaning in columns.items()}


def declared(titles: Sequence[str], meanings: Mapping[str, str]) -> list[str]:
    """The titles, each with any meaning that the user gave it."""
    found = ((str(x), meanings.get(numbers.tidy(x)) if meanings else None) for x in titles)
    return [Title(title, _in_its_unit(own, title), True) if own else title for title, own in found]


def _in_its_unit(meaning: str, title: str) -> str:
    """A declared meaning with the written title's unit or scale, unless it has its own bracket."""
    written = numbers.tidy(title)
    if "(" in meaning or numbers.tidy(meaning) == "ignore":
        return meaning
    if re.search(r"(/ ?s(ec)?|cps|\bhz)[)\]]?$", written) and not re.search("k(cps|hz)", written):
        return f"{meaning} (1/s)"
    bracket = re.search(r"[(\[]([^([]*)[)\]]$", written)
    is_said = bracket and _letters(bracket[1]) in re.split("[_ ]", meaning.lower())
    return f"{meaning} {bracket[0]}" if bracket and not is_said else meaning


def _letters(title: str) -> str:
    return "".join(filter(str.isalnum, title))


def unit_of(remark: str) -> str:
    """The unit that a bracket, or a cell under the header, states."""
    remark = numbers.tidy(remark).strip("()[] ").removeprefix("in ")
    word = _letters(remark)
    if remark in _UNIT_OF or word in _UNIT_OF:
        return _UNIT_OF.get(remark) or _UNIT_OF[word]
    is_plain = remark in ("", "-") or (word and _PLAIN.fullmatch(word))
    return "" if is_plain else numbers.WORD_UNITS.get(remark, remark)


def with_unit(column: Column, unit: str) -> Column:
    """The column under a row of units. Two units that differ are kept, and no reader takes them."""
    if column.unit and unit in KNOWN_UNITS and unit != column.unit:
        return column._replace(unit=f"{column.unit} or {unit}")
    return column._replace(unit=column.unit or unit)


def recognise(titles: list[str], meaning: Callable[[str], Meaning | None]) -> list[Column]:
    """The columns whose titles, reduced to letters and digits, have a `meaning`."""
    found = enumerate(_recognised(read_as(title), meaning) for title in titles)
    return [x._replace(place=place, title=titles[place].strip()) for place, x in found if x]


@functools.lru_cache(maxsize=4096)
def _recognised(title: str, meaning: Callable[[str], Meaning | None]) -> Column | None:
    name, unit, power = re.sub("^% ?(.+)", r"\1 %", numbers.tidy(title[:100])), "", 0
    if bracket := re.search(r"[(\[](.*)[)\]]$", name):
        name, inside = name[: bracket.start()].strip(), _letters(bracket[1])
        whole = meaning(_letters(name) + inside)
        if scale := _SCALE.fullmatch(bracket[1].strip()):
            power = int(scale[1])
        elif whole and (whole.state or whole.basis) and not _PLAIN.fullmatch(inside):
            name += inside  # as in "QBER (X)"
        elif not ((own := meaning(inside)) and own.key in _QUANTITIES and not own.state):
            unit = unit_of(bracket[1])
    elif scale := re.search(rf"(?: +|_|(?=[\u00d7*/])){_SCALE.pattern}$", name):
        name, power = name[: scale.start()], int(scale[1])
    if suffix := _SUFFIX.search(name):
        own_unit = _UNIT_OF.get(suffix[1], suffix[1])
        name = name[: suffix.start()]
        unit = own_unit if unit in ("", own_unit) else f"{own_unit} {unit}"
    if _PLUS_MINUS.search(name):
        name = _PLUS_MINUS.sub("", name) + "margin"
    # Other signs, as in "Q*E", would make it another quantity.
    if (found := meaning(word := _letters(name))) and re.fullmatch(r"[\w .,:^#${}\\-]*", name):
        own_name = word in (found.key, "y0")
        return Column(found.key, unit, title.strip(), 0, own_name, found.state, found.basis, power)
    return None
