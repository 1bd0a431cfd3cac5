"""The flags that say where the work runs."""

import contextlib
import logging
from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, Any

from ..errors import InputError
from .flags import flag

if TYPE_CHECKING:
    from ..parallel import Workers


@dataclass
class WorkFlags:
    jobs: Annotated[int | None, flag("N", "Local processes to use.", "Parallel work")] = None
    scheduler: Annotated[
        str | None, flag("ADDRESS", "A Dask scheduler to use instead.", "Parallel work")
    ] = None

    @contextlib.contextmanager
    def arguments(self, default_jobs: int = 1) -> Iterator["Workers"]:
        """`jobs`, `executor` and `progress`, for as long as the work runs."""
        from .progress import progress_bar

        if self.scheduler is not None and self.jobs is not None:
            raise InputError("give --jobs or --scheduler, not both")
        with contextlib.ExitStack() as stack:
            jobs, executor = default_jobs if self.jobs is None else self.jobs, None
            if self.scheduler is not None:
                stack.enter_context(_without_dask_logs())
                client = stack.enter_context(_client(self.scheduler))
                jobs, executor = 1, client.get_executor(pure=False)
            progress = stack.enter_context(progress_bar())
            yield {"jobs": jobs, "executor": executor, "progress": progress}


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
