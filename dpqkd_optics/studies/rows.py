"""What the rows of every key share, and the notes that a table of them needs."""

import functools
import math
import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, Generic, TypeVar

from .. import warning_log
from ..certificates import writing
from ..certificates.assumptions import in_brief
from ..certificates.proof import Proof
from ..data.measurements import Measurements
from ..devices.channel import Channel
from ..devices.receiver import IDEAL, Receiver
from ..devices.source import Source
from ..errors import CheckError, InputError
from ..proofs.joint_rate import JointRate
from ..proofs.records import K, Rate, Scenario
from ..proofs.task import Estimator, Task
from ..results import ASYMPTOTIC, CARRIED, KNOWN_PHASE, LAST, NO_DIAGNOSTICS, Result, hard_bounds
from ..schemes.cao2015.rate import PaperRate

_CHECKED = re.compile(r"The (?:simulated )?states were [^.]*\.")
METHODS: dict[str, type[Estimator[Rate]]] = {x.method: x for x in (JointRate, PaperRate)}


@dataclass(frozen=True, repr=False, kw_only=True)
class Proven(Result):
    """A result with a certificate.

    Attributes:
        warnings: What looks like a mistake in its inputs.
        assumptions: All that must be true for the key to be secret, as short sentences.
    """

    source: Source = field(metadata=CARRIED)
    warnings: tuple[str, ...] = field(default=(), metadata=LAST)
    assumptions: Sequence[str] = field(default=(), metadata=LAST, hash=False)
    receiver: Receiver = field(default=IDEAL, metadata=CARRIED)
    _proof: Proof | None = field(default=None, metadata=CARRIED, compare=False)

    # The same row for another length of fibre, with which a figure follows a curve to its end.
    _at: Callable[[Channel], Any] | None = field(default=None, metadata=CARRIED, compare=False)

    if TYPE_CHECKING:  # each kind of row declares these where its columns have them
        cross_checked: bool = False
        note: str = ""
        error: str | None = None

    def _proven(self) -> Proof:
        if self._proof is None:
            raise CheckError("this point failed, so it has no certificate and no statistics")
        return self._proof

    @property
    def statistics(self) -> Measurements:
        """The gains and error rates, or the counts, from which the key was computed."""
        evidence = self._proven().evidence
        return evidence.table or evidence.measurements

    @property
    def certificate(self) -> dict[str, Any]:
        """The proof as plain JSON values, for `verify` and `write_certificate`."""
        return writing.write(self._proven())

    def _warn(self) -> None:
        """Shows the row's warnings, but not those that a file gave when it was read."""
        for text in self.warnings:
            if text not in (*self.source.warnings, *self.statistics.warnings):
                warning_log.warn(text)


@dataclass(frozen=True, repr=False, kw_only=True)
class Certified(Proven):
    """A proven, asymptotic key rate with what it rests on.

    Attributes:
        key_rate: Secret bits per signal pulse, with a sifting factor of 1. Never negative.
        gain, qber: Those of the signal in the key basis; for cao2015, in the worse basis.
        cross_checked: Whether the simulation of the key-carrying components met the closed forms.
        gap: How much more the best multipliers could prove, in bits per pulse.
        y1_lower, e1_upper: Bounds on the yield and the error rate, in the test basis, of the
            component that stands in for one photon.
        phase_error_upper: Its phase error rate under the attack that leaves the least key, and at
            least `e1_upper`. For cao2015, a bound on it under any attack.
        infidelity: That component's 1 - F(rho_x, rho_y).
        bound: "joint", or "components" for the paper's bound.
        cutoff: That of the simulation.
        note: That the rate is asymptotic, and why there is none if an uncertainty is the cause.
        error: Why this row of a table failed; its numbers are then NaN.
    """

    phases: float
    method: str
    mu: float
    decoys: tuple[float, ...]
    key_rate: float = math.nan
    gain: float = math.nan
    qber: float = math.nan
    cross_checked: bool = False
    gap: float = math.nan
    y1_lower: float = math.nan
    e1_upper: float = math.nan
    phase_error_upper: float = math.nan
    infidelity: float = math.nan
    bound: str | None = None
    cutoff: int | None = None
    note: str = ASYMPTOTIC
    error: str | None = None

    def summary(self) -> dict[str, Any]:
        """The record, less what is missing and the diagnostics that say nothing."""
        idle = ("y1_lower", "e1_upper", "phase_error_upper") if NO_DIAGNOSTICS in self.note else ()
        return {name: x for name, x in super().summary().items() if name not in idle}


