"""The values of flags: numbers, lists, ranges and angles."""

import math
import re
import warnings
from decimal import Decimal

from .. import checks
from ..errors import DataWarning, InputError

_ANGLE = re.compile(r"(.*?)\s*(deg|\u00b0|rad)?", re.IGNORECASE | re.DOTALL)


def number(flag: str, text: str) -> float:
    """One number, kept exact if it is whole. Its range is for the library to check."""
    if re.fullmatch("[0-9]{1,30}", text):
        return int(text)
    try:
        return float(text.replace("\u2212", "-"))
    except ValueError:
        raise InputError(f"{flag} takes a number; got {checks.shown(text)}") from None


def angle(flag: str, text: str) -> float:
    """Radians, unless it ends in deg."""
    match = _ANGLE.fullmatch(text.strip())
    digits, unit = match.groups("rad") if match else (text, "rad")
    value = number(flag, digits)
    return value if unit.lower() == "rad" else math.radians(value)


def angles(flag: str, text: str) -> list[float]:
    """Angles with commas between them, each with its own unit."""
    parts = text.split(",")
    values = [angle(flag, part) for part in parts]
    bare = [part for part, value in zip(parts, values, strict=True) if value and part[-1].isdigit()]
    if bare and re.search("deg|\u00b0", text, re.IGNORECASE):
        message = f"{flag}: {bare[0].strip()} is read as radians; deg applies to one value only"
        warnings.warn(message, DataWarning, stacklevel=1)
    return values


def numbers(flag: str, text: str, most: int = checks.MAX_POINTS) -> list[float]:
    """Numbers and ranges start:end[:step], with commas between them. A range includes its end."""
    values: list[float] = []
    for part in text.split(","):
        values += _range(flag, part, most) if ":" in part else [number(flag, part)]
        if len(values) > most:
            raise InputError(f"{flag} takes at most {most} values; got more")
    return values


def _range(flag: str, text: str, most: int) -> list[float]:
    try:
        start, end, step = map(Decimal, text.split(":") + ["1"] * (text.count(":") == 1))
        usable = all(math.isfinite(x) for x in (start, end, step)) and step > 0 and end >= start
        count = (end - start) / step + 1 if usable else None
    except (ValueError, ArithmeticError):
        count = None
    if count is None:
        raise InputError(
            f"{flag} takes a range as start:end or start:end:step, rising; got {checks.shown(text)}"
        )
    if count >= most + 1:
        raise InputError(f"{flag} takes at most {most} values; {text} makes {count:.7g}")
    return [float(start + k * step) for k in range(int(count))]
