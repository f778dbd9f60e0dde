"""Running scalar kernels: as plain Python for a small job, and compiled by Numba for a large one.

A kernel is a function of floats, tuples and flat arrays that allocates nothing. Both ways give the same
bits, provided that it writes products for powers, divides by no zero, and calls only `math` functions that
are the C library's. So a result does not depend on which way a process took.
"""

import contextlib
import functools
import hashlib
import os
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

F = TypeVar("F", bound=Callable[..., Any])
T = TypeVar("T")
Call = Callable[..., None]  # runs a kernel, which writes its results into arrays

# In seconds of plain Python. Loading compiled code takes about one, and compiling it, once, some twenty.
_SMALL_JOB = 0.3  # a job that is expected to take less is not worth loading Numba for
_PATIENCE = 2.0  # a job that proves to take longer is started again, compiled
_ALL_SMALL_JOBS = 10.0  # once they have added up to this, more are likely to follow
# All that a package's kernels take functions or constants from, beside this folder.
_KERNEL_FOLDERS = {"_integrate": ("_integrate/kernels", "_integrate/rules"), "_particles": ("_particles",)}

_kernels: list[tuple[Callable[..., Any], Callable[..., Any] | None]] = []
_inlined: set[Callable[..., Any]] = set()
_entries: dict[Callable[..., Any], Callable[..., Any]] = {}
_lock = threading.Lock()
_clock = threading.local()
_spent = 0.0


class _TooSlow(Exception):
    """A job has outlasted `_PATIENCE`."""


def kernel(function: F) -> F:
    """Record a function, so that compiled kernels can call it. It stays a plain function."""
    _kernels.append((function, None))
    return function


def inlined(function: F) -> F:
    """`kernel`, for a function that is called so often that compiled code should have it in place."""
    _inlined.add(function)
    return function if any(function is known for known, _ in _kernels) else kernel(function)


def kernel_for(inner: Callable[..., Any]) -> Callable[[F], F]:
    """`kernel`, for a function that is made anew around each `inner` one. Compiled code links by name."""

    def record(function: F) -> F:
        function.__qualname__ = f"{function.__name__}.{inner.__module__}.{inner.__qualname__}"
        return kernel(function)

    return record


def compiled_as(faster: Callable[..., Any]) -> Callable[[F], F]:
    """`kernel`, for a function of which compiled code has a form of its own, with the same results."""

    def record(function: F) -> F:
        _kernels.append((function, faster))
        return function

    return record


@compiled_as(lambda: None)
def check_patience() -> None:
    """Kernels call this wherever their work may grow far beyond what was expected."""
    if time.thread_time() > getattr(_clock, "deadline", float("inf")):
        raise _TooSlow


def run_kernels(entry: Callable[..., None], job: Callable[[Call], T], seconds: float) -> T:
    """job(call), where call runs the kernel `entry`, and plain Python is expected to take that many seconds.

    The job may be started twice.
    """
    global _spent
    if seconds < _SMALL_JOB and _spent < _ALL_SMALL_JOBS and entry not in _entries:
        start = time.thread_time()
        _clock.deadline = start + _PATIENCE
        try:
            return job(functools.partial(call_plainly, entry))
        except _TooSlow:
            pass
        finally:
            _spent += time.thread_time() - start
            del _clock.deadline
    return job(functools.partial(call_compiled, entry))


def _converted(value: Any, convert: Callable[[Any], Any]) -> Any:
    if isinstance(value, tuple):
        return getattr(value, "_make", tuple)(_converted(item, convert) for item in value)
    return convert(value) if isinstance(value, np.ndarray) else value


def call_plainly(entry: Callable[..., None], *arguments: Any) -> None:
    """A memoryview's items are Python's own numbers, with which it computes five times as fast as with
    NumPy's."""
    entry(*_converted(arguments, memoryview))


def call_compiled(entry: Callable[..., None], *arguments: Any) -> None:
    """Numba would compile again for an array that is read-only, as one from another machine may be."""
    arguments = _converted(arguments, lambda array: np.require(array, requirements=["C", "W"]))
    if entry not in _entries:
        with _lock:
            _entries[entry] = _entries.get(entry) or _compiled(entry, arguments)
    _entries[entry](*arguments)


def _compiled(entry: Callable[..., None], arguments: tuple[Any, ...]) -> Any:
    """The entry, loaded from the cache or compiled into it."""
    import numba
    from numba.core import event
    from numba.extending import overload, register_jitable

    # Kernels allocate nothing, so they need no counts of references, which would cost more than their work.
    options = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}
    while _kernels:
        function, faster = _kernels.pop()
        if faster:
            overload(function, jit_options=options | {"forceinline": True}, strict=False)(
                lambda *_, faster=faster: faster
            )
        else:
            register_jitable(**options, no_cpython_wrapper=True, forceinline=function in _inlined)(function)

    class Notice(event.Listener):  # type: ignore[misc]
        def on_start(self, _: Any) -> None:
            _say_compiling()

        def on_end(self, _: Any) -> None:
            pass

    package = entry.__module__.removeprefix("escprob.").partition(".")[0]
    folder, usual = _cache_folder(numba.__version__, package), numba.config.CACHE_DIR
    numba.config.CACHE_DIR = str(folder)
    try:
        compiled = numba.njit(entry, cache=folder is not None, nogil=True, **options)
    finally:
        numba.config.CACHE_DIR = usual
    with _alone_in(folder), event.install_listener("numba:compile", Notice()):
        compiled.compile(tuple(map(numba.typeof, arguments)))
    return compiled


@functools.cache
def _say_compiling() -> None:
    write = sys.modules["tqdm"].tqdm.write if "tqdm" in sys.modules else print  # above any progress bar
    write(
        "escprob: compiling for large jobs, once on this machine; it may take half a minute", file=sys.stderr
    )


@functools.cache
def _cache_folder(version: str, package: str) -> Path | None:
    """A folder that can be written, named for the source of a package's kernels: Numba watches one file."""
    digest, root = hashlib.sha256(version.encode()), Path(__file__).parents[1]
    for folder_name in ("_base", *_KERNEL_FOLDERS.get(package, ())):
        for path in sorted((root / folder_name).rglob("*.py")):
            digest.update(path.read_bytes())
    homes = [os.environ.get(name) for name in ("NUMBA_CACHE_DIR", "XDG_CACHE_HOME", "LOCALAPPDATA")]
    user = os.getuid() if hasattr(os, "getuid") else 0
    folders = [
        Path(home, "escprob") for home in (*homes, os.path.expanduser("~/.cache")) if home and home[0] != "~"
    ]
    for parent in (*folders, Path(tempfile.gettempdir(), f"escprob-{user}")):
        with contextlib.suppress(OSError):
            parent.mkdir(mode=0o700, parents=True, exist_ok=True)
            if parent.stat().st_uid == user:  # the cache is code, so it must be no one else's
                (folder := parent / digest.hexdigest()[:16]).mkdir(exist_ok=True)
                tempfile.TemporaryFile(dir=folder).close()
                return folder
    return None


@contextlib.contextmanager
def _alone_in(folder: Path | None) -> Iterator[None]:
    """Workers that start together wait for the first one's code, where the system can lock a file."""
    with contextlib.ExitStack() as stack:
        with contextlib.suppress(ImportError, OSError):
            import fcntl

            if folder:
                fcntl.flock(stack.enter_context((folder / "lock").open("w")), fcntl.LOCK_EX)
        yield
