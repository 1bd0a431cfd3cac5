"""The working precision of python-flint, which is one setting for all threads."""

import contextlib
import threading
from collections.abc import Iterator

import flint

_LOCK = threading.RLock()


@contextlib.contextmanager
def precision(bits: int = 160) -> Iterator[None]:
    """Threads take turns, and each puts the setting back."""
    with _LOCK:
        before, flint.ctx.prec = flint.ctx.prec, bits
        try:
            yield
        finally:
            flint.ctx.prec = before
