"""The source of one phase whose key holds for another, whatever that one's reference pulse is.

Give Eve each pulse's phase. At one intensity the reference is then a state that she could make
herself, and she could dim a brighter signal pulse to the true one. See docs/proofs/known-phase.md.
"""

from dataclasses import replace

from ...bounds.coverage import FORECAST_ONLY, Coverage
from ...data.events import Events, Row
from ...devices.reference import split_alone
from ...devices.source import Source

# The fields that the source of one phase keeps, and those that set its signal pulse's brightness.
_KEPT = ("encoding_errors", "states", "encoding_uncertainty", "leakage", "memory")
_IN_THE_SIGNAL = ("split", "arm_loss_db", "intensity_uncertainty")
_OF_BOB = ("passive", "bob_key_share", "efficiencies", "efficiency_uncertainty", "dark_counts")
KNOWN_PHASE = Coverage(
    "a known phase",
    charged=(*_KEPT, *_IN_THE_SIGNAL, *_OF_BOB, "error_correction"),
    harmless=(  # those of the source change only a phase that Eve is given
        *("phases", "phase_errors", "gain_error", "dac_bits", "phase_weights", "phase_uncertainty"),
        *("jitter", "secret_jitter", "randomness", "visibility", "settling", "balanced"),
        *FORECAST_ONLY,
    ),
    uncharged=("afterpulse",),
)


def signal_alone(source: Source) -> Source:
    """One phase, and a reference that is no brighter than the signal pulse."""
    KNOWN_PHASE.check(source)
    kept = {name: getattr(source, name) for name in _KEPT}
    kept["memory"] = int(source.memory)  # it may have followed from a flaw that is left out
    return Source(1, split=split_alone(source), **kept)


def intensity_alone(source: Source, mu: float) -> float:
    """The intensity at which `signal_alone` has a signal pulse at least as bright."""
    return mu * source.split_out / split_alone(source) * (1 + 2.0**-50)


def with_known_phase(source: Source, events: Events) -> Events:
    """The rows of the signal's intensity, as events of `signal_alone`."""
    rows = [row for row in events.rows if row.total.mu == events.signal.total.mu]
    mu = intensity_alone(source, max(row.total.span[1] for row in rows))
    dimmed = (Row(row.basis, *(x._replace(spans=((mu, mu),)) for x in row[1:])) for row in rows)
    return replace(events, rows=tuple(dimmed), known_phase=True)
