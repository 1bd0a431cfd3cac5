"""Which bound of BB84 a source needs."""

from typing import Any

from ..devices.source import Source
from .bb84.scheme import Bb84
from .bb84.sender import OneSender
from .emitted.scheme import AnyStates


def bb84_for(source: Source) -> OneSender[Any]:
    return AnyStates((source,)) if source.is_open else Bb84((source,))
