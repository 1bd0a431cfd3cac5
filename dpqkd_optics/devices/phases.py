"""How random a pulse's phase is: PM1's calibration and chances, and a laser's own randomness."""

import math
from collections.abc import Iterable

from .. import checks
from ..errors import InputError

MAX_ANGLE = 8 * math.pi  # room for wrapped phases, while r * delta keeps its digits
ALL_RANDOM = 12.0  # Gaussian noise of so many radians leaves a phase random to 1e-31
_MAX_VISIBILITY = 0.8  # where q is below 1e-8


class Calibration(tuple[float, ...]):
    """PM1's errors as they were measured, with a hard bound on how far each is from the truth.

    `weights` are the relative chances of its phases, if it states them.
    """

    uncertainty: float
    warnings: tuple[str, ...]
    weights: tuple[float, ...] | None

    def __new__(
        cls,
        errors: Iterable[float],
        uncertainty: float = 0.0,
        warnings: Iterable[str] = (),
        weights: Iterable[float] | None = None,
    ) -> "Calibration":
        found = super().__new__(cls, errors)
        found.uncertainty, found.warnings = uncertainty, tuple(warnings)
        found.weights = None if weights is None else tuple(weights)
        return found


def phase_count(name: str, value: object) -> float:
    """N, or infinity."""
    if isinstance(value, float) and value == math.inf:
        return math.inf
    return checks.whole(name, value, 1, checks.MAX_PHASES, ", or inf")


def angles(name: str, values: object) -> tuple[float, ...]:
    return tuple(
        checks.real(f"{name}[{k}] (radians)", value, -MAX_ANGLE, MAX_ANGLE)
        for k, value in enumerate(checks.items(name, values, checks.MAX_PHASES))
    )


def weights_of(given: object, errors: object) -> tuple[float, ...] | None:
    """The relative chances, as given or as a calibration states them. Both must agree."""
    stated = errors.weights if isinstance(errors, Calibration) else None
    if given is None and stated is None:
        return None
    listed = checks.items("phase_weights", stated if given is None else given, checks.MAX_PHASES)
    found = tuple(checks.real(f"phase_weights[{k}]", x, 0, 1e100) for k, x in enumerate(listed))
    if not math.fsum(found) > 1e-100:
        raise InputError("phase_weights must give some phase a chance above 0")
    pairs = zip(stated or (), found, strict=False)
    agree = (math.isclose(a * sum(found), b * sum(stated or ()), rel_tol=1e-9) for a, b in pairs)
    if stated and not (len(stated) == len(found) and all(agree)):
        raise InputError(
            "phase_weights disagree with the calibration's column of probabilities; give only one"
        )
    return found


def visibility_of(given: object) -> float:
    found = checks.real("visibility", 0 if given is None else given, 0, 1)
    if found > _MAX_VISIBILITY:
        raise InputError(
            f"a visibility of {found:g} between neighbouring pulses leaves their phases no "
            "randomness. If it is that of Bob's interferometer, give (1 - V) / 2 as the link's "
            "misalignment instead"
        )
    return found


def randomness_of(visibility: float) -> float:
    """q for Gaussian steps between neighbours, rounded down: f(pi)^2 / (1 + 2 sum V^(2 k^2)).

    Jacobi's product for f(pi) does not cancel as its series does.

    >>> round(randomness_of(0.0019), 4)
    0.9924
    """
    if not visibility:
        return 1.0
    v, terms = visibility, range(1, 120)
    least = math.prod((1 - v ** (2 * m)) * (1 - v ** (2 * m - 1)) ** 2 for m in terms)
    return least**2 / (1 + 2 * math.fsum(v ** (2 * k * k) for k in terms)) * (1 - 1e-11)
