"""What one sender chooses: the intensities, and how often each is sent in each basis."""

import itertools
import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Literal, TypeAlias

from .. import checks
from ..arrays import Array
from ..errors import InputError
from .emitted import Emitted
from .light import OwnLight

LEAST_MU, MOST_MU = 1e-4, 1.0  # of a signal that is optimised
USUAL_DECOYS = (0.001, 0.0)  # the paper's typical choice

Decoys: TypeAlias = float | Sequence[float] | Array | Literal["auto", "none"]
Intensities: TypeAlias = tuple[float, ...]  # the signal, then the decoys in falling order


@dataclass(frozen=True)
class Protocol:
    """Whatever is None is still to be optimised.

    Attributes:
        decoys: In falling order. Still to be optimised are "auto", a weak decoy and the vacuum,
            and "one", a single decoy.
        shares: The chance of the signal, then of each decoy. A rate has no use for them.
        key_basis_share: Alice's chance of the key basis.
        test_shares, bob_key_share: The intensities' chances in the test basis, and Bob's chance of
            the key basis. None is the same as the two above, if those are given.
        mismatched: Whether the mixed rounds are counted.
    """

    mu: float | None = None
    decoys: Intensities | str = "auto"
    shares: tuple[float, ...] | None = None
    key_basis_share: float | None = None
    mismatched: bool = False
    test_shares: tuple[float, ...] | None = None
    bob_key_share: float | None = None

    @property
    def given_decoys(self) -> Intensities | None:
        return None if isinstance(self.decoys, str) else self.decoys

    @property
    def intensities(self) -> Intensities:
        """NaN stands for a signal that is still open."""
        return (self.mu or math.nan, *(self.given_decoys or ()))

    def swapped(self) -> "Protocol":
        """The protocol with the bases' roles swapped."""
        alice, bob = (x and 1 - x for x in (self.key_basis_share, self.bob_key_share))
        shares = self.test_shares or self.shares
        return Protocol(self.mu, self.decoys, shares, alice, self.mismatched, self.shares, bob)

    def for_light(self, light: OwnLight | Emitted | None) -> "Protocol":
        """The protocol at the intensities of the user's states. The usual decoys stand for all."""
        if light is None:
            return self
        mu = self.mu or light.intensities[0]
        decoys = tuple(nu for nu in light.intensities if nu < mu)
        if self.decoys == "one":
            raise InputError("light of your own has no decoy to optimise; list the decoys")
        is_usual = self.decoys in ("auto", USUAL_DECOYS)
        chosen = self.at((mu, *(decoys if is_usual else self.intensities[1:])))
        for intensity in chosen.intensities:
            light.place(intensity)
        if any(x and len(x) != len(chosen.intensities) for x in (self.shares, self.test_shares)):
            raise InputError("with shares, light of your own needs its decoys listed")
        return chosen

    def at(self, intensities: Intensities) -> "Protocol":
        return replace(self, mu=intensities[0], decoys=intensities[1:])


def protocol_of(
    mu: float | None,
    decoys: Decoys | Literal["one"],
    mismatched: bool = False,
    *,
    shares: Sequence[float] | None = None,
    key_basis_share: float | None = None,
    test_shares: Sequence[float] | None = None,
    words: Sequence[str] = ("auto", "none"),
    automatic: int = 2,
    brightest: float = checks.MAX_MU,
) -> Protocol:
    """Checks a caller's arguments. `words` are those that `decoys` may be.

    "auto" stands for so many `automatic` decoys.
    """
    mu = None if mu is None else checks.signal(mu, brightest)
    chosen: Intensities | str
    if isinstance(decoys, str):
        listed: Intensities = ()
        chosen = () if checks.choice("decoys", decoys, words) == "none" else decoys
        if chosen and mu is not None:
            checks.real("mu, with automatic decoys,", mu, 100 * checks.MIN_MU, brightest)
    else:
        listed = _decoys([decoys] if isinstance(decoys, float | int) else decoys, mu, brightest)
        chosen = tuple(sorted(listed, reverse=True))
    if key_basis_share is not None:
        key_basis_share = checks.fraction("key_basis_share", key_basis_share)
    count = 1 + ({"auto": automatic, "one": 1}[chosen] if isinstance(chosen, str) else len(chosen))
    in_key = None if shares is None else _shares("shares", shares, count, listed)
    if in_key and not in_key[0]:
        raise InputError("shares must give the signal a chance above 0")
    return Protocol(
        mu,
        chosen,
        in_key,
        key_basis_share,
        checks.instance("mismatched", mismatched, bool),
        None if test_shares is None else _shares("test_shares", test_shares, count, listed),
    )


def _decoys(decoys: Iterable[float], mu: float | None, brightest: float) -> Intensities:
    given = checks.items("decoys (or 'none' or 'auto')", decoys, checks.MAX_DECOYS)
    listed = tuple(checks.intensity("a decoy", nu, brightest) for nu in given)
    for nu, following in itertools.pairwise(sorted(listed)):
        if nu == following:
            raise InputError(f"the decoys must differ; got {checks.quoted(nu)} twice")
    if listed and max(listed) >= (mu or MOST_MU):
        signal = f"mu={checks.quoted(mu)}" if mu else f"{MOST_MU:g}, unless a larger mu is given"
        raise InputError(f"each decoy must be below {signal}; got {checks.quoted(max(listed))}")
    return listed


def _shares(
    name: str, shares: Sequence[float], count: int, decoys: Intensities
) -> tuple[float, ...]:
    """The chances, which came in the order of these decoys, in falling order of intensity."""
    given = [checks.real("a share", x, 0, 1) for x in checks.one_or_more(name, shares, 9)]
    total = math.fsum(given)
    if len(given) != count or abs(total - 1) > 2e-3:
        raise InputError(
            f"{name} needs {count} values that add up to 1, for the signal and then each decoy; "
            f"got {len(given)} that add up to {total:g}"
        )
    if decoys:
        given[1:] = [x for _, x in sorted(zip(decoys, given[1:], strict=True), reverse=True)]
    return tuple(given) if math.isclose(total, 1) else tuple(x / total for x in given)
