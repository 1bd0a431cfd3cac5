"""What the gains show of one photon from each sender. It is for the reader; no key rests on it."""

import math

from ...bounds import dual
from ...data.events import KEY, TEST
from ...search.engine.tag_gains import Question, answers
from ...search.joint.multipliers import LEAST_GAIN
from .operators import PairBound


def least_pair_yield(bound: PairBound) -> float:
    """A lower bound on the tag's yield in the key basis, from the basis that has more rows."""
    table, space, chosen = bound.table, bound.space, bound.choices
    if not bound.tagged or table.signal.total.gain[1] < LEAST_GAIN:
        return 0.0
    basis = max((KEY, TEST), key=lambda clicks: len(table.with_total(clicks)))
    events = [row.total for row in table.with_total(basis)]
    states = [space.state(event.spans)._replace(moved=bound.moved) for event in events]
    tag = space.tag(bound.tagged)._replace(moved=bound.moved)
    question = Question(states, dual.ends_of(events), 1)
    (found,), _ = answers(space.labels, tag, [question], chosen.scales, chosen.gain_scale, 1e-4)
    leak = math.sqrt(bound.moved)
    root = max(math.sqrt(found) - (basis == TEST) * (bound.distance + 2 * leak), 0)
    return (root / (math.sqrt(math.prod(one.probability for one in bound.tagged)) + leak)) ** 2
