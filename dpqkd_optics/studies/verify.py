"""Checking certificates."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, ClassVar

from ..certificates import finite, reading
from ..certificates.fields import InvalidError
from ..certificates.reading import Certificate
from ..errors import InputError
from ..files.documents import read_json
from ..files.output import HasCertificate
from ..files.text import PathLike, name_of
from ..proofs import audit
from ..results import ASYMPTOTIC, Result, Table

_ASSUMPTIONS = {
    (1, "operator"): "Format 1 holds under narrower assumptions: the key is made of Bob's bits or "
    "PM2 is ideal, it comes from both bases equally, and the statistics and each component's "
    "yield are the same in both bases.",
    (2, "components"): "The paper's bound assumes key from both bases equally, with the same "
    "statistics in both.",
    (2, "joint"): "The key is Alice's bits in the key basis.",
    (2, "mdi"): "The key is Alice's bits in the key basis of MDI-QKD, in bits per pair of signals.",
}
_ASSUMPTIONS[1, "components"] = _ASSUMPTIONS[1, "operator"]
_ASSUMPTIONS[2, "finite"] = _ASSUMPTIONS[2, "joint"]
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
        assumptions: What its bound assumes beyond those that all keys share.
        note: Whether the key is asymptotic or finite, and what could not be checked.
        key_length, key_length_supported, secrecy, correctness, planned: For a finite key. The two
            rates are then these lengths over the pulses.
        warnings: Those with which the key was made, as the certificate repeats them.
    """

    phases: float
    mu: float
    key_rate: float
    key_rate_supported: float
    valid: bool
    problem: str | None
    format: int = 1
    assumptions: str = ""
    note: str = ASYMPTOTIC
    key_length: int | None = None
    key_length_supported: int | None = None
    secrecy: float | None = None
    correctness: float | None = None
    planned: bool | None = None
    warnings: tuple[str, ...] = ()

    _columns: ClassVar = (
        *("phases", "mu", "key_rate", "key_rate_supported", "valid", "problem", "key_length"),
        "key_length_supported",
    )

    def __bool__(self) -> bool:
        return self.valid


@dataclass(frozen=True, repr=False)
class Verification(Table[Verdict]):
    """A verdict for each certificate of a file. It is true only if all are valid."""

    @property
    def valid(self) -> bool:
        """Whether every certificate is."""
        return bool(self.rows) and all(self.rows)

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
    name, content = None, getattr(document, "certificate", document)
    if isinstance(document, str | os.PathLike):
        name, content = name_of(document), read_json(document)
    try:
        claims = list(map(reading.read, reading.unbundle(content)))
        verdicts = tuple(
            _length_verdict(x) if x.bound == "finite" else _rate_verdict(x) for x in claims
        )
    except InputError as error:
        raise InputError(f"{name}: {error}" if name else str(error)) from None
    notes = [f"It was made with a warning: {text}" for row in verdicts for text in row.warnings]
    notes += [text for row in verdicts for text in (row.assumptions, row.note)]
    return Verification(verdicts, {"file": name}, tuple(dict.fromkeys(notes)))


def _verdict(claim: Certificate, rate: float, supported: float, problem: str | None) -> Verdict:
    assumptions = _ASSUMPTIONS[min(claim.version, 2), claim.bound]
    what = claim.source.phases, claim.data.intensity[0], rate, supported
    return Verdict(*what, not problem, problem, claim.version, assumptions, warnings=claim.warnings)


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
    length, block, problem, doubt = claim.key_length, finite.read_witness(claim), None, ""
    try:
        supported, doubt = audit.supported_length(claim, block)
        if length > supported:
            problem = f"it claims {length} bits but proves {supported}"
    except InvalidError as error:
        supported, problem = 0, str(error)
    stated = block.leaked_bits
    leak = "the forecast" if stated is None else f"the stated {stated:.12g} bits"
    unchecked = [
        "the source, the pulses and the counts are true",
        "sent is nominal and was fixed in advance",
        *["the weights were fixed before the run"] * block.planned,
        f"error correction leaks no more than {leak}",
    ]
    return replace(
        _verdict(claim, length / block.pulses, supported / block.pulses, problem),
        note=f"{_FORECAST if claim.is_forecast else 'A finite key'}, with secrecy "
        f"{block.secrecy:g} and correctness {block.correctness:g}. It cannot be checked that: "
        f"{'; '.join(unchecked)}." + f" {doubt}." * bool(doubt),
        key_length=length,
        key_length_supported=supported,
        secrecy=block.secrecy,
        correctness=block.correctness,
        planned=block.planned,
    )
