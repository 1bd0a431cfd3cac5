"""Reading certificates of any format, with every value checked. docs/certificates.md has them."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from .. import checks
from ..data.events import BASES, SINGLES
from ..data.measurements import COLUMNS, MOST_LINES, Measurements
from ..devices.link import MAX_ERROR_CORRECTION
from ..devices.pair import Pair
from ..devices.receiver import IDEAL, Receiver
from ..devices.source import Source
from ..errors import InputError
from . import fields, known_phase
from .writing import FORMAT

_BOUNDS = {1: ("operator", "components"), 2: ("joint", "components", "finite", "mdi")}
_BOUNDS[3] = _BOUNDS[4] = _BOUNDS[2]
_SHARED = (
    "note warnings run method bound error_correction failure_probability key_basis forecast source "
    "statistics component"
)
_JOINT = "cutoff scales gain_scale order trade_off tag_weights phase_errors gammas"
# Each bound's further entries, and those of its component.
_ENTRIES = {
    "list": ("certificates note", ""),
    "both": ("key_rate key_length note warnings run bound secrecy correctness parts", ""),
    "joint": ("key_rate receiver known_phase multipliers", _JOINT),
    "finite": (
        "key_length receiver known_phase log_weights t pulses pulses_known secrecy correctness "
        "planned leaked_bits",
        _JOINT,
    ),
    "mdi": (
        "key_rate source_b multipliers key_length log_weights t pulses pulses_known secrecy "
        "correctness planned leaked_bits",
        "cutoff gain_scale orders tag_weights scales phase_errors key_share links transfers gammas",
    ),
    "components": ("key_rate receiver multipliers", "count"),
    "operator": ("key_rate multipliers", "cutoff weights"),
}


class Certificate(NamedTuple):
    """What all certificates share. Whether the claim holds is for the verifier to say.

    Attributes:
        bound: "joint" or "finite" for one sender or for two; "mdi" is format 2's for two.
        given: The rows as the certificate has them.
        document: All of it, for the entries of its own bound.
        known: For a known phase. `source` is then the one that stands in for the `described` one.
    """

    version: int
    bound: str
    source: Source
    receiver: Receiver
    data: Measurements
    bases: tuple[str, ...]
    given: tuple[Mapping[str, Any], ...]
    document: Mapping[str, Any]
    source_b: Source | None = None
    known: known_phase.KnownPhase | None = None

    @property
    def described(self) -> tuple[Source, ...]:
        return (self.known.described,) if self.known else self.sources

    @property
    def sources(self) -> tuple[Source, ...]:
        return (self.source, self.source_b) if self.source_b else (self.source,)

    def number(self, key: str, low: float, high: float = fields.HUGE) -> float:
        return checks.real(key, fields.get(self.document, key), low, high)

    @property
    def key_length(self) -> int:
        return checks.whole("key_length", fields.get(self.document, "key_length"), 0, 10**20)

    @property
    def keyed_intensities(self) -> tuple[float, ...]:
        """Those whose bits make a finite key."""
        if self.source_b:
            return self.data.intensity[:1]
        rows = zip(self.bases, self.data.intensity, strict=True)
        return tuple(mu for i, (x, mu) in enumerate(rows) if x == "key" and self.has_errors(i))

    def has_errors(self, row: int) -> bool:
        """Whether a row's errors are known: stated, or 0 where a blank may stand for 0 / 0."""
        is_a_rate = self.version < 4 or "errors" not in self.given[row]
        return self.data.qber[row] is not None or (is_a_rate and not self.data.gain[row])

    @property
    def blank_rates(self) -> int:
        """The rows whose errors are taken as known only because they have no clicks."""
        rows = enumerate(zip(self.bases, self.data.qber, strict=True))
        return sum(rate is None and "/" not in x and self.has_errors(i) for i, (x, rate) in rows)

    @property
    def is_forecast(self) -> bool:
        return checks.instance("forecast", fields.get(self.document, "forecast"), bool)

    @property
    def warnings(self) -> tuple[str, ...]:
        """Those that came with the key. The file is a stranger's, so they cannot steer a screen."""
        given = checks.items("warnings", self.document.get("warnings", ()), 100_000)
        return tuple(_printable(checks.instance("a warning", one, str)) for one in given)

    @property
    def run(self) -> str | None:
        name = self.document.get("run")
        return None if name is None else _printable(checks.instance("run", name, str))[:200]

    @property
    def error_correction(self) -> float:
        return self.number("error_correction", 1, MAX_ERROR_CORRECTION)

    @property
    def failure_probability(self) -> float | None:
        stated = self.document.get("failure_probability") is not None
        return self.number("failure_probability", 1e-100, 1) if stated else None


def _printable(text: str) -> str:
    return "".join(c if c.isprintable() else " " for c in text)


