"""What to say of data that no channel explains, and of what has no proof."""

import bisect
from collections.abc import Callable, Iterable, Sequence

from ..bounds.phase_error import entropy
from ..devices import bases
from ..devices.events import Events
from ..devices.evidence import Evidence
from ..devices.source import Source
from ..errors import InconsistentDataError, InputError
from ..search.bb84.consistency import FALSE_ALARM
from .consistency import Conflict

# Shares of an intensity by which a calibration may plausibly be off.
_PLAUSIBLE = (0.002, 0.005, 0.01, 0.02, 0.03, 0.05, 0.07, 0.1, 0.15, 0.2)


def intensity_remedy(
    source: Source, might_fit: Callable[[float], bool], fits: Callable[[float], bool]
) -> str:
    """The least intensity uncertainty, of some round ones, with which the data are accepted.

    `might_fit` is a quick test, which `fits` must confirm.
    """
    shares = [share for share in _PLAUSIBLE if share > source.intensity_uncertainty]
    share = next(filter(fits, shares[bisect.bisect(shares, False, key=might_fit) :]), None)
    if share is None:
        return f"Intensities that are off by up to {_PLAUSIBLE[-1]:.0%} do not explain it."
    return (
        f"Intensities that are off by up to {100 * share:g}% would explain it; if yours may "
        f"be, give --intensity-uncertainty {100 * share:g}%."
    )


def noise_remedy(evidence: Evidence) -> str:
    if evidence.events.is_finite:
        return f"Counting noise sets this test off with a chance below {FALSE_ALARM:g}."
    if evidence.failure_probability is not None:
        return "Counting noise does not explain it."
    if evidence.measurements.sent is not None:
        return "If this is counting noise, allow for it with --failure-probability 1e-10."
    return "If this is counting noise, give sent and detected, with --failure-probability 1e-10."


def refusal(
    source: Source, conflict: Conflict, lines: Iterable[int], remedies: Sequence[str]
) -> InconsistentDataError:
    """The error that names the lines in conflict."""
    data = conflict.evidence.measurements

    def named(row: int) -> str:
        basis = f"{data.basis[row]}, " if data.basis else ""
        values = " and ".join(f"{mu:g}" for mu in data.mus(row))
        return f"{data.labels[row]} ({basis}intensity {values})"

    *others, last = map(named, sorted(lines))
    rows = f"{', '.join(others)} and {last} together" if others else f"{last} from this source"
    finding = "no channel can produce" if conflict.proven else "no channel was found to produce"
    return InconsistentDataError(
        f"{bases.place(data)}inconsistent data: with {source.phases:g} phases, {finding} the gains "
        f"and error rates of {rows}.\n{' '.join(filter(None, remedies))}"
    )


def check_exact(sources: Iterable[Source], bound: str, advice: str = "") -> None:
    """Refuses an uncertain source, for a `bound` that has no proof for one."""
    for name in ("phase_uncertainty", "intensity_uncertainty"):
        if any(getattr(source, name) for source in sources):
            flag = "--" + name.replace("_", "-")
            raise InputError(f"{bound} has no proof for an uncertain source ({flag}){advice}")


def doubt_of_leak(events: Events, leaked_bits: float | None) -> str:
    """Why a stated leak cannot be true, if it is below what the errors need by more than luck."""
    counts = ((row.total.count, row.wrong.count) for row in events.keyed)
    limit = sum(clicks * entropy(errors / clicks) for clicks, errors in counts if clicks)
    if leaked_bits is None or leaked_bits >= limit - 2 * limit**0.5:
        return ""
    return (
        f"{leaked_bits:g} leaked bits is below the Shannon limit of {limit:.0f} for these errors; "
        "the leak must count every bit disclosed, in both directions"
    )
