"""The simulated link beside the textbook model and the exact closed form."""

import functools
import itertools
import math
from collections.abc import Iterable
from concurrent.futures import Executor
from dataclasses import dataclass, field, fields
from typing import Any, ClassVar

import numpy as np

from .. import checks, warning_log
from ..analytic import channel, photons
from ..analytic.receiver import ReceiverModel, as_received
from ..arrays import Array
from ..devices.channel import Channel, channel_inputs, channels_of
from ..devices.link import Link, transmittance_of
from ..devices.modulators import component_count, with_closed_forms
from ..devices.receiver import Receiver, receiver_of
from ..devices.source import Source, sources_of
from ..errors import CutoffWarning, InputError
from ..optics import arms
from ..optics.receiver import chance
from ..optics.receiver import clicks as click_operators
from ..optics.transmitter import Interferometer
from ..parallel import Progress, Runner
from ..results import CARRIED, LAST, Result, Table
from ..validation.receiver import differences
from .fidelity import components_of

AFTERPULSES = "Only the model has afterpulses; the simulated detectors have no memory."
_RELATIVE = 1e-9
_LARGEST_CUTOFF = 40  # of each of a real receiver's four modes
_ERROR_FLOOR = 1e-14  # of the error rate, a difference of terms of the size of the gain
_States = dict[int | None, Any]  # the state of each component j, and under None the whole source's


@dataclass(frozen=True)
class ComponentClicks:
    """The true yield Y_j and error rate e_j of one component, and the model's for that light."""

    j: int
    yield_simulated: float
    qber_simulated: float
    yield_model: float
    qber_model: float


@dataclass(frozen=True, repr=False)
class LinkSimulation(Result):
    """What Bob sees at one distance. Error rates are those of the worse basis.

    Attributes:
        gain_model, qber_model: The textbook formulas, on which the key rates rest.
        gain_exact, qber_exact: The exact closed form for two threshold detectors.
        agrees: Whether the simulation meets that closed form to 1e-9.
        key_gain_simulated, test_gain_simulated, cross_gain_simulated: For a receiver that is not
            ideal, the chance of a click in each arm alone, or given each basis, and in both arms.
            The same names with `exact` are the closed forms, which are then the model too.
        components: Each component asked for. A record has their fields with j appended, as in
            `yield_simulated_1`.
    """

    phases: float
    mu: float
    distance_km: float
    gain_simulated: float
    qber_simulated: float
    gain_model: float
    qber_model: float
    gain_exact: float
    qber_exact: float
    cutoff: int
    agrees: bool
    components: tuple[ComponentClicks, ...] = field(metadata=CARRIED)
    source: Source = field(metadata=CARRIED)
    link: Link = field(metadata=CARRIED)
    loss_db: float = math.nan
    key_gain_simulated: float = field(default=math.nan, metadata=LAST)
    key_gain_exact: float = field(default=math.nan, metadata=LAST)
    test_gain_simulated: float = field(default=math.nan, metadata=LAST)
    test_gain_exact: float = field(default=math.nan, metadata=LAST)
    cross_gain_simulated: float = field(default=math.nan, metadata=LAST)
    cross_gain_exact: float = field(default=math.nan, metadata=LAST)
    warnings: tuple[str, ...] = field(default=(), metadata=LAST)

    _columns: ClassVar = (
        *("phases", "distance_km", "gain_simulated", "gain_model", "qber_simulated", "qber_model"),
        *("yield_simulated_", "qber_simulated_", "key_gain_simulated", "test_gain_simulated"),
        *("cross_gain_simulated", "agrees"),
    )

    def _warn(self) -> None:
        for text in self.warnings:
            warning_log.warn(text, CutoffWarning)

    def to_record(self) -> dict[str, Any]:
        """The fields as a flat dictionary."""
        record = super().to_record()
        last = {x.name: record.pop(x.name) for x in fields(self) if x.metadata == LAST}
        for part in self.components:
            record |= {f"{name}_{part.j}": x for name, x in vars(part).items() if name != "j"}
        return record | last


