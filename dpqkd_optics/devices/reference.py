"""A strong reference pulse, and the source whose key holds whatever the reference is.

Give Eve each pulse's phase. At one intensity the reference is then a state that she could make
herself, and she could dim a brighter signal pulse to the true one. See docs/proofs/known-phase.md.
"""

import math
from collections.abc import Iterable

from .. import checks
from .source import Source


def brightest_of(sources: Iterable[Source]) -> float:
    """The limit on an intensity. It is higher where the signal pulse is the weaker."""
    factors = (_split_alone(one) / one.split_out for one in sources if one.split_out < 0.5)
    return min(float(f"{checks.MAX_MU * max(factors, default=1):.15g}"), checks.MAX_BRIGHT_MU)


def _split_alone(source: Source) -> float:
    """Next to no reference. An uncertain PM2's bound needs light in both arms."""
    return 0.5 if source.encoding_uncertainty else math.nextafter(1, 0)


def unproven(source: Source) -> str | None:
    """What it has for which a known phase has no proof."""
    flaws = source.further_flaws
    return next((flaws[x] for x in ("light", "encoding", "pattern_error") if x in flaws), None)


def signal_alone(source: Source) -> Source:
    """One phase, and a reference that is no brighter than the signal pulse."""
    return Source(
        1,
        encoding_errors=source.encoding_errors,
        split=_split_alone(source),
        states=source.states,
        encoding_uncertainty=source.encoding_uncertainty,
        leakage=source.leakage,
        memory=int(source.memory),
    )


def intensity_alone(source: Source, mu: float) -> float:
    """That at which `signal_alone` has a signal pulse at least as bright."""
    return mu * source.split_out / _split_alone(source) * (1 + 2.0**-50)
