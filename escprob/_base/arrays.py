"""The array types, the size of a rounding error, and helpers for indexing rows."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating[Any]]
Ints = NDArray[np.integer[Any]]
Bools = NDArray[np.bool_]

EPS = float(np.finfo(float).eps)
# The relative error of a number that has been through a short computation: up to sixteen roundings of
# EPS / 2 each, as in a translated and rotated coordinate, or a table's value with its argument and weight.
ROUNDING = 8 * EPS

_CHUNK_ITEMS = 2**16  # 512 kB of floats: enough to hide NumPy's overhead per call, yet within the CPU's cache


def chunks(count: int, cost: int = 1) -> Iterator[slice]:
    """Slices of range(count), short enough that `cost` items per row stay in the CPU's cache."""
    size = max(1, _CHUNK_ITEMS // max(1, cost))
    return (slice(start, min(start + size, count)) for start in range(0, count, size))


def summed(rows: Ints, values: Floats, count: int) -> Floats:
    """The sums (count,) of `values`, grouped by their row indices `rows`."""
    return np.asarray(np.bincount(rows, values, count), dtype=float)


def enumerated(counts: Ints) -> tuple[Ints, Ints]:
    """All pairs (row, k) with 0 ≤ k < counts[row], as two arrays."""
    rows = np.repeat(np.arange(len(counts)), counts)
    return rows, np.arange(len(rows)) - (np.cumsum(counts) - counts)[rows]


def numbered(rows: Floats | Ints) -> tuple[Ints, Ints]:
    """Number the distinct rows of an array (m, k), in order of first appearance.

    Returns the index at which each distinct row first appears, and the number (m,) of every row.
    """
    keys = np.ascontiguousarray(rows + 0)  # adding 0 turns −0 into 0
    _, first, which = np.unique(
        keys.view(f"V{keys[0].nbytes}").ravel(), return_index=True, return_inverse=True
    )
    order = np.argsort(first)
    return first[order], np.argsort(order)[which]
