"""A finite key as a row, and a table of them."""

import math
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar, TypeVar

from ..bounds import finite
from ..certificates.assumptions import defaults, in_brief
from ..data.measurements import Measurements
from ..devices.link import Link
from ..devices.profile import LossProfile
from ..proofs import plans, sampling
from ..proofs.finite_key import EXPECTED, FORECAST_LEAK
from ..proofs.records import Length, Scenario
from ..proofs.task import Task
from ..results import CARRIED, FINITE, HARD_BOUNDS, LAST, Table
from ..schemes.bb84.inferred import UNDETERMINED
from .rows import Proven, Rows, notes_of, of_a_profile, of_known_phase
from .tasks import Tasks
from .totals import Total, as_extras, total_of

_ECHOES = {"test_shares": "shares", "bob_key_share": "key_basis_share"}
_ECHOES |= {"decoys_b": "decoys", "shares_b": "shares"}
_PROTOCOL = ("decoys", "shares", *_ECHOES)
_SAMPLED = (
    "The statistics are a sampled run. The key and the certificate are its forecast and plan."
)


@dataclass(frozen=True, repr=False, kw_only=True)
class KeyLength(Proven):
    """The secret bits of one block, and where the rest of its sifted bits went.

    `key_length` is `credit_bits` less `statistical_bits`, `leaked_bits` and `overhead_bits`,
    rounded down, and never negative.

    Attributes:
        pulses: Those of the whole block. They and the chances of the bases are NaN where a run's
            table does not determine them.
        shares, test_shares: The chance of the signal, then of each decoy, in each basis.
        key_basis_share, bob_key_share: Alice's chance of the key basis, and Bob's.
        key_lengths: For a key from both bases, that of each. The bits below are then their sums.
        planned: Whether the weights were fixed before the counts were seen.
        credit_bits: What the counts show to be secret, before the allowance for chance.
        statistical_bits: That allowance, with the price of weights chosen afterwards.
        leak_is_forecast: Whether `leaked_bits` is f (sifted) H(qber), and not what was disclosed.
        overhead_bits: The cost of comparing the keys, and of announcing the sizes.
        qber: The error rate of the sifted bits.
        phase_error: The one-photon phase error rate q to which the bound is tuned. It is no
            estimate: with a plan it is the plan's, whatever the run showed.
        pulses_needed: Where there is no key, roughly the least block that gives some; None if
            no block would.
        data, key_basis, run: For a run, as in `Analysis`.
        hashed_rows: For a run, the rows of its table whose sifted bits are to be hashed.
        clock_rate_hz, duration_s, bits_per_second: Where the block's time is known.
        window_start_s, window_end_s, window_key_length: For a loss profile, the stretch of it that
            gives the longest key by itself, and that key. All else is of the whole profile.
        window_elevation_deg: The lowest elevation in that window.
        error: Why this row of a table failed; `key_length` is then None.
    """

    phases: float
    distance_km: float | None = None
    loss_db: float | None = None
    pulses: float = math.nan
    key_length: int | None = None
    bits_per_pulse: float = math.nan
    mu: float = math.nan
    decoys: tuple[float, ...] = ()
    shares: tuple[float, ...] = ()
    key_basis_share: float = math.nan
    secrecy: float
    correctness: float
    planned: bool
    cross_checked: bool = False
    sifted_bits: float = math.nan
    credit_bits: float = math.nan
    statistical_bits: float = math.nan
    leaked_bits: float = math.nan
    overhead_bits: float = math.nan
    leak_is_forecast: bool = True
    qber: float = math.nan
    phase_error: float = math.nan
    infidelity: float = math.nan
    pulses_needed: float | None = None
    data: str | None = None
    key_basis: str | None = None
    run: str | None = None
    note: str = FINITE
    error: str | None = None
    link: Link | None = field(default=None, metadata=CARRIED)
    test_shares: tuple[float, ...] = field(default=(), metadata=LAST)
    bob_key_share: float = field(default=math.nan, metadata=LAST)
    key_lengths: tuple[int, ...] = field(default=(), metadata=LAST)
    hashed_rows: tuple[str, ...] = field(default=(), metadata=LAST)
    clock_rate_hz: float | None = field(default=None, metadata=LAST)
    duration_s: float | None = field(default=None, metadata=LAST)
    bits_per_second: float | None = field(default=None, metadata=LAST)
    window_start_s: float | None = field(default=None, metadata=LAST)
    window_end_s: float | None = field(default=None, metadata=LAST)
    window_elevation_deg: float | None = field(default=None, metadata=LAST)
    window_key_length: int | None = field(default=None, metadata=LAST)
    loss_profile: LossProfile | None = field(default=None, metadata=CARRIED)
    _sampled: Measurements | None = field(default=None, metadata=CARRIED, compare=False)

    _columns: ClassVar[tuple[str, ...]] = (
        *("phases", "run", "distance_km", "pulses", "duration_s", "key_length", "bits_per_pulse"),
        *("bits_per_second", "window_start_s", "window_end_s", "window_key_length"),
        *("mu", "decoys", "shares", "test_shares", "key_basis_share"),
        *("bob_key_share", "key_basis", "pulses_needed", "clock_rate_hz", "cross_checked", "error"),
    )

    @property
    def statistics(self) -> Measurements:
        """The counts from which the key was computed; with `sample`, those of a random run."""
        return self._sampled or super().statistics

    def _hashing(self, is_alone: bool) -> str:
        """Which bits a run's length is of. Hashing fewer of them to that length is not secure."""
        parts = self._proven().parts or [self._proven()]
        mus = {x.total.mu for part in parts for x in part.evidence.events.keyed}
        listed = ", ".join(f"{mu:g}" for mu in sorted(mus, reverse=True))
        which = "each basis apart," if len(parts) > 1 else "the key basis"
        listed += f" ({', '.join(self.hashed_rows)})" if is_alone else ""
        return (
            f"Hash all the sifted bits of {which} at the intensities {listed}, and not only some."
        )


