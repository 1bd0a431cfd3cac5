"""Watches the Dask cluster behind an executor, which would otherwise wait for ever."""

import pkgutil
import time
from concurrent.futures import Executor
from typing import Any

from . import warning_log
from .version import __version__

GRACE_SECONDS = 20.0  # in which a nanny may restart the last worker


class ClusterError(Exception):
    """The cluster cannot do the work. The message says why."""


class Watch:
    """Does nothing for an executor that is not Dask's."""

    def __init__(self, executor: Executor) -> None:
        client: Any = getattr(executor, "_client", None)
        self._client: Any = client if hasattr(client, "nthreads") else None
        self.is_on = self._client is not None
        self._known: set[str] = set()
        self._last_seen: float | None = None
        if self.is_on:
            self.check()
            if not self._known:
                warning_log.warn(
                    "the Dask cluster has no workers yet; waiting for one", UserWarning
                )

    def check(self) -> None:
        """Raises ClusterError if its last worker is gone, or one has another version."""
        if not self.is_on:
            return
        workers, now = set(self._client.nthreads()), time.monotonic()
        if workers:
            self._last_seen = now
        elif self._last_seen is not None and now - self._last_seen > GRACE_SECONDS:
            raise ClusterError(
                f"the Dask cluster lost its last worker, and none came within {GRACE_SECONDS:g} s"
            )
        if new := sorted(workers - self._known):
            self._known |= workers
            self._check_versions(new)

    def _check_versions(self, workers: list[str]) -> None:
        name = f"{__package__}.version:__version__"
        found = self._client.run(pkgutil.resolve_name, name, workers=workers, on_error="return")
        for address, version in found.items():
            if isinstance(version, str | ImportError) and version != __version__:
                has = f"version {version} of" if isinstance(version, str) else "no working"
                raise ClusterError(
                    f"the Dask worker {address} has {has} {__package__}, and this is "
                    f"{__version__}; install the same on every worker"
                )
