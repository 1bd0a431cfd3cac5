"""The bounds as smooth problems for `barrier`.

The variables are a multiplier y for each event, then ln 2q for each tag, then an upper bound on
|y| for each event whose operator is uncertain. An event's y already
includes the factor 1 +- gamma that truncation costs, so that M is affine in it.
"""

import copy
import math
from collections.abc import Mapping, Sequence
from typing import Protocol

import numpy as np

from ...arrays import Array
from ...bounds.dual import Operators
from ...bounds.finite import Weights
from ...devices.events import Event
from .barrier import Local, Point, softened
from .hessian import support_of

LEAST_LOG = math.log(2 * 2.0**-32)  # of 2q
LEAST_WEIGHT = math.exp(-16)


class Data(Protocol):
    """What the data add to the bound, as a function of the events' multipliers.

    `shares` are those of the pulses that can cause each event, and t is 0 asymptotically.
    """

    shares: Array
    t: float

    def start(self, beta: float) -> Array: ...
    def local(self, y: Array, beta: float) -> tuple[float, float, Array, Array, Array]: ...
    def room(self, y: Array, step: Array, allowed: float) -> float: ...


def _until_zero(values: Array, speeds: Array) -> float:
    """How far `values` may move at these speeds and keep their sign."""
    return 0.9 / max(-float((speeds / values).min(initial=0)), 1e-300)


class Gains:
    """sum_e min(y_e low_e, y_e high_e). The slack of an interval counts as one more eigenvalue."""

    t = 0.0

    def __init__(self, ends: Array, operators: Operators | None = None) -> None:
        low, high = ends
        if operators is not None:  # what truncation takes
            gamma, (below, above) = operators.gamma[: len(low)], operators.outside[:, : len(low)]
            low, high = (low - below) / (1 + gamma), (high + above) / (1 - gamma)
        self.low, self.high, self.width, self.shares = low, high, high - low, np.ones(len(low))

    def start(self, beta: float) -> Array:
        return np.asarray(-beta / self.high)

    def local(self, y: Array, beta: float) -> tuple[float, float, Array, Array, Array]:
        slack = -y * self.width
        inside, outside, smoothing = softened(slack, beta)
        plain = float(y @ self.low - np.maximum(slack, 0).sum())
        curvature = self.width**2 / (beta * (inside**-2 + outside**-2))
        return plain + smoothing, plain, self.low + self.width * inside, curvature, -y * curvature

    def room(self, y: Array, step: Array, allowed: float) -> float:
        slack = y * self.width
        return _until_zero(slack + np.copysign(allowed, slack), step * self.width)


class Likelihood:
    """sum_e n_e ln(1 + t y_e) / t for each of the `pulses`, less a toll on each |y_e|.

    The toll is what truncation and rounding take. If `lenient`, it also frees each count within
    its doubt.
    """

    def __init__(
        self,
        events: Sequence[Event],
        pulses: float,
        t: float,
        operators: Operators,
        gain: float,
        lenient: bool = False,
    ) -> None:
        given = [(e.count, e.pulses, lenient * e.doubt / 2) for e in events]
        counts, self.shares, shifts = np.array(given).T / pulses
        self.counts, self.t = counts + shifts, t
        gamma, outside = operators.gamma[: len(events)], operators.outside[:, : len(events)]
        below, above = gamma * self.counts + self.shares * (outside + 1e-11 * gain) + np.abs(shifts)
        self.toll = Gains(np.array([-below, above]))

    def start(self, beta: float) -> Array:
        return np.asarray(-0.9 * beta / (self.counts + self.toll.high + self.t * beta))

    def local(self, y: Array, beta: float) -> tuple[float, float, Array, Array, Array]:
        t, (value, plain, slope, curvature, drift) = self.t, self.toll.local(y, beta)
        theta = 1 + t * y
        own, pull = float(self.counts @ np.log1p(t * y)) / t, self.counts / theta
        push = beta * t / (theta - LEAST_WEIGHT)
        value += own + beta * float(np.log(theta - LEAST_WEIGHT).sum())
        curvature = curvature + t * pull / theta + push**2 / beta
        return value, plain + own, slope + pull + push, curvature, drift - push

    def room(self, y: Array, step: Array, allowed: float) -> float:
        own = _until_zero(1 + self.t * y - LEAST_WEIGHT, self.t * step)
        return min(own, self.toll.room(y, step, allowed))


