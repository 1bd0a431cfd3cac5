"""A key for which Eve is given each pulse's phase, by docs/proofs/known-phase.md."""

from collections.abc import Iterable
from fractions import Fraction
from typing import Any, NamedTuple

from .. import checks
from ..data.measurements import Measurements
from ..devices.source import Source
from ..errors import InputError
from . import fields, model
from .fields import InvalidError

# A source's entries: those that the source of one phase has too, those that change only a phase
# which Eve is given, and those that set the brightness of the signal pulse.
_KEPT = ("encoding_errors", "states", "encoding_uncertainty", "leakage", "memory")
_SHOWN_TO_EVE = (
    *("phases", "phase_errors", "gain_error", "dac_bits", "phase_weights", "phase_uncertainty"),
    *("jitter", "secret_jitter", "randomness", "visibility", "settling"),
)
_IN_THE_SIGNAL = ("split", "intensity_uncertainty")


class KnownPhase(NamedTuple):
    """The source as it was `described`, and a source of one phase that stands in for it."""

    described: Source
    one_phase: Source
    intensity: float

    def span(self, greatest: Iterable[Fraction]) -> tuple[Fraction, Fraction]:
        """The one-phase source's intensity, whose signal pulse must be as bright as any row's."""
        mu = Fraction(self.intensity)
        if mu * Fraction(self.one_phase.split) < max(greatest) * Fraction(self.described.split):
            raise InvalidError("its known_phase has a weaker signal pulse than its source may have")
        return mu, mu


def read(document: Any, source: Source, data: Measurements) -> KnownPhase:
    """The certificate's `known_phase`, if its source and its rows allow one."""
    entries = fields.exactly(document["known_phase"], ["split", "intensity"], "known_phase")
    described = document["source"]
    model.refuse_unlisted(described, (*_KEPT, *_SHOWN_TO_EVE, *_IN_THE_SIGNAL), "a known phase")
    if len(set(data.intensity)) > 1:
        raise InputError("a known phase has a proof only for rows of one intensity")
    kept = {name: getattr(source, name) for name in _KEPT}
    kept["memory"] = int(source.memory)  # it may follow from a visibility, which is not kept
    one_phase = Source(1, split=entries["split"], **kept)
    mu = checks.real("the intensity of known_phase", entries["intensity"], 0, 100, above=True)
    return KnownPhase(source, one_phase, mu)
