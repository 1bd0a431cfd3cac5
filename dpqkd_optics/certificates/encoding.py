"""The encoded kets V_b|n> as the verifier sees them, from one photon's four states alone."""

from flint import acb, arb

from ..devices.source import Source
from ..precision import precision
from . import balls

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
