"""The light, followed from the laser through each stage and the elements after it."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from qutip import Qobj

from ..arrays import Array
from ..devices.elements import STAGES, Channel, Element, Elements, Lamp
from ..devices.emitted import narrowed, top_weight, whole
from ..devices.modulators import Setting
from ..devices.source import Source
from ..devices.states import CUT_OFF, factored
from ..errors import InputError
from . import components, truncation
from .channels import Step, steps_of

MOST_VARIED = 256  # phases, for elements that depend on k
_NONE = Elements({})


class Pulses(NamedTuple):
    """A factor of the light for each of PM1's phases k, or one that stands for all.

    Attributes:
        factor: [each mode, k, column]. A column is one state of all that the elements have taken
            from the light.
        lost: Bounds the factor's distance from the true one, by what cutoffs have dropped.
        is_summed: Whether the factors are to be added up over k, and not mixed. A column must then
            stay the same state for each k, which takes more of them.
    """

    factor: Array
    lost: float = 0.0
    is_summed: bool = False

    @property
    def modes(self) -> int:
        return self.factor.ndim - 2

    @property
    def cutoff(self) -> int:
        return len(self.factor)

    def columns(self) -> Array:
        """[row, column]: a factor of the mixture over k."""
        return self.factor.reshape(self.cutoff**self.modes, -1)

    def narrowed(self) -> "Pulses":
        count, columns = self.factor.shape[-2:]
        each = self.factor.reshape(-1, 1 if self.is_summed else count, columns).swapaxes(0, 1)
        factor, faint = narrowed(each)
        return self.changed(factor.swapaxes(0, 1).reshape(*self.factor.shape[:-1], -1), faint)

    def changed(self, factor: Array, lost: float = 0.0) -> "Pulses":
        """This light with another factor, which has lost that much more."""
        return self._replace(factor=factor, lost=self.lost + lost)

    def mixed(self) -> "Pulses":
        """The mixture over k, as one factor."""
        return Pulses(self.factor.reshape(*self.factor.shape[:-2], 1, -1), self.lost).narrowed()

    def after(self, operator: Qobj) -> "Pulses":
        """The light after a component that keeps the photon number."""
        columns = self.columns()
        with components.keeping_small_entries():
            found = (operator @ Qobj(columns, dims=[operator.dims[1], [columns.shape[1]]])).full()
        return self.changed(found.reshape(*operator.dims[0], *self.factor.shape[-2:]))


def resized(light: Array, levels: Sequence[int]) -> tuple[Array, float]:
    """The light with so many levels in its first modes, and the norm of what that drops."""
    kept = tuple(map(slice, levels))
    rest = light.copy()
    rest[kept] = 0
    padding = [(0, max(size - old, 0)) for size, old in zip(levels, light.shape, strict=False)]
    padding += [(0, 0)] * (light.ndim - len(levels))
    return np.pad(light[kept], padding), float(np.linalg.norm(rest))


def laser(source: Source, mu: float, cutoff: int, count: int = 1) -> Pulses:
    """The light before any element, shared equally between `count` values of k."""
    first = (source.elements or _NONE).get("laser", [None])[0]
    if isinstance(first, Lamp):
        state = factored(name := f"light({mu:g})", first.light(mu))
        if len(state.levels) != 1:
            raise InputError(f"{name} must be of one mode; it has the dimensions {state.levels}")
        given, unknown = whole(name, state)
    elif source.light:
        given, unknown = source.light.factor(mu), 0.0
    else:
        size = max(cutoff, len(truncation.photon_weights(mu)))  # the weight beyond is below 1e-38
        given, unknown = components.laser(size, mu).full(), 1e-38
    factor, dropped = resized(given.astype(complex), [cutoff])
    shared = np.repeat(factor[:, None], count, axis=1) / math.sqrt(count)
    return Pulses(shared, dropped + math.sqrt(unknown))


def modulated(light: Pulses, angles: Array, chances: Array) -> Pulses:
    """The light after PM1, which picks each of these angles with its chance."""
    turns = np.exp(1j * np.outer(np.arange(light.cutoff), angles))
    weights = np.sqrt(chances * light.factor.shape[1])
    # The loss was shared equally by any k, and may have been all of the likeliest one's.
    growth = float(weights.max()) if light.factor.shape[1] > 1 else 1.0
    return light._replace(
        factor=light.factor * (turns * weights)[..., None], lost=light.lost * growth
    )


def encoded(source: Source, light: Pulses, b: int, setting: Setting, last: str) -> Pulses:
    """The light that left PM1's elements, taken on to the `last` stage at PM2's setting b."""
    cutoff = light.cutoff
    light = light.after(components.vacuum_port(cutoff))
    light = light.after(components.beam_splitter(cutoff, setting.split))
    light = inserted(source, "splitter", light, b)
    if last == STAGES[-1]:
        light = light.after(components.signal_modulator(cutoff, setting.angle))
        light = inserted(source, "pm2", light, b)
    return light


def inserted(source: Source, stage: str, light: Pulses, b: int) -> Pulses:
    """The light after the elements that follow a stage, at PM2's setting b."""
    elements, count = source.elements or _NONE, light.factor.shape[-2]
    for each in zip(*(elements.at(stage, k, b) for k in range(count)), strict=True):
        if len(set(each)) == 1:
            light = through(each[0], light)
            continue
        own = (Pulses(light.factor[..., [k], :]) for k in range(count))
        parts = [through(x, one, not light.is_summed) for x, one in zip(each, own, strict=True)]
        shape = (*light.factor.shape[:-2], 1, max(x.factor.shape[-1] for x in parts))
        factor = np.concatenate([resized(x.factor, shape)[0] for x in parts], axis=-2)
        light = light.changed(factor, math.hypot(*(x.lost for x in parts))).narrowed()
    return light


