"""The blocks of a table of counts: each one's leak, and the earlier ones that may be its plan."""

import itertools
import os
import re
from collections.abc import Sequence

from ..bounds.finite import Block
from ..data.measurements import Measurements
from ..errors import InputError
from ..files.runs import Unreadable
from ..proofs.records import Run

_LOOK_BACK = 4  # blocks, for one that can serve as the plan


def is_chained(plan: object) -> bool:
    """Whether each block is the plan of the next."""
    return isinstance(plan, str) and plan == "previous" and not os.path.isfile(plan)


def blocks_of(
    runs: Sequence[Measurements | Unreadable], like: Run, block: Block, plan: object
) -> list[tuple[Run, Block]]:
    """Each run, otherwise `like` this one, with its block."""
    if len(runs) > 1 and block.leaked_bits is not None:
        raise InputError(
            f"leaked_bits is that of one run; the counts have {len(runs)}, so give each its own in "
            "a column leaked_bits"
        )
    if chained := is_chained(plan):
        _check_order([run.run or "" for run in runs])
    return [
        (
            like._replace(measurements=run, earlier=_before(runs, k) if chained else ()),
            block._replace(leaked_bits=leak_of(block.leaked_bits, run)),
        )
        for k, run in enumerate(runs)
    ]


def _check_order(names: Sequence[str]) -> None:
    """A later block can depend on this one's counts, so it is no plan for it."""
    if all(re.fullmatch(r"\d+|\d{4}-\d\d-\d\d[ T\d:.Z]*|\d\d:\d\d[\d:.]*", x) for x in names):
        for first, second in itertools.pairwise(names):
            if (len(first), first) > (len(second), second) and (
                first.isdigit() or len(first) == len(second)
            ):
                raise InputError(
                    f"the plan previous needs the blocks in the order of time, but {first} stands "
                    f"before {second}; sort them, or write their dates in full"
                )


def _before(runs: Sequence[Measurements | Unreadable], place: int) -> tuple[Measurements, ...]:
    latest = runs[max(place - _LOOK_BACK, 0) : place][::-1]
    return tuple(run for run in latest if isinstance(run, Measurements))


def leak_of(stated: float | None, run: object) -> float | None:
    """The larger of the argument and the table's own."""
    return max(
        (x for x in (stated, getattr(run, "leaked_bits", None)) if x is not None), default=None
    )
