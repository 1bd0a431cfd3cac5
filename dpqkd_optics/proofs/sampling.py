"""A run's counts, drawn from the simulated optics, for a lab to rehearse its analysis on.

Each pulse of the block makes its own choices and gives at most one kind of click, so the counts are
multinomial. `sent` stays nominal, as a key needs it.
"""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from scipy import special

from ..analytic import photons
from ..analytic.receiver import by_basis
from ..arrays import Array
from ..data.evidence import Evidence
from ..data.full_table import FullTable
from ..data.measurements import Measurements
from ..errors import InputError
from .task import Draw, Task

TAIL = 1e-14  # of the light that arrives, which a cutoff may drop
LARGEST_CUTOFF = 40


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

    return task.scheme.sample(task, forecast, counts)


def with_drawn_counts(data: Measurements, gain: Array, wrong: Array, draw: Draw) -> Measurements:
    """A table by basis, with counts that are drawn from these gains of all and of wrong clicks."""
    assert data.sent is not None
    right, errors = draw((np.array([gain - wrong, wrong]) * data.sent).T, data.sent).T.astype(int)
    return data.changed(detected=(right + errors).tolist(), errors=errors.tolist(), qber=None)


def warnings_of(forecast: Evidence) -> tuple[str, ...]:
    """A draw with more clicks than `sent` is made again, which would hide a real run's risk."""
    totals = [row.total for row in (forecast.whole or forecast.events).rows]
    risk = min(sum(float(special.pdtrc(x.pulses, x.count)) for x in totals), 1)
    if risk <= 1e-6:
        return ()
    return (
        f"some rows have so few pulses that a real run would have more clicks than sent, and be "
        f"refused, with a chance of about {risk:.0e}; give them larger shares",
    )


def cutoff_for(light: float) -> int:
    """The photon numbers that light of this mean needs at the detectors."""
    size = max(photons.size_for(light, TAIL * max(light, 1e-100)), 3)
    if size > LARGEST_CUTOFF:
        raise InputError(
            f"a run is sampled with up to {LARGEST_CUTOFF} photons at the detectors, and this "
            f"light needs {size}; lower mu, or add loss"
        )
    return size


def with_drawn_clicks(
    forecast: Evidence, chances: Callable[[list[float]], Array], draw: Draw
) -> Measurements:
    """One sender's table, from the `chances` [intensity, setting, column of the full table]."""
    if (table := forecast.table) is None:
        data = forecast.measurements
        gain, wrong = by_basis(chances(list(data.intensity)), data.basis or ())
        return with_drawn_counts(data, gain, wrong, draw)
    bob, rows = table.bob_key_share, table.rows
    arms_of = 1 if bob is None else np.array([bob, bob, 1 - bob, 1 - bob, np.nan])
    clicks = chances([row.mu for row in rows])
    means = np.array([row.sent * x[row.setting] for row, x in zip(rows, clicks, strict=True)])
    found = map(tuple, draw(means * arms_of, [row.sent for row in rows]).tolist())
    sampled = [row._replace(clicks=x) for row, x in zip(rows, found, strict=True)]
    return FullTable(sampled, True, bob_key_share=bob)
