"""The length of a finite key: for a link, with its protocol optimised, or for a run."""

import functools
import itertools
import math
from collections.abc import Iterable, Sequence
from concurrent.futures import Executor
from typing import Any, Literal, NamedTuple

import numpy as np

from .. import checks
from ..analytic.channel import LinkModel
from ..analytic.fidelity import without_jitter
from ..bounds.finite import Security, Tally
from ..certificates.writing import Proof
from ..devices.link import MAX_ERROR_CORRECTION, Channel, Link, channel_inputs, channels_of
from ..devices.measurements import Measurements
from ..devices.source import Source, sources_of
from ..errors import InputError
from ..files.runs import Data, runs_of
from ..parallel import Progress, Runner
from ..results import FINITE, HARD_BOUNDS, Table
from ..search.bb84 import protocol, weights
from ..search.bb84.intensities import Forecast
from ..search.bb84.protocol import Wishes
from ..search.bb84.weights import Block
from . import certified, length, plans
from .counted import Request
from .keyrate import Decoys, decoys_of
from .length import KeyLength

_EXPECTED = "These are forecasts from the link's expected counts, with the leak taken from f."


def key_length(
    source: Source | Iterable[Source],
    link: Link | None = None,
    distance_km: float | Iterable[float] | None = None,
    pulses: float | Iterable[float] | None = None,
    *,
    loss_db: float | Iterable[float] | None = None,
    mu: float | Iterable[float] | None = None,
    decoys: Decoys | Literal["one"] = "auto",
    shares: Sequence[float] | None = None,
    key_basis_share: float | None = None,
    mismatched: bool = False,
    secrecy: float = 1e-10,
    correctness: float = 1e-15,
    counts: Data | None = None,
    plan: plans.PlanLike | None = None,
    leaked_bits: float | None = None,
    key_basis: str | None = None,
    error_correction: float | None = None,
    cutoff: int | None = None,
    jobs: int = 1,
    executor: Executor | None = None,
    progress: Progress | None = None,
) -> Any:
    """The secret bits of a finite block, against any attack: a `KeyLength`.

    Lists of sources, distances, block sizes or mu, or counts of several runs, give a `Table` of
    them, in which a row that fails is marked, not raised.

    Args:
        link, distance_km, loss_db, mismatched: As for `key_rate`. A run takes only f from a link.
        pulses: The pulses sent in the block. A run needs it only for a table of probabilities.
        mu, decoys: The intensities, optimised unless given. "auto" is a weak decoy and the vacuum,
            and "one" a single decoy.
        shares: The chance of the signal, then of each decoy. Optimised unless given.
        key_basis_share: The chance of the key basis, on each side. Optimised unless given.
        secrecy, correctness: The chances allowed for the key not to be secret, and to be wrong.
        counts: A run's counts by basis, in any form that `analyze` takes, in place of the link.
        plan: An earlier certificate or result, whose weights were fixed before this run. Without
            one, the key pays for weights chosen afterwards.
        leaked_bits: All that error correction disclosed. By default a forecast from f.
        key_basis: As for `analyze`.
        error_correction: f, in place of the link's.
        cutoff, jobs, executor, progress: As for `sweep`.

    Raises:
        InconsistentDataError: If no channel explains the counts.
        CrossCheckError: If the simulation and the bound's states disagree.

    >>> block = key_length(Source(phases=8), Link(), distance_km=50, pulses=1e9)
    >>> round(block.key_length, -4), round(block.key_basis_share, 1)
    (210000, 0.9)
    """
    sources, cutoff = sources_of(source), checks.cutoff(cutoff)
    security = Security(
        checks.chance("secrecy", secrecy), checks.chance("correctness", correctness)
    )
    fibre = Link() if link is None and counts is not None else checks.instance("link", link, Link)
    f = fibre.error_correction if error_correction is None else error_correction
    f = checks.real("error_correction", f, 1, MAX_ERROR_CORRECTION)
    runner = Runner(jobs, executor, progress)
    inputs = {"sources": sources, "error_correction": f, **security._asdict(), "cutoff": cutoff}
    if counts is not None:
        chosen = None if isinstance(decoys, str) and decoys == "auto" else decoys
        of_link = {
            "distance_km": distance_km,
            "loss_db": loss_db,
            "mu": mu,
            "decoys": chosen,
            "shares": shares,
        }
        checks.absent(
            of_link | {"key_basis_share": key_basis_share, "mismatched": mismatched or None},
            "a link; a run's counts already state it",
        )
        block = None if pulses is None else checks.pulses(checks.single("pulses", pulses, "a link"))
        leak = None if leaked_bits is None else checks.real("leaked_bits", leaked_bits, 0, 1e19)
        request = Request(
            security,
            f,
            leak,
            None if plan is None else plans.read_plans(plan),
            key_basis,
            block,
            cutoff,
        )
        return _of_runs(request, source, sources, counts, runner, inputs)

    checks.absent(
        {"plan": plan, "leaked_bits": leaked_bits, "key_basis": key_basis}, "a run; give its counts"
    )
    if pulses is None:
        raise InputError(
            "a key length needs the number of pulses in the block (--pulses), or counts"
        )
    sizes = tuple(map(checks.pulses, checks.one_or_more("pulses", pulses)))
    wishes = [_wishes(one, decoys, shares, key_basis_share) for one in checks.one_or_more("mu", mu)]
    channels = channels_of(fibre, distance_km, loss_db, len(sources) * len(sizes) * len(wishes))
    study = _Study(fibre, security, f, checks.instance("mismatched", mismatched, bool), cutoff)
    points = itertools.product(sources, wishes, sizes, channels)
    if not any(isinstance(x, Iterable) for x in (source, distance_km, loss_db, pulses, mu)):
        return study.length(*next(points))
    inputs |= {"link": fibre, "pulses": sizes, "mismatched": mismatched, **wishes[0]._asdict()}
    inputs |= channel_inputs(channels, loss_db is not None) | (
        {"mu": tuple(x.mu for x in wishes)} if len(wishes) > 1 else {}
    )

    def table(rows: list[KeyLength]) -> Table[KeyLength]:
        return Table(tuple(rows), inputs, _notes(sources, rows, security, _EXPECTED))

    return runner.collect(
        study.attempt, points, len(sources) * len(wishes) * len(sizes) * len(channels), table
    )


