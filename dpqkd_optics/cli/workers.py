"""Where a command's work runs: here, on local processes, or on a Dask cluster."""

import contextlib
import logging
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

from ..errors import InputError
from .flags import Flags

if TYPE_CHECKING:
    from ..parallel import Runner


@contextlib.contextmanager
def runner_for(flags: Flags, default_jobs: int = 1) -> Iterator["Runner"]:
    """Where the work runs, with a progress bar, for as long as it does."""
    from ..parallel import Runner
    from .progress import progress_bar

    jobs, scheduler, executor = flags["jobs"], flags["scheduler"], None
    if scheduler is not None and jobs is not None:
        raise InputError("give --jobs or --scheduler, not both")
    with contextlib.ExitStack() as stack:
        if scheduler is not None:
            stack.enter_context(_without_dask_logs())
            jobs, executor = 1, stack.enter_context(_client(scheduler)).get_executor(pure=False)
        progress = stack.enter_context(progress_bar())
        yield Runner(default_jobs if jobs is None else jobs, executor, progress)


@contextlib.contextmanager
def _without_dask_logs() -> Iterator[None]:
    """Dask logs a traceback for each connection that it loses. One error says enough."""
    before = logging.root.manager.disable
    logging.disable(logging.CRITICAL)
    try:
        yield
    finally:
        logging.disable(before)


def _client(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise InputError('--scheduler needs Dask: run pip install ".[dask]" in the clone') from None
    try:
        if address.strip():
            return Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError, TypeError) as error:
        raise InputError(f"cannot reach a Dask scheduler at {address!r}: {error}") from None
    raise InputError("--scheduler takes an address such as tcp://localhost:8786; got nothing")
