"""Checking certificates."""

import math
import os
import re
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar

from .. import checks, warning_log
from ..certificates import both_bases, fields, finite, reading
from ..certificates.assumptions import Claimed, Sentences, in_brief, not_holding
from ..certificates.claim import Certificate
from ..certificates.fields import InvalidError
from ..certificates.old.granted import taken_for_granted
from ..certificates.witness import FiniteWitness
from ..errors import InputError
from ..files.documents import read_json
from ..files.output import HasCertificate
from ..files.text import PathLike, name_of
from ..results import ASYMPTOTIC, CARRIED, Result, Table
from ..schemes import audit
from .totals import Total, as_extras, total_of

_LEAK = re.compile(r"the stated [\d.e+]+ bits( and the stated [\d.e+]+ bits)?(?=\.$)")
_FORECAST = "A forecast from a link's expected counts, not a run's key"


@dataclass(frozen=True, repr=False)
class Verdict(Result):
    """Whether one certificate is sound.

    Attributes:
        key_rate: The rate that it claims.
        key_rate_supported: The rate that it proves, recomputed at high precision.
        valid: Whether the claim is no higher.
        problem: Why it is not valid.
        format: That of the certificate.
        assumptions: All that must be true for the key to be secret, from the devices that the
            certificate describes. It is a list of sentences that also serves as one text.
        forecast: Whether the statistics are a link's expected ones, and not a run's. Rates of
            formats 1 and 2 do not say.
        note: Whether the key is asymptotic or finite, and what could not be checked.
        key_length, key_length_supported, secrecy, correctness, planned: For a finite key. The two
            rates are then these lengths over the pulses.
        warnings: The warnings with which the key was made, as the certificate has them.
        run: What the certificate calls its run.
        unknown_keys: Its entries that this version does not know. They were not checked.
    """

    phases: float
    mu: float
    key_rate: float
    key_rate_supported: float
    valid: bool
    problem: str | None
    format: int = 1
    assumptions: Sentences = field(default_factory=Sentences)
    note: str = ASYMPTOTIC
    key_length: int | None = None
    key_length_supported: int | None = None
    secrecy: float | None = None
    correctness: float | None = None
    planned: bool | None = None
    warnings: tuple[str, ...] = ()
    forecast: bool | None = None
    run: str | None = None
    unknown_keys: tuple[str, ...] = ()
    _caveats: tuple[str, ...] = field(default=(), metadata=CARRIED)
    _counts: Hashable = field(default=None, metadata=CARRIED)

    _columns: ClassVar = (
        *("phases", "run", "mu", "key_rate", "key_rate_supported", "valid", "problem"),
        *("key_length", "key_length_supported"),
    )

    def to_record(self) -> dict[str, Any]:
        """The fields as a dictionary. Before format 3, `assumptions` is one text."""
        record = super().to_record()
        return record | {"assumptions": str(self.assumptions)} if self.format < 3 else record

    def __bool__(self) -> bool:
        return self.valid


@dataclass(frozen=True, repr=False)
class Verification(Table[Verdict]):
    """A verdict for each certificate of a file. It is true only if all are valid."""

    @property
    def valid(self) -> bool:
        """Whether every certificate is."""
        return bool(self.rows) and all(self.rows)

    @property
    def total(self) -> Total | None:
        """The key of all, if they are valid lengths of different runs."""
        runs = {x.run for x in self.rows if x.run and x.valid and x.key_length is not None}
        return total_of(self.rows) if len(runs) == len(self.rows) > 1 else None

    def _extras(self) -> dict[str, Any]:
        return as_extras(self.total)

    def __bool__(self) -> bool:
        return self.valid


