"""Any states in qutip: their simulation, and its check by a second route."""

import numpy as np

from ...analytic.emitted import coherent_mixture, ideal_photons
from ...arrays import Array
from ...devices.emitted import State
from ...devices.source import Source
from ...errors import CrossCheckError
from ...optics import emission
from ...optics.emission import emitted as emitted
from ...optics.fidelity import precise_infidelity
from . import tags
from .operators import EmittedBound, states_of

_MORE_LEVELS = 3


def kind_of_check(source: Source, mu: float) -> str:
    """What a key says of the check that its states have passed."""
    assert source.emitted is not None
    if (origin := source.emitted.origin) is None:
        return "The states were given outright, and checked only to be states that fit their space."
    if any(coherent_mixture(origin, mu, b, 2) is None for b in range(source.states)):
        return "The simulated states were checked against a larger cutoff."
    return "The simulated states were checked against those of coherent light, in closed form."


def simulate(bound: EmittedBound) -> tuple[float, int]:
    """Checks the states at each intensity. It gives tag 1's infidelity, and their cutoff."""
    source, signal = bound.source, bound.table.signal.total
    assert source.emitted is not None
    if origin := source.emitted.origin:
        for mu in {event.mu for event in bound.table.totals}:
            _check(origin, mu, source.emitted.at(mu))
    states = states_of(source, signal.span)
    cutoff = max(one.cutoff for one in states)
    return _infidelity(bound, cutoff), cutoff


def _check(origin: Source, mu: float, states: tuple[State, ...]) -> None:
    cutoff = max(one.cutoff for one in states)
    others = [coherent_mixture(origin, mu, b, cutoff) for b in range(len(states))]
    route, errors = "those of coherent light", [0.0] * len(states)
    if any(one is None for one in others):
        larger = emission.simulated(origin, mu)[1] + _MORE_LEVELS
        found = emission.stored(emission.states_at(origin, mu, larger), mu)
        others, errors = [x.density(cutoff) for x in found], [x.unknown**0.5 for x in found]
        route = f"those at a cutoff of {larger}"
    for b, (state, other, error) in enumerate(zip(states, others, errors, strict=True)):
        difference = float(np.abs(state.density(cutoff) - other).max())
        if not difference <= 2.1 * (state.unknown**0.5 + error):
            raise CrossCheckError(
                f"the cross-check failed at mu={mu:g}: the simulated states of setting {b} differ "
                f"from {route} by {difference:.2e}"
            )


def _infidelity(bound: EmittedBound, cutoff: int) -> float:
    """1 - F(rho_x, rho_y) of tag 1, taken by one rule from every setting's state."""
    source, (*_, order, trade_off) = bound.source, bound.choices[:4]
    pairs = zip(
        states_of(source, bound.table.signal.total.span), ideal_photons(source), strict=False
    )
    kets = [State(tags.tags_of(x, y, order, trade_off)[:, 1:], 0).below(cutoff) for x, y in pairs]

    def mixture(own: list[Array]) -> Array:
        return np.asarray(np.hstack(own) / (np.linalg.norm(own) or 1))

    return precise_infidelity(mixture(kets[::2]), mixture(kets[1::2]))
