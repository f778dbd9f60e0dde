"""Splitting a trace into tasks: compact groups of source cells, each with the part of the mesh around it.

Steps are unbounded, so that part is only the likely reach. A row whose paths leave it is traced again in the
whole mesh, with the same random numbers. The result therefore does not depend on the split.
"""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ..._base import Floats, Ints
from .domain import Domain
from .problem import Problem
from .rows import MAX_PATHS, PATHS_PER_POINT, TraceTask, min_points
from .starts import Sources, cell_sources, wall_source
from .velocities import Emission, Velocities
from .walk import PathRules

# A path plays Russian roulette once its weight has fallen by the factor 2 √atol. That adds a variance of at
# most atol per path, and over 2 / atol paths at most half of the allowed atol². A lower cutoff makes
# paths longer and rows fuller, for little gain.
_CUTOFF_FACTOR = 2
_CROSSING_LIMIT = 1 << 17  # for one path, beyond those of a straight line through every cell: some 5 ms

# These affect only the run time.
_EXTRA_DEPTH_HELD = 10  # the optical depth past the cutoff that a task holds; 1 path in 22,000 needs more
_RATE_MARGIN = 1.1  # a task's reach is recomputed if it finds a rate that is lower by more than this factor
_CROSSINGS_PER_TASK = 1 << 24  # at most: about a second
_TASK_SIZE_RANGE = 16  # the ratio of that to the smallest size to which tasks are split
_MIN_TASKS = 16  # so that a small mesh with long paths has tasks for each worker, and shows progress
_PATH_OVERHEAD = 4  # the cost of drawing and starting a path, in crossings
_REFLECTED_PASSES = 10  # how often a long path between reflecting walls is assumed to cross the mesh


class TracePlan:
    """The rules of one trace, and its tasks."""

    def __init__(self, problem: Problem, atol: float, seed: tuple[int, ...]) -> None:
        self.problem, self.atol, self.seed = problem, atol, seed
        self.cells, self.whole, self.neighbours = problem.cells, problem.domain, problem.neighbours
        self.speeds, walls = problem.speeds, problem.boundaries.walls
        self.cutoff_depth = max(1.0, -math.log(_CUTOFF_FACTOR * math.sqrt(atol)))
        self.rules = PathRules(
            collides=problem.rates is not None,
            degree=problem.degree,
            along_chords=problem.axis is None or problem.velocities.ignore_the_azimuth,
            space=problem.space,
            cutoff=0.0 if problem.rates is None else math.exp(-self.cutoff_depth),
            crossing_limit=_CROSSING_LIMIT + 2 * len(self.cells),
            albedos=np.array([wall.albedo for wall in walls]),
            reflections=np.array([wall.reflection for wall in walls], np.int64),
        )
        costs = self._crossings() * min_points(atol) * PATHS_PER_POINT
        most = min(_CROSSINGS_PER_TASK, max(costs.sum() / _MIN_TASKS, _CROSSINGS_PER_TASK / _TASK_SIZE_RANGE))
        groups = list(self.neighbours.groups(lambda group: costs[group].sum() <= most))
        # In a random order, the first tasks are a fair sample for predicting the total time and memory.
        self.groups = [groups[k] for k in np.random.default_rng(0).permutation(len(groups))]

    def _lengths(self, speeds: Floats, rates: Floats, extra_depth: float) -> Floats:
        """How far paths go at those speeds and rates, if they collide at that depth past the cutoff."""
        if not self.rules.collides:
            return speeds
        with np.errstate(divide="ignore", over="ignore"):
            return np.asarray(speeds * (self.cutoff_depth + extra_depth) / rates)

    def _crossings(self) -> Floats:
        """Roughly what one path from each cell costs, in crossings of a simplex."""
        cells = self.cells
        sizes = cells.volumes ** (1 / cells.dimension)
        across = len(cells) ** (1 / cells.dimension) * (_REFLECTED_PASSES if self.rules.albedos.any() else 1)
        with np.errstate(over="ignore"):
            crossed = np.minimum(self._lengths(self.speeds, self.whole.arrays.rates, 1) / sizes, across)
        return np.asarray((_PATH_OVERHEAD + crossed) * cells.facet_counts / (cells.dimension + 1))

    def _within_reach(self, group: Ints) -> Domain:
        """The cells that a group is likely to reach. Their lowest rate sets the reach, so this iterates."""
        boxes, held = self.cells.boxes[:, group], group
        while True:
            rate = self.whole.arrays.rates[held].min()
            reach = self._lengths(self.speeds[group].max(), rate, _EXTRA_DEPTH_HELD)
            held = self.neighbours.meeting(
                np.array([boxes[0].min(axis=0) - reach, boxes[1].max(axis=0) + reach])
            )
            if 2 * len(held) > len(self.cells):
                return self.whole
            if self.whole.arrays.rates[held].min() >= rate / _RATE_MARGIN:
                return self.whole.part(held)

    def tasks(self, groups: list[Ints], in_whole: bool) -> Iterator[tuple[TraceTask]]:
        """One task for each group, built lazily. With `in_whole`, each holds the whole mesh."""
        for group in groups:
            domain = self.whole if in_whole else self._within_reach(group)
            velocities = self.problem.velocities.take(group)
            places = np.searchsorted(domain.numbers, group)
            sources = cell_sources(self.cells.take(group), places, self.problem.depths[group], velocities)
            yield (self._task(group, sources, velocities, domain),)

    def emission_tasks(self) -> Iterator[tuple[TraceTask]]:
        """One task for each emitting wall, which holds the whole mesh.

        A wall's one row feeds all the cells along it, so it gets as many paths as their rows together.
        """
        problem, rules = self.problem, self.rules._replace(along_chords=False)
        for number, facets in enumerate(problem.emitters.values(), len(self.cells)):
            cells = problem.surface.cells[facets]
            sources = wall_source(problem.surface, facets, problem.emitted_speeds[cells])
            task = self._task(np.array([number]), sources, problem.emission, self.whole)
            points = 2 * task.fewest_points << (len(np.unique(cells)) - 1).bit_length()
            yield (
                replace(
                    task,
                    rules=rules,
                    symmetrised=False,
                    fewest_points=min(points, MAX_PATHS // PATHS_PER_POINT),
                ),
            )

    def _task(
        self, numbers: Ints, sources: Sources, velocities: Velocities | Emission, domain: Domain
    ) -> TraceTask:
        points, symmetrised = min_points(self.atol), self.problem.weights is not None
        paths = len(self.cells) * points * PATHS_PER_POINT
        return TraceTask(
            numbers, sources, velocities, domain, self.rules, symmetrised, points, self.atol, self.seed, paths
        )
