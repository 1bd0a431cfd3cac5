"""Whether any channel can produce the statistics. If none can, the dual bounds mean nothing."""

from typing import NamedTuple

import numpy as np

from ..bounds import dual
from ..bounds.observed import Observed
from ..bounds.states import States
from ..devices.source import Source
from . import barrier

_KINDS = ("total", "wrong", "right")


class Conflict(NamedTuple):
    """Rows whose clicks of one kind fit no operator. Unless `proven`, none was found."""

    kind: str
    rows: list[int]
    proven: bool


def _fits(source: Source, observed: Observed, kind: str) -> bool | None:
    """True with an operator that fits, False with multipliers that prove 0 > 0, else None."""
    if not getattr(observed, kind)[0].any():
        return True  # J = 0
    states = States(source, observed, cut=3e-15)  # far inside the allowance for rounding
    nothing = np.zeros(states.size, dtype=states.toeplitz.dtype)
    programme = states.programme(getattr(observed, kind), nothing, nothing.real, 1, 1.0)
    ((multipliers, operator),) = barrier.solve([programme], np.inf)
    if operator is not None:
        return True
    return False if dual.proven_bound(programme, multipliers) > 0 else None


def find_conflict(source: Source, observed: Observed) -> Conflict | None:
    """None if all fits; otherwise a set of rows in conflict, of which none can be left out.

    `observed` is as stated, not yet widened. Each kind of click is checked by itself.
    """
    doubt, observed = None, observed.widened(0.4)
    for kind in _KINDS:
        rows = list(range(len(observed.intensities)))
        fits = _fits(source, observed, kind)
        if fits is None:
            doubt = Conflict(kind, rows, proven=False)
        elif not fits:
            for row in reversed(rows.copy()):
                fewer = [other for other in rows if other != row]
                if len(fewer) > 1 and _fits(source, observed.select(fewer), kind) is False:
                    rows = fewer
            return Conflict(kind, rows, proven=True)
    return doubt
