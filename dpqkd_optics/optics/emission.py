"""The states that leave a transmitter with elements, for a key."""

import math

import numpy as np

from ..arrays import Array
from ..devices.elements import Dephasing
from ..devices.emitted import MAX_TOTAL, UNSTORED, CutOffError, State, States
from ..devices.modulators import settings
from ..devices.source import Source
from ..devices.states import CUT_OFF
from ..errors import InputError
from . import randomizer, stages, truncation
from .stages import Pulses

_MORE_LEVELS = 4  # at each further try, for elements that add photons


def phases_of(source: Source, cutoff: int) -> tuple[Array, Array]:
    """theta_k and p_k, if there are few enough for the source's elements."""
    if source.elements and source.elements.vary and stages.MOST_VARIED < source.phases < math.inf:
        raise InputError(
            f"a function of (k, setting) among the elements takes up to {stages.MOST_VARIED} "
            f"phases; got {source.phases}"
        )
    if source.continuous and source.elements and source.elements.vary:
        _check_free_of_k(source)
    return randomizer.phases(source, cutoff)


def _check_free_of_k(source: Source) -> None:
    assert source.elements is not None
    for stage in source.elements:
        for b in range(source.states):
            if len({tuple(source.elements.at(stage, k, b)) for k in range(MAX_TOTAL)}) > 1:
                raise InputError(f"continuous phase has no k for an element after {stage!r}")


def after_pm1(source: Source, mu: float, cutoff: int, b: int, is_summed: bool = False) -> Pulses:
    """The light of each k after PM1, before its noise and its elements."""
    angles, chances = phases_of(source, cutoff)
    varies = source.elements and source.elements.vary
    light = stages.laser(source, mu, cutoff, len(angles) if varies else 1)._replace(
        is_summed=is_summed
    )
    light = stages.modulated(stages.inserted(source, "laser", light, b), angles, chances)
    return light if varies or is_summed else light.mixed()


def onwards(source: Source, light: Pulses, noise: float, b: int) -> Pulses:
    """That light after phase noise of this width, and after the elements that follow PM1."""
    light = stages.through(Dephasing(noise), light) if noise else light
    return stages.inserted(source, "pm1", light, b)


def states_at(source: Source, mu: float, cutoff: int) -> list[Pulses]:
    """The light at each setting. It is without the jitter that Eve may know."""
    found: list[Pulses] = []
    for b, setting in enumerate(settings(source)[: source.states]):
        if not b or (source.elements and source.elements.vary):
            light = onwards(source, after_pm1(source, mu, cutoff, b), source.secret_jitter, b)
        found.append(stages.encoded(source, light, b, setting, "pm2").mixed())
    return found


def _first_that_fits(source: Source, mu: float, cutoff: int) -> tuple[list[Pulses], int]:
    """A channel that is a function of its levels may need more of them than the laser does."""
    try:
        return states_at(source, mu, cutoff), cutoff
    except CutOffError:
        if cutoff == MAX_TOTAL or not (source.elements and source.elements.have_a_function):
            raise
    return _first_that_fits(source, mu, min(2 * cutoff, MAX_TOTAL))


def simulated(source: Source, mu: float) -> tuple[list[Pulses], int]:
    """The `states_at` the cutoff from which more levels no longer help, and that cutoff."""
    beyond = np.cumsum(truncation.whole_source(source, mu)[::-1])[::-1]
    cutoff = min(max(int(np.count_nonzero(beyond > UNSTORED / 10)), 4), MAX_TOTAL)
    found, cutoff = _first_that_fits(source, mu, cutoff)
    while (lost := max(x.lost for x in found) ** 2) > UNSTORED and cutoff < MAX_TOTAL:
        larger = min(cutoff + _MORE_LEVELS, MAX_TOTAL)
        trial = states_at(source, mu, larger)
        if lost < CUT_OFF and max(x.lost for x in trial) ** 2 > lost / 2:
            break
        found, cutoff = trial, larger
    if (lost := max(x.lost for x in found) ** 2) > 10 * CUT_OFF:
        raise InputError(
            f"at mu={mu:g} these elements leave a weight of {lost:.2g} in {MAX_TOTAL} photons or "
            "more, which is too bright to simulate"
        )
    return found, cutoff


def stored(light: list[Pulses], mu: float) -> States:
    return tuple(State.of(f"the light at mu={mu:g}", x.factor[:, :, 0], x.lost**2) for x in light)


def emitted(source: Source, mu: float) -> States:
    """What leaves the transmitter at this intensity of its laser."""
    return stored(simulated(source, mu)[0], mu)
