"""Reading certificates of any format, with every value checked. docs/certificates.md has them."""

from collections.abc import Mapping, Sequence
from typing import Any

from .. import checks
from ..data.measurements import COLUMNS, MOST_LINES, Measurements
from ..devices.receiver import IDEAL
from ..display import printable
from ..errors import InputError
from . import fields, model
from .bb84 import BB84
from .cao2015 import CAO2015
from .claim import Certificate, JointRules, Rules
from .emitted import EMITTED
from .mdi import MDI
from .writing import FORMAT

# The rules of each bound, and the formats that have it.
_BOUNDS: dict[str, tuple[Rules, range]] = {
    "operator": (CAO2015, range(1, 2)),
    "joint": (BB84, range(2, FORMAT + 1)),
    "components": (CAO2015, range(1, FORMAT + 1)),
    "finite": (BB84, range(2, FORMAT + 1)),
    "emitted": (EMITTED, range(4, FORMAT + 1)),
    "mdi": (MDI, range(2, FORMAT + 1)),
}
# The keys that any scheme's certificate may have: always, for a length, and in its component.
_ANY = (
    "key_rate note warnings run method bound error_correction failure_probability key_basis "
    "forecast source statistics component uncharged"
)
_LENGTH = "key_length log_weights t pulses pulses_known secrecy correctness planned leaked_bits"
_COMPONENT = "cutoff scales gain_scale tag_weights phase_errors gammas"
_BOTH = "key_rate key_length note warnings run bound secrecy correctness parts"


def unknown_keys(document: object) -> tuple[str, ...]:
    """The entries that play no part in a verdict, of a list, a pair or one certificate."""
    if not isinstance(document, Mapping):
        return ()
    known, inner = ["certificates", "note"], None
    if "certificates" not in document and document["bound"] == "both":
        known = _BOTH.split()
    elif "certificates" not in document:
        rules, _ = _BOUNDS[document["bound"]]
        own = _LENGTH.split() if "key_length" in document else ["multipliers"]
        known = [*_ANY.split(), *own, *rules.entries]
        inner = [*_COMPONENT.split(), *rules.component_entries]
    found = [str(key) for key in document if key not in ("format", "version", *known)]
    if inner and isinstance(component := document.get("component"), Mapping):
        found += [f"component.{key}" for key in component if key not in inner]
    return tuple(printable(key)[:80] for key in found)


def _version(document: object) -> int:
    version = fields.get(document, "format")
    if isinstance(version, str):
        raise InputError(f"its format must be a number, not the text {checks.quoted(version)}")
    if isinstance(version, bool) or version not in range(1, FORMAT + 1):
        raise InputError(
            f"the certificate has format {checks.quoted(version)}, and this version reads "
            f"formats up to {FORMAT}; upgrade dpqkd_optics"
        )
    return int(version)


def unbundle(document: object) -> tuple[Any, ...]:
    """The certificates of a file: itself, or those that it lists."""
    _version(document)
    if not (isinstance(document, Mapping) and "certificates" in document):
        return (document,)
    if "key_rate" in document or "key_length" in document:
        raise InputError("a list of certificates cannot claim a key_rate or key_length of its own")
    found = checks.items("certificates", document["certificates"], checks.MAX_CERTIFICATES)
    if not found:
        raise InputError("the list of certificates is empty")
    return found


def parts_of(document: object) -> tuple[Any, ...]:
    """The two certificates of a key from both bases, or else this one."""
    is_both = isinstance(document, Mapping) and document.get("bound") == "both"
    if _version(document) < 3 or not is_both:
        return (document,)
    parts = checks.items("parts", fields.get(document, "parts"), 2)
    if len(parts) != 2 or any(_version(part) < 3 for part in parts):
        raise InputError("a key from both bases needs two parts, of format 3 or later")
    return parts


def read(document: Any) -> Certificate:
    """Checks the form of one certificate's devices and statistics, by the rules of its bound."""
    version = _version(document)
    fields.get(document, "source")  # the likeliest entry to be missing from what is no certificate
    names = [name for name, (_, formats) in _BOUNDS.items() if version in formats]
    bound = checks.choice("bound", fields.get(document, "bound"), names)
    rules, _ = _BOUNDS[bound]
    sources = tuple(
        model.read_source(fields.get(document, key), version, rules.flaws, bound)
        for key in rules.senders
    )
    for key in ("receiver", "known_phase", "uncharged"):  # one that is not read could mislead
        is_read = version > 3 if key == "uncharged" else version > 2 and key in rules.entries
        if key in document and not is_read:
            raise InputError(f"it has a {key}, for which its format or its bound has no proof")
    is_joint = isinstance(rules, JointRules)
    if version > 1:
        method = "tight" if is_joint else "cao2015"
        checks.choice("method", fields.get(document, "method"), [method])
    if version > 2 and is_joint and bound not in ("joint", "finite"):
        bound = "finite" if "key_length" in document else "joint"
    if ("key_length" if bound != "finite" else "key_rate") in document:
        raise InputError(f"the bound '{bound}' cannot prove both a key_rate and a key_length")

    given = checks.items("statistics", fields.get(document, "statistics"), MOST_LINES)
    columns = _columns(given, version, len(sources))
    if bound == "finite" and fields.get(document, "forecast") is True:  # its counts are not whole
        columns = {k: x for k, x in columns.items() if k not in ("sent", "detected", "errors")}
    allowed = [basis for basis in rules.bases if version > 2 or "/" not in basis]
    stated = columns.get("basis", ["both"] * len(given))
    bases = tuple(checks.choice("basis", x, allowed) for x in stated)
    data = Measurements(**columns, name="statistics", strong_reference="known_phase" in document)
    checks.signal(data.intensity[0], checks.MAX_BRIGHT_MU)
    if bases[0] not in ("both", "key"):
        raise InputError(f"the bound '{bound}' cannot take its key from rows of these bases")
    has_receiver = version > 2 and "receiver" in rules.entries
    receiver = model.read_receiver(fields.get(document, "receiver")) if has_receiver else IDEAL
    claim = Certificate(version, bound, rules, sources, receiver, data, bases, given, document)
    return rules.checked(claim)


def _columns(rows: Sequence[Any], version: int, senders: int) -> dict[str, Any]:
    """The statistics as keywords of `Measurements`. An entry that would not be read is refused."""
    titles = {key: key for key in COLUMNS if key != "intensity_b"}
    needed = ["intensity", "gain", "qber"]
    if version == 1:
        titles = {key: key for key in (*needed, "sent", "detected", "errors")}
    else:
        needed.append("basis")
    if senders > 1:
        titles |= {"intensity": "mu_a", "intensity_b": "mu_b"}
        needed.append("intensity_b")
    for row in rows:
        if isinstance(row, Mapping) and (unknown := set(row) - {*titles.values(), "intervals"}):
            name = checks.quoted(min(unknown, key=str))
            raise InputError(f"a row of statistics has an unknown entry {name}")
    return {
        key: [fields.get(row, titles[key], "a row of statistics") for row in rows]
        for key in dict.fromkeys((*needed, *titles))
        if key in needed or any(key in row for row in rows)
    }
