"""The key length that a run's counts allow."""

import dataclasses
import math
import warnings
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ..analytic.fidelity import without_jitter
from ..bounds import finite, intervals
from ..bounds.finite import Security, Tally, Weights
from ..bounds.joint import JointBound
from ..certificates.writing import Proof
from ..devices import bases
from ..devices.measurements import Measurements, half_last_digit
from ..devices.source import Source
from ..errors import CheckError, DataWarning, InputError
from ..files.runs import Unreadable
from ..results import FINITE
from ..search.bb84 import choices, deviance, weights
from ..search.bb84.consistency import Conflict
from ..search.bb84.weights import Block
from . import length, plans, refusals
from .length import KeyLength
from .plans import Plan


class Request(NamedTuple):
    """The checked arguments of `key_length` for a run."""

    security: Security
    error_correction: float
    leaked_bits: float | None
    plans: Sequence[Plan] | None
    key_basis: str | None
    pulses: float | None
    cutoff: int | None

    def leak(self, tally: Tally) -> float:
        return (
            tally.forecast_leak(self.error_correction)
            if self.leaked_bits is None
            else self.leaked_bits
        )

    def rows(self, source: Source, data: Measurements) -> tuple[bases.Roles, list[int], Tally]:
        """The run as the bound takes it, and the order that leads from its rows to the data's."""
        place = bases.place(data)
        if data.basis is None or data.sent is None or data.detected is None:
            lacking = "basis" if data.basis is None else "counts"
            raise InputError(
                f"{place}a key length needs the counts of each basis: a column basis, with the key "
                f"and the test basis, and sent, detected and errors. This table has no {lacking}; "
                "dpqkd analyze gives its asymptotic rate"
            )
        if data.gain_margin or data.qber_margin:
            raise InputError(
                f"{place}a key length rests on the counts, and cannot use a margin on a "
                "gain or error rate"
            )
        if self.pulses is not None and sum(data.sent) > 1.005 * self.pulses + len(data.sent):
            raise InputError(
                f"{place}its rows have {sum(data.sent):.4g} pulses, more than the block's "
                f"{self.pulses:.4g}"
            )
        roles = bases.roles_of(data, self.key_basis)
        order = bases.signal_first(data, roles, None)
        errors, doubts = zip(
            *(_errors(data, row, basis) for row, basis in enumerate(roles.bases)), strict=True
        )
        spans = intervals.spans_of(source, data.intensity, data.intensity_margin)
        counts = np.array([data.intensity, data.sent, data.detected, errors, doubts], dtype=float)[
            :, order
        ]
        return (
            roles,
            order,
            Tally.of(
                counts[0], [spans[i] for i in order], [roles.bases[i] for i in order], *counts[1:]
            ),
        )

    def length(self, source: Source, data: Measurements) -> KeyLength:
        """The cross-checked length.

        Raises:
            InconsistentDataError: If no channel explains the counts.
        """
        plain = without_jitter(source)
        roles, order, tally = self.rows(source, data)
        plan = None if self.plans is None else plans.choose(self.plans, source, tally)
        found = self._solved(plain, tally, plan)
        if isinstance(found, Conflict):
            raise self._refusal(found, plain, data, order)
        block, bound, chosen, growth = found
        if doubt := length.doubt_of_leak(tally, self.leaked_bits):
            warnings.warn(doubt, DataWarning, stacklevel=1)
        fields, claim, entries = length.proven_length(
            block, tally, bound, chosen, growth, self.cutoff
        )
        if plan and not fields["key_length"] and growth == 1:
            fields["note"] = f"No key: the plan's weights do not suit these counts. {FINITE}"
            fields["pulses_needed"] = None
        remarks = [length.FORECAST_LEAK] * (self.leaked_bits is None)
        remarks += [f"{doubt}."] * bool(doubt)
        remarks += [plans.REFITTED] * bool(plan and not plans.keeps_its_weights(plan, tally))
        claim |= {
            "forecast": False,
            "error_correction": self.error_correction,
            "leaked_bits": self.leaked_bits,
        }
        proof = Proof(
            claim | {"key_basis": roles.key_basis}, data, order, tally.observed.bases, None, entries
        )
        fields |= {
            "note": " ".join([fields["note"], *remarks]),
            "key_basis": roles.key_basis,
            "_proof": proof,
        }
        return self._row(source, data, fields | _design(tally))

    def attempt(self, point: tuple[Source, Measurements | Unreadable]) -> KeyLength:
        """The length, or a marked row: one run must not spoil the others."""
        source, run = point
        try:
            if isinstance(run, Unreadable):
                raise InputError(run.problem)
            return self.length(source, run)
        except (CheckError, InputError) as error:
            return self._row(source, run, {"error": str(error)})

    def _row(
        self, source: Source, run: Measurements | Unreadable, fields: dict[str, Any]
    ) -> KeyLength:
        known: dict[str, Any] = {"planned": self.plans is not None, **self.security._asdict()}
        return KeyLength(
            phases=source.phases,
            distance_km=run.distance_km,
            loss_db=run.loss_db,
            run=run.run,
            data=run.name,
            leak_is_forecast=self.leaked_bits is None,
            source=source,
            **known | fields,
        )

    def _solved(
        self, source: Source, tally: Tally, plan: Plan | None
    ) -> tuple[Block, JointBound, Weights, float] | Conflict:
        """The bound, if the counts fit both at first sight and at its own choices."""
        if conflict := deviance.find_conflict(source, tally):
            return conflict
        fixed = choices.has_fixed_tags(source)
        price = 0.0 if plan else finite.price_of_choice(len(tally.events), fixed)
        block = Block(source, self.pulses or _pulses(tally), self.security, price, self.leak, True)
        found = weights.Found(np.zeros(1), None, math.inf)
        if plan:
            bound, chosen = plans.weights_of(plan, block, tally)
            if tally.sifted and not block.budget(bound, tally, chosen).length:
                found = weights.best_t(block, tally)
        else:
            found = weights.best_t(block, tally) if tally.sifted else found
            t = math.exp(found.x[0])
            bound, chosen = weights.weights_for(block, tally, t, found.hint, on_grid=True)
        if conflict := deviance.find_conflict(source, tally, bound.choices):
            return conflict
        if not block.budget(bound, tally, chosen).is_possible:
            return Conflict(list(range(len(tally.doubt))), proven=True)
        return block, bound, chosen, found.growth

    def _refusal(
        self, conflict: Conflict, source: Source, data: Measurements, order: list[int]
    ) -> CheckError:
        def fits(share: float) -> bool:
            wider = dataclasses.replace(source, intensity_uncertainty=share)
            return not isinstance(self._solved(wider, self.rows(wider, data)[2], None), Conflict)

        noise = f"Counting noise sets this test off with a chance below {deviance.FALSE_ALARM:g}."
        remedy = refusals.intensity_remedy(source, fits)
        return refusals.refusal(conflict, source, data, order, noise, remedy)


