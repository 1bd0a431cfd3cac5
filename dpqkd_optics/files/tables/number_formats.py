"""A workbook's number as text, with the unit and the digits that its number format gives it.

A format never changes the value, unless it writes a literal % after it. The grammar is that of
ECMA-376, part 1, section 18.8.31.
"""

import functools
import re
from decimal import Decimal
from typing import NamedTuple

from .numbers import UNCLEAR_UNIT, number_text

# Quoted, escaped or currency text; else padding, or a bracket with a colour, locale or condition.
_NOT_CODE = re.compile(r'"([^"]*)"|\\(.)|\[\$([^]-]*)[^]]*\]|[_*].|\[[^]]*\]')
_SECTION = re.compile(rf"((?:{_NOT_CODE.pattern}|[^;])*);")
_CONDITION = re.compile(r"\[([<>=]{1,2}) *([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?) *\]")
_SIGN_RULES = {2: [(">=", 0.0)], 3: [(">", 0.0), ("<", 0.0)]}  # by the number of sections


class _Section(NamedTuple):
    """The part of a format for some range of values: its digit codes, and its literal text."""

    code: str
    text: str
    condition: tuple[str, float] | None

    def holds_for(self, value: float) -> bool:
        relation, limit = self.condition or ("=", value)
        return ("<" if value < limit else ">" if value > limit else "=") in relation


@functools.lru_cache(maxsize=256)
def _sections(number_format: str) -> list[_Section]:
    """The sections that print a number's digits, and not only a dash or a word."""
    parts = [match[1] for match in _SECTION.finditer(number_format + ";")][:3]
    parts = [part for part in parts if "@" not in _NOT_CODE.sub("", part)]
    found, by_sign = [], dict(enumerate(_SIGN_RULES.get(len(parts), ())))
    for place, part in enumerate(parts):
        code, pieces = _NOT_CODE.sub("", part).lower(), list(_NOT_CODE.finditer(part))
        text = "".join(x for piece in pieces for x in piece.groups(""))
        stated = [(x[1], float(x[2])) for piece in pieces if (x := _CONDITION.match(piece[0]))]
        if re.search("[0#?]|general", code):
            found.append(_Section(code, text.strip(), stated[0] if stated else by_sign.get(place)))
    return found


def _padded(value: Decimal, code: str) -> Decimal:
    """The value with the zeros that the code prints after it. Digits that it hides are kept."""
    zeros, thousands = re.search(r"\.(0*)", code), re.findall(r",+(?![,0#?])", code)
    last = 3 * len("".join(thousands)) - (len(zeros[1]) if zeros else 0)
    if re.search("e[-+]", code):
        last += value.adjusted() + (not re.match(r"[^.]*[0#?]", code)) if value else 0
    elif "%" in code:
        last -= 2
    last = max(last, value.adjusted() - 10)  # 12 digits would pass for a program's exact output
    if last < int(value.as_tuple().exponent) < 6 and value.adjusted() < 6:
        return value.quantize(Decimal(1).scaleb(last))
    return value


def formatted(value: float, number_format: str) -> str:
    """The text of a cell that holds this value."""
    sections = _sections(number_format)
    # A zero that is printed as a dash has the unit and the digits of the other numbers.
    usual = [x for x in sections if x.condition != ("<", 0)]
    own = next((x for x in sections if x.holds_for(value)), usual[0] if usual else None)
    if own is None:
        return number_text(value)
    is_fraction = any("%" in x.code for x in (own, *usual))
    padded = _padded(Decimal(repr(value)), own.code)
    if re.search("[%\uff05\u2030\u2031]", own.text + own.code.replace("%", "")):
        return f"{padded:e}" + ("%" if own.text == "%" and not is_fraction else UNCLEAR_UNIT)
    if is_fraction:
        return f"{padded.scaleb(2):e}%"
    return f"{padded:e}" if 0 <= value < 1 and "." in own.code else number_text(value)
