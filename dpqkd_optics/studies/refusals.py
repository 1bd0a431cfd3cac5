"""What to say of data that no channel explains, or that lack the counts to tell."""

from collections.abc import Callable, Sequence

from ..devices import bases
from ..devices.measurements import Measurements
from ..devices.source import Source
from ..errors import InconsistentDataError, InputError
from ..search.bb84.consistency import Conflict

# Shares of an intensity by which a calibration may plausibly be off.
_PLAUSIBLE = (0.002, 0.005, 0.01, 0.02, 0.03, 0.05, 0.07, 0.1, 0.15, 0.2)


def intensity_remedy(source: Source, fits: Callable[[float], bool]) -> str:
    """The least intensity uncertainty, of some round ones, with which the data are accepted."""
    shares = [share for share in _PLAUSIBLE if share > source.intensity_uncertainty]
    if not shares or not fits(shares[-1]):
        return f"Intensities that are off by up to {_PLAUSIBLE[-1]:.0%} do not explain it."
    low, high = -1, len(shares) - 1
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (low, middle) if fits(shares[middle]) else (middle, high)
    return (
        f"Intensities that are off by up to {100 * shares[high]:g}% would explain it; if yours may "
        f"be, give --intensity-uncertainty {100 * shares[high]:g}%."
    )


def check_counts(data: Measurements, failure_probability: float | None) -> None:
    """Refuses to allow for counting noise where there are no counts."""
    if failure_probability is not None and data.sent is None:
        raise InputError(
            f"{bases.place(data)}failure_probability needs counts: give sent and detected, not gain"
        )


def noise_remedy(data: Measurements, failure_probability: float | None) -> str:
    if failure_probability is not None:
        return "Counting noise does not explain it."
    if data.sent is not None:
        return "If this is counting noise, allow for it with --failure-probability 1e-10."
    return "If this is counting noise, give sent and detected, with --failure-probability 1e-10."


def refusal(
    conflict: Conflict, source: Source, data: Measurements, order: Sequence[int], *remedies: str
) -> InconsistentDataError:
    """The error that names the rows in conflict. `order` leads from its rows to the data's."""

    def named(row: int) -> str:
        basis = f"{data.basis[row]}, " if data.basis else ""
        values = [f"{column[row]:g}" for column in (data.intensity, data.intensity_b) if column]
        return f"{data.labels[row]} ({basis}intensity {' and '.join(values)})"

    *others, last = map(named, sorted(order[row] for row in conflict.rows))
    rows = f"{', '.join(others)} and {last} together" if others else f"{last} from this source"
    finding = "no channel can produce" if conflict.proven else "no channel was found to produce"
    return InconsistentDataError(
        f"{bases.place(data)}inconsistent data: with {source.phases:g} phases, {finding} the gains "
        f"and error rates of {rows}.\n{' '.join(filter(None, remedies))}"
    )
