"""The key rate of MDI-QKD, with a discrete-phase source on each side."""

import functools
import itertools
import math
from collections.abc import Iterable, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, field
from typing import Any, ClassVar, NamedTuple

import numpy as np

from .. import checks
from ..analytic.fidelity import without_jitter
from ..bounds import intervals
from ..bounds import mdi as pairs
from ..bounds.mdi import GAINS, Pairs
from ..certificates import writing
from ..devices import bases
from ..devices.link import Channel, Link, channel_inputs, channels_of, transmittance_of
from ..devices.measurements import Measurements
from ..devices.source import Source, sources_of
from ..errors import InputError
from ..files.runs import Data, Unreadable, runs_of
from ..parallel import Progress, Runner
from ..results import ASYMPTOTIC, CARRIED, Table
from ..search.bb84.intensities import Setting
from ..search.mdi import intensities as pair_intensities
from ..search.mdi import multipliers as search
from ..search.mdi.intensities import Relay
from ..validation import gate, relay
from . import refusals
from .certified import Proven, check_exact, describe
from .keyrate import Decoys, decoys_of

_UNIT = "key_rate is in bits per pair of signal pulses in the key basis."


@dataclass(frozen=True, repr=False, kw_only=True)
class MdiKeyRate(Proven):
    """A proven, asymptotic key rate of MDI-QKD. Names that end in _b are Bob's.

    Attributes:
        key_rate: Secret bits per pair of signal pulses, with a sifting factor of 1.
        distance_km, loss_db: From Alice to Bob.
        relay_position: The share of that on Alice's side.
        gain, qber: Those of the pair of signals in the key basis.
        y11_lower, phase_error_upper: Bounds for the pair of tags, which stands in for one photon
            from each.
        infidelity: The 1 - F_A F_B that links the bases.
        gap: How much more the best multipliers could prove.
        data, key_basis, run, failure_probability: For measured gains, as in `Analysis`.
        error: Why this row of a table failed; its numbers are then NaN.
    """

    phases: float
    phases_b: float
    distance_km: float | None = None
    loss_db: float | None = None
    relay_position: float | None = None
    mu: float = math.nan
    mu_b: float = math.nan
    decoys: tuple[float, ...] = ()
    decoys_b: tuple[float, ...] = ()
    key_rate: float = math.nan
    gain: float = math.nan
    qber: float = math.nan
    cross_checked: bool = False
    y11_lower: float = math.nan
    phase_error_upper: float = math.nan
    infidelity: float = math.nan
    gap: float = math.nan
    data: str | None = None
    key_basis: str | None = None
    run: str | None = None
    failure_probability: float | None = None
    note: str = ASYMPTOTIC
    error: str | None = None
    source_b: Source = field(metadata=CARRIED)
    link: Link = field(metadata=CARRIED)

    _columns: ClassVar = (
        *("phases", "run", "distance_km", "mu", "mu_b", "decoys", "key_basis", "key_rate"),
        *("gain", "qber", "cross_checked", "error"),
    )


