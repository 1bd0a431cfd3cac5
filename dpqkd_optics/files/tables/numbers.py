"""Numbers as people and spreadsheets write them."""

import re
import unicodedata
from collections.abc import Iterable
from decimal import Decimal
from typing import NamedTuple

from ...errors import InputError

UNCLEAR_UNIT = "%?"  # after a workbook's number whose format may or may not mean percent
_SUPERSCRIPTS = re.compile("[\u2070\u00b9\u00b2\u00b3\u2074-\u2079\u207a\u207b]+")
_PLAIN_SIGNS = str.maketrans("\u2212\u2013\u2010\u2019\u00ba\u02da", "---'\u00b0\u00b0", "\u200b")
_MISSING = {"", "-", "--", "\u2014", "?", "na", "n/a", "n.a.", "#n/a", "nan", "null", "none"}
_NUMBER = re.compile(
    r"(?P<sign>[-+]?) ?(?P<digits>[.,]?[0-9](?:[0-9.,'_]| (?=[0-9]))*)"
    r"(?:(?:[ed]| ?[x\u00d7*\u00b7] ?10(?:\^|\*\*))(?P<exponent>[-+]?[0-9]{1,3}))?"
    r" ?(?P<unit>%\??|\u00b0|deg|degrees?|rad|radians?)?"
)
_GROUPED = re.compile(r"[1-9][0-9]{0,2}([.,'_ ])(?:[0-9]{2,3}\1)*[0-9]{3}")
# Units that only some columns take. Elsewhere, "2 h" or "10 km" is a name or a remark.
WORD_UNITS = {x: x for x in ("s", "ms", "min", "h", "db", "km", "m", "bits")}
WORD_UNITS |= {"sec": "s", "seconds": "s"}
_WITH_WORD_UNIT = re.compile(rf"(.*[0-9.]) ?({'|'.join(WORD_UNITS)})")
_UNITS = {"": "", "%": "%", "\u00b0": "deg", "d": "deg", "r": "rad"}


class Number(NamedTuple):
    """A value, and the unit written after it: "", "%", "deg" or "rad"; and its plus-minus."""

    value: Decimal
    unit: str
    margin: Decimal = Decimal(0)

    def scaled(self, power: int) -> "Number":
        """The value and the margin times ten to this power."""
        return Number(self.value.scaleb(power), self.unit, self.margin.scaleb(power))

    @property
    def fraction(self) -> "Number":
        """A percentage as a fraction, and any other number as it is."""
        return self.scaled(-2)._replace(unit="") if self.unit == "%" else self

    @property
    def half_digit(self) -> Decimal:
        """Half a unit of the last digit shown. The parser has put one zero after it."""
        return Decimal(5).scaleb(int(self.value.as_tuple().exponent))


def number_text(value: float) -> str:
    """A number with an exponent, so that no mark in it can be misread."""
    return str(value) if isinstance(value, int) else f"{Decimal(repr(value)):e}"


def tidy(text: str) -> str:
    """Lower case, with typographic signs and spaces made plain and a spreadsheet's quoting off."""
    text = _SUPERSCRIPTS.sub(lambda match: "^" + match[0], text.translate(_PLAIN_SIGNS))
    text = unicodedata.normalize("NFKC", text).translate(_PLAIN_SIGNS)
    return " ".join(text.casefold().split()).removeprefix("=").strip("\"' ")


def split_unit(text: str) -> tuple[str, str]:
    """A cell without any of the `WORD_UNITS` after its number, and that unit."""
    match = _WITH_WORD_UNIT.fullmatch(tidy(text))
    return (match[1], WORD_UNITS[match[2]]) if match else (text, "")


def is_missing(text: str) -> bool:
    """Whether a cell says that it has no value."""
    return tidy(text) in _MISSING


def _match(text: str) -> re.Match[str] | None:
    return _NUMBER.fullmatch(re.sub(r"^10\^", "1e", tidy(text))) if len(text) < 200 else None


def is_number(text: str) -> bool:
    """Whether a cell has the look of a number."""
    return all(_match(part) for part in _parts(text))


def size_of(text: str, file_mark: str = "") -> float | None:
    """The value of a cell, if it is a number."""
    try:
        return float(parse(text, file_mark).value)
    except InputError:
        return None


