"""The rows of some source cells, by randomised quasi-Monte Carlo.

A path's start and velocity are functions of one Sobol point. Each row randomises the points SCRAMBLES times,
by independent digital shifts (an XOR with random bits). A shift keeps the points' low discrepancy and makes
each of them uniform, so every scramble gives an unbiased estimate, and their spread gives the standard error.
A row doubles its number of paths until its errors are small enough.

A row's random numbers depend only on the seed and the cell, not on the task or the worker.
"""

import functools
import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..._base import Call, Floats, Ints, run_kernels
from ..._geometry import Batch, determinants, tiling
from ..._laws import Law
from .domain import Domain
from .walk import (
    COUNTERS,
    EXTRA_DEPTH,
    MET_ABSENT,
    NEXT_PATH,
    PATH_FIELDS,
    SCRAMBLES,
    SEED,
    START,
    USED,
    VELOCITY,
    PathRules,
    Tally,
    follow_paths,
)

MAX_PATHS = 1 << 22  # for one row: about a second
# An entry that no path has reached is taken to be below atol. With 4 / atol paths, one as large as atol is
# missed once in 55 times, and one three times as large once in 160,000.
PATHS_TIMES_ATOL = 4
# A row stops when its errors are below this fraction of atol. Sixteen scrambles estimate an error only to
# within a fifth, and the stopping rule favours low estimates.
_STOPPING_FRACTION = 0.85
_PILOT_PATHS = 4  # per scramble. Between reflecting walls, they show cheaply whether paths end at all
_BATCH_PATHS = 512  # per scramble, so that a batch's arrays stay in the CPU's cache
_SOBOL_DIMENSION = 7  # up to three coordinates each for the velocity and the start, and the extra depth
_FRACTION_BITS = 52  # of a float64
_BITS_OF_ONE = np.float64(1).view(np.uint64)
_SEED_BITS = 48  # the state of the walk's generator for diffuse walls
_SECONDS_PER_PATH = 3e-5  # in plain Python


@dataclass(frozen=True)
class TraceTask:
    """Everything that a worker needs to trace some rows."""

    numbers: Ints  # the rows: the source cells' indices in the mesh
    sources: Batch  # those cells
    law: Law  # one law, or one for each source
    domain: Domain  # the cells that their paths are likely to reach
    rules: PathRules
    boundaries: int  # the number of boundary names
    reflects: bool  # whether any wall sends particles back
    diffuse: bool  # whether any wall does so diffusely
    atol: float
    seed: tuple[int, ...]
    all_rows: int  # the number of cells in the whole mesh


class Row(NamedTuple):
    """The means and standard errors in the non-zero columns of a `Tally`.

    `columns` are sorted, and numbered as for the whole mesh. `truncated` is the probability carried by paths
    that reached the crossing limit. Any value may be biased by that much.
    """

    columns: Ints
    values: Floats
    errors: Floats
    truncated: float


def min_paths(atol: float) -> int:
    """The fewest paths per scramble. It is a power of 2, since only then are Sobol points balanced."""
    needed = min(max(PATHS_TIMES_ATOL / atol, _PILOT_PATHS * SCRAMBLES), MAX_PATHS)
    return 1 << math.ceil(math.log2(needed / SCRAMBLES))


def trace_rows(task: TraceTask) -> list[Row | None]:
    """Each row of a task, or None for one whose paths left the task's part of the mesh."""
    count, held = task.all_rows, task.domain.numbers
    columns = np.concatenate([held, count + held, 2 * count + np.arange(task.boundaries)])
    tiles: list[Floats] = [np.empty(0)] * len(task.numbers)
    for block in task.sources.blocks:
        for k, simplices in zip(block.index, tiling(block, block.points), strict=True):
            tiles[k] = simplices

    def job(call: Call) -> list[Row | None]:
        tracer = _Tracer(task, call, columns)
        return [tracer.row(k, simplices) for k, simplices in enumerate(tiles)]

    # Whether compiling pays depends on the whole mesh, not on this task alone.
    return run_kernels(follow_paths, job, _SECONDS_PER_PATH * count * SCRAMBLES * min_paths(task.atol))


