"""The matrix of transition probabilities between the cells of a mesh."""

from __future__ import annotations

import contextlib
import math
import os
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ._blocks import Floats, Ints
from ._box import Box, imaged
from ._integrate import smooth
from ._integrate.batches import Batch
from ._integrate.densities import Located
from ._integrate.dispatch import Problem, solve
from ._integrate.quadrature import summed
from ._integrate.steps import Steps
from ._laws import Law, as_law
from ._mesh import Mesh
from ._neighbours import Neighbours
from ._results import InputError, check_tolerance, warn, warn_inaccurate
from ._workers import check_workers, run

if TYPE_CHECKING:
    from collections.abc import Callable, Iterator, Sequence
    from concurrent.futures import Executor

    from scipy.sparse import csr_array

Entries = tuple[Ints, Ints, Floats, Floats]  # rows, columns, values and errors

_BYTES_AN_ENTRY = 48  # at the peak of assembly; the matrix itself takes 12
_FACET_PAIRS = 1 << 22  # in one task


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
    found = run(_task, plan.tasks(), [len(group) for group in plan.groups], workers, progress)
    matrix, entry_error, row_error = _assembled(found, plan.cells.volumes, plan.symmetric, atol)
    if entry_error > atol or row_error > 8 * atol:
        warn_inaccurate(
            f": an entry may be off by {entry_error:.2g}, and a row's sum by {row_error + 2 * atol:.2g}"
        )
    sums: Floats = matrix.sum(axis=1)
    if sums.max() > 1 + max(10 * atol, row_error):
        warn(f"row {sums.argmax()} sums to {sums.max():.9g}, more than 1: some cells overlap")
    return matrix


def _plan(mesh: Mesh, law: Law, atol: float, boundary: Any) -> _Plan:
    cells = Batch(mesh._blocks)
    steps = as_law(law, cells.dimension)._steps(cells.dimension)
    if law._shape not in ((), (1,), (len(cells),)):
        raise InputError(
            f"the law's parameters have shape {law._shape}, but a matrix needs one law, or one for each of "
            f"the {len(cells)} cells"
        )
    return _Plan(
        cells, steps[np.arange(len(cells)) % math.prod(law._shape)], Box.around(cells, boundary, law), atol
    )


@dataclass(frozen=True)
class _Task:
    """Some rows of the matrix, with only the cells that they need."""

    source: Batch
    target: Batch
    rows: Ints
    columns: Ints
    ranks: tuple[Ints, Ints] | None  # if given, only pairs in this order are wanted: the rest is symmetry
    atol: float


class _Plan:
    """Splits the matrix into tasks, each a compact group of source cells and what lies within their reach."""

    def __init__(self, cells: Batch, law: Steps | Located, box: Box | None, atol: float) -> None:
        self.cells, self.law, self.box, self.atol = cells, law, box, atol
        lower, upper, radius = law.extent(np.full(len(cells), atol / 2))
        self.reach = cells.boxes + np.array([lower - radius[:, None], upper + radius[:, None]])
        self.neighbours, self.whitening = Neighbours(cells.boxes), smooth.deviations(law, box)
        self.symmetric = isinstance(law, Steps) and law.shift is None and not law.labels().any()
        self.symmetric &= box is None or getattr(law, "root", None) is None
        n = cells.dimension
        self.smooth = np.zeros(len(cells), dtype=bool)
        if self.whitening is not None:
            self.smooth = 2 * cells.balls[1] * np.linalg.norm(self.whitening, 2) <= smooth.LARGEST_CELL[n]

        entries = (
            len(cells) * self._typical(folded=True) * (1, 1, 0.85, 0.7)[n]
        )  # of a box, a ball fills less
        if (needed := entries * _BYTES_AN_ENTRY) > (memory := _memory()):
            raise InputError(
                f"the matrix would have about {entries:.2g} entries and need {needed / 1e9:,.0f} GB, but "
                f"memory holds {memory / 1e9:.0f} GB; raise atol, shorten the steps or coarsen the mesh"
            )
        self.pairs = max(1.0, self._typical(folded=bool(self.smooth.all())))
        self.groups = list(self.neighbours.groups(self._fits))
        self.ranks = np.argsort(np.concatenate(self.groups))

    def _typical(self, folded: bool) -> float:
        """The mean number of targets in a sample of rows. A few long rows tell enough."""
        counts: list[int] = []
        for cell in np.random.default_rng(0).permutation(len(self.cells))[:32]:
            if sum(counts) < 10**6:
                counts.append(len(self._targets(np.array([cell]), folded)[0]))
        return float(np.mean(counts))

    def _fits(self, group: Ints) -> bool:
        cells = self.cells
        if self.whitening is not None and len(group) <= 2048 and self.smooth[group].all():
            width = np.abs(self.whitening) @ np.ptp(cells.balls[0][group], axis=0)
            if width.max() <= smooth.WIDEST_SOURCE[cells.dimension] and self._is_smooth(group):
                return True
        slow = isinstance(self.law, Located) or self.law.timed
        work = self.pairs * cells.facet_counts[group].sum() * cells.facet_counts[group].mean()
        return bool(work * (1024 if slow else 1) <= _FACET_PAIRS and len(group) <= 512)

    def _is_smooth(self, group: Ints) -> bool:
        return bool(self.smooth[group].all() and self.smooth[self._targets(group, folded=True)[0]].all())

    def _targets(self, group: Ints, folded: bool) -> tuple[Ints, Floats | None]:
        """The cells within reach, and the maps (2, m, n) onto their images; if `folded`, each cell once."""
        region = np.array([self.reach[0, group].min(axis=0), self.reach[1, group].max(axis=0)])
        if self.box is None:
            return self.neighbours.meeting(region), None
        if folded:  # two copies of the box show every cell
            whole = np.not_equal(self.box.kinds, "open") & (
                region[1] - region[0] > 2 * np.ptp(self.box.corners, axis=0)
            )
            region = np.where(whole, self.box.corners, region)
        maps = self.box.images(region)
        found = [
            self.neighbours.meeting(np.sort((region - offset) * sign, axis=0))
            for sign, offset in zip(*maps, strict=True)
        ]
        if folded:
            return np.unique(np.concatenate(found)), None
        return np.concatenate(found), np.repeat(maps, [len(cells) for cells in found], axis=1)

    def tasks(self) -> Iterator[tuple[Callable[..., Entries], _Task, tuple[Any, ...]]]:
        for group in self.groups:
            folded = self._is_smooth(group)
            columns, maps = self._targets(group, folded)
            share = max(1, len(columns))
            if self.symmetric:
                later = self.ranks[columns] >= self.ranks[group].min()
                columns, maps = columns[later], None if maps is None else maps[:, later]
            if not len(columns):
                columns, maps = group[:1], None
            source, law = self.cells.take(group), self.law[group]
            if maps is not None:
                target = imaged(self.cells, columns, maps)
            else:
                target = source if np.array_equal(group, columns) else self.cells.take(columns)
            ranks = (self.ranks[group], self.ranks[columns]) if self.symmetric else None
            task = _Task(source, target, group, columns, ranks, self.atol)
            if folded:
                yield _dense, task, (self.whitening, law.extent(np.ones(len(group)))[0][0], self.box)
            else:
                yield _by_pairs, task, (law, min(share, 2 * self.pairs))


