"""`trace`: one step from every cell of a mesh, through its materials and walls."""

from __future__ import annotations

from contextlib import closing
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from ..._base import (
    AccuracyWarning,
    Floats,
    check_matrix_tolerance,
    check_workers,
    read_rng,
    require_memory,
    run_tasks,
    warn,
    with_default_settings,
)
from ..._cells import MeshLike, as_mesh
from ..._laws import Law, as_law
from .plan import TracePlan
from .rows import MAX_PATHS, PATHS_TIMES_ATOL, Row, trace_rows

if TYPE_CHECKING:
    from collections.abc import Mapping
    from concurrent.futures import Executor

    from scipy.sparse import csr_array

_SAMPLE_TASKS = 8  # after this many tasks, the size of the whole matrix is extrapolated from theirs


@dataclass(frozen=True, eq=False)
class Trace:
    """The result of `trace`: where one step from a uniform start in each cell i ends.

    A row of `matrix` and its leakages add up to 1.

    Attributes
    ----------
    matrix : scipy.sparse.csr_array
        Entry (i, j) is the probability that the step ends in cell j.
    error : scipy.sparse.csr_array
        The standard error of each stored entry of `matrix`. Entries that are not stored are taken to be
        below `atol`.
    exits : scipy.sparse.csr_array
        Entry (i, j) is the probability that the path leaves cell i, and first does so into cell j. The
        diagonal holds first exits onto the mesh's boundary, whatever the kind of wall.
    leakage : dict of str to ndarray
        For each boundary's name, and each cell i, the probability that the particle leaves the mesh through
        that boundary. The key "*" stands for the facets without a name.

    Examples
    --------
    >>> import escprob as ep
    >>> layers = ep.Mesh([0, 1, 2], {"line": [[0, 1], [1, 2]]})
    >>> found = ep.trace(layers, ep.FixedStep(0.5), rng=0)
    >>> found.exits.toarray().round(2)
    array([[0.25, 0.25],
           [0.25, 0.25]])
    >>> found.matrix.sum(axis=1) + found.leakage["*"]
    array([1., 1.])
    """

    matrix: csr_array[np.float64]
    error: csr_array[np.float64]
    exits: csr_array[np.float64]
    leakage: dict[str, Floats]

    def __repr__(self) -> str:
        return (
            f"<Trace: {self.matrix.shape[0]} cells, {self.matrix.nnz} entries, standard errors up to "
            f"{self.error.data.max(initial=0):.2g}, leakage through {', '.join(map(repr, self.leakage))}>"
        )


@with_default_settings
def trace(
    mesh: MeshLike,
    law: Law,
    *,
    boundary: str | Mapping[str, str] = "open",
    atol: float = 1e-3,
    rng: int | np.random.Generator | None = None,
    workers: int | Executor = 1,
    progress: bool = False,
) -> Trace:
    """Follow one straight step from a uniform start in each cell, through a mesh's materials and walls.

    The source cell's law draws the direction or velocity. Under `Flight` and `VelocityJump` the particle
    collides at the rate of the cell that it is crossing; any other law draws the whole step. A particle that
    leaves the mesh does not come back. The probabilities are estimated by randomised quasi-Monte Carlo.

    Parameters
    ----------
    mesh : Mesh or meshio.Mesh
        Cells that fit together without overlapping. Hanging nodes on flat facets are allowed.
    law : Law
        The step law. Each parameter has one value, or one for each cell.
    boundary : str or mapping, default "open"
        The kind of wall: "open", "reflecting" (a mirror) or "diffuse" (Lambert's cosine law). A mapping gives
        a kind for names in `mesh.boundaries`, and under "*" for all other facets, which are otherwise open.
    atol : float, default 1e-3
        The largest standard error of any result, between 0 and 1. Each cell gets at least 4 / atol paths.
    rng : int or numpy.random.Generator, optional
        A seed or a generator. The same seed gives the same result, whatever `workers` is.
    workers : int or concurrent.futures.Executor, default 1
        The number of processes, -1 for all cores, or an executor to submit the tasks to.
    progress : bool, default False
        Whether to show a progress bar on standard error.

    Returns
    -------
    Trace
        The sparse transition matrix with its standard errors, the first exits, and the leakage.

    Raises
    ------
    InputError
        If cells overlap or do not fit together, a boundary's name or kind is unknown, a void has no way out,
        or the matrix would not fit in memory.

    Warns
    -----
    AccuracyWarning
        If `atol` is not reached.
    UserWarning
        If cells are separated by a very narrow gap, or `boundary` names a facet between cells.

    See Also
    --------
    transition_matrix : Many more digits, where the source's law applies to the whole step.

    Examples
    --------
    A layer with a mean free path of 1, beside a void:

    >>> import escprob as ep
    >>> layers = ep.Mesh([0, 1, 2], {"line": [[0, 1], [1, 2]]})
    >>> found = ep.trace(layers, ep.Flight([1, float("inf")]), rng=0)
    >>> found.matrix.toarray().round(2)
    array([[0.37, 0.  ],
           [0.32, 0.  ]])
    >>> found.leakage["*"].round(2)
    array([0.63, 0.68])
    """
    mesh = as_mesh(mesh, "trace")
    atol = check_matrix_tolerance(atol, "sets the number of paths")
    check_workers(workers)
    seed = tuple(read_rng(rng).integers(1 << 32, size=4).tolist())
    plan = TracePlan(mesh, as_law(law, mesh.dimension), boundary, atol, seed)
    if atol * MAX_PATHS < PATHS_TIMES_ATOL:  # warn now, since every row is about to take the maximum time
        warn(
            f"the tolerance cannot be reached: even with the maximum number of paths, an entry of "
            f"{PATHS_TIMES_ATOL / MAX_PATHS:.0e} may be missed; loosen it, or use transition_matrix",
            AccuracyWarning,
        )
    rows = _rows(plan, workers, progress)
    _warn_of_errors(rows, plan)
    return _assembled(rows, plan.names)


