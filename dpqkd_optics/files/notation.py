"""Notations whose titles are too short or too common to be known by themselves.

A title such as n, time or correct is read as a quantity only if the header lacks that quantity
otherwise. So no table that is complete without it changes its meaning.
"""

import re
from collections.abc import Collection, Iterator
from typing import NamedTuple

from .tables import titles as spelling
from .tables.titles import Column, Title
from .vocabulary import meaning

_PER_SECOND = "1/s"
_RATE = re.compile(
    r"(?i)(.+?)[ _]*[(\[]?(?:(?:counts|clicks|1)? ?/ ?s(?:ec)?|per[ _]s(?:ec|econd)?|s\^?-1|cps|"
    r"(?<![a-z])hz)[)\]]?"
)
_NAMES_OF_RATES = {"countrate": "detected", "clickrate": "detected", "errorrate": "errors"}
# What a rate may count, with what else makes it needless.
_RIVALS = {"sent": "probability", "detected": "gain", "errors": "qber", "right_clicks": "detected"}
_DURATION = re.compile(
    r"(?i)(?:duration|(?:(?:integration|acquisition|measurement|run)[ _]?)?time|t)"
    r"[ _]*[(\[]?(?:s|sec|seconds)[)\]]?|seconds"
)


class _Rule(NamedTuple):
    """Titles that start so hold this quantity, `unless` the header has one of these."""

    start: str
    name: str
    unless: tuple[str, ...]


_CLICKS = ("detected", "gain", "key_0")
_RULES = (
    _Rule("(?i:(n[ _]?)?sifted([ _]?(counts?|bits|clicks|detections))?)", "detected", _CLICKS),
    _Rule("(?i:(n[ _]?)?(correct|right)([ _]?(counts?|bits|clicks))?)", "right_clicks", _CLICKS),
    _Rule("n", "detected", (*_CLICKS, "right_clicks")),
    _Rule(
        "m|(?i:incorrect|n[ _]?wrong|wrong[ _]?(counts?|bits|clicks))", "errors", ("errors", "qber")
    ),
    _Rule("N", "sent", ("sent", "gain", "probability")),
)
_SHARE = _Rule("[pP]", "share_of", ("gain", "probability", "key_0"))


def respelled(header: list[str]) -> list[str]:
    """The header, with each such title read as a known one."""
    if len(header) < 2:
        return header
    return _with_shares(_with_rates(_with_rules(list(header), _RULES)))


def is_per_second(title: str) -> bool:
    """Whether a title is read as a rate that stands for a count."""
    return isinstance(title, Title) and [x.unit for x in _columns([title])] == [_PER_SECOND]


def _columns(header: list[str]) -> list[Column]:
    return spelling.recognise(header, meaning)


def _free(header: list[str], known: Collection[Column]) -> Iterator[tuple[int, str]]:
    taken = {column.place for column in known}
    for place, title in enumerate(header):
        if place not in taken and not isinstance(title, Title) and len(title) < 100:
            yield place, title


def _read(title: str, rule: _Rule) -> str | None:
    """The known title that this one stands for, by the rule."""
    match = re.fullmatch(f"(?:{rule.start})(?P<rest>.*)", title.strip(" $"))
    name = match and f"{rule.name} {match['rest']}".strip()
    return name if name and [x.key for x in _columns([name])] == [rule.name] else None


def _of_rows(known: list[Column]) -> list[Column]:
    """The columns less any summary of the run: a rate of no intensity, beside mu1 and mu2."""
    whose = {column.state for column in known if column.key == "intensity"}
    if not whose or whose & {"", "signal"}:
        return known
    return [x for x in known if x.state or x.key not in ("gain", "qber")]


def _with_rules(header: list[str], rules: Collection[_Rule]) -> list[str]:
    for rule in rules:
        known = _columns(header)
        if any(column.key in rule.unless for column in _of_rows(known)):
            continue
        found = {k: name for k, title in _free(header, known) if (name := _read(title, rule))}
        whose = {k for k, name in found.items() if _columns([name])[0].state}
        # Beside n_Z_mu1, n_Z is a total. A share or the pulses may well be of no one intensity.
        for k in whose if whose and rule.name not in ("sent", "share_of") else found:
            header[k] = Title(header[k], found[k])
    return header


def _with_rates(header: list[str]) -> list[str]:
    """The header, with counts per second and the run's duration read as known titles."""
    plain = {column.key for column in _columns(header) if column.unit in ("", "%")}
    rates = {}
    for place, title in enumerate(header):
        if "gain" in plain or spelling.is_declared(title) or len(title) > 99:
            continue
        if match := _RATE.fullmatch(title.strip()):
            base = _NAMES_OF_RATES.get(re.sub("[ _]", "", match[1].lower()), match[1])
            for name in filter(None, (base, *(_read(base, rule) for rule in _RULES))):
                keys = [column.key for column in _columns([name])]
                if keys and keys[0] in _RIVALS and not plain & {keys[0], _RIVALS[keys[0]]}:
                    rates[place] = Title(title, f"{name} ({_PER_SECOND})")
                    break
    is_timed = bool(rates) or any(map(is_per_second, header))
    for place, title in _free(header, _columns(header)) if is_timed else ():
        rates |= {place: Title(title, "run_seconds")} if _DURATION.fullmatch(title.strip()) else {}
    return [rates.get(place, title) for place, title in enumerate(header)]


def _with_shares(header: list[str]) -> list[str]:
    """The header, with p_mu and p_Z read as chances, and N beside them as the run's pulses."""
    known = _columns(header)
    sent = [column for column in known if column.key == "sent"]
    side_by_side = any(x.basis for x in known if x.key in ("detected", "right_clicks"))
    if any(x.state or x.basis or not (side_by_side or _is_n(header[x.place])) for x in sent):
        return header
    found = _with_rules(list(header), [_SHARE])
    if any(column.key == "share_of" for column in _columns(found)):
        for column in sent:
            found[column.place] = Title(header[column.place], f"block_pulses {_scale(column)}")
    return found


def _is_n(title: str) -> bool:
    return isinstance(title, Title) and not title.declared


def _scale(column: Column) -> str:
    if column.unit:
        return f"({column.unit})"
    return f"(1e{column.power})" if column.power else ""
