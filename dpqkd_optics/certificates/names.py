"""The events that a certificate's rows count, by their names."""

import itertools
from collections.abc import Sequence
from typing import TypeAlias

from ..devices.source import Source
from .fields import InvalidError

Pairs: TypeAlias = Sequence[tuple[int, str]]  # of Alice's setting and Bob's pattern

_ALICE = {"key": (0, 2), "test": (1, 3), "any": (0, 1, 2, 3)}
_ALICE |= {"key_0": (0,), "test_0": (1,), "key_1": (2,), "test_1": (3,)}
_BOB = {"K": ["K"], "T": ["T0", "T1"], "T0": ["T0"], "T1": ["T1"], "X": ["X"]}
_TEST = {
    "test": [(1, "T0"), (1, "T1"), (3, "T0"), (3, "T1")],
    "right": [(1, "T0"), (3, "T1")],
    "wrong": [(1, "T1"), (3, "T0")],
}
# The events that a row of each basis counts, with that of all its clicks first.
EVENTS: dict[str, dict[str, list[tuple[int, str]]]] = {
    "key": {"key": [(0, "K"), (2, "K")]},
    "test": _TEST,
    "both": {"key": [(0, "K"), (2, "K")], **_TEST},
    "mixed": {
        "key": [(0, "T0"), (0, "T1"), (2, "T0"), (2, "T1")],
        "same": [(0, "T0"), (2, "T1")],
        "differs": [(0, "T1"), (2, "T0")],
    },
} | {
    f"{alice}/{bob}": {"clicks": list(itertools.product(settings, patterns))}
    for (alice, settings), (bob, patterns) in itertools.product(_ALICE.items(), _BOB.items())
}
NAMES = list(dict.fromkeys(name for own in EVENTS.values() for name in own))


def pairs_of(source: Source, basis: str, event: str) -> Pairs:
    """The event's pairs of Alice's setting and Bob's pattern that the source can send."""
    pairs = [(b, x) for b, x in EVENTS[basis][event] if b < source.states]
    if not pairs:
        raise InvalidError("it has a row for the fourth state of a source with three")
    return pairs


CLICKS = ("total", "right", "wrong")  # the kinds for which a row of gains has intervals
