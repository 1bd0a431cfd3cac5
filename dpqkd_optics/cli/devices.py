"""The flags of the source, the receiver and the link.

Nothing heavy is imported until a command runs, so that --help and bad input answer at once.
"""

import dataclasses
import functools
import itertools
import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, Any

import typer

from .. import checks
from ..errors import InputError
from . import parsing
from .flags import flag

if TYPE_CHECKING:
    from ..devices.link import Link
    from ..devices.profile import LossProfile
    from ..devices.receiver import Receiver
    from ..devices.source import Source

_SOURCE = "Source (angles are radians unless they end in deg; lists make a sweep)"
_FLAWS = "Real transmitters (lists make a sweep)"
_SHARES = functools.partial(parsing.numbers, parse=parsing.share)
_LISTS: dict[str, Callable[[str, str], list[float]]] = {
    "secret_jitter": parsing.credited_angles,
    "randomness": _SHARES,
    "visibility": _SHARES,
    "encoding_uncertainty": parsing.angles,
    "leakage": _SHARES,
    "pattern_error": _SHARES,
    "settling": _SHARES,
    "memory": parsing.numbers,
    "split": _SHARES,
    "arm_loss_db": parsing.numbers,
}


@dataclass
class SourceFlags:
    phases: Annotated[
        str | None,
        flag(
            "LIST", "N: 10, inf, 4,8,inf or 3:10. By default 10, or one per phase error.", _SOURCE
        ),
    ] = None
    phase_errors: Annotated[
        str | None, flag("LIST|FILE", "PM1's N errors, or a calibration file.", _SOURCE)
    ] = None
    gain_error: Annotated[
        str, flag("SHARE", "PM1's relative gain error, from a wrong V_pi.", _SOURCE)
    ] = "0"
    dac_bits: Annotated[str | None, flag("B", "The bits of PM1's DAC.", _SOURCE)] = None
    jitter: Annotated[str, flag("ANGLE", "PM1's Gaussian noise, as a width.", _SOURCE)] = "0"
    encoding_errors: Annotated[
        str | None, flag("LIST", "PM2's 4 errors, at 0, pi/2, pi and 3pi/2.", _SOURCE)
    ] = None
    split: Annotated[str, flag("SHARE", "The share of light in the signal arm.", _SOURCE)] = "0.5"
    arm_loss_db: Annotated[
        str | None, flag("DB", "How much more that arm loses, as in PM2.", _SOURCE)
    ] = None
    phase_uncertainty: Annotated[
        str | None,
        flag("ANGLE", "A hard bound on how far each phase is from its stated value.", _SOURCE),
    ] = None
    intensity_uncertainty: Annotated[
        str, flag("SHARE", "The same for each intensity: 0.02 or 2%.", _SOURCE)
    ] = "0"
    states: Annotated[int, flag("N", "4, or 3 with only the test state 0.", _SOURCE)] = 4
    encoding: Annotated[
        str,
        flag(
            "NAME",
            "phase (also H + exp(i phi) V), time-bin (also H, V, D, A) or time-bin-swapped.",
            _SOURCE,
        ),
    ] = "phase"
    phase_weights: Annotated[
        str | None, flag("LIST", "The relative chance of each phase. Equal by default.", _FLAWS)
    ] = None
    secret_jitter: Annotated[
        str | None, flag("ANGLE", "Gaussian phase noise, fresh and unknown to Eve.", _FLAWS)
    ] = None
    randomness: Annotated[
        str | None, flag("Q", "q of a gain-switched laser, with --phases inf.", _FLAWS)
    ] = None
    visibility: Annotated[
        str | None, flag("SHARE", "In place of q: the most between neighbouring pulses.", _FLAWS)
    ] = None
    encoding_uncertainty: Annotated[
        str | None, flag("ANGLE", "A hard bound on the error of each of PM2's phases.", _FLAWS)
    ] = None
    leakage: Annotated[
        str | None, flag("EPS", "How much of a pulse all side channels may show.", _FLAWS)
    ] = None
    pattern_error: Annotated[
        str | None, flag("R", "How far earlier pulses move an amplitude, over sqrt(mu).", _FLAWS)
    ] = None
    settling: Annotated[
        str | None, flag("SHARE", "The share of a step that PM1 still lacks.", _FLAWS)
    ] = None
    memory: Annotated[
        str | None, flag("N", "How many earlier pulses can affect a pulse.", _FLAWS)
    ] = None
    setup: Annotated[
        str | None,
        flag("FILE", "TOML with these flags for source, receiver, link and protocol.", _SOURCE),
    ] = None
    columns: Annotated[
        str | None,
        flag("LIST", "What titles of your tables mean: Klicks=detected,T=ignore.", _SOURCE),
    ] = None
    cutoff: Annotated[
        int | None, flag("D", "The Fock dimension of each mode. Automatic by default.", _SOURCE)
    ] = None

    def files(self) -> list[str | None]:
        return [self.phase_errors, self.setup]

    def meanings(self) -> dict[str, str] | None:
        return None if self.columns is None else parsing.meanings(self.columns)

    def sources(self, default: str | None = None) -> list["Source"]:
        from ..devices.source import Source

        errors = self._phase_errors()
        weights = parsing.shares("--phase-weights", self.phase_weights)
        text = default if self.phases is None and not (errors or weights) else self.phases
        encoding = None
        if self.encoding_errors is not None:
            encoding = parsing.angles("--encoding-errors", self.encoding_errors)
        checks.cutoff(self.cutoff)
        stated = "0" if self.phase_uncertainty is None else self.phase_uncertainty
        axes: dict[str, list[Any]] = {
            "phases": [None]
            if text is None
            else parsing.numbers("--phases", text, checks.MAX_PHASES + 1),
            "dac_bits": [None]
            if self.dac_bits is None
            else parsing.numbers("--dac-bits", self.dac_bits),
            "gain_error": parsing.numbers("--gain-error", self.gain_error, parse=parsing.share),
            "jitter": parsing.angles("--jitter", self.jitter),
            "phase_uncertainty": parsing.angles("--phase-uncertainty", stated),
            "intensity_uncertainty": parsing.numbers(
                "--intensity-uncertainty", self.intensity_uncertainty, parse=parsing.share
            ),
        }
        for name, parse in _LISTS.items():
            if (given := getattr(self, name)) is not None:
                axes[name] = parse(parsing.flag_of(name), given)
        checks.sweep_size(*map(len, axes.values()))
        shared: dict[str, Any] = {
            "phase_errors": errors,
            "encoding_errors": encoding,
            "states": self.states,
            "phase_weights": weights,
            "encoding": self.encoding.strip().lower().replace("_", "-"),
        }
        return [
            Source(**shared, **dict(zip(axes, values, strict=True)))
            for values in itertools.product(*axes.values())
        ]

    def _phase_errors(self) -> Sequence[float] | None:
        if self.phase_errors is None:
            return None
        try:
            return parsing.angles("--phase-errors", self.phase_errors)
        except InputError as error:
            if not os.path.exists(os.path.expanduser(self.phase_errors)):
                raise InputError(
                    f"no calibration file {self.phase_errors!r}; as a list, {error}"
                ) from None
        from ..files.calibration import read_calibration

        return read_calibration(self.phase_errors, columns=self.meanings())