Row = TypeVar("Row", bound=KeyLength)


@dataclass(frozen=True, repr=False)
class Lengths(Table[KeyLength]):
    """A table of lengths. For several runs of one source, `total` is their key together."""

    @property
    def total(self) -> Total | None:
        is_series = len({row.source for row in self.rows}) == 1 < len(self.rows)
        return total_of(self.rows) if is_series and self.rows[0].link is None else None

    def _extras(self) -> dict[str, Any]:
        return as_extras(self.total)

    def _on_screen(self, most: int | None) -> tuple[list[dict[str, Any]], list[str], int]:
        """A link's protocol is shown where it says something new, and a run's is in its table."""
        records, names, keys = super()._on_screen(most)
        idle = [x for x, other in _ECHOES.items() if all(y.get(x) == y[other] for y in records)]
        is_a_run = not self.rows[0].link
        idle += [x for x in _PROTOCOL if is_a_run or not any(y.get(x) for y in records)]
        return records, [name for name in names if name not in idle], keys


def lengths_table(tasks: Tasks, found: tuple[KeyLength, ...]) -> Lengths:
    """These rows of the tasks, with their notes."""
    rows, block = Lengths(found, tasks.inputs), tasks.first.block
    assert block is not None
    reasons = rows if len(rows) == 1 else [row for row in rows if not (row.pulses_needed or 0) > 0]
    notes = notes_of(tasks.sources, reasons)
    notes += [*of_known_phase(rows), *in_brief(rows)]
    has_a_receiver = "receiver" in tasks.first.scheme.rules.entries
    notes += [EXPECTED] if block.is_forecast else defaults(rows, has_a_receiver)
    remarks = FORECAST_LEAK, plans.REFITTED, UNDETERMINED
    notes += [text for text in remarks if any(text in row.note for row in rows)]
    if any(getattr(task.place, "intensity_margin", None) for task in tasks):
        notes.append(HARD_BOUNDS)
    notes += [row._hashing(len(rows) == 1) for row in rows if row.key_length and row.hashed_rows]
    notes += of_a_profile(tasks.first)
    if tasks.first.seed is not None:
        notes.append(_SAMPLED)
    if len(rows) == 1 and (row := rows[0]).window_key_length:
        window = f"--window-s={row.window_start_s:.12g},{row.window_end_s:.12g}"
        if row.window_key_length == row.key_length:
            notes.append("The whole profile is the best window.")
        else:
            notes.append(
                "key_length is that of the whole profile. For the best window alone, with its "
                f"protocol, add {window}."
            )
    if any(row.key_length and row.clock_rate_hz and not row.duration_s for row in rows):
        notes.append("bits_per_second needs the block's --pulses or --duration-s.")
    if rows.total and 0 < len(guessed := [x for x in rows if x.leak_is_forecast]) < len(rows):
        notes.append(f"No leak is stated for {', '.join(f'run {x.run}' for x in guessed)}.")
    if rows.total:
        notes += rows.total.notes([(x.sifted_bits, x.credit_bits) for x in rows if x.key_length])
    notes.append(f"{FINITE} Secrecy {block.secrecy:g}, correctness {block.correctness:g}.")
    return replace(rows, notes=tuple(dict.fromkeys(filter(None, notes))))


