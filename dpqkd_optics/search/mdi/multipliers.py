"""The tags, multipliers and intensities of the bound for MDI-QKD, and its consistency check."""

import math
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

import numpy as np

from ... import checks
from ...analytic import photons
from ...bounds import mdi as pairs
from ...bounds import operator_bound, tags
from ...bounds.mdi import GAINS, Pairs, PairSpace, Sender
from ...bounds.observed import CLICKS
from ...bounds.phase_error import leakage
from ...bounds.states import Light, light_of
from ...devices.modulators import is_even
from ...devices.source import Source
from ...errors import InputError
from ..bb84 import consistency
from ..bb84.consistency import Conflict
from ..engine.tag_gains import Answer, Question, answers

_LEAST_GAIN = 1e-22


class Solution(NamedTuple):
    """The tag's gains, by the names of `GAINS`, and what follows from them. All are per pair."""

    pairs: Pairs
    senders: list[Sender]
    gains: dict[str, Answer]
    leak: float

    def losses(self) -> list[float]:
        return [pairs.lost_overlap(one.source, *one.weights()) for one in self.senders]

    @property
    def values(self) -> dict[str, float]:
        return {name: answer.gain for name, answer in self.gains.items()}

    @property
    def secret(self) -> float:
        return pairs.secret(self.values, pairs.distance(self.senders, self.losses()))

    @property
    def rate(self) -> float:
        return self.secret - self.leak


def accuracy_for(sources: Iterable[Source], final: bool = True) -> float:
    """Phase errors make one dense matrix of up to 150 rows, where a looser cutoff saves minutes."""
    if all(map(is_even, sources)):
        return 1e-5 if final else 3e-4
    return 1e-3 if final else 1e-2


def cutoff_for(data: Pairs, accuracy: float) -> int:
    tail = (accuracy / 5) ** 2 * max(data.observed.largest_gain, _LEAST_GAIN)
    return max(photons.size_for(data.observed.brightest, tail), 4)


def _sender(source: Source, cutoff: int, mu: float, gain: float) -> Sender:
    """With the K whose tag promises most, if its stray photons add their root to the errors'."""
    if is_even(source):
        return Sender.of(source, cutoff, int(min(source.phases, 2)), mu)
    light, largest = light_of(source, cutoff), int(min(source.phases, cutoff, tags.LARGEST_ORDER))
    usable = [order for order in range(1, largest + 1) if tags.tags_of(light, order, math.inf)]

    def promise(one: Sender) -> tuple[float, float]:
        weights, tail = one.weights()
        stray, share = pairs.lost_overlap(source, weights, tail), float(weights[1]) / mu
        return pairs.secret(
            {"key": share * gain, "wrong": 0.02 * share * gain}, math.sqrt(stray)
        ), -stray

    return max((Sender.of(source, cutoff, order, mu) for order in usable), key=promise)


def _answer(
    space: PairSpace,
    senders: Sequence[Sender],
    data: Pairs,
    wanted: tuple[str, str, int],
    accuracy: float,
) -> Answer:
    basis, clicks, sign = wanted
    rows, scale = data.rows(basis), data.observed.largest_gain
    if not rows or scale < _LEAST_GAIN:
        return Answer(float(sign < 0), np.zeros(len(rows)), 0.0)
    states = [space.state(data.intensities[:, row].tolist()) for row in rows]
    question = Question(states, getattr(data.observed, clicks)[:, rows], sign)
    return answers(
        space.labels,
        space.tag(senders),
        [question],
        np.ones(len(space.labels)),
        scale,
        accuracy / 10,
    )[0]


def _space(alice: Light, bob: Light) -> PairSpace:
    space = PairSpace(alice, bob)
    if space.largest_block > checks.MAX_PAIR_BLOCK:
        raise InputError(
            f"these intensities and phases need a matrix of {space.largest_block} rows, above the "
            f"limit of {checks.MAX_PAIR_BLOCK} for MDI-QKD; use lower intensities"
        )
    return space


def _prepared(
    sources: Sequence[Source], data: Pairs, accuracy: float
) -> tuple[PairSpace, list[Sender]]:
    cutoff, gain = cutoff_for(data, accuracy), float(data.observed.total[1, 0])
    senders = [
        _sender(one, cutoff, mu, gain)
        for one, mu in zip(sources, data.intensities[:, 0].tolist(), strict=True)
    ]
    return _space(senders[0].light, senders[1].light), senders


