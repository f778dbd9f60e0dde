"""The array types, the size of a rounding error, and bookkeeping on rows."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating[Any]]
Ints = NDArray[np.integer[Any]]
Bools = NDArray[np.bool_]

EPS = float(np.finfo(float).eps)
# The relative error of a number that has been through a short computation: up to sixteen roundings of
# EPS / 2 each, as in a moved and turned coordinate, or a table's value with its argument and weight.
ROUNDING = 8 * EPS


def chunks(count: int, cost: int = 1) -> Iterator[slice]:
    """Slices of range(count), short enough that `cost` items for each row stay in the cache."""
    size = max(1, 2**16 // max(1, cost))
    return (slice(start, min(start + size, count)) for start in range(0, count, size))


def summed(rows: Ints, values: Floats, count: int) -> Floats:
    """The sum of the values in each of `count` rows."""
    return np.asarray(np.bincount(rows, values, count), dtype=float)


def enumerated(counts: Ints) -> tuple[Ints, Ints]:
    """(row, k) for every k below each row's count."""
    rows = np.repeat(np.arange(len(counts)), counts)
    return rows, np.arange(len(rows)) - (np.cumsum(counts) - counts)[rows]


def numbered(rows: Floats | Ints) -> tuple[Ints, Ints]:
    """For rows (m, k): the first of each set of equal ones, in order, and each row's set."""
    keys = np.ascontiguousarray(rows + 0)  # adding 0 turns −0 into 0
    _, first, which = np.unique(
        keys.view(f"V{keys[0].nbytes}").ravel(), return_index=True, return_inverse=True
    )
    order = np.argsort(first)
    return first[order], np.argsort(order)[which]
