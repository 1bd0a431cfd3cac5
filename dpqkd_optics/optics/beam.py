"""One component of the light, followed from the laser through PM1, the splitter and PM2."""

import math
from collections.abc import Sequence

import numpy as np
from qutip import Qobj, qeye, tensor

from ..arrays import Array
from ..devices.modulators import Setting, error_spread
from ..devices.modulators import settings as settings_of
from ..devices.source import Source
from ..errors import InputError
from . import components, randomizer, truncation

BASES = ("x", "y")
SETTINGS = [(basis, bit) for bit in (0, 1) for basis in BASES]  # in the order of PM2's b
BASIS_NAMES = {"x": "x", "y": "y", "key": "x", "test": "y"}


def encode(source: Source, light: Qobj, settings: list[tuple[str, int]]) -> list[Qobj]:
    """Sends the columns of `light` through the splitter, and PM2 at each (basis, bit)."""
    cutoff = light.shape[0]
    with components.keeping_small_entries():
        ports = components.vacuum_port(cutoff) @ light
        chosen = [settings_of(source)[BASES.index(basis) + 2 * bit] for basis, bit in settings]
        arms = {s: components.beam_splitter(cutoff, s) @ ports for s in {x.split for x in chosen}}
        return [components.signal_modulator(cutoff, x.angle) @ arms[x.split] for x in chosen]


def dimmed(source: Source, light: Qobj, balanced: bool) -> list[Qobj]:
    """Both pulses after Bob's dimmer, if he is `balanced`: a part for each number absorbed."""
    s, cutoff = source.split_out, light.dims[0][0]
    if not balanced or s == 0.5:
        return [light]
    with components.keeping_small_entries():
        loss, idle = components.loss_channel(cutoff, min(s, 1 - s) / max(s, 1 - s)), qeye(cutoff)
        return [(tensor(x, idle) if s < 0.5 else tensor(idle, x)).to("csr") @ light for x in loss]


def analyser(source: Source, cutoff: int, basis: str) -> Qobj:
    """Bob's optics, which send the ideal state of each bit to the port of that number."""
    b = BASES.index(basis)
    zero = Setting(0.5, b) if source.encoding == "phase" else settings_of(source)[b]
    with components.keeping_small_entries():
        joiner = components.beam_splitter(cutoff, zero.split).dag()
        return joiner @ components.signal_modulator(cutoff, -zero.angle)


def jittered(source: Source, light: Qobj) -> Qobj:
    """A factor B of the state B B^dag that PM1's jitter makes of the factor `light`."""
    if not source.jitter:
        return light
    with components.keeping_small_entries():
        kraus = components.jitter_channel(light.shape[0], source.jitter)
        return Qobj(np.hstack([(operator @ light).full() for operator in kraus]))


def selected(source: Source, mu: float, entries: Array) -> Qobj:
    """The unnormalised ket that the sum of PM1's settings with this diagonal makes of the laser."""
    with components.keeping_small_entries():
        return randomizer.selector(source, entries) @ components.laser(len(entries), mu)


def factors(source: Source, light: Qobj) -> tuple[Array, Array]:
    """X and Y with rho_x = X X^dag and rho_y = Y Y^dag, without the rows that are empty."""
    kets = encode(source, light, [(basis, bit) for basis in BASES for bit in (0, 1)])
    both = np.hstack([ket.full() for ket in kets]) / math.sqrt(2)
    x, y = np.hsplit(both[both.any(axis=1)], 2)
    return x, y


class Beam:
    """The component j of the paper, or the component tau that a vector of weights picks."""

    def __init__(
        self, source: Source, mu: float, component: int | Array, cutoff: int | None
    ) -> None:
        is_index = isinstance(component, int)
        what = f"component j={component} at mu={mu:g}" if is_index else "the key-carrying component"
        length = 0.0 if is_index else float(np.abs(component).sum())
        if source.light:
            whole, length = _own_ket(source.light.factor(mu), component)
            self.truncation = truncation.choose(np.abs(whole) ** 2, cutoff, what)
            amplitudes = np.pad(whole, (0, self.truncation.cutoff))[: self.truncation.cutoff]
            spread, moment = float(len(whole)), 1.0
        else:
            photons = truncation.photon_weights(mu, component if isinstance(component, int) else 1)
            size = max(len(photons), cutoff or 0)
            if isinstance(component, int):
                entries = randomizer.fourier_entries(source, component, size)
            else:
                entries = randomizer.weighted_entries(source, component, size)
            weights = photons * np.abs(entries[: len(photons)]) ** 2
            self.truncation = truncation.choose(weights, cutoff, what)
            amplitudes = selected(source, mu, entries[: self.truncation.cutoff]).full()
            # The secret jitter's channel comes from eigenvectors.
            spread = error_spread(source) + len(entries) * bool(source.secret_jitter)
            moment = mu + mu**2
        norm = float(np.linalg.norm(amplitudes))
        self.ket = Qobj(amplitudes / norm)
        self.probability = norm**2
        # The stray weight, relative to the component's, that rounding leaves in PM1's sums.
        self.noise = (1e-15 * (spread + length * (1 + spread))) ** 2 * moment / norm**2


def _own_ket(factor: Array, component: int | Array) -> tuple[Array, float]:
    """What is left of the user's light B B^dag once a coin that purifies it shows one result.

    For the component j, that result is the part of B's row j that the rows before it lack. The
    number is how much the sums magnify rounding.
    """
    norms = np.linalg.norm(factor, axis=1)
    sides = factor.conj().T / np.where(norms > 0, norms, 1)
    if isinstance(component, int):
        earlier = np.linalg.lstsq(sides[:, :component], sides[:, component], rcond=1e-10)[0]
        component = np.append(-earlier, 1)
    coin = np.pad(sides, ((0, 0), (0, len(component))))[:, : len(component)] @ component
    length = float(np.linalg.norm(coin))
    if not length > 1e-6 * np.abs(component).sum():
        raise InputError(
            f"component j={len(component) - 1} of this light is empty; choose another j"
        )
    return factor @ coin / length, float(np.abs(component).sum()) / length


def encoded_overlaps(source: Source, beams: Sequence[Beam], weights: Sequence[float]) -> Array:
    """The Gram matrix of the weighted beams at PM2's four settings, indexed by (setting, beam)."""
    light = np.zeros((max(beam.truncation.cutoff for beam in beams), len(beams)), dtype=complex)
    for column, (beam, weight) in enumerate(zip(beams, weights, strict=True)):
        ket = beam.ket.full().ravel()
        light[: len(ket), column] = ket * math.sqrt(weight * beam.probability)
    kets = np.hstack([ket.full() for ket in encode(source, Qobj(light), SETTINGS)])
    return np.asarray(kets.conj().T @ kets)