def _rows(plan: TracePlan, workers: int | Executor, progress: bool) -> list[Row]:
    """Trace each group in its own part of the mesh. Then repeat, in the whole mesh, the rows that left it."""
    rows: dict[int, Row] = {}
    groups, entries = plan.groups, 0
    for in_whole in (False, True):
        sizes = [len(group) for group in groups]
        found = run_tasks(trace_rows, plan.tasks(groups, in_whole), sizes, workers, progress and bool(groups))
        with closing(found):  # stops the workers at once if this loop raises or is interrupted
            for done, (group, some) in enumerate(zip(groups, found, strict=True), 1):
                rows |= {cell: row for cell, row in zip(group.tolist(), some, strict=True) if row is not None}
                entries += sum(len(row.columns) for row in some if row is not None)
                growth = len(plan.cells) / max(len(rows), 1) if done >= _SAMPLE_TASKS else 1
                require_memory(entries * growth)
        unfinished = [cell for group in groups for cell in group.tolist() if cell not in rows]
        size = max(sizes, default=1)
        groups = [np.array(unfinished[k : k + size]) for k in range(0, len(unfinished), size)]
    return [rows[cell] for cell in range(len(plan.cells))]


def _warn_of_errors(rows: list[Row], plan: TracePlan) -> None:
    errors = np.array([row.errors.max() + row.truncated for row in rows])
    if errors[worst := errors.argmax()] <= plan.atol:
        return
    if (truncated := rows[worst].truncated) > errors[worst] / 2:
        cause = (
            f"since paths with a total probability of {truncated:.2g} had not ended after "
            f"{plan.rules.crossing_limit:,} crossings, and were truncated; shorten the steps, or open a wall"
        )
    else:
        cause = f"after {MAX_PATHS:,} paths, the maximum for one cell; loosen it, or use transition_matrix"
    warn(
        f"the tolerance was not reached: cell {worst} has an error of {errors[worst]:.2g}, {cause}",
        AccuracyWarning,
    )


def _assembled(rows: list[Row], names: tuple[str, ...]) -> Trace:
    """Stack the rows, and split the three ranges of a `Tally`'s columns into the parts of the result."""
    from scipy.sparse import csr_array

    count = len(rows)
    starts = np.append(0, np.cumsum([len(row.columns) for row in rows]))
    columns = np.concatenate([row.columns for row in rows])

    def joined(parts: list[Floats]) -> Any:
        return csr_array((np.concatenate(parts), columns, starts), shape=(count, 2 * count + len(names)))

    error = joined([row.errors + row.truncated for row in rows])[:, :count]
    values = joined([row.values for row in rows])
    leakage = dict(zip(names, np.ascontiguousarray(values[:, 2 * count :].toarray().T), strict=True))
    return Trace(values[:, :count], error, values[:, count : 2 * count], leakage)