def verify(document: PathLike | Mapping[str, Any] | HasCertificate) -> Verification:
    """Recomputes each certificate in a file, dictionary or result, with no help from the solver.

    This shows that the key follows from the source and the statistics stated in the
    certificate, not that they are true.

    Raises:
        InputError: If the document is not a certificate.

    >>> from dpqkd_optics import Link, Source, key_rate
    >>> proof = key_rate(Source(phases=8), Link(), distance_km=50).certificate
    >>> verify(proof).valid, verify(proof | {"key_rate": 1.0001 * proof["key_rate"]}).valid
    (True, False)
    """
    content: Any = getattr(document, "certificate", document)
    name = None
    if isinstance(document, str | os.PathLike):
        name, content = name_of(document), read_json(document)
    try:
        verdicts = tuple(map(_judged, reading.unbundle(content)))
    except InputError as error:
        raise InputError(f"{name}: {error}" if name else str(error)) from None
    notes = [f"It was made with a warning: {text}" for row in verdicts for text in row.warnings]
    notes += in_brief(verdicts)
    notes += [text for row in verdicts for text in row._caveats if text not in row.note]
    outer = reading.unknown_keys(content) if "certificates" in content else ()
    verdicts = tuple(replace(x, unknown_keys=(*outer, *x.unknown_keys)) for x in verdicts)
    if unknown := dict.fromkeys(key for row in verdicts for key in row.unknown_keys):
        listed = ", ".join(map(repr, unknown))
        notes.append(
            f"Unknown entries were not checked, and the verdict says nothing of them: {listed}."
        )
        warning_log.warn(notes[-1])
    if total := Verification(verdicts).total:
        notes += total.notes([row._counts for row in verdicts if row.key_length])
    # Each block has its own leak, which its row's note states.
    alike = (_LEAK.sub("is stated", row.note) for row in verdicts)
    notes += alike if len(verdicts) > 1 else [verdicts[0].note]
    return Verification(verdicts, {"file": name}, tuple(dict.fromkeys(notes)))


def _judged(document: Any) -> Verdict:
    parts = [reading.read(part) for part in reading.parts_of(document)]
    first, *others = ((_length_verdict if x.bound == "finite" else _rate_verdict)(x) for x in parts)
    verdict = _of_both(document, parts, [first, *others]) if others else first
    documents = [document, *(part.document for part in parts)]
    unknown = dict.fromkeys(key for one in documents for key in reading.unknown_keys(one))
    granted = [text for part in parts for text in taken_for_granted(part)]
    uncharged = not_holding({name: x for part in parts for name, x in part.uncharged.items()})
    caveats = tuple(dict.fromkeys([*granted, *uncharged]))
    return replace(
        verdict,
        assumptions=Sentences([*_assumptions(parts), *caveats]),
        run=parts[0].run,
        unknown_keys=tuple(unknown),
        _caveats=caveats,
        _counts=(parts[0].data.gain, parts[0].data.qber),
        note=" ".join([verdict.note, *uncharged]),
    )


def _assumptions(parts: Sequence[Certificate]) -> Sentences:
    first = parts[0]
    method = "tight" if first.bound in ("joint", "finite", "mdi") else "cao2015"
    keyed = tuple(part.keyed_intensities for part in parts if part.bound == "finite")
    one_table = "both" in first.bases and not first.document.get("forecast")
    known = any(part.known for part in parts)
    key = Claimed(first.described, first.receiver, method, len(parts) > 1, keyed, one_table, known)
    found = first.rules.assumptions(key)
    return Sentences(found[:-1]) if first.version == 1 else found