def simulate(
    source: Source | Iterable[Source],
    link: Link,
    distance_km: float | Iterable[float] | None = None,
    mu: float = 0.5,
    j: int | Iterable[int] | None = None,
    *,
    loss_db: float | Iterable[float] | None = None,
    cutoff: int | None = None,
    receiver: Receiver | None = None,
    jobs: int = 1,
    executor: Executor | None = None,
    progress: Progress | None = None,
) -> Table[LinkSimulation]:
    """Follows the light through the fibre to Bob's detectors, a row for each distance.

    Args:
        source: One source or several.
        link: The fibre and the receiver.
        distance_km: One distance or several.
        loss_db: The fibre's loss, in place of its length.
        mu: The mean photon number.
        j: The components to report, by default 0 and 1.
        cutoff: The dimension of each mode; automatic by default.
        receiver: Bob's; by default active, with equal detectors.
        jobs, executor, progress: As for `sweep`.

    >>> (row,) = simulate(Source(phases=10), Link(), distance_km=50)
    >>> f"{row.gain_simulated:.5e} {row.qber_simulated:.5f}", row.agrees
    ('2.24917e-03 0.03335', True)
    """
    sources = tuple(with_closed_forms(x, "simulate") for x in sources_of(source))
    link = checks.instance("link", link, Link)
    channels, js = channels_of(link, distance_km, loss_db, len(sources)), components_of(sources, j)
    mu, cutoff = checks.signal(mu), checks.cutoff(cutoff)
    bob = receiver_of(receiver)
    inputs = {"sources": sources, "link": link, "mu": mu, "receiver": bob}
    inputs |= channel_inputs(channels, loss_db)
    bob = bob if bob.is_textbook else bob.on(link)
    notes = (AFTERPULSES,) if link.afterpulse else ()
    return Runner(jobs, executor, progress).collect(
        functools.partial(_row, bob, link, mu, js, cutoff),
        itertools.product(sources, channels),
        len(sources) * len(channels),
        lambda rows: Table(tuple(rows), inputs | {"j": js, "cutoff": cutoff}, notes),
    )


def _ratio(wrong: float, gain: float) -> float:
    return float(wrong / gain) if gain > 0 else 0.0


@functools.lru_cache(maxsize=2)
def _light(
    source: Source, mu: float, js: tuple[int, ...], cutoff: int | None
) -> tuple[Interferometer, _States, tuple[str, ...]]:
    """The whole source's state, each component's, and any warnings, kept for the next distance."""
    with warning_log.keeping(quiet=True) as low:
        optics = Interferometer(source, mu, cutoff)
        states = {
            j: optics.mixture(j) for j in (None, *js) if j is None or j < component_count(source)
        }
    return optics, states, tuple(dict.fromkeys(low))


def _row(
    receiver: Receiver,
    link: Link,
    mu: float,
    js: tuple[int, ...],
    cutoff: int | None,
    point: tuple[Source, Channel],
) -> LinkSimulation:
    source, (distance, loss, _) = point
    optics, states, warnings = _light(source, mu, js, cutoff)
    if receiver.is_textbook:
        clicks = _textbook_clicks(receiver, link, loss, optics, states)
    else:
        clicks = _real_clicks(receiver, link, loss, optics, states, js)
    return LinkSimulation(
        source.phases,
        mu,
        distance,
        loss_db=loss,
        cutoff=optics.cutoff,
        source=source,
        link=link,
        warnings=warnings,
        **clicks,
    )


