"""The simulated link beside the textbook model and the exact closed form."""

import functools
import itertools
import math
from collections.abc import Iterable
from concurrent.futures import Executor
from dataclasses import dataclass, field
from typing import Any, ClassVar

import numpy as np

from .. import checks, doubts
from ..analytic import channel
from ..devices.link import Channel, Link, channel_inputs, channels_of
from ..devices.source import Source, sources_of
from ..errors import CutoffWarning
from ..optics import receiver
from ..optics.transmitter import Interferometer
from ..parallel import Progress, Runner
from ..results import CARRIED, LAST, Result, Table
from .crosscheck import components_of

AFTERPULSES = "Only the model has afterpulses; the simulated detectors have no memory."
_RELATIVE = 1e-9
_ERROR_FLOOR = 1e-14  # of the error rate, a difference of terms of the size of the gain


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
    warnings: tuple[str, ...] = field(default=(), metadata=LAST)

    _columns: ClassVar = (
        *("phases", "distance_km", "gain_simulated", "gain_model", "qber_simulated", "qber_model"),
        *("yield_simulated_", "qber_simulated_", "agrees"),
    )

    def _warn(self) -> None:
        for text in self.warnings:
            doubts.warn(text, CutoffWarning)

    def to_record(self) -> dict[str, Any]:
        """The fields as a flat dictionary."""
        record = super().to_record()
        warnings = record.pop("warnings")
        for part in self.components:
            record |= {f"{name}_{part.j}": x for name, x in vars(part).items() if name != "j"}
        return record | {"warnings": warnings}


def simulate(
    source: Source | Iterable[Source],
    link: Link,
    distance_km: float | Iterable[float] | None = None,
    mu: float = 0.5,
    j: int | Iterable[int] | None = None,
    *,
    loss_db: float | Iterable[float] | None = None,
    cutoff: int | None = None,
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
        jobs, executor, progress: As for `sweep`.

    >>> (row,) = simulate(Source(phases=10), Link(), distance_km=50)
    >>> f"{row.gain_simulated:.5e} {row.qber_simulated:.5f}", row.agrees
    ('2.24917e-03 0.03335', True)
    """
    sources, link = sources_of(source), checks.instance("link", link, Link)
    channels, js = channels_of(link, distance_km, loss_db, len(sources)), components_of(sources, j)
    mu, cutoff = checks.signal(mu), checks.cutoff(cutoff)
    inputs = {"sources": sources, "link": link, "mu": mu}
    inputs |= channel_inputs(channels, loss_db)
    notes = (AFTERPULSES,) if link.afterpulse else ()
    return Runner(jobs, executor, progress).collect(
        functools.partial(_row, link, mu, js, cutoff),
        itertools.product(sources, channels),
        len(sources) * len(channels),
        lambda rows: Table(tuple(rows), inputs | {"j": js, "cutoff": cutoff}, notes),
    )


def _ratio(wrong: float, gain: float) -> float:
    return float(wrong / gain) if gain > 0 else 0.0


@functools.lru_cache(maxsize=2)
def _light(
    source: Source, mu: float, js: tuple[int, ...], cutoff: int | None
) -> tuple[Interferometer, dict[int | None, Any], tuple[str, ...]]:
    """The whole source's state, each component's, and any warnings, kept for the next distance."""
    with doubts.keeping(quiet=True) as low:
        optics = Interferometer(source, mu, cutoff)
        states = {j: optics.mixture(j) for j in (None, *js) if j is None or j < source.phases}
    return optics, states, tuple(dict.fromkeys(low))


def _row(
    link: Link, mu: float, js: tuple[int, ...], cutoff: int | None, point: tuple[Source, Channel]
) -> LinkSimulation:
    source, (distance, loss) = point
    optics, states, warnings = _light(source, mu, js, cutoff)
    operators = {
        size: receiver.clicks(source, link, loss, size)
        for size in {state.shape[0] for state in states.values()}
    }
    model = channel.LinkModel(source, link, loss)
    seen, components = {}, []
    for j, state in states.items():
        gain, *wrong = (receiver.chance(operator, state) for operator in operators[state.shape[0]])
        seen[j] = gain, _ratio(max(wrong), gain)
        if j is not None:
            weights = state.diag().real
            clicks, errors = np.array(model.yields(np.arange(len(weights)))) @ weights
            components.append(ComponentClicks(j, *seen[j], float(clicks), _ratio(errors, clicks)))

    gain, qber = seen[None]
    (modelled,), (modelled_wrong,) = model.gains(np.array([optics.mu]))
    exact, exact_wrong = channel.threshold_detectors(source, link, loss, optics.mu)
    exact_qber = _ratio(exact_wrong, exact)
    return LinkSimulation(
        phases=source.phases,
        mu=optics.mu,
        distance_km=distance,
        loss_db=loss,
        gain_simulated=gain,
        qber_simulated=qber,
        gain_model=float(modelled),
        qber_model=_ratio(modelled_wrong, modelled),
        gain_exact=exact,
        qber_exact=exact_qber,
        cutoff=optics.cutoff,
        agrees=abs(gain - exact) <= _RELATIVE * exact + 1e-300
        and abs(qber - exact_qber) <= _RELATIVE * exact_qber + _ERROR_FLOOR,
        components=tuple(components),
        source=source,
        link=link,
        warnings=warnings,
    )
