"""Set-up files: a system described once, in TOML whose keys are the commands' flags."""

import dataclasses
import difflib
import os
from collections.abc import Collection, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

from .. import checks, warning_log
from ..errors import InputError
from ..files import documents
from ..files.text import PathLike, name_of
from . import parsing
from .devices import LinkFlags, ProfileFlags, ReceiverFlags, SourceFlags
from .flags import from_text

if TYPE_CHECKING:
    from ..devices.link import Link
    from ..devices.receiver import Receiver
    from ..devices.source import Source
    from ..files.chances import Chances


def _names(*groups: Any) -> list[str]:
    return [x.name for group in groups for x in dataclasses.fields(group) if x.name != "setup"]


# Of a protocol, what a run's own table states, and what holds for a link and a run alike.
_OF_A_LINK = ["mu", "decoys", "shares", "test_shares", "key_basis_share", "mismatched"]
_OF_A_LINK += ["mu_b", "decoys_b", "shares_b", "window_s"]
_OF_BOTH = ["pulses", "key_basis", "secrecy", "correctness", "method", "relay_position"]
_OF_BOTH += ["clock_rate_hz", "duration_s"]
_OF_A_RUN = ["failure_probability", "signal_share", "sifting_factor"]
_TABLES = {
    "source": [*_names(SourceFlags), "phases_b", "setup_b"],
    "receiver": _names(ReceiverFlags),
    "link": [*_names(LinkFlags, ProfileFlags), "loss_db_b"],
    "protocol": [*_OF_A_LINK, *_OF_BOTH, *_OF_A_RUN],
}
_WITH_BLOCKS = ("keylength", "tolerance", "mdi", "randomization")
# Each switch, and what turns it off.
_SWITCHES = {"passive": "--active", "mismatched": "--no-mismatched", "balanced": "--unbalanced"}
# A flag on the command line also overrides the keys that it would clash with.
_OVERRIDES = {
    "distance": ["loss_db", "loss_db_b", "loss_profile", "window_s"],
    "loss_db_b": ["relay_position"],
    "loss_db": ["distance", "loss_profile", "window_s"],
    "loss_profile": ["distance", "loss_db", "pulses", "duration_s"],
    "pulses": ["duration_s"],
    "duration_s": ["pulses"],
    "randomness": ["visibility"],
    "visibility": ["randomness"],
}


class Setup(NamedTuple):
    """The devices of a set-up file."""

    source: "Source"
    receiver: "Receiver"
    link: "Link"


def read_setup(path: PathLike) -> Setup:
    """Reads the devices of a file for `--setup`. Its protocol and distance are for the commands.

    Raises:
        InputError: For an unknown key, with a suggestion, or a bad value.
    """
    given = entries(path)
    try:
        first, *others = from_text(SourceFlags, given).sources()
        if others:
            raise InputError("it lists several sources; read_setup gives one")
        receiver = from_text(ReceiverFlags, given).build()
        return Setup(first, receiver, from_text(LinkFlags, given).build())
    except InputError as error:
        raise InputError(f"{name_of(path)}: {error}") from None


def entries(path: PathLike) -> dict[str, str | bool]:
    """Each key, with its value as a command line would have it."""
    found: dict[str, str | bool] = {}
    document, name = (
        documents.read_toml(path, "phases = 8, under a title such as [source]"),
        name_of(path),
    )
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
            found[key] = _text(f"{name}: {key}", value, key in _SWITCHES)
    if {"distance", "loss_db"} <= set(found):
        raise InputError(f"{name}: give distance or loss_db, not both")
    if not found:
        raise InputError(f"{name} sets nothing")
    for key in ("phase_errors", "link", "setup_b", "loss_profile"):  # files lie beside it
        beside = os.path.join(os.path.dirname(os.path.expanduser(path)), str(found.get(key)))
        found |= {key: beside} if key in found and os.path.isfile(beside) else {}
    return found