class _Tracer:
    """Traces a task's rows in turn, with one tally. `columns` maps its columns to the whole mesh's."""

    def __init__(self, task: TraceTask, call: Call, columns: Ints) -> None:
        self.task, self.call, self.columns = task, call, columns
        self.sums = np.zeros((len(columns), SCRAMBLES))
        self.tally = Tally(
            sums=self.sums.ravel(),
            largest=np.zeros(len(columns)),
            used=np.zeros(len(columns), np.int64),
            counters=np.zeros(COUNTERS, np.int64),
            truncated=np.zeros(1),
        )

    def row(self, k: int, simplices: Floats) -> Row | None:
        """The task's row k, whose source cell is tiled by the simplices (s, n + 1, n)."""
        task, tally = self.task, self.tally
        source = int(np.searchsorted(task.domain.numbers, task.numbers[k]))
        paths = _Paths(task, k, simplices)
        fewest = min_paths(task.atol)
        done, wanted = 0, _PILOT_PATHS if task.reflects else fewest
        while True:
            for start in range(done, wanted, _BATCH_PATHS):
                self._follow(source, paths.batch(start, min(start + _BATCH_PATHS, wanted)))
            done, wanted = wanted, max(2 * wanted, fewest)
            row = None if tally.counters[MET_ABSENT] else self._estimate(done)
            if row is None or done * SCRAMBLES >= MAX_PATHS or _should_stop(row, done >= fewest, task.atol):
                break
        used = tally.used[: tally.counters[USED]]
        self.sums[used] = tally.largest[used] = tally.counters[:] = tally.truncated[:] = 0
        return row

    def _follow(self, source: int, batch: Floats) -> None:
        """Score a batch of paths, in as many calls as the kernel needs."""
        self.tally.counters[NEXT_PATH] = 0
        while self.tally.counters[NEXT_PATH] < batch.shape[1]:
            self.call(self.task.domain.arrays, self.task.rules, self.tally, source, batch.ravel())

    def _estimate(self, count: int) -> Row:
        """The means and standard errors, after `count` paths per scramble."""
        tally, cells, paths = self.tally, len(self.task.domain.numbers), count * SCRAMBLES
        used = np.sort(tally.used[: tally.counters[USED]])
        sums, largest = self.sums[used], tally.largest[used]
        totals = sums.sum(axis=1)
        deviations = SCRAMBLES * sums - totals[:, None]
        variances = (deviations * deviations).sum(axis=1) / (SCRAMBLES * (SCRAMBLES - 1))
        is_exit = (used >= cells) & (used < 2 * cells)
        variances += _rare_path_variance(totals, largest, largest[is_exit].max(initial=0), self.task.rules)
        weight = totals[~is_exit].sum()  # equals `paths` up to rounding; dividing by it makes the sum 1
        errors = np.sqrt(variances) / paths
        return Row(self.columns[used], totals / weight, errors, float(tally.truncated[0] / paths))


def _rare_path_variance(totals: Floats, largest: Floats, leaving: float, rules: PathRules) -> Floats:
    """An allowance in the variance of each column's total for rare paths, which the sample may have missed.

    `largest` is each column's largest single score, and `leaving` the largest score of a first exit. The two
    rates at which the allowance fades were fitted to the problems of `make calibrate`.
    """
    share = largest / totals  # about 1 / (the number of paths that matter to the column)
    # Allow for one more score like the largest. That fades once more than SCRAMBLES paths matter, since the
    # spread of the scrambles is then reliable. If the only paths so far have grazed the cell, the next may
    # bring all its weight; that allowance fades as share².
    one_more = np.maximum(largest * np.minimum(1, SCRAMBLES * share), leaving * share * share)
    # Allow for one more sampled collision beyond the cutoff depth. If the total is less than the score of
    # such a collision, take the Poisson variance instead.
    collision = leaving * math.exp(-rules.cutoff_depth) if rules.collides else 0.0
    return np.asarray(one_more * one_more + collision * np.minimum(collision, totals))


