"""The likeliest cause of data that do not fit: each is tried on an ordinary, lossy link.

That a flag makes a refusal go away shows nothing, since Eve can then be blamed for the rest. So a
cause is named only if the data look as it would make them look.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import optimize

from ..data.cells import half_last_digit
from ..data.events import KEY, Event, Span
from ..data.evidence import Evidence
from ..devices.source import Source
from ..search.joint.consistency import FALSE_ALARM

# Shares of an intensity by which a calibration may plausibly be off.
_PLAUSIBLE = (0.002, 0.005, 0.01, 0.02, 0.03, 0.05, 0.07, 0.1, 0.15, 0.2)
SIGMAS = 6
_EXTINCTION = 0.005  # photons: half of what a modulator that is off may still let through


def noise(evidence: Evidence) -> str:
    """Whether counting noise could explain a refusal, and how to allow for it."""
    if evidence.events.is_finite:
        return f"Counting noise sets this test off with a chance below {FALSE_ALARM:g}."
    if evidence.failure_probability is not None:
        return "Counting noise does not explain it."
    if evidence.measurements.sent is not None:
        return "If this is counting noise, allow for it with --failure-probability 1e-10."
    return "If this is counting noise, give sent and detected, with --failure-probability 1e-10."


def gain_range(evidence: Evidence, event: Event) -> Span:
    """Where an event's gain lies, by counting noise or else by its digits and margin."""
    data, line = evidence.measurements, event.line
    gain, reach = data.gain[line], half_last_digit(data.gain[line]) + 1e-9 * data.gain[line]
    if data.sent and data.detected:
        reach = SIGMAS * (math.sqrt(data.detected[line]) + SIGMAS / 4) / data.sent[line]
    reach += data.gain_margin[line] if data.gain_margin else 0
    return max(gain - reach, 0.0), gain + reach


class Guess(NamedTuple):
    """Intensities that would explain the data: all within a `share`, or the one `stated` moved.

    It then lies within `margin` of `centre`.
    """

    share: float
    stated: float | None = None
    centre: float = 0.0
    margin: float = 0.0

    def span(self, mu: float) -> Span:
        if self.stated is None:
            return mu * (1 - self.share), mu * (1 + self.share)
        ends = self.centre - self.margin, self.centre + self.margin
        return ends if mu == self.stated else (mu, mu)


def intensities(source: Source, evidence: Evidence, fits: Callable[[Guess], bool]) -> str:
    """The smallest error in the intensities at which the gains are a lossy link's, and `fits`."""
    if source.light or source.is_open:
        return "Check that each row's light is the state that the source has for its intensity."
    stated = source.intensity_uncertainty
    suits = _is_lossy_link(evidence, Guess(stated))
    common = [] if suits else [Guess(x) for x in _PLAUSIBLE if x > stated]
    common = [x for x in common if _is_lossy_link(evidence, x)][:2]
    single = [x for x in _single_guesses(evidence, suits) if _is_lossy_link(evidence, x)][:2]
    # Of single intensities the least shift is tried first; against all, it counts as a share.
    first = bool(single) and (not common or single[0].share < common[0].share)
    guess = next(filter(fits, single + common if first else common + single), None)
    if guess is None and suits:
        return "The gains suit the stated intensities, so look at the errors and at the devices."
    unexplained = f"Intensities that are off by up to {_PLAUSIBLE[-1]:.0%} do not explain it"
    if guess is None:
        return f"{unexplained}, nor does a slip in one of them."
    if guess.stated is None:
        return (
            f"Intensities that are off by up to {100 * guess.share:g}% would explain it; if yours "
            f"may be, give --intensity-uncertainty {100 * guess.share:g}%."
        )
    data = evidence.table or evidence.measurements
    rows = [x for x, mu in zip(data.labels, data.intensity, strict=True) if mu == guess.stated]
    found = (
        f"The intensity {guess.stated:g} ({', '.join(rows)}) clicks as one of about "
        f"{abs(2 * guess.centre - guess.stated):.3g} would"
    )
    if guess.share > 1 and guess.margin > _EXTINCTION:  # more like a wrong cell than an uncertainty
        return f"{unexplained}. {found}; check its cells."
    return (
        f"{found}, which would explain it. Check it; if it may lie anywhere between, write it as "
        f"{guess.centre:g}\u00b1{guess.margin:g}."
    )


def unlike_a_link(source: Source, evidence: Evidence) -> str:
    """Why a run that fits may yet give no key."""
    as_stated = Guess(source.intensity_uncertainty)
    if (
        evidence.is_forecast
        or source.light
        or source.is_open
        or _is_lossy_link(evidence, as_stated)
    ):
        return ""
    return "No key: the gains are not those of a lossy link at the stated intensities; check them."


def _totals(evidence: Evidence) -> list[Event]:
    events = evidence.events
    rows = events.with_total(KEY) + (events.test_rows if events.receiver.is_ideal else [])
    return [row.total for row in rows]


def _single_guesses(evidence: Evidence, by_errors_alone: bool) -> list[Guess]:
    """What a link through the other intensities makes of each one, the least shift first."""
    data, totals, found = evidence.measurements, _totals(evidence), []
    light = {e.mu: -math.log1p(-min(data.gain[e.line], 0.999)) for e in reversed(totals)}
    for mu in light if len(light) > 1 else ():
        if mu and all((data.qber[e.line] or 0) > 0.4 for e in totals if e.mu == mu):
            found.append(Guess(1, mu, mu / 2, mu / 2))  # it errs as the vacuum does
            continue
        others = sorted((nu, y) for nu, y in light.items() if nu != mu)
        (x0, y0), (x1, y1) = others[0] if len(others) > 1 else (0, 0), others[-1]
        if by_errors_alone or not (x1 > x0 and y1 > y0):
            continue
        shift = x0 + (light[mu] - y0) * (x1 - x0) / (y1 - y0) - mu
        unit = 10 ** math.floor(math.log10(abs(shift) + 1e-30) - 1)
        shift = max(math.copysign(math.ceil(abs(shift) / unit) * unit, shift), -mu)
        if abs(shift) < 1:
            centre, margin = (float(f"{x:.10g}") for x in (mu + shift / 2, abs(shift) / 2))
            found.append(Guess(abs(shift) / mu if mu else math.inf, mu, centre, margin))
    return sorted(found, key=lambda guess: guess.margin)


def _is_lossy_link(evidence: Evidence, guess: Guess) -> bool:
    """Whether -ln(1 - Q) = Y_0 + eta mu for some Y_0, eta, and intensities as guessed.

    The variables are Y_0, eta, and eta mu for each intensity, which both bases share.
    """
    totals = _totals(evidence)
    mus = {e.mu: e.span for e in totals}
    units, limits, ends = np.eye(2 + len(mus)), [], []
    for k, (mu, (low, high)) in enumerate(mus.items(), 2):
        least, most = guess.span(mu)
        limits += [min(low, least) * units[1] - units[k], units[k] - max(high, most) * units[1]]
        ends += [0.0, 0.0]
        for low, high in (gain_range(evidence, e) for e in totals if e.mu == mu):
            limits += [-units[0] - units[k], units[0] + units[k]]
            ends += [math.log1p(-min(low, 0.999)), -math.log1p(-min(high, 1 - 1e-16))]
    scaled = np.array(ends) / evidence.events.largest_gain
    return bool(optimize.linprog(0 * units[0], limits, scaled).status == 0)
