"""The charge c = sum_o tr(M_o)_+ of M_o = sum_k c_k S_ko, rounded up.

Every bound of the package pays it: whatever operators 0 <= E_o <= 1 Eve and Bob apply,
sum_o tr(M_o E_o) <= c. This module does not care where the coefficients c_k came from, so a poor
search loses key and never security. docs/proofs/tight-bound.md, step 6, has the charges.
"""

import contextlib
import copy
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import cached_property
from typing import NamedTuple, Protocol

import numpy as np
from scipy.linalg import lapack

from ..arrays import Array
from ..data.events import Event
from .blocks import Encoded, Pattern, Space

UNIT = 2.0**-53  # the unit roundoff
LARGEST_GAMMA = 0.5


class Term(NamedTuple):
    """A positive operator on photon numbers, before any encoding, known below a cutoff.

    Entry by entry it lies within `uncertainty` + `rounding` of `centre`, and its trace beyond
    the cutoff is at most `tail`. Side channels move its kets by a squared norm of at most `moved`.
    `gamma` splits those two parts from the rest, if the one of `Operators` is not to.

    Where the settings' states are not one state encoded, the `centre` has a first axis for the V.
    """

    centre: Array
    uncertainty: Array | None
    rounding: Array
    tail: float
    moved: float = 0.0
    gamma: float | None = None

    @property
    def rest(self) -> float:
        """The trace of one operator that covers those parts for all the outcomes."""
        return (math.sqrt(2 * self.tail) + math.sqrt(self.moved)) ** 2


def gamma_for(rest: float, gain: float) -> float:
    """What costs least for a term of about this gain. Any gamma above 0 is valid."""
    return min(math.sqrt(rest / max(gain, 1e-300)), LARGEST_GAMMA)


class Operators:
    """The S_k, whose matrices are `encoded`.

    `scales` are the v > 0 that turn an entrywise uncertainty into operators -W <= X <= W.
    `gain_scale` sets how the cut-off part is split from the rest. Any values of the two are valid.
    """

    def __init__(
        self,
        space: Space,
        terms: Sequence[Term],
        patterns: Sequence[Pattern],
        scales: Array,
        gain_scale: float,
    ) -> None:
        self.space, self.scales, self.is_leaky = space, scales, any(x.moved for x in terms)
        self.centres = [term.centre for term in terms]  # not stacked: MDI-QKD's are large

        # Each ket is a kept part plus the rest. Their cross terms are at most gamma times the
        # first's projector plus 1 / gamma times the second's.
        rests = np.array([term.rest for term in terms])
        self.gamma: Array = np.array([x.gamma or gamma_for(x.rest, gain_scale) for x in terms])
        outside = rests + rests / np.maximum(self.gamma, 1e-300)
        # Under a negative weight the rest's own projector helps. Only dark counts turn that sign.
        dark = np.array([0 if one.dark is None else one.dark[:, 1].sum() for one in patterns])
        is_moved = [term.moved > 0 for term in terms]
        relief = np.where(is_moved, 2 * rests * np.maximum(1 - dark, 0), 0)
        self.outside: Array = np.array([outside, outside - relief])  # for c_k > 0, and for c_k < 0

        darks = [np.zeros((4, 2)) if one.dark is None else one.dark for one in patterns]
        # [term, group, form]: the greater of each group's two linear forms is charged.
        self.forms: Array | None = (
            np.array(darks) if any(x.dark is not None for x in patterns) else None
        )
        self.uncertainties: Array | None = None
        self._widths = np.zeros((len(terms), len(scales)))
        if any(term.uncertainty is not None for term in terms):
            exact = np.zeros(self.centres[0].shape)
            bounds = np.array([exact if t.uncertainty is None else t.uncertainty for t in terms])
            self.uncertainties, self._widths = bounds, bounds @ scales / scales * (1 + 1e-12)
        bends = None
        if norms := [one.bend.norms for one in patterns if one.bend is not None]:
            sizes = np.array([self._size(k) for k in range(len(terms))])
            bends = (sizes * norms) @ scales / scales
        self.encoded = Encoded(space, self.centres, patterns, self.gamma, self._widths, bends)
        reach = 4 if self.encoded.has_intervals else 1  # no entry of such a pattern is larger
        reach *= 4 if norms else 1  # nor is the stretch of an uncertain PM2's kets
        self._terms, self._reach = terms, reach * space.copies

    def _size(self, term: int) -> Array:
        """A bound on the modulus of each entry, with the uncertainty's operator."""
        size = np.abs(self.centres[term])
        return np.asarray(
            (size.max(axis=0) if size.ndim > 2 else size) + np.diag(self._widths[term])
        )

    @cached_property
    def _rounding(self) -> Array:
        """[term, row]: the row sums of each term's rounding error. A search has no use for them."""
        error = self.space.error
        relative = error[:, None] + error + 4 * (len(self._terms) + 8) * UNIT
        rounding = (x.rounding + relative * self._size(k) for k, x in enumerate(self._terms))
        return np.asarray(self._reach * np.array([one.sum(axis=1) for one in rounding]))

    def add_outright(
        self, sizes: Mapping[int, tuple[float, float]], either: Sequence[tuple[float, float]]
    ) -> None:
        """Further charges that need no matrix.

        These terms cost so much for each unit of a positive coefficient, and of a negative one. The
        last terms give two linear forms of their coefficients, of which the greater is charged.
        """
        for place, costs in sizes.items():
            self.outside[:, place] += costs
        if either:
            assert self.forms is None
            self.forms = np.zeros((len(self.gamma), 1, 2))
            self.forms[-len(either) :, 0] = either

    def unfolded(self, count: int) -> "Operators":
        """A search's copy with equal M, whose first `count` terms have gamma in their spreads."""
        other, gamma = copy.copy(self), self.gamma * (np.arange(len(self.gamma)) < count)
        other.encoded, other.gamma = self.encoded.unfolded(gamma), self.gamma - gamma
        return other

    def pinched(self) -> "Operators":
        """A search's copy against an Eve who first counts the photons. That can only lower c."""
        other = copy.copy(self)
        other.encoded = self.encoded.pinched()
        other.space = other.encoded.space
        return other

    def matrices(self, coefficients: Array) -> Iterator[Array]:
        """The blocks of the M_o below the cutoff, for each corner, before any rounding is paid."""
        return self.encoded.matrices(self._kept(coefficients))

    def _kept(self, coefficients: Array) -> Array:
        return np.asarray(coefficients + self.gamma * np.abs(coefficients))

    def charge(self, coefficients: Array) -> float:
        """An upper bound on c."""
        # By Gershgorin's theorem, rounding raises M by no more than the row sums of its error.
        shift, space = np.abs(self._kept(coefficients)) @ self._rounding, self.space
        raised = (shift[space.photons] * space.used)[:, :, None] * np.eye(space.used.shape[1])
        raised = np.tile(raised, (self.encoded.weights.shape[1], 1, 1))
        most = max(positive_trace(matrix + raised) for matrix in self.matrices(coefficients))
        outside = np.where(coefficients > 0, *self.outside)
        beyond = float(np.abs(coefficients) @ outside + shift @ space.unseen)
        return (most + beyond) * (1 + 1e-10) + self._of_forms(coefficients)

    def _of_forms(self, coefficients: Array) -> float:
        """The charge for linear forms such as tr M_none, at each pattern's worse end."""
        if self.forms is None:
            return 0.0
        worst = np.tensordot(coefficients, self.forms, 1).max(axis=1).sum()
        sizes = np.abs(self.forms).max(axis=2).sum(axis=1)
        return float(worst + 1e-13 * np.abs(coefficients) @ sizes)


