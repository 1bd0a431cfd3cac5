"""What to say of data that no channel explains."""

from collections.abc import Iterable, Sequence

from ..bounds.phase_error import entropy
from ..data import bases
from ..data.events import Events
from ..data.evidence import Evidence
from ..devices.source import Source
from ..errors import InconsistentDataError

_BOB = {
    "K": "key arm",
    "T": "test arm",
    "T0": "detector test_0",
    "T1": "detector test_1",
    "X": "cross clicks",
}


def refusal(
    source: Source,
    evidence: Evidence,
    lines: Iterable[int],
    is_proven: bool,
    remedies: Sequence[str],
) -> InconsistentDataError:
    """The error that names the lines in conflict."""
    data = evidence.measurements

    def named(row: int) -> str:
        name = data.basis[row] if data.basis else ""
        alice, _, bob = name.partition("/")
        name = f"{alice} states, {_BOB[bob]}" if bob in _BOB else name
        basis = f"{name}, " if name else ""
        values = " and ".join(f"{mu:g}" for mu in data.mus(row))
        return f"{data.labels[row]} ({basis}intensity {values})"

    *others, last = map(named, sorted(lines))
    rows = f"{', '.join(others)} and {last} together" if others else f"{last} from this source"
    finding = "no channel can produce" if is_proven else "no channel was found to produce"
    light = "this light" if source.light or source.is_open else f"{source.phases:g} phases"
    return InconsistentDataError(
        f"{bases.place(data)}inconsistent data: with {light}, {finding} the gains "
        f"and error rates of {rows}.\n{' '.join(filter(None, remedies))}"
    )


def too_small_a_leak(events: Events, leaked_bits: float | None) -> str:
    """Why a stated leak cannot be true, if it is below what the errors need by more than luck."""
    counts = ((row.total.count, row.wrong.count) for row in events.keyed)
    limit = sum(clicks * entropy(errors / clicks) for clicks, errors in counts if clicks)
    if leaked_bits is None or leaked_bits >= limit - 2 * limit**0.5:
        return ""
    return (
        f"{leaked_bits:g} leaked bits is below the Shannon limit of {limit:.0f} for these errors; "
        "the leak must count every bit disclosed, in both directions"
    )
