"""Escape, stay and transition probabilities under a step law, in float64."""

from __future__ import annotations

import itertools
import math
from typing import TYPE_CHECKING, Any

import numpy as np

from ._blocks import EPS, Floats, Ints
from ._box import Box, imaged
from ._cells import as_cell, as_pair
from ._integrate import smooth
from ._integrate.batches import Batch
from ._integrate.densities import Located
from ._integrate.dispatch import Problem, solve
from ._integrate.quadrature import Result, summed
from ._integrate.steps import Steps
from ._laws import Law, as_law
from ._mesh import Mesh
from ._results import Estimate, InputError, check_tolerance, warn_inaccurate
from ._workers import check_workers, run

if TYPE_CHECKING:
    from collections.abc import Sequence
    from concurrent.futures import Executor

_TASK_COST = 1 << 16  # in pairs of facets


def escape_probability(
    cells: Any,
    law: Law,
    *,
    rtol: float = 1e-10,
    atol: float = 0,
    boundary: str | Sequence[str] = "open",
    workers: int | Executor = 1,
    progress: bool = False,
) -> Estimate:
    """The probability that a particle, uniform in a cell, is outside it after one step.

    `cells` is one cell or a `Mesh`; the law's parameters broadcast against it. The value is within
    max(atol, rtol × value) and `error` covers the true error; where that tolerance cannot be reached, an
    `AccuracyWarning` says so. `boundary` puts "reflecting" or "periodic" walls, on all axes or per axis,
    around cells that fill a box. `workers` is a count of processes (-1: all cores) or an executor.

    >>> from escprob import Wiener
    >>> round(escape_probability([[0, 0], [2, 0], [3, 2]], Wiener(dt=0.1)).value, 10)
    0.4081708874
    """
    return _escape_or_stay(cells, law, True, rtol, atol, boundary, workers, progress)


def stay_probability(
    cells: Any,
    law: Law,
    *,
    rtol: float = 1e-10,
    atol: float = 0,
    boundary: str | Sequence[str] = "open",
    workers: int | Executor = 1,
    progress: bool = False,
) -> Estimate:
    """One less `escape_probability`, with the same arguments. It stays accurate where escape rounds to 1."""
    return _escape_or_stay(cells, law, False, rtol, atol, boundary, workers, progress)


def transition_probability(
    source: Any, target: Any, law: Law, *, rtol: float = 1e-10, atol: float = 1e-15
) -> Estimate:
    """The probability that a particle, uniform in `source`, is in `target` after one step.

    The tolerances are those of `escape_probability`. Give `atol=0` for relative accuracy deep in a tail.
    """
    rtol, atol = check_tolerance("rtol", rtol), check_tolerance("atol", atol)
    source, target = as_pair(source, target)
    steps, count = as_law(law, source.dimension)._steps(source.dimension), math.prod(law._shape)
    ours, theirs = Batch([source._block]), None if source == target else Batch([target._block])
    value, error = np.empty(count), np.empty(count)
    for start in range(0, count, 64):
        rows = np.arange(start, min(start + 64, count))
        problem = Problem(
            ours.take(0 * rows), theirs, rows - start, 0 * rows if theirs else rows - start, steps[rows]
        )
        value[rows], error[rows] = solve(problem, rtol, np.full(len(rows), atol))
    return _estimate(value, error, law._shape, rtol, atol)


def _escape_or_stay(
    cells: Any, law: Law, escape: bool, rtol: float, atol: float, boundary: Any, workers: Any, progress: bool
) -> Estimate:
    rtol, atol = check_tolerance("rtol", rtol), check_tolerance("atol", atol)
    check_workers(workers)
    batch = Batch(cells._blocks if isinstance(cells, Mesh) else [as_cell(cells)._block])
    steps = as_law(law, batch.dimension)._steps(batch.dimension)
    box = Box.around(batch, boundary, law)
    own = (len(batch),) if isinstance(cells, Mesh) else ()
    try:
        shape = np.broadcast_shapes(own, law._shape)
    except ValueError:
        raise InputError(
            f"the law's parameters have shape {law._shape}, but the mesh has {len(batch)} cells; give one "
            "value a cell, or shape (k, 1) for a sweep of k laws"
        ) from None
    cell, which = (
        np.broadcast_to(np.arange(math.prod(s)).reshape(s), shape).ravel() for s in (own, law._shape)
    )
    if box is not None and len(batch) == 1 and "open" not in box.kinds:  # there is nowhere else to go
        return _estimate(np.full(len(cell), float(not escape)), np.zeros(len(cell)), shape, rtol, atol)

    parts = _parts(batch, cell, steps, box) if len(cell) > 1 else [slice(0, 1)] * len(cell)
    steps = steps[:]  # flattened once
    tasks = ((batch.take(cell[part]), steps[which[part]], escape, rtol, atol, box) for part in parts)
    value, error = np.empty(len(cell)), np.empty(len(cell))
    for part, found in zip(
        parts, run(_task, tasks, [p.stop - p.start for p in parts], workers, progress), strict=True
    ):
        value[part], error[part] = found
    return _estimate(value, error, shape, rtol, atol)


