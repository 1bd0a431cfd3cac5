"""First guesses at what the joint bound leaves free, from the protocol that has so many senders."""

from collections.abc import Sequence

import numpy as np

from ...arrays import Array
from ...bounds.common import Bound, Choices
from ...data.events import Events
from ...devices.pair import Pair, Senders, each
from ...schemes.bb84 import choices as one
from ...schemes.bb84.operators import JointBound
from ...schemes.mdi import choices as two
from ...schemes.mdi.operators import PairBound


def is_uncertain(source: Senders, table: Events) -> bool:
    return any(one.is_uncertain(own, table) for own in each(source))


def is_checked_at_its_own(source: Senders, table: Events) -> bool:
    """Whether what fits depends on the choices. Exact gains of one exact source fit at any."""
    return table.is_finite or isinstance(source, Pair) or is_uncertain(source, table)


def idle(source: Senders) -> Choices:
    """Where there are no clicks to search on."""
    return two.IDLE if isinstance(source, Pair) else one.IDLE


def untagged(source: Senders, table: Events, accuracy: float) -> Choices:
    """A cutoff that costs about `accuracy` times the largest gain, and scales to start from."""
    if isinstance(source, Pair):
        return two.untagged(source, table, accuracy)
    return one.untagged(source, table, accuracy)


def tagged(source: Senders, table: Events, base: Choices) -> dict[int, Choices]:
    """`base` with each K that is worth a try, the most promising first."""
    return (
        {1: base._replace(order=1)} if isinstance(source, Pair) else one.tagged(source, table, base)
    )


def rival(bound: Bound) -> Choices | None:
    """Other choices, too near these in worth for a rough solution to decide."""
    return two.with_key_decoys(bound) if isinstance(bound, PairBound) else None


def for_attack(bound: Bound, gains: Array, phase_errors: Sequence[float]) -> Choices | None:
    """Its choices with the tags' yields, from which gammas follow, if those matter.

    `gains` are those of the guessed and the missed rounds of each pair.
    """
    if isinstance(bound, PairBound):
        return two.for_attack(bound, gains, phase_errors)
    assert isinstance(bound, JointBound)
    return one.for_attack(bound, gains)


def with_worse_corner(bound: Bound, coefficients: Array, slack: float) -> Choices | None:
    """Its choices with one more corner of PM2, if one costs more than `slack` above the others."""
    if not bound.operators.space.corners > 1:
        return None
    values = map(np.linalg.eigvalsh, bound.whole.matrices(coefficients))
    charges, known = [np.maximum(x, 0).sum() for x in values], bound.choices.corners
    worst = max(range(len(charges)), key=charges.__getitem__)
    if not charges[worst] > max(charges[corner] for corner in known) + slack:
        return None
    return bound.choices._replace(corners=(*known, worst))
