"""What every proven key shares: its certificate, and the steps from statistics to a rate."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from ..analytic.fidelity import without_jitter
from ..arrays import Array
from ..bounds.joint import Choices, JointBound
from ..bounds.observed import Observed
from ..certificates import writing
from ..devices.link import Channel
from ..devices.measurements import Measurements
from ..devices.source import Source
from ..errors import CheckError, InputError
from ..results import ASYMPTOTIC, CARRIED, Result, hard_bounds
from ..search.bb84 import choices, fit
from ..search.bb84.intensities import asymptotic_case
from ..search.engine import tag_gains
from ..search.paper import estimate as paper_estimate
from ..validation import gate

METHODS = ("tight", "cao2015")
# Of the signal's gain. An uncertain source's scales are only searched roughly anyway.
_ACCURACY, _UNCERTAIN_ACCURACY = 1e-5, 1e-4
_LEAST_GAIN = 1e-22  # below this there is nothing to search for


@dataclass(frozen=True, repr=False, kw_only=True)
class Proven(Result):
    """A result with a certificate."""

    source: Source = field(metadata=CARRIED)
    _proof: writing.Proof | None = field(default=None, metadata=CARRIED, compare=False)

    # The same row for another length of fibre, with which a figure follows a curve to its end.
    _at: Callable[[Channel], Any] | None = field(default=None, metadata=CARRIED, compare=False)

    def _proven(self) -> writing.Proof:
        if self._proof is None:
            raise CheckError("this point failed, so it has no certificate and no statistics")
        return self._proof

    @property
    def statistics(self) -> Measurements:
        """The gains and error rates, or the counts, from which the key was computed."""
        return self._proven().data

    @property
    def certificate(self) -> dict[str, Any]:
        """The proof as plain JSON values, for `verify` and `write_certificate`."""
        return writing.write(self.source, self._proven())


@dataclass(frozen=True, repr=False, kw_only=True)
class Certified(Proven):
    """A proven, asymptotic key rate with what it rests on.

    Attributes:
        key_rate: Secret bits per signal pulse, with a sifting factor of 1. Never negative.
        gain, qber: Those of the signal in the key basis; for cao2015, in the worse basis.
        cross_checked: Whether the simulation of the key-carrying components met the closed forms.
        gap: How much more the best multipliers could prove, in bits per pulse.
        y1_lower, e1_upper: Bounds on the yield and the error rate, in the test basis, of the
            component that stands in for one photon.
        phase_error_upper: Its phase error rate under the attack that leaves the least key, and at
            least `e1_upper`. For cao2015, a bound on it under any attack.
        infidelity: That component's 1 - F(rho_x, rho_y).
        bound: "joint", or "components" for the paper's bound.
        cutoff: That of the simulation.
        note: That the rate is asymptotic, and why there is none if an uncertainty is the cause.
        error: Why this row of a table failed; its numbers are then NaN.
    """

    phases: float
    method: str
    mu: float
    decoys: tuple[float, ...]
    key_rate: float = math.nan
    gain: float = math.nan
    qber: float = math.nan
    cross_checked: bool = False
    gap: float = math.nan
    y1_lower: float = math.nan
    e1_upper: float = math.nan
    phase_error_upper: float = math.nan
    infidelity: float = math.nan
    bound: str | None = None
    cutoff: int | None = None
    note: str = ASYMPTOTIC
    error: str | None = None


class Rate(NamedTuple):
    """A cross-checked rate: a result's `fields`, and a certificate's `claim` and `entries`."""

    fields: dict[str, Any]
    claim: dict[str, Any]
    entries: dict[str, Any]


def describe(error: Exception) -> str:
    """What a failed row says."""
    return str(error) if isinstance(error, CheckError | InputError) else repr(error)


def notes_of(sources: Iterable[Source], rows: Iterable[Any] = ()) -> list[str]:
    """What a table says of uncertain sources: what the numbers mean, and where they end the key."""
    notes = [row.note for row in rows]
    reasons = [note.partition(". ")[0] + "." for note in notes if note.startswith("No key")]
    if len(reasons) < len(notes):
        reasons = [reason.replace("No key", "No key in some rows", 1) for reason in reasons]
    return hard_bounds(sources) + list(dict.fromkeys(reasons))


def check_exact(source: Source, bound: str, advice: str = "") -> None:
    """Refuses an uncertain source, for a `bound` that has no proof for one."""
    for name in ("phase_uncertainty", "intensity_uncertainty"):
        if getattr(source, name):
            flag = "--" + name.replace("_", "-")
            raise InputError(f"{bound} has no proof for an uncertain source ({flag}){advice}")


def check_method(source: Source, method: str) -> None:
    """Refuses what the paper's bound has no proof for."""
    if method == "cao2015":
        check_exact(source, method, "; use tight")


class JointSolution(NamedTuple):
    """The joint bound at its best multipliers, before the cross-check. All are bits per pulse."""

    bound: JointBound
    multipliers: Array
    phase_errors: list[float]
    secret: float
    leak: float
    gap: float