def solve(
    sources: Sequence[Source], stated: Pairs, error_correction: float, final: bool = True
) -> Solution:
    """Unless it is `final`, a rough solution for a link, where the key basis has decoys too."""
    data, accuracy = (
        stated._replace(observed=stated.observed.widened()),
        accuracy_for(sources, final),
    )
    space, senders = _prepared(sources, data, accuracy)
    names = GAINS if final else ("key", "wrong")
    gains = {name: _answer(space, senders, data, GAINS[name], accuracy) for name in names}
    right, wrong = float(data.observed.right[1, 0]), float(data.observed.wrong[1, 0])
    return Solution(data, senders, gains, leakage(right, wrong, error_correction) * (1 + 1e-12))


def _could_carry_bits(source: Source, mu: float) -> float:
    """Bounds the trace distance of a sender's two bit states: light, and its coherence."""
    size = photons.size_for(mu, 1e-40)
    weights = photons.poisson(mu, size) * np.abs(photons.moments(source, size)) ** 2
    return -math.expm1(-mu) + 2 * math.sqrt(weights[1:].sum())


def _too_dark(sources: Sequence[Source], data: Pairs) -> bool:
    """Whether a row's right and wrong clicks differ by more than the weaker pulse can tell."""
    right, wrong = data.observed.right, data.observed.wrong
    limits = [min(map(_could_carry_bits, sources, mus)) for mus in data.intensities.T.tolist()]
    return bool((np.maximum(right[0] - wrong[1], wrong[0] - right[1]) > limits).any())


def _fits(sources: Sequence[Source], data: Pairs) -> bool | None:
    """Each basis has operators of its own, for all clicks, for right ones and for wrong ones."""
    if _too_dark(sources, data):
        return False
    for basis in ("key", "test"):
        rows = data.rows(basis)
        for clicks in CLICKS if rows else ():
            verdict = None
            for accuracy in (1e-5, 1e-12):  # as for one sender
                space = PairSpace(*(light_of(one, cutoff_for(data, accuracy)) for one in sources))
                if space.largest_block > checks.MAX_PAIR_BLOCK and accuracy < 1e-6:
                    break
                states = [space.state(data.intensities[:, row].tolist()) for row in rows]
                operators = operator_bound.plain_operators(
                    space.labels,
                    [states],
                    None,
                    np.ones(len(space.labels)),
                    data.observed.largest_gain,
                )
                verdict = consistency.fits(
                    operators, getattr(data.observed, clicks)[:, rows], accuracy < 1e-6
                )
                if verdict is not None:
                    break
            if not verdict:
                return verdict
    return True


def _bases_agree(sources: Sequence[Source], signal: Pairs, data: Pairs) -> bool:
    """The least that the test basis shows of the tag must fit under the key basis's gains."""
    accuracy = accuracy_for(sources, final=False)
    space, senders = _prepared(sources, signal, accuracy)
    least, most = (
        _answer(space, senders, data, x, accuracy).gain
        for x in (GAINS["test"], ("key", "total", -1))
    )
    losses = [pairs.lost_overlap(one.source, *one.weights()) for one in senders]
    return math.sqrt(least) <= math.sqrt(most) + pairs.distance(senders, losses)


def _judge(sources: Sequence[Source], stated: Pairs) -> Callable[[list[int]], bool | None]:
    data = stated._replace(observed=stated.observed.widened(0.4))
    _space(*(light_of(one, cutoff_for(data, 1e-5)) for one in sources))  # refuses what is too large
    return lambda rows: (
        _fits(sources, data.select(rows)) and _bases_agree(sources, data, data.select(rows))
    )


def is_consistent(sources: Sequence[Source], stated: Pairs) -> bool | None:
    """Whether the rows fit, or None if that could not be decided."""
    return _judge(sources, stated)(list(range(len(stated.observed.bases))))


def find_conflict(sources: Sequence[Source], stated: Pairs) -> Conflict | None:
    """The rows in conflict, if any."""
    return consistency.least_conflict(len(stated.observed.bases), _judge(sources, stated))
