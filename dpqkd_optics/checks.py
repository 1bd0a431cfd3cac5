"""The package's limits, and validators that name the argument, what was expected and what came."""

import contextlib
import math
import numbers
import reprlib
from collections.abc import Iterable, Mapping
from typing import Any, TypeVar

from .errors import InputError

MAX_PHASES = 4096
MAX_MU = 20.0
MAX_BRIGHT_MU = 1e9 + MAX_MU  # with a strong reference, of which only the signal pulse is simulated
MIN_MU = 1e-12  # far below any laser's use, and far above floating-point underflow
MAX_DECOYS = 8
MAX_POINTS = 1_000_000
MAX_FILE_BYTES = 10_000_000
MAX_CERTIFICATE_BYTES = 100_000_000  # those with emitted states take 0.2 to 10 MB each
MAX_CUTOFF = 160
MAX_CERTIFICATES = 64  # in one file
MAX_DISTANCE_KM = 1e5
MAX_LOSS_DB = 1000.0
MAX_COUNT = 10**18
MAX_RUNS = 1000
MAX_PAIR_STATES = 2000  # the photon numbers of both senders; they take about 2 GB
MAX_PAIR_BLOCK = 330  # the rows of one matrix of MDI-QKD; it takes about a minute

# The variables with which the libraries behind numpy limit their threads.
THREAD_LIMITS = (
    "OPENBLAS_NUM_THREADS",
    "OMP_NUM_THREADS",
    "MKL_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
)

T = TypeVar("T")


def quoted(value: object) -> str:
    """A value as a message quotes it: short, and on one line."""
    if isinstance(value, float):
        text = f"{value:.12g}"
        return text if value.is_integer() or not float(text).is_integer() else repr(float(value))
    if isinstance(value, numbers.Integral) and not isinstance(value, bool):
        return str(value) if abs(int(value)) < 10**30 else "a huge number"
    return reprlib.repr(value)


def real(
    name: str, value: object, low: float, high: float, *, above: bool = False, below: bool = False
) -> float:
    """`value` as a float in [low, high]; `above` and `below` exclude the ends."""
    number = math.nan
    if isinstance(value, numbers.Real) and not isinstance(value, bool):
        with contextlib.suppress(OverflowError):
            number = float(value) + 0.0  # turns -0.0 into 0.0
    if not low <= number <= high or (above and number == low) or (below and number == high):
        lower = f"above {low:g}" if above else f"at least {low:g}"
        upper = f"below {high:g}" if below else f"at most {high:g}"
        raise InputError(f"{name} must be a number {lower} and {upper}; got {quoted(value)}")
    return number


def whole(name: str, value: Any, low: int, high: int, alternative: str = "") -> int:
    """`value` as an int in [low, high]."""
    is_number = isinstance(value, numbers.Real) and not isinstance(value, bool)
    if not (is_number and low <= value <= high and value == int(value)):
        raise InputError(
            f"{name} must be a whole number from {low} to {high}{alternative}; got {quoted(value)}"
        )
    return int(value)


def items(name: str, values: Any, most: int) -> tuple[Any, ...]:
    """The entries of a list of at most `most`, without reading further into a longer one."""
    is_list = isinstance(values, Iterable) and not isinstance(values, str | bytes | Mapping)
    if not is_list or getattr(values, "ndim", 1) != 1:
        raise InputError(f"{name} must be a list; got {quoted(values)}")
    found: list[Any] = []
    for value in values:
        if len(found) == most:
            count = len(values) if hasattr(values, "__len__") else "more"
            raise InputError(f"{name} takes at most {most} values; got {count}")
        found.append(value)
    return tuple(found)


def one_or_more(name: str, values: Any, most: int = MAX_POINTS) -> tuple[Any, ...]:
    """A single value or a non-empty list, as a tuple."""
    single = isinstance(values, str) or not isinstance(values, Iterable)
    found = (values,) if single else items(name, values, most)
    if not found:
        raise InputError(f"{name} needs at least one value; got none")
    return found


def single(name: str, value: T, instead: str) -> T:
    """`value`, unless it is a list, which the function `instead` would take."""
    is_list = isinstance(value, Iterable) and not isinstance(value, str)
    if is_list and getattr(value, "shape", None) != ():
        raise InputError(
            f"{name} must be one value; got {quoted(value)}. For a list, use {instead}"
        )
    return value


def instance(name: str, value: object, kind: type[T]) -> T:
    """`value`, if it is a `kind`."""
    if not isinstance(value, kind):
        raise InputError(f"{name} must be of type {kind.__name__}; got {quoted(value)}")
    return value


def choice(name: str, value: object, options: Iterable[str]) -> str:
    """`value`, if it is one of `options`."""
    if not isinstance(value, str) or value not in options:
        raise InputError(f"{name} must be one of {', '.join(options)}; got {quoted(value)}")
    return value


def signal(mu: object, most: float = MAX_MU) -> float:
    """The mean photon number of a signal."""
    return real("mu", mu, MIN_MU, most)


def intensity(name: str, value: object, most: float = MAX_MU) -> float:
    """A mean photon number that may be zero."""
    number = real(name, value, 0, most)
    if 0 < number < MIN_MU:
        raise InputError(f"{name} must be 0 or at least {MIN_MU:g}; got {quoted(number)}")
    return number


def distance(distance_km: object) -> float:
    """A length of fibre."""
    return real("distance_km", distance_km, 0, MAX_DISTANCE_KM)


def distances(distance_km: object, sources: int) -> tuple[float, ...]:
    """One length or several, for a sweep over that many sources."""
    given = one_or_more("distance_km", distance_km)
    sweep_size(sources, len(given))
    return tuple(map(distance, given))


def failure_probability(value: object) -> float | None:
    """The chance allowed for a confidence interval to miss, or None for no intervals."""
    return None if value is None else chance("failure_probability", value)


def chance(name: str, value: object) -> float:
    """A security parameter."""
    return real(name, value, 1e-100, 1, below=True)


def fraction(name: str, value: object) -> float:
    """A number between 0 and 1 that is neither."""
    return real(name, value, 0, 1, above=True, below=True)


def pulses(value: object) -> int:
    """The size of a block. A large one is rounded down, so that `numpy.logspace` can give it."""
    if isinstance(value, float) and 1e4 <= value <= MAX_COUNT:
        return int(value)
    return whole("pulses", value, 1, MAX_COUNT)


def cutoff(value: object) -> int | None:
    """A Fock-space dimension, or None for an automatic one."""
    return None if value is None else whole("cutoff", value, 2, MAX_CUTOFF)


def sweep_size(*lengths: int) -> int:
    """The number of points of a sweep whose axes have these lengths."""
    total = math.prod(lengths)
    if total > MAX_POINTS:
        raise InputError(f"a sweep takes at most {MAX_POINTS} points; got {total}. Split it up")
    return total


def absent(arguments: Mapping[str, object], purpose: str) -> None:
    """Refuses the first of these arguments that was given, and says what it is for."""
    for name, value in arguments.items():
        if value is not None:
            raise InputError(f"{name} is for {purpose}")
