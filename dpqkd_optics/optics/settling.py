"""The two pulses that follow a pulse, if PM1 has not settled."""

import numpy as np
import qutip

from ..arrays import Array
from ..devices.source import Source
from . import components, randomizer, truncation


def following(source: Source, mu: float, turn: float) -> Array:
    """The kets of the next two pulses, a column for each setting of the first, which is turned."""
    cutoff = truncation.choose(truncation.photon_weights(mu), None, "the source").cutoff
    light, (angles, chances) = components.laser(cutoff, mu), randomizer.phases(source, cutoff)
    with components.keeping_small_entries():
        kets = [
            qutip.tensor(*(components.phase_modulator(cutoff, x) @ light for x in pair)).full()
            for pair in zip(angles + turn, source.settling * source.drives, strict=True)
        ]
    return np.asarray(np.hstack(kets) * np.sqrt(chances))
