"""Recomputes a finite key's length in ball arithmetic, by docs/proofs/finite-key.md."""

import math
from fractions import Fraction
from typing import NamedTuple

from flint import arb

from .. import checks
from ..precision import precision
from . import balls, fields, joint, model, names, price, statistics
from .claim import Certificate, Charge
from .fields import InvalidError
from .old import format2
from .outcomes import Interval
from .witness import FiniteWitness


class Counted(NamedTuple):
    """One row's counts, and where its intensities lie."""

    sent: Fraction
    detected: Fraction
    errors: Fraction | None
    rounding: Fraction  # how many fewer the errors may be
    spans: tuple[Interval, ...]


def read_witness(claim: Certificate) -> FiniteWitness:
    def entry(key: str) -> object:
        return fields.get(claim.document, key)

    return FiniteWitness(
        claim.joint_rules.read_component(claim),
        joint.read_events(entry("log_weights"), "log_weights", claim.bases),
        claim.number("t", 1e-20, 10),
        claim.number("pulses", 1, 1e30),
        checks.chance("secrecy", entry("secrecy")),
        checks.chance("correctness", entry("correctness")),
        checks.instance("planned", entry("planned"), bool),
        None if entry("leaked_bits") is None else claim.number("leaked_bits", 0),
        checks.instance("pulses_known", claim.document.get("pulses_known", True), bool),
    )


def counted_rows(claim: Certificate) -> list[Counted]:
    """A run's counts are whole, and errors known only as a rate have the range of its digits."""
    data, rows = claim.data, []
    statistics.check_rates(data, claim.given)
    if (
        "both" in claim.bases
        or claim.failure_probability is not None
        or data.gain_margin
        or data.qber_margin
        or any("intervals" in x for x in claim.given)
    ):
        raise InvalidError("a length needs plain counts for each basis")
    for i, given in enumerate(claim.given):
        sent = checks.real("sent", fields.get(given, "sent", "a row"), 1, checks.MAX_COUNT)
        detected = checks.real("detected", fields.get(given, "detected", "a row"), 0, sent)
        counts = Fraction(given["sent"]), Fraction(given["detected"])
        rate, errors, rounding = data.qber[i], given.get("errors"), Fraction(0)
        if not math.isclose(detected, data.gain[i] * sent):
            raise InvalidError(f"the counts of row {i + 1} are not those of its gain")
        if errors is not None:
            if not math.isclose(checks.real("errors", errors, 0, detected), (rate or 0) * detected):
                raise InvalidError(f"the counts of row {i + 1} are not those of its qber")
            errors = Fraction(errors)
        elif claim.has_errors(i):
            rate = rate or 0.0
            blur = 0.0 if claim.bases[i] == "key" and rate else data.blur(i)
            errors = min(Fraction(math.ceil((rate + blur) * detected - 1e-6)), counts[1])
            rounding = errors - max(math.floor((rate - blur) * detected), 0)
        rows.append(Counted(*counts, errors, rounding, statistics.spans_of(claim, i)))
    return rows


def events_of(claim: Certificate, rows: list[Counted]) -> dict[tuple[int, str], Fraction]:
    """The count of each event. The rows alone fix which these are, and no click is in two."""
    events, seen = {}, set[tuple[object, int, str]]()
    absent = {f"T{o}" for o in (0, 1) if not claim.receiver.efficiencies[2 + o]}
    for i, (basis, row) in enumerate(zip(claim.bases, rows, strict=True)):
        mus, (total, *parts) = claim.data.mus(i), names.EVENTS[basis]
        counts = {total: row.detected}
        if parts and row.errors is not None and all(mus):
            counts = dict(zip(parts, (row.detected - row.errors, row.errors), strict=True))
        for name, count in counts.items():
            pairs = names.pairs_of(claim.source, basis, name)
            if seen & (own := {(mus, *pair) for pair in pairs}):
                raise InvalidError(f"row {i + 1} counts clicks that another row counts too")
            seen |= own
            if count or {pattern for _, pattern in pairs} - absent:
                events[i, name] = count
    return events


