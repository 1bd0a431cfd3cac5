"""Dishonest relays on both senders' light, and the entropy that each leaves of Alice's bit.

A relay is an operator E for each of its two announcements, and keeps the light that sqrt(E) leaves.
Nothing here uses the package's numerics.
"""

import itertools
from typing import NamedTuple

import numpy as np
from scipy import linalg

from tests import attacks


def _one_photon_read(size):
    """The key basis's, the test basis's and the third Pauli matrix of a photon picked at random."""
    n, k = np.tril_indices(size)
    hop = np.diag((np.sqrt(k * (n - k + 1)) / np.maximum(n, 1))[1:], -1)
    return hop + hop.T, 1j * (hop - hop.T), np.diag((n - 2 * k) / np.maximum(n, 1))


class Relay(NamedTuple):
    """Equal bits in the test basis are right after either announcement."""

    kraus: list
    size: int

    @classmethod
    def bell(cls, yields, contrast, turn=None):
        """A Bell measurement on a photon of each. Both tables go by the two photon numbers.

        A yield is at most 1/2. `turn` is a unitary that it applies first.
        """
        size = len(yields)
        own = np.ix_(*[np.tril_indices(size)[0]] * 2)
        share, v = (
            np.broadcast_to(x, yields.shape)[own].reshape(-1, 1) for x in (yields, contrast)
        )
        key, test, third = (np.kron(x, x) for x in _one_photon_read(size))
        parts = (np.eye(len(key)) + s * key + v * (test - s * third) for s in (1, -1))
        roots = [attacks.root_of(share * part / 2) for part in parts]
        return cls(roots if turn is None else [root @ turn for root in roots], size)

    @property
    def accepts(self):
        return sum(k.conj().T @ k for k in self.kraus)

    def _states(self, sources, mus):
        return [attacks.encoded(*own, self.size) for own in zip(sources, mus, strict=True)]

    def gains(self, sources, mus):
        """The key basis's gain, and the test basis's right and wrong ones."""
        alice, bob = self._states(sources, mus)
        accepts = self.accepts.reshape([len(alice[0])] * 4)
        p = np.einsum("ikjl,aji,blk->ab", accepts, alice, bob, optimize=True).real / 4
        return p[::2, ::2].sum(), p[1, 1] + p[3, 3], max(p[1, 3] + p[3, 1], 0)

    def rows(self, sources, key, test):
        """Gains of these pairs of intensities. With no key errors, the rate is the credit."""
        found = []
        for basis, mus in [
            *zip(itertools.repeat("key"), key),
            *zip(itertools.repeat("test"), test),
        ]:
            gain, right, wrong = self.gains(sources, mus)
            gain, qber = (gain, 0) if basis == "key" else (right + wrong, wrong / (right + wrong))
            found.append(
                {"basis": basis, "mu_a": mus[0], "mu_b": mus[1], "gain": gain, "qber": qber}
            )
        return found

    def secret_bits(self, sources, mus):
        """H(A|Eve) for each pair of the key basis, counting only those that it announces."""
        alice, bob = self._states(sources, mus)
        states, total = [np.kron(alice[b], bob[0] + bob[2]) / 4 for b in (0, 2)], 0
        for k in self.kraus:
            zero, one = (k @ state @ k.conj().T for state in states)
            total += attacks.entropy(zero) + attacks.entropy(one) - attacks.entropy(zero + one)
        return total

    def hidden(self, sources, mus):
        """The chances of a guessed and of a missed round, for tags that it sees as one photon."""
        kets = []
        for source, mu in zip(sources, mus, strict=True):
            assert source.phases >= self.size - 1
            zero, _, one, _ = (v[:, 1] for v in attacks.encoders(source, self.size))
            kets.append([(mu * np.exp(-mu)) ** 0.5 * (zero + s * one) / 2 for s in (1j, -1j)])
        pairs, accepts = [np.kron(a, b) for a, b in itertools.product(*kets)], self.accepts
        p = [np.vdot(ket, accepts @ ket).real for ket in pairs]
        return p[0] + p[3], p[1] + p[2]


def random_relay(rng, size, kind):
    n = np.arange(size)
    arrives = [1 - (1 - 1e-5) * (1 - 10 ** rng.uniform(-2, -1)) ** n for _ in "ab"]
    yields, contrast, turn = np.outer(*arrives) / 2, rng.uniform(0.9, 1), None
    if kind == "splitting":  # single photons are held back, and the others let through
        many = np.add.outer(n, n) >= rng.integers(4, 7)
        yields = np.where(many, 0.5, yields * rng.uniform(size=yields.shape))
        contrast = np.where(many, 1, contrast)
    if kind == "coherent":  # it mixes photon numbers, and so sees the lasers' phases
        count = (size * (size + 1) // 2) ** 2
        noise = rng.normal(size=(count, count)) + 1j * rng.normal(size=(count, count))
        turn = linalg.expm(rng.uniform(0, 3e-4) * (noise - noise.conj().T))
    return Relay.bell(yields, contrast, turn)
