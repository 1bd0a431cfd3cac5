"""The tags and multipliers of the bound for MDI-QKD."""

import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from ... import checks
from ...analytic import photons
from ...bounds import dual, mdi, phase_error, tags
from ...bounds.mdi import GAINS, Gain, PairSpace, Sender
from ...bounds.states import light_of
from ...devices.events import Events
from ...devices.modulators import is_even
from ...devices.source import Source
from ...errors import InputError
from ..engine.tag_gains import Answer, Question, answers

_LEAST_GAIN = 1e-22


class TagGains(NamedTuple):
    """The tag's gains, by the names of `GAINS`, and what follows from them. All are per pair."""

    senders: list[Sender]
    gains: dict[str, Answer]
    leak: float

    def losses(self) -> list[float]:
        return [mdi.lost_overlap(one.source, *one.weights()) for one in self.senders]

    @property
    def values(self) -> dict[str, float]:
        return {name: answer.gain for name, answer in self.gains.items()}

    @property
    def secret(self) -> float:
        return mdi.secret(self.values, mdi.distance(self.senders, self.losses()))

    @property
    def rate(self) -> float:
        return self.secret - self.leak


def accuracy_for(sources: Iterable[Source], final: bool = True) -> float:
    """Phase errors make one dense matrix of up to 150 rows, where a looser cutoff saves minutes."""
    if all(map(is_even, sources)):
        return 1e-5 if final else 3e-4
    return 1e-3 if final else 1e-2


def cutoff_for(table: Events, accuracy: float) -> int:
    tail = (accuracy / 5) ** 2 * max(table.largest_gain, _LEAST_GAIN)
    return max(photons.size_for(table.brightest, tail), 4)


def _sender(source: Source, cutoff: int, mu: float, gain: float) -> Sender:
    """With the K whose tag promises most, if its stray photons add their root to the errors'."""
    if is_even(source):
        return Sender.of(source, cutoff, int(min(source.phases, 2)), mu)
    light, largest = light_of(source, cutoff), int(min(source.phases, cutoff, tags.LARGEST_ORDER))
    usable = [order for order in range(1, largest + 1) if tags.tags_of(light, order, math.inf)]

    def promise(one: Sender) -> tuple[float, float]:
        weights, tail = one.weights()
        stray, share = mdi.lost_overlap(source, weights, tail), float(weights[1]) / mu
        return mdi.secret(
            {"key": share * gain, "wrong": 0.02 * share * gain}, math.sqrt(stray)
        ), -stray

    return max((Sender.of(source, cutoff, order, mu) for order in usable), key=promise)


def answer(senders: Sequence[Sender], table: Events, gain: Gain, accuracy: float) -> Answer:
    """One gain of the senders' pair of tags."""
    events, scale = gain.events(table), table.largest_gain
    if not events or scale < _LEAST_GAIN:
        return Answer(float(gain.sign < 0), np.zeros(len(events)), 0.0)
    space = PairSpace(senders[0].light, senders[1].light)
    question = Question([space.state(e.mus) for e in events], dual.ends_of(events), gain.sign)
    scales = np.ones(len(space.labels))
    return answers(space.labels, space.tag(senders), [question], scales, scale, accuracy / 10)[0]


def check_size(sources: Sequence[Source], cutoff: int) -> None:
    """Refuses what would take hours, or all the memory."""
    rows = PairSpace(*(light_of(one, cutoff) for one in sources)).largest_block
    if rows > checks.MAX_PAIR_BLOCK:
        raise InputError(
            f"these intensities and phases need a matrix of {rows} rows, above the "
            f"limit of {checks.MAX_PAIR_BLOCK} for MDI-QKD; use lower intensities"
        )
    if (states := cutoff * (cutoff + 1) // 2) > checks.MAX_PAIR_STATES:
        raise InputError(
            f"these intensities need {states} pairs of photon numbers, above the limit of "
            f"{checks.MAX_PAIR_STATES} for MDI-QKD; use lower intensities"
        )


def senders_for(sources: Sequence[Source], table: Events, accuracy: float) -> list[Sender]:
    cutoff, signal = cutoff_for(table, accuracy), table.signal.total
    check_size(sources, cutoff)
    pairs = zip(sources, signal.mus, strict=True)
    return [_sender(one, cutoff, mu, signal.gain[1]) for one, mu in pairs]


def solve(
    sources: Sequence[Source], stated: Events, error_correction: float, final: bool = True
) -> TagGains:
    """Unless it is `final`, a rough solution for a link, where the key basis has decoys too."""
    table, accuracy = stated.widened(), accuracy_for(sources, final)
    senders, names = senders_for(sources, table, accuracy), GAINS if final else ("key", "wrong")
    gains = {name: answer(senders, table, GAINS[name], accuracy) for name in names}
    return TagGains(senders, gains, phase_error.leak(table.signal, error_correction) * (1 + 1e-12))
