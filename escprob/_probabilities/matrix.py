"""The matrix of transition probabilities between the cells of a mesh."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from .._base import (
    ROUNDING,
    Bools,
    Floats,
    Ints,
    check_matrix_tolerance,
    check_workers,
    run_tasks,
    warn,
    warn_inaccurate,
    with_default_settings,
)
from .._cells import Mesh, MeshLike, as_mesh, common_origin
from .._geometry import Batch, meets_any
from .._integrate import prepare
from .._laws import Law, as_law, require_one_a_cell
from .images import Entries, walls_around
from .partition import RowPartition
from .rows import entries, row_error_of

if TYPE_CHECKING:
    from collections.abc import Iterator, Sequence
    from concurrent.futures import Executor

    from scipy.sparse import csr_array


@with_default_settings
def transition_matrix(
    mesh: MeshLike,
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
    mesh = as_mesh(mesh, "a matrix")
    atol = check_matrix_tolerance(atol, "sets how far to look")
    check_workers(workers)
    plan = planned(mesh, law, atol, boundary)
    found = run_tasks(entries, zip(plan.tasks()), [len(group) for group in plan.groups], workers, progress)
    matrix, entry_error, row_errors = assembled(found, plan.cells.volumes, plan.symmetric, atol)
    row_error = float(row_errors.max())
    if entry_error > atol or row_error > 8 * atol:
        warn_inaccurate(
            f": an entry may be off by {entry_error:.2g}, and a row's sum by {row_error + 2 * atol:.2g}"
        )
    sums: Floats = matrix.sum(axis=1)
    allowed = max(10 * atol, row_error + 2 * atol) + ROUNDING * np.diff(matrix.indptr).max() ** 0.5
    if sums.max() > 1 + allowed:
        warn(f"row {sums.argmax()} sums to {sums.max():.9g}, more than 1: some cells overlap")
    elif len(short := np.flatnonzero((sums < 1 - allowed) & ~law._voids)) and len(
        short := short[_enclosed(mesh, plan, short)]
    ):
        worst = short[sums[short].argmin()]
        warn_inaccurate(
            f": no step from cell {worst} leaves the mesh, but its row lacks {1 - sums[worst]:.2g} to 1"
        )
    return matrix


def _enclosed(mesh: Mesh, plan: RowPartition, cells: Ints) -> Bools:
    """Which of those cells certainly keep their steps in the mesh, so that their rows must sum to 1."""
    reach = plan.reach[:, cells]
    if (walls := plan.walls) is not None:
        inside = (reach[0] >= walls.corners[0]) & (reach[1] <= walls.corners[1])
        return np.asarray((inside | np.not_equal(walls.kinds, "open")).all(axis=1))
    # The way from the cell to wherever it reaches must not meet the box of any facet on the boundary.
    facets = mesh._facets
    corners = facets.corners[facets.boundary]
    points = facets.points[np.where(corners < 0, corners[:, -1:], corners)] - common_origin(mesh._blocks)
    lower, upper = (
        np.minimum(reach[0], plan.cells.boxes[0, cells]),
        np.maximum(reach[1], plan.cells.boxes[1, cells]),
    )
    return ~meets_any(np.array([lower, upper]), np.array([points.min(axis=1), points.max(axis=1)]))


def planned(mesh: Mesh, law: Law, atol: float, boundary: Any) -> RowPartition:
    """The tasks of a matrix, once the law and the walls are checked."""
    cells = Batch(mesh._near_origin)
    prepared = prepare(as_law(law, cells.dimension), cells.dimension)
    require_one_a_cell(law, len(cells))
    return RowPartition(
        cells,
        prepared[np.arange(len(cells)) % math.prod(law._shape)],
        walls_around(cells, boundary, law),
        atol,
    )


def assembled(
    found: Iterator[Entries], volumes: Floats, symmetric: bool, atol: float
) -> tuple[csr_array[np.float64], float, Floats]:
    """The matrix, the largest error of an entry, and the error of each row's sum.

    A row's smallest entries, which together are below `atol`, are dropped.
    """
    from scipy.sparse import coo_array

    count, parts, entry_error = len(volumes), [], 0.0
    totals, squares = np.zeros(count), np.zeros(count)
    for i, j, value, error in found:
        if symmetric:  # vol(K) P(K → L) = vol(L) P(L → K)
            off = i != j
            ratio = volumes[i[off]] / volumes[j[off]]
            value, error = np.append(value, value[off] * ratio), np.append(error, error[off] * ratio)
            i, j = np.append(i, j[off]), np.append(j, i[off])
        error = np.where(np.isnan(value + error), 1, error)  # or else that entry would vanish unseen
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
    return matrix, entry_error, row_error_of(totals, squares)