def _textbook_clicks(
    receiver: Receiver, link: Link, loss: float, optics: Interferometer, states: _States
) -> dict[str, Any]:
    """A row's gains and error rates, for an active receiver with the link's own detectors."""
    source = optics.source
    operators = {
        size: click_operators(source, link, loss, size, receiver.balanced)
        for size in {state.shape[0] for state in states.values()}
    }
    even, dimmed_db = as_received(source, receiver, loss)
    model = channel.LinkModel(even, link, dimmed_db)
    seen, components = {}, []
    for j, state in states.items():
        gain, *wrong = (chance(operator, state) for operator in operators[state.shape[0]])
        seen[j] = gain, _ratio(max(wrong), gain)
        if j is not None:
            weights = state.diag().real
            clicks, errors = np.array(model.yields(np.arange(len(weights)))) @ weights
            components.append(ComponentClicks(j, *seen[j], float(clicks), _ratio(errors, clicks)))

    gain, qber = seen[None]
    (modelled,), (modelled_wrong,) = model.gains(np.array([optics.mu]))
    exact, exact_wrong = channel.threshold_detectors(even, link, dimmed_db, optics.mu)
    exact_qber = _ratio(exact_wrong, exact)
    return {
        "gain_simulated": gain,
        "qber_simulated": qber,
        "gain_model": float(modelled),
        "qber_model": _ratio(modelled_wrong, modelled),
        "gain_exact": exact,
        "qber_exact": exact_qber,
        "agrees": abs(gain - exact) <= _RELATIVE * exact + 1e-300
        and abs(qber - exact_qber) <= _RELATIVE * exact_qber + _ERROR_FLOOR,
        "components": tuple(components),
    }


def _summed(table: Array, receiver: Receiver, states: int) -> tuple[float, ...]:
    """The gain, the error rate and each arm's gain, from the click chances [setting, column].

    The rate is the worse basis's, or the key basis's if one test detector sees only errors.
    """
    key, test, cross = (float(table[:states, k : k + 2].mean(axis=0).sum()) for k in (0, 2, 4))
    rates = (
        _ratio(sum(row[1 - bit] for bit, row in enumerate(own)), float(own.sum()))
        for own in (table[:states:2, :2], table[1:states:2, 2:4])
    )
    worse = next(rates) if receiver.has_one_test_detector else max(rates)
    share = receiver.bob_key_share or 0.5
    gain = key + test + cross if receiver.passive else share * key + (1 - share) * test
    return gain, worse, key, test, cross


def _real_clicks(
    receiver: Receiver,
    link: Link,
    loss: float,
    optics: Interferometer,
    states: _States,
    js: tuple[int, ...],
) -> dict[str, Any]:
    """A row's gains and error rates for any other receiver, whose closed form is its model."""
    source, mu, fibre = optics.source, optics.mu, transmittance_of(loss)
    size = photons.size_for(mu * fibre, 1e-16)
    if source.light:
        size = int((np.cumsum(arms.arriving(states[None], fibre)[::-1]) > 1e-16).sum())
    size = max(size, *(j + 4 for j in js))
    if size > _LARGEST_CUTOFF:
        raise InputError(
            f"a real receiver is simulated with up to {_LARGEST_CUTOFF} photons, and this light "
            f"needs {size}; lower mu or j, or add loss"
        )
    yields = arms.yields(source, link, receiver, 8 * math.ceil(size / 8))
    weights = {j: arms.arriving(state, fibre)[: len(yields)] for j, state in states.items()}
    tables = {j: np.tensordot(x, yields[: len(x)], 1) for j, x in weights.items()}
    closed = ReceiverModel(source, link, receiver, loss).clicks(np.array([mu]))[0]
    seen = {j: _summed(table, receiver, source.states) for j, table in tables.items()}
    ours, exact = seen[None], _summed(closed, receiver, source.states)
    found: dict[str, Any] = {"gain_model": exact[0], "qber_model": exact[1]}
    for k, name in enumerate(("gain", "qber", "key_gain", "test_gain", "cross_gain")):
        found |= {f"{name}_simulated": ours[k], f"{name}_exact": exact[k]}
    parts = (
        ComponentClicks(j, x[0], x[1], math.nan, math.nan) for j, x in seen.items() if j is not None
    )
    agrees = not differences(tables[None], closed, 1e-16).any()
    return found | {"agrees": agrees, "components": tuple(parts)}
