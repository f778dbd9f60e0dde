"""Running tasks in this process, on local worker processes, or on the caller's executor."""

import contextlib
import operator
import os
import signal
import threading
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from typing import TYPE_CHECKING, Any, TypeVar

from .errors import InputError, warn
from .settings import with_default_settings

if TYPE_CHECKING:
    from concurrent.futures import Executor, Future

T = TypeVar("T")
# How many tasks are submitted ahead of the result that is awaited. More keep the workers busy when tasks
# differ in length; fewer bound the memory that queued tasks hold.
_QUEUED_PER_WORKER = 4
_QUEUED_ON_EXECUTOR = 256  # the caller's executor does not tell its size
_IDLE_SECONDS = 30  # for which workers stay alive, so that the next call need not start them again

_WORKER_ENVIRONMENT = {
    **dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1"),
    # Otherwise glibc returns each task's arrays to the system, and the next task faults them in again.
    "MALLOC_MMAP_THRESHOLD_": str(1 << 25),
    "MALLOC_TRIM_THRESHOLD_": str(1 << 28),
}

# The pools that no call is using, by process id and size. A forked child must not use its parent's.
_idle_pools: dict[tuple[int, int], Any] = {}


def check_workers(workers: Any) -> None:
    with contextlib.suppress(TypeError):
        if hasattr(workers, "submit") or operator.index(workers) > 0 or workers == -1:
            return
    raise InputError(f"workers must be a positive count, -1 for all cores, or an Executor, not {workers!r}")


def run_tasks(
    function: Callable[..., T],
    tasks: Iterable[tuple[Any, ...]],
    sizes: list[int],
    workers: "int | Executor",
    progress: bool,
) -> Generator[T, None, None]:
    """Yield function(*task) for each task, in order. Closing the generator stops the remaining tasks.

    `sizes` counts each task's cells, for the progress bar.
    """
    results = (function(*task) for task in tasks)
    if hasattr(workers, "submit"):
        results = _submitted(workers, function, tasks, _QUEUED_ON_EXECUTOR)
    elif workers != 1 and len(sizes) > 1 and _may_start_processes():
        results = _on_processes(operator.index(workers), function, tasks)
    with contextlib.closing(results):
        if not progress:
            yield from results
            return
        from tqdm import tqdm

        with tqdm(total=sum(sizes), unit=" cells", leave=False) as bar:
            for size, result in zip(sizes, results, strict=True):
                bar.update(size)
                yield result


def _may_start_processes() -> bool:
    import multiprocessing

    if is_daemon := multiprocessing.current_process().daemon:
        warn(
            "workers is ignored and the work runs serially, since a daemonic process, such as a worker of "
            "multiprocessing.Pool, cannot start processes; pass workers=1 or an Executor"
        )
    return not is_daemon


@with_default_settings
def _run_task(function: Callable[..., T], *arguments: Any) -> T:
    """A worker thread or process has settings of its own, which the caller's decorator does not reach."""
    return function(*arguments)


def _submitted(
    executor: Any,
    function: Callable[..., T],
    tasks: Iterable[tuple[Any, ...]],
    ahead: int,
    cancel: bool = True,
) -> Generator[T, None, None]:
    """The results in order, with at most `ahead` tasks outstanding. If `cancel`, closing cancels those."""
    waiting: deque[Future[T]] = deque()
    try:
        for task in tasks:
            waiting.append(executor.submit(_run_task, function, *task))
            while waiting and (len(waiting) >= ahead or waiting[0].done()):
                yield waiting.popleft().result()
        while waiting:
            yield waiting.popleft().result()
    finally:
        for future in waiting if cancel else ():
            future.cancel()


def _on_processes(
    count: int, function: Callable[..., T], tasks: Iterable[tuple[Any, ...]]
) -> Generator[T, None, None]:
    """The results from a pool of loky's, whose workers accept lambdas and need no `__main__` guard.

    The pool is our own, and serves one call at a time. loky's reusable executor would be shared with the
    caller, whose work must survive when ours is stopped.
    """
    import multiprocessing

    import loky

    count = loky.cpu_count() if count == -1 else count
    pool = _started_pool(count)
    try:
        # Its futures are not cancelled, since loky prints a traceback for each of those when it shuts down.
        yield from _submitted(pool, function, tasks, _QUEUED_PER_WORKER * count, cancel=False)
    except BaseException:
        pool.shutdown(kill_workers=True)
        raise
    # A child of `multiprocessing` could not exit until its idle workers had timed out.
    if multiprocessing.parent_process() or _idle_pools.setdefault((os.getpid(), count), pool) is not pool:
        pool.shutdown()


def _started_pool(count: int) -> Any:
    """The idle pool of that size if it still works, or else a new one. The first task starts the workers."""
    from concurrent.futures import BrokenExecutor

    import loky

    if pool := _idle_pools.pop((os.getpid(), count), None):
        with contextlib.suppress(BrokenExecutor), _ignoring_ctrl_c():
            pool.submit(int)
            return pool
    pool = loky.ProcessPoolExecutor(
        count,
        timeout=_IDLE_SECONDS,
        initializer=signal.signal,
        initargs=(signal.SIGINT, signal.SIG_IGN),
        env=_WORKER_ENVIRONMENT,
    )
    with _ignoring_ctrl_c():
        pool.submit(int)
    return pool


@contextlib.contextmanager
def _ignoring_ctrl_c() -> Iterator[None]:
    """Processes that start in this block ignore Ctrl-C even while they start up. Their parent stops them."""
    handler = signal.getsignal(signal.SIGINT)
    if handler is None or threading.current_thread() is not threading.main_thread():
        yield
        return
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, handler)