_RECEIVER = "Receiver"


@dataclass
class ReceiverFlags:
    passive: Annotated[
        bool,
        typer.Option(
            "--passive/--active",
            help="Whether a splitter chooses the basis, or Bob does.",
            rich_help_panel=_RECEIVER,
        ),
    ] = False
    bob_key_share: Annotated[
        float | None,
        flag("SHARE", "The key arm's share, or Bob's chance of the key basis.", _RECEIVER),
    ] = None
    efficiencies: Annotated[
        str | None,
        flag("LIST", "Relative, of key 0, key 1, test 0 and test 1. 0 is no detector.", _RECEIVER),
    ] = None
    efficiency_uncertainty: Annotated[
        float, flag("SHARE", "A hard bound on each of those: 0.02 or 2%.", _RECEIVER)
    ] = 0
    dark_counts: Annotated[
        str | None, flag("[MIN,]MAX", "Bounds on one detector's dark counts in a pulse.", _RECEIVER)
    ] = None
    balanced: Annotated[
        bool,
        typer.Option(
            "--balanced/--unbalanced",
            help="Whether Bob dims the brighter of two unequal pulses to match the other.",
            rich_help_panel=_RECEIVER,
        ),
    ] = False

    def build(self) -> "Receiver":
        from ..devices.receiver import Receiver

        efficiencies = parsing.shares("--efficiencies", self.efficiencies)
        dark = parsing.shares("--dark-counts", self.dark_counts)
        return Receiver(
            self.passive,
            self.bob_key_share,
            efficiencies,
            self.efficiency_uncertainty,
            dark,
            self.balanced,
        )