def _notes(
    sources: Sequence[Source], rows: Sequence[KeyLength], security: Security, *remarks: str
) -> tuple[str, ...]:
    reasons = rows if len(rows) == 1 else [row for row in rows if row.pulses_needed is None]
    chances = f"Secrecy {security.secrecy:g}, correctness {security.correctness:g}."
    return *certified.notes_of(sources, reasons), *remarks, f"{FINITE} {chances}"


def _of_runs(
    request: Request,
    source: object,
    sources: Sequence[Source],
    counts: Data,
    runner: Runner,
    inputs: dict[str, Any],
) -> KeyLength | Table[KeyLength]:
    runs = runs_of(counts, request.pulses, spare_pulses=True)
    readable = [run for run in runs if isinstance(run, Measurements)]
    if len(runs) > 1 and request.leaked_bits is not None:
        raise InputError(f"leaked_bits is that of one run; the counts have {len(runs)}")
    if len(runs) == 1 and isinstance(source, Source):
        return request.length(source, readable[0])
    if len(runs) == 1 or not any(run.basis and run.sent for run in readable):
        tally = request.rows(sources[0], readable[0])[2]  # what is wrong for every row is an error
        if request.plans is not None and len(sources) == 1:
            plans.choose(request.plans, sources[0], tally)
    inputs |= {
        "measurements": readable[0] if len(runs) == 1 else readable,
        "pulses": request.pulses,
    }
    inputs |= {
        "leaked_bits": request.leaked_bits,
        "planned": request.plans is not None,
        "key_basis": request.key_basis,
    }

    def table(rows: list[KeyLength]) -> Table[KeyLength]:
        remarks = [
            text
            for text in (length.FORECAST_LEAK, plans.REFITTED)
            if any(text in row.note for row in rows)
        ]
        remarks += [HARD_BOUNDS] * any(run.intensity_margin for run in readable)
        return Table(
            tuple(rows),
            inputs,
            tuple(dict.fromkeys(_notes(sources, rows, request.security, *remarks))),
        )

    total = checks.sweep_size(len(sources), len(runs))
    return runner.collect(request.attempt, itertools.product(sources, runs), total, table)


