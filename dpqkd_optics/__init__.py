"""Fock-space simulation and certified key rates for QKD with discrete phase randomization.

The public names are those of `__all__` and of `dpqkd_optics.plot`. Each is imported on first
use, so that the command line starts without qutip.
"""

import importlib
from typing import TYPE_CHECKING, Any

from .version import __version__ as __version__

if TYPE_CHECKING:
    from . import plot
    from .analytic.fidelity import (
        component_probability,
        infidelity_exact,
        infidelity_first_order,
        infidelity_intensities,
        infidelity_series,
    )
    from .cli.setup import read_setup
    from .data.measurements import Measurements
    from .devices.link import Link
    from .devices.profile import LossProfile
    from .devices.receiver import Receiver
    from .devices.source import Source
    from .errors import (
        CheckError,
        CrossCheckError,
        CutoffWarning,
        DataWarning,
        InconsistentDataError,
        InputError,
    )
    from .files.calibration import read_calibration
    from .files.link import read_link
    from .files.output import write_certificate, write_results
    from .files.profile import read_loss_profile
    from .files.runs import read_measurements, read_runs
    from .optics.transmitter import Interferometer
    from .parallel import Interrupted, WorkersLostError
    from .results import Table
    from .studies.analyze import Analysis, analyze
    from .studies.keylength import key_length
    from .studies.keyrate import KeyRate, key_rate, sweep
    from .studies.lengths import KeyLength
    from .studies.mdi.rows import MdiKeyLength, MdiKeyRate
    from .studies.mdi.study import mdi_key_rate
    from .studies.paper.claims import Claim
    from .studies.paper.figures import Paper, reproduce_paper
    from .studies.randomization import Randomization, RandomizationStudy, randomization
    from .studies.reach import Reach, reach
    from .studies.tolerance.flaws import Allowance
    from .studies.tolerance.modulators import Tolerance, ToleranceStudy
    from .studies.tolerance.study import tolerance
    from .studies.verify import Verdict, Verification, verify
    from .validation.crosscheck import FidelityCheck, cross_check
    from .validation.link import LinkSimulation, simulate

__all__ = [
    "Allowance",
    "Analysis",
    "CheckError",
    "Claim",
    "CrossCheckError",
    "CutoffWarning",
    "DataWarning",
    "FidelityCheck",
    "InconsistentDataError",
    "InputError",
    "Interferometer",
    "Interrupted",
    "KeyLength",
    "KeyRate",
    "Link",
    "LinkSimulation",
    "LossProfile",
    "MdiKeyLength",
    "MdiKeyRate",
    "Measurements",
    "Paper",
    "Randomization",
    "RandomizationStudy",
    "Reach",
    "Receiver",
    "Source",
    "Table",
    "Tolerance",
    "ToleranceStudy",
    "Verdict",
    "Verification",
    "WorkersLostError",
    "analyze",
    "component_probability",
    "cross_check",
    "infidelity_exact",
    "infidelity_first_order",
    "infidelity_intensities",
    "infidelity_series",
    "key_length",
    "key_rate",
    "mdi_key_rate",
    "plot",
    "randomization",
    "reach",
    "read_calibration",
    "read_link",
    "read_loss_profile",
    "read_measurements",
    "read_runs",
    "read_setup",
    "reproduce_paper",
    "simulate",
    "sweep",
    "tolerance",
    "verify",
    "write_certificate",
    "write_results",
]

_HOMES = {
    "analytic.fidelity": "component_probability infidelity_exact infidelity_first_order "
    "infidelity_intensities infidelity_series",
    "cli.setup": "read_setup",
    "devices.link": "Link",
    "data.measurements": "Measurements",
    "devices.profile": "LossProfile",
    "files.profile": "read_loss_profile",
    "devices.receiver": "Receiver",
    "devices.source": "Source",
    "errors": "CheckError CrossCheckError CutoffWarning DataWarning "
    "InconsistentDataError InputError",
    "files.calibration": "read_calibration",
    "files.link": "read_link",
    "files.runs": "read_measurements read_runs",
    "files.output": "write_certificate write_results",
    "optics.transmitter": "Interferometer",
    "parallel": "Interrupted WorkersLostError",
    "results": "Table",
    "studies.analyze": "Analysis analyze",
    "studies.paper.claims": "Claim",
    "studies.keylength": "key_length",
    "studies.lengths": "KeyLength",
    "studies.mdi.rows": "MdiKeyLength MdiKeyRate",
    "studies.mdi.study": "mdi_key_rate",
    "studies.keyrate": "KeyRate key_rate sweep",
    "studies.paper.figures": "Paper reproduce_paper",
    "studies.randomization": "Randomization RandomizationStudy randomization",
    "studies.reach": "Reach reach",
    "studies.tolerance.flaws": "Allowance",
    "studies.tolerance.modulators": "Tolerance ToleranceStudy",
    "studies.tolerance.study": "tolerance",
    "studies.verify": "Verdict Verification verify",
    "validation.crosscheck": "FidelityCheck cross_check",
    "validation.link": "LinkSimulation simulate",
}


if not TYPE_CHECKING:  # or type checkers would accept any misspelt name

    def __getattr__(name: str) -> Any:
        if name == "plot":
            return importlib.import_module(".plot", __name__)
        for home, names in _HOMES.items():
            if name in names.split():
                globals()[name] = getattr(importlib.import_module(f".{home}", __name__), name)
                return globals()[name]
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
