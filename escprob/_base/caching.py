"""The disk cache of compiled kernels. A fault in it costs time, never a result.

Numba's own cache does not suit us: it watches only the file that defines an entry point, hands damaged
machine code to LLVM unchecked, and raises when it cannot write. This one takes its place in a dispatcher:

    <cache directory>/escprob/<digest of the sources>/<entry point>/<digest of the types and CPU>.nbc

Each file starts with the SHA-256 of the rest, and is replaced atomically, so reading it needs no lock. A file
that fails the check is compiled again. If nothing can be written, each process compiles for itself.

Numba has no public interface for this. We set a dispatcher's `_cache`, and use `CompileResult._reduce` and
`_rebuild` as its own cache does. tests/escprob/base/test_caching.py fails if a release changes those.
"""

import contextlib
import functools
import hashlib
import inspect
import os
import pickle
import sys
import tempfile
import threading
import time
import uuid
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import llvmlite
import numba
from numba.core import serialize
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult

from .errors import notify

# For each package with kernels, every folder besides `_base` from which they take functions or constants.
_KERNEL_FOLDERS = {
    "_integrate": ("_integrate/kernels", "_integrate/rules"),
    "_particles": ("_particles/tracing",),
}
_CHECKSUM_BYTES = hashlib.sha256().digest_size
_HEARTBEAT_SECONDS = 0.25  # how often a compiling process touches its lock file, and a waiting one looks
_STALLED_SECONDS = 5.0  # without a heartbeat. Giving up too early only duplicates the compilation


class VerifiedCache(NullCache):  # type: ignore[misc]
    """The machine code of one entry point. Numba's dispatcher calls `load_overload` and `save_overload`."""

    def __init__(self, entry: Callable[..., None], target_context: Any) -> None:
        root = _cache_folder(entry.__module__.removeprefix("escprob.").partition(".")[0])
        self._folder = root / f"{entry.__name__}-{_digest(_identity(entry))}" if root else None
        self._machine = target_context.codegen().magic_tuple()

    def load_overload(self, signature: tuple[Any, ...], target_context: Any) -> Any:
        """The compiled function, or None if it must be compiled."""
        target_context.refresh()
        if (payload := self._read(signature)) is not None:
            with contextlib.suppress(Exception):  # an intact file may name a class that has since moved
                return CompileResult._rebuild(target_context, *pickle.loads(payload))
        _notify_once("escprob: compiling the kernels for large jobs; later runs load them from a cache")
        return None

    def save_overload(self, signature: tuple[Any, ...], compiled: Any) -> None:
        # Code that holds addresses of this process's objects is of no use to another process.
        if compiled.library.has_dynamic_globals:
            return
        try:
            self._write(signature, serialize.dumps(compiled._reduce()))
        except OSError as error:
            _notify_once(
                f"escprob: the compiled kernels could not be cached ({error.strerror or error}); "
                "set NUMBA_CACHE_DIR to a writable directory with free space"
            )

    @contextlib.contextmanager
    def turn_to_compile(self, signature: tuple[Any, ...]) -> Iterator[None]:
        """Let one of the processes that start together compile, while the others wait for its code.

        This only saves work. A process whose code is cached takes no lock, and a waiting process goes ahead
        by itself once the lock's holder has exited or stalled.
        """
        with contextlib.ExitStack() as stack:
            if self._folder and self._read(signature) is None:
                with contextlib.suppress(ImportError, OSError):  # not every system can lock a file
                    self._folder.mkdir(parents=True, exist_ok=True)
                    lock = stack.enter_context((self._folder / "lock").open("a")).fileno()
                    if _try_lock(lock):
                        stack.enter_context(_heartbeat(lock))
                    else:
                        _wait_for_holder(lock)
                        stack.close()
            yield

    def _path(self, signature: tuple[Any, ...]) -> Path:
        if self._folder is None:
            raise OSError("no cache directory can be written")
        return self._folder / f"{_digest(repr(([str(x) for x in signature], self._machine)))}.nbc"

    def _read(self, signature: tuple[Any, ...]) -> bytes | None:
        """The file's payload, or None if it is missing, unreadable or damaged."""
        try:
            path = self._path(signature)
            data = path.read_bytes()
        except OSError:
            return None
        checksum, payload = data[:_CHECKSUM_BYTES], data[_CHECKSUM_BYTES:]
        return payload if checksum == _checksum(path, payload) else None

    def _write(self, signature: tuple[Any, ...], payload: bytes) -> None:
        path = self._path(signature)
        path.parent.mkdir(parents=True, exist_ok=True)
        temporary = path.with_suffix(f".{uuid.uuid4().hex}.tmp")
        try:
            temporary.write_bytes(_checksum(path, payload) + payload)
            temporary.replace(path)
        finally:
            temporary.unlink(missing_ok=True)


