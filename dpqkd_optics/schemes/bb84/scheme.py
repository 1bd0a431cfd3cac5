"""BB84 on the path, by the bound for its source as it is, or by that for a known phase."""

import contextlib
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from ... import checks, results
from ...bounds import leakage, states
from ...bounds.coverage import FORECAST_ONLY, Coverage
from ...certificates.bb84 import BB84
from ...certificates.witness import Component
from ...data.evidence import Evidence
from ...data.measurements import Measurements
from ...devices.channel import Channel
from ...devices.modulators import rank
from ...diagnostics import causes
from ...errors import InconsistentDataError, InputError
from ...proofs import path
from ...proofs.chain import Memory
from ...proofs.consistency import Conflict
from ...proofs.records import Basis, K, Length, Rate, Run, Scenario
from ...proofs.task import Draw, Task
from ...search.model import is_uncertain
from . import (
    both_bases,
    encoding,
    known_phase,
    outcomes,
)
from .model import Bb84Model
from .operators import JointBound
from .sender import OneSender
from .signal_alone import KNOWN_PHASE, signal_alone, with_known_phase
from .yields import single_photon

_TOO_BRIGHT = 1e-3  # the gain from which a passive receiver's pulses of several photons may matter


class Bb84(OneSender[JointBound]):
    rules = BB84
    coverage = Coverage(
        "the bound for BB84",
        charged=(
            *states.CHARGED,
            *encoding.CHARGED,
            *leakage.CHARGED,
            *outcomes.CHARGED,
            "light",
            "error_correction",
        ),
        harmless=("jitter", "balanced", *FORECAST_ONLY),  # Eve could add the first two herself
        uncharged=("afterpulse",),
    )

    @property
    def model(self) -> Bb84Model:
        return Bb84Model(self.steady)

    def prove(self, task: Task[K]) -> K:
        """The better of its two bounds' keys. A plan says which bound it is to be."""
        if known_phase.is_needed(task) or _known_phase_won_before(task):
            return both_bases.prove(_known(task))
        key = both_bases.prove(task)
        size = key.block.pulses if isinstance(key, Length) else 1
        if known_phase.hope(task, key.proof.evidence) * size > key.proof.key:
            with contextlib.suppress(InconsistentDataError):
                key = max(key, both_bases.prove(_known(task)), key=lambda one: one.proof.key)
        return key if key.proof.key else _with_advice_to_dim(task, key)

    def admit(self, task: Task[Any]) -> None:
        if known_phase.is_needed(task):
            task = replace(task, scheme=KnownPhase(self.sources))
        super().admit(task)

    def simulate(self, task: Task[Any], bound: JointBound) -> tuple[float, int]:
        from . import gate  # qutip is slow to import

        return gate.simulate(task, bound)

    def sample(self, task: Task[Length], forecast: Evidence, draw: Draw) -> Measurements:
        from . import gate

        return gate.sample(task, forecast, draw)

    def single_photons(self, bound: JointBound, memory: Memory) -> tuple[float, float]:
        least_yield, error_rate, memory.yields = single_photon(bound, memory.yields)
        return least_yield, error_rate

    def component(self, bound: JointBound, rates: Sequence[float]) -> Component:
        scales, gain_scale, order, trade_off, *_ = bound.choices
        weights, own = [0.0] * min(order, 2), [0.5] * min(order, 2)
        for tag, rate in zip(bound.tags, rates, strict=False):
            weights[tag.photons], own[tag.photons] = tag.weight, rate
        if light := bound.source.light:
            each = (bound.tags_at((mu, mu)).values() for mu in light.intensities)
            by_photons = ({tag.photons: tag.weight for tag in tags} for tags in each)
            weights = [found.get(j, 0.0) for found in by_photons for j in range(len(own))]
        return Component(
            len(scales), scales.tolist(), gain_scale, order, weights, own, trade_off, {}, {}
        )

    def rates_in(self, component: Component, bound: JointBound) -> list[float]:
        return [component.phase_errors[tag.photons] for tag in bound.tags]

    def why_no_key(self, evidence: Evidence, bound: JointBound, is_hopeless: bool) -> str:
        source, table = bound.source, bound.table
        has_outcomes_apart = any(x.basis.endswith("/T1") for x in table.rows)
        if is_hopeless and source.states < 4 and not has_outcomes_apart:
            return (
                "No key: three states need the rounds with Alice in the key basis and Bob in the "
                "test basis, with his two outcomes apart; give the full table."
            )
        if is_hopeless and is_uncertain(source, table) and bound.choices.order == 1 < rank(source):
            return "No key: the uncertainty is too large for any tag of one photon."
        return causes.unlike_a_link(self.sources[0], evidence) if table.is_finite else ""


