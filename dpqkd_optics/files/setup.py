"""Set-up files: a system described once, in TOML whose keys are the commands' flags."""

import difflib
import os
from collections.abc import Collection
from typing import NamedTuple

from .. import checks, warning_log
from ..declarations import Input, declared
from ..devices.flaws import flaws_of
from ..devices.link import Link
from ..devices.receiver import Receiver
from ..devices.source import Source
from ..errors import InputError
from ..inputs.parsing import Texts
from ..inputs.request import Option, Request
from . import documents
from .devices import link_in, receiver_in, sources_in
from .text import PathLike, name_of

_OPTIONS: dict[str, Option] = {x.flag or k: x for k, x in declared(Request).items() if x.table}
_INPUTS: dict[str, Input] = {**flaws_of(Source), **flaws_of(Receiver), **flaws_of(Link), **_OPTIONS}


def _keys(table: str, device: type | None, *further: str) -> list[str]:
    own = [name for name, flaw in flaws_of(device).items() if flaw.text] if device else []
    return [*own, *further, *(name for name, x in _OPTIONS.items() if x.table == table)]


_SIZE = {"pulses", "duration_s"}
_TIMING = {*_SIZE, "clock_rate_hz"}
_CHANCES = {"decoys", "shares", "test_shares", "key_basis_share"}
_TABLES = {
    "source": _keys("source", Source, "columns", "phases_b", "setup_b"),
    "receiver": _keys("receiver", Receiver),
    "link": _keys("link", Link, "link"),
    "protocol": _keys("protocol", None),
}
_OVERRIDES = {name: x.overrides for name, x in _OPTIONS.items()}
_OVERRIDES |= {"randomness": ("visibility",), "visibility": ("randomness",)}


class Setup(NamedTuple):
    """The devices of a set-up file."""

    source: Source
    receiver: Receiver
    link: Link


def read_setup(path: PathLike) -> Setup:
    """Reads the devices of a file for `--setup`. Its protocol and distance are for the commands.

    Raises:
        InputError: For an unknown key, with a suggestion, or a bad value.
    """
    given = entries(path)
    try:
        first, *others = sources_in(given)
        if others:
            raise InputError("it lists several sources; read_setup gives one")
        return Setup(first, receiver_in(given), link_in(given))
    except InputError as error:
        raise InputError(f"{name_of(path)}: {error}") from None


def entries(path: PathLike) -> dict[str, str | bool]:
    """Each key, with its value as a command line would have it."""
    found: dict[str, str | bool] = {}
    document = documents.read_toml(path, "phases = 8, under a title such as [source]")
    name = name_of(path)
    for title, table in document.items():
        if title.lower() == "columns" and isinstance(table, dict):
            pairs = (f"{key}={_text(f'{name}: {key}', x, False)}" for key, x in table.items())
            found |= {"columns": ",".join(pairs)} if table else {}
            continue
        if title.lower() not in _TABLES or not isinstance(table, dict):
            tables = ", ".join(f"[{x}]" for x in (*_TABLES, "columns"))
            raise InputError(f"{name}: {checks.quoted(title)} is not one of its tables {tables}")
        for written, value in table.items():
            key = written.strip().lower().lstrip("-").replace("-", "_")
            key = {"preset": "link", "distance_km": "distance"}.get(key, key)
            if key not in _TABLES[title.lower()]:
                raise InputError(
                    f"{name}: [{title}] has no key {checks.quoted(written)}; {_hint(key)}"
                )
            if key in found:
                raise InputError(f"{name}: {key} is given twice")
            is_switch = key in _INPUTS and _INPUTS[key].text == "switch"
            found[key] = _text(f"{name}: {key}", value, is_switch)
    if {"distance", "loss_db"} <= set(found):
        raise InputError(f"{name}: give distance or loss_db, not both")
    if not found:
        raise InputError(f"{name} sets nothing")
    for key in ("phase_errors", "link", "setup_b", "loss_profile"):  # files lie beside it
        beside = os.path.join(os.path.dirname(os.path.expanduser(path)), str(found.get(key)))
        found |= {key: beside} if key in found and os.path.isfile(beside) else {}
    return found


def _hint(key: str) -> str:
    homes = {name: title for title, names in _TABLES.items() for name in names}
    close = difflib.get_close_matches(key[:100], homes, n=1, cutoff=0.5)
    return f"did you mean {close[0]}, under [{homes[close[0]]}]?" if close else "see --help"


def _text(name: str, value: object, is_switch: bool) -> str | bool:
    parts = value if isinstance(value, list) else [value]
    if is_switch and isinstance(value, bool):
        return value
    if is_switch or not parts or not all(type(x) in (int, float, str) for x in parts):
        wanted = "true or false" if is_switch else "a number, a text or a list of them"
        raise InputError(f"{name} takes {wanted}; got {checks.quoted(value)}")
    return ",".join(map(str, parts))


def merged(flags: Texts, command: str, known: Collection[str]) -> tuple[Texts, Texts]:
    """The flags with the keys of their --setup file, where they lack them.

    Keys that are not `known` to the command are left out, and so are those for a link where this is
    a run. The second result has the file's protocol, for a run whose table does not show its own.
    """
    given = entries(str(flags["setup"]))
    if command == "mdi" and any(given.get(key) for key in _TABLES["receiver"]):
        name = name_of(str(flags["setup"]))
        warning_log.warn(
            f"{name}: MDI-QKD assumes nothing of a receiver, so [receiver] is not used"
        )
    unused = {key for name in flags for key in _OVERRIDES.get(name, ())}
    if decoys := str(flags.get("decoys", "")):  # the file's shares serve only as many decoys
        count = {"auto": 2, "none": 0}.get(decoys, decoys.count(",") + 1)
        unused |= {x for x in ("shares", "test_shares") if str(given.get(x)).count(",") != count}
    given = {key: value for key, value in given.items() if key in known and key not in unused}

    is_run = bool(flags.keys() & {"counts", "gains"})
    unused = {key for key, x in _OPTIONS.items() if x.scope == ("link" if is_run else "run")}
    if not is_run and str(given.get("key_basis")).lower() != "both":
        unused.add("key_basis")  # a link has no names for its bases
    if "gains" in flags:
        unused |= _SIZE if command == "analyze" else _TIMING
    has_a_block = {*given, *flags} & {*_SIZE, "counts"}
    if command not in ("keylength", "analyze") and not has_a_block:
        unused |= {"clock_rate_hz", *(key for key, x in _OPTIONS.items() if x.needs_a_block)}
    spare = {key: x for key, x in given.items() if key in _CHANCES}
    timing = {key: x for key, x in {**given, **flags}.items() if key in _TIMING}
    if "counts" in flags and not flags.keys() & _SIZE and ("pulses" in timing or len(timing) > 1):
        spare |= timing  # a run may be longer or shorter than the system's usual block
        unused |= _SIZE

    found = {key: value for key, value in given.items() if key not in unused} | dict(flags)
    if "columns" in given and "columns" in flags:  # they add up, and the flag's come last
        found["columns"] = f"{given['columns']},{flags['columns']}"
    return found, spare if "counts" in flags else {}
