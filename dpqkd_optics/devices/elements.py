"""What each optical element is, and where it may stand. `optics.stages` applies them."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, TypeAlias

from .. import checks
from ..errors import InputError
from .phases import MAX_ANGLE

STAGES = ("laser", "pm1", "splitter", "pm2")
ARMS = ("reference", "signal")  # for time bins, the early and the late one
_MOST_ELEMENTS = 64  # after one stage


class Element:
    """Something that the light passes. With an `arm`, only that arm's light does."""

    arm: str | None
    is_linear: ClassVar[bool] = False  # whether coherent light stays coherent

    @property
    def has_a_function(self) -> bool:
        """Whether it calls one, which may answer otherwise later."""
        return any(callable(x) and not hasattr(x, "dims") for x in vars(self).values())

    def _check(self, name: str, low: float, high: float) -> None:
        kind = type(self).__name__
        vars(self)[name] = checks.real(f"{name} of {kind}", getattr(self, name), low, high)
        self._check_arm()

    def _check_arm(self) -> None:
        if self.arm is not None:
            checks.choice(f"arm of {type(self).__name__}", self.arm, ARMS)


@dataclass(frozen=True)
class Loss(Element):
    """A loss of so many dB, in the `arm` "reference" or "signal", or by default of all the light.

    The lost light goes to nobody, so the element must be inside Alice's lab.
    """

    db: float
    arm: str | None = None
    is_linear = True

    def __post_init__(self) -> None:
        self._check("db", 0, checks.MAX_LOSS_DB)


@dataclass(frozen=True)
class Phase(Element):
    """exp(i angle n), where n counts the photons of the `arm`, or by default all of them."""

    angle: float
    arm: str | None = None
    is_linear = True

    def __post_init__(self) -> None:
        self._check("angle", -MAX_ANGLE, MAX_ANGLE)


@dataclass(frozen=True)
class Kerr(Element):
    """exp(i chi n (n - 1)), where n counts the photons of the `arm`, or by default all of them."""

    chi: float
    arm: str | None = None

    def __post_init__(self) -> None:
        self._check("chi", -MAX_ANGLE, MAX_ANGLE)


@dataclass(frozen=True)
class Dephasing(Element):
    """A Gaussian random phase of the width `sigma`, on the `arm` or by default on all the light.

    It must be fresh for each pulse and unknown to Eve. Noise that she may know is `jitter`.
    """

    sigma: float
    arm: str | None = None

    def __post_init__(self) -> None:
        self._check("sigma", 0, MAX_ANGLE)


@dataclass(frozen=True)
class Coupler(Element):
    """A beam splitter between the two arms, in which this `share` of each one's light crosses.

    The amplitudes (a, b) become (t a - r b, r a + t b), for r = sqrt(share) and t = sqrt(1 - r^2).
    """

    share: float
    arm = None
    is_linear = True

    def __post_init__(self) -> None:
        self._check("share", 0, 1)


@dataclass(frozen=True, eq=False, repr=False)
class Channel(Element):
    """Any qutip channel `x`: a unitary, a superoperator, or a list of Kraus operators.

    One of a single mode acts before the splitter, or after it on an `arm`. One of two modes acts
    on (reference, signal). Its levels must be so many that the light leaves the top ones empty.
    `x` may also be a function that gives the channel for a number of levels. Whatever the channel
    loses goes to nobody, and its noise must be fresh for each pulse and unknown to Eve.
    """

    x: Any
    arm: str | None = None

    def __post_init__(self) -> None:
        self._check_arm()

    def __repr__(self) -> str:
        x = self.x[0] if isinstance(self.x, list | tuple) and self.x else self.x
        what = f"dims={x.dims}" if hasattr(x, "dims") else name_of(x)
        return f"Channel(<{what}>{f', arm={self.arm!r}' if self.arm else ''})"


@dataclass(frozen=True, repr=False)
class Lamp(Element):
    """Puts the single-mode state `light(mu)` in the place of the laser's."""

    light: Callable[[float], Any]
    arm = None

    def __repr__(self) -> str:
        return f"<light from {name_of(self.light)}>"


Placed: TypeAlias = Element | Callable[[int, int], Element | None]


def name_of(function: object) -> str:
    return getattr(function, "__name__", type(function).__name__)


def check_place(element: object, stage: str) -> None:
    """Raises InputError unless it is an element that can stand after this stage."""
    if not isinstance(element, Element):
        advice = "; put it in a Channel" if hasattr(element, "dims") else ""
        raise InputError(
            f"after {stage!r} there must be one of dpqkd_optics.elements, or a function of "
            f"(k, setting) that gives one; got a {type(element).__name__}{advice}"
        )
    if stage in STAGES[:2] and (element.arm or isinstance(element, Coupler)):
        raise InputError(f"{element} stands after {stage!r}, but the arms begin at the splitter")


class Elements(Mapping[str, tuple[Placed, ...]]):
    """The elements after each stage, in the order in which the light passes them."""

    def __init__(self, given: object) -> None:
        if not isinstance(given, Mapping):
            raise InputError(
                "elements must be a dictionary by stage, such as {'pm1': [Loss(1)]}; got "
                f"{checks.quoted(given)}"
            )
        for stage in given:
            checks.choice("a stage of elements", stage, STAGES)
        found = {stage: self._listed(stage, given.get(stage, ())) for stage in STAGES}
        self._by_stage = {stage: own for stage, own in found.items() if own}

    @staticmethod
    def _listed(stage: str, given: Any) -> tuple[Placed, ...]:
        given = given if isinstance(given, list | tuple) else [given]
        for one in checks.items(f"elements[{stage!r}]", given, _MOST_ELEMENTS):
            if not callable(one) or hasattr(one, "dims") or isinstance(one, type):
                check_place(one, stage)
        return tuple(given)

    def __getitem__(self, stage: str) -> tuple[Placed, ...]:
        return self._by_stage[stage]

    def __iter__(self) -> Iterator[str]:
        return iter(self._by_stage)

    def __len__(self) -> int:
        return len(self._by_stage)

    @property
    def have_a_function(self) -> bool:
        every = (one for own in self.values() for one in own)
        return any(not isinstance(x, Element) or x.has_a_function for x in every)

    def _identity(self) -> object:
        """A function may answer otherwise later, so its elements equal no others, in any cache."""
        return id(self) if self.have_a_function else tuple(self.items())

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Elements) and self._identity() == other._identity()

    def __hash__(self) -> int:
        return hash(self._identity())

    def __repr__(self) -> str:
        return repr({stage: list(own) for stage, own in self.items()})

    def to_plain(self) -> dict[str, list[str]]:
        """What a file of results says of them."""
        return {stage: list(map(label_of, own)) for stage, own in self.items()}

    @property
    def vary(self) -> bool:
        """Whether any depends on k or on the setting."""
        return any(callable(one) for own in self.values() for one in own)

    def at(self, stage: str, k: int, setting: int) -> list[Element | None]:
        """Those that PM1's phase k and PM2's setting pass. None stands for no element."""
        found: list[Element | None] = []
        for one in self.get(stage, ()):
            found.append(element := one if isinstance(one, Element) else one(k, setting))
            if element is not None:
                check_place(element, stage)
        return found


def label_of(element: Placed) -> str:
    return f"{name_of(element)}(k, setting)" if callable(element) else repr(element)
