"""The request's options once more, for type checkers and editors. A test keeps the two in step."""

from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Executor
from typing import Any, Literal, TypedDict

from ..data.measurements import Measurements
from ..devices.profile import LossProfile
from ..devices.protocol import Decoys
from ..devices.receiver import Receiver
from ..devices.source import Source
from ..results import Result
from .request import Data, Numbers, Path


class _Any(TypedDict, total=False):
    receiver: Receiver | None
    loss_profile: LossProfile | Path | None
    window_s: Sequence[float] | None
    decoys: Decoys | Literal["one"] | None
    shares: Sequence[float] | None
    test_shares: Sequence[float] | None
    key_basis_share: float | None
    mismatched: bool
    method: str
    key_basis: str | None
    source_b: Source | None
    mu_b: float | None
    decoys_b: Decoys | None
    shares_b: Sequence[float] | None
    loss_db_b: float | None
    secrecy: float
    correctness: float
    plan: Path | Mapping[str, Any] | Result | None
    leaked_bits: float | Sequence[float] | None
    failure_probability: float | None
    error_correction: float | None
    columns: Mapping[str, str] | None
    signal_share: float
    sifting_factor: float
    target_share: float
    target_key: float | None
    units: Mapping[str, str] | None
    samples: int
    seed: int
    sample: int | None
    cutoff: int | None
    jobs: int
    executor: Executor | None
    progress: Callable[[int, int], None] | None


class OnePoint(_Any, total=False):
    """The keywords of a call that gives one row."""

    loss_db: float | None
    relay_position: float
    mu: float | None
    clock_rate_hz: float | None
    duration_s: float | None
    counts: Measurements | None
    gains: Measurements | None


class ManyPoints(_Any, total=False):
    """The keywords of a call that may give a table."""

    loss_db: Numbers
    relay_position: Numbers
    mu: Numbers
    clock_rate_hz: Numbers
    duration_s: Numbers
    counts: Data | None
    gains: Data | None
