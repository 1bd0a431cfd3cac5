"""What the relay of MDI-QKD announces, in closed form (Ma and Razavi 2012), arranged not to cancel.

a and b are the mean photon numbers that would reach a perfect detector from Alice and from Bob.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import special

from ...arrays import Array
from ...devices.link import Link
from ...devices.modulators import pm2_errors
from ...devices.source import Source


class Gains(NamedTuple):
    """The chance that a pair is accepted, and that it is accepted with a wrong bit, by basis."""

    key: float
    key_errors: float
    test: float
    test_errors: float


def _log_quiet(link: Link) -> float:
    """ln(1 - p), for the dark-count chance p of one of the four detectors."""
    return math.log1p(-link.background_yield) / 2


def misaligned(link: Link, key: tuple[float, float], test: tuple[float, float]) -> Gains:
    """The gains, from an aligned relay's (right, wrong) ones. Misalignment flips a share e_d."""
    flip = link.misalignment
    pairs = ((right + wrong, flip * right + (1 - flip) * wrong) for right, wrong in (key, test))
    return Gains(*(float(x) for pair in pairs for x in pair))


def ideal_gains(link: Link, a: float, b: float) -> Gains:
    """The gains of an ideal PM2 and split. Each I_0 is summed without the terms that cancel."""
    quiet = _log_quiet(link)
    k = np.arange(1, 30 + 3 * int(math.sqrt(a * b)))
    terms = np.exp(special.xlogy(k, a * b / 16) - 2 * special.gammaln(k + 1))
    single, double, rest = terms.sum(), terms @ 4.0**k, terms @ (4.0**k - 4)
    y, lost = math.exp(quiet - (a + b) / 4), -math.expm1(quiet - (a + b) / 4)
    test = (
        y * y * (2 * lost**2 + 4 * single * lost + rest + double),
        y * y * (2 * lost**2 - 4 * single * y),
    )
    right = 2 * y * y * math.expm1(quiet - a / 2) * math.expm1(quiet - b / 2)
    wrong = -2 * math.expm1(quiet) * y * y * (double - math.expm1(quiet - (a + b) / 2))
    return misaligned(link, (right, wrong), (test[0], max(test[1], 0)))


def _bins(source: Source) -> Array:
    """[setting, early or late]: the amplitudes of one photon. The key basis is the two bins."""
    errors = np.exp(1j * np.array(pm2_errors(source)))
    signal = math.sqrt(source.split_out) * np.array([1, 1j, -1, -1j]) * errors
    return np.asarray(math.sqrt(1 - source.split_out) + np.outer(signal, [1, -1])) / math.sqrt(2)


def accepted(minus: Array, plus: Array, link: Link) -> Gains:
    """The gains, from the chances [Alice's setting, Bob's] of the announcements psi- and psi+.

    Both mean unequal bits in the key basis. In the test basis psi+ means equal ones.
    """
    (minus_x, minus_y), (plus_x, plus_y) = ((p[::2, ::2], p[1::2, 1::2]) for p in (minus, plus))
    equal, unequal = np.eye(2) / 4, (1 - np.eye(2)) / 4
    either = minus_x + plus_x
    key = (either * unequal).sum(), (either * equal).sum()
    test = (minus_y * unequal + plus_y * equal).sum(), (minus_y * equal + plus_y * unequal).sum()
    return misaligned(link, key, test)


def averaged_gains(link: Link, alice: Source, bob: Source, a: float, b: float) -> Gains:
    """The gains of any encoders: coherent light's clicks, averaged over the lasers' phase."""
    count = 32 + 8 * int(math.sqrt(a * b))  # the trapezoid rule converges faster than any power
    drift = np.exp(2j * np.pi * np.arange(count) / count)
    first = math.sqrt(a) * _bins(alice).T[:, :, None, None]
    second = math.sqrt(b) * _bins(bob).T[:, None, :, None] * drift
    logs = _log_quiet(link) - np.abs([first + second, first - second]) ** 2 / 2  # [port, bin, ...]
    alone = -np.expm1(logs) * np.exp(logs[::-1])
    minus, plus = (
        (alone[:, 0] * late).sum(axis=0).mean(axis=2) for late in (alone[::-1, 1], alone[:, 1])
    )
    return accepted(minus, plus, link)


def gains(link: Link, alice: Source, bob: Source, a: float, b: float) -> Gains:
    """The closed form where it holds, and otherwise the average."""
    if all(one.split_out == 0.5 and not any(pm2_errors(one)) for one in (alice, bob)):
        return ideal_gains(link, a, b)
    return averaged_gains(link, alice, bob, a, b)


def one_photon(link: Link, eta_a: float, eta_b: float) -> Gains:
    """The yields of a pair of single photons, from ideal encoders."""
    quiet = math.exp(_log_quiet(link))
    p, both = -math.expm1(_log_quiet(link)), eta_a * eta_b
    noise = (2 * eta_a + 2 * eta_b - 3 * both) * p + 4 * (1 - eta_a) * (1 - eta_b) * p * p
    # In the key basis, photons in one bin need a dark count in the other.
    stray = noise + both * p
    key = quiet**2 * (both + noise - both * p) / 2, quiet**2 * stray / 2
    test = quiet**2 * (both + noise) / 2, quiet**2 * noise / 2
    return misaligned(link, key, test)
