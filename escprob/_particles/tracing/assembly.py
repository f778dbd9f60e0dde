"""The tasks' rows in; the sparse matrices of a `Trace` out. A large matrix is never held more than twice."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from ..._base import Floats
from .reciprocity import SparseRows
from .rows import Entries, Rows

if TYPE_CHECKING:
    from scipy.sparse import csr_array


class RowStore:
    """Collects the entries of `count` rows, which arrive in any order, each row in one piece.

    They are appended to a few byte arrays. The system can grow those without copying and take them back
    whole, whereas the memory of thousands of small arrays would stay with the process.
    """

    def __init__(self, count: int, functions: int) -> None:
        self._moments_shape = (functions, functions) if functions > 1 else (0, 0)
        self._firsts, self._lengths = np.zeros((2, count), np.int64)
        self._fields = {name: bytearray() for name in ("columns", "values", "errors", "moments")}
        self.size = 0

    def add(self, entries: Entries) -> None:
        firsts = np.flatnonzero(np.diff(entries.rows, prepend=-1))
        self._firsts[entries.rows[firsts]] = self.size + firsts
        self._lengths[entries.rows[firsts]] = np.diff(firsts, append=len(entries.rows))
        self.size += len(entries.rows)
        for name, field in self._fields.items():
            field += getattr(entries, name).tobytes()

    def take(self) -> SparseRows:
        """The rows in order. This empties the store."""
        index: Any = np.int32 if self.size < 2**31 else np.int64
        starts = np.append(0, np.cumsum(self._lengths)).astype(index)
        order = np.repeat((self._firsts - starts[:-1]).astype(index), self._lengths)
        order += np.arange(self.size, dtype=index)

        def ordered(name: str, dtype: type, shape: tuple[int, ...] = ()) -> Any:
            return np.frombuffer(self._fields.pop(name), dtype).reshape(self.size, *shape)[order]

        columns = ordered("columns", np.int32).astype(index, copy=False)
        values, errors = ordered("values", float), ordered("errors", float)
        return SparseRows(starts, columns, values, errors, ordered("moments", float, self._moments_shape))


class Assembly:
    """The cells' rows so far: their entries, their leakage (boundaries, N), and the rest of `Rows`."""

    def __init__(self, count: int, boundaries: int, functions: int) -> None:
        self.ends, self.exits, self.times = (RowStore(count, functions) for _ in range(3))
        self.leakage, self.resolutions = np.zeros((boundaries, count)), np.zeros(count)
        self.errors, self.truncated = np.zeros((2, count))
        self.finished = np.zeros(count, dtype=bool)

    def add(self, rows: Rows) -> None:
        for store, entries in ((self.ends, rows.ends), (self.exits, rows.exits), (self.times, rows.times)):
            store.add(entries)
        self.leakage[rows.leaks.columns, rows.leaks.rows] = rows.leaks.values
        self.resolutions[rows.numbers], self.finished[rows.numbers] = rows.resolutions, True
        self.errors[rows.numbers], self.truncated[rows.numbers] = rows.errors, rows.truncated


def as_csr(rows: SparseRows, values: Floats, *, share: bool = False) -> csr_array[np.float64]:
    """These values in the pattern of the rows. Only one matrix may `share` that, as users may change it."""
    from scipy.sparse import csr_array

    pattern = (rows.columns, rows.starts) if share else (rows.columns.copy(), rows.starts.copy())
    return csr_array((np.ascontiguousarray(values), *pattern), shape=(len(rows),) * 2)


def dense_as_csr(dense: Floats) -> csr_array[np.float64]:
    """As ``csr_array(dense)``, which takes twice as long for a small matrix."""
    from scipy.sparse import csr_array

    rows, columns = np.nonzero(dense)
    starts = np.searchsorted(rows, np.arange(len(dense) + 1))
    return csr_array((dense[rows, columns], columns.astype(np.int32), starts.astype(np.int32)), dense.shape)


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