Row = TypeVar("Row", bound=Proven)
RateRow = TypeVar("RateRow", bound=Certified)


def figures_of(rate: Rate) -> dict[str, Any]:
    """The fields that the row of a rate has in every scheme."""
    evidence = rate.proof.evidence
    mu, *decoys = evidence.protocols[0].intensities
    return {
        "mu": mu,
        "decoys": tuple(decoys),
        "key_rate": rate.proof.key,
        "gain": evidence.gain,
        "qber": evidence.qber,
        "gap": rate.gap,
        "phase_error_upper": rate.phase_error,
        "infidelity": rate.infidelity,
    }


def with_rate(row: RateRow, _: Task[Rate], rate: Rate) -> RateRow:
    """The row with its numbers filled in."""
    bound = "joint" if row.method == "tight" else "components"
    row = replace(row, **figures_of(rate), bound=bound, cutoff=rate.cutoff)
    return replace(row, y1_lower=rate.least_yield, e1_upper=rate.error_rate)


@dataclass(frozen=True)
class Rows(Generic[K, Row]):
    """How a study shows a task: the row before it has a key, and then with it."""

    blank: Callable[[Task[K]], Row]
    filled: Callable[[Row, Task[K], K], Row]

    def proven(self, task: Task[K]) -> Row:
        key = task.scheme.prove(task)
        at = functools.partial(self._at, replace(task, chain=None))
        row = self.filled(self.blank(task), task, key)
        proof = key.proof
        return replace(
            row,
            cross_checked=True,
            note=proof.note,
            warnings=(*proof.warnings, *row.warnings),
            assumptions=proof.assumptions,
            _proof=proof,
            _at=at if isinstance(task.origin, Scenario) else None,
        )

    def one(self, task: Task[K]) -> Row:
        """The answer to a call that asks for one key."""
        row = self.proven(task)
        row._warn()
        return row

    def attempt(self, task: Task[K]) -> Row:
        """The row, marked if it fails: one point must not spoil a sweep."""
        try:
            return self.proven(task)
        except Exception as error:
            return replace(self.blank(task), error=describe(error))

    def _at(self, task: Task[K], channel: Channel) -> Row:
        return self.attempt(task.with_origin(channel=channel))


def describe(error: Exception) -> str:
    """What a failed row says."""
    return str(error) if isinstance(error, CheckError | InputError) else repr(error)


def notes_of(sources: Iterable[Source], rows: Sequence[Any]) -> list[str]:
    """What a table says of uncertain sources: what the numbers mean, and where they end the key."""
    notes = [row.note for row in rows]
    reasons = [note.partition(". ")[0] + "." for note in notes if note.startswith("No key")]
    if len(reasons) < len(notes):
        reasons = [reason.replace("No key", "No key in some rows", 1) for reason in reasons]
    if len(notes) == 1 and NO_DIAGNOSTICS in notes[0]:
        reasons.append(NO_DIAGNOSTICS)
    reasons += of_known_phase(rows)
    reasons += [found for note in notes for found in _CHECKED.findall(note)]
    return hard_bounds(sources) + list(dict.fromkeys(reasons)) + in_brief(rows)


def of_a_profile(task: Task[Any]) -> list[str]:
    """What a table says if its channel is a loss profile, whose numbers may include detectors."""
    if not (isinstance(task.origin, Scenario) and task.origin.channel.profile):
        return []
    note = "loss_db is that of the profile's mean transmittance."
    if (efficiency := task.link.detector_efficiency) < 1:
        note += (
            f" The link's detector efficiency of {efficiency:g} comes on top; if the profile "
            "includes it, give --detector-efficiency 1."
        )
    return [note]


def of_known_phase(rows: Sequence[Any]) -> list[str]:
    """What a table says of keys for which Eve was given the phase."""
    places = [str(k) for k, row in enumerate(rows, 1) if KNOWN_PHASE in row.note]
    if len(places) in (0, len(rows)):
        return [KNOWN_PHASE] if places else []
    listed = ", ".join([*places[:12], "..."] if len(places) > 12 else places)
    which = f"In {len(places)} of the {len(rows)} rows ({listed}) the key"
    return [KNOWN_PHASE.replace("The key", which, 1)]
