"""The bounds as smooth problems for `barrier`.

The variables are a multiplier y for each event, then ln 2q for each tag, then an upper bound on
|y| for each event whose operator is uncertain. An event's y already
includes the factor 1 +- gamma that truncation costs, so that M is affine in it.
"""

import copy
import math
from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...arrays import Array
from ...bounds.dual import Operators
from ...bounds.finite import Weights
from .data import Data
from .dense import LARGE_BLOCK, Dense
from .factored import Factored
from .terms import Matrices, Terms

LEAST_LOG = math.log(2 * 2.0**-32)  # of 2q
LEAST_WEIGHT = math.exp(-16)
_LONGEST_LOG_STEP = 3.0


class Local(NamedTuple):
    """A problem near one point z: a concave f, less tr(sum_k c_k S_k)_+ and the positive slacks.

    Attributes:
        value, slope, curvature: f, and f' and -f'' for each variable.
        first, second: [variable, k], the derivatives of the `coefficients` c_k.
    """

    value: float
    slope: Array
    curvature: Array
    coefficients: Array
    first: Array
    second: Array


class Limits(NamedTuple):
    """The forms z @ speeds + offsets: a slack for each event, then walls, which stay negative."""

    speeds: Array
    offsets: Array


def _matrices_of(terms: Terms) -> Matrices:
    _, kinds, _, size = terms.encoded.space.kets.shape
    has_factors = kinds > 1 and not terms.encoded.differs_by_setting
    return Factored(terms) if has_factors and size >= LARGE_BLOCK else Dense(terms)


