"""Alice's transmitter, as numbers."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from .. import checks
from ..arrays import Array
from ..errors import InputError

MAX_ANGLE = 8 * math.pi  # room for wrapped phases, while r * delta keeps its digits


class Calibration(tuple[float, ...]):
    """PM1's errors as they were measured, with a hard bound on how far each is from the truth."""

    uncertainty: float
    warnings: tuple[str, ...]

    def __new__(
        cls, errors: Iterable[float], uncertainty: float = 0.0, warnings: Iterable[str] = ()
    ) -> "Calibration":
        found = super().__new__(cls, errors)
        found.uncertainty, found.warnings = uncertainty, tuple(warnings)
        return found


@dataclass(frozen=True, init=False, repr=False)
class Source:
    """A laser whose phase PM1 picks from `phases` values, then a splitter and the encoder PM2.

    PM1 applies theta_k = (1 + gain_error) D(2 pi k / N) + phase_errors[k], where D rounds to the
    nearest of the DAC's 2**dac_bits levels on [0, 2 pi). Angles are in radians.

    Args:
        phases: N, from 1 to 4096, or `math.inf` for continuous phase. By default the number of
            phase errors given, or else 10.
        phase_errors: N fixed, known errors delta_k of PM1.
        encoding_errors: The errors of PM2 at 0, pi/2, pi and 3 pi/2 (0_x, 0_y, 1_x, 1_y).
        split: The fraction of the light that enters the signal arm.
        jitter: The standard deviation of PM1's Gaussian pulse-to-pulse noise.
        gain_error: PM1's relative gain error, V_pi(assumed) / V_pi(true) - 1.
        dac_bits: The resolution of the DAC that drives PM1.
        phase_uncertainty: A hard bound on how far each true theta_k is from its stated value.
            If the `phase_errors` are a calibration that states one too, the larger holds.
        intensity_uncertainty: The same for each intensity, as a share of its stated value.
        states: 4, or 3 if the test basis has only its state 0.

    >>> Source(phases=3, gain_error=0.01).total_phase_errors.round(4).tolist()
    [0.0, 0.0209, 0.0419]
    """

    phases: float = field(default=10)
    phase_errors: tuple[float, ...] | None = None
    encoding_errors: tuple[float, ...] | None = None
    split: float = 0.5
    jitter: float = 0.0
    gain_error: float = 0.0
    dac_bits: int | None = None
    phase_uncertainty: float = 0.0
    intensity_uncertainty: float = 0.0
    states: int = 4

    def __init__(
        self,
        phases: float | None = None,
        phase_errors: Sequence[float] | Array | None = None,
        encoding_errors: Sequence[float] | Array | None = None,
        split: float = 0.5,
        jitter: float = 0.0,
        gain_error: float = 0.0,
        dac_bits: int | None = None,
        phase_uncertainty: float = 0.0,
        intensity_uncertainty: float = 0.0,
        states: int = 4,
    ) -> None:
        deltas = _angles("phase_errors", phase_errors)
        if deltas and isinstance(phase_errors, Calibration):
            deltas = Calibration(deltas, warnings=phase_errors.warnings)
        self.__dict__["_is_default"] = phases is None and deltas is None
        if phases is None:
            phases = len(deltas) if deltas else 10
        if not (isinstance(phases, float) and phases == math.inf):
            phases = checks.whole("phases", phases, 1, checks.MAX_PHASES, ", or inf")
        self.__dict__.update(
            phases=phases,
            phase_errors=deltas,
            encoding_errors=_angles("encoding_errors", encoding_errors),
            split=checks.real("split", split, 0, 1, above=True, below=True),
            jitter=checks.real("jitter", jitter, 0, MAX_ANGLE),
            gain_error=checks.real("gain_error", gain_error, -1, 1, above=True),
            dac_bits=None if dac_bits is None else checks.whole("dac_bits", dac_bits, 1, 32),
            phase_uncertainty=max(
                checks.real("phase_uncertainty", phase_uncertainty, 0, math.pi),
                phase_errors.uncertainty if isinstance(phase_errors, Calibration) else 0.0,
            ),
            intensity_uncertainty=checks.real(
                "intensity_uncertainty (a share, such as 0.02)",
                intensity_uncertainty,
                0,
                1,
                below=True,
            ),
            states=checks.whole("states", states, 3, 4),
        )
        if self.continuous and (deltas is not None or gain_error or dac_bits):
            raise InputError(
                "phase_errors, gain_error and dac_bits need a finite number of phases; got inf"
            )
        if deltas is not None and len(deltas) != phases:
            raise InputError(
                f"phase_errors needs {phases} values, one for each phase; got {len(deltas)}"
            )
        if deltas and (gain_error or dac_bits):
            largest = float(np.abs(self.total_phase_errors).max())
            checks.real("the largest combined phase error", largest, 0, MAX_ANGLE)
        if self.encoding_errors is not None and len(self.encoding_errors) != 4:
            raise InputError(
                "encoding_errors needs 4 values, for 0, pi/2, pi and 3pi/2; "
                f"got {len(self.encoding_errors)}"
            )

    @property
    def continuous(self) -> bool:
        """Whether the phase is continuously random."""
        return self.phases == math.inf

    @property
    def is_default(self) -> bool:
        """Whether nobody stated its number of phases."""
        return bool(self.__dict__.get("_is_default"))

    @property
    def warnings(self) -> tuple[str, ...]:
        """What the reader of its calibration doubted."""
        return self.phase_errors.warnings if isinstance(self.phase_errors, Calibration) else ()

    @cached_property
    def total_phase_errors(self) -> Array:
        """theta_k - 2 pi k / N, with the DAC and the gain error. Empty for continuous phase."""
        count = 0 if self.continuous else int(self.phases)
        turns = np.arange(count) / self.phases
        driven = turns
        if self.dac_bits is not None:
            levels = 2.0**self.dac_bits
            driven = np.floor(turns * levels + 0.5) % levels / levels
        rounding = (driven - turns + 0.5) // 1  # -1 where the DAC wraps to its level 0
        errors: Array = 2 * np.pi * (driven - turns - rounding + self.gain_error * driven)
        if self.phase_errors is not None:
            errors = errors + self.phase_errors
        errors.flags.writeable = False
        return errors

    def swapped(self) -> "Source":
        """The same with the bases' roles swapped: each setting b + 1 is called b.

        That is a quarter turn of the signal arm, which Eve could undo.
        """
        errors = self.encoding_errors and (*self.encoding_errors[1:], self.encoding_errors[0])
        return replace(self, encoding_errors=errors)

    def __repr__(self) -> str:
        given: dict[str, Any] = {
            name: getattr(self, name)
            for name, spec in self.__dataclass_fields__.items()
            if name == "phases" or getattr(self, name) != spec.default
        }
        return f"Source({', '.join(f'{name}={value!r}' for name, value in given.items())})"


def sources_of(source: Source | Iterable[Source]) -> tuple[Source, ...]:
    """One source or several, as a tuple."""
    given = checks.one_or_more("source", source)
    return tuple(checks.instance("source", one, Source) for one in given)


def _angles(name: str, values: object) -> tuple[float, ...] | None:
    if values is None:
        return None
    return tuple(
        checks.real(f"{name}[{k}] (radians)", value, -MAX_ANGLE, MAX_ANGLE)
        for k, value in enumerate(checks.items(name, values, checks.MAX_PHASES))
    )