def with_chances(given: "Chances", path: PathLike) -> "Chances":
    """The file's shares where the flags give none, for counts that may lack `sent`."""
    stated = {key: str(value) for key, value in entries(path).items()}
    own, decoys = stated if given.shares is None else {}, stated.get("decoys", "auto")
    mus = parsing.numbers("decoys", decoys) if "," in decoys else []

    def falling(name: str) -> Sequence[float] | None:
        shares = parsing.shares(name, own.get(name))
        if not (shares and len(shares) == len(mus) + 1):
            return shares
        return [shares[0], *(x for _, x in sorted(zip(mus, shares[1:], strict=True), reverse=True))]

    alice = parsing.shares("key_basis_share", stated.get("key_basis_share"))
    return given._replace(
        shares=given.shares or falling("shares"),
        test_shares=given.test_shares or falling("test_shares"),
        key_basis_share=given.key_basis_share or (alice[0] if alice else None),
        spare=not any(given[:3]),
    )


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


def expanded(arguments: Sequence[str], known: Collection[str]) -> list[str]:
    """A command line with the keys of its --setup file as flags, where it lacks them.

    `known` are the command's flags. Keys that are for other commands, or for a link where this is
    a run, are left out.
    """
    command, *rest = arguments
    stated = {word.partition("=")[0]: place for place, word in enumerate(rest) if word[:2] == "--"}
    if "--setup" not in stated or "--setup" not in known or "--help" in stated:
        return list(arguments)
    word, *following = rest[stated["--setup"] :]
    if not (path := word.partition("=")[2] or next(iter(following), "")):
        return list(arguments)
    given = entries(path)
    unused = [x for key, keys in _OVERRIDES.items() if parsing.flag_of(key) in stated for x in keys]
    if "--decoys" in stated:  # the file's shares serve only as many decoys
        word, *following = rest[stated["--decoys"] :]
        decoys = word.partition("=")[2] or next(iter(following), "")
        count = {"auto": 2, "none": 0}.get(decoys, decoys.count(",") + 1)
        unused += [x for x in ("shares", "test_shares") if str(given.get(x)).count(",") != count]
    if command == "mdi" and any(given.get(key) for key in _TABLES["receiver"]):
        warning_log.warn(
            f"{name_of(path)}: MDI-QKD assumes nothing of a receiver, so [receiver] is not used"
        )
    unused += [key for key, off in _SWITCHES.items() if off in stated]
    if command == "analyze" or stated.keys() & {"--counts", "--gains"}:
        unused += [
            *_OF_A_LINK,
            "distance",
            "loss_db",
            "loss_db_b",
            "loss_profile",
            "relay_position",
        ]
    else:  # a link has no names for its bases
        unused += _OF_A_RUN + ["key_basis"] * (str(given.get("key_basis")).lower() != "both")
    if "columns" in given and "--columns" in stated:  # they add up, and the flag's come last
        place, own = stated["--columns"], f"{given['columns']},"
        if "=" in rest[place]:
            rest[place] = rest[place].replace("=", f"={own}", 1)
        elif place + 1 < len(rest):
            rest[place + 1] = own + rest[place + 1]
    if command not in _WITH_BLOCKS or "--gains" in stated:
        unused += ["pulses", "duration_s", *["clock_rate_hz"] * (command != "analyze")]
    is_block = any(
        x in given or parsing.flag_of(x) in stated for x in ("pulses", "duration_s", "counts")
    )
    if command in _WITH_BLOCKS[1:] and not is_block:
        unused += ["shares", "shares_b", "key_basis_share", "clock_rate_hz"]
    added = [
        parsing.flag_of(key) if value is True else f"{parsing.flag_of(key)}={value}"
        for key, value in given.items()
        if value is not False
        and key not in unused
        and parsing.flag_of(key) in known
        and parsing.flag_of(key) not in stated
    ]
    return [command, *added, *rest]
