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
from .._laws import Law, as_law, require_one_per_cell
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
    """The probabilities of moving between the cells of a mesh in one step, from a uniform start in each.

    Parameters
    ----------
    mesh : Mesh or meshio.Mesh
        The cells, which should not overlap.
    law : Law
        The distribution of the step: one law for the whole mesh, or parameters of shape ``(len(mesh),)``.
        With per-cell parameters, those of the source apply to the whole step. For collision probabilities
        through different materials, use `trace`.
    atol : float, default 1e-8
        Each entry is within `atol`, and each row's sum within ``10 * atol``, dropped entries included. A
        larger value gives a sparser matrix, sooner.
    boundary : {"open", "reflecting", "periodic"}, or one of these per axis, default "open"
        The walls around cells that fill a box along the axes. A reflecting wall mirrors the straight step.
    workers : int or concurrent.futures.Executor, default 1
        The number of local processes, -1 for all cores, or an executor. The result does not depend on it.
    progress : bool, default False
        Show a bar with the time left on standard error.

    Returns
    -------
    scipy.sparse.csr_array, shape (len(mesh), len(mesh))
        Entry (i, j) is P(land in cell j | start in cell i). One minus a row's sum is the probability of
        leaving the mesh.

    Raises
    ------
    InputError
        If an argument is invalid, the matrix would not fit in memory, or there are walls and either the
        cells do not fill a box or the law has a void.

    Warns
    -----
    AccuracyWarning
        If the tolerance is not reached.
    UserWarning
        If a row's sum exceeds 1 because cells overlap, if a `Wiener` drift crosses a reflecting wall, or if
        the steps reach so many images behind the walls that `trace` would be far faster.

    Examples
    --------
    >>> import escprob as ep
    >>> mesh = ep.Mesh([0, 1, 2], {"line": [[0, 1], [1, 2]]})
    >>> ep.transition_matrix(mesh, ep.Flight(1)).toarray().round(4)
    array([[0.3679, 0.1998],
           [0.1998, 0.3679]])
    >>> ep.transition_matrix(mesh, ep.Flight(1), boundary="reflecting").sum(axis=1).round(6)
    array([1., 1.])
    """
    mesh = as_mesh(mesh, "a matrix")
    atol = check_matrix_tolerance(atol, "sets how far to look")
    check_workers(workers)
    partition = planned(mesh, law, atol, boundary)
    sizes = [len(group) for group in partition.groups]
    found = run_tasks(entries, ((task,) for task in partition.tasks()), sizes, workers, progress)
    matrix, entry_error, row_errors = assembled(found, partition.cells.volumes, partition.symmetric, atol)
    # The entries that are out of reach or dropped add up to at most 2 atol; see the budget in `rows`.
    row_error = float(row_errors.max()) + 2 * atol
    if entry_error > atol or row_error > 10 * atol:
        warn_inaccurate(f": an entry may be off by {entry_error:.2g}, and a row's sum by {row_error:.2g}")
    sums: Floats = matrix.sum(axis=1)
    allowed = max(10 * atol, row_error) + ROUNDING * np.diff(matrix.indptr).max() ** 0.5
    short = np.flatnonzero((sums < 1 - allowed) & ~law._voids)
    if sums.max() > 1 + allowed:
        warn(f"row {sums.argmax()} sums to {sums.max():.9g}, more than 1: some cells overlap")
    elif len(short) and len(leaking := short[_enclosed(mesh, partition, short)]):
        worst = leaking[sums[leaking].argmin()]
        deficit = 1 - sums[worst]
        warn_inaccurate(
            f": no step from cell {worst} leaves the mesh, but its row is {deficit:.2g} short of 1"
        )
    return matrix


def _enclosed(mesh: Mesh, partition: RowPartition, cells: Ints) -> Bools:
    """Which of those cells certainly keep their steps in the mesh, so that their rows must sum to 1."""
    reach = partition.reach[:, cells]
    if (walls := partition.walls) is not None:
        inside = (reach[0] >= walls.corners[0]) & (reach[1] <= walls.corners[1])
        return np.asarray((inside | np.not_equal(walls.kinds, "open")).all(axis=1))
    # The box around the cell and its reach must not meet the box of any facet on the boundary.
    facets = mesh._facets
    corners = facets.corners[facets.boundary]
    points = facets.points[np.where(corners < 0, corners[:, -1:], corners)] - common_origin(mesh._blocks)
    lower = np.minimum(reach[0], partition.cells.boxes[0, cells])
    upper = np.maximum(reach[1], partition.cells.boxes[1, cells])
    return ~meets_any(np.array([lower, upper]), np.array([points.min(axis=1), points.max(axis=1)]))


def planned(mesh: Mesh, law: Law, atol: float, boundary: Any) -> RowPartition:
    """Check the law and the walls, and split the matrix into tasks."""
    cells = Batch(mesh._near_origin)
    prepared = prepare(as_law(law, cells.dimension), cells.dimension)
    require_one_per_cell(law, len(cells))
    per_cell = prepared[np.arange(len(cells)) % math.prod(law._shape)]
    return RowPartition(cells, per_cell, walls_around(cells, boundary, law), atol)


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
        if symmetric:  # reciprocity: vol(K) P(K → L) = vol(L) P(L → K)
            off = i != j
            ratio = volumes[i[off]] / volumes[j[off]]
            value, error = np.append(value, value[off] * ratio), np.append(error, error[off] * ratio)
            i, j = np.append(i, j[off]), np.append(j, i[off])
        error = np.where(np.isnan(value + error), 1, error)  # a NaN entry must not be dropped silently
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