class Charged(Protocol):
    def charge(self, coefficients: Array) -> float: ...


def ends_of(events: Iterable[Event]) -> Array:
    """[end, event], the interval of each event's gain."""
    return np.array([event.gain for event in events]).T


def interval_bound(operators: Charged, y: Array, ends: Array, others: Array) -> float:
    """A lower bound on -sum_k others_k tr(S_k E), the S_k being the last of the operators.

    The first operators have gains within `ends`, [end, event], and y are their multipliers.
    """
    gains = np.minimum(y * ends[0], y * ends[1])
    value = math.fsum(gains) - 8 * UNIT * float(np.abs(gains).sum())
    return value - operators.charge(np.concatenate((y, others)))


def eigh(matrix: Array, resolution: float = 0.0) -> tuple[Array, Array]:
    """`numpy.linalg.eigh`, but with small eigenvalues good to `resolution` beside large ones.

    Above 25 rows numpy divides and conquers, which loses them. The slower QR algorithm keeps them,
    since the entries here fall with the photon number.
    """
    if matrix.shape[1] <= 25 or 1e-14 * np.abs(matrix[:, :4, :4]).max() < resolution:
        return np.linalg.eigh(matrix)
    solver = lapack.zheev if np.iscomplexobj(matrix) else lapack.dsyev
    values, vectors, failures = zip(*(solver(block, lower=1) for block in matrix), strict=True)
    if any(failures):  # it did not converge. numpy's may, or else it raises
        return np.linalg.eigh(matrix)
    return np.array(values), np.array(vectors)


def positive_trace(matrix: Array) -> float:
    """An upper bound on tr(M)_+: the trace of a Z = B B^dag + padding that is proven >= M.

    The eigenvectors only suggest B. The proof is that Z - M has a Cholesky factor, whose rounding
    error is relative to the diagonal, so one large entry of M does not spoil the others.
    """
    if not np.isfinite(matrix).all():
        return math.inf
    blocks, size, _ = matrix.shape
    eye = np.eye(size)
    slack = 4 * size * (size + 2) * UNIT
    matrix = matrix + slack * np.abs(matrix * eye)
    values, vectors = eigh(matrix)
    factor = vectors * np.sqrt(np.maximum(values, 0))[:, None, :]
    cover = factor @ factor.conj().swapaxes(1, 2)
    trace = float(np.trace(cover, axis1=1, axis2=2).real.sum())
    difference, padding = cover - matrix, 1e-12 * trace + 1e-30
    while padding < 1e100:
        with contextlib.suppress(np.linalg.LinAlgError):
            np.linalg.cholesky(difference + padding * eye)
            return float((trace + blocks * size * padding) * (1 + 3 * slack))
        padding *= 8
    return math.inf
