"""What Bob recorded in one run, at each intensity and in each basis."""

import copy
import math
from collections.abc import Sequence
from dataclasses import dataclass, field, fields
from typing import Any, NamedTuple, TypeAlias

from .. import checks
from ..arrays import Array
from ..display import printable
from ..errors import InputError
from ..results import CARRIED
from .cells import checked_row, half_last_digit

Column: TypeAlias = Sequence[float | None] | Array | None
COLUMNS = (
    *("basis", "intensity", "intensity_b", "gain", "qber", "sent", "detected", "errors"),
    *("intensity_margin", "gain_margin", "qber_margin", "qber_rounding"),
)
MOST_INTENSITIES = checks.MAX_DECOYS + 1
MOST_LINES = 2 * MOST_INTENSITIES**2  # of MDI-QKD, and more than a full table merges into


class RunDetails(NamedTuple):
    """What belongs to a whole run and not to one row. `Measurements` describes each."""

    name: str = ""
    run: str | None = None
    distance_km: float | None = None
    loss_db: float | None = None
    warnings: tuple[str, ...] = ()
    leaked_bits: float | None = None


NO_DETAILS = RunDetails()


@dataclass(frozen=True, init=False)
class Measurements:
    """A row for each intensity, in any order: `gain`, or `sent` and `detected`; `qber` or `errors`.

    Counts are of the pulses of that row's basis, on both sides. An error rate or count of None or
    NaN is unknown. `gain` and `qber` are filled in from the counts.

    Args:
        basis: Each row's basis, by any two names; "mixed" is Alice's key basis against Bob's test
            basis. Without it, each row holds for both bases.
        probability, pulses: The chance of each row and the pulses of the run, in place of `sent`.
        intensity_margin, gain_margin, qber_margin: Each true value lies within this of the stated
            one. They are hard bounds, not standard deviations.
        qber_rounding: Half the last digit with which each error rate was printed, where its
            shortest form does not show that, as for 0.00 or 0.010.
        leaked_bits: All that error correction disclosed of this run.
        intensity_b: For MDI-QKD, Bob's intensity; `intensity` is then Alice's.
        labels: What messages call each row.
        name: What messages and plots call the data.
        run, distance_km, loss_db: What tells this run from others.
        warnings: What the reader warned of. They go into each result and certificate.
        strong_reference: Allows intensities above 20, most of whose light is the reference's.

    >>> Measurements([0.5, 0.1], sent=[1000, 1000], detected=[40, 8], errors=[2, None]).qber
    (0.05, None)
    """

    intensity: tuple[float, ...]
    gain: tuple[float, ...]
    qber: tuple[float | None, ...]
    sent: tuple[float, ...] | None
    detected: tuple[int, ...] | None
    errors: tuple[int | None, ...] | None
    labels: tuple[str, ...]
    name: str
    basis: tuple[str, ...] | None
    intensity_b: tuple[float, ...] | None
    intensity_margin: tuple[float, ...] | None
    gain_margin: tuple[float, ...] | None
    qber_margin: tuple[float, ...] | None
    run: str | None
    distance_km: float | None
    loss_db: float | None
    qber_rounding: tuple[float, ...] | None
    leaked_bits: float | None
    warnings: tuple[str, ...] = field(default=(), compare=False, repr=False, metadata=CARRIED)

    def __init__(
        self,
        intensity: Sequence[float] | Array,
        gain: Column = None,
        qber: Column = None,
        *,
        sent: Column = None,
        detected: Column = None,
        errors: Column = None,
        labels: Sequence[str] | None = None,
        name: str = "",
        basis: Sequence[str] | None = None,
        probability: Column = None,
        pulses: float | None = None,
        intensity_b: Column = None,
        intensity_margin: Column = None,
        gain_margin: Column = None,
        qber_margin: Column = None,
        run: str | None = None,
        distance_km: float | None = None,
        loss_db: float | None = None,
        warnings: Sequence[str] = (),
        qber_rounding: Column = None,
        leaked_bits: float | None = None,
        strong_reference: bool = False,
    ) -> None:
        values = basis, intensity, intensity_b, gain, qber, sent, detected, errors
        margins = intensity_margin, gain_margin, qber_margin, qber_rounding
        given = dict(zip(COLUMNS, (*values, *margins), strict=True))
        most = MOST_INTENSITIES if basis is None and intensity_b is None else MOST_LINES
        columns = {
            key: checks.items(f"{key} (a signal and {checks.MAX_DECOYS} decoys a basis)", x, most)
            for key, x in (given | {"labels": labels, "probability": probability}).items()
            if x is not None or key == "intensity"
        }
        count = _check_shape(columns, name or "the data", pulses)
        labels = columns.pop("labels", [f"row {i + 1}" for i in range(count)])
        name, names = printable(str(name)), tuple(printable(str(label)) for label in labels)
        if pulses is not None and "sent" in columns and not _is_a_tally(columns, pulses):
            _check_digits(columns, pulses, name, names)
            pulses = None
        rows: list[dict[str, Any]] = []
        brightest = checks.MAX_BRIGHT_MU if strong_reference else checks.MAX_MU
        for i, label in enumerate(names):
            cells = {key: column[i] for key, column in columns.items()}
            try:
                rows.append(checked_row(cells, pulses, brightest))
                _check_new(rows, names)
            except InputError as error:
                raise InputError(f"{name + ', ' if name else ''}{label}: {error}") from None
        for key in COLUMNS:
            found = tuple(row[key] for row in rows) if key in rows[0] else None
            is_idle = key.endswith(("margin", "rounding")) and not any(found or ())
            self.__dict__[key] = None if is_idle else found
        warnings = tuple(map(str, checks.items("warnings", warnings, checks.MAX_POINTS)))
        if leaked_bits is not None:
            leaked_bits = checks.real("leaked_bits", leaked_bits, 0, 1e19)
        run = None if run is None else printable(str(run))
        distance_km = None if distance_km is None else checks.distance(distance_km)
        if loss_db is not None:
            loss_db = checks.real("loss_db", loss_db, 0, checks.MAX_LOSS_DB)
        details = RunDetails(name, run, distance_km, loss_db, warnings, leaked_bits)
        self.__dict__.update(details._asdict(), labels=names)

    @property
    def details(self) -> RunDetails:
        """The run's name, place, warnings and leak."""
        return RunDetails(*(getattr(self, name) for name in RunDetails._fields))

    def mus(self, row: int) -> tuple[float, ...]:
        """The row's intensity for each sender."""
        return tuple(column[row] for column in (self.intensity, self.intensity_b) if column)

    def blur(self, row: int) -> float:
        """How far the row's error rate may have been rounded."""
        own = self.qber_rounding[row] if self.qber_rounding else 0.0
        return own or half_last_digit(self.qber[row] or 0.0)

    def qber_reach(self, row: int) -> float:
        """The error rate's margin. An asymptotic rate takes printed digits as exact, but for 0."""
        margin = self.qber_margin[row] if self.qber_margin else 0.0
        return margin or (self.blur(row) if self.qber[row] == 0 else 0.0)

    def changed(self, **columns: Any) -> "Measurements":
        """A copy with these columns in place of its own."""
        given: dict[str, Any] = {x.name: getattr(self, x.name) for x in fields(Measurements)}
        given.update({"gain": None} if self.sent else {}, **columns)
        return Measurements(**given, strong_reference=True)

    def with_sent(self, factors: Sequence[float]) -> "Measurements":
        """A copy in which each row's `sent` is multiplied by its factor."""
        assert self.sent is not None
        return self.changed(sent=[count * x for count, x in zip(self.sent, factors, strict=True)])

    def with_intensity(self, old: float, new: float, margin: float) -> "Measurements":
        """A copy in which the rows of one intensity have another, with this margin."""
        pairs = zip(self.intensity, self.intensity_margin or [0.0] * len(self.gain), strict=True)
        mus, margins = zip(*((new, margin) if x[0] == old else x for x in pairs), strict=True)
        return self.changed(intensity=mus, intensity_margin=margins)

    def with_warnings(self, warnings: Sequence[str]) -> "Measurements":
        """A copy that also carries these."""
        other = copy.copy(self)
        other.__dict__["warnings"] = tuple(dict.fromkeys((*self.warnings, *warnings)))
        return other

    def to_records(self) -> list[dict[str, Any]]:
        """A dictionary for each row, as `pandas.DataFrame` takes them."""
        titles = {"intensity": "mu_a", "intensity_b": "mu_b"} if self.intensity_b else {}
        columns = {
            titles.get(k, k): getattr(self, k) for k in COLUMNS if getattr(self, k) is not None
        }
        if self.leaked_bits is not None:
            columns["leaked_bits"] = [self.leaked_bits] * len(self.gain)
        return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]