DISTANCES = "0:150:10"
_LINK = "Link (each flag overrides --link)"
LinkName = Annotated[
    str | None,
    flag("NAME|FILE", "cao2015 (the default, but for mdi), gys, lo2012 or a file.", _LINK),
]
ErrorCorrection = Annotated[float | None, flag("F", "Its cost over the Shannon limit.", _LINK)]


@dataclass
class LinkFlags:
    link: LinkName = None
    loss_db_per_km: Annotated[float | None, flag("X", "The fibre's attenuation.", _LINK)] = None
    detector_efficiency: Annotated[float | None, flag("SHARE", "eta_Bob, from 0 to 1.", _LINK)] = (
        None
    )
    background_yield: Annotated[float | None, flag("SHARE", "Y_0, dark clicks a pulse.", _LINK)] = (
        None
    )
    misalignment: Annotated[float | None, flag("SHARE", "e_d, from 0 to 0.5.", _LINK)] = None
    error_correction: ErrorCorrection = None
    afterpulse: Annotated[float | None, flag("SHARE", "The chance of an afterpulse.", _LINK)] = None

    def build(self, default: str = "cao2015") -> "Link":
        from ..devices.link import PRESETS
        from ..files.link import read_link

        name = default if self.link is None else self.link
        base = PRESETS.get(name.lower())
        if base is None and not os.path.exists(os.path.expanduser(name)):
            raise InputError(f"--link takes {', '.join(PRESETS)} or a TOML file; found no {name!r}")
        given = {k: value for k, value in vars(self).items() if k != "link" and value is not None}
        return dataclasses.replace(base or read_link(name), **given)


@dataclass
class ChannelFlags:
    distance: Annotated[
        str | None, flag("KM", "50, 0,50 or 0:150:10, with the end included.", _LINK)
    ] = None
    loss_db: Annotated[
        str | None, flag("DB", "The fibre's loss, in place of --distance.", _LINK)
    ] = None

    def distances(self, default: str) -> list[float] | None:
        """None if the losses take their place."""
        if self.loss_db is None:
            return parsing.numbers(
                "--distance", default if self.distance is None else self.distance
            )
        if self.distance is not None:
            raise InputError("give --distance or --loss-db, not both")
        return None

    def losses(self) -> list[float] | None:
        return None if self.loss_db is None else parsing.numbers("--loss-db", self.loss_db)

    def count(self, default: str) -> int:
        return len(self.distances(default) or self.losses() or ())


@dataclass
class ProfileFlags(ChannelFlags):
    loss_profile: Annotated[
        str | None,
        flag("FILE", "Loss against time, as over a satellite's pass, in its place.", _LINK),
    ] = None

    def distances(self, default: str) -> list[float] | None:
        if self.loss_profile is None:
            return super().distances(default)
        if self.distance is not None or self.loss_db is not None:
            raise InputError("--loss-profile takes the place of --distance and --loss-db")
        return None

    def count(self, default: str) -> int:
        return super().count(default) or 1

    def profile(self, source: SourceFlags) -> "LossProfile | None":
        if self.loss_profile is None:
            return None
        from ..files.profile import read_loss_profile

        return read_loss_profile(self.loss_profile, columns=source.meanings())
