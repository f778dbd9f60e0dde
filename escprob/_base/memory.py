"""Refusing a sparse matrix that would not fit in memory, before the system kills the process."""

import contextlib
import math
import os
from pathlib import Path

from .errors import InputError

_BYTES_PER_ENTRY = 48  # at the peak of assembly; the finished matrix takes 12
_ASSUMED_BYTES = 64e9  # where the system does not report its memory


def require_memory(entries: float) -> None:
    """Raise if a sparse matrix with this many entries cannot be assembled."""
    if (needed := entries * _BYTES_PER_ENTRY) > (memory := available_memory()):
        raise InputError(
            f"the matrix would have about {entries:.2g} entries and need {needed / 1e9:,.0f} GB, but "
            f"memory holds {memory / 1e9:.0f} GB; raise atol, shorten the steps or coarsen the mesh"
        )


def available_memory() -> float:
    """The bytes of memory that this process may use, by the machine's, the cgroup's and its own limit."""
    limits = [math.inf]
    with contextlib.suppress(AttributeError, ValueError, OSError):
        limits.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    with contextlib.suppress(ValueError, OSError):
        limits.append(int(Path("/sys/fs/cgroup/memory.max").read_text()))
    with contextlib.suppress(ImportError):
        import resource

        if (own := resource.getrlimit(resource.RLIMIT_AS)[0]) != resource.RLIM_INFINITY:
            limits.append(own)
    return min(limits) if len(limits) > 1 else _ASSUMED_BYTES