def _check_shape(columns: dict[str, tuple[Any, ...]], name: str, pulses: float | None) -> int:
    count = len(columns["intensity"])
    if not count:
        raise InputError(f"{name} must have at least one row")
    for key, column in columns.items():
        if len(column) != count:
            raise InputError(f"{key} needs {count} values, one an intensity; got {len(column)}")
    if "probability" in columns and "sent" not in columns and pulses is None:
        raise InputError(f"{name} has probabilities, so it needs the number of pulses (--pulses)")
    if "probability" not in columns and pulses is not None:
        raise InputError(f"pulses is for a table with a column of probabilities; {name} has none")
    counted = "detected" in columns and bool({"sent", "probability"} & set(columns))
    counts = {"sent", "probability", "detected", "errors"}
    if not counted and ("gain" not in columns or counts & set(columns)):
        raise InputError(f"{name} must have gain and qber, or else both sent and detected")
    if "qber" not in columns and "errors" not in columns:
        raise InputError(f"{name} must have a column qber or errors")
    if pulses is not None:
        checks.whole("pulses", pulses, 1, checks.MAX_COUNT)
        shares = [checks.real("a probability", x, 0, 1, above=True) for x in columns["probability"]]
        if (total := math.fsum(shares)) > 1.005:  # room for printed digits
            raise InputError(
                f"the probabilities of {name} add up to {total:.4g}; each must be the joint chance "
                "of its intensity, Alice's basis and Bob's basis"
            )
    return count