def _of_both(document: Any, parts: Sequence[Certificate], verdicts: Sequence[Verdict]) -> Verdict:
    """One verdict on a key from both bases. Each part's own claim must hold too."""
    first, problem = verdicts[0], next((x.problem for x in verdicts if x.problem), None)
    is_finite, supported = first.key_length is not None, 0.0
    name, other = ("key_length", "key_rate") if is_finite else ("key_rate", "key_length")
    if other in document:
        raise InputError("a key from both bases cannot have both a key_rate and a key_length")
    claimed = checks.real(name, fields.get(document, name), 0, 1e20)
    try:
        both_bases.check_parts(*parts)
        if is_finite:
            each = [
                (x.key_length_supported or 0, x.secrecy or 1, x.correctness or 1) for x in verdicts
            ]
            supported = both_bases.supported_length(document, each)
        else:
            supported = both_bases.supported_rate(parts, [x.key_rate_supported for x in verdicts])
        if claimed > supported and not problem:
            problem = f"it claims {claimed:.12g} from both bases but proves {supported:.12g}"
    except InvalidError as error:
        problem = problem or str(error)
    warnings = tuple(dict.fromkeys(text for x in verdicts for text in x.warnings))
    first = replace(first, valid=not problem, problem=problem, warnings=warnings)
    if not is_finite:
        return replace(first, key_rate=claimed, key_rate_supported=supported)
    blocks = list(map(finite.read_witness, parts))
    secrecy = checks.chance("secrecy", fields.get(document, "secrecy"))
    correctness = checks.chance("correctness", fields.get(document, "correctness"))
    return replace(
        first,
        key_rate=_per_pulse(claimed, blocks[0]),
        key_rate_supported=_per_pulse(supported, blocks[0]),
        key_length=int(claimed),
        key_length_supported=int(supported),
        secrecy=secrecy,
        correctness=correctness,
        planned=any(block.planned for block in blocks),
        forecast=any(part.is_forecast for part in parts),
        note=_unchecked(any(part.is_forecast for part in parts), secrecy, correctness, blocks),
    )


def _verdict(claim: Certificate, rate: float, supported: float, problem: str | None) -> Verdict:
    what = claim.described[0].phases, claim.data.intensity[0], rate, supported, not problem, problem
    forecast = claim.is_forecast if claim.version > 2 or claim.bound == "finite" else None
    return Verdict(*what, claim.version, warnings=claim.warnings, forecast=forecast)


def _rate_verdict(claim: Certificate) -> Verdict:
    rate, problem = claim.number("key_rate", 0), None
    try:
        supported = audit.supported_rate(claim, rate)
        if rate > supported:
            problem = f"it claims {rate:.12g} bits per pulse but proves {supported:.12g}"
    except InvalidError as error:
        supported, problem = 0.0, str(error)
    return _verdict(claim, rate, supported, problem)


def _length_verdict(claim: Certificate) -> Verdict:
    length, block, problem, small_leak = claim.key_length, finite.read_witness(claim), None, ""
    try:
        supported, small_leak = audit.supported_length(claim, block)
        if length > supported:
            problem = f"it claims {length} bits but proves {supported}"
    except InvalidError as error:
        supported, problem = 0, str(error)
    note = _unchecked(claim.is_forecast, block.secrecy, block.correctness, [block])
    return replace(
        _verdict(claim, _per_pulse(length, block), _per_pulse(supported, block), problem),
        note=f"{note} {small_leak}." if small_leak else note,
        key_length=length,
        key_length_supported=supported,
        secrecy=block.secrecy,
        correctness=block.correctness,
        planned=block.planned,
    )


def _per_pulse(bits: float, block: FiniteWitness) -> float:
    return bits / block.pulses if block.pulses_known else math.nan


def _unchecked(
    is_forecast: bool, secrecy: float, correctness: float, blocks: Sequence[FiniteWitness]
) -> str:
    """What kind of finite key it is, and what no verifier can know of it."""
    leaks = (
        "the forecast" if x.leaked_bits is None else f"the stated {x.leaked_bits:.12g} bits"
        for x in blocks
    )
    leak = " and ".join(dict.fromkeys(leaks))
    unchecked = [
        "the devices, the pulses and the counts are true",
        "sent is nominal, and it, the rows and the key basis were fixed in advance",
        f"error correction leaks no more than {leak}",
    ]
    if any(block.planned for block in blocks):
        unchecked.insert(2, "the weights were fixed before the run")
    return (
        f"{_FORECAST if is_forecast else 'A finite key'}, with secrecy {secrecy:g} and correctness "
        f"{correctness:g}. It cannot be checked that: {'; '.join(unchecked)}."
    )