def through(element: Element | None, light: Pulses, narrow: bool = True) -> Pulses:
    """The light after one element. Unless they may `narrow`, its columns keep their order."""
    if element is None or isinstance(element, Lamp):
        return light
    for step in steps_of(element, light.cutoff, light.modes):
        light = _stepped(element, step, light)
        light = light.narrowed() if narrow else light
    return light


def _stepped(element: Element, step: Step, light: Pulses) -> Pulses:
    first = tuple(range(len(step.modes)))
    own, lost = np.moveaxis(light.factor, step.modes, first), 0.0
    if step.levels:
        own, dropped = resized(own, step.levels)
        if dropped**2 > CUT_OFF:
            raise InputError(
                f"{element} has too few levels: the light has a weight of {dropped**2:.2g} above "
                "them"
            )
        lost += dropped
    flat = own.reshape(math.prod(own.shape[: len(first)]), -1)
    found = np.stack([(x @ flat).reshape(own.shape) for x in step.kraus], axis=-2)
    found = found.reshape(*own.shape[:-1], -1)
    if isinstance(element, Channel):
        lost += _cut_off(element, own, found, first) + math.sqrt(step.noise) * float(
            np.linalg.norm(own)
        )
        found, dropped = resized(found, [light.cutoff] * len(first))
        lost += dropped
    found = np.moveaxis(found, first, step.modes)
    if isinstance(element, Channel) and light.modes == 2:  # later components know no more photons
        beyond = np.add.outer(*[np.arange(light.cutoff)] * 2) >= light.cutoff
        lost += float(np.linalg.norm(found[beyond]))
        found[beyond] = 0
    return light.changed(found, lost)


def _cut_off(element: Channel, before: Array, after: Array, modes: Sequence[int]) -> float:
    """The norm of what a channel's own space may have cut off."""
    weights = [float(np.vdot(x, x).real) for x in (before, after)]
    if (missing := weights[0] - weights[1]) > CUT_OFF:
        raise InputError(
            f"{element} loses {missing / weights[0]:.2g} of the light's trace; a Kraus operator "
            "is missing, or its levels are too few"
        )
    top = top_weight(f"the light after {element}", after, modes)
    # A trace that is too large moves the factor by half its excess.
    return math.sqrt(top) + math.sqrt(max(missing, 0)) + max(-missing, 0)
