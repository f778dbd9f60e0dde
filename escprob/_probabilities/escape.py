"""Escape and stay probabilities under a step law, in float64."""

from __future__ import annotations

import contextlib
import itertools
import math
from typing import TYPE_CHECKING, Any

import numpy as np

from .._base import (
    EPS,
    Estimate,
    InputError,
    Ints,
    Result,
    check_tolerance,
    check_workers,
    run_tasks,
    with_default_settings,
)
from .._cells import CellLike, MeshLike, as_cell, as_mesh, is_mesh, near_origin
from .._geometry import Batch, Walls
from .._integrate import PreparedLaw, Problem, Tolerance, cost, method_at_once, prepare, solve
from .._laws import Law, as_law
from .estimates import checked_estimate
from .images import into_own_images, walls_around

if TYPE_CHECKING:
    from collections.abc import Sequence
    from concurrent.futures import Executor

_TASK_COST = 1 << 16  # in the units of a route's cost: enough to hide a task's overhead
# Between close walls the low-rank method computes all transitions among this many cells, for the diagonal
# alone. More cells would share its set-up further, but waste more on the other entries.
_FOLDED_AT_ONCE = 256
_FOLDED_RTOL = 1e-12  # no tighter tolerance is tried by summing images, which does no better


@with_default_settings
def escape_probability(
    cells: CellLike | MeshLike,
    law: Law,
    *,
    rtol: float = 1e-10,
    atol: float = 0,
    boundary: str | Sequence[str] = "open",
    workers: int | Executor = 1,
    progress: bool = False,
) -> Estimate:
    """The probability that a particle, uniform in a cell, is outside it after one step.

    Parameters
    ----------
    cells : cell or mesh
        A `Cell`, `Polygon` or `Polyhedron`, the vertices of a convex cell, a Shapely or GeoJSON polygon,
        or a `Mesh` or ``meshio.Mesh``.
    law : Law
        The distribution of the step. Its parameters broadcast against the cells as in NumPy: shape
        ``(len(mesh),)`` gives each cell its own law, and ``(k, 1)`` gives k laws for every cell.
    rtol : float, default 1e-10
        The relative tolerance.
    atol : float, default 0
        The absolute tolerance. Each value is computed to within ``max(atol, rtol * value)``.
    boundary : {"open", "reflecting", "periodic"}, or one of these per axis, default "open"
        The walls around cells that fill a box along the axes. A reflecting wall mirrors the straight step.
    workers : int or concurrent.futures.Executor, default 1
        The number of local processes, -1 for all cores, or an executor. The result does not depend on it.
    progress : bool, default False
        Show a bar with the time left on standard error.

    Returns
    -------
    Estimate
        The `value`, and an `error` that covers its true error. They are floats for one cell and one law,
        and otherwise arrays of the broadcast shape.

    Raises
    ------
    InputError
        If an argument is invalid, the shapes do not broadcast, or there are walls and either the cells do
        not fill a box or the law has a void.

    Warns
    -----
    AccuracyWarning
        If the tolerance is not reached. The reported error still covers the true one.
    UserWarning
        If a `Wiener` drift crosses a reflecting wall: mirroring such a step is not reflected diffusion.

    See Also
    --------
    stay_probability : The complement, accurate where escape rounds to 1.
    escprob.reference.escape_probability : The same to any number of digits.

    Examples
    --------
    >>> import escprob as ep
    >>> triangle = [[0, 0], [2, 0], [3, 2]]
    >>> round(ep.escape_probability(triangle, ep.Wiener(dt=0.1)).value, 10)
    0.4081708874
    >>> ep.escape_probability(triangle, ep.Wiener(dt=[0.01, 0.1, 1])).value.round(4)
    array([0.1478, 0.4082, 0.7957])
    """
    return _escape_or_stay(cells, law, True, rtol, atol, boundary, workers, progress)


@with_default_settings
def stay_probability(
    cells: CellLike | MeshLike,
    law: Law,
    *,
    rtol: float = 1e-10,
    atol: float = 0,
    boundary: str | Sequence[str] = "open",
    workers: int | Executor = 1,
    progress: bool = False,
) -> Estimate:
    """The probability that a particle, uniform in a cell, is inside it after one step.

    This is one minus `escape_probability`, but keeps its relative accuracy where escape rounds to 1.

    Parameters
    ----------
    cells : cell or mesh
        One cell in any form, or a `Mesh` or ``meshio.Mesh``.
    law : Law
        The distribution of the step. Its parameters broadcast against the cells.
    rtol, atol, boundary, workers, progress
        As for `escape_probability`. The tolerances apply to the probability of staying.

    Returns
    -------
    Estimate
        The `value` and its `error`, as floats or as arrays of the broadcast shape.

    Raises
    ------
    InputError
        As for `escape_probability`.

    Warns
    -----
    AccuracyWarning
        If the tolerance is not reached.

    Examples
    --------
    >>> import escprob as ep
    >>> print(f"{ep.stay_probability([0, 1], ep.Wiener(dt=1e40)).value:.6e}")
    3.989423e-21
    """
    return _escape_or_stay(cells, law, False, rtol, atol, boundary, workers, progress)


