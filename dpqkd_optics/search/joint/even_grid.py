"""A search on an even grid first. Its matrices fall into small blocks, and its best is near."""

from collections.abc import Callable
from dataclasses import replace

from ...arrays import Array
from ...data.events import Events
from ...devices.modulators import period
from ...devices.pair import Senders, each, senders_of
from ...devices.source import Source
from . import choices
from .case import Case
from .climb import CUTOFF_ACCURACY, Summit
from .fit import Fit
from .tuning import tuned

_CLOSE = 0.015  # of the key. The true best is below the even grid's, so no more than this is lost.


def even_source(source: Source) -> Source:
    """Without the known flaws of PM1."""
    if source.light or source.settling or period(source) == source.phases:
        return source
    return replace(source, phase_errors=None, gain_error=0, dac_bits=None, phase_weights=None)


def evened(source: Senders) -> Senders:
    """The same for each sender."""
    return senders_of(tuple(map(even_source, each(source))))


def for_t(source: Senders, table: Events) -> Senders:
    """For t alone, PM2's corners can go too, where other doubts are left to set the scales."""
    even = evened(source)
    exact = senders_of(tuple(replace(one, encoding_uncertainty=0.0) for one in each(even)))
    return exact if choices.is_uncertain(exact, table) else even


def checked(case_at: Callable[[Array], Case], x: Array, even: Fit) -> tuple[Summit, bool]:
    """The true case where the even grid's search ended, and whether that may be kept."""
    fit = tuned(case_at(x), CUTOFF_ACCURACY, near=even)
    summit = Summit(x, fit, fit.credit)
    return summit, even.credit - fit.credit < _CLOSE * summit.key