def solve_joint(source: Source, stated: Observed, error_correction: float) -> JointSolution:
    """Jitter is a channel that Eve could apply herself, so this is the bound without it."""
    case = asymptotic_case(without_jitter(source), stated, error_correction)
    accuracy = _UNCERTAIN_ACCURACY if choices.is_uncertain(source, stated) else _ACCURACY
    leak = case.cost / math.log(2) * (1 + 1e-12)
    if case.observed.total[1, 0] < _LEAST_GAIN:
        bound = case.pose(Choices(np.ones(8), 1.0, 1))[0]
        return JointSolution(bound, np.zeros(len(case.events)), [0.5], 0.0, leak, case.clicks)
    _, bound, problem, point = fit.tuned(case, accuracy).polished(accuracy / 5)
    y, phase_errors = problem.multipliers(point.z), problem.phase_errors(point.z)
    secret = bound.secret(y, phase_errors)
    gap = max((point.bound + point.gap) / math.log(2) - secret, 0.0)
    return JointSolution(bound, y, phase_errors, secret, leak, gap)


def by_event(bound: JointBound, values: Array) -> dict[str, list[float]]:
    """A number for each event, as a certificate lists them: by name, then by row."""
    found: dict[str, list[float]] = {}
    for event, value in zip(bound.events, values.tolist(), strict=True):
        found.setdefault(event.operator, [0.0] * len(bound.observed.bases))[event.row] = value
    return found


def component_entry(bound: JointBound, phase_errors: Sequence[float]) -> dict[str, Any]:
    """The joint bound's free choices, as a certificate has them."""
    chosen = bound.choices
    weights, rates = [0.0] * min(chosen.order, 2), [0.5] * min(chosen.order, 2)
    for tag, rate in zip(bound.tags, phase_errors, strict=False):
        weights[tag.photons], rates[tag.photons] = tag.weight, rate
    return {
        "cutoff": chosen.cutoff,
        "scales": chosen.scales.tolist(),
        "gain_scale": chosen.gain_scale,
        "order": chosen.order,
        "trade_off": chosen.trade_off if chosen.trade_off < math.inf else "inf",
        "tag_weights": weights,
        "phase_errors": rates,
    }


def why_no_key(source: Source, bound: JointBound, secret: float) -> str:
    """What an uncertainty has to do with there being no key; nothing for an exact source."""
    if not choices.is_uncertain(source, bound.observed):
        return ""
    if bound.choices.order == 1 < source.phases:
        return "No key: the uncertainty is too large for any tag of one photon. "
    clicks = float(bound.observed.total[1, 0])
    if secret < 0.02 * clicks:
        return (
            "No key: within this uncertainty, no tag can be shown to give clicks with secret bits. "
        )
    return "No key: within this uncertainty, error correction costs more than can be shown secret. "


def joint_rate(source: Source, found: JointSolution, f: float, cutoff: int | None) -> Rate:
    """Raises CrossCheckError if the simulation disagrees with the bound's states."""
    checked = gate.check_joint(without_jitter(source), found.bound, cutoff)
    rate = max(found.secret - found.leak, 0.0)
    hopeless = found.bound.observed.total[1, 0] < _LEAST_GAIN
    least_yield, error_rate = (0.0, 1.0) if hopeless else tag_gains.single_photon(found.bound, 1e-4)
    fields = {
        "key_rate": rate,
        "gap": found.gap,
        "y1_lower": least_yield,
        "e1_upper": error_rate,
        "phase_error_upper": min(max([*found.phase_errors[-1:], error_rate]), 0.5),
        "infidelity": checked.infidelity,
        "bound": "joint",
        "cutoff": checked.beam.truncation.cutoff,
        "cross_checked": True,
        "note": ("" if rate else why_no_key(source, found.bound, found.secret)) + ASYMPTOTIC,
    }
    entries = {
        "component": component_entry(found.bound, found.phase_errors),
        "multipliers": by_event(found.bound, found.multipliers),
    }
    return Rate(fields, _claim(fields, "tight", f), entries)


def paper_rate(
    source: Source, estimate: paper_estimate.Estimate, f: float, cutoff: int | None
) -> Rate:
    """The paper's bound, fed by the simulated fidelities where they are worse than its series."""
    mu, plain = float(estimate.observed.intensities[0]), without_jitter(source)
    checked = [gate.check_component(plain, mu, j, cutoff) for j in range(estimate.components)]
    infidelities = [max(paper_estimate.series_infidelity(x.closed), x.simulated) for x in checked]
    secret, gap = estimate.planes.secret(infidelities)
    limits = map(float, estimate.planes.single_photon(infidelities))
    fields = {
        "key_rate": max(float(secret - estimate.leak), 0.0),
        "gap": float(gap),
        **dict(zip(("y1_lower", "e1_upper", "phase_error_upper"), limits, strict=True)),
        "infidelity": infidelities[-1],
        "bound": "components",
        "cutoff": max(one.beam.truncation.cutoff for one in checked),
        "cross_checked": True,
    }
    return Rate(fields, _claim(fields, "cao2015", f), estimate.planes.proof())


def _claim(fields: dict[str, Any], method: str, error_correction: float) -> dict[str, Any]:
    return {
        "key_rate": fields["key_rate"],
        "note": ASYMPTOTIC,
        "method": method,
        "bound": fields["bound"],
        "error_correction": error_correction,
        "failure_probability": None,
    }
