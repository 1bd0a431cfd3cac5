"""Warnings that can be kept with a result, as well as shown.

`warnings.catch_warnings` could collect them too, but it changes a setting of all threads.
"""

import contextlib
import warnings
from collections.abc import Iterator
from contextvars import ContextVar

from .errors import DataWarning

# Each list that is being filled, and whether it holds its warnings back.
_OPEN: ContextVar[tuple[tuple[list[str], bool], ...]] = ContextVar("warning_log", default=())


def warn(message: str, category: type[Warning] = DataWarning, stacklevel: int = 1) -> None:
    for kept, _ in _OPEN.get():
        kept.append(message)
    if not any(quiet for _, quiet in _OPEN.get()):
        warnings.warn(message, category, stacklevel=stacklevel + 1)


@contextlib.contextmanager
def keeping(quiet: bool = False) -> Iterator[list[str]]:
    """A list of the warnings given meanwhile. If `quiet`, showing them is left to the caller."""
    kept: list[str] = []
    token = _OPEN.set((*_OPEN.get(), (kept, quiet)))
    try:
        yield kept
    finally:
        _OPEN.reset(token)