def _errors(data: Measurements, row: int, basis: str) -> tuple[float, float]:
    """The most errors that a row may have, and how many fewer. A printed rate was rounded."""
    assert data.detected is not None
    clicks, rate, count = data.detected[row], data.qber[row], data.errors and data.errors[row]
    if count is not None or not clicks:
        return count or 0, 0
    if rate is None:
        return math.nan, 0
    blur = (
        0.0 if basis == "key" else half_last_digit(rate)
    )  # the key basis's only forecast the leak
    most, least = (
        min(math.ceil((rate + blur) * clicks - 1e-6), clicks),
        math.floor((rate - blur) * clicks),
    )
    if blur > 0.02 * rate and data.intensity[row]:
        message = (
            f"{bases.place(data)}{data.labels[row]}: the error rate {rate:g} is taken as up to "
            f"{rate + blur:g}, by its digits; give the count of errors"
        )
        warnings.warn(message, DataWarning, stacklevel=1)
    return most, most - max(least, 0)


def _roots(tally: Tally) -> tuple[float, float]:
    """The roots of the pulses with both in the key basis, and with both in the test basis."""
    basis = np.array(tally.observed.bases)
    key, test = (math.sqrt(tally.rows[0, basis == name].sum()) for name in ("key", "test"))
    return key, test


def _pulses(tally: Tally) -> float:
    return float(round(max(sum(_roots(tally)) ** 2, tally.rows[0].sum())))


def _design(tally: Tally) -> dict[str, Any]:
    """The protocol, as the numbers of pulses show it."""
    intensities, sent, (key, test) = tally.observed.intensities, tally.rows[0], _roots(tally)
    mu = float(intensities[0])
    decoys = tuple(sorted(set(intensities.tolist()) - {mu}, reverse=True))
    shares = tuple(float(sent[intensities == x].sum() / sent.sum()) for x in (mu, *decoys))
    return {"mu": mu, "decoys": decoys, "shares": shares, "key_basis_share": key / (key + test)}
