"""The asymptotic rate of the paper's bound."""

from typing import Any

from ...bounds.coverage import FORECAST_ONLY, Coverage
from ...certificates.cao2015 import CAO2015
from ...certificates.witness import PaperWitness
from ...data import bases
from ...data.evidence import Evidence
from ...data.measurements import Measurements
from ...errors import InputError
from ...proofs.joint_rate import JointRate
from ...proofs.records import Basis, Rate, Scenario
from ...proofs.task import Estimator, Task
from ...results import ASYMPTOTIC
from ..bb84.forecast import forecast_of
from . import estimate
from .intensities import PaperSearch


class PaperRate(Estimator[Rate]):
    method = "cao2015"
    rules = CAO2015
    coverage = Coverage(
        "cao2015",
        charged=(
            *("phases", "phase_errors", "gain_error", "dac_bits", "encoding_errors", "split"),
            *("arm_loss_db", "error_correction"),
        ),
        # Eve could add the first two herself, and a rate is for the pulses whose bases match.
        harmless=("jitter", "balanced", "bob_key_share", *FORECAST_ONLY),
        uncharged=("afterpulse",),
        advice="; use tight",
    )

    @classmethod
    def admit(cls, task: Task[Any]) -> None:
        super().admit(task)
        if task.basis is not Basis.ONE:
            raise InputError("cao2015 has key from both bases already; leave out --key-basis both")
        if isinstance(task.origin, Scenario) and task.origin.protocols[0].mismatched:
            raise InputError("cao2015 cannot use mixed rounds (--mismatched); use tight")
        if isinstance(data := task.place, Measurements) and (data.basis or data.intensity_margin):
            what = "statistics for each basis" if data.basis else "an uncertain intensity"
            raise InputError(f"{bases.place(data)}cao2015 has no proof for {what}; use tight")

    @staticmethod
    def design(task: Task[Rate], scenario: Scenario) -> Task[Rate]:
        (given,) = scenario.protocols
        best = PaperSearch(forecast_of(task, scenario)).run(given.mu, given.given_decoys)
        return task.with_protocols(given.at(best.intensities))

    @classmethod
    def tight(cls) -> type[Estimator[Rate]]:
        return JointRate

    def __init__(self, task: Task[Rate], evidence: Evidence) -> None:
        super().__init__(task, evidence)
        (source,) = task.scheme.steady
        self.found = estimate.estimate(source, self.events, task.link.error_correction)
        self.secret, self.leak = self.found.secret, self.found.leak
        self.clicks = self.events.widened().signal.total.gain[1]

    def certify(self) -> Rate:
        """The simulated fidelities feed the bound where they are worse than its series."""
        from ...validation import gate  # qutip is slow to import

        (source,) = self.task.scheme.steady
        mu = self.events.signal.total.mu
        planes = self.found.planes
        components = range(self.found.components)
        checked = [gate.check_component(source, mu, j, self.task.cutoff) for j in components]
        infidelities = [max(estimate.series_infidelity(x.closed), x.simulated) for x in checked]
        secret, gap = planes.secret(infidelities)
        least_yield, error_rate, phase_error = map(float, planes.single_photon(infidelities))
        constraints, y, cuts = planes.bound
        witness = PaperWitness(constraints.count, *constraints.labelled(y), list(map(list, cuts)))
        proof = self.proof(max(float(secret - self.leak), 0.0), witness, (ASYMPTOTIC,))
        cutoff = max(one.beam.truncation.cutoff for one in checked)
        return Rate(
            proof, float(gap), least_yield, error_rate, phase_error, infidelities[-1], cutoff
        )