class KnownPhase(Bb84):
    """BB84 with each pulse's phase given to Eve. Its key holds for any N and any reference."""

    coverage = KNOWN_PHASE

    @property
    def model(self) -> Bb84Model:
        return Bb84Model((signal_alone(self.sources[0]),))

    def design_rate(self, task: Task[Rate], scenario: Scenario) -> Task[Rate]:
        return task  # it comes with its protocol

    def design_block(self, task: Task[Length], scenario: Scenario) -> Task[Length]:
        return task

    def forecast(self, task: Task[Any], scenario: Scenario) -> Evidence:
        return self._of_the_signal(super().forecast(task, scenario))

    def measure(self, task: Task[Any], run: Run, data: Measurements) -> Evidence:
        return self._of_the_signal(super().measure(task, run, data))

    def _of_the_signal(self, found: Evidence) -> Evidence:
        events = with_known_phase(self.sources[0], found.events)
        return found._replace(events=events, whole=found.events)

    def notes_on(self, evidence: Evidence) -> tuple[str, ...]:
        return (results.KNOWN_PHASE,)

    def entries(self, evidence: Evidence) -> Mapping[str, Any]:
        intensity = evidence.events.signal.total.span[1]
        return {"known_phase": {"split": self.model.sources[0].split, "intensity": intensity}}


def margin(task: Task[Any]) -> float:
    """Secret over leaked bits, less 1, of a rate on a link: positive where there is key."""

    def of(one: Task[Any]) -> float:
        found = (x for x in map(path.solve, both_bases.parts(one)) if not isinstance(x, Conflict))
        return max((x.secret / max(x.leak, 1e-3 * x.secret, 1e-300) for x in found), default=0) - 1

    if not isinstance(task.scheme, Bb84):
        return of(task)
    if known_phase.is_needed(task):
        return of(_known(task))
    plain = of(task)
    is_rival = plain <= 0 and known_phase.hope(task, None) > 0
    return max(plain, of(_known(task))) if is_rival else plain


def _known(task: Task[K]) -> Task[K]:
    return replace(known_phase.designed(task), scheme=KnownPhase(task.sources))


def _known_phase_won_before(task: Task[Any]) -> bool:
    """Whether a known phase was the better for the block that is this one's plan."""
    if not (isinstance(run := task.origin, Run) and run.earlier and task.block):
        return False
    before = task.with_origin(measurements=run.earlier[0], earlier=())
    before = replace(before, block=task.block._replace(leaked_bits=None), basis=Basis.ONE)
    with contextlib.suppress(InputError, InconsistentDataError):
        if known_phase.hope(before, path.evidence_of(before)) > 0:
            return bool(before.scheme.prove(before).proof.evidence.events.known_phase)
    return False


def _with_advice_to_dim(task: Task[K], key: K) -> K:
    """A forecast with no key, which says so if a passive receiver only gets too much light."""
    proof, link = key.proof, task.origin
    is_bright = proof.evidence.gain >= _TOO_BRIGHT
    if not (isinstance(link, Scenario) and task.receiver.passive and is_bright):
        return key
    for extra_db in (3, 10):
        loss_db = min(link.channel.loss_db + extra_db, checks.MAX_LOSS_DB)
        dimmer = task.with_origin(channel=Channel(0, loss_db), protocols=proof.evidence.protocols)
        if both_bases.prove(replace(dimmer, chain=None, with_yields=False)).proof.key:
            reason = (
                "No key: too many pulses reach the passive receiver with several photons, and less "
                f"light at Bob's, as with {extra_db} dB more loss, would give some."
            )
            others = (note for note in proof.notes if not note.startswith("No key"))
            return replace(key, proof=proof._replace(notes=(reason, *others)))
    return key