def blank(task: Task[Length]) -> KeyLength:
    (source, *_), origin, block = task.sources, task.origin, task.block
    assert block is not None
    row = KeyLength(
        phases=source.phases,
        distance_km=task.place.distance_km,
        loss_db=task.place.loss_db,
        secrecy=block.secrecy,
        correctness=block.correctness,
        planned=block.is_forecast or bool(task.plans),
        leak_is_forecast=block.leaked_bits is None,
        source=source,
        receiver=task.receiver,
        clock_rate_hz=task.timing.clock_rate_hz,
        duration_s=task.timing.duration_s,
    )
    if isinstance(origin, Scenario):
        profile = origin.channel.profile
        return replace(row, pulses=block.pulses, link=task.link, loss_profile=profile)
    return replace(row, data=origin.measurements.name, run=origin.measurements.run)


def filled(row: Row, task: Task[Length], length: Length) -> Row:
    budget, evidence = length.budget, length.proof.evidence
    protocol = evidence.protocols[0]
    pulses = length.block.pulses if length.size.is_known else math.nan
    if not length.size.are_bases_known:
        protocol = replace(protocol, key_basis_share=None, bob_key_share=None)
    timing = task.timing.completed(pulses)
    bases = [part.evidence for part in length.proof.parts] or [evidence]
    hashed = (x.measurements.labels[row.total.line] for x in bases for row in x.events.keyed)
    return replace(
        row,
        pulses=pulses,
        clock_rate_hz=timing.clock_rate_hz,
        duration_s=timing.duration_s,
        bits_per_second=timing.per_second(length.proof.key),
        planned=not length.block.price,
        hashed_rows=() if evidence.is_forecast else tuple(hashed),
        key_length=int(length.proof.key),
        key_lengths=tuple(int(part.key) for part in length.proof.parts),
        test_shares=protocol.test_shares or (),
        bob_key_share=protocol.bob_key_share or math.nan,
        bits_per_pulse=length.proof.key / pulses,
        mu=protocol.intensities[0],
        decoys=protocol.intensities[1:],
        shares=protocol.shares or (),
        key_basis_share=protocol.key_basis_share or math.nan,
        sifted_bits=budget.sifted,
        credit_bits=budget.secret,
        statistical_bits=budget.statistical,
        leaked_bits=budget.leak,
        overhead_bits=budget.overhead,
        qber=finite.qber(evidence.events),
        phase_error=length.phase_error,
        infidelity=length.infidelity,
        pulses_needed=length.pulses_needed,
        key_basis=evidence.key_basis,
        warnings=() if task.seed is None else sampling.warnings_of(evidence),
        _sampled=None if task.seed is None else sampling.drawn(task, evidence, task.seed),
    )


LENGTHS = Rows(blank, filled)
