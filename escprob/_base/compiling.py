"""Running scalar kernels: as plain Python for a small job, and compiled by Numba for a large one.

A kernel is a function of floats, tuples and flat arrays that allocates nothing. Both ways give the same
bits, provided that it writes powers as products, never divides by zero, and calls only those `math` functions
that come from the C library. So a result does not depend on whether its kernel was compiled.
"""

import functools
import threading
import time
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np

F = TypeVar("F", bound=Callable[..., Any])
T = TypeVar("T")
Call = Callable[..., None]  # runs a kernel, which writes its results into arrays

# Seconds of plain Python. They trade its slowness against the cost of importing Numba and loading the code.
_SMALL_JOB = 0.3  # a job that is expected to take less runs as plain Python
_TIME_LIMIT = 2.0  # if it then takes longer than this, it is started again, compiled
_ALL_SMALL_JOBS = 10.0  # once small jobs add up to this, more are likely to follow, and all are compiled
_POLL_SECONDS = 0.1  # how often a thread that waits for the compiler wakes up to handle Ctrl-C

# Kernels allocate nothing, so they need no reference counting, which would cost more than their arithmetic.
_OPTIONS = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}

# Kernels that Numba has not been told of yet, each with its replacement in compiled code, if any.
_kernels: list[tuple[Callable[..., Any], Callable[..., Any] | None]] = []
_inlined: set[Callable[..., Any]] = set()
_entries: dict[Callable[..., Any], Call] = {}  # the entry points that are compiled in this process
_lock = threading.Lock()
_clock = threading.local()
_spent = 0.0  # seconds, on all small jobs so far


class _TooSlow(Exception):
    """A job in plain Python has exceeded `_TIME_LIMIT`."""


def kernel(function: F) -> F:
    """Register a function, so that compiled kernels can call it. It stays a plain function."""
    _kernels.append((function, None))
    return function


def inlined(function: F) -> F:
    """Like `kernel`, for a function that is called so often that compiled code should inline it."""
    _inlined.add(function)
    return function if any(function is known for known, _ in _kernels) else kernel(function)


def kernel_for(inner: Callable[..., Any]) -> Callable[[F], F]:
    """Like `kernel`, for a closure over `inner`. It gets a name of its own, since Numba links by name."""

    def record(function: F) -> F:
        function.__qualname__ = f"{function.__name__}.{inner.__module__}.{inner.__qualname__}"
        return kernel(function)

    return record


def compiled_as(faster: Callable[..., Any]) -> Callable[[F], F]:
    """Like `kernel`, but compiled code calls `faster` in its place, which must give the same results."""

    def record(function: F) -> F:
        _kernels.append((function, faster))
        return function

    return record


@compiled_as(lambda: None)
def check_time_limit() -> None:
    """Abandon a plain Python job that has run too long. Compiled, this does nothing.

    Kernels call it wherever their work may grow far beyond what was expected.
    """
    if time.thread_time() > getattr(_clock, "deadline", float("inf")):
        raise _TooSlow


def run_kernels(entry: Callable[..., None], job: Callable[[Call], T], seconds: float) -> T:
    """Return job(call), where `call` runs the kernel `entry`, compiled or not.

    `seconds` is the job's expected time in plain Python. The job may be abandoned and started again, so it
    must set up its own output arrays.
    """
    global _spent
    if seconds < _SMALL_JOB and _spent < _ALL_SMALL_JOBS and entry not in _entries:
        start = time.thread_time()
        _clock.deadline = start + _TIME_LIMIT
        try:
            return job(functools.partial(call_plainly, entry))
        except _TooSlow:
            pass
        finally:
            _spent += time.thread_time() - start
            del _clock.deadline
    return job(functools.partial(call_compiled, entry))


def _converted(value: Any, convert: Callable[[Any], Any]) -> Any:
    """The value with `convert` applied to each array in it, through nested and named tuples."""
    if isinstance(value, tuple):
        return getattr(value, "_make", tuple)([_converted(item, convert) for item in value])
    return convert(value) if isinstance(value, np.ndarray) else value


def call_plainly(entry: Callable[..., None], *arguments: Any) -> None:
    """Run a kernel as plain Python.

    Arrays are passed as memoryviews, whose items are Python numbers: five times as fast as NumPy's scalars.
    """
    entry(*_converted(arguments, memoryview))


def call_compiled(entry: Callable[..., None], *arguments: Any) -> None:
    """Run a kernel compiled, unless NUMBA_DISABLE_JIT is set."""
    arguments = _converted(arguments, _writeable)
    if entry not in _entries:
        _run_interruptibly(functools.partial(_prepare, entry, arguments))
    _entries[entry](*arguments)


def _writeable(array: Any) -> Any:
    """Numba would compile again for a read-only array, and one that comes from another process may be so."""
    return array if array.flags.writeable and array.flags.c_contiguous else np.array(array, order="C")


def _run_interruptibly(work: Callable[[], None]) -> None:
    """Do the work in another thread, so that Ctrl-C is answered at once.

    Python handles no signal during a call into LLVM, which can take seconds. After Ctrl-C the work goes on in
    the background for as long as the process lives, and a later call finds it done.
    """
    errors: list[BaseException] = []
    done = threading.Event()

    def run() -> None:
        try:
            work()
        except BaseException as error:
            errors.append(error)
        finally:
            done.set()

    threading.Thread(target=run, name="escprob compiler", daemon=True).start()
    while not done.wait(_POLL_SECONDS):
        pass
    if errors:
        raise errors[0]


def _prepare(entry: Callable[..., None], arguments: tuple[Any, ...]) -> None:
    """Put an entry point in `_entries`, loaded from the cache or compiled into it."""
    import numba

    from .caching import VerifiedCache

    with _lock:
        if entry in _entries:
            return
        if numba.config.DISABLE_JIT:
            _entries[entry] = functools.partial(call_plainly, entry)
            return
        _register_kernels()
        dispatcher = numba.njit(entry, nogil=True, **_OPTIONS)
        dispatcher._cache = cache = VerifiedCache(entry, dispatcher.targetctx)
        signature = tuple(map(numba.typeof, arguments))
        with cache.turn_to_compile(signature):
            dispatcher.compile(signature)
        _entries[entry] = dispatcher


def _register_kernels() -> None:
    from numba.extending import overload, register_jitable

    while _kernels:
        function, faster = _kernels.pop()
        if faster:
            register = overload(function, jit_options=_OPTIONS | {"forceinline": True}, strict=False)
            register(lambda *_, faster=faster: faster)
        else:
            register_jitable(**_OPTIONS, no_cpython_wrapper=True, forceinline=function in _inlined)(function)
