"""The rows of some source cells: each takes twice as many paths until its errors are small enough.

The paths come from Sobol points. Each row scrambles them anew, SCRAMBLES times, by a random digital shift:
that keeps their even spread and makes each point uniform. A row's numbers depend only on the seed and the
cell, and on no task or worker.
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
from .walk import NEXT_PATH, PATH, SCRAMBLES, STRAYED, USED, Rules, Tally, follow_paths

MOST_PATHS = 1 << 22  # of one row: about a second
# An entry that no path has reached counts as below atol. With 4 / atol paths, one as large as atol is missed
# once in 55 times, and one three times as large once in 160,000.
PATHS_TIMES_ATOL = 4
# A row stops when its errors are this share of atol. Sixteen scrambles give an error to within a fifth, and
# stopping picks the low ones.
_AIM = 0.85
_TRIAL = 4  # paths in each scramble, which show between walls whether paths end at all
_AT_ONCE = 512  # paths in each scramble; their arrays then stay in the cache
_COORDINATES = 7  # of a Sobol point: up to three for the velocity and for the start, and one for the overtime
_ONE = np.float64(1).view(np.uint64)
_SECONDS = 3e-5  # of plain Python for one path


@dataclass(frozen=True)
class Task:
    """The rows `numbers` of the mesh, whose cells are `sources`. `law` is one, or one for each of them."""

    numbers: Ints
    sources: Batch
    law: Law
    domain: Domain
    rules: Rules
    boundaries: int
    closed: bool  # whether any wall sends particles back
    diffuse: bool
    atol: float
    seed: tuple[int, ...]
    all_rows: int  # of the whole job, which decide whether compiling pays


class Row(NamedTuple):
    """The columns of a `Tally` that have weight, numbered as for the whole mesh, in rising order.

    `hurried` is the probability of the paths that were ended early. Any value may be off by that much more.
    """

    columns: Ints
    values: Floats
    errors: Floats
    hurried: float


def least_paths(atol: float) -> int:
    """In each scramble: a power of 2, since Sobol points are spread evenly only in such numbers."""
    needed = min(max(PATHS_TIMES_ATOL / atol, _TRIAL * SCRAMBLES), MOST_PATHS)
    return 1 << math.ceil(math.log2(needed / SCRAMBLES))


def traced(task: Task) -> list[Row | None]:
    """Each row, or None for one whose paths left the task's part of the mesh."""
    count, held = task.all_rows, task.domain.numbers
    columns = np.concatenate([held, count + held, 2 * count + np.arange(task.boundaries)])
    tiles: list[Floats] = [np.empty(0)] * len(task.numbers)
    for block in task.sources.blocks:
        for k, simplices in zip(block.index, tiling(block, block.points), strict=True):
            tiles[k] = simplices

    def job(call: Call) -> list[Row | None]:
        tracer = _Tracer(task, call, columns)
        return [tracer.row(k, simplices) for k, simplices in enumerate(tiles)]

    return run_kernels(follow_paths, job, _SECONDS * count * SCRAMBLES * least_paths(task.atol))


class _Tracer:
    """One tally, which serves a task's rows in turn."""

    def __init__(self, task: Task, call: Call, columns: Ints) -> None:
        self.task, self.call, self.columns = task, call, columns
        self.sums, width = np.zeros((len(columns), SCRAMBLES)), len(columns)
        self.tally = Tally(
            self.sums.ravel(), np.zeros(width), np.zeros(width, np.int64), np.zeros(3, np.int64), np.zeros(1)
        )

    def row(self, k: int, simplices: Floats) -> Row | None:
        task, tally = self.task, self.tally
        source = int(np.searchsorted(task.domain.numbers, task.numbers[k]))
        paths = _Paths(task, k, simplices)
        least = least_paths(task.atol)
        done, wanted = 0, _TRIAL if task.closed else least
        while True:
            for start in range(done, wanted, _AT_ONCE):
                batch = paths.between(start, min(start + _AT_ONCE, wanted))
                tally.counters[NEXT_PATH] = 0
                while tally.counters[NEXT_PATH] < len(batch) // PATH:
                    self.call(task.domain.arrays, task.rules, tally, source, batch)
            done, wanted = wanted, max(2 * wanted, least)
            row = None if tally.counters[STRAYED] else self._so_far(done)
            if row is None or done * SCRAMBLES >= MOST_PATHS or _is_enough(row, done >= least, task.atol):
                break
        used = tally.used[: tally.counters[USED]]
        self.sums[used] = tally.largest[used] = tally.counters[:] = tally.hurried[:] = 0
        return row

    def _so_far(self, count: int) -> Row:
        """The means and standard errors, after that many paths in each scramble."""
        tally, cells, paths = self.tally, len(self.task.domain.numbers), count * SCRAMBLES
        used = np.sort(tally.used[: tally.counters[USED]])
        sums, largest = self.sums[used], tally.largest[used]
        totals = sums.sum(axis=1)
        deviations = SCRAMBLES * sums - totals[:, None]
        variances = (deviations * deviations).sum(axis=1) / (SCRAMBLES * (SCRAMBLES - 1))
        is_exit = (used >= cells) & (used < 2 * cells)
        variances += _unseen(totals, largest, largest[is_exit].max(initial=0), self.task.rules)
        weight = totals[~is_exit].sum()  # that of all paths, as rounding left it
        errors = np.sqrt(variances) / paths
        return Row(self.columns[used], totals / weight, errors, float(tally.hurried[0] / paths))


