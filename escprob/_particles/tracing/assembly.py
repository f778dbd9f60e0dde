"""The tasks' rows in; the sparse matrices of a `Trace` out. A large matrix is never held more than twice."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ..._base import Floats
from .reciprocity import SparseRows
from .rows import Entries

if TYPE_CHECKING:
    from scipy.sparse import csr_array


def gathered(parts: list[Entries], count: int) -> SparseRows:
    """The entries of `count` rows, each of which lies in one part. The list is emptied, to free memory."""
    lengths = np.zeros(count, np.int64)
    for part in parts:
        np.add.at(lengths, part.rows, 1)
    total = int(lengths.sum())
    index = np.int32 if total < 2**31 else np.int64
    starts = np.append(0, np.cumsum(lengths)).astype(index)
    moments = np.empty((total, *parts[0].moments.shape[1:]))
    found = SparseRows(starts, np.empty(total, index), np.empty(total), np.empty(total), moments)
    while parts:
        part = parts.pop()
        at = starts[part.rows] + np.arange(len(part.rows)) - np.searchsorted(part.rows, part.rows)
        found.columns[at], found.values[at], found.errors[at] = part.columns, part.values, part.errors
        found.moments[at] = part.moments
    return found


def as_csr(rows: SparseRows, values: Floats, *, share: bool = False) -> csr_array[np.float64]:
    """These values in the pattern of the rows. Only one matrix may `share` that, as users may change it."""
    from scipy.sparse import csr_array

    pattern = (rows.columns, rows.starts) if share else (rows.columns.copy(), rows.starts.copy())
    return csr_array((np.ascontiguousarray(values), *pattern), shape=(len(rows),) * 2)


def as_blocks(rows: SparseRows, ends: int) -> csr_array[np.float64]:
    """The moments as a matrix of blocks (a, b), for all a and the first `ends` b."""
    from scipy.sparse import hstack, vstack

    strips = [
        hstack([as_csr(rows, rows.moments[:, a, b], share=b > 0) for b in range(ends)], format="csr")
        for a in range(rows.moments.shape[1])
    ]
    return vstack(strips, format="csr")


def as_dense(entries: Entries, count: int, ends: int) -> Floats:
    """One row, for a start that has no moments: the first `ends` blocks b of `count` columns each."""
    row = np.zeros((ends, count))
    if ends > 1:
        row[:, entries.columns] = entries.moments[:, 0].T
    row[0, entries.columns] = entries.values
    return row.ravel()


def without_zeros(rows: SparseRows) -> None:
    """Drop the entries that are 0, such as those that reciprocity added for voids."""
    if not (kept := rows.values > 0).all():
        rows.starts = (rows.starts - np.searchsorted(np.flatnonzero(~kept), rows.starts)).astype(
            rows.starts.dtype
        )
        for name in ("columns", "values", "errors", "moments"):
            setattr(rows, name, getattr(rows, name)[kept])
