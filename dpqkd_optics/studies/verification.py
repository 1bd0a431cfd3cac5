"""Checking certificates."""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from ..certificates import format as certificate
from ..certificates import verifier
from ..errors import InputError
from ..files.documents import read_json
from ..files.output import HasCertificate
from ..files.text import PathLike, name_of
from ..results import ASYMPTOTIC, Result, Table
from ..search import consistency


@dataclass(frozen=True, repr=False)
class Verdict(Result):
    """Whether one certificate is sound.

    Attributes:
        key_rate: The rate that it claims.
        key_rate_supported: The rate that it proves, recomputed at 50 digits.
        valid: Whether the claim is no higher.
        problem: Why it is not valid.
    """

    phases: float
    mu: float
    key_rate: float
    key_rate_supported: float
    valid: bool
    problem: str | None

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

    This shows that the rate follows from the source and the statistics stated in the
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
        claims = list(map(certificate.read, certificate.unbundle(content)))
    except InputError as error:
        raise InputError(f"{name}: {error}" if name else str(error)) from None
    return Verification(tuple(map(_verdict, claims)), {"file": name}, (ASYMPTOTIC,))


def _verdict(claim: certificate.Claim) -> Verdict:
    # Multipliers can "prove" anything from statistics that no channel gives. This check is in
    # floating point, but it can only reject.
    conflict = consistency.find_conflict(claim.source, claim.observed())
    problem = None
    if conflict is not None and (conflict.proven or claim.key_rate > 0):
        supported, problem = 0.0, "no channel was found to produce its statistics"
    else:
        supported = verifier.supported_rate(claim)
        if claim.key_rate > supported:
            problem = f"it claims {claim.key_rate:.12g} bits per pulse but proves {supported:.12g}"
    mu = claim.rows[0][0]
    return Verdict(claim.source.phases, mu, claim.key_rate, supported, problem is None, problem)