def _unseen(totals: Floats, largest: Floats, leaving: float, rules: Rules) -> Floats:
    """What rare paths may add to the variance of each column's total, of which the scrambles show nothing.

    `largest` is the most that one path gave a column, and `leaving` the most that one took out of the source.
    The two rates at which the allowances fade were fitted to the problems of `make calibrate`.
    """
    share = largest / totals
    # One more path like the largest, until there are as many such as scrambles. If only a few have grazed the
    # cell, the next may bring all its weight.
    one_more = np.maximum(largest * np.minimum(1, SCRAMBLES * share), leaving * share * share)
    # One more collision past the horizon, or its Poisson variance if the whole total is less than that.
    lump = leaving * math.exp(-rules.horizon) if rules.collides else 0.0
    return np.asarray(one_more * one_more + lump * np.minimum(lump, totals))


def _is_enough(row: Row, are_many: bool, atol: float) -> bool:
    """Whether more paths are needless, or of no use since the hurried ones weigh more than the errors."""
    error = row.errors.max()
    return bool((are_many and error + row.hurried <= _AIM * atol) or row.hurried > max(error, atol / 2))


class _Paths:
    """The paths of one row, from its own scrambles."""

    def __init__(self, task: Task, k: int, simplices: Floats) -> None:
        self.task, self.law = task, task.law._at((k,)) if task.law._shape else task.law
        self.rng = np.random.default_rng([*task.seed, int(task.numbers[k])])
        # With these bits a shifted point is a float between 1 and 2, and equal to neither.
        self.shifts = self.rng.integers(1 << 52, size=(_COORDINATES, SCRAMBLES, 1), dtype=np.uint64)
        self.shifts |= _ONE | np.uint64(1)
        volumes = np.abs(determinants(simplices[:, 1:] - simplices[:, :1]))
        self.simplices = simplices[volumes > 0].transpose(1, 2, 0)
        self.shares = np.append(0, np.cumsum(volumes[volumes > 0]))
        self.shares /= self.shares[-1]

    def between(self, start: int, stop: int) -> Floats:
        """From those Sobol points, in each scramble: as `follow_paths` takes them."""
        points, n = _sobol((stop - 1).bit_length())[:, start:stop], self.simplices.shape[1]
        uniforms = ((x ^ shift).view(float).ravel() - 1 for x, shift in zip(points, self.shifts, strict=True))
        paths = np.zeros((PATH, SCRAMBLES * (stop - start)))
        velocities = self.law._velocities(uniforms, paths.shape[1], n, self.rng)
        paths[:n], paths[3 : 3 + len(velocities)] = self._starts(uniforms), velocities
        if self.task.rules.collides:
            paths[6] = -np.log(next(uniforms))
        if self.task.diffuse:
            paths[7] = self.rng.integers(1 << 48, size=paths.shape[1])
        return paths.ravel()

    def _starts(self, uniforms: Iterator[Floats]) -> Floats:
        """Uniform points (n, count). The first number picks a simplex, and then runs along its last edge."""
        share, corners = next(uniforms), self.simplices
        if corners.shape[2] > 1:
            which = np.searchsorted(self.shares, share, side="right") - 1
            share, corners = (share - self.shares[which]) / np.diff(self.shares)[which], corners[:, :, which]
        points = corners[-2] + share * (corners[-1] - corners[-2])
        # In a cone of dimension d, the distance from the apex is the d-th root of a uniform number.
        for apex, root in zip(corners[-3::-1] if len(corners) > 2 else (), (np.sqrt, np.cbrt), strict=False):
            points = apex + root(next(uniforms)) * (points - apex)
        return np.asarray(points)


@functools.cache
def _sobol(bits: int) -> Ints:
    """The first 2**bits Sobol points (coordinates, count), each as the 52 bits of a float's fraction."""
    from scipy.stats import qmc

    points = qmc.Sobol(_COORDINATES, scramble=False).random_base2(bits)
    return np.ascontiguousarray((points.T * 2.0**52).astype(np.uint64))