def _task(method: Callable[..., Entries], task: _Task, arguments: tuple[Any, ...]) -> Entries:
    i, j, value, error = method(task, *arguments)
    # Add up the images of each cell.
    width = task.columns.max() + 1
    keys, places = np.unique(i * width + task.columns[j], return_inverse=True)
    i, columns = np.divmod(keys, width)
    value, error = summed(places, value, len(keys)), summed(places, error, len(keys))
    return task.rows[i].astype(np.int32), columns.astype(np.int32), value, error


def _wanted(task: _Task, near: Any) -> tuple[Ints, ...]:
    return np.nonzero(near if task.ranks is None else near & (task.ranks[0][:, None] <= task.ranks[1]))


def _dense(task: _Task, whitening: Floats, shift: Floats, box: Box | None) -> Entries:
    values = smooth.block(task.source, task.target, whitening, shift, box, task.atol)
    larger = np.maximum(1, task.source.volumes[:, None] / task.target.volumes)
    i, j = _wanted(task, np.abs(values) * larger > task.atol / (4 * len(task.target)))
    return i, j, values[i, j], values[i, j] * 1e-14


def _by_pairs(task: _Task, law: Steps | Located, neighbours: float) -> Entries:
    source, target = task.source, task.target
    lower, upper, radius = law.extent(np.full(len(source), task.atol / 2))
    before, after = source.boxes[0] + lower, source.boxes[1] + upper
    gaps = np.maximum(np.maximum(target.boxes[0] - after[:, None], before[:, None] - target.boxes[1]), 0)
    near = (gaps**2).sum(axis=2) <= radius[:, None] ** 2
    i, j = _wanted(task, near)
    # The errors of a row must stay within its own tolerance, and those of a cell's images within atol.
    count, images = np.maximum(near.sum(axis=1), neighbours)[i], np.bincount(task.columns)
    share = np.minimum(7 / _row_error(count, count), 0.5 / images[task.columns[j]])
    if task.ranks is not None:
        share *= np.minimum(1, target.volumes[j] / source.volumes[i])
    value, error = np.empty(len(i)), np.empty(len(i))
    work = np.cumsum(source.facet_counts[i] * target.facet_counts[j]) // _FACET_PAIRS
    for part in np.split(np.arange(len(i)), np.flatnonzero(np.diff(work)) + 1):
        atol = np.maximum(task.atol * share[part], 1e-16)
        value[part], error[part] = solve(
            Problem(source, target, i[part], j[part], law), 0, atol, max(task.atol / 4 / images.max(), 1e-12)
        )
    return i, j, value, error


def _row_error(total: Floats, squares: Floats) -> Floats:
    """The error of a row's sum, from the sum of its entries' error bounds and the sum of their squares.

    A facet between two targets adds the same error to both, with opposite signs, and the bounds are some
    hundred times the errors. Their plain sum would ask for many more digits than the row needs.
    """
    return np.maximum(np.sqrt(squares), total / 30)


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
    return matrix, entry_error, float(_row_error(totals, squares).max())


def _memory() -> float:
    """The bytes of memory that this process may use, as far as the system tells."""
    limits = [math.inf]
    with contextlib.suppress(AttributeError, ValueError, OSError):
        limits.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    with contextlib.suppress(ValueError, OSError):
        limits.append(int(Path("/sys/fs/cgroup/memory.max").read_text()))
    return min(limits) if len(limits) > 1 else 64e9
