"""Alice's transmitter, as numbers."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from .. import checks
from ..arrays import Array
from ..errors import InputError
from .light import OwnLight, light_of
from .link import transmittance_of
from .phases import MAX_ANGLE, Calibration, angles, randomness_of, visibility_of, weights_of

MAX_MEMORY = 1000
MAX_SETTLING_PHASES = 256  # its bound has matrices of N rows
ENCODINGS = ("phase", "time-bin", "time-bin-swapped")
# The fields for which only the joint bound of BB84 has a proof, and what a refusal calls them.
_BEYOND_THE_PAPER = {
    "light": "light of your own",
    "encoding": "time bins",
    "phase_weights": "phases with unequal chances",
    "secret_jitter": "secret jitter",
    "visibility": "a gain-switched laser",
    "randomness": "a gain-switched laser",
    "encoding_uncertainty": "a PM2 that is not known exactly",
    "leakage": "side channels",
    "pattern_error": "pattern effects",
    "settling": "a PM1 that has not settled",
    "memory": "pulses with a memory",
}
FURTHER_FIELDS = tuple(_BEYOND_THE_PAPER)
_OF_THE_LASER = (
    *("phase_errors", "phase_weights", "phases", "gain_error", "dac_bits", "phase_uncertainty"),
    *("intensity_uncertainty", "secret_jitter", "visibility", "randomness", "pattern_error"),
    *("settling", "arm_loss_db"),
)


# A value that follows from other fields. `dataclasses.replace` passes it back, to be derived again.
class _DerivedFloat(float): ...


class _DerivedInt(int): ...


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
        arm_loss_db: How much more that arm loses than the other, as in PM2; negative if less. An
            intensity is always that of the light that leaves the transmitter.
        jitter: The standard deviation of PM1's Gaussian pulse-to-pulse noise.
        gain_error: PM1's relative gain error, V_pi(assumed) / V_pi(true) - 1.
        dac_bits: The resolution of the DAC that drives PM1.
        phase_uncertainty: A hard bound on how far each true theta_k is from its stated value.
            If the `phase_errors` are a calibration that states one too, the larger holds.
        intensity_uncertainty: The same for each intensity, as a share of its stated value.
        states: 4, or 3 if the test basis has only its state 0.
        phase_weights: The relative chance of each phase; equal by default.
        secret_jitter: The least width of further Gaussian noise that is fresh for each pulse,
            and that Eve cannot know.
        randomness: q of a gain-switched laser with no PM1: given all other pulses' phases, the
            density of a pulse's own is at least q / 2 pi.
        visibility: In place of q, an upper bound on the visibility between neighbouring pulses.
        memory: How many earlier pulses can affect a pulse. By default 0, or 1 with a visibility
            or a pattern error.
        encoding: "phase", also for polarization that is made as H + exp(i phi) V; "time-bin", with
            the key bits early and late and the test states (early +- late) / sqrt 2, also for the
            linear H, V, D and A; or "time-bin-swapped", with those bases' roles swapped.
        encoding_uncertainty: A hard bound on how far each of PM2's phases is from its stated value.
        leakage: eps of all side channels: each pulse, with all that goes with it, has a squared
            overlap of at least 1 - eps with the model's state times one fixed state.
        pattern_error: r: earlier pulses' choices move a pulse's amplitudes by at most r sqrt(mu),
            where mu is the greatest intensity.
        settling: The share a of each step that PM1 still lacks during the pulse. It adds
            a (drive(k before) - drive(k)) to theta_k, with drive(k) the first term above.
        light: Your own, in place of the laser and PM1: a single-mode `qutip.Qobj` for each
            intensity. In a dictionary the keys are the intensities. In a list each state's is its
            mean photon number, to four digits.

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
    phase_weights: tuple[float, ...] | None = None
    secret_jitter: float = 0.0
    randomness: float = 1.0
    visibility: float = 0.0
    memory: int = 0
    encoding: str = "phase"
    encoding_uncertainty: float = 0.0
    leakage: float = 0.0
    pattern_error: float = 0.0
    settling: float = 0.0
    light: OwnLight | None = None
    arm_loss_db: float = 0.0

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
        *,
        phase_weights: Sequence[float] | Array | None = None,
        secret_jitter: float = 0.0,
        randomness: float | None = None,
        visibility: float | None = None,
        memory: int | None = None,
        encoding: str = "phase",
        encoding_uncertainty: float = 0.0,
        leakage: float = 0.0,
        pattern_error: float = 0.0,
        settling: float = 0.0,
        light: Mapping[float, Any] | Sequence[Any] | OwnLight | None = None,
        arm_loss_db: float = 0.0,
    ) -> None:
        deltas, weights = (
            angles("phase_errors", phase_errors),
            weights_of(phase_weights, phase_errors),
        )
        if deltas and isinstance(phase_errors, Calibration):
            deltas = Calibration(deltas, warnings=phase_errors.warnings)
        self.__dict__["_is_default"] = all(x is None for x in (phases, deltas, weights, light))
        if phases is None:
            phases = len(deltas or weights or ()) or (10 if light is None else 1)
        if not (isinstance(phases, float) and phases == math.inf):
            phases = checks.whole("phases", phases, 1, checks.MAX_PHASES, ", or inf")
        self.__dict__.update(
            phases=phases,
            phase_errors=deltas,
            encoding_errors=angles("encoding_errors", encoding_errors),
            split=checks.fraction("split", split),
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
            phase_weights=weights if len(set(weights or ())) > 1 else None,
            secret_jitter=checks.real("secret_jitter", secret_jitter, 0, MAX_ANGLE),
            visibility=visibility_of(visibility),
            encoding=checks.choice("encoding", encoding, ENCODINGS),
            encoding_uncertainty=checks.real("encoding_uncertainty", encoding_uncertainty, 0, 1),
            leakage=checks.real("leakage", leakage, 0, 1),
            pattern_error=checks.real("pattern_error", pattern_error, 0, 2),
            settling=checks.real("settling (a share, such as 0.003)", settling, 0, 0.5),
            light=light_of(light),
            arm_loss_db=checks.real("arm_loss_db", arm_loss_db, -60, 200),
        )
        checks.fraction("the signal pulse's share after the arm's loss", self.split_out)
        self.__dict__.update(randomness=self._randomness(randomness), memory=self._memory(memory))
        self._check_lists(weights)
        self._check_combinations()

    def _randomness(self, given: float | None) -> float:
        if given is None or isinstance(given, _DerivedFloat):
            return _DerivedFloat(randomness_of(self.visibility))
        q = checks.real("randomness", given, 0, 1)
        if self.visibility and not math.isclose(q, randomness_of(self.visibility), rel_tol=1e-12):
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
            largest = float(np.abs(self.total_phase_errors).max())
            checks.real("the largest combined phase error", largest, 0, MAX_ANGLE)
        if self.encoding_errors is not None and len(self.encoding_errors) != 4:
            raise InputError(
                "encoding_errors needs 4 values, for 0, pi/2, pi and 3pi/2; "
                f"got {len(self.encoding_errors)}"
            )

    def _check_combinations(self) -> None:
        """Refuses those that have no meaning, or no proof."""
        for name in _OF_THE_LASER if self.light else ():
            if getattr(self, name) != (
                1 if name == "phases" else self.__dataclass_fields__[name].default
            ):
                raise InputError(
                    f"there is no proof for light of your own with {name}: its states stand for "
                    "the laser and PM1 together, exactly and for every pulse"
                )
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
                "gain-switched laser has all its doubt in q"
            )
        of_pm2 = {"encoding_errors": any(self.encoding_errors or ()), "split": self.split != 0.5}
        of_pm2 |= {x: bool(getattr(self, x)) for x in ("encoding_uncertainty", "arm_loss_db")}
        for name in (x for x, given in of_pm2.items() if given and self.encoding != "phase"):
            raise InputError(
                f"there is no proof for time bins with {name}, which describes the phase-encoding "
                "interferometer; their four states are taken as exact"
            )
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
    def further_flaws(self) -> dict[str, str]:
        """Those of the `FURTHER_FIELDS` that it has, each in words and with its flag."""
        return {
            name: words + f" (--{name.replace('_', '-')})" * (name != "light")
            for name, words in _BEYOND_THE_PAPER.items()
            if getattr(self, name) != self.__dataclass_fields__[name].default
        }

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
        """What the reader of its calibration doubted."""
        return self.phase_errors.warnings if isinstance(self.phase_errors, Calibration) else ()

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
        return np.asarray(2 * np.pi * (1 + self.gain_error) * self._turns()[1])

    @cached_property
    def total_phase_errors(self) -> Array:
        """theta_k - 2 pi k / N, with the DAC and the gain error. Empty for continuous phase.

        With settling it is for a pulse after the setting 0. Any other turns all phases alike.
        """
        turns, driven = self._turns()
        rounding = (driven - turns + 0.5) // 1  # -1 where the DAC wraps to its level 0
        errors: Array = 2 * np.pi * (driven - turns - rounding + self.gain_error * driven)
        if self.phase_errors is not None:
            errors = errors + self.phase_errors
        errors = errors - self.settling * self.drives
        errors.flags.writeable = False
        return errors

    def swapped(self) -> "Source":
        """The same with the bases' roles swapped: each setting b + 1 is called b.

        That is a quarter turn of the signal arm, which Eve could undo.
        """
        if self.encoding == "time-bin-swapped":
            raise InputError("for a key from both bases, give the encoding time-bin")
        if self.encoding == "time-bin":
            return replace(self, encoding="time-bin-swapped")
        errors = self.encoding_errors and (*self.encoding_errors[1:], self.encoding_errors[0])
        return replace(self, encoding_errors=errors)

    def __repr__(self) -> str:
        given: dict[str, Any] = {
            name: getattr(self, name)
            for name, spec in self.__dataclass_fields__.items()
            if name == "phases" or getattr(self, name) != spec.default
            if not isinstance(getattr(self, name), _DerivedFloat | _DerivedInt)
        }
        return f"Source({', '.join(f'{name}={value!r}' for name, value in given.items())})"


def sources_of(source: Source | Iterable[Source]) -> tuple[Source, ...]:
    """One source or several, as a tuple."""
    given = checks.one_or_more("source", source)
    return tuple(checks.instance("source", one, Source) for one in given)
