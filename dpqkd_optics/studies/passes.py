"""The best window of a pass: at its ends, clicks bring more errors than they are worth."""

import math
from collections.abc import Callable
from dataclasses import replace

from ..devices.channel import Channel
from ..devices.profile import LossProfile
from ..devices.timing import Timing, timings_of
from ..errors import InputError
from ..proofs.records import Length, Scenario
from ..proofs.task import Task
from .lengths import LENGTHS, KeyLength

_FIRST_TRIES, _HALVINGS = (0.0, 0.2, 0.4, 0.6, 0.8), 3


def timings_over(profile: LossProfile, pulses: object, clock_rate_hz: object) -> list[Timing]:
    """The blocks that last as long as the profile."""
    if pulses is None and clock_rate_hz is None:
        raise InputError("a loss profile needs the clock rate (--clock-rate-hz), or its --pulses")
    return timings_of(pulses, clock_rate_hz, profile.duration_s)


def within(task: Task[Length], window: tuple[float, float]) -> Task[Length]:
    """The task for a part of its pass, at the same clock rate."""
    assert isinstance(task.origin, Scenario)
    assert task.origin.channel.profile is not None
    assert task.block is not None
    part, clock = task.origin.channel.profile.between(*window), task.timing.clock_rate_hz or 0
    timing = Timing(max(math.floor(clock * part.duration_s + 1e-3), 1), clock, part.duration_s)
    return replace(
        task,
        origin=task.origin._replace(channel=Channel.of_profile(part)),
        block=task.block._replace(pulses=timing.pulses or 1),
        timing=timing,
    )


def of_window(
    row_of: Callable[[Task[Length]], KeyLength], window: tuple[float, float], task: Task[Length]
) -> KeyLength:
    """The row of a part of the pass."""
    return row_of(within(task, window))


def with_best_window(
    whole_of: Callable[[Task[Length]], KeyLength], task: Task[Length]
) -> KeyLength:
    """The row of the whole pass, which names the window with the longest key that was found."""
    whole = whole_of(task)
    if whole.error or not (profile := whole.loss_profile):
        return whole
    everything = profile.time_s[0], profile.time_s[-1]
    rows = {everything: whole}

    def row_at(dropped: float) -> KeyLength:
        window = profile.window(dropped) if dropped else everything
        if window not in rows:
            rows[window] = LENGTHS.attempt(replace(within(task, window), seed=None))
        return rows[window]

    def merit(dropped: float) -> tuple[float, float, float]:
        """Without key, the nearer the better; and without a clue, the clearer the channel."""
        row = row_at(dropped)
        nearness = 1 if row.key_length else row.pulses / (row.pulses_needed or math.inf)
        return row.key_length or 0, nearness, -dropped if nearness else dropped

    best, step = max(_FIRST_TRIES, key=merit), _FIRST_TRIES[1]
    for _ in range(_HALVINGS):
        step /= 2
        best = max((x for x in (best, best - step, best + step) if 0 <= x < 1), key=merit)
    if not ((found := row_at(best)).key_length and (kept := found.loss_profile)):
        return whole
    return replace(
        whole,
        window_start_s=kept.time_s[0],
        window_end_s=kept.time_s[-1],
        window_elevation_deg=min(kept.elevation_deg) if kept.elevation_deg else None,
        window_key_length=found.key_length,
    )
