"""What a real receiver counts, in closed form: coherent light fires each detector independently."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache, lru_cache

import numpy as np
from scipy import special

from ..arrays import Array
from ..devices.emitted import States, numbers_of
from ..devices.link import Link, transmittance_of
from ..devices.modulators import pm2_errors
from ..devices.receiver import Receiver
from ..devices.source import Source
from .emitted import caught, ideal_photons


def as_received(source: Source, receiver: Receiver, loss_db: float) -> tuple[Source, float]:
    """The source and the loss that would give a receiver without a dimmer the same light."""
    if not receiver.balanced or (s := source.split_out) == 0.5:
        return source, loss_db
    return replace(source, split=0.5, arm_loss_db=0), loss_db - 10 * math.log10(2 * min(s, 1 - s))


class ReceiverModel:
    """Double clicks within a basis get a random bit."""

    def __init__(self, source: Source, link: Link, receiver: Receiver, loss_db: float) -> None:
        source, loss_db = as_received(source, receiver, loss_db)
        s, stray, self.passive = source.split_out, link.misalignment, receiver.passive
        # [setting, basis, bit]: the angle of each state from each detector's, and its share there.
        quarters = np.arange(4)[:, None, None] - np.arange(2)[:, None] - 2 * np.arange(2) + 2
        angles = (quarters + 2) % 4 - 2 + np.array(pm2_errors(source))[:, None, None] * 2 / np.pi
        own = (math.sqrt(s) - math.sqrt(1 - s)) ** 2 / 2
        own = own + 2 * math.sqrt(s - s * s) * np.sin(angles * np.pi / 4) ** 2
        efficiencies = np.reshape(receiver.efficiencies, (2, 2))
        eta = link.detector_efficiency * transmittance_of(loss_db)
        self.arms = eta * efficiencies * np.array(receiver.arm_shares)[:, None]
        self._reaching = self.arms * (stray + (1 - 2 * stray) * own)
        self._quiet = math.log1p(-link.background_yield) / 2 * (efficiencies > 0)
        self._light, self._source, self._stray = source.light, source, stray
        self._is_balanced = receiver.balanced
        self._operators = lru_cache(maxsize=4)(self._in_fock_space)

    def clicks(self, mus: Array) -> Array:
        """[intensity, setting, column of the full table]. If Bob is active, given his basis."""
        if self._source.emitted:
            return np.array([self._of_emitted(self._source.emitted.at(mu)) for mu in mus.tolist()])
        if self._light:
            weights = np.array([self._light.weights(mu) for mu in mus.tolist()])
            return np.tensordot(weights, self._by_photons(self._light.levels), 1)
        logs = self._quiet - mus[:, None, None, None] * self._reaching  # of no click
        fires = -np.expm1(logs)
        bits, silent = fires * (1 - fires[..., ::-1] / 2), logs.sum(axis=3)
        cross = np.expm1(silent).prod(axis=2) * self.passive
        bits = bits * np.exp(silent[..., ::-1, None]) if self.passive else bits
        return np.concatenate((bits.reshape(len(mus), 4, 4), cross[..., None]), axis=2)

    def _by_photons(self, count: int) -> Array:
        """[n, setting, column]: the click chances of n photons, each of which goes its own way."""
        n, every = np.arange(count)[:, None], np.eye(4).reshape(4, 2, 2)

        def fires(*detectors: int) -> Array:
            """[n, setting]: the chance that any of these detectors fires."""
            chosen = every[list(detectors)].sum(axis=0)
            caught = np.minimum((self._reaching * chosen).sum(axis=(1, 2)), 1)
            return np.asarray(-np.expm1((self._quiet * chosen).sum() + special.xlog1py(n, -caught)))

        return np.asarray(np.stack(self._columns(fires), axis=2).clip(0))

    def _columns(self, fires: Callable[..., Array]) -> list[Array]:
        """Each column of the full table, from the chance that any of some detectors `fires`."""
        columns = []
        for own in range(4):
            # The detectors of a passive receiver's other arm must stay silent.
            others = ((2, 3), (0, 1))[own // 2] if self.passive else ()
            either = fires(own, own ^ 1, *others) - fires(*others)
            columns.append((either + (fires(own, *others) - fires(own ^ 1, *others))) / 2)
        return [*columns, (fires(0, 1) + fires(2, 3) - fires(0, 1, 2, 3)) * self.passive]

    def _in_fock_space(self, cutoff: int) -> Array:
        """[column of the full table, row, row]: its operator on the two modes."""
        modes = np.array(ideal_photons(self._source))[[0, 2, 1, 3]]
        seen = (1 - 2 * self._stray) * modes[:, :, None] * modes[:, None].conj()
        seen = self.arms.reshape(4, 1, 1) * (seen + self._stray * np.eye(2))
        if self._is_balanced:
            dimmer = np.sqrt(_dimmer(self._source))
            seen = seen * np.outer(dimmer, dimmer)

        @cache
        def fires(*detectors: int) -> Array:
            quiet = self._quiet.ravel()[list(detectors)].sum()
            lit = caught(seen[list(detectors)].sum(axis=0), cutoff)
            return np.asarray(math.exp(quiet) * lit - math.expm1(quiet) * np.eye(len(lit)))

        return np.array(self._columns(fires))

    def _of_emitted(self, states: States) -> Array:
        """[setting, column]. Where there are three states, the fourth row is empty."""
        operators = self._operators(4 * math.ceil(max(x.cutoff for x in states) / 4))
        found = np.zeros((4, len(operators)))
        for b, state in enumerate(states):
            factor, rows = state.factor, len(state.factor)
            found[b] = ((operators[:, :rows, :rows] @ factor) * factor.conj()).real.sum(axis=(1, 2))
        return found.clip(0)

    def gains(self, mus: Array, bases: Sequence[str]) -> tuple[Array, Array]:
        """Q and EQ of four states, at each intensity in its own pair of bases."""
        return by_basis(self.clicks(mus), bases)


def _dimmer(source: Source) -> Array:
    """What a balanced Bob keeps of each emitted mode. He sets that once, at one intensity."""
    assert source.emitted is not None
    states = source.emitted.at(max(source.emitted.intensities, default=0.5))
    photons = np.zeros(2)
    for state in states:
        (n, k), weights = numbers_of(len(state.factor)), (np.abs(state.factor) ** 2).sum(axis=1)
        photons += weights @ (n - k), weights @ k
    return np.asarray(photons.min() / photons.clip(1e-300))


def by_basis(tables: Array, bases: Sequence[str]) -> tuple[Array, Array]:
    """Q and EQ at each intensity, from its click chances [setting, column of the full table]."""
    found = []
    for clicks, basis in zip(tables, bases, strict=True):
        alice, bob = int(basis == "test"), 2 * (basis in ("test", "mixed"))
        own = clicks[alice::2, bob : bob + 2]
        found.append((own.sum() / 2, (own[0, 1] + own[1, 0]) / 2))
    gain, wrong = np.array(found).T
    return np.minimum(gain, 1), wrong
