"""What to say of data that no channel explains, and of what has no proof."""

from collections.abc import Iterable, Sequence

from ..bounds.phase_error import entropy
from ..data import bases
from ..data.events import Events
from ..devices.receiver import Receiver
from ..devices.source import Source
from ..errors import InconsistentDataError, InputError
from .consistency import Conflict

_BOB = {
    "K": "key arm",
    "T": "test arm",
    "T0": "detector test_0",
    "T1": "detector test_1",
    "X": "cross clicks",
}


def refusal(
    source: Source, conflict: Conflict, lines: Iterable[int], remedies: Sequence[str]
) -> InconsistentDataError:
    """The error that names the lines in conflict."""
    data = conflict.evidence.measurements

    def named(row: int) -> str:
        name = data.basis[row] if data.basis else ""
        alice, _, bob = name.partition("/")
        name = f"{alice} states, {_BOB[bob]}" if bob in _BOB else name
        basis = f"{name}, " * bool(name)
        values = " and ".join(f"{mu:g}" for mu in data.mus(row))
        return f"{data.labels[row]} ({basis}intensity {values})"

    *others, last = map(named, sorted(lines))
    rows = f"{', '.join(others)} and {last} together" if others else f"{last} from this source"
    finding = "no channel can produce" if conflict.proven else "no channel was found to produce"
    light = "this light" if source.light else f"{source.phases:g} phases"
    return InconsistentDataError(
        f"{bases.place(data)}inconsistent data: with {light}, {finding} the gains "
        f"and error rates of {rows}.\n{' '.join(filter(None, remedies))}"
    )


def check_exact(sources: Iterable[Source], bound: str, advice: str = "") -> None:
    """Refuses an uncertain source, for a `bound` that has no proof for one."""
    for name in ("phase_uncertainty", "intensity_uncertainty"):
        if any(getattr(source, name) for source in sources):
            flag = "--" + name.replace("_", "-")
            raise InputError(f"{bound} has no proof for an uncertain source ({flag}){advice}")


def check_textbook(
    sources: Sequence[Source], receiver: Receiver, bound: str, advice: str = ""
) -> None:
    """Refuses three states, a real transmitter or receiver, where a `bound` has no proof."""
    flags = {
        **{flaw: True for source in sources for flaw in source.further_flaws.values()},
        "three states (--states)": any(source.states < 4 for source in sources),
        "a passive receiver (--passive)": receiver.passive,
        "unequal detectors (--efficiencies)": len(set(receiver.efficiencies)) > 1,
        "uncertain detectors (--efficiency-uncertainty)": receiver.efficiency_uncertainty,
        "unequal dark counts (--dark-counts)": receiver.has_unequal_dark_counts,
    }
    if what := next((name for name, given in flags.items() if given), None):
        raise InputError(f"{bound} has no proof for {what}{advice}")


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
