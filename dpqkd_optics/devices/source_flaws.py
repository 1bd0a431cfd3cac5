"""The declaration of each flaw of Alice's transmitter."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from functools import partial
from typing import TYPE_CHECKING, Any

from .. import checks
from ..declarations import Converted, check_fields
from . import phases as pm1
from .elements import Elements, Lamp
from .flaws import Flaw, Sizes, between, whole
from .phases import MAX_ANGLE

if TYPE_CHECKING:  # --help must not wait for numpy
    from ..arrays import Array
    from .emitted import Emitted
    from .light import OwnLight

    _List = Converted[Sequence[float] | Array | None, tuple[float, ...] | None]
    _States = Mapping[float, Any] | Sequence[Any] | Callable[[float], Any] | OwnLight

MAX_MEMORY = 1000
ENCODINGS = ("phase", "time-bin", "time-bin-swapped")
# Own light takes the place of the laser and PM1, and time bins that of the interferometer.
_OfTheLaser = partial(Flaw, excludes=("light", "emitted"))
_OfTheEncoder = partial(Flaw, excludes=("encoding", "emitted"))


def _own_light(_: str, given: Any) -> "OwnLight | Lamp":
    from .light import light_of

    return Lamp(given) if callable(given) and not hasattr(given, "dims") else light_of(given)


def _emitted(_: str, given: object) -> "Emitted":
    from .emitted import emitted_of

    return emitted_of(given)


@dataclass(frozen=True, repr=False)
class SourceFlaws:
    """The fields of `Source`, in the order of its arguments."""

    phases: Converted[float | None, float] = Flaw(
        help="N, from 1 to 4096, or inf for continuous phase. By default one for each phase error, "
        "or else 10.",
        text="number",
        commas="sweep",
        metavar="LIST",
        basic=True,
        check=pm1.phase_count,
    ).field(None)
    phase_errors: "_List" = _OfTheLaser(
        help="The N fixed, known errors delta_k of PM1, or a calibration that has them.",
        text="angle",
        commas="list",
        metavar="LIST|FILE",
        basic=True,
        check=pm1.angles,
    ).field(None)
    encoding_errors: "_List" = _OfTheEncoder(
        help="The 4 errors of PM2, at 0, pi/2, pi and 3pi/2.",
        detail="Those are the states 0_x, 0_y, 1_x and 1_y.",
        text="angle",
        commas="list",
        basic=True,
        check=pm1.angles,
        is_present=lambda source: any(source.encoding_errors or ()),
    ).field(None)
    split: float = _OfTheEncoder(
        help="The share of the light that enters the signal arm.",
        text="share",
        basic=True,
        check=checks.fraction,
        axis="Share $s$ of the light in the signal arm",
        legend="split {:.3g}",
    ).field(0.5)
    jitter: float = Flaw(
        help="The standard deviation of PM1's Gaussian noise from pulse to pulse.",
        text="angle",
        basic=True,
        check=between(0, MAX_ANGLE),
        axis="Jitter (rad)",
        legend="jitter {:.3g} rad",
    ).field(0.0)
    gain_error: float = _OfTheLaser(
        help="PM1's relative gain error, V_pi(assumed) / V_pi(true) - 1.",
        text="share",
        basic=True,
        check=between(-1, 1, above=True),
        axis="Gain error of PM1",
        legend="gain error {:g}",
    ).field(0.0)
    dac_bits: int | None = _OfTheLaser(
        help="The resolution of the DAC that drives PM1.",
        text="number",
        basic=True,
        check=whole(1, 32),
        axis="DAC resolution (bits)",
        legend="{} bits",
    ).field(None)
    phase_uncertainty: float = _OfTheLaser(
        help="A hard bound on how far each of PM1's phases is from its stated value.",
        detail="If the `phase_errors` are a calibration that states one too, the larger holds.",
        text="angle",
        basic=True,
        check=between(0, math.pi),
        words="an uncertain source",
        hard_bound=True,
        axis="Phase uncertainty (rad)",
        legend="$\\pm${:.3g} rad",
        sizes=Sizes(0.01, 1),
    ).field(0.0)
    intensity_uncertainty: float = _OfTheLaser(
        help="A hard bound on each intensity's error, as a share of its stated value.",
        text="share",
        basic=True,
        check=between(0, 1, "a share, such as 0.02", below=True),
        words="an uncertain source",
        hard_bound=True,
        axis="Intensity uncertainty (share)",
        legend="$\\mu \\pm${:.2%}",
        sizes=Sizes(0.02, 0.9),
    ).field(0.0)
    states: int = Flaw(
        help="4, or 3 if the test basis has only its state 0.",
        text="number",
        basic=True,
        check=whole(3, 4),
        words="three states",
    ).field(4)
    _: KW_ONLY
    phase_weights: "_List" = _OfTheLaser(
        help="The relative chance of each phase. Equal by default.",
        text="share",
        commas="list",
        words="phases with unequal chances",
        brief="unequal chances",
        sizes=Sizes(0.1, 1),
    ).field(None)
    secret_jitter: float = _OfTheLaser(
        help="The least width of Gaussian phase noise that is fresh for each pulse, and that Eve "
        "cannot know.",
        text="credited angle",
        check=between(0, MAX_ANGLE),
        brief="secret jitter of {:.3g} rad",
        assumes=(
            "Each phase has Gaussian noise of at least {:.3g} rad that Eve cannot know, fresh for "
            "each pulse and independent of all choices.",
        ),
        axis="Secret jitter (rad)",
        legend="secret jitter {:.3g} rad",
        sizes=Sizes(1, 1000, 2, lambda size: float(f"{1 / size:.2g}") if size else pm1.ALL_RANDOM),
    ).field(0.0)
    randomness: Converted[float | None, float] = _OfTheLaser(
        help="q of a gain-switched laser, which has continuous phase and no PM1.",
        detail="Given all other pulses' phases, the density of a pulse's own is at least q / 2 pi.",
        text="share",
        metavar="Q",
        flawless=1.0,
        implied=True,
        words="a gain-switched laser",
        assumes=(
            "Given all other phases, the density of a pulse's own is at least {:.6g} / 2 pi.",
        ),
        axis="Randomness $q$ of the laser's phase",
        legend="$q$ = {:.4g}",
        sizes=Sizes(0.05, 1, value=lambda size: float(f"{1 - size:.12g}")),
    ).field(None)
    visibility: Converted[float | None, float] = _OfTheLaser(
        help="An upper bound on the interference visibility of consecutive pulses. It sets the "
        "randomness.",
        text="share",
        flawless=0.0,
        words="a gain-switched laser",
        assumes=(
            "The laser's phase takes Gaussian steps, and neighbouring pulses interfere with a "
            "visibility of at most {:g}.",
        ),
        axis="Visibility between neighbouring pulses",
        sizes=Sizes(0.01, 0.8),
    ).field(None)
    memory: Converted[int | None, int] = Flaw(
        help="How many earlier pulses can affect a pulse. By default 0, or 1 with a visibility or "
        "a pattern error.",
        text="number",
        flawless=0,
        implied=True,
        words="pulses with a memory",
        brief="a memory of {}",
        axis="Memory (pulses)",
        legend="memory {}",
        sizes=Sizes(2, MAX_MEMORY, 0.5, math.floor),
    ).field(None)
    encoding: str = Flaw(
        help="phase (also polarization that is made as H + exp(i phi) V), time-bin (also the "
        "linear H, V, D and A) or time-bin-swapped.",
        detail="Time bins have the key bits early and late, and the test states (early +- late) / "
        "sqrt 2. Swapped, the two bases change their roles.",
        text="word",
        check=lambda name, x: checks.choice(name, x, ENCODINGS),
        words="time bins",
    ).field("phase")
    encoding_uncertainty: float = _OfTheEncoder(
        help="A hard bound on how far each of PM2's phases is from its stated value.",
        text="angle",
        check=between(0, 1),
        words="a PM2 that is not known exactly",
        hard_bound=True,
        brief="PM2 known to {:.3g} rad",
        assumes=(
            "Each of PM2's phases is within {:.3g} rad of its stated value, and its error does not "
            "depend on the intensity, on PM1's phase or on other pulses' choices.",
        ),
        axis="Uncertainty of PM2 (rad)",
        legend="PM2 $\\pm${:.3g} rad",
        sizes=Sizes(0.02, 1),
    ).field(0.0)
    leakage: float = Flaw(
        help="eps: how much of a pulse all side channels together may show.",
        detail="Each pulse, with all that goes with it, has a squared overlap of at least 1 - eps "
        "with the model's state times one fixed state.",
        text="share",
        metavar="EPS",
        check=between(0, 1),
        words="side channels",
        leaks=True,
        brief="leakage of {:.3g}",
        assumes=(
            "Each pulse, with all its side channels, has a squared fidelity of at least 1 - {:g} "
            "with the model's state times a fixed state, whatever the choices.",
            "Given Alice's choices, the side channels of different pulses are independent.",
        ),
        axis="Leakage $\\epsilon$",
        legend="leakage {:.2g}",
        sizes=Sizes(1e-8, 1, 0.5),
    ).field(0.0)
    pattern_error: float = _OfTheLaser(
        help="r: earlier pulses' choices move a pulse's amplitudes by at most r sqrt(mu), where mu "
        "is the greatest intensity.",
        text="share",
        metavar="R",
        check=between(0, 2),
        words="pattern effects",
        leaks=True,
        brief="pattern errors of {:.3g}",
        assumes=(
            "Earlier pulses' choices move each pulse's amplitudes, the vacuum's too, by at most "
            "{:g} times that of the brightest pulse.",
        ),
        axis="Pattern error $r$",
        legend="pattern error {:.2g}",
        sizes=Sizes(1e-4, 1),
    ).field(0.0)
    settling: float = _OfTheLaser(
        help="The share a of each step that PM1 still lacks during the pulse.",
        detail="It adds a (drive(k before) - drive(k)) to theta_k, where drive(k) is theta_k "
        "without its `phase_errors`.",
        text="share",
        check=between(0, 0.5, "a share, such as 0.003"),
        words="a PM1 that has not settled",
        leaks=True,
        brief="settling of {:.3g}",
        assumes=(
            "PM1 lacks the share {:g} of its last step, the same all through the pulse, with "
            "drives that rise from 0 at k = 0.",
        ),
        axis="Settling of PM1 (share of a step)",
        legend="settling {:.2g}",
        sizes=Sizes(0.003, 0.5, 1.7),
    ).field(0.0)
    light: "Converted[_States | None, OwnLight | None]" = Flaw(
        help="Your own, in place of the laser and PM1: a single-mode `qutip.Qobj` for each "
        "intensity.",
        detail="In a dictionary the keys are the intensities. In a list each state's is its mean "
        "photon number, to four digits. A function of mu lets the intensities be optimised; it "
        "is kept among the `elements`.",
        text=None,
        check=_own_light,
        words="light of your own",
        excludes=("emitted",),
    ).field(None)
    arm_loss_db: float = Flaw(
        help="How much more the signal arm loses than the other, as in PM2; negative if less.",
        detail="An intensity is always that of the light that leaves the transmitter.",
        text="number",
        metavar="DB",
        basic=True,
        check=between(-60, 200),
        excludes=("light", "encoding", "elements", "emitted"),
        axis="Loss in PM2's arm (dB)",
        legend="arm loss {:g} dB",
    ).field(0.0)
    elements: "Converted[Mapping[str, Any] | None, Elements | None]" = Flaw(
        help='A list of `dpqkd_optics.elements` to put after any of "laser", "pm1", "splitter" and '
        '"pm2".',
        detail="In an element's place there may be a function of (k, setting) that gives one, or "
        "None. An intensity is then that of the laser, before any element.",
        text=None,
        check=lambda _, x: x if isinstance(x, Elements) else Elements(x) or None,
        words="elements or a function for the light",
        excludes=("emitted",),
    ).field(None)
    emitted: "Converted[_States | Emitted | None, Emitted | None]" = Flaw(
        help="What leaves the transmitter: for each intensity, a two-mode `qutip.Qobj` for each "
        "setting, in the order 0_x, 0_y, 1_x and 1_y.",
        detail="It is a dictionary or a function of mu. `encoding` says what Bob measures, and "
        "`leakage` serves as the states' error bar.",
        text=None,
        check=_emitted,
        words="emitted states",
    ).field(None)

    def __post_init__(self) -> None:
        check_fields(self)
