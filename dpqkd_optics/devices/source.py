"""Alice's transmitter, as numbers."""

import math
from collections.abc import Iterable
from dataclasses import replace
from functools import cached_property

import numpy as np

from .. import checks
from ..arrays import Array
from ..errors import InputError
from . import phases as pm1
from .elements import Elements, Lamp
from .emitted import Emitted
from .flaws import flaws_of, present_in, with_documented_fields
from .light import OwnLight
from .link import transmittance_of
from .phases import MAX_ANGLE, Calibration
from .source_flaws import MAX_MEMORY, SourceFlaws

MAX_SETTLING_PHASES = 256  # its bound has matrices of N rows
_EXCLUDED = {
    "light": "light of your own with {}: its states stand for the laser and PM1 together, exactly "
    "and for every pulse",
    "emitted": "emitted states with {}: they stand for the whole transmitter, and leakage is their "
    "error bar",
    "elements": "elements with {}; put a Loss in that arm",
    "encoding": "time bins with {}, which describes the phase-encoding interferometer; their four "
    "states are taken as exact",
}


# A value that follows from other fields. `dataclasses.replace` passes it back, to be derived again.
class _DerivedFloat(float): ...


class _DerivedInt(int): ...


@with_documented_fields
class Source(SourceFlaws):
    """A laser whose phase PM1 picks from `phases` values, then a splitter and the encoder PM2.

    PM1 applies theta_k = (1 + gain_error) D(2 pi k / N) + phase_errors[k], where D rounds to the
    nearest of the DAC's 2**dac_bits levels on [0, 2 pi). Angles are in radians.

    Args:
        {inputs}

    >>> Source(phases=3, gain_error=0.01).total_phase_errors.round(4).tolist()
    [0.0, 0.0209, 0.0419]
    """

    def __post_init__(self) -> None:
        values, stated = vars(self), self.phase_errors
        super().__post_init__()
        errors, weights = self.phase_errors, pm1.weights_of(self.phase_weights, stated)
        if isinstance(stated, Calibration):
            values["phase_errors"] = errors and Calibration(errors, warnings=stated.warnings)
            values["phase_uncertainty"] = max(self.phase_uncertainty, stated.uncertainty)
        own = self.light or self.emitted
        values["_is_default"] = all(x is None for x in (self.phases, errors, weights, own))
        if values["phases"] is None:
            values["phases"] = len(errors or weights or ()) or (1 if own else 10)
        values["phase_weights"] = weights if len(set(weights or ())) > 1 else None
        values["visibility"] = pm1.visibility_of(self.visibility)
        values["randomness"] = self._randomness(self.randomness)
        values["memory"] = self._memory(self.memory)
        checks.fraction("the signal pulse's share after the arm's loss", self.split_out)
        self._check_lists(weights)
        self._check_combinations()
        if isinstance(lamp := values["light"], Lamp):
            others = self.elements or Elements({})
            first = {"laser": (lamp, *others.get("laser", ()))}
            values.update(light=None, elements=Elements({**others, **first}))

    def _randomness(self, given: float | None) -> float:
        implied = pm1.randomness_of(self.visibility)
        if given is None or isinstance(given, _DerivedFloat):
            return _DerivedFloat(implied)
        q = checks.real("randomness", given, 0, 1)
        if self.visibility and not math.isclose(q, implied, rel_tol=1e-12):
            raise InputError("give randomness or visibility, not both: one follows from the other")
        return q

    def _memory(self, given: int | None) -> int:
        if given is None or isinstance(given, _DerivedInt):
            return _DerivedInt(bool(self.visibility or self.pattern_error))
        return checks.whole("memory", given, 0, MAX_MEMORY)

    def _check_lists(self, weights: tuple[float, ...] | None) -> None:
        deltas, gain_error, dac_bits = self.phase_errors, self.gain_error, self.dac_bits
        if self.continuous and (deltas is not None or gain_error or dac_bits):
            raise InputError(
                "phase_errors, gain_error and dac_bits need a finite number of phases; got inf"
            )
        if self.continuous and weights:
            raise InputError("phase_weights need a finite number of phases; got inf")
        for name, given in (("phase_errors", deltas), ("phase_weights", weights)):
            if given is not None and len(given) != self.phases:
                raise InputError(
                    f"{name} needs {self.phases} values, one for each phase; got {len(given)}"
                )
        if deltas and (gain_error or dac_bits):
            largest = float(abs(self.total_phase_errors).max())
            checks.real("the largest combined phase error", largest, 0, MAX_ANGLE)
        if self.encoding_errors is not None and len(self.encoding_errors) != 4:
            raise InputError(
                "encoding_errors needs 4 values, for 0, pi/2, pi and 3pi/2; "
                f"got {len(self.encoding_errors)}"
            )

    def _check_combinations(self) -> None:
        """Refuses fields that contradict each other, or that have no proof together."""
        present = present_in(self)
        for name in ("light", "emitted"):
            if name in present and self.phases != 1:
                raise InputError(f"there is no proof for {_EXCLUDED[name].format('phases')}")
        for name, flaw in present.items():
            for other in (x for x in flaw.excludes if x in present):
                words = _EXCLUDED.get(other, f"{other} with {{}}")
                raise InputError(f"there is no proof for {words.format(name)}")
        laser = "visibility" if self.visibility else "randomness"
        if self.randomness < 1 and not self.continuous:
            raise InputError(
                f"{laser} describes a gain-switched laser with no PM1, so it needs phases=inf "
                f"(--phases inf); behind a PM1 of {self.phases} phases the laser's own phase does "
                "not matter"
            )
        if self.randomness < 1 and self.phase_uncertainty:
            raise InputError(
                f"there is no proof for {laser} with phase_uncertainty, which is PM1's; a "
                "gain-switched laser has all its uncertainty in q"
            )
        if self.randomness < 1 and self.elements:
            raise InputError(f"there is no proof for {laser} with elements")
        if self.settling and self.phases > MAX_SETTLING_PHASES:
            raise InputError(
                f"there is a proof for settling only with up to {MAX_SETTLING_PHASES} phases; got "
                f"{self.phases}"
            )
        if self.pattern_error and not self.memory:
            raise InputError("a pattern_error comes from earlier pulses, so memory cannot be 0")
        if self.visibility and self.memory != 1:
            raise InputError(
                f"a visibility gives q only for a memory of 1 pulse; for {self.memory}, give "
                "randomness itself"
            )

    @property
    def continuous(self) -> bool:
        """Whether the phase is continuous, and not one of N."""
        return self.phases == math.inf

    @property
    def split_out(self) -> float:
        """The signal pulse's share of the light that leaves. A laser's pulse stays coherent."""
        if not self.arm_loss_db:
            return self.split
        signal = self.split * transmittance_of(self.arm_loss_db)
        return signal / (signal + (1 - self.split))

    @property
    def groups(self) -> int:
        """g: pulses that are this far apart can be made independent."""
        return max(self.memory + 2, 3) if self.settling else self.memory + 1

    @property
    def is_open(self) -> bool:
        """Whether it has optics or states of the user's own, which no closed form describes."""
        return bool(self.elements or self.emitted)

    @property
    def given(self) -> "OwnLight | Emitted | None":
        """The user's states, if they are given for some intensities only."""
        return self.emitted if self.emitted and self.emitted.intensities else self.light

    @property
    def is_default(self) -> bool:
        """Whether nobody stated its number of phases."""
        return bool(self.__dict__.get("_is_default"))

    @property
    def has_stated_memory(self) -> bool:
        """Whether its memory was given, and did not follow from its other fields."""
        return not isinstance(self.memory, _DerivedInt)

    @property
    def warnings(self) -> tuple[str, ...]:
        """The warnings with which its calibration was read."""
        return self.phase_errors.warnings if isinstance(self.phase_errors, Calibration) else ()

    def swapped(self) -> "Source":
        """This source with the bases' roles swapped: each setting b + 1 is called b.

        That is a quarter turn of the signal arm, which Eve could undo.
        """
        if self.is_open:
            raise InputError("a key from both bases has no proof with elements or emitted states")
        if self.encoding == "time-bin-swapped":
            raise InputError("for a key from both bases, give the encoding time-bin")
        if self.encoding == "time-bin":
            return replace(self, encoding="time-bin-swapped")
        errors = self.encoding_errors and (*self.encoding_errors[1:], self.encoding_errors[0])
        return replace(self, encoding_errors=errors)

    @property
    def further_flaws(self) -> dict[str, str]:
        """The flaws that it has beyond the simplest model, each in words and with its flag."""
        return {name: flaw.words for name, flaw in present_in(self).items() if not flaw.basic}

    def _turns(self) -> tuple[Array, Array]:
        """k / N, and the DAC's level for it."""
        turns = np.arange(0 if self.continuous else int(self.phases)) / self.phases
        if self.dac_bits is None:
            return turns, turns
        levels = 2.0**self.dac_bits
        return turns, np.floor(turns * levels + 0.5) % levels / levels

    @property
    def drives(self) -> Array:
        """The phase towards which each setting drives PM1."""
        return 2 * math.pi * (1 + self.gain_error) * self._turns()[1]

    @cached_property
    def total_phase_errors(self) -> Array:
        """theta_k - 2 pi k / N, with the DAC and the gain error. Empty for continuous phase.

        With settling it is for a pulse after the setting 0. Any other turns all phases alike.
        """
        turns, driven = self._turns()
        rounding = (driven - turns + 0.5) // 1  # -1 where the DAC wraps to its level 0
        errors: Array = 2 * math.pi * (driven - turns - rounding + self.gain_error * driven)
        if self.phase_errors is not None:
            errors = errors + self.phase_errors
        errors = errors - self.settling * self.drives
        errors.flags.writeable = False
        return errors

    def __repr__(self) -> str:
        values = ((name, getattr(self, name), x.flawless) for name, x in flaws_of(Source).items())
        stated = (x for x in values if not isinstance(x[1], _DerivedFloat | _DerivedInt))
        return f"Source({', '.join(f'{k}={x!r}' for k, x, flawless in stated if x != flawless)})"


def sources_of(source: Source | Iterable[Source]) -> tuple[Source, ...]:
    """One source or several, as a tuple."""
    given = checks.one_or_more("source", source)
    return tuple(checks.instance("source", one, Source) for one in given)