class _WithTransfers:
    """Further multipliers, which earn nothing and pay only their tolls."""

    def __init__(self, data: Data, shares: Array, operators: Operators) -> None:
        self.data, self.t, self.count = data, data.t, len(data.shares)
        self.shares, own = (
            np.append(data.shares, shares),
            slice(self.count, self.count + len(shares)),
        )
        gamma, (below, above) = operators.gamma[own], operators.outside[:, own]
        self.toll = Gains(shares * np.array([-below / (1 + gamma), above / (1 - gamma)]))

    def start(self, beta: float) -> Array:
        return np.append(self.data.start(beta), 0 * self.toll.shares)

    def local(self, y: Array, beta: float) -> tuple[float, float, Array, Array, Array]:
        first, second = (
            self.data.local(y[: self.count], beta),
            self.toll.local(y[self.count :], beta),
        )
        slope, curvature, drift = map(np.append, first[2:], second[2:])
        return first[0] + second[0], first[1] + second[1], slope, curvature, drift

    def room(self, y: Array, step: Array, allowed: float) -> float:
        own = self.toll.room(y[self.count :], step[self.count :], allowed)
        return min(self.data.room(y[: self.count], step[: self.count], allowed), own)


def _matrices_of(operators: Operators, events: int, signs: Array) -> tuple[Array, Array]:
    """Each term's matrix, then the spreads of the events that have one; and which those are.

    The terms after the events have known `signs`, so their spreads go into their matrices. Blocks
    are left empty for the operators' linear forms.
    """
    encoded, uncertain = operators.encoded, list[int]()
    terms, blocks, size, _ = encoded.shape
    more = 0 if operators.forms is None else -(-operators.forms.shape[1] // size)
    known = np.concatenate((np.zeros(events), signs))[:, None, None, None]
    found = np.zeros((terms + events, blocks + more, size, size), encoded.dtype)
    for own, matrices, spreads in encoded.parts():
        placed = found[:terms][own, :blocks]
        placed += matrices
        if spreads is not None:
            placed += known[own] * spreads
            new = np.flatnonzero(spreads[: max(events - own.start, 0)].any(axis=(1, 2, 3)))
            found[terms + len(uncertain) :][: len(new), :blocks] = spreads[new]
            uncertain += (own.start + new).tolist()
    found[events:terms] *= 1 + known[events:] * operators.gamma[events:, None, None, None]
    return found[: terms + len(uncertain)], np.array(uncertain, dtype=int)


class Dual:
    """The data, less the charge for the events' operators and for those that follow them.

    Those are a guessed and a missed round for each of the `pairs` (event, tag), or else have the
    fixed coefficients `others`. `pinned` holds variables that are not to move, NaN for the rest.
    The first `weighted` events have data. The others are `transfers`, with these shares.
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
        transfers: Sequence[float] = (),
    ) -> None:
        self.weighted = len(data.shares)
        data = _WithTransfers(data, np.array(transfers), operators) if transfers else data
        self.operators, self.data, self.pairs = operators, data, pairs
        self.scale, self.ceiling, space = scale, ceiling, operators.space
        self.corners = space.corners, len(space.photons) // space.corners
        self.events = events = len(data.shares)
        self.tags = max((tag + 1 for _, tag in pairs), default=0)
        signs = np.array([-1, 1] * len(pairs) or np.sign(others), dtype=float)
        terms = events + len(signs)
        self.matrices, self.uncertain = _matrices_of(operators, events, signs)
        self.linear = np.zeros(len(self.matrices))  # what each coefficient adds to the charge
        if operators.is_leaky:  # else it is only what a rough cutoff costs, which would mislead
            self.linear[events:terms] = signs * np.where(signs > 0, *operators.outside[:, events:])
        if operators.forms is not None:
            self._add_forms(operators.forms)
        self.support = support_of(self.matrices)
        self._sizes = events + self.tags + np.arange(len(self.uncertain))
        self.pinned = np.full(events + self.tags + len(self.uncertain), math.nan)
        self.free: Array = np.arange(len(self.pinned))
        self._constant = np.zeros(len(self.matrices))
        self._constant[events : events + len(others)] = others
        self._first = np.zeros((len(self.pinned), len(self.matrices)))
        self._first[range(events), range(events)] = data.shares
        self._spreads = np.arange(terms, len(self.matrices))
        self._first[self._sizes, self._spreads] = data.shares[self.uncertain]
        # a + y and a - y, which must stay positive, as linear forms of the variables.
        own, size = np.eye(len(self.pinned))[[self.uncertain, self._sizes]]
        self._margins = np.concatenate((size + own, size - own))

    def _add_forms(self, forms: Array) -> None:
        """The first of each two is charged outright. Further blocks hold what the second adds."""
        (terms, count, _), size = forms.shape, self.matrices.shape[2]
        self.linear[:terms] += forms[:, :, 0].sum(axis=1)
        block, place = np.divmod(np.arange(count), size)
        block += len(self.operators.space.photons)
        self.matrices[:terms, block, place, place] = forms[:, :, 1] - forms[:, :, 0]

    def with_data(self, data: Data, scale: float, transfers: Sequence[float]) -> "Dual":
        """The same operators, for other counts or gains."""
        other, own = copy.copy(self), np.arange(self.events)
        other.data = (
            _WithTransfers(data, np.array(transfers), self.operators) if transfers else data
        )
        other.scale, other._first = scale, self._first.copy()
        other._first[own, own] = other.data.shares
        other._first[self._sizes, self._spreads] = other.data.shares[self.uncertain]
        return other

    def with_pins(self, values: Mapping[int, float]) -> "Dual":
        """The same problem with these variables held."""
        other = copy.copy(self)
        other.pinned = self.pinned.copy()
        other.pinned[list(values)] = list(values.values())
        other.free = np.flatnonzero(np.isnan(other.pinned))
        return other

    def carried(self, z: Array, other: "Dual", ratios: Array | float = 1.0) -> Array:
        """A point of a similar problem, for this one, with each y times its ratio.

        A theta near 0 is kept instead.
        """
        before, now, y, moved = other.data.t, self.data.t, z[: self.events], z.copy()
        moved[: self.events] = scaled = y * ratios
        if now:
            kept = np.minimum(1 + before * y, 1 + now * scaled) < 0.3
            moved[: self.events] = np.where(kept, y * before / now, scaled)
        room = (z[self._sizes] - np.abs(z[self.uncertain])) * (ratios * np.ones(self.events))[
            self.uncertain
        ]
        moved[self._sizes] = np.abs(moved[self.uncertain]) + room
        return moved

    def by_variable(self, ratios: Array) -> Array:
        """The same ratios, for every variable."""
        return np.concatenate((ratios, np.ones(self.tags), ratios[self.uncertain]))

    def held(self, z: Array) -> Array:
        """z with the pinned variables set, and each bound on |y| as far above it as before."""
        moved = np.where(np.isnan(self.pinned), z, self.pinned)
        moved[self._sizes] += np.abs(moved[self.uncertain]) - np.abs(z[self.uncertain])
        return moved

    def start(self, beta: float) -> Array:
        z = np.full(len(self.pinned), -2.0)
        z[: self.events] = self.data.start(beta)
        z = np.where(np.isnan(self.pinned), z, self.pinned)
        if len(self.uncertain):  # the centre, if the yields go as the square of the scales
            operators, v, own = self.operators, self.operators.scales, self.uncertain
            gains = np.array([x.diagonal().real for x in operators.centres[: self.events]]) @ v**2
            costs = operators.spread_costs()[own] * self.data.shares[own]
            z[self._sizes] = np.abs(z[own]) + 0.2 * beta * gains.max() / (
                self.scale * costs + 1e-290
            )
        return z

    def room(self, z: Array, step: Array, allowed: float) -> float:
        events, tags = self.events, slice(self.events, self.events + self.tags)
        room = self.data.room(z[:events], step[:events], allowed)
        if len(self.uncertain):
            room = min(room, _until_zero(self._margins @ z, self._margins @ step))
        for log, speed in zip(z[tags].tolist(), step[tags].tolist(), strict=True):
            if speed:
                end = -log if speed > 0 else log - LEAST_LOG
                room = min(room, min(0.95 * end, 3) / abs(speed))
        return room

    def local(self, z: Array, beta: float) -> Local:
        events, shares = self.events, self.data.shares
        y = z[:events]
        value, plain, *own = self.data.local(y, beta)
        derivatives = np.zeros((3, len(z)))  # slope, curvature and drift
        derivatives[:, :events] = own
        coefficients, first = self._constant + z @ self._first, self._first.copy()
        second, roots = np.zeros(first.shape if self.tags else 0), self._margins
        if len(self.uncertain):
            margins = self._margins @ z
            value += beta * float(np.log(margins).sum())
            push, roots = (
                beta / margins @ self._margins,
                self._margins * (beta**0.5 / margins)[:, None],
            )
            derivatives[0] += push
            derivatives[2] -= push
        logs = z[events : events + self.tags].tolist()
        for variable, log in enumerate(logs, events):
            if math.isnan(self.pinned[variable]):
                above, below = -log, log - LEAST_LOG
                value += beta * math.log(above * below)
                force = beta * (1 / below - 1 / above)
                derivatives[:, variable] = force, beta * (below**-2 + above**-2), -force
        t = self.data.t
        for place, (event, tag) in enumerate(self.pairs):
            share, log = float(shares[event]), logs[tag]
            weight, odds = share * (1 + t * float(y[event])), 1 / (2 * math.exp(-log) - 1)
            guessed = math.log1p(-math.expm1(log)), -odds, -odds * (1 + odds)
            for k, (credit, rate, bend) in enumerate((guessed, (log, 1, 0)), events + 2 * place):
                factor = math.expm1(-t * credit) / t if t else -credit
                pull = weight * (1 + t * factor)
                coefficients[k], first[event, k] = weight * factor, share * t * factor
                first[events + tag, k] = -pull * rate
                second[events + tag, k] = pull * (t * rate**2 - bend)
        slope, curvature, drift = derivatives
        fixed, slope = float(coefficients @ self.linear), slope - first @ self.linear
        if self.tags:
            curvature = curvature + np.maximum(second @ self.linear, 0)
        return Local(
            value - fixed,
            plain - fixed,
            slope,
            curvature,
            drift,
            roots,
            coefficients,
            first,
            second,
        )

    def towards(self, inner: Array, z: Array) -> Array:
        """As near z as is valid, coming from `inner`, and with no room left above each |y|."""
        events, tags = self.events, slice(self.events, self.events + self.tags)
        step, near = (z - inner)[:events], z.copy()
        near[:events] = inner[:events] + step * min(
            self.data.room(inner[:events], step, math.inf), 1
        )
        near[tags] = np.clip(z[tags], 0.999 * LEAST_LOG, -1e-9)
        near[self._sizes] = np.abs(near[self.uncertain]) * (1 + 1e-9) + 1e-9
        return near

    def multipliers(self, z: Array) -> Array:
        """The events' y as the bounds take them."""
        y = z[: self.events]
        return np.asarray(y / (1 + np.sign(y) * self.operators.gamma[: self.events]))

    def coefficients(self, point: Point) -> Array:
        """Those of the bound's own terms, for each pulse."""
        tags = point.local.coefficients[self.events :][: 2 * len(self.pairs)]
        return np.concatenate((self.data.shares * self.multipliers(point.z), tags))

    def log_weights(self, z: Array) -> Array:
        """The same as ln theta."""
        y = self.multipliers(z)[: self.weighted]
        return np.asarray(np.log1p(np.maximum(self.data.t * y, LEAST_WEIGHT - 1)))

    def weights(self, z: Array) -> Weights:
        transfers = self.data.t * self.multipliers(z)[self.weighted :]
        return Weights(self.log_weights(z), self.data.t, self.phase_errors(z), transfers.tolist())

    def phase_errors(self, z: Array) -> list[float]:
        """Each tag's q."""
        return [min(math.exp(log) / 2, 0.5) for log in z[self.events :][: self.tags].tolist()]
