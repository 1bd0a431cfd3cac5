"""Why events that fit a channel give no key."""

import math

from ..bounds.common import Bound
from ..search.model import is_uncertain


def by_uncertainty(bound: Bound, bits_per_click: float) -> str:
    """What an uncertain or leaky source has to do with it, if anything."""
    if not any(is_uncertain(source, bound.table) for source in bound.sources):
        return ""
    if bound.moved > 1e-5 * bound.table.largest_gain:
        return (
            f"No key: side channels and other pulses may show {min(bound.moved, 1):.2g} of each "
            f"pulse, which is too much beside a gain of {bound.table.largest_gain:.2g}. That costs "
            "a very weak decoy most."
        )
    if bits_per_click < 0.02:
        return (
            "No key: within this uncertainty, no tag can be shown to give clicks with secret bits."
        )
    return "No key: within this uncertainty, error correction costs more than can be shown secret."


def by_size(growth: float, pulses: float | None, lacks_a_plan: bool) -> tuple[str, float]:
    """What to say of a block that must grow by this factor, and the pulses that it then needs."""
    factor = 1.1 * max(growth, 1)
    needed = float(f"{factor * pulses:.2g}") if pulses else math.nan
    larger = (
        f"about {needed:.1e} pulses" if pulses else f"a block about {factor:.2g} times as large"
    )
    if lacks_a_plan:
        return (
            "No key without a plan: such counts would give some with a --plan that was made before "
            f"the run, from a forecast or an earlier block, and so would {larger} without."
        ), needed
    return f"No key: the block is too small, and {larger} would give some.", needed
