"""Checking certificates."""

import math
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from ..bounds.joint import Choices
from ..bounds.mdi import Pairs
from ..bounds.observed import Observed
from ..certificates import fields, finite, joint, reading, statistics
from ..certificates import mdi as pairs
from ..certificates.fields import InvalidError
from ..certificates.old.format1 import OperatorBound
from ..certificates.paper import PaperBound
from ..certificates.reading import Claim
from ..certificates.statistics import Row
from ..errors import InputError
from ..files.documents import read_json
from ..files.output import HasCertificate
from ..files.text import PathLike, name_of
from ..results import ASYMPTOTIC, Result, Table
from ..search.bb84 import choices, consistency, deviance
from ..search.mdi import multipliers as pair_search
from .length import doubt_of_leak
from .plans import tally_of

_NO_CHANNEL = "no channel was found to produce its statistics"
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

    _columns: ClassVar = (
        "phases",
        "mu",
        "key_rate",
        "key_rate_supported",
        "valid",
        "problem",
        "key_length",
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
    notes = dict.fromkeys(text for row in verdicts for text in (row.assumptions, row.note))
    return Verification(verdicts, {"file": name}, tuple(notes))


def _rate_verdict(claim: Claim) -> Verdict:
    rate, problem = claim.number("key_rate", 0), None
    try:
        supported = _supported_rate(claim, rate)
        if rate > supported:
            problem = f"it claims {rate:.12g} bits per pulse but proves {supported:.12g}"
    except InvalidError as error:
        supported, problem = 0.0, str(error)
    return Verdict(
        claim.source.phases,
        claim.data.intensity[0],
        rate,
        supported,
        problem is None,
        problem,
        claim.version,
        _ASSUMPTIONS[claim.version, claim.bound],
    )


def _supported_rate(claim: Claim, claimed: float) -> float:
    source, f, chosen = claim.source, claim.error_correction, None
    share = source.intensity_uncertainty
    stated = statistics.rows_of(
        claim.data, claim.given, claim.bases, claim.failure_probability, share, claim.version
    )
    rows, observed = statistics.widened(stated, claim.version), _observed(claim, stated)
    uncertain = choices.is_uncertain(source, observed)
    if claim.bound == "joint":
        free = joint.read_choices(fields.get(claim.document, "component"))
        given = fields.get(claim.document, "multipliers")
        supported = joint.supported_rate(
            source, rows, f, free, joint.read_events(given, "multipliers", claim.bases)
        )
        chosen = Choices(np.array(free.scales), free.gain_scale) if uncertain else None
    elif claim.bound == "mdi":
        supported = pairs.supported_rate(claim, rows)
    elif uncertain:
        raise InvalidError("the paper's bound has no proof for an uncertain source")
    else:
        supported = (OperatorBound if claim.bound == "operator" else PaperBound)(claim, rows).rate()

    # Multipliers can "prove" anything from statistics that no channel gives. This check is the
    # solver's, in floating point, but it can only reject.
    if claim.version == 1:
        ends = np.array([row[2:] for row in stated], dtype=float).transpose(1, 2, 0)
        fits = consistency.fits_each_kind(source, claim.data.intensity, ends)
    elif claim.bound == "mdi":
        intensities, ends = (
            np.array([claim.data.intensity, claim.data.intensity_b]),
            np.array(observed[1:4]),
        )
        fits = pair_search.is_consistent(
            pairs.senders_of(claim), Pairs.of(intensities, ends, claim.bases)
        )
    else:
        fits = consistency.is_consistent(source, observed)
        fits = fits and (chosen is None or consistency.is_consistent(source, observed, chosen))
    if fits is False or (fits is None and claimed > 0):
        raise InvalidError(_NO_CHANNEL)
    return supported if fits else 0.0


def _length_verdict(claim: Claim) -> Verdict:
    block, problem, doubt = finite.read_block(claim), None, ""
    try:
        supported, rows = finite.supported_length(claim, block)
        tally = tally_of(claim, rows)
        doubt = doubt_of_leak(tally, block.leaked_bits)
        own = Choices(np.array(block.choices.scales), block.choices.gain_scale)
        # The solver's check; it can only reject.
        if not all(deviance.is_plausible(claim.source, tally, x) for x in (None, own)):
            raise InvalidError("no channel explains its counts")
        if block.key_length > supported:
            problem = f"it claims {block.key_length} bits but proves {supported}"
    except InvalidError as error:
        supported, problem = 0, str(error)
    unchecked = [
        "the source, the pulses and the counts are true",
        "sent is nominal and was fixed in advance",
    ]
    unchecked += ["the weights were fixed before the run"] * block.planned
    unchecked.append(
        "error correction leaks no more than "
        + (
            "the forecast"
            if block.leaked_bits is None
            else f"the stated {block.leaked_bits:.12g} bits"
        )
    )
    kind = (
        "A forecast from a link's expected counts, not a run's key"
        if block.forecast
        else "A finite key"
    )
    return Verdict(
        claim.source.phases,
        claim.data.intensity[0],
        block.key_length / block.pulses,
        supported / block.pulses,
        problem is None,
        problem,
        claim.version,
        _ASSUMPTIONS[2, "joint"],
        f"{kind}, with secrecy {block.secrecy:g} and correctness {block.correctness:g}. "
        f"It cannot be checked that: {'; '.join(unchecked)}." + f" {doubt}." * bool(doubt),
        block.key_length,
        supported,
        block.secrecy,
        block.correctness,
        block.planned,
    )


def _observed(claim: Claim, rows: Sequence[Row]) -> Observed:
    ends = np.array([row[2:] for row in rows], dtype=float).transpose(1, 2, 0)
    ends[1:, :, [rate is None for rate in claim.data.qber]] = math.nan
    spans = [(float(row.spans[0][0]), float(row.spans[0][1])) for row in rows]
    return Observed.of(np.array(claim.data.intensity), ends, spans, claim.bases)
