"""Secret bits, from gains and basis dependence (Discrete:bitphase and Discrete:GLLPmodif)."""

import math

from ..data.events import Row

# Every basis dependence d is raised to at least this. It costs no key that can be seen, keeps
# tangents finite, and lies above what the 50-digit verifier cannot resolve.
_LEAST_DEPENDENCE = 1e-40


def dependence(probability: float, infidelity: float) -> float:
    """d = P (1 - F) / 2, rounded up."""
    return max(probability * infidelity * (1 + 1e-9) / 2, _LEAST_DEPENDENCE)


def entropy(p: float) -> float:
    """The binary entropy H(p), held at 1 from p = 1/2 on."""
    if p <= 0:
        return 0.0
    if p >= 0.5:
        return 1.0
    return -(p * math.log(p) + (1 - p) * math.log1p(-p)) / math.log(2)


def _angle(error: float, delta: float) -> float:
    """Capped at pi/4: the printed formula turns round there, and would grant key again."""
    angle = math.asin(math.sqrt(min(error, 1))) + 2 * math.asin(math.sqrt(min(delta, 1)))
    return min(angle, math.pi / 4)


def phase_error(gain: float, wrong: float, dependence: float) -> float:
    """e_p = sin^2(asin sqrt(w / y) + 2 asin sqrt(d / y)), at most 1/2."""
    angle = _angle(max(wrong, 0) / gain, dependence / gain) if gain > 0 else math.pi / 4
    return math.sin(angle) ** 2 if angle < math.pi / 4 else 0.5


def secret(gain: float, wrong: float, dependence: float) -> float:
    """g(y, w, d) = y [1 - H(e_p)] for the gain y = P Y, error gain w and d = P (1 - F) / 2."""
    return max(gain, 0.0) * (1 - entropy(phase_error(gain, wrong, dependence)))


def tangent(error: float, delta: float) -> tuple[float, float, float]:
    """(a, b, c) with g >= a y + b w + c d everywhere, and equal at w / y = error, d / y = delta.

    g is convex and homogeneous, so its tangent planes pass through the origin.
    """
    angle = _angle(error, delta)
    if angle >= math.pi / 4:
        return 0.0, 0.0, 0.0
    slope = 2 * math.log2(math.tan(angle)) * math.sin(2 * angle)
    b = slope / (2 * math.sqrt(error * (1 - error)))
    c = slope / math.sqrt(delta * (1 - delta))
    return 1 - entropy(math.sin(angle) ** 2) - b * error - c * delta, b, c


def leak(row: Row, error_correction: float) -> float:
    """f Q H(E), at the most right and wrong clicks that the row may have. It rises with both."""
    right, wrong = row.right.gain[1], row.wrong.gain[1]
    gain = right + wrong
    return error_correction * gain * entropy(wrong / gain) if gain > 0 else 0.0
