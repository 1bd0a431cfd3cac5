"""The values of flags: numbers, lists, ranges and angles."""

import math
import re
import warnings
from collections.abc import Callable
from decimal import Decimal
from typing import Literal, TypeAlias, TypeVar

from .. import checks
from ..errors import DataWarning, InputError

Word = TypeVar("Word", bound=str)
DECOYS: tuple[Literal["none", "auto"], ...] = ("none", "auto")
Parser: TypeAlias = Callable[[str, str], float]
_ROUNDING = Decimal("1e-12")  # of a step: degrees do not land exactly on an end in radians
_ANGLE = re.compile(r"(.*?)\s*(deg|\u00b0|rad)?", re.IGNORECASE | re.DOTALL)


def number(flag: str, text: str) -> float:
    """One number, kept exact if it is whole. Its range is for the library to check."""
    if re.fullmatch("[0-9]{1,30}", text):
        return int(text)
    try:
        return float(text.replace("\u2212", "-"))
    except ValueError:
        raise InputError(f"{flag} takes a number; got {checks.quoted(text)}") from None


def share(flag: str, text: str) -> float:
    """A fraction, or a percentage such as 2%."""
    digits = text.strip().removesuffix("%")
    value = number(flag, digits)
    return value if digits == text.strip() else float(Decimal(repr(value)).scaleb(-2))


def angle(flag: str, text: str) -> float:
    """Radians, unless it ends in deg."""
    match = _ANGLE.fullmatch(text.strip())
    digits, unit = match.groups("rad") if match else (text, "rad")
    value = number(flag, digits)
    return value if unit.lower() == "rad" else math.radians(value)


def angles(flag: str, text: str) -> list[float]:
    """Angles and ranges of them, each number with its own unit."""
    values = numbers(flag, text, parse=angle)
    bare = [part for part in re.split("[,:]", text) if part[-1:].isdigit() and angle(flag, part)]
    if bare and re.search("deg|\u00b0", text, re.IGNORECASE):
        message = f"{flag}: {bare[0].strip()} is read as radians; deg applies to one value only"
        warnings.warn(message, DataWarning, stacklevel=1)
    return values


def credited_angles(flag: str, text: str) -> list[float]:
    """Those that earn more key the larger they are, so that degrees must not pass for radians."""
    values = angles(flag, text)
    if max(values) > 1 and not re.search("rad|deg|\u00b0", text, re.IGNORECASE):
        message = (
            f"{flag}: {max(values):g} is read as radians. If it is degrees, THE KEY IS TOO HIGH; "
            "end it in rad or deg"
        )
        warnings.warn(message, DataWarning, stacklevel=1)
    return values


def numbers(
    flag: str, text: str, most: int = checks.MAX_POINTS, parse: Parser = number
) -> list[float]:
    """Numbers and ranges start:end[:step], with commas between them. A range includes its end."""
    values: list[float] = []
    for part in text.split(","):
        values += _range(flag, part, most, parse) if ":" in part else [parse(flag, part)]
        if len(values) > most:
            raise InputError(f"{flag} takes at most {most} values; got more")
    return values


def _range(flag: str, text: str, most: int, parse: Parser) -> list[float]:
    try:
        parts = text.split(":") + ["1"] * (text.count(":") == 1)
        start, end, step = (Decimal(repr(parse(flag, part))) for part in parts)
        usable = all(math.isfinite(x) for x in (start, end, step)) and step > 0 and end >= start
        count = (end - start) / step + 1 + _ROUNDING if usable else None
    except (ValueError, ArithmeticError):
        count = None
    if count is None:
        raise InputError(
            f"{flag} takes a range as start:end or start:end:step, rising; "
            f"got {checks.quoted(text)}"
        )
    if count >= most + 1:
        raise InputError(f"{flag} takes at most {most} values; {text} makes {count:.7g}")
    return [float(start + k * step) for k in range(int(count))]


def shares(flag: str, text: str | None) -> list[float] | None:
    """Fractions or percentages, if the flag was given."""
    return None if text is None else numbers(flag, text, parse=share)


def signals(text: str | None, most: float = checks.MAX_MU) -> float | list[float] | None:
    """--mu: None, one intensity, or a list of them."""
    if text is None:
        return None
    values = [checks.signal(x, most) for x in numbers("--mu", text)]
    return values if len(values) > 1 else values[0]


def one_or_list(flag: str, text: str | None) -> float | list[float] | None:
    """None, one number, or a list of several."""
    values = None if text is None else numbers(flag, text)
    return values[0] if values and len(values) == 1 else values


def count(values: object) -> int:
    """How many points a value or a list makes."""
    return len(values) if isinstance(values, list) else 1


def decoys(text: str, words: tuple[Word, ...]) -> Word | list[float]:
    """--decoys: one of the words, or intensities."""
    word = text.strip().lower()
    found = next((one for one in words if one == word), None)
    return found or numbers("--decoys", text, checks.MAX_DECOYS)


def meanings(text: str) -> dict[str, str]:
    """TITLE=NAME pairs. A title may hold commas, since a name never does."""
    pairs = re.findall(r"\s*(.+?)\s*=\s*([^,=]+?)\s*(?:,|$)", text)
    if not pairs or not re.search(r"=[^,=]+,?$", text):
        raise InputError(
            "--columns takes pairs such as Klicks=detected,T=ignore, with the table's title "
            f"first; got {checks.quoted(text)}"
        )
    return dict(pairs)


def flag_of(name: str) -> str:
    """A field's name as a flag."""
    return "--" + name.replace("_", "-")
