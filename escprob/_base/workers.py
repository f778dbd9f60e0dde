"""Run tasks in order: here, on local processes, or on the caller's executor."""

import contextlib
import operator
import signal
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from typing import TYPE_CHECKING, Any, TypeVar

from .errors import InputError

if TYPE_CHECKING:
    from concurrent.futures import Executor, Future

T = TypeVar("T")
_AHEAD = 256  # tasks handed to an executor of unknown size; it bounds the memory that waiting tasks hold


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
) -> Iterator[T]:
    """function(*task) for each task. `sizes` counts the tasks' cells, for the progress bar."""
    results = (function(*task) for task in tasks)
    if hasattr(workers, "submit"):
        results = _submitted(workers, function, tasks, _AHEAD)
    elif workers != 1 and len(sizes) > 1:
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


def _submitted(
    executor: Any,
    function: Callable[..., T],
    tasks: Iterable[tuple[Any, ...]],
    ahead: int,
    cancel: bool = True,
) -> Any:
    waiting: deque[Future[T]] = deque()
    try:
        for task in tasks:
            waiting.append(executor.submit(function, *task))
            while waiting and (len(waiting) >= ahead or waiting[0].done()):
                yield waiting.popleft().result()
        while waiting:
            yield waiting.popleft().result()
    finally:
        for future in waiting if cancel else ():
            future.cancel()


def _on_processes(count: int, function: Callable[..., T], tasks: Iterable[tuple[Any, ...]]) -> Any:
    """loky's workers need no `if __name__ == "__main__"` in the caller's script, and take lambdas."""
    import loky

    count = loky.cpu_count() if count == -1 else count
    settings = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
    # Otherwise glibc hands each task's arrays back to the system, and the next task faults them in again.
    settings |= {"MALLOC_MMAP_THRESHOLD_": str(1 << 25), "MALLOC_TRIM_THRESHOLD_": str(1 << 28)}
    executor = loky.get_reusable_executor(
        count, timeout=30, initializer=signal.signal, initargs=(signal.SIGINT, signal.SIG_IGN), env=settings
    )
    try:
        with _deaf_to_ctrl_c():
            executor.submit(int)  # the first task starts the workers
        # Its futures are not cancelled, since loky prints a traceback for each of those when it shuts down.
        yield from _submitted(executor, function, tasks, 4 * count, cancel=False)
    except BaseException:
        executor.shutdown(kill_workers=True)
        raise


@contextlib.contextmanager
def _deaf_to_ctrl_c() -> Iterator[None]:
    """Processes that start in this block ignore Ctrl-C from their first line on. Their parent stops them."""
    handler = signal.getsignal(signal.SIGINT)
    if handler is None or threading.current_thread() is not threading.main_thread():
        yield
        return
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, handler)
