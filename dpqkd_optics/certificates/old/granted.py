"""What the rules of earlier formats took for granted, which a verdict must then list."""

from collections.abc import Iterator

from ..claim import Certificate
from ..outcomes import headroom

_FORMAT_1 = (
    "Format 1 holds under narrower assumptions: the key is made of Bob's bits or PM2 is ideal, it "
    "comes from both bases equally, and the statistics and each component's yield are the same in "
    "both bases."
)


def taken_for_granted(claim: Certificate) -> Iterator[str]:
    """A sentence for each assumption that a certificate made today would not need."""
    if claim.version == 1:
        yield _FORMAT_1
    if claim.version < 4 and (room := headroom(claim.receiver)) > 1:
        yield (
            "Format 3 takes for granted that the passive receiver loses enough light: one photon's "
            "chances of a click in its two arms, each at the top of its stated range, add up to at "
            f"most 1. That is so if no photon clicks with a chance above {1000 // room / 1000:g}; "
            "otherwise THE KEY MAY BE TOO HIGH, so compute it again."
        )
    if claim.version < 4 and claim.bound == "finite" and claim.blank_rows:
        yield (
            f"Format {claim.version} takes for granted that the errors of a row with no clicks and "
            "a blank error rate would have been counted, had it had any."
        )