def _parts(batch: Batch, cell: Ints, law: Steps | Located, box: Box | None) -> list[slice]:
    """Runs of cells of about equal cost. They do not depend on the workers, so neither does the result."""
    costs = batch.facet_counts[cell] ** 2
    if isinstance(law, Located) or law.timed:
        costs *= 512
    elif law.shift is not None or box is not None or any(b.kind == "general" for b in batch.blocks):
        costs *= 1 if batch.dimension < 3 else 16
    starts = np.flatnonzero(np.diff(np.cumsum(costs) // _TASK_COST, prepend=-1)).tolist()
    return [slice(*ends) for ends in itertools.pairwise([*starts, len(cell)])]


def _task(
    cells: Batch, law: Steps | Located, escape: bool, rtol: float, atol: float, box: Box | None
) -> Result:
    rows = np.arange(len(cells))
    problem = Problem(cells, None, rows, rows, law, escape)
    if box is None:
        return solve(problem, rtol, np.full(len(cells), atol))

    # With walls, a step into an image of the cell stays too.
    value, error = solve(problem, rtol / 16, np.full(len(cells), atol / 4))
    allowed = np.maximum(np.maximum(atol / 4, rtol * value / 16), 1e-300)
    lower, upper, radius = law.extent(allowed)
    reach = cells.boxes + np.array([lower - radius[:, None], upper + radius[:, None]])
    region = np.array([reach[0].min(axis=0), reach[1].max(axis=0)])
    matrix = smooth.deviations(law, box)
    if (
        matrix is not None and (matrix @ np.ptp(box.corners, axis=0)).max() < 5
    ):  # too many images: fold instead
        pieces = (cells.take(part) for part in np.array_split(rows, math.ceil(len(rows) / 256)))
        stay = np.concatenate([smooth.block(c, c, matrix, lower[0], box, 0).diagonal() for c in pieces])
        return (1 - stay if escape else stay), 2e-13 * stay + EPS * escape
    maps = box.images(region)
    maps = maps[:, (maps[0] < 0).any(axis=1) | maps[1].any(axis=1)]
    more = np.zeros(len(cells))
    for part in np.array_split(rows, min(len(rows), math.ceil((len(rows) * maps.shape[1] + 1) / _TASK_COST))):
        boxes = np.sort(cells.boxes[:, part, None] * maps[0] + maps[1], axis=0)
        i, k = np.nonzero(
            ((boxes[0] <= reach[1, part, None]) & (boxes[1] >= reach[0, part, None])).all(axis=2)
        )
        if len(i := part[i]):
            images = Problem(cells, imaged(cells, i, maps[:, k]), i, np.arange(len(i)), law)
            found, doubt = solve(
                images, 0, (allowed / np.maximum(np.bincount(i, minlength=len(rows)), 1))[i], allowed.min()
            )
            more += summed(i, found, len(rows))
            error += summed(i, doubt, len(rows))
    return np.clip(value - more if escape else value + more, 0, 1), error + allowed * (value > 0)


def _estimate(value: Floats, error: Floats, shape: tuple[int, ...], rtol: float, atol: float) -> Estimate:
    short = ~(error <= np.maximum(atol, rtol * value))
    if short.any():
        worst = np.argmax(np.where(short, error / (value + 1e-300), 0))
        where = f" for {short.sum()} of {short.size} values, the worst at index {worst}" if shape else ""
        warn_inaccurate(f"{where}: {value[worst]:.6g} has an error of up to {error[worst]:.2g}")
    return (
        Estimate(value.reshape(shape), error.reshape(shape))
        if shape
        else Estimate(value.item(), error.item())
    )