def mdi_key_rate(
    source: Source | Iterable[Source],
    link: Link | None = None,
    distance_km: float | Iterable[float] | None = None,
    *,
    loss_db: float | Iterable[float] | None = None,
    source_b: Source | None = None,
    mu: float | Iterable[float] | None = None,
    mu_b: float | None = None,
    decoys: Decoys = "auto",
    decoys_b: Decoys | None = None,
    relay_position: float = 0.5,
    gains: Data | None = None,
    key_basis: str | None = None,
    failure_probability: float | None = None,
    pulses: float | None = None,
    cutoff: int | None = None,
    jobs: int = 1,
    executor: Executor | None = None,
    progress: Progress | None = None,
) -> Any:
    """The asymptotic key rate of MDI-QKD, in bits per pair of signal pulses: an `MdiKeyRate`.

    Lists of sources, distances or mu, or gains of several runs, give a `Table` of them, in which a
    row that fails is marked, not raised.

    Args:
        source, mu, decoys: Alice's, as for `key_rate`. They are Bob's too, unless he has his own.
        source_b, mu_b, decoys_b: Bob's.
        link: The fibre and the relay's detectors; by default `Link.preset("lo2012")`.
        distance_km, loss_db: From Alice to Bob.
        relay_position: The share of the fibre that is on Alice's side.
        gains: A measured table with the columns basis, mu_a and mu_b, in any form that `analyze`
            takes, in place of the link. `mu` and `mu_b` then name the signals.
        key_basis, failure_probability, pulses: As for `analyze`.
        cutoff, jobs, executor, progress: As for `sweep`.

    Raises:
        InconsistentDataError: If no relay can produce the gains.
        CrossCheckError: If the simulation and the closed forms disagree.

    >>> result = mdi_key_rate(Source(phases=10), distance_km=100, mu=0.53, decoys=[0.01, 0])
    >>> f"{result.key_rate:.2e}"
    '4.49e-06'
    """
    sources = sources_of(source)
    bob = None if source_b is None else checks.instance("source_b", source_b, Source)
    fibre = Link.preset("lo2012") if link is None else checks.instance("link", link, Link)
    _refuse_unproven([*sources, *filter(None, [bob])], fibre)
    mus = [None if one is None else checks.signal(one) for one in checks.one_or_more("mu", mu)]
    mu_b = None if mu_b is None else checks.signal(mu_b)
    study = _Study(
        fibre,
        bob,
        checks.real("relay_position", relay_position, 0, 1),
        key_basis,
        checks.failure_probability(failure_probability),
        checks.cutoff(cutoff),
    )
    runner, inputs = Runner(jobs, executor, progress), {"sources": sources, **study._asdict()}
    inputs |= {"mu": mus[0] if len(mus) == 1 else mus, "mu_b": mu_b}
    places: Sequence[Any]
    if gains is None:
        checks.absent(
            {"key_basis": key_basis, "failure_probability": failure_probability, "pulses": pulses},
            "measured gains; give them",
        )
        places = channels_of(fibre, distance_km, loss_db, len(sources) * len(mus))
        own = decoys if decoys_b is None else decoys_b
        wishes = [
            _Wishes((x, mu_b or x), (decoys_of(decoys, x), decoys_of(own, mu_b or x))) for x in mus
        ]
        inputs |= channel_inputs(places, loss_db is not None) | {"decoys": wishes[0].decoys}
    else:
        chosen = not isinstance(decoys, str) or decoys != "auto" or decoys_b is not None
        if distance_km is not None or loss_db is not None or chosen or relay_position != 0.5:
            raise InputError(
                "measured gains take the place of the distance, loss, decoys and relay position"
            )
        places, wishes = (
            runs_of(gains, pulses, senders=2),
            [_Wishes((x, mu_b or x), (None, None)) for x in mus],
        )
        inputs["measurements"] = [run for run in places if isinstance(run, Measurements)]
        if len(places) == 1 and isinstance(places[0], Measurements):
            study.rows(places[0], wishes[0])  # what is wrong for every source is an error
    points = itertools.product(sources, wishes, places)
    if len(places) == 1 and not any(
        isinstance(x, Iterable) for x in (source, distance_km, loss_db, mu)
    ):
        return study.rate(*next(points))
    total = checks.sweep_size(len(sources), len(wishes), len(places))
    return runner.collect(
        study.attempt, points, total, lambda rows: Table(tuple(rows), inputs, (_UNIT, ASYMPTOTIC))
    )


def _refuse_unproven(sources: Sequence[Source], link: Link) -> None:
    for source in sources:
        check_exact(source, "the bound for MDI-QKD")
    if link.afterpulse:
        raise InputError("the relay of MDI-QKD has no model of afterpulses (--afterpulse)")


class _Wishes(NamedTuple):
    """Each sender's signal and decoys. None is to be optimised."""

    mus: tuple[float | None, float | None]
    decoys: tuple[Setting | None, Setting | None]


