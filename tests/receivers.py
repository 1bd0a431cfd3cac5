"""Bob's true detectors on a few photons, and channels that send them such light.

Nothing here uses the package's numerics. Light at Bob's is in the states |n - k, k> of up to three
photons, and a detector is described by its efficiency alone.
"""

import itertools
import math

import numpy as np
from scipy import linalg, special

from dpqkd_optics.data.full_table import FullTable, StateRow
from tests import attacks

N, K = np.tril_indices(4)


def lifted(matrix):
    """What a map of one photon's two modes does to several."""
    found = np.zeros((len(N), len(N)), dtype=complex)
    for column, (n, k) in enumerate(zip(N, K, strict=True)):
        terms = np.ones(1)
        for mode in [0] * (n - k) + [1] * k:
            terms = np.convolve(terms, matrix[:, mode])
        found[n == N, column] = terms * np.sqrt(special.comb(n, k) / special.comb(n, range(n + 1)))
    return found


def modes(phase, tilt=0.0):
    """The two orthogonal modes that a basis's detectors see, as columns."""
    c, s, turn = math.cos(math.pi / 4 + tilt), math.sin(math.pi / 4 + tilt), np.exp(1j * phase)
    return np.array([[c, s], [s * turn, -c * turn]])


def povm(passive, efficiencies, darks, bases):
    """The operators of key 0, key 1, test 0, test 1 and cross. If Bob is active, given his basis.

    `efficiencies` include a passive splitter. No detector of a set fires with the operator that
    lifts one minus their operators on one photon.
    """
    seen = [
        e * np.outer(v, v.conj()) for e, v in zip(efficiencies, np.hstack(bases).T, strict=True)
    ]

    def exactly(fired, among):
        total = 0
        for size in range(len(fired) + 1):
            for some in itertools.combinations(fired, size):
                silent = [*some, *(i for i in among if i not in fired)]
                quiet = math.prod(1 - darks[i] for i in silent)
                total += (-1) ** size * quiet * lifted(np.eye(2) - sum(seen[i] for i in silent))
        return total

    found = []
    for i in range(4):
        arm = (i - i % 2, i - i % 2 + 1)
        among = range(4) if passive else arm
        found.append((exactly([i], among) + exactly(arm, among) / 2) * (efficiencies[i] > 0))
    cross = np.eye(len(N)) - exactly([], range(4)) - sum(found)
    return [*found, cross * passive]


def true_detectors(receiver, rng, bases, corner=True):
    """Efficiencies and dark counts within the bounds, so high that some photon always clicks."""
    stated = np.array(receiver.efficiencies) * np.repeat(receiver.arm_shares, 2)
    draw = rng.choice([-1, 1], 4) if corner else rng.uniform(-1, 1, 4)
    draw[1] = draw[0] if receiver.has_one_test_detector else draw[1]
    true, seen = stated * (1 + receiver.efficiency_uncertainty * draw), np.hstack(bases)
    scale = np.linalg.norm((seen * true) @ seen.conj().T, 2) if receiver.passive else true.max()
    return true / scale, rng.choice(receiver.dark_counts or [0], 4) * (stated > 0)


def channel(rng, size, copying=0.0, twist=0.0, filtering=0.0):
    """Kraus operators from Alice's light to Bob's, each with Eve's memory of what she kept.

    She takes one photon and keeps the rest. She dims it unevenly (`filtering`), learns a little of
    it (`twist`), and passes it on, or with the chance `copying` measures its key bit and resends
    two or three photons. The result is an isometry [Eve, Bob, light].
    """
    n, k = np.tril_indices(size)
    eta, key = 10 ** rng.uniform(-2, -0.7), modes(0)
    taken = np.zeros((len(n), 2, len(n)))  # [what is left, the photon's mode, light]
    for i in np.flatnonzero(n):
        for mode, count in enumerate((n[i] - k[i], k[i])):
            left = (n[i] - 1) * n[i] // 2 + k[i] - mode
            taken[left if count else 0, mode, i] += math.sqrt(
                count / n[i] * (1 - (1 - eta) ** n[i])
            )
    noise = rng.normal(size=(2, 2)) + 1j * rng.normal(size=(2, 2))
    shade = linalg.expm(filtering * (noise + noise.conj().T))
    shade /= np.linalg.norm(shade, 2)
    one = np.eye(len(N))[:, 1:3]
    flip = key @ np.diag([1, -1]) @ key.conj().T
    ways = [
        math.sqrt(1 - copying) * x * one @ y
        for x, y in ((math.cos(twist), np.eye(2)), (math.sin(twist), flip))
    ]
    several = rng.choice([3, 6])  # the place of two or of three photons in one mode
    for bit in (0, 1):
        resent = lifted(key[:, ::-1] if bit else key)[:, several]
        ways.append(math.sqrt(copying) * np.outer(resent, key[:, bit].conj()))
    passed = np.einsum("wbm,mp,epi->webi", np.array(ways), shade, taken).reshape(-1, len(N), len(n))
    lost = np.zeros((len(n), len(N), len(n)), dtype=complex)
    values, vectors = np.linalg.eigh(
        np.eye(len(n)) - np.einsum("ebi,ebj->ij", passed.conj(), passed)
    )
    lost[:, 0] = np.sqrt(np.maximum(values, 0))[:, None] * vectors.conj().T
    return np.concatenate((passed, lost))


def _states(source, isometry, mu):
    return attacks.encoded(source, mu, int(math.sqrt(2 * isometry.shape[2])))


def table(source, receiver, isometry, operators, mus):
    """The exact gains. An active Bob picks each basis half the time."""
    rows = []
    for mu in mus:
        for b, sigma in enumerate(_states(source, isometry, mu)[: source.states]):
            at_bob = np.einsum("ebi,ij,ecj->bc", isometry, sigma, isometry.conj(), optimize=True)
            gains = [
                max(np.vdot(x, at_bob).real, 0) * (1 if receiver.passive else 0.5)
                for x in operators
            ]
            rows.append(StateRow(b, mu, 1, tuple(gains)))
    return FullTable(rows, False)


def secret_bits(source, isometry, operators, mu):
    """H(A|Eve) for each pulse of the key basis, counting only those with a key click."""
    clicked, states = operators[0] + operators[1], _states(source, isometry, mu)
    zero, one = (
        np.einsum("ebi,ij,fcj,cb->ef", isometry, states[b], isometry.conj(), clicked, optimize=True)
        / 2
        for b in (0, 2)
    )
    return attacks.entropy(zero) + attacks.entropy(one) - attacks.entropy(zero + one)
