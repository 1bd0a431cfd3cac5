"""The values of flags: numbers, lists, ranges and angles."""

import math
import re
import warnings
from collections.abc import Callable, Mapping
from decimal import Decimal
from functools import partial
from typing import Any, TypeAlias

from .. import checks
from ..declarations import Input, flag_of
from ..errors import DataWarning, InputError

Texts: TypeAlias = Mapping[str, str | bool]  # by the flag's name, with underscores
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
    """Angles that earn more key the larger they are, so that degrees must not pass for radians."""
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
        parts = (f"{text}:1" if text.count(":") == 1 else text).split(":")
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


def value_of(flag: str, declared: Input, text: str | bool) -> Any:
    """What a flag's text stands for. A sweep of one value is that value."""
    if isinstance(text, bool) or declared.text in ("word", "file"):
        return text
    if declared.text == "decoys":
        word = text.strip().lower()
        return word if word in ("none", "one", "auto") else numbers(flag, text, checks.MAX_DECOYS)
    parse = share if declared.text == "share" else number
    if declared.commas is None:
        return parse(flag, text)
    lists = {"angle": angles, "credited angle": credited_angles}
    values = lists.get(str(declared.text), partial(numbers, parse=parse))(flag, text)
    return values[0] if declared.commas == "sweep" and len(values) == 1 else values


def values_of(inputs: Mapping[str, Input], texts: Texts) -> dict[str, Any]:
    """The value of each of these inputs whose flag is among the texts, by its field's name."""
    flags = {name: getattr(x, "flag", "") or name for name, x in inputs.items() if x.text}
    given = ((name, key) for name, key in flags.items() if key in texts)
    return {name: value_of(flag_of(key), inputs[name], texts[key]) for name, key in given}


def meanings(text: str) -> dict[str, str]:
    """TITLE=NAME pairs. A title may hold commas, since a name never does."""
    pairs = re.findall(r"\s*(.+?)\s*=\s*([^,=]+?)\s*(?:,|$)", text)
    if not pairs or not re.search(r"=[^,=]+,?$", text):
        raise InputError(
            "--columns takes pairs such as Klicks=detected,T=ignore, with the table's title "
            f"first; got {checks.quoted(text)}"
        )
    return dict(pairs)
