"""A run's counts, drawn from the simulated optics, for a lab to rehearse its analysis on.

Each pulse of the block makes its own choices and gives at most one kind of click, so the counts are
multinomial. `sent` stays nominal, as a key needs it.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import special

from ..analytic import photons
from ..analytic.receiver import as_received, by_basis
from ..arrays import Array
from ..data.evidence import Evidence
from ..data.full_table import FullTable
from ..data.measurements import Measurements
from ..devices.link import transmittance_of
from ..errors import InputError
from ..optics import arms, relay
from ..schemes.mdi.gate import simulated
from . import evidence as makers
from .task import Scenario, Task

_TAIL = 1e-14  # of the light that arrives, which a cutoff may drop
_LARGEST_CUTOFF = 40


def drawn(task: Task[Any], forecast: Evidence, seed: int) -> Measurements:
    """The forecast's table, with random counts."""
    assert task.block is not None
    pulses, rng = int(task.block.pulses), np.random.default_rng(seed)

    def counts(means: Array, sent: Sequence[float]) -> Array:
        """[row, kind]. A table cannot hold more clicks than pulses, so that is drawn again."""
        chances = np.nan_to_num(means).clip(0).ravel() / pulses
        chances /= max(chances.sum() * (1 + 1e-12), 1)
        for _ in range(1000):
            found = rng.multinomial(pulses, [*chances, 0])[:-1].reshape(means.shape)
            if (found.sum(axis=1) <= sent).all():
                return np.where(np.isnan(means), np.nan, found)
        raise InputError("nearly every pulse clicks, so no sample fits its rows; lower mu")

    if table := forecast.table:
        bob, rows = table.bob_key_share, table.rows
        arms_of = 1 if bob is None else np.array([bob, bob, 1 - bob, 1 - bob, np.nan])
        clicks = _clicks(task, [row.mu for row in rows])
        means = np.array([row.sent * x[row.setting] for row, x in zip(rows, clicks, strict=True)])
        found = map(tuple, counts(means * arms_of, [row.sent for row in rows]).tolist())
        sampled = [row._replace(clicks=x) for row, x in zip(rows, found, strict=True)]
        return FullTable(sampled, True, bob_key_share=bob)
    data = forecast.measurements
    assert data.basis is not None
    assert data.sent is not None
    if data.intensity_b:
        gain, wrong = _of_a_relay(task, data)
    else:
        gain, wrong = by_basis(_clicks(task, list(data.intensity)), data.basis)
    right, errors = counts((np.array([gain - wrong, wrong]) * data.sent).T, data.sent).T.astype(int)
    return data.changed(detected=(right + errors).tolist(), errors=errors.tolist(), qber=None)


def doubts_of(forecast: Evidence) -> tuple[str, ...]:
    """A draw with more clicks than `sent` is made again, which would hide a real run's risk."""
    totals = [row.total for row in (forecast.whole or forecast.events).rows]
    risk = min(sum(float(special.pdtrc(x.pulses, x.count)) for x in totals), 1)
    doubt = (
        f"some rows have so few pulses that a real run would have more clicks than sent, and be "
        f"refused, with a chance of about {risk:.0e}; give them larger shares"
    )
    return (doubt,) * (risk > 1e-6)


def _cutoff(light: float) -> int:
    size = max(photons.size_for(light, _TAIL * max(light, 1e-100)), 3)
    if size > _LARGEST_CUTOFF:
        raise InputError(
            f"a run is sampled with up to {_LARGEST_CUTOFF} photons at the detectors, and this "
            f"light needs {size}; lower mu, or add loss"
        )
    return size


def _clicks(task: Task[Any], mus: list[float]) -> Array:
    """[row, setting, column of the full table], averaged over the channel's levels of loss."""
    assert isinstance(task.origin, Scenario)
    link, channel, *_ = task.origin
    source, dimmed_db = as_received(task.steady[0], task.receiver, 0.0)
    levels = [(share, transmittance_of(loss + dimmed_db)) for share, loss in channel.levels]
    if light := source.light:
        weights = np.array(
            [sum(p * arms.own_weights(light.factor(mu), x, 3) for p, x in levels) for mu in mus]
        )
        size = max(int((np.cumsum(weights.max(axis=0)[::-1]) > _TAIL * 1e-3).sum()), 3)
        size = min(size, _LARGEST_CUTOFF)
    else:
        size = _cutoff(max(mus) * max(x for _, x in levels))
        weights = np.array([sum(p * relay.poisson(mu * x, size) for p, x in levels) for mu in mus])
    return np.tensordot(weights[:, :size], arms.yields(source, link, task.receiver, size), 1)


def _of_a_relay(task: Task[Any], data: Measurements) -> Array:
    """[all or wrong, row]."""
    assert isinstance(task.origin, Scenario)
    (alice, bob), link, etas = makers.relay_forecast(task, task.origin)
    found = []
    for row, basis in enumerate(data.basis or ()):
        a, b = (eta * mu for eta, mu in zip(etas, data.mus(row), strict=True))
        size = _cutoff(a + b)
        gains = simulated(
            link, (alice, bob), (relay.poisson(a, size), relay.poisson(b, size)), (1, 1)
        )
        found.append(gains[:2] if basis == "key" else gains[2:])
    return np.array(found).T
