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
    ours, theirs = first.receiver.swapped(), second.receiver
    same = first.source.states == 4 and first.source.swapped() == second.source
    for name in (key for key in vars(ours) if key != "bob_key_share" or ours.passive):
        same = same and np.allclose(getattr(ours, name) or 0, getattr(theirs, name) or 0, 1e-12, 0)
    if not same:
        raise InvalidError("its second part is not of the same devices with the bases swapped")
    for one, other in ((first, second), (second, first)):
        keyed, tested = _rows(one, "key"), _rows(other, "test")
        # A forecast rounds each part's pulses by itself.
        if not keyed or any(
            not np.allclose(row, tested.get(mu, -1), 1e-6, 1) for mu, row in keyed.items()
        ):
            raise InvalidError("the key basis of each part must be the test basis of the other")


def _rows(part: Certificate, basis: str) -> dict[float, tuple[float, float]]:
    """The clicks and the errors of each intensity with light, of 10^12 pulses if only gains."""
    found = {}
    for own, row, mu, gain, rate in zip(
        part.bases, part.given, part.data.intensity, part.data.gain, part.data.qber, strict=True
    ):
        if own == basis and mu:
            clicks = checks.real("detected", row.get("detected", 1e12 * gain), 0, checks.MAX_COUNT)
            found[mu] = clicks, clicks * (rate or 0)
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


def supported_rate(document: Any, rates: Sequence[float]) -> float:
    """The mean, with the shares that the certificate states."""
    shares = list(map(Fraction, fields.numbers("shares", fields.get(document, "shares"), 2, 0, 1)))
    if sum(shares) > 1:
        raise InvalidError("the shares of its bases add up to more than 1")
    mean = sum(share * Fraction(rate) for share, rate in zip(shares, rates, strict=True))
    return math.nextafter(float(mean), 0)