def _escape_or_stay(
    cells: Any, law: Law, escape: bool, rtol: float, atol: float, boundary: Any, workers: Any, progress: bool
) -> Estimate:
    """Check the arguments, broadcast the cells against the laws, and solve them in tasks."""
    rtol, atol = check_tolerance("rtol", rtol), check_tolerance("atol", atol)
    check_workers(workers)
    batch = Batch(as_mesh(cells, "escape")._near_origin if is_mesh(cells) else near_origin(as_cell(cells)))
    prepared = prepare(as_law(law, batch.dimension), batch.dimension)
    walls = walls_around(batch, boundary, law)
    own = (len(batch),) if is_mesh(cells) else ()
    try:
        shape = np.broadcast_shapes(own, law._shape)
    except ValueError:
        raise InputError(
            f"the law's parameters have shape {law._shape}, but the mesh has {len(batch)} cells; give one "
            "value per cell, or shape (k, 1) for a sweep of k laws"
        ) from None
    cell, which = (
        np.broadcast_to(np.arange(math.prod(s)).reshape(s), shape).ravel() for s in (own, law._shape)
    )
    if walls is not None and len(batch) == 1 and "open" not in walls.kinds:  # there is nowhere else to go
        return checked_estimate(np.full(len(cell), float(not escape)), np.zeros(len(cell)), shape, rtol, atol)

    parts = _parts(batch, cell, prepared, walls) if len(cell) > 1 else [slice(0, 1)] * len(cell)
    prepared = prepared[:]  # flatten the parameters once, not in every task
    tasks = ((batch.take(cell[part]), prepared[which[part]], escape, rtol, atol, walls) for part in parts)
    value, error = np.empty(len(cell)), np.empty(len(cell))
    results = run_tasks(_task, tasks, [part.stop - part.start for part in parts], workers, progress)
    for part, found in zip(parts, results, strict=True):
        value[part], error[part] = found
    return checked_estimate(value, error, shape, rtol, atol)


def _parts(batch: Batch, cell: Ints, law: PreparedLaw, walls: Walls | None) -> list[slice]:
    """Runs of cells of about equal cost. They do not depend on the workers, so neither does the result."""
    costs = batch.facet_counts**2
    for block in batch.blocks:
        costs[block.index] *= cost(block.kind if walls is None else "pair", law, batch.dimension)
    starts = np.flatnonzero(np.diff(np.cumsum(costs[cell]) // _TASK_COST, prepend=-1)).tolist()
    return [slice(*ends) for ends in itertools.pairwise([*starts, len(cell)])]


def _task(
    cells: Batch, law: PreparedLaw, escape: bool, rtol: float, atol: float, walls: Walls | None
) -> Result:
    """Escape or stay for some cells, each under its own row of `law`."""
    rows = np.arange(len(cells))
    if walls is None:
        problem = Problem(cells, None, rows, rows, law, escape)
        return solve(problem, Tolerance(rtol, np.full(len(cells), atol)))
    if not ((method := method_at_once(law, walls)) and method.fills_domain()):
        return _with_images(cells, law, escape, rtol, atol, walls)
    # The step is wide compared with the box, so the low-rank method sums the images within its kernel.
    groups = (cells.take(part) for part in np.array_split(rows, math.ceil(len(rows) / _FOLDED_AT_ONCE)))
    stay, error = np.hstack([[x.diagonal() for x in method.transitions(group, group, 0)] for group in groups])
    value, error = (1 - stay if escape else stay), error + EPS * escape
    # That method's error is absolute, so a value that a drift along an open axis makes tiny may miss `rtol`.
    if (short := np.flatnonzero(error > np.maximum(atol, max(rtol, _FOLDED_RTOL) * value))).size:
        with contextlib.suppress(InputError):  # there may be too many images
            found, found_error = _with_images(cells.take(short), law[short], escape, rtol, atol, walls)
            better = found_error < error[short]
            value[short[better]], error[short[better]] = found[better], found_error[better]
    return value.clip(0, 1), error


def _with_images(
    cells: Batch, law: PreparedLaw, escape: bool, rtol: float, atol: float, walls: Walls
) -> Result:
    """Escape or stay between walls, where a step into an image of the cell counts as staying.

    There are three errors: in the value without walls, in the images that are summed, and from the images
    that are left out. Each gets a quarter of `atol`. Each gets only a sixteenth of `rtol`, because that is
    applied to the value without walls, which may be larger than the result.
    """
    rows = np.arange(len(cells))
    problem = Problem(cells, None, rows, rows, law, escape)
    value, error = solve(problem, Tolerance(rtol / 16, np.full(len(cells), atol / 4)))
    allowed = np.maximum(np.maximum(atol / 4, rtol * value / 16), 1e-300)
    back, back_error = into_own_images(cells, law, walls, allowed)
    return np.clip(value - back if escape else value + back, 0, 1), error + back_error + allowed * (value > 0)