def _wishes(
    mu: float | None, decoys: Any, shares: Sequence[float] | None, key_basis_share: float | None
) -> Wishes:
    mu = None if mu is None else checks.signal(mu)
    listed = (
        list(decoys) if isinstance(decoys, Iterable) and not isinstance(decoys, str) else decoys
    )
    if isinstance(decoys, str):
        checks.choice("decoys", decoys, ("auto", "one", "none"))
    chosen = decoys_of("auto" if listed == "one" else listed, mu)
    if key_basis_share is not None:
        key_basis_share = checks.real(
            "key_basis_share", key_basis_share, 0, 1, above=True, below=True
        )
    if shares is None:
        return Wishes(mu, decoys if chosen is None else chosen, None, key_basis_share)
    given = [
        checks.real("a share", x, 0, 1, above=True) for x in checks.one_or_more("shares", shares, 9)
    ]
    count = 1 + (len(chosen) if chosen is not None else 1 if listed == "one" else 2)
    if len(given) != count or abs(math.fsum(given) - 1) > 2e-3:
        raise InputError(
            f"shares needs {count} values that add up to 1, for the signal and then each decoy; "
            f"got {len(given)} that add up to {math.fsum(given):g}"
        )
    if isinstance(listed, list):  # the decoys are now in falling order
        given[1:] = [
            share for _, share in sorted(zip(listed, given[1:], strict=True), reverse=True)
        ]
    total = math.fsum(given)
    exact = tuple(given) if math.isclose(total, 1) else tuple(share / total for share in given)
    return Wishes(mu, decoys if chosen is None else chosen, exact, key_basis_share)


class _Study(NamedTuple):
    """What all the blocks on a link share."""

    link: Link
    security: Security
    error_correction: float
    mismatched: bool
    cutoff: int | None

    def leak(self, tally: Tally) -> float:
        return tally.forecast_leak(self.error_correction)

    def length(self, source: Source, wishes: Wishes, pulses: float, channel: Channel) -> KeyLength:
        plain, bases = without_jitter(source), ("key", "test", *["mixed"] * self.mismatched)
        forecast = Forecast(
            plain, LinkModel(source, self.link, channel.loss_db), bases, self.error_correction
        )
        block = Block(plain, pulses, self.security, 0.0, self.leak)
        design, t, hint, growth = protocol.best_design(forecast, block, wishes)
        tally = protocol.expected(forecast, design, pulses, whole=True)
        bound, chosen = weights.weights_for(block, tally, t, hint, on_grid=False)
        fields, claim, entries = length.proven_length(
            block, tally, bound, chosen, growth, self.cutoff
        )
        claim |= {"forecast": True, "error_correction": self.error_correction, "leaked_bits": None}
        observed, (sent, detected, errors) = tally.observed, np.rint(tally.rows)
        data = Measurements(
            observed.intensities, sent=sent, detected=detected, errors=errors, basis=observed.bases
        )
        entries["statistics"] = [
            {"basis": basis, "intensity": mu, "gain": n / m, "qber": k / n if n else 0.0}
            | {"sent": int(m), "detected": n, "errors": k}
            for basis, mu, (m, n, k) in zip(
                observed.bases, data.intensity, tally.rows.T.tolist(), strict=True
            )
        ]
        fields |= {
            "mu": design.intensities[0],
            "decoys": design.intensities[1:],
            "shares": design.shares,
        }
        fields |= {
            "key_basis_share": design.key_basis_share,
            "note": f"{fields['note']} {_EXPECTED}",
        }
        fields |= {
            "_at": functools.partial(self._at, source, wishes, pulses),
            "_mixed": self.mismatched,
        }
        fields["_proof"] = Proof(claim, data, range(len(sent)), observed.bases, None, entries)
        return self._row(source, pulses, channel, fields)

    def attempt(self, point: tuple[Source, Wishes, float, Channel]) -> KeyLength:
        """The length, or a marked row: one point must not spoil a sweep."""
        source, _, pulses, channel = point
        try:
            return self.length(*point)
        except Exception as error:
            return self._row(source, pulses, channel, {"error": certified.describe(error)})

    def _at(self, *point: Any) -> KeyLength:
        return self.attempt(point)

    def _row(
        self, source: Source, pulses: float, channel: Channel, fields: dict[str, Any]
    ) -> KeyLength:
        known: dict[str, Any] = {
            "pulses": pulses,
            "planned": True,
            **self.security._asdict(),
            **channel._asdict(),
        }
        return KeyLength(phases=source.phases, source=source, link=self.link, **known | fields)