def _parts(text: str) -> list[str]:
    """A value alone, or it and its margin, each with the exponent and unit that they share."""
    if not re.search(r"[\u00b1(]|\+/?-|\\pm", text) or len(text) > 200:
        return [text]
    plain = tidy(text)
    if concise := re.fullmatch(r"([0-9]*([.,])([0-9]+))\(([0-9]+)\)(.*)", plain):  # 9.95(2)
        margin = f"{Decimal(concise[4]).scaleb(-len(concise[3])):f}".replace(".", concise[2])
        return [concise[1] + concise[5], margin + concise[5]]
    inner = re.fullmatch(r"\((.*)\)(.*)", plain)
    parts = re.split(r" ?(?:\u00b1|\+/?-|\\pm) ?", inner[1] if inner else plain)
    return [part + (inner[2] if inner else "") for part in parts] if len(parts) == 2 else [text]


def _two_ways(digits: str) -> bool:
    """Whether one mark could be decimal or a thousands separator, as in 1,234."""
    return re.fullmatch(r"[1-9][0-9]{0,2}[.,][0-9]{3}", digits) is not None


def _mark(digits: str) -> str:
    """The decimal mark of a number that does not read two ways; "" if it has none."""
    last = re.search(r"[.,](?=[0-9]*$)", digits)
    return last[0] if last and digits.count(last[0]) == 1 else ""


def decimal_mark(cells: Iterable[str]) -> str:
    """The decimal mark that a file's unambiguous numbers show; "" if none, or both."""
    marks = set()
    for match in filter(None, (_match(part) for cell in cells for part in _parts(cell))):
        digits = match["digits"]
        if match["exponent"] or match["unit"] or not _two_ways(digits):
            grouped = _GROUPED.fullmatch(digits)
            marks.add(_mark(digits) or {".": ",", ",": "."}.get(grouped[1] if grouped else "", ""))
    marks.discard("")
    return marks.pop() if len(marks) == 1 else ""


def parse(text: str, file_mark: str = "", count: bool = False) -> Number:
    """Reads a cell. `file_mark` and whether it is a `count` settle forms such as 1,234."""
    parts = _parts(text)
    if len(parts) == 1:
        return _parse(text, file_mark, count)
    (value, unit, _), (margin, own, _) = (_parse(part, file_mark, count) for part in parts)
    # A unit after the margin is that of both, unless the margin then looks like a share.
    looks_relative = own == "%" and not unit and margin >= value
    if margin < 0 or (unit and own not in ("", unit)) or looks_relative:
        quoted = repr(text.strip()[:40])
        raise InputError(f"{quoted} is ambiguous; give the value and its margin in one unit")
    return Number(value, unit or own, margin)


def _parse(text: str, file_mark: str, count: bool) -> Number:
    match = _match(text)
    quoted = repr(text.strip()[:40])
    if match is None:
        raise InputError(
            "the value is missing" if not text.strip() else f"{quoted} is not a number"
        )
    if match["unit"] == UNCLEAR_UNIT:
        raise InputError(
            "it is not a number with a clear unit: its number format has a per-mille sign, or a % "
            "that may be a remark. Store the fraction, in the format General or 0.00%"
        )
    digits = match["digits"]
    mark = _mark(digits)
    if _two_ways(digits) and not match["exponent"]:
        # A count is whole, and nothing else that is read here reaches 1000.
        if count and (file_mark or not digits.endswith("000")):
            mark = mark if mark == file_mark else ""
        elif count or file_mark not in ("", mark):
            raise InputError(
                f"{quoted} is ambiguous: '{mark}' may be a decimal mark or a thousands separator; "
                "write the number without separators, with one kind of decimal mark in the file"
            )
    whole, _, fraction = digits.rpartition(mark) if mark else (digits, "", "")
    if not (whole.isdigit() or not whole or _GROUPED.fullmatch(whole)):
        raise InputError(f"{quoted} is not a number")
    whole = re.sub("[^0-9]", "", whole)
    value = Decimal(f"{match['sign']}0{whole}.{fraction}0e{match['exponent'] or 0}")
    return Number(value, _UNITS[(match["unit"] or "")[:1]])