def _terms(
    claim: Certificate,
    block: FiniteWitness,
    charge: Charge,
    weights: list[tuple[float, float]],
) -> tuple[arb, list[arb], arb]:
    """t, each q, and L with the price of the choices. `weights` has each event's pulses and log."""
    t, rates = arb(block.t), list(map(arb, block.component.phase_errors))
    paid = arb(0) if block.planned else charge.price(block)
    if claim.version == 2:
        t, rates, grids = (t, rates, 0) if block.planned else format2.on_grids(block, len(weights))
        return t, rates, format2.surprise(block.secrecy) + paid + grids
    if block.t > 0.5:
        raise InvalidError("its t is above 1/2, where the bound on hashing does not hold")
    if not block.planned:
        if claim.data.intensity[0] < max(claim.keyed_intensities, default=0):
            raise InvalidError("it has no plan, and its first row is not the strongest with key")
        paid += price.of_weights(block, weights)
        if claim.version > 3:
            paid += claim.blank_rows * arb(32 * len(claim.bases)).log()
    return t, rates, max(map(model.groups, claim.sources)) * (paid - arb(block.secrecy).log())


def supported_length(claim: Certificate, block: FiniteWitness) -> tuple[int, list[Counted]]:
    """The greatest length that the certificate proves, and its rows."""
    rows = counted_rows(claim)
    events = events_of(claim, rows)
    largest = max(map(abs, block.log_weights.values()), default=0)
    if set(block.log_weights) - set(events) or largest > 100:
        raise InvalidError(
            "it has a weight that is out of range, or for an event that its rows do not count"
        )
    apart = ("key", "test") if claim.receiver.passive else ("key", "test", "mixed")
    pulses = sum(row.sent - 1 for row, x in zip(rows, claim.bases, strict=True) if x in apart)
    if pulses > 1.005 * block.pulses:
        raise InvalidError("its rows have more pulses than its block")
    keyed = [i for i, row in enumerate(rows) if claim.bases[i] == "key" and row.errors is not None]
    keyed = [i for i in keyed if not (i and claim.rules.signal_only)]
    with precision():
        charge = claim.joint_rules.charge(claim, [row.spans for row in rows], block.component)
        charge.add_transfers([row.sent for row in rows])
        weights = [(float(rows[i].sent), block.log_weights.get((i, x), 0.0)) for i, x in events]
        t, rates, surprise = _terms(claim, block, charge, weights)
        factors = [((2 - 2 * q) ** -t - 1, (2 * q) ** -t - 1) for q in rates]
        total = arb(0)
        for (i, event), count in events.items():
            log, sent = arb(block.log_weights.get((i, event), 0)), balls.exact(rows[i].sent)
            total += balls.exact(count) * log
            charge.add_event(i, event, sent * log.expm1())
            if i in keyed:
                weight = sent * log.exp()
                charge.add_tags(i, [(weight * a, weight * b) for a, b in factors])
        for i, row in enumerate(rows):  # some of the wrong clicks may have been right
            own = {event: log for (k, event), log in block.log_weights.items() if k == i}
            slope = arb(own.get("wrong", own.get("differs", 0)))
            slope -= own.get("right", own.get("same", 0))
            total -= slope.max(0) * balls.exact(row.rounding)
        credit = (total - charge.total() - surprise) / t

        sifted = sum((rows[i].detected for i in keyed), Fraction(0))
        if not credit / arb.const_log2() <= balls.exact(sifted):
            raise InvalidError("no channel explains its counts: they prove more than a bit a click")
        mus = claim.data.intensity
        wrong = sum(rows[i].errors or 0 if mus[i] else rows[i].detected / 2 for i in keyed)
        entropy = balls.entropy(Fraction(wrong) / (sifted or Fraction(1)))
        leak = claim.error_correction * balls.exact(sifted) * entropy
        leak = leak if block.leaked_bits is None else block.leaked_bits
        overhead = (2 / arb(block.correctness)).log() + balls.exact(sifted + 1).log()
        overhead += format2.hashing(block.secrecy) if claim.version == 2 else 0
        overhead += sum(
            balls.exact(rows[i].detected + 1).log() for i in keyed if not claim.is_forecast
        )
        bits = (credit - overhead) / arb.const_log2() - leak
        length = int(bits.lower().floor().unique_fmpz()) if bits > 0 else 0
    return length, rows