def unknown_keys(document: object) -> tuple[str, ...]:
    """The entries that play no part in a verdict, of a list, a pair or one certificate."""
    if not isinstance(document, Mapping):
        return ()
    bound = "list" if "certificates" in document else str(document.get("bound"))
    own, inner = _ENTRIES.get(bound, ("", ""))
    known = {"format", "version", *own.split()} | set(_SHARED.split() if inner else ())
    found = [str(key) for key in document if key not in known]
    if isinstance(component := document.get("component"), Mapping) and inner:
        found += [f"component.{key}" for key in component if key not in inner.split()]
    return tuple(_printable(key)[:80] for key in found)


def _version(document: object) -> int:
    version = fields.get(document, "format")
    if isinstance(version, str):
        raise InputError(f"its format must be a number, not the text {checks.quoted(version)}")
    if isinstance(version, bool) or version not in tuple(_BOUNDS):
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
    if (
        _version(document) < 3
        or not isinstance(document, Mapping)
        or document.get("bound") != "both"
    ):
        return (document,)
    parts = checks.items("parts", fields.get(document, "parts"), 2)
    if len(parts) != 2 or any(_version(part) < 3 for part in parts):
        raise InputError("a key from both bases needs two parts, of format 3 or later")
    return parts


def read(document: Any) -> Certificate:
    """Checks the form of one certificate's source and statistics."""
    version = _version(document)
    source = fields.source(fields.get(document, "source"), version)
    given = checks.items("statistics", fields.get(document, "statistics"), MOST_LINES)
    bound = checks.choice("bound", fields.get(document, "bound"), _BOUNDS[version])
    other = None
    if bound == "mdi":
        other = fields.source(fields.get(document, "source_b"), version)
        for flaw in Pair(source, other).unproven:
            raise InputError(f"the bound 'mdi' has no proof for {flaw}")
        if version > 2:
            bound = "finite" if "key_length" in document else "joint"
    if ("key_length" if bound != "finite" else "key_rate") in document:
        raise InputError(f"the bound '{bound}' cannot prove both a key_rate and a key_length")
    titles = {"intensity": "mu_a", "intensity_b": "mu_b"} if other else {}
    needed = ("intensity", "gain", "qber", *titles, *["basis"] * (version > 1))
    columns_known = COLUMNS if version > 1 else (*needed, "sent", "detected", "errors")
    for row in given:  # an entry that is not read must not seem to have been
        readable = {*(titles.get(key, key) for key in columns_known), "intervals"} - {"intensity_b"}
        if isinstance(row, Mapping) and (unknown := set(row) - readable):
            raise InputError(
                f"a row of statistics has an unknown entry {checks.quoted(min(unknown, key=str))}"
            )
    if version > 1:
        checks.choice(
            "method",
            fields.get(document, "method"),
            ["cao2015" if bound == "components" else "tight"],
        )
    columns: dict[str, Any] = {
        key: [fields.get(row, titles.get(key, key), "a row of statistics") for row in given]
        for key in dict.fromkeys((*needed, *columns_known))
        if key in needed or (key != "intensity_b" and any(key in row for row in given))
    }
    if bound == "finite" and fields.get(document, "forecast") is True:  # its counts are not whole
        columns = {
            key: column
            for key, column in columns.items()
            if key not in ("sent", "detected", "errors")
        }
    allowed = (*BASES, *(SINGLES if version > 2 and bound in ("joint", "finite") else ()))
    allowed = ("key", "test") if other else allowed
    bases = tuple(
        checks.choice("basis", x, allowed) for x in columns.get("basis", ["both"] * len(given))
    )
    is_known = "known_phase" in document
    if is_known and (version < 3 or other or bound not in ("joint", "finite")):
        raise InputError("it has a known_phase, for which its format or its bound has no proof")
    data = Measurements(**columns, name="statistics", strong_reference=is_known)
    checks.signal(data.intensity[0], checks.MAX_BRIGHT_MU)
    if bases[0] not in ("both", "key") or (bound == "components" and set(bases) != {"both"}):
        raise InputError(f"the bound '{bound}' cannot take its key from rows of these bases")
    described = version > 2 and not other
    if not described and "receiver" in document:
        raise InputError("it has a receiver, for which its format or its bound has no proof")
    receiver = fields.receiver(fields.get(document, "receiver")) if described else IDEAL
    if (bound not in ("joint", "finite") or "both" in bases) and not (
        receiver.is_ideal and source.states == 4
    ):
        raise InputError(
            "only the tight bound, with rows for each basis, has a proof for three states or for "
            "a receiver that is not ideal"
        )
    for flaw in () if bound in ("joint", "finite") else source.further_flaws.values():
        raise InputError(f"the bound '{bound}' has no proof for {flaw}")
    if other and (data.intensity_margin or not all(data.mus(0))):
        raise InputError("the bound 'mdi' needs two signals, and has no proof for their margins")
    if receiver.passive and not any(basis.endswith("/X") for basis in bases):
        raise InputError("its receiver is passive, but it counts no cross clicks")
    known = known_phase.read(document["known_phase"], source, data) if is_known else None
    source = known.stand_in if known else source
    return Certificate(version, bound, source, receiver, data, bases, given, document, other, known)
