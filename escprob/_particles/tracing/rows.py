"""The rows of some sources, by randomised quasi-Monte Carlo.

An entry is its paths' total score over their total weight. The spread of the scrambles gives its standard
error, and a row doubles its number of paths until its errors are small enough. All rows of a task are traced
and estimated together, since one row takes less time than a few calls of NumPy.
"""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..._base import Bools, Call, Floats, Ints, run_kernels, summed
from .domain import Domain
from .lines import LINE_FIELDS, Lines, follow_lines
from .reciprocity import diagonal_share
from .sampling import LineSampler
from .starts import THICK, Sources
from .tally import (
    COUNTERS,
    ENDS,
    EXITS,
    FUNCTIONS,
    LARGEST,
    LEAKS,
    LOST,
    MOMENTS,
    NEXT_LINE,
    NO_RECORD,
    OPENED,
    OTHERS,
    SCRAMBLES,
    STARTED,
    TIMES,
    TRUNCATED,
    Tally,
)
from .velocities import Emission, Velocities
from .walk import PathRules

MAX_PATHS = 1 << 22  # for one row: about half a second
# An entry that no path has reached is taken to be below atol. With 4 / atol paths, one as large as atol is
# missed once in 55 times, and one three times as large once in 160,000. If half the particles stay in their
# cell, a path carries half as much, and half as many paths suffice. A thick cell gets all of them, since a
# chain of steps needs its small entries to a relative accuracy.
PATHS_TIMES_ATOL = 4
LEAST_ATOL = PATHS_TIMES_ATOL / MAX_PATHS
# A thick cell needs this many times more if its starts cannot be averaged along chords. Without that, the
# density in a closed torus with cells of 100 mean free paths was off by 23%.
_MORE_WITHOUT_CHORDS = 16
# A row stops when its errors are below this fraction of atol. Sixteen scrambles estimate an error only to
# within a fifth, and the stopping rule favours low estimates.
_STOPPING_FRACTION = 0.85
# Reciprocity brings other rows' noise into a row's diagonal. It is predicted from the row's own, which on a
# grid of triangles it exceeded by up to this factor.
_NOISIER_NEIGHBOURS = 1.3

# A row's size is counted in Sobol points. Each gives a line in every scramble, and each line two paths.
PATHS_PER_POINT = 2 * SCRAMBLES
_PILOT_POINTS = 2  # between reflecting walls, they show cheaply whether paths end at all
_BATCH_POINTS = 1024  # of all rows in a batch, so that its arrays stay in the CPU's cache
_FIRST_CAPACITY = 1 << 13  # records in a tally; it grows when a batch needs more
_SECONDS_PER_PATH = 5e-5  # in plain Python


@dataclass(frozen=True)
class TraceTask:
    """Everything that a worker needs to trace some rows."""

    numbers: Ints  # the rows, in order: a cell's index in the mesh, or a higher number for an emitting wall
    sources: Sources
    velocities: Velocities | Emission
    domain: Domain  # the cells that their paths are likely to reach
    rules: PathRules
    symmetrised: bool  # whether `reciprocity.py` will average these rows with others
    fewest_points: int
    atol: float
    seed: tuple[int, ...]
    all_paths: int  # the fewest paths of the whole trace


class Entries(NamedTuple):
    """k entries of a sparse matrix, sorted by row and column.

    moments: (k, n + 1, n + 1) with degree 1, and else (k, 0, 0). The `values` take the place of [:, 0, 0].
    """

    rows: Ints
    columns: Ints
    values: Floats
    errors: Floats
    moments: Floats


class Rows(NamedTuple):
    """Finished rows, numbered as in the whole mesh. The columns of `leaks` are boundaries, the others cells.

    For each of the rows `numbers`:
    errors: its largest error, which includes `truncated`.
    truncated: the probability carried by paths that reached the crossing limit. Any value may be biased by
        that much, so every error includes it.
    resolutions: the least probability that it resolves: its largest error, or the score of one path.
    """

    numbers: Ints
    errors: Floats
    truncated: Floats
    resolutions: Floats
    ends: Entries
    exits: Entries
    times: Entries
    leaks: Entries


