"""`trace`: one step from every cell of a mesh, through its materials and walls."""

from __future__ import annotations

from contextlib import closing
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from ..._base import (
    AccuracyWarning,
    Floats,
    InputError,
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
from .plan import Plan
from .rows import MOST_PATHS, PATHS_TIMES_ATOL, Row, traced

if TYPE_CHECKING:
    from collections.abc import Mapping
    from concurrent.futures import Executor

    from scipy.sparse import csr_array

_TELLING = 8  # tasks, after which the size of the whole matrix is foreseen


@dataclass(frozen=True, eq=False)
class Trace:
    """Where one step from each cell i ends. A row of `matrix` and its leakages add up to 1.

    matrix: P(the step ends in cell j).
    error: the standard error of each stored entry of `matrix`. The others are taken to be below atol.
    exits: P(the path leaves its cell, and first does so into cell j); on the diagonal, onto the boundary.
    leakage: for each boundary's name, P(the particle leaves the mesh through it). "*" has the unnamed facets.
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
    rng: Any = None,
    workers: int | Executor = 1,
    progress: bool = False,
) -> Trace:
    """Follow one straight step from a uniform start in each cell, from cell to cell and off the walls.

    The source's law draws the direction or velocity. Under `Flight` and `VelocityJump` the particle collides
    at the rate of the cell that it is crossing; any other law draws the whole step. A particle that leaves
    the mesh does not come back.

    `boundary` is "open", "reflecting" or "diffuse", or maps names of `mesh.boundaries` to these, with "*" for
    all others. Every result has a standard error of at most `atol`, or an `AccuracyWarning` says that it has
    not. `rng` is a seed or a NumPy generator; the result does not depend on `workers`.

    >>> from escprob import Flight, Mesh
    >>> layers = Mesh([0, 1, 2], {"line": [[0, 1], [1, 2]]})
    >>> found = trace(layers, Flight([1, np.inf]), rng=0)
    >>> found.matrix.toarray().round(2), found.leakage["*"].round(2)
    (array([[0.37, 0.  ], [0.32, 0.  ]]), array([0.63, 0.68]))
    """
    mesh = as_mesh(mesh, "trace")
    atol = check_matrix_tolerance(atol, "sets the number of paths")
    check_workers(workers)
    seed = tuple(read_rng(rng).integers(1 << 32, size=4).tolist())
    plan = Plan(mesh, as_law(law, mesh.dimension), boundary, atol, seed)
    if atol * MOST_PATHS < PATHS_TIMES_ATOL:  # said at once, since each row will take its longest
        warn(
            f"the tolerance cannot be reached: with the most paths that a row gets, an entry of "
            f"{PATHS_TIMES_ATOL / MOST_PATHS:.0e} may go unseen; loosen it, or use transition_matrix",
            AccuracyWarning,
        )
    rows = _rows(plan, workers, progress)
    _warn_of_errors(rows, plan)
    return _assembled(rows, plan.names)


def _rows(plan: Plan, workers: int | Executor, progress: bool) -> list[Row]:
    """First each group in its part of the mesh, and then the rows that strayed in the whole."""
    rows: dict[int, Row] = {}
    groups, entries = plan.groups, 0
    for in_whole in (False, True):
        sizes = [len(group) for group in groups]
        found = run_tasks(traced, plan.tasks(groups, in_whole), sizes, workers, progress and bool(groups))
        with closing(found):  # stops the workers at once if this loop raises or is interrupted
            for done, (group, some) in enumerate(zip(groups, found, strict=True), 1):
                rows |= {cell: row for cell, row in zip(group.tolist(), some, strict=True) if row is not None}
                entries += sum(len(row.columns) for row in some if row is not None)
                require_memory(entries * (len(plan.cells) / max(len(rows), 1) if done >= _TELLING else 1))
        strayed = [cell for group in groups for cell in group.tolist() if cell not in rows]
        size = max(sizes, default=1)
        groups = [np.array(strayed[k : k + size]) for k in range(0, len(strayed), size)]
    return [rows[cell] for cell in range(len(plan.cells))]


def _warn_of_errors(rows: list[Row], plan: Plan) -> None:
    errors = np.array([row.errors.max() + row.hurried for row in rows])
    if errors[worst := errors.argmax()] <= plan.atol:
        return
    if (hurried := rows[worst].hurried) > errors[worst] / 2:
        cause = (
            f"since paths of that probability ({hurried:.2g}) had not ended after {plan.rules.patience:,} "
            "crossings, and were cut short; shorten the steps, or open a wall"
        )
    else:
        cause = f"after {MOST_PATHS:,} paths, the most that a row gets; loosen it, or use transition_matrix"
    warn(
        f"the tolerance was not reached: cell {worst} has an error of {errors[worst]:.2g}, {cause}",
        AccuracyWarning,
    )


def _assembled(rows: list[Row], names: tuple[str, ...]) -> Trace:
    from scipy.sparse import csr_array

    count = len(rows)
    starts = np.append(0, np.cumsum([len(row.columns) for row in rows]))
    columns = np.concatenate([row.columns for row in rows])

    def joined(parts: list[Floats]) -> Any:
        return csr_array((np.concatenate(parts), columns, starts), shape=(count, 2 * count + len(names)))

    error = joined([row.errors + row.hurried for row in rows])[:, :count]
    values = joined([row.values for row in rows])
    leakage = dict(zip(names, np.ascontiguousarray(values[:, 2 * count :].toarray().T), strict=True))
    return Trace(values[:, :count], error, values[:, count : 2 * count], leakage)
