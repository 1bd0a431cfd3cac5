"""What the title of a column says: which quantity, in which unit."""

import re
from collections.abc import Mapping
from typing import NamedTuple

from . import numbers

UNITS = {
    "%": "% percent pct percentage",
    "deg": "deg degree degrees \u00b0",
    "rad": "rad radian radians",
}
_UNIT_OF = {word: unit for unit, words in UNITS.items() for word in words.split()}
_ANY_UNIT = "|".join(_UNIT_OF)
_SUFFIX = re.compile(rf"(?:[ _/,-]+(?:in[ _])?|(?=[%\u00b0])|(?=deg$|rad$))({_ANY_UNIT})$")
# What may stand in brackets after a name without changing its scale.
_PLAIN = re.compile(
    "1|n|au|number|counts?|fraction|ratio|probability|dimensionless"
    "|(1|ph|photons?|clicks)?((per)?pulse)?"
)


class Column(NamedTuple):
    """A recognised column. `unit` is "", "%", "deg", "rad", or unknown text from its title."""

    key: str
    unit: str
    title: str
    place: int
    by_own_name: bool


def _letters(title: str) -> str:
    return "".join(filter(str.isalnum, title))


def unit_of(remark: str) -> str:
    """The unit that a bracket, or a cell under the header, states."""
    remark = numbers.tidy(remark).strip("()[] ").removeprefix("in ")
    word = _letters(remark)
    if remark in _UNIT_OF or word in _UNIT_OF:
        return _UNIT_OF.get(remark) or _UNIT_OF[word]
    return "" if remark in ("", "-") or (word and _PLAIN.fullmatch(word)) else remark


def recognise(titles: list[str], keys: Mapping[str, str]) -> list[Column]:
    """The columns whose titles are among `keys`, which maps each spelling to its quantity."""
    columns = []
    for place, title in enumerate(titles):
        name, unit = re.sub("^% ?(.+)", r"\1 %", numbers.tidy(title[:100])), ""
        if bracket := re.search(r"[(\[](.*)[)\]]$", name):
            name = name[: bracket.start()].strip()
            unit = "" if _letters(bracket[1]) in keys else unit_of(bracket[1])
        if suffix := _SUFFIX.search(name):
            own = _UNIT_OF[suffix[1]]
            name, unit = name[: suffix.start()], own if unit in ("", own) else f"{own} {unit}"
        # Other signs, as in "Q*E" or "+-QBER", would make it another quantity.
        if (word := _letters(name)) in keys and re.fullmatch(r"[\w .:#${}\\-]*", name):
            columns.append(Column(keys[word], unit, title.strip(), place, keys[word] == word))
    return columns