def _should_stop(row: Row, has_min_paths: bool, atol: float) -> bool:
    """Whether the tolerance is met, or more paths cannot help because the bias of truncation dominates."""
    error = row.errors.max()
    converged = has_min_paths and error + row.truncated <= _STOPPING_FRACTION * atol
    return bool(converged or row.truncated > max(error, atol / 2))


class _Paths:
    """The paths of one row, from its own digital shifts of the Sobol points."""

    def __init__(self, task: TraceTask, k: int, simplices: Floats) -> None:
        self.task, self.law = task, task.law._at((k,)) if task.law._shape else task.law
        self.rng = np.random.default_rng([*task.seed, int(task.numbers[k])])
        shape = (_SOBOL_DIMENSION, SCRAMBLES, 1)
        self.shifts = self.rng.integers(1 << _FRACTION_BITS, size=shape, dtype=np.uint64)
        # With the exponent of 1.0 and the last bit set, a shifted point is a float strictly between 1 and 2.
        self.shifts |= _BITS_OF_ONE | np.uint64(1)
        volumes = np.abs(determinants(simplices[:, 1:] - simplices[:, :1]))
        self.simplices = simplices[volumes > 0].transpose(1, 2, 0)
        self.cumulative = np.append(0, np.cumsum(volumes[volumes > 0]))
        self.cumulative /= self.cumulative[-1]

    def batch(self, start: int, stop: int) -> Floats:
        """The paths (PATH_FIELDS, count) from the Sobol points start:stop, scramble after scramble."""
        points, n = _sobol((stop - 1).bit_length())[:, start:stop], self.simplices.shape[1]
        uniforms = ((x ^ shift).view(float).ravel() - 1 for x, shift in zip(points, self.shifts, strict=True))
        paths = np.zeros((PATH_FIELDS, SCRAMBLES * (stop - start)))
        velocities = self.law._velocities(uniforms, paths.shape[1], n, self.rng)
        paths[VELOCITY : VELOCITY + len(velocities)] = velocities
        paths[START : START + n] = self._starts(uniforms)
        if self.task.rules.collides:
            paths[EXTRA_DEPTH] = -np.log(next(uniforms))
        if self.task.diffuse:
            paths[SEED] = self.rng.integers(1 << _SEED_BITS, size=paths.shape[1])
        return paths

    def _starts(self, uniforms: Iterator[Floats]) -> Floats:
        """Uniform points (n, count) in the source cell, from n of the uniform numbers.

        The first picks a simplex by its volume, and is rescaled to give a point on that simplex's last edge.
        Each further one places the point in the cone from one more vertex.
        """
        share, corners = next(uniforms), self.simplices
        if corners.shape[2] > 1:
            which = np.searchsorted(self.cumulative, share, side="right") - 1
            share = (share - self.cumulative[which]) / np.diff(self.cumulative)[which]
            corners = corners[:, :, which]
        points = corners[-2] + share * (corners[-1] - corners[-2])
        # In a cone of dimension d, the distance from the apex is the d-th root of a uniform number.
        for apex, root in zip(corners[:-2][::-1], (np.sqrt, np.cbrt), strict=False):
            points = apex + root(next(uniforms)) * (points - apex)
        return np.asarray(points)


@functools.cache
def _sobol(bits: int) -> Ints:
    """The first 2**bits Sobol points (coordinates, count), each as the bits of a float's fraction."""
    from scipy.stats import qmc

    points = qmc.Sobol(_SOBOL_DIMENSION, scramble=False).random_base2(bits)
    return np.ascontiguousarray((points.T * 2.0**_FRACTION_BITS).astype(np.uint64))
