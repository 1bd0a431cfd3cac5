"""Bounds on the clicks of one tag, from states that are not encoded.

Encoding is the same isometry at every intensity, so one kind of click is one operator
0 <= J <= 1 on the light after PM1. docs/proofs/tight-bound.md, "Yields", has the derivation.
"""

from collections.abc import Sequence

import numpy as np

from ..arrays import Array
from . import dual
from .blocks import Pattern, Space
from .dual import Operators, Term


def plain_operators(
    labels: Array,
    groups: Sequence[Sequence[Term]],
    tag: Term | None,
    scales: Array,
    gain_scale: float,
) -> Operators:
    """The states of all the groups, then the tag once for each. Each group has a J of its own.

    The terms couple only rows whose `labels` are equal.
    """
    count, terms = len(groups), [state for group in groups for state in group]
    owners = [index for index, group in enumerate(groups) for _ in group]
    if tag is not None:
        terms, owners = terms + [tag] * count, owners + list(range(count))
    patterns = list(map(Pattern, np.eye(count)[owners, :, None]))
    return Operators(Space.unencoded(labels), terms, patterns, scales, gain_scale)


def tag_gain(operators: Operators, y: Array, ends: Array, signs: Array) -> float:
    """A lower (sign 1) or upper (sign -1) bound on <tau|J|tau> for the one group with a sign."""
    value = float(signs.sum()) * dual.interval_bound(operators, y, ends, -1.0 * signs)
    return min(max(value, 0.0), 1.0)