def min_points(atol: float) -> int:
    """The fewest Sobol points of a row. It is a power of 2, since only then are they balanced."""
    needed = min(max(PATHS_TIMES_ATOL / 2 / atol, _PILOT_POINTS * PATHS_PER_POINT), MAX_PATHS)
    return 1 << math.ceil(math.log2(needed / PATHS_PER_POINT))


def trace_rows(task: TraceTask) -> list[Rows]:
    """A task's rows, in groups. Those whose paths left the task's part of the mesh are missing."""
    # Whether compiling pays depends on the whole mesh, not on this task alone.
    return run_kernels(
        follow_lines, lambda call: _Tracer(task, call).run(), _SECONDS_PER_PATH * task.all_paths
    )


class _Records(NamedTuple):
    """The records (k, width) of a `Tally`, with their rows in the task and their columns."""

    rows: Ints
    columns: Ints
    fields: Floats

    def where(self, chosen: Bools) -> _Records:
        return _Records(self.rows[chosen], self.columns[chosen], self.fields[chosen])


def _merged(earlier: _Records, later: _Records) -> _Records:
    """One record for each row and column. Each of the two parts has at most one."""
    if not len(earlier.rows):
        return later
    rows, columns, fields = _joined([earlier, later])
    order = np.argsort(rows << 32 | columns, kind="stable")
    repeats = np.flatnonzero((np.diff(rows[order]) == 0) & (np.diff(columns[order]) == 0))
    first, second = order[repeats], order[repeats + 1]
    largest = np.maximum(fields[first, LARGEST], fields[second, LARGEST])
    fields[first] += fields[second]
    fields[first, LARGEST] = largest
    kept = np.delete(order, repeats + 1)
    return _Records(rows[kept], columns[kept], fields[kept])


def _joined(parts: Iterable[_Records]) -> _Records:
    return _Records(*map(np.concatenate, zip(*parts, strict=True)))


class _Tracer:
    """Traces a task's rows in rounds, each of which doubles the paths of the rows that are not finished."""

    def __init__(self, task: TraceTask, call: Call) -> None:
        self.task, self.call, self.cells = task, call, task.domain.arrays
        self.sampler = LineSampler(task.numbers, task.velocities, self.cells, task.rules, task.seed)
        self.tally = self._empty_tally(_FIRST_CAPACITY)

    def run(self) -> list[Rows]:
        task, finished = self.task, []
        rows = np.arange(len(task.numbers))
        # The sums so far, of the rows that are not finished.
        sums = _Records(rows[:0], rows[:0], np.empty((0, self.tally.width)))
        done, wanted = 0, _PILOT_POINTS if task.rules.albedos.any() else task.fewest_points
        while len(rows):
            for start in range(done, wanted, _BATCH_POINTS):
                stop = min(start + _BATCH_POINTS, wanted)
                size = _BATCH_POINTS // (stop - start)
                batches = (
                    self.sampler.lines(rows[k : k + size], start, stop) for k in range(0, len(rows), size)
                )
                sums = _merged(sums, _joined(map(self._follow, batches)))
            estimate = _Estimate(task, sums, wanted)
            is_open = np.zeros(len(task.numbers), dtype=bool)
            is_open[rows] = ~estimate.lost[rows]
            if (stops := is_open & estimate.should_stop()).any():
                finished.append(estimate.rows(stops))
            is_open &= ~stops
            rows, sums = np.flatnonzero(is_open), sums.where(is_open[sums.rows])
            done, wanted = wanted, max(2 * wanted, task.fewest_points)
        return finished

    def _empty_tally(self, capacity: int) -> Tally:
        width = MOMENTS + self.task.rules.degree * FUNCTIONS**2
        columns = OTHERS * len(self.cells.rates) + LEAKS + len(self.task.rules.albedos)
        return Tally(
            width=width,
            records=np.empty(capacity * width),
            columns=np.empty(capacity, np.int64),
            record_of=np.full(columns, NO_RECORD, np.int64),
            row_starts=np.zeros(len(self.task.numbers) + 1, np.int64),
            counters=np.zeros(COUNTERS, np.int64),
        )

    def _follow(self, lines: Lines) -> _Records:
        """Score a batch, in as many calls as the kernel needs."""
        tally = self.tally
        tally.counters[:] = 0
        while tally.counters[NEXT_LINE] < len(lines.fields) // LINE_FIELDS:
            self.call(self.cells, self.task.rules, self.task.sources, lines, tally)
            if tally.counters[OPENED] == len(tally.columns):
                self.tally = tally = self._empty_tally(4 * len(tally.columns))
        opened = tally.counters[OPENED]
        rows = np.repeat(lines.rows, np.diff(tally.row_starts[: len(lines.rows) + 1]))
        return _Records(
            rows, tally.columns[:opened].copy(), tally.records.reshape(-1, tally.width)[:opened].copy()
        )


