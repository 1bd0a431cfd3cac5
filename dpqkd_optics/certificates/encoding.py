"""The encoded kets V_b|n> as the verifier sees them, from one photon's four states alone."""

import itertools
import math
from collections.abc import Iterator
from fractions import Fraction
from functools import cached_property

from flint import acb, acb_mat, arb

from ..devices.source import Source
from ..precision import precision
from . import balls
from .fields import InvalidError

CHARGED = ("encoding", "encoding_errors", "encoding_uncertainty", "split")  # entries of a source
Photon = tuple[acb, acb]  # its amplitudes in the two modes
Frame = list[list[acb]]  # [coordinate][setting]


def photons_of(source: Source) -> tuple[list[Photon], arb]:
    """One photon at each setting, and the phase chi of tag 1's conjugate basis."""
    if source.encoding == "phase":
        errors, s = list(map(arb, source.encoding_errors or [0] * 4)), arb(source.split)
        turns = [acb(0, arb.pi() * b / 2 + error).exp() for b, error in enumerate(errors)]
        chi = -(arb.pi() + errors[2] - errors[0]) / 2
        return [(acb(1 - s).sqrt(), s.sqrt() * turn) for turn in turns], chi
    one, zero, half = acb(1), acb(0), acb(0.5).sqrt()
    early, plus, late, minus = (one, zero), (half, half), (zero, one), (half, -half)
    if source.encoding == "time-bin":
        return [early, plus, late, minus], arb(0)
    return [plus, late, minus, early], arb.pi()


def _overlaps(left: list[Photon], right: list[Photon]) -> list[list[acb]]:
    return [[a.conjugate() * c + b.conjugate() * d for c, d in right] for a, b in left]


def frames_of(source: Source, size: int) -> list[Frame]:
    """Coordinates for each n below the size, from the n-th powers of one photon's overlaps.

    A sliver is added to each ket in a dimension of its own, so that the four are independent.
    The true M is a compression of the result, and so has no larger a positive trace.
    """
    with precision(1024):
        (photons, _), sliver, found = photons_of(source), arb(2) ** -200, []
        single, gram = _overlaps(photons, photons), [[acb(1)] * 4] * 4
        for _ in range(size):
            apart = [[z + sliver * (b == c) for c, z in enumerate(x)] for b, x in enumerate(gram)]
            found.append(balls.cholesky(apart))
            gram = [[gram[b][c] * single[b][c] for c in range(4)] for b in range(4)]
        return found


class Corners:
    """A PM2 within +-w: its corners' kets in the stated kets' span, and what lies between them.

    Attributes:
        stretches: The factor on each photon number's block of M.
    """

    def __init__(self, source: Source, size: int) -> None:
        self.size, self.width, self.split = size, arb(source.encoding_uncertainty), source.split
        self.stretches, self._inverses = [arb(1)] * min(size, 4), []
        with precision(1024):
            self._stated, s = photons_of(source)[0], arb(source.split)
            single = _overlaps(self._stated, self._stated)
            for n in range(4, size):
                gram = [[z**n for z in row] for row in single]
                least = arb(max(balls.eigenvalue_range(acb_mat(gram))[0], 0)).sqrt()
                moved = 2 * self.width * (n * s * (1 - s)).sqrt()
                if not least > moved:
                    raise InvalidError(f"with this PM2, the kets of {n} photons may be dependent")
                self.stretches.append((1 + (moved / (least - moved)) ** 2).upper())
                self._inverses.append(balls.adjoint(acb_mat(balls.cholesky(gram))).inv())

    def frames(self) -> Iterator[list[Frame]]:
        """The kets' coordinates at each corner. Up to three photons they are in the Fock basis."""
        for signs in itertools.product((1, -1), repeat=4):
            turns = (acb(0, sign * self.width).exp() for sign in signs)
            photons = [(a, b * turn) for (a, b), turn in zip(self._stated, turns, strict=True)]
            single, found = _overlaps(self._stated, photons), []
            for n in range(min(self.size, 4)):
                roots = [arb(math.comb(n, k)).sqrt() for k in range(4)]
                found.append(
                    [[roots[k] * a ** max(n - k, 0) * b**k for a, b in photons] for k in range(4)]
                )
            for n, inverse in enumerate(self._inverses, 4):
                overlaps = acb_mat([[z**n for z in row] for row in single])
                found.append((inverse * overlaps * self.stretches[n].sqrt()).tolist())
            yield found

    @cached_property
    def bends(self) -> tuple[list[list[arb]], list[list[arb]]]:
        """[n][m]: the norm of a block's remainder, for one setting on both sides and for two."""
        s, moments = Fraction(self.split), []
        for n in range(self.size):
            chances = [math.comb(n, k) * s**k * (1 - s) ** (n - k) for k in range(n + 1)]
            moments.append([sum(p * k**r for k, p in enumerate(chances)) for r in range(5)])

        def norms(factors: list[int]) -> list[list[arb]]:
            """[n][m]: the remainder's norm, if its square is sum_r factors[r] k^r k'^(4 - r)."""
            means = (
                [sum(f * a[r] * b[4 - r] for r, f in enumerate(factors)) for b in moments]
                for a in moments
            )
            return [[self.width**2 / 2 * balls.exact(x).sqrt() for x in row] for row in means]

        return norms([1, -4, 6, -4, 1]), norms([1, 0, 2, 0, 1])
