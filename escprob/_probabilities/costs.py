"""Choosing the rows of a Gaussian matrix for which the low-rank method is faster than going pair by pair.

The low-rank method's cost per cell rises steeply as the step shrinks, since its ranks and Gauss rules grow.
Pair by pair, the cost per cell rises with the step, since more cells come within reach. So both times are
predicted for each compact group of sources. A prediction depends on the input alone, never on a clock, so
that results are reproducible. `python -m benchmarks low_rank` times the choice beside both methods.
"""

import math

import numpy as np

from .._base import EPS, Ints, numbered
from .._geometry import Batch
from .._integrate import PreparedLaw, WideGaussian, cost
from .targets import TargetFinder

# Times of the compiled boundary integrals on one core, measured on grids of each element for deviations of
# 0.15 to 3 edges. They hold to about a factor of 2. Only their ratios to the times in `low_rank` matter.
_FACET_PAIR_SECONDS = {1: 1e-7, 2: 2e-7, 3: 2.5e-6}  # at _DEFAULT_DIGITS or fewer
_CELL_PAIR_SECONDS = 4e-7  # for selecting and storing a pair, even one that is congruent to another
_DEFAULT_DIGITS = 8
_GROWTH_WITH_DIGITS = {1: 1, 2: 1, 3: 3}  # the power with which more digits lengthen the time
# A small matrix by pairs runs as plain Python, which is this many times slower, and a larger one loads Numba.
# Either is charged, but no more than _START_SECONDS per matrix, since a process loads Numba only once.
_PYTHON_SLOWDOWN, _START_SECONDS = 40, 0.1
# The terms of a boundary integral cancel in proportion to a cell's aspect ratio. Once `atol` was below about
# _CANCELLING_BELOW times that ratio, flattened grids fell to slower methods and took up to 100 times as long.
_CANCELLING_BELOW, _CANCELLING_SLOWDOWN = 1000 * EPS, 100
# The size of a task by pairs: large enough to hide its overhead, and small enough to keep all workers busy.
_TASK_COST = {1: 1 << 22, 2: 1 << 22, 3: 1 << 23}  # in the units of a route's cost; some seconds

_MOST_SOURCES = 2048  # in one low-rank task, which holds dense arrays of sources × targets
_SAMPLED_ROWS = 3  # of each group, to count its pairs
_MANY_COPIES = 200  # of the domain within one step's reach. Most are then reached whole, and are not searched
_SAME_SHAPE = 1e-9  # cells whose extents agree to this fraction of the largest are counted as translates


def cost_in_tasks(cells: Batch, sources: Ints, targets: float, law: PreparedLaw) -> float:
    """The cost of those rows pair by pair, with that many targets each, as a multiple of a task's."""
    counts, n = cells.facet_counts[sources], cells.dimension
    return float(targets * counts.sum() * counts.mean() * cost("pair", law, n) / _TASK_COST[n])


def low_rank_groups(method: WideGaussian, finder: TargetFinder, atol: float, symmetric: bool) -> list[Ints]:
    """The groups of sources whose rows the low-rank method should compute.

    If `symmetric`, either method computes only one direction of each pair.
    """
    cells = finder.cells
    served = method.serves(cells)
    chosen: list[Ints] = []
    pending: list[Ints] = [np.arange(len(cells))]
    while pending:
        group = pending.pop()
        if not served[group].any():
            continue
        if len(group) <= _MOST_SOURCES:
            by_pairs = _seconds_by_pairs(finder, group, atol, symmetric)
            if by_pairs <= method.least_seconds(cells, group, atol):  # then halving cannot help either
                continue
            if served[group].all() and method.spans(cells.balls[0][group]):
                targets = finder.distinct(group)
                if served[targets].all():
                    if method.seconds(cells, group, targets, atol, symmetric) < by_pairs:
                        chosen.append(np.sort(group))
                    continue
        if len(group) > 1:
            pending += finder.neighbours.halves(group)
    return chosen


def _seconds_by_pairs(finder: TargetFinder, sources: Ints, atol: float, symmetric: bool) -> float:
    """The predicted time of those rows by the boundary integral over each pair of cells."""
    cells, walls, n = finder.cells, finder.walls, finder.cells.dimension
    sample = sources[np.linspace(0, len(sources) - 1, 2 * _SAMPLED_ROWS + 1).astype(int)[1::2]]
    if walls is not None and (copies := walls.count(finder.reach[:, sample[0]])) > _MANY_COPIES:
        targets = float(copies * len(finder.distinct(sample[:1])))
    else:
        targets = finder.mean_count(sample, distinct=False)
    pairs = len(sources) * targets / (2 if symmetric else 1)

    # Congruent pairs are integrated once. On a regular mesh, each shape of source then costs about one row
    # in each task. Halving makes tasks up to twice as many as their cost requires.
    extents = np.hstack(list(cells.boxes[:, sources] - cells.balls[0][sources]))
    shapes = len(numbered(np.round(extents / (_SAME_SHAPE * extents.max())))[0])
    integrated = min(pairs, shapes * targets * (1 + 2 * cost_in_tasks(cells, sources, targets, finder.law)))
    digits = max(1, -math.log10(atol) / _DEFAULT_DIGITS)
    each = cells.facet_counts[sources].mean() ** 2 * _FACET_PAIR_SECONDS[n] * digits ** _GROWTH_WITH_DIGITS[n]
    aspects = cells.diameters[sources] ** n / cells.volumes[sources]
    each *= np.where(atol < _CANCELLING_BELOW * aspects, _CANCELLING_SLOWDOWN, 1).mean()
    start = min(_PYTHON_SLOWDOWN * integrated * each, _START_SECONDS * len(sources) / len(cells))
    return float(start + integrated * each + pairs * _CELL_PAIR_SECONDS)
