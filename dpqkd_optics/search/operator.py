"""The multipliers of the operator bound."""

from collections.abc import Sequence

from ..bounds.operator_bound import OperatorBound
from . import barrier

_ACCURACY = 1e-7


def solve(bounds: Sequence[OperatorBound], with_total: bool = False) -> None:
    """Finds the gains of all the bounds in one batch."""
    wanted = [
        (bound, kind)
        for bound in bounds
        for kind in ("right", "wrong", "total")
        if kind != "total" or with_total or not bound.errors_known
    ]
    programmes = [bound.programme(kind) for bound, kind in wanted]
    solutions = barrier.solve(programmes, _ACCURACY)
    for (bound, kind), programme, solution in zip(wanted, programmes, solutions, strict=True):
        bound.accept(kind, programme, solution)