class _Study(NamedTuple):
    """The checked arguments that all rows share."""

    link: Link
    source_b: Source | None
    relay_position: float
    key_basis: str | None
    failure_probability: float | None
    cutoff: int | None

    def rows(self, data: Measurements, wishes: _Wishes) -> tuple[str | None, list[int], Pairs]:
        """The key basis's name, the order of the rows with the signals first, and the rows."""
        place = bases.place(data)
        roles = bases.roles_of(data, self.key_basis)
        if not set(roles.bases) <= {"key", "test"} or data.intensity_margin:
            raise InputError(
                f"{place}the bound for MDI-QKD needs a column basis with a key and a test "
                "basis, and "
                "has no proof for mixed rounds or for a margin on an intensity"
            )
        refusals.check_counts(data, self.failure_probability)
        mus = np.array([data.intensity, data.intensity_b])
        order = sorted(
            range(mus.shape[1]),
            key=lambda row: (roles.bases[row], -mus[:, row].prod(), -mus[0, row]),
        )
        named = [
            row
            for row in order
            if roles.bases[row] == "key"
            and mus[:, row].all()
            and all(
                x is None or math.isclose(x, own)
                for x, own in zip(wishes.mus, mus[:, row], strict=True)
            )
        ]
        if not named:
            raise InputError(
                f"{place}the key basis has no row with light from both senders"
                + " at that mu" * any(wishes.mus)
            )
        order.sort(key=lambda row: row != named[0])
        if data.qber[order[0]] is None:
            raise InputError(
                f"{place}{data.labels[order[0]]}: the signal's qber or errors must be given"
            )
        stated = Pairs.of(mus, intervals.gain_ends(data, self.failure_probability), roles.bases)
        return roles.key_basis, order, stated.select(order)

    def rate(
        self, source: Source, wishes: _Wishes, place: Channel | Measurements | Unreadable
    ) -> MdiKeyRate:
        if isinstance(place, Unreadable):
            raise InputError(place.problem)
        sources = without_jitter(source), without_jitter(self.source_b or source)
        if isinstance(place, Channel):
            shares = self.relay_position, 1 - self.relay_position
            first, second = (
                self.link.detector_efficiency * transmittance_of(x * place.loss_db) for x in shares
            )
            model = Relay(sources, self.link, (first, second))
            settings = pair_intensities.best_settings(model, *wishes)
            relay.check_relay(self.link, sources, first * settings[0][0], second * settings[1][0])
            (mu_a, mu_b), gain, qber, names = model.statistics(settings)
            data = Measurements(mu_a, gain, qber, intensity_b=mu_b, basis=names)
            key_basis, order, stated = None, list(range(len(names))), model.observe(settings)
        else:
            data, (key_basis, order, stated) = place, self.rows(place, wishes)
            if conflict := search.find_conflict(sources, stated):
                raise refusals.refusal(
                    conflict,
                    source,
                    data,
                    order,
                    refusals.noise_remedy(data, self.failure_probability),
                )
        fields, entries = self._proven(search.solve(sources, stated, self.link.error_correction))
        chance = self.failure_probability
        claim = {
            "key_rate": fields["key_rate"],
            "note": ASYMPTOTIC,
            "method": "tight",
            "bound": "mdi",
        }
        claim |= {
            "error_correction": self.link.error_correction,
            "failure_probability": chance,
            "key_basis": key_basis,
        }
        entries["source_b"] = writing.source_entry(self.source_b or source)
        widened = None if chance is None else intervals.gain_ends(data, chance)
        fields |= {"gain": data.gain[order[0]], "qber": data.qber[order[0]], "key_basis": key_basis}
        fields["_proof"] = writing.Proof(
            claim, data, order, stated.observed.bases, widened, entries
        )
        return self._row(source, wishes, place, fields)

    def _proven(self, found: search.Solution) -> tuple[dict[str, Any], dict[str, Any]]:
        """The result's fields and the certificate's entries, once the tags have been simulated."""
        senders, observed = found.senders, found.pairs.observed
        losses = [gate.check_sender(one, self.cutoff) for one in senders]
        h = pairs.distance(senders, losses)
        secret, (least, wrong) = pairs.secret(found.values, h), pairs.tag_clicks(found.values, h)
        best = {
            name: x.gain + GAINS[name][2] * min(x.gap, x.gain) for name, x in found.gains.items()
        }
        probability = math.prod(one.tag.greatest_probability((one.mu, one.mu)) for one in senders)
        fields: dict[str, Any] = {
            "key_rate": max(secret - found.leak, 0.0),
            "cross_checked": True,
            "y11_lower": least / probability,
            "phase_error_upper": min(wrong / least, 0.5) if least else 0.5,
            "infidelity": min(h * h / (2 * probability), 1.0),
            "gap": max(pairs.secret(best, h) - secret, 0.0),
        }
        for suffix, one, mus in zip(
            ("", "_b"), senders, found.pairs.intensities.tolist(), strict=True
        ):
            fields |= {
                f"mu{suffix}": one.mu,
                f"decoys{suffix}": tuple(sorted(set(mus) - {one.mu}, reverse=True)),
            }
        multipliers = {name: np.zeros(len(observed.bases)) for name in GAINS}
        for name, answer in found.gains.items():
            multipliers[name][found.pairs.rows(GAINS[name][0])] = answer.multipliers
        component = {"cutoff": senders[0].light.cutoff, "gain_scale": observed.largest_gain}
        choices = {
            "orders": [one.order for one in senders],
            "tag_weights": [one.tag.weight for one in senders],
        }
        return fields, {
            "component": component | choices,
            "multipliers": {k: x.tolist() for k, x in multipliers.items()},
        }

    def attempt(self, point: tuple[Source, _Wishes, Any]) -> MdiKeyRate:
        """The key rate, or a marked row: one point must not spoil a sweep."""
        try:
            return self.rate(*point)
        except Exception as error:
            return self._row(*point, {"error": describe(error)})

    def _at(self, *point: Any) -> MdiKeyRate:
        return self.attempt(point)

    def _row(
        self, source: Source, wishes: _Wishes, place: Any, fields: dict[str, Any]
    ) -> MdiKeyRate:
        if isinstance(place, Channel):
            fields |= {
                "relay_position": self.relay_position,
                "_at": functools.partial(self._at, source, wishes),
            }
        else:
            fields |= {
                "data": place.name,
                "run": place.run,
                "failure_probability": self.failure_probability,
            }
        bob = self.source_b or source
        return MdiKeyRate(
            phases=source.phases,
            phases_b=bob.phases,
            distance_km=place.distance_km,
            loss_db=place.loss_db,
            source=source,
            source_b=bob,
            link=self.link,
            **fields,
        )