_notify_once = functools.cache(notify)


def _checksum(path: Path, payload: bytes) -> bytes:
    """It covers the file's place in the cache too, so that another kernel's intact file does not pass."""
    return hashlib.sha256("/".join(path.parts[-3:]).encode() + payload).digest()


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()[:16]


def _identity(value: Any) -> str:
    """Text that is the same in every process: a function's name, its module's source and its closure."""
    if not inspect.isfunction(value):
        return repr(value)
    source = b""
    with contextlib.suppress(OSError):
        source = Path(value.__code__.co_filename).read_bytes()
    closure = [_identity(cell.cell_contents) for cell in value.__closure__ or ()]
    return repr((value.__module__, value.__qualname__, hashlib.sha256(source).hexdigest(), closure))


@functools.cache
def _cache_folder(package: str) -> Path | None:
    """The first usable folder for a package's kernels, named by a digest of their sources and compiler."""
    compiler = sys.version, numba.__version__, llvmlite.__version__, numba.config.BOUNDSCHECK
    digest, root = hashlib.sha256(repr(compiler).encode()), Path(__file__).parents[1]
    for folder_name in ("_base", *_KERNEL_FOLDERS.get(package, ())):
        for path in sorted((root / folder_name).rglob("*.py")):
            digest.update(path.read_bytes())
    user = os.getuid() if hasattr(os, "getuid") else 0
    for parent in _cache_directories(user):
        with contextlib.suppress(OSError):
            parent.mkdir(mode=0o700, parents=True, exist_ok=True)
            if parent.stat().st_uid == user:  # the cache holds executable code, so it must be the user's own
                (folder := parent / digest.hexdigest()[:16]).mkdir(exist_ok=True)
                tempfile.TemporaryFile(dir=folder).close()
                return folder
    return None


def _cache_directories(user: int) -> Iterator[Path]:
    """The places for the cache, in order of preference."""
    homes = [os.environ.get(name) for name in ("NUMBA_CACHE_DIR", "XDG_CACHE_HOME", "LOCALAPPDATA")]
    for home in (*homes, os.path.expanduser("~/.cache")):
        if home and not home.startswith("~"):
            yield Path(home, "escprob")
    with contextlib.suppress(OSError):  # on a full disk there is no usable temporary directory
        yield Path(tempfile.gettempdir(), f"escprob-{user}")


def _try_lock(descriptor: int) -> bool:
    import fcntl

    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        return False
    return True


@contextlib.contextmanager
def _heartbeat(lock: int) -> Iterator[None]:
    """Keep touching the lock file, which shows other processes that this one is not suspended."""
    stop = threading.Event()

    def beat() -> None:
        with contextlib.suppress(OSError):
            while not stop.wait(_HEARTBEAT_SECONDS):
                os.utime(lock)

    thread = threading.Thread(target=beat, daemon=True)
    thread.start()
    try:
        yield
    finally:
        stop.set()
        thread.join()


def _wait_for_holder(lock: int) -> None:
    """Return when the lock is free, or when its holder's heartbeat has stopped."""
    last_beat, deadline = None, 0.0
    while not _try_lock(lock):
        if (beat := os.fstat(lock).st_mtime_ns) != last_beat:
            last_beat, deadline = beat, time.monotonic() + _STALLED_SECONDS
        elif time.monotonic() > deadline:
            return
        time.sleep(_HEARTBEAT_SECONDS)
