"""What weights cost if they are chosen after the run: minus the log of a prior that is fixed here.

Every float has a price, which grows with its binary digits and with its distance from a typical
size. docs/proofs/finite-key.md, step 4, shows that the prior sums to at most 1.
"""

import math
from collections.abc import Sequence

from ..data.events import Event, Events
from ..devices.source import Source
from .tags import LARGEST_ORDER, has_fixed_tags

LN2 = math.log(2)
_TYPICAL_T, _TYPICAL_Q = -9, -4  # as exponents of 2


def _of_number(value: float, typical: int, ratio: float) -> float:
    """The price of |value|. Each octave away from 2^typical lowers its chance by the `ratio`."""
    mantissa, exponent = math.frexp(abs(value))
    digits = mantissa.as_integer_ratio()[1].bit_length() - 2  # after the leading 1
    size = math.log((1 + ratio) / (1 - ratio)) - abs(exponent - typical) * math.log(ratio)
    return size + math.log(4) + digits * math.log(4 / 3) + max(digits - 1, 0) * LN2


def of_tags(source: Source, options: int) -> float:
    """The price of one sender's K and of so many further options. An even grid's tags are free."""
    return 0 if has_fixed_tags(source) else math.log(LARGEST_ORDER * options)


def of_blank_rows(table: Events) -> float:
    """The price of rows with no clicks and blank errors: clicks might have given other events."""
    return table.blank_rows * math.log(32 * len(table.lines)) * (1 + 1e-12)


def of_t(t: float) -> float:
    return _of_number(t, _TYPICAL_T, 7 / 8)


def of_phase_error(q: float) -> float:
    """The price of a tag's q. 1/2, which earns nothing, costs a bit."""
    return LN2 + (0 if q == 0.5 else _of_number(q, _TYPICAL_Q, 3 / 4))


def of_weight(log: float, event: Event, signal: Event, t: float) -> float:
    """The price of ln theta, which goes as t times the signal's pulses over the event's."""
    t_size, signal_size, size = (math.frexp(x)[1] for x in (t, signal.pulses, event.pulses))
    typical = t_size + signal_size - size + (-3 if event is signal else 1)
    return LN2 + (log and LN2 + _of_number(log, typical, 1 / 2))


def total(
    events: Sequence[Event], logs: Sequence[float], t: float, phase_errors: Sequence[float]
) -> float:
    """The price of all weights in nats, rounded up. The signal is first; both tags have a q."""
    weights = (of_weight(log, e, events[0], t) for log, e in zip(logs, events, strict=True))
    rates = map(of_phase_error, [0.5, 0.5, *phase_errors][-2:])
    return math.fsum((of_t(t), *rates, *weights)) * (1 + 1e-12)


def likely(events: int) -> float:
    """A rough forecast of the price of so many events' weights, in nats."""
    return 12 + 4.5 * events
