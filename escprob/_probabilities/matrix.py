"""The matrix of transition probabilities between the cells of a mesh."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from .._base import Floats, InputError, check_tolerance, check_workers, run_tasks, warn, warn_inaccurate
from .._cells import Mesh
from .._geometry import Batch
from .._integrate import prepare
from .._laws import Law, as_law
from .images import Entries, walls_around
from .plan import Plan
from .rows import entries, row_error_of

if TYPE_CHECKING:
    from collections.abc import Iterator, Sequence
    from concurrent.futures import Executor

    from scipy.sparse import csr_array


def transition_matrix(
    mesh: Mesh,
    law: Law,
    *,
    atol: float = 1e-8,
    boundary: str | Sequence[str] = "open",
    workers: int | Executor = 1,
    progress: bool = False,
) -> csr_array[np.float64]:
    """The sparse matrix of P(land in cell j | start in cell i).

    Each entry is within `atol`, and each row's sum within 10 × atol, dropped entries included. What a row
    lacks to 1 has left the mesh. With one law a cell, the source's law governs the whole step. `boundary`,
    `workers` and `progress` are those of `escape_probability`.
    """
    if not isinstance(mesh, Mesh):
        raise InputError(f"a matrix needs a Mesh, not a {type(mesh).__name__}; see Mesh.from_cells")
    if not 0 < (atol := check_tolerance("atol", atol)) < 1:
        raise InputError(f"atol must lie between 0 and 1, since it sets how far to look, not {atol:g}")
    check_workers(workers)
    plan = _plan(mesh, law, atol, boundary)
    found = run_tasks(entries, zip(plan.tasks()), [len(group) for group in plan.groups], workers, progress)
    matrix, entry_error, row_error = _assembled(found, plan.cells.volumes, plan.symmetric, atol)
    if entry_error > atol or row_error > 8 * atol:
        warn_inaccurate(
            f": an entry may be off by {entry_error:.2g}, and a row's sum by {row_error + 2 * atol:.2g}"
        )
    sums: Floats = matrix.sum(axis=1)
    if sums.max() > 1 + max(10 * atol, row_error):
        warn(f"row {sums.argmax()} sums to {sums.max():.9g}, more than 1: some cells overlap")
    return matrix


def _plan(mesh: Mesh, law: Law, atol: float, boundary: Any) -> Plan:
    cells = Batch(mesh._blocks)
    prepared = prepare(as_law(law, cells.dimension), cells.dimension)
    if law._shape not in ((), (1,), (len(cells),)):
        raise InputError(
            f"the law's parameters have shape {law._shape}, but a matrix needs one law, or one for each of "
            f"the {len(cells)} cells"
        )
    return Plan(
        cells,
        prepared[np.arange(len(cells)) % math.prod(law._shape)],
        walls_around(cells, boundary, law),
        atol,
    )


def _assembled(
    found: Iterator[Entries], volumes: Floats, symmetric: bool, atol: float
) -> tuple[csr_array[np.float64], float, float]:
    """The matrix, with the largest error of an entry and of a row's sum."""
    from scipy.sparse import coo_array

    count, parts, entry_error = len(volumes), [], 0.0
    totals, squares = np.zeros(count), np.zeros(count)
    for i, j, value, error in found:
        if symmetric:  # vol(K) P(K → L) = vol(L) P(L → K)
            off = i != j
            ratio = volumes[i[off]] / volumes[j[off]]
            value, error = np.append(value, value[off] * ratio), np.append(error, error[off] * ratio)
            i, j = np.append(i, j[off]), np.append(j, i[off])
        entry_error = max(entry_error, float(error.max(initial=0)))
        np.add.at(totals, i, error)
        np.add.at(squares, i, error**2)
        parts.append((i[value > 0], j[value > 0], np.minimum(value[value > 0], 1)))
    rows, columns, values = (np.concatenate(column) for column in zip(*parts, strict=True))
    parts.clear()
    matrix = coo_array((values, (rows, columns)), shape=(count, count)).tocsr()
    del rows, columns, values
    lengths = np.diff(matrix.indptr)
    matrix.data[matrix.data < np.repeat(atol / np.maximum(lengths, 2), lengths)] = 0
    matrix.eliminate_zeros()
    return matrix, entry_error, float(row_error_of(totals, squares).max())
