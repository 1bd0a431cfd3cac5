"""Runs independent points in order: here, on local processes, or on the caller's executor."""

import contextlib
import itertools
import multiprocessing
import os
import signal
import sys
import threading
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import Executor, Future, ProcessPoolExecutor, wait
from typing import Any, TypeAlias, TypeVar

from . import checks
from .cluster import ClusterError, Watch
from .errors import CheckError, InputError
from .results import Result, Table

T = TypeVar("T")
R = TypeVar("R")
U = TypeVar("U", bound=Table[Any])
Progress: TypeAlias = Callable[[int, int], None]

_IN_FLIGHT = 2048  # chunks; this bounds the memory and still keeps a large cluster busy
_POLL_SECONDS = 1.0
_MOST_ON_WINDOWS = 61  # worker processes: Python can wait for no more there


class Interrupted(KeyboardInterrupt):
    """Ctrl-C stopped a study. `finished` is the table of the rows that were done."""

    def __init__(self, finished: Table[Any]) -> None:
        super().__init__(f"interrupted after {len(finished)} rows")
        self.finished = finished


class WorkersLostError(CheckError):
    """The workers or their scheduler went away. `finished` has the rows that were done."""

    def __init__(self, cause: str, finished: Table[Any]) -> None:
        super().__init__(cause)
        self.finished = finished

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (str(self), self.finished)


class _LostError(Exception):
    """An executor failed, and not the function that it was given."""


def cores() -> int:
    """The number of cores that this process may use."""
    affinity = getattr(os, "sched_getaffinity", None)
    return len(affinity(0)) if affinity else os.cpu_count() or 1


class Runner:
    """Where the points of a study run. The place changes no result."""

    def __init__(self, jobs: int, executor: Executor | None, progress: Progress | None) -> None:
        self.jobs = checks.whole("jobs", jobs, 1, 1024)
        self.executor, self.progress = executor, progress
        if executor is not None and not callable(getattr(executor, "submit", None)):
            raise InputError(f"executor must be an Executor; got {checks.quoted(executor)}")
        if progress is not None and not callable(progress):
            raise InputError(f"progress must be a function of (done, total); got {progress!r}")
        if executor is not None and self.jobs != 1:
            raise InputError(f"give jobs or an executor, not both; got jobs={jobs}")

    def collect(
        self,
        function: Callable[[T], R],
        points: Iterable[T],
        total: int,
        finish: Callable[[list[R]], U],
        together: int = 1,
    ) -> U:
        """`finish` of all the results. Ctrl-C raises `Interrupted` with that of those so far.

        Each run of so many points stays `together`, in one worker and in turn.
        """
        done: list[R] = []
        try:
            with contextlib.closing(self._results(function, points, total, together)) as results:
                for result in results:
                    done.append(result)
                    if isinstance(result, Result):
                        result._warn()
                    if self.progress:
                        self.progress(len(done), total)
        except KeyboardInterrupt:
            raise Interrupted(finish(done)) from None
        except _LostError as error:
            raise WorkersLostError(str(error), finish(done)) from error.__cause__
        return finish(done)

    def _results(
        self, function: Callable[[T], R], points: Iterable[T], total: int, together: int
    ) -> Generator[R, None, None]:
        workers = min(self.jobs, total)
        size = together if together > 1 else min(max(total // 256, 1), 8)
        if self.executor is not None:
            yield from _ordered(self.executor, function, points, size)
        elif workers <= 1:
            yield from map(function, points)
        else:
            with local_pool(workers) as pool:
                yield from _ordered(pool, function, points, size)


@contextlib.contextmanager
def uninterrupted() -> Iterator[None]:
    """Ignores Ctrl-C for a moment."""
    before = signal.getsignal(signal.SIGINT)
    if before is None or threading.current_thread() is not threading.main_thread():
        yield
        return
    _ignore_ctrl_c()
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, before)


class _Pool(ProcessPoolExecutor):
    """Workers start inside `submit`. They inherit its mask, so Ctrl-C cannot hit their imports."""

    def __init__(self, workers: int) -> None:
        most = _MOST_ON_WINDOWS if sys.platform == "win32" else workers
        super().__init__(min(workers, most), multiprocessing.get_context("spawn"), _ignore_ctrl_c)
        self._workers = self._processes  # a broken pool forgets its own

    def cause_of_death(self) -> str:
        """Why a worker died. The pool itself then ends the others, with SIGTERM."""
        self.shutdown(cancel_futures=True)
        codes = {worker.exitcode or 0 for worker in self._workers.values()}
        if 1 in codes:
            return (
                "a worker process failed as it started; a script that sets jobs must keep its work "
                "under `if __name__ == '__main__':`"
            )
        code = max(codes, key=lambda code: (code != -signal.SIGTERM, abs(code)), default=0)
        how = f"was killed by signal {-code}" if code < 0 else f"ended with the status {code}"
        return f"a worker process {how}; if the system ran out of memory, use fewer jobs"

    def submit(self, *arguments: Any, **options: Any) -> Future[Any]:
        if sys.platform == "win32":
            return super().submit(*arguments, **options)
        before = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
        try:
            return super().submit(*arguments, **options)
        finally:
            signal.pthread_sigmask(signal.SIG_SETMASK, before)


@contextlib.contextmanager
def local_pool(workers: int) -> Iterator[Executor]:
    """Fresh processes with one BLAS thread each: on small matrices more only get in the way."""
    unset = [name for name in checks.THREAD_LIMITS if name not in os.environ]
    os.environ.update(dict.fromkeys(unset, "1"))
    pool = _Pool(workers)
    try:
        yield pool
    finally:
        with uninterrupted():  # a shutdown that is cut short leaves the workers waiting for good
            pool.shutdown(cancel_futures=True)
        for name in unset:
            os.environ.pop(name, None)


def _ignore_ctrl_c() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)


