"""Splitting a trace into tasks: compact groups of source cells, each with the part of the mesh around it.

Steps are unbounded, so that part is only the likely reach. A row whose paths leave it is traced again in the
whole mesh, with the same random numbers. The result therefore does not depend on the split.
"""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from ..._base import Floats, Ints
from ..._cells import Mesh, common_origin
from ..._geometry import Batch, Neighbours
from ..._laws import Law, require_one_per_cell
from .contacts import contacts_of
from .domain import Domain, domain_of
from .rows import TraceTask, min_paths
from .surface import surface_of
from .walk import DIFFUSE, MIRROR, SCRAMBLES, PathRules
from .walls import walls_of, warn_of_walls_inside

# The cutoff depth is where a path's weight has fallen to this many times atol. The sampled collision beyond
# it adds a variance of at most (10 atol)² / 4 per path. Over 4 / atol paths, that is the fraction 6 atol of
# the allowed variance atol².
_WEIGHT_AT_CUTOFF = 10
_CROSSING_LIMIT = 1 << 17  # for one path, beyond those of a straight line through every cell: some 5 ms

# These affect only the run time.
_EXTRA_DEPTH_HELD = 10  # the optical depth past the cutoff that a task holds; 1 path in 22,000 needs more
_RATE_MARGIN = 1.1  # a task's reach is recomputed if it finds a rate that is lower by more than this factor
_CROSSINGS_PER_TASK = 1 << 24  # at most: about a second
_TASK_SIZE_RANGE = 64  # the ratio of that to the smallest size to which tasks are split
_MIN_TASKS = 16  # so that a small mesh with long paths has tasks for each worker, and shows progress
_PATH_OVERHEAD = 4  # the cost of drawing and starting a path, in crossings
_REFLECTED_PASSES = 10  # how often a long path between reflecting walls is assumed to cross the mesh


class TracePlan:
    """The checked domain of one trace, and its tasks."""

    def __init__(self, mesh: Mesh, law: Law, boundary: Any, atol: float, seed: tuple[int, ...]) -> None:
        require_one_per_cell(law, len(mesh))
        self.law, self.atol, self.seed = law._at((0,)) if law._shape == (1,) else law, atol, seed
        self.cells, n = Batch(mesh._near_origin), mesh.dimension
        self.speeds = np.broadcast_to(law._speeds(n), len(mesh))
        self.names, walls = walls_of(mesh, boundary)
        self.neighbours = Neighbours(self.cells.boxes)
        surface = surface_of(self.cells, mesh._facets, common_origin(mesh._blocks))
        contacts = contacts_of(surface, self.cells, self.neighbours, mesh._facets)
        warn_of_walls_inside(mesh, boundary, surface.sides[contacts.exposed])
        rates = None if law._rates is None else np.broadcast_to(law._rates, len(mesh))
        self.whole = domain_of(surface, contacts, walls[surface.sides], rates)
        codes = set(walls[mesh._facets.boundary].tolist())
        self.reflects, self.diffuse = bool(codes & {MIRROR, DIFFUSE}), DIFFUSE in codes
        cutoff_depth = max(1.0, -math.log(_WEIGHT_AT_CUTOFF * atol))
        space = getattr(law, "space", None) or n
        self.rules = PathRules(rates is not None, space, cutoff_depth, _CROSSING_LIMIT + 2 * len(mesh))

        costs = self._crossings() * min_paths(atol) * SCRAMBLES
        most = min(_CROSSINGS_PER_TASK, max(costs.sum() / _MIN_TASKS, _CROSSINGS_PER_TASK / _TASK_SIZE_RANGE))
        groups = list(self.neighbours.groups(lambda group: costs[group].sum() <= most))
        # In a random order, the first tasks are a fair sample for predicting the total time and memory.
        self.groups = [groups[k] for k in np.random.default_rng(0).permutation(len(groups))]

    def _lengths(self, speeds: Floats, rates: Floats, extra_depth: float) -> Floats:
        """How far paths go at those speeds and rates, if they collide at that depth past the cutoff."""
        if not self.rules.collides:
            return speeds
        with np.errstate(divide="ignore", over="ignore"):
            return np.asarray(speeds * (self.rules.cutoff_depth + extra_depth) / rates)

    def _crossings(self) -> Floats:
        """Roughly what one path from each cell costs, in crossings of a simplex."""
        cells = self.cells
        sizes = cells.volumes ** (1 / cells.dimension)
        across = len(cells) ** (1 / cells.dimension) * (_REFLECTED_PASSES if self.reflects else 1)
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
            task = TraceTask(
                numbers=group,
                sources=self.cells.take(group),
                law=self.law._take(group) if self.law._shape else self.law,
                domain=self.whole if in_whole else self._within_reach(group),
                rules=self.rules,
                boundaries=len(self.names),
                reflects=self.reflects,
                diffuse=self.diffuse,
                atol=self.atol,
                seed=self.seed,
                all_rows=len(self.cells),
            )
            yield (task,)