class _Estimate:
    """The values and standard errors of a task's records, after some number of Sobol points.

    Arrays are by record, or else by row of the task. Rows that have no records hold nothing of use.
    """

    def __init__(self, task: TraceTask, records: _Records, points: int) -> None:
        self.task, self.records, self.points = task, records, points
        rows, count, cells = records.rows, len(task.numbers), len(task.domain.numbers)
        self.kinds = np.minimum(records.columns // cells, OTHERS)
        self.columns = records.columns - cells * self.kinds
        sums, largest = records.fields[:, :SCRAMBLES], records.fields[:, LARGEST]
        totals = sums.sum(axis=1)
        self.is_leak = (self.kinds == OTHERS) & (self.columns >= LEAKS)
        self.is_own = (
            records.columns == ENDS * cells + np.searchsorted(task.domain.numbers, task.numbers)[rows]
        )
        is_fate, is_exit = (self.kinds == ENDS) | self.is_leak, self.kinds == EXITS

        # The fates add up to the starting weight but for rounding. Dividing by their sum makes a row's sum 1.
        self.weights = summed(rows[is_fate], totals[is_fate], count)
        self.weights[self.weights == 0] = 1
        self.values = totals / self.weights[rows]
        self.lost = self._row_sums(self._other(LOST)) > 0
        self.truncated = self._row_sums(self._other(TRUNCATED))
        self.started = np.zeros((count, records.fields.shape[1]))
        self.started[rows[self._other(STARTED)]] = records.fields[self._other(STARTED)]

        # The variance of a ratio, to first order.
        judged = is_fate | is_exit
        deviations = sums - np.where(judged, self.values, 0)[:, None] * self.started[rows, :SCRAMBLES]
        deviations /= self.weights[rows, None]
        variances = np.einsum("ks,ks->k", deviations, deviations) * (SCRAMBLES / (SCRAMBLES - 1))
        largest = largest / self.weights[rows]
        leaving = _row_maxima(rows[is_exit], largest[is_exit], count)
        # A path that starts at its point meets the roulette with its whole weight.
        floors = task.rules.cutoff * (
            leaving if task.rules.along_chords else self.started[:, LARGEST] / self.weights
        )
        variances += _rare_path_variance(self.values, largest, leaving[rows], floors[rows])
        self.errors = np.where(judged, np.sqrt(variances), 0)
        self.row_errors = _row_maxima(rows, self.errors, count)
        self.leaving = self._row_sums(is_exit)

    def _other(self, column: int) -> Bools:
        return np.asarray((self.kinds == OTHERS) & (self.columns == column))

    def _row_sums(self, chosen: Bools) -> Floats:
        return summed(self.records.rows[chosen], self.values[chosen], len(self.task.numbers))

    def should_stop(self) -> Bools:
        """Whether the tolerance is met, or more paths cannot be had, or the bias of truncation dominates."""
        task, atol, paths = self.task, self.task.atol, self.points * PATHS_PER_POINT
        in_thick = 1 if task.rules.along_chords else _MORE_WITHOUT_CHORDS
        needed = PATHS_TIMES_ATOL * np.where(task.sources.depths > THICK, in_thick, self.leaving)
        has_enough = (self.points >= task.fewest_points) & (paths * atol >= needed)
        converged = has_enough & (self.row_errors + self.truncated <= _STOPPING_FRACTION * atol)
        if task.symmetrised:
            converged &= self._diagonal_errors() <= _STOPPING_FRACTION * atol
        hopeless = self.truncated > np.maximum(self.row_errors, atol / 2)
        return np.asarray(converged | hopeless | (paths >= MAX_PATHS))

    def _diagonal_errors(self) -> Floats:
        """What symmetrising would make of the diagonal's errors, if the other rows are like this one."""
        rows, count, stay = self.records.rows, len(self.task.numbers), self._row_sums(self.is_own)
        own, others = (
            summed(rows[chosen], self.errors[chosen] ** 2, count)
            for chosen in (self.is_own, (self.kinds == ENDS) & ~self.is_own)
        )
        theta = diagonal_share(stay)
        return np.asarray(np.sqrt((2 - theta) ** 2 * own + (_NOISIER_NEIGHBOURS * theta) ** 2 * others) / 2)

    def rows(self, chosen: Bools) -> Rows:
        """The chosen rows, numbered as in the whole mesh."""
        task, rows, moments = self.task, self.records.rows, self._moments()

        def entries(wanted: Bools, columns: Ints | None = None) -> Entries:
            k = np.flatnonzero(wanted & chosen[rows])
            k = k[np.argsort(rows[k] << 32 | self.columns[k])]
            columns = task.domain.numbers[self.columns[k]] if columns is None else columns[k]
            numbers = task.numbers[rows[k]].astype(np.int32), columns.astype(np.int32)
            return Entries(*numbers, self.values[k], self.errors[k] + self.truncated[rows[k]], moments[k])

        errors = (self.row_errors + self.truncated)[chosen]
        return Rows(
            numbers=task.numbers[chosen],
            errors=errors,
            truncated=self.truncated[chosen],
            resolutions=np.maximum(errors, self.leaving[chosen] / (self.points * PATHS_PER_POINT)),
            ends=entries(self.kinds == ENDS),
            exits=entries(self.kinds == EXITS),
            times=entries(self.kinds == TIMES),
            leaks=entries(self.is_leak, self.columns - LEAKS),
        )

    def _moments(self) -> Floats:
        """The moments of each record. The source's own get the identity and the tallied change."""
        task, rows, size = self.task, self.records.rows, self.task.domain.arrays.dimension + 1
        if not task.rules.degree:
            return np.empty((len(rows), 0, 0))
        moments, changes = (
            x[:, MOMENTS:].reshape(-1, FUNCTIONS, FUNCTIONS)[:, :size, :size] / weights[:, None, None]
            for x, weights in ((self.records.fields, self.weights[rows]), (self.started, self.weights))
        )
        if task.sources.on_wall:
            return moments
        own, blocks = self.is_own, changes + np.eye(size)
        blocks[rows[own]] += moments[own]
        # If next to nothing stays, as in a void, the block is smaller than its noise, and is dropped. What
        # its first column held is spread over the row, so that the row still conserves particles.
        thin = self._row_sums(own) < task.atol
        spread = np.where(thin[:, None], blocks[:, 1:, 0], 0)
        blocks[thin] = 0
        moments[own] = blocks[rows[own]]
        moments[:, 0, 0] = self.values
        moments[:, 1:] += spread[rows, :, None] * moments[:, :1]
        return moments


def _row_maxima(rows: Ints, values: Floats, count: int) -> Floats:
    maxima = np.zeros(count)
    np.maximum.at(maxima, rows, values)
    return maxima


def _rare_path_variance(values: Floats, largest: Floats, leaving: Floats, floors: Floats) -> Floats:
    """An allowance in the variance of each value for rare paths, which the sample may have missed.

    `largest` is its largest single score, `leaving` its row's largest score of a first exit, and `floors` the
    largest weight that wins the roulette. The two rates at which the allowance fades were fitted to the
    problems of `make calibrate`.
    """
    share = largest / np.maximum(values, 1e-300)  # about 1 / (the number of paths that matter to the value)
    # Allow for one more score like the largest. That fades once more than SCRAMBLES paths matter, since the
    # spread of the scrambles is then reliable. If the only paths so far have grazed the cell, the next may
    # bring all its weight; that allowance fades as share².
    one_more = np.maximum(largest * np.minimum(1, SCRAMBLES * share), leaving * share * share)
    # Allow for one more winner of the roulette. If the value is less than its score, take the Poisson
    # variance instead.
    return np.asarray(one_more * one_more + floors * np.minimum(floors, values))
