"""What is declared of each field of a device, and how to ask which flaws a device has.

A flaw is any way in which a device departs from the default one. Each is declared once, as a field
of `Source`, `Receiver` or `Link`. No bound takes it until that bound lists it.
"""

import dataclasses
import functools
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeVar, cast

from .. import checks
from ..declarations import Check, Input, declared, documented, flag_of

T = TypeVar("T")


class Sizes(NamedTuple):
    """How `tolerance` searches for the worst value of a flaw, by a size that is 0 without it.

    Attributes:
        typical, limit: Where the search starts, and how far it may go.
        power: The loss of key grows roughly as the size to this power.
        value: The field's value at a size, if that is not the size itself.
    """

    typical: float
    limit: float
    power: float = 1.0
    value: Callable[[float], float] = float


@dataclass(frozen=True, kw_only=True)
class Flaw(Input):
    """The declaration of one field of a device. Texts with braces are formatted with its value.

    Attributes:
        words: What a refusal calls it; by default the field's name.
        flawless: The stored value of a device without it, if the default None stands for that.
        is_present: Whether a device has it, if other values than the flawless one do no harm.
        excludes: Fields beside which it has no meaning.
        implied: Whether other flaws may bring it with them. It is then named after those.
        basic: Whether the simplest model of its device has it, and so every certificate.
        hard_bound: Whether it bounds an unknown error, which users may take for a deviation.
        leaks: Whether the light that leaves is then only near the model's states.
        brief, assumes: What the first of a key's assumptions says of it, and sentences of its own.
        axis, legend: Its labels in a figure. With an `axis` it is a column of every row, and a
            list of values makes a sweep.
        sizes: With these, `tolerance` takes it.
    """

    words: str = ""
    flawless: object = None
    is_present: Callable[[Any], bool] | None = None
    excludes: tuple[str, ...] = ()
    implied: bool = False
    basic: bool = False
    hard_bound: bool = False
    leaks: bool = False
    brief: str = ""
    assumes: tuple[str, ...] = ()
    axis: str = ""
    legend: str = ""
    sizes: Sizes | None = None


def between(low: float, high: float, hint: str = "", **open_ends: bool) -> Check:
    """The check of a number. A refusal gives the `hint` in brackets, after the field's name."""
    return lambda name, x: checks.real(
        f"{name} ({hint})" if hint else name, x, low, high, **open_ends
    )


def whole(low: int, high: int) -> Check:
    """The check of a whole number."""
    return lambda name, x: checks.whole(name, x, low, high)


def switch(name: str, value: object) -> bool:
    """The check of a value that is true or false."""
    return checks.instance(name, value, bool)


def with_documented_fields(kind: type[T]) -> type[T]:
    """Fills the line `{inputs}` of a device's docstring from its declarations."""
    kind.__doc__ = documented(kind.__doc__, flaws_of(cast(type, kind)).items())
    kind.__init__.__qualname__ = f"{kind.__name__}.__init__"  # for errors, if it is inherited
    return kind


@functools.cache
def flaws_of(kind: Any) -> Mapping[str, Flaw]:
    """Every field's declaration. A field that has none is a flaw all the same."""
    found: dict[str, Flaw] = {}
    for spec in dataclasses.fields(kind):
        flaw = declared(kind).get(spec.name) or Flaw(help="", text=None)
        words = flaw.words or spec.name.replace("_", " ")
        found[spec.name] = dataclasses.replace(
            flaw,
            commas="sweep" if flaw.axis else flaw.commas,
            words=f"{words} ({flag_of(spec.name)})" if flaw.text else words,
            flawless=spec.default if flaw.flawless is None else flaw.flawless,
        )
    return found


def present_in(device: object) -> dict[str, Flaw]:
    """The flaws that this device has, by their fields' names."""
    kind: type = type(device)
    flaws = sorted(flaws_of(kind).items(), key=lambda one: one[1].implied)
    return {
        name: flaw
        for name, flaw in flaws
        if (flaw.is_present(device) if flaw.is_present else getattr(device, name) != flaw.flawless)
    }
