"""A key for which Eve is given each pulse's phase, by docs/proofs/known-phase.md."""

from collections.abc import Iterable
from fractions import Fraction
from typing import NamedTuple

from .. import checks
from ..data.measurements import Measurements
from ..devices.source import Source
from ..errors import InputError
from . import fields
from .fields import InvalidError


class KnownPhase(NamedTuple):
    """The source as it was `described`, and a source of one phase that stands in for it."""

    described: Source
    stand_in: Source
    intensity: float

    def span(self, greatest: Iterable[Fraction]) -> tuple[Fraction, Fraction]:
        """The stand-in's, whose signal pulse must be as bright as any that the rows may have."""
        mu = Fraction(self.intensity)
        if mu * Fraction(self.stand_in.split) < max(greatest) * Fraction(self.described.split):
            raise InvalidError("its known_phase has a weaker signal pulse than its source may have")
        return mu, mu


def read(given: object, source: Source, data: Measurements) -> KnownPhase:
    entries = fields.exactly(given, ["split", "intensity"], "known_phase")
    if source.light or source.pattern_error or source.encoding != "phase":
        raise InputError("a known phase has no proof for own light, pattern errors or time bins")
    if len(set(data.intensity)) > 1:
        raise InputError("a known phase has a proof only for rows of one intensity")
    kept = ("encoding_errors", "states", "encoding_uncertainty", "leakage", "memory")
    stand_in = Source(1, split=entries["split"], **{x: getattr(source, x) for x in kept})
    mu = checks.real("the intensity of known_phase", entries["intensity"], 0, 100, above=True)
    return KnownPhase(source, stand_in, mu)