def _is_a_tally(columns: dict[str, tuple[Any, ...]], pulses: float) -> bool:
    """Whether `sent` is pulses x probability but for counting noise. That product is then used."""
    pairs = zip(columns["sent"], columns["probability"], strict=True)
    sizes = [(checks.real("sent", sent, 1, checks.MAX_COUNT), pulses * p) for sent, p in pairs]
    return all(abs(sent - mean) <= 6 * math.sqrt(mean) for sent, mean in sizes)


def _check_digits(
    columns: dict[str, tuple[Any, ...]], pulses: float, name: str, labels: Sequence[str]
) -> None:
    """Otherwise the probabilities must be `sent` / pulses, rounded, and `sent` holds."""
    for label, sent, p in zip(labels, columns["sent"], columns["probability"], strict=True):
        if abs(sent - pulses * p) > pulses * half_last_digit(p) + 6 * math.sqrt(sent):
            raise InputError(
                f"{name + ', ' if name else ''}{label}: sent is {sent:g} but pulses x probability "
                f"is {pulses * p:g}, beyond noise and rounding; remove the wrong one"
            )


def row_key(row: dict[str, Any]) -> tuple[str, float, float | None]:
    """What tells a row from the others of its run."""
    return row.get("basis", "").casefold(), row["intensity"], row.get("intensity_b")


def _check_new(rows: list[dict[str, Any]], names: Sequence[str]) -> None:
    keys = list(map(row_key, rows))
    if (first := keys.index(keys[-1])) != len(rows) - 1:
        what = "basis and intensity repeat those" if keys[-1][0] else "intensity repeats that"
        raise InputError(
            f"its {what} of {names[first]}; a basis, run, distance or loss must tell them apart"
        )
    if len({mu for basis, mu, _ in keys if basis == keys[-1][0]}) > MOST_INTENSITIES:
        raise InputError(f"a basis takes at most {MOST_INTENSITIES} intensities")
