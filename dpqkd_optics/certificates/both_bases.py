"""What makes two certificates one key from both bases. Each is verified by itself."""

import math
from collections.abc import Sequence
from fractions import Fraction
from typing import Any

import numpy as np

from .. import checks
from . import fields
from .fields import InvalidError
from .reading import Certificate


def check_parts(first: Certificate, second: Certificate) -> None:
    """The second must be of the same devices and clicks, with the bases' roles swapped."""
    if first.bound != second.bound or first.bound not in ("joint", "finite"):
        raise InvalidError("its parts are not two keys of the tight bound")
    if first.source_b or second.source_b:
        raise InvalidError("MDI-QKD has no proof for a key from both bases")
    ours, theirs = first.receiver.swapped(), second.receiver
    same = first.source.states == 4 and first.described[0].swapped() == second.described[0]
    for name in (key for key in vars(ours) if key != "bob_key_share" or ours.passive):
        same = same and np.allclose(getattr(ours, name) or 0, getattr(theirs, name) or 0, 1e-12, 0)
    if not same:
        raise InvalidError("its second part is not of the same devices with the bases swapped")
    for one, other in ((first, second), (second, first)):
        keyed, tested = _rows(one, "key"), _rows(other, "test")
        for mu, row in keyed.items():  # a forecast rounds each part's pulses by itself
            if not np.allclose(row, tested.get(mu, -1), rtol=1e-9, atol=2):
                raise InvalidError("the key basis of each part must be the test basis of the other")


def _rows(part: Certificate, basis: str) -> dict[float, tuple[float, ...]]:
    """The pulses, clicks and errors of each intensity with light. Gains count as 10^12 pulses."""
    found: dict[float, tuple[float, ...]] = {}
    for i, row in enumerate(part.given):
        if part.bases[i] == basis and (mu := part.data.intensity[i]):
            sent = checks.real("sent", row.get("sent", 1e12), 0, checks.MAX_COUNT)
            clicks = sent * part.data.gain[i]
            found[mu] = sent, clicks, clicks * (part.data.qber[i] or 0)
    return found


def supported_length(document: Any, parts: Sequence[tuple[int, float, float]]) -> int:
    """The sum, from each part's length, secrecy and correctness, if the chances add up."""
    lengths, secrecies, chances = zip(*parts, strict=True)
    secrecy, correctness = (
        Fraction(checks.chance(x, fields.get(document, x))) for x in ("secrecy", "correctness")
    )
    wrong = sum(map(Fraction, chances))
    if wrong > correctness or sum(map(Fraction, secrecies)) + wrong > secrecy:
        raise InvalidError("the chances that its parts fail add up to more than it states")
    return int(sum(lengths))


def supported_rate(parts: Sequence[Certificate], rates: Sequence[float]) -> float:
    """The mean, by the signals' pulses; or without them, as if Alice chose as Bob does."""
    receiver = parts[0].receiver
    p = Fraction(receiver.bob_key_share or 0.5)
    weights = [p, 1 - p] if receiver.passive else [p * p, (1 - p) ** 2]
    if all(part.data.sent for part in parts):
        weights = [Fraction(part.data.sent[0]) for part in parts if part.data.sent]
    mean = sum(w * Fraction(rate) for w, rate in zip(weights, rates, strict=True)) / sum(weights)
    return math.nextafter(float(mean), 0)
