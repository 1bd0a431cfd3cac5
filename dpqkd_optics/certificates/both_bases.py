"""What makes two certificates one key from both bases. Each is verified by itself."""

import math
from collections.abc import Sequence
from fractions import Fraction
from typing import Any

import numpy as np

from .. import checks
from . import fields
from .bb84 import BB84
from .claim import Certificate
from .fields import InvalidError


def check_parts(first: Certificate, second: Certificate) -> None:
    """The second must be of the same devices and clicks, with the bases' roles swapped."""
    if first.bound != second.bound or first.bound not in ("joint", "finite"):
        raise InvalidError("its parts are not two keys of the tight bound")
    if other := next((x.rules for x in (first, second) if x.rules is not BB84), None):
        raise InvalidError(f"{other.title} has no proof for a key from both bases")
    if not (_are_swapped(first, second) and first.source.states == 4):
        raise InvalidError("its second part is not of the same devices with the bases swapped")
    for one, twin in ((first, second), (second, first)):
        keyed, tested = _rows(one, "key"), _rows(twin, "test")
        for mu, row in keyed.items():  # a forecast rounds each part's pulses by itself
            if not np.allclose(row, tested.get(mu, -1), rtol=1e-9, atol=2):
                raise InvalidError("the key basis of each part must be the test basis of the other")


def _are_swapped(first: Certificate, second: Certificate) -> bool:
    """Whether the second's devices are the first's with each setting b + 1 called b."""
    source = dict(first.document["source"])
    bob = dict(vars(first.receiver))
    theirs = vars(second.receiver)
    if "encoding" in source:
        source["encoding"] = {"time-bin": "time-bin-swapped"}.get(source["encoding"])
    if errors := source["encoding_errors"]:
        source["encoding_errors"] = [*errors[1:], errors[0]]
    key_0, key_1, test_0, test_1 = first.receiver.efficiencies
    bob["efficiencies"] = test_0, test_1, key_1, key_0
    # An active Bob's chances are in the pulses, and play no part in the bound.
    bob["bob_key_share"] = 1 - bob["bob_key_share"] if bob["passive"] else theirs["bob_key_share"]
    alike = (np.allclose(x or 0, theirs[name] or 0, 1e-12, 0) for name, x in bob.items())
    return source == second.document["source"] and all(alike)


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
