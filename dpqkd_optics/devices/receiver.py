"""Bob's receiver, as numbers."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, fields, replace

from .. import checks
from ..declarations import Converted, check_fields
from ..errors import InputError
from .flaws import Flaw, between, switch, with_documented_fields
from .link import Link

MOST_DARK_COUNTS = 0.1
EQUAL = (1.0, 1.0, 1.0, 1.0)


def _efficiencies(_: str, given: Sequence[float] | None) -> tuple[float, ...]:
    if given is None:
        return EQUAL
    found = [
        checks.real("an efficiency", x, 0, 100) for x in checks.items("efficiencies", given, 4)
    ]
    if len(found) != 4:
        raise InputError(
            f"efficiencies needs 4 values, for key 0, key 1, test 0 and test 1; got {len(found)}"
        )
    if not (all(found[:2]) and any(found[2:])):
        raise InputError(
            "efficiencies must be above 0 for both key bits and for a test detector. If one "
            "detector tells the key bits by their time, give its efficiency twice"
        )
    return tuple(x and checks.real("an efficiency", x, 1e-6, 100) for x in found)


def _dark_counts(_: str, given: float | Sequence[float]) -> tuple[float, float]:
    name = "dark_counts (a chance for one detector and pulse, not a rate in Hz)"
    ends = [checks.real(name, x, 0, MOST_DARK_COUNTS) for x in checks.one_or_more(name, given, 2)]
    least, most = [0.0, *ends][-2:]
    if least > most:
        raise InputError(f"dark_counts takes the least and then the most; got {least:g}, {most:g}")
    return least, most


@with_documented_fields
@dataclass(frozen=True, repr=False)
class Receiver:
    """Four threshold detectors, for key 0, key 1, test 0 and test 1, and how a basis is chosen.

    Loss that all the detectors share belongs to the `Link`. Every bound must hold for all light
    that can reach them, whatever its time, colour or shape.

    Args:
        {inputs}

    >>> Receiver(passive=True, bob_key_share=0.9, dark_counts=2e-7)
    Receiver(passive=True, bob_key_share=0.9, dark_counts=(0.0, 2e-07))
    """

    passive: bool = Flaw(
        help="Whether a splitter chooses the basis, and not Bob.",
        detail="Clicks in both arms must then be counted.",
        text="switch",
        off="--active",
        basic=True,
        check=switch,
        words="a passive receiver",
    ).field(False)
    bob_key_share: float | None = Flaw(
        help="The splitter's share for the key arm; or Bob's chance of the key basis, by default "
        "Alice's.",
        text="share",
        check=checks.fraction,
        basic=True,
    ).field(None)
    efficiencies: Converted[Sequence[float] | None, tuple[float, ...]] = Flaw(
        help="Relative ones of key 0, key 1, test 0 and test 1, each with the loss of its arm. 0 "
        "is no detector.",
        text="share",
        commas="list",
        check=_efficiencies,
        basic=True,
        words="unequal detectors",
        is_present=lambda bob: len(set(bob.efficiencies)) > 1,
    ).field(EQUAL)
    efficiency_uncertainty: float = Flaw(
        help="A hard bound on each efficiency's error, the splitter's included, as a share of it.",
        text="share",
        check=between(0, 1, "a share, such as 0.02", below=True),
        words="uncertain detectors",
        basic=True,
    ).field(0.0)
    dark_counts: Converted[float | Sequence[float] | None, tuple[float, float] | None] = Flaw(
        help="One detector's chance of a dark count in a pulse: the most, or the least and the "
        "most.",
        detail="A forecast takes the link's by default. A passive receiver's run needs them; "
        "without them, an active receiver's detectors are taken to share one rate.",
        text="share",
        commas="list",
        metavar="[MIN,]MAX",
        check=_dark_counts,
        basic=True,
        words="unequal dark counts",
        is_present=lambda bob: bob.has_unequal_dark_counts,
    ).field(None)
    balanced: bool = Flaw(
        help="Whether Bob dims the brighter of two unequal pulses to match the other, alike in "
        "both bases.",
        detail="That gives full visibility, and keeps 2 min(s, 1 - s) of the light.",
        text="switch",
        off="--unbalanced",
        check=switch,
    ).field(False)

    def __post_init__(self) -> None:
        check_fields(self)
        if self.passive and self.bob_key_share is None:
            raise InputError(
                "a passive receiver needs its splitter's share for the key arm (--bob-key-share)"
            )
        if self.has_one_test_detector and not self.passive:
            raise InputError(
                "a test arm with one detector (--efficiencies) has a proof only in a passive "
                "receiver (--passive)"
            )
        if self.has_one_test_detector and self.efficiencies[0] != self.efficiencies[1]:
            raise InputError(
                "a test arm with one detector has no proof if the key arm's efficiency depends on "
                "the bit; the first two --efficiencies must be equal"
            )

    @property
    def arm_shares(self) -> tuple[float, float]:
        """The light's shares in the key and the test arm. An active Bob's basis gets it all."""
        share = self.bob_key_share
        return (share, 1 - share) if self.passive and share else (1.0, 1.0)

    @property
    def has_one_test_detector(self) -> bool:
        return not all(self.efficiencies)

    @property
    def has_unequal_dark_counts(self) -> bool:
        """Whether dark counts need their own terms, and cannot be left to Eve."""
        return self.dark_counts is not None and (
            self.passive or self.dark_counts[0] < self.dark_counts[1]
        )

    @property
    def is_textbook(self) -> bool:
        """Whether it is ideal, and its detectors have the link's own efficiency."""
        return self.is_ideal and self.efficiencies == IDEAL.efficiencies

    @property
    def is_ideal(self) -> bool:
        """Whether the chance of a click is the same in both bases, for any light."""
        equal = len(set(self.efficiencies)) == 1 and not self.efficiency_uncertainty
        return equal and not (self.passive or self.has_unequal_dark_counts)

    def swapped(self) -> "Receiver":
        """This receiver with the bases' roles swapped, as `Source.swapped` labels them."""
        key_0, key_1, test_0, test_1 = self.efficiencies
        share = self.bob_key_share and 1 - self.bob_key_share
        return replace(self, bob_key_share=share, efficiencies=(test_0, test_1, key_1, key_0))

    def on(self, link: Link) -> "Receiver":
        """This receiver in a forecast. Refuses a link whose detectors are outside its bounds."""
        dark = -math.expm1(math.log1p(-link.background_yield) / 2)
        least, most = self.dark_counts or (0.0, dark)
        if not least * (1 - 1e-6) <= dark <= most * (1 + 1e-6):
            raise InputError(
                f"the link's background yield is that of detectors with {dark:.4g} dark counts a "
                f"pulse, outside the receiver's {least:g} to {most:g}; make --background-yield "
                "(two detectors) and --dark-counts (one) agree"
            )
        if link.detector_efficiency * max(self.efficiencies) > 1:
            raise InputError(
                f"the link's detector efficiency of {link.detector_efficiency:g} times the "
                f"greatest of the --efficiencies, {max(self.efficiencies):g}, is above 1"
            )
        return replace(self, dark_counts=(least, most)) if self.passive else self

    def __repr__(self) -> str:
        values = ((spec, getattr(self, spec.name)) for spec in fields(self))
        return f"Receiver({', '.join(f'{x.name}={v!r}' for x, v in values if v != x.default)})"


IDEAL = Receiver()


def receiver_of(given: Receiver | None) -> Receiver:
    """The receiver that a caller gave, or the default one."""
    return IDEAL if given is None else checks.instance("receiver", given, Receiver)