class Dual:
    """The data, less the charge for the events' operators and for those that follow them.

    Those are a guessed and a missed round for each of the `pairs` (event, tag), or else have the
    fixed coefficients `others`. The maximum is of the order of `scale`, and below `ceiling`.

    Attributes:
        matrices: The S_k. Their first blocks are `corners`, so many runs of so many, of which the
            costliest counts.
        pinned: The values of the variables that are not to move, and NaN for the `free` ones.
    """

    def __init__(
        self,
        operators: Operators,
        data: Data,
        scale: float,
        *,
        pairs: Sequence[tuple[int, int]] = (),
        others: Sequence[float] = (),
        ceiling: float = math.inf,
    ) -> None:
        self.operators, self.data, self.pairs = operators, data, pairs
        self.scale, self.ceiling, corners = scale, ceiling, operators.space.corners
        self.corners = corners, operators.encoded.blocks // corners
        self.events = events = len(data.shares)
        self.tags = max((tag + 1 for _, tag in pairs), default=0)
        signs = np.array([-1, 1] * len(pairs) or np.sign(others), dtype=float)
        terms = events + len(signs)
        own = Terms.of(operators, signs)
        self.matrices, self.uncertain = _matrices_of(own), own.uncertain
        self.linear = np.zeros(len(own.owners))  # what each coefficient adds to the charge
        if operators.is_leaky:  # else it is only what a rough cutoff costs, which would mislead
            self.linear[events:terms] = signs * np.where(signs > 0, *operators.outside[:, events:])
        if operators.forms is not None:
            self.linear[:terms] += operators.forms[:, :, 0].sum(axis=1)
        self._has_linear = bool(self.linear.any())
        self._logs = slice(events, events + self.tags)
        self._sizes = events + self.tags + np.arange(len(self.uncertain))
        self.pinned = np.full(events + self.tags + len(self.uncertain), math.nan)
        self.free: Array = np.arange(len(self.pinned))
        self._constant = np.zeros(len(self.linear))
        self._constant[events : events + len(others)] = others
        self._spreads = np.arange(terms, len(self.linear))

    @cached_property
    def limits(self) -> Limits:
        """The walls keep each theta above 0, each bound on |y| above it, and each q in range."""
        data, units = self.data, np.eye(len(self.pinned))
        thetas = -data.t * units[: data.weighted if data.t else 0]
        own, sizes = units[self.uncertain], units[self._sizes]
        logs, is_free = units[self._logs], np.isnan(self.pinned)
        slacks = units[: self.events] * (data.low - data.high)[:, None]
        rows = np.concatenate((slacks, thetas, own - sizes, -own - sizes, logs, -logs))
        offsets = np.zeros(len(rows))
        offsets[self.events : self.events + len(thetas)] = LEAST_WEIGHT - 1
        offsets[len(rows) - len(logs) :] = LEAST_LOG
        idle = self.events + np.flatnonzero(~rows[self.events :, is_free].any(axis=1))
        rows[idle], offsets[idle] = 0, -1  # a pinned variable may stand on its wall
        return Limits(np.ascontiguousarray(rows.T), offsets)

    @cached_property
    def _first(self) -> Array:
        """The derivatives of the coefficients that are linear."""
        found, own = np.zeros((len(self.pinned), len(self.linear))), np.arange(self.events)
        found[own, own] = self.data.shares
        found[self._sizes, self._spreads] = self.data.shares[self.uncertain]
        return found

    def _copy(self) -> "Dual":
        other = copy.copy(self)
        for cached in ("limits", "_first"):
            vars(other).pop(cached, None)
        return other

    def with_data(self, data: Data, scale: float) -> "Dual":
        """A copy of the problem with other counts or gains."""
        other = self._copy()
        other.data, other.scale = data, scale
        return other

    def with_pin(self, variable: int, value: float) -> "Dual":
        """A copy of the problem with this variable held, and with it any bound on its size."""
        other = self._copy()
        other.pinned = self.pinned.copy()
        other.pinned[variable] = value
        other.pinned[self._sizes[self.uncertain == variable]] = abs(value)
        other.free = np.flatnonzero(np.isnan(other.pinned))
        return other

    def carried(self, z: Array, other: "Dual", ratios: Array | float = 1.0) -> Array:
        """A point of a similar problem, for this one, with each y times its ratio.

        A theta near 0 is kept instead. A tag 0 that the other lacks starts at no credit.
        """
        if other.tags != self.tags:
            logs = np.append([-0.1, -0.1], z[other._logs])[other.tags + 2 - self.tags :]
            z = np.concatenate((z[: self.events], logs, z[other._sizes]))
        before, now, y, moved = other.data.t, self.data.t, z[: self.events], z.copy()
        moved[: self.events] = scaled = y * ratios
        if now:
            kept = np.minimum(1 + before * y, 1 + now * scaled) < 0.3
            moved[: self.events] = np.where(kept, y * before / now, scaled)
        own_ratios = (ratios * np.ones(self.events))[self.uncertain]
        room = (z[self._sizes] - np.abs(z[self.uncertain])) * own_ratios
        moved[self._sizes] = np.abs(moved[self.uncertain]) + room
        return moved

    def has_the_events_of(self, other: "Dual") -> bool:
        """Whether their variables differ at most in the tags."""
        return self.events == other.events and self.uncertain.tolist() == other.uncertain.tolist()

    def answer(self, z: Array, expectations: Array) -> Array:
        """The y of such a problem's z, with the q that suit an attack of these expectations."""
        rounds = np.zeros((self.tags, 2))  # guessed and missed
        for place, (event, tag) in enumerate(self.pairs):
            rounds[tag] += self.data.shares[event] * expectations[self.events + 2 * place :][:2]
        guessed, missed = np.maximum(rounds, 1e-300).T
        logs = np.clip(np.log(2 * missed / (guessed + missed)), LEAST_LOG, 0)
        return np.concatenate((z[: self.events], logs, z[len(z) - len(self.uncertain) :]))

    def by_variable(self, ratios: Array) -> Array:
        """The events' ratios, extended to every variable."""
        return np.concatenate((ratios, np.ones(self.tags), ratios[self.uncertain]))

    def held(self, z: Array) -> Array:
        """z with the pinned variables set."""
        return np.where(np.isnan(self.pinned), z, self.pinned)

    def start(self, beta: float, room: float = 1.0) -> Array:
        """Roughly the centre for a large beta, with so much of the usual `room` above each |y|."""
        z = np.full(len(self.pinned), -2.0)
        z[: self.events] = self.data.start(beta)
        z = self.held(z)
        if len(self.uncertain):  # the centre, if the yields go as the square of the scales
            operators, v, own = self.operators, self.operators.scales, self.uncertain
            gains = (
                np.array(
                    [np.einsum("...ii->...i", x).real for x in operators.centres[: self.events]]
                )
                @ v**2
            )
            costs = self._spread_costs() * self.data.shares[own]
            above = 0.2 * room * beta * gains.max() / (self.scale * costs + 1e-290)
            z[self._sizes] = np.abs(z[own]) + above
        return self.held(z)

    def _spread_costs(self) -> Array:
        """Roughly each spread's tr(W_k E), if the yields go as the square of the scales."""
        space, (corners, blocks) = self.operators.space, self.corners
        yields = self.operators.scales[space.photons] ** 2 / (2 * corners)
        attack, places = np.zeros(self.matrices.shape[1:]), np.arange(yields.shape[1])
        by_group = attack[: corners * blocks].reshape(-1, *yields.shape, len(places))  # a view
        by_group[..., places, places] = yields
        return self.matrices.expectations(attack)[self._spreads]

    def room(self, z: Array, step: Array) -> float:
        """How much of the step, at most all, stays well inside the walls."""
        speeds, offsets = self.limits
        closing = (step @ speeds)[self.events :] / (z @ speeds + offsets)[self.events :]
        longest = max(map(abs, step[self._logs].tolist()), default=0) / _LONGEST_LOG_STEP
        return 1 / max(-float(closing.min(initial=0)) / 0.9, longest, 1)

    def bounded(self, z: Array, step: Array) -> Array:
        """z moved by as much of the step as stays well inside the walls."""
        return np.asarray(z + self.room(z, step) * step)

    def local(self, z: Array) -> Local:
        events, data = self.events, self.data
        y, t = z[:events], data.t
        slope, curvature = np.zeros((2, len(z)))
        slope[:events] = data.low
        if t:
            own = data.weighted
            theta = 1 + t * y[:own]
            pull = data.counts[:own] / theta
            slope[:own] += pull
            curvature[:own] = t * pull / theta
        coefficients, first = self._constant + z @ self._first, self._first.copy()
        second, logs = np.zeros(first.shape if self.tags else 0), z[self._logs].tolist()
        for place, (event, tag) in enumerate(self.pairs):
            share, log = float(data.shares[event]), logs[tag]
            weight, odds = share * (1 + t * float(y[event])), 1 / (2 * math.exp(-log) - 1)
            guessed = math.log1p(-math.expm1(log)), -odds, -odds * (1 + odds)
            for k, (credit, rate, bend) in enumerate((guessed, (log, 1, 0)), events + 2 * place):
                factor = math.expm1(-t * credit) / t if t else -credit
                force = weight * (1 + t * factor)
                coefficients[k], first[event, k] = weight * factor, share * t * factor
                first[events + tag, k] = -force * rate
                second[events + tag, k] = force * (t * rate**2 - bend)
        value = data.earned(y)
        if self._has_linear:
            value -= float(coefficients @ self.linear)
            slope -= first @ self.linear
            curvature += np.maximum(second @ self.linear, 0) if self.tags else 0
        return Local(value, slope, curvature, coefficients, first, second)

    def lagrangian(self, z: Array, expectations: Array) -> float:
        """The bound's terms against an attack that gives the S_k these expectations."""
        local, data = self.local(z), self.data
        slacks = float(np.minimum(z[: self.events], 0) @ (data.low - data.high))
        return local.value - slacks - float(local.coefficients @ expectations)

    def towards(self, inner: Array, z: Array) -> Array:
        """The valid point nearest z on the way from `inner`, with no room left above each |y|."""
        own, t, near = slice(self.data.weighted), self.data.t, z.copy()
        step = (z - inner)[: self.events]
        closing = t * step[own] / (1 + t * inner[own] - LEAST_WEIGHT)
        near[: self.events] = inner[: self.events] + step / max(-closing.min() / 0.9, 1)
        near[self._logs] = np.clip(z[self._logs], 0.999 * LEAST_LOG, -1e-9)
        near[self._sizes] = np.abs(near[self.uncertain]) * (1 + 1e-9) + 1e-9
        return near

    def multipliers(self, z: Array) -> Array:
        """The events' y as the bounds take them."""
        y = z[: self.events]
        return np.asarray(y / (1 + np.sign(y) * self.operators.gamma[: self.events]))

    def coefficients(self, z: Array) -> Array:
        """The coefficients of the bound's own terms, for each pulse."""
        tags = self.local(z).coefficients[self.events :][: 2 * len(self.pairs)]
        return np.concatenate((self.data.shares * self.multipliers(z), tags))

    def log_weights(self, z: Array) -> Array:
        """The events' multipliers as ln theta."""
        y = self.multipliers(z)[: self.data.weighted]
        return np.asarray(np.log1p(np.maximum(self.data.t * y, LEAST_WEIGHT - 1)))

    def weights(self, z: Array) -> Weights:
        transfers = self.data.t * self.multipliers(z)[self.data.weighted :]
        return Weights(self.log_weights(z), self.data.t, self.phase_errors(z), transfers.tolist())

    def phase_errors(self, z: Array) -> list[float]:
        """Each tag's q."""
        return [min(math.exp(log) / 2, 0.5) for log in z[self._logs].tolist()]
