"""A search on an even grid first. Its matrices fall into small blocks, and its best is near."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

from ...arrays import Array
from ...data.events import Events
from ...devices.modulators import period
from ...devices.source import Source
from ..model import Model
from .case import Case
from .climb import CUTOFF_ACCURACY, Summit
from .fit import Fit
from .tuning import tuned

_CLOSE = 0.015  # of the key. The true best is below the even grid's, so no more than this is lost.


def even_source(source: Source) -> Source:
    """The source without the known flaws of PM1."""
    if source.light or source.emitted or source.settling or period(source) == source.phases:
        return source
    return replace(source, phase_errors=None, gain_error=0, dac_bits=None, phase_weights=None)


def evened(model: Model[Any]) -> Model[Any]:
    """The model with each sender's `even_source`."""
    return replace(model, sources=tuple(map(even_source, model.sources)))


def for_t(model: Model[Any], table: Events) -> Model[Any]:
    """A model for the search of t alone. PM2 is exact too, if other bounds still set the scales."""
    even = evened(model)
    exact = replace(even, sources=tuple(replace(x, encoding_uncertainty=0.0) for x in even.sources))
    return exact if exact.is_uncertain(table) else even


def checked(case_at: Callable[[Array], Case], x: Array, even: Fit) -> tuple[Summit, bool]:
    """The true case where the even grid's search ended, and whether that may be kept."""
    fit = tuned(case_at(x), CUTOFF_ACCURACY, near=even)
    summit = Summit(x, fit, fit.credit)
    return summit, even.credit - fit.credit < _CLOSE * summit.key