def _chunk(function: Callable[[T], R], points: list[T]) -> tuple[list[R], Exception | None]:
    """The results, and the error that ended them. So any error of the future is the executor's."""
    results = []
    try:
        for point in points:
            results.append(function(point))
    except Exception as error:
        return results, error
    return results, None


@contextlib.contextmanager
def _watching(executor: Executor) -> Iterator[None]:
    """Turns a failure of the executor into a `_LostError` that names its cause."""
    try:
        yield
    except ClusterError as error:
        raise _LostError(str(error)) from error
    except Exception as error:
        if isinstance(executor, _Pool):
            raise _LostError(executor.cause_of_death()) from error
        raise _LostError(f"lost the scheduler or its workers ({type(error).__name__})") from error


def _first_outcome(
    waiting: "deque[Future[tuple[list[R], Exception | None]]]", watch: Watch, executor: Executor
) -> Iterator[R]:
    with _watching(executor):
        try:
            while watch.is_on and not wait([waiting[0]], _POLL_SECONDS).done:
                watch.check()
            results, error = waiting[0].result()
        except Exception:
            watch.check()  # it may know the cause
            raise
    waiting.popleft()
    yield from results
    if error is not None:
        raise error


def _ordered(
    executor: Executor, function: Callable[[T], R], points: Iterable[T], size: int
) -> Iterator[R]:
    remaining = iter(points)
    chunks = iter(lambda: list(itertools.islice(remaining, size)), [])
    waiting: deque[Future[tuple[list[R], Exception | None]]] = deque()
    try:
        with _watching(executor):
            watch = Watch(executor)
        for chunk in chunks:
            with _watching(executor):
                waiting.append(executor.submit(_chunk, function, chunk))
            while waiting and (len(waiting) >= _IN_FLIGHT or waiting[0].done()):
                yield from _first_outcome(waiting, watch, executor)
        while waiting:
            yield from _first_outcome(waiting, watch, executor)
    except _LostError:
        for future in waiting:  # those that were finished out of turn
            if future.done() and not future.cancelled() and future.exception() is None:
                yield from future.result()[0]
        raise
    finally:
        for future in waiting:
            with contextlib.suppress(Exception):  # its scheduler may be gone
                future.cancel()
