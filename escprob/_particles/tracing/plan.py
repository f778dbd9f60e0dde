"""Splitting a trace into tasks, each a compact group of sources and the part of the mesh that it reaches.

No step has a certain reach, so this is a guess. A row whose paths stray further is traced again in the whole
mesh, and gets what it would have got there at once.
"""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from ..._base import Floats, Ints
from ..._cells import Mesh, common_origin
from ..._geometry import Batch, Neighbours
from ..._laws import Law, require_one_a_cell
from .contacts import contacts_of
from .domain import Domain, domain_of
from .rows import Task, least_paths
from .surface import surface_of
from .walk import DIFFUSE, SCRAMBLES, Rules
from .walls import walls_of, warn_of_walls_inside

# Weight is shared out until this many times atol is left. What then collides in one place adds a variance of
# at most 100 atol² / (4 / atol paths) / 4, a share of 6 atol of the whole.
_LEFT_AT_THE_HORIZON = 10
_PATIENCE = 1 << 17  # crossings, beyond those of a straight line through every cell: some 5 ms
_OVERTIME = 10  # optical depths past the horizon that a task holds. One path in 22,000 needs more
_CROSSINGS = 1 << 24  # in one task: about a second
_LEAST_TASKS = 16  # so that a small mesh with long paths has some for each worker, and shows progress


class Plan:
    """The checked domain of one trace, and its tasks."""

    def __init__(self, mesh: Mesh, law: Law, boundary: Any, atol: float, seed: tuple[int, ...]) -> None:
        require_one_a_cell(law, len(mesh))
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
        self.walls = np.unique(walls[mesh._facets.boundary])
        horizon = max(1.0, -math.log(_LEFT_AT_THE_HORIZON * atol))
        space = getattr(law, "space", None) or n
        self.rules = Rules(rates is not None, space, horizon, _PATIENCE + 2 * len(mesh))

        costs = self._crossings() * least_paths(atol) * SCRAMBLES
        most = min(_CROSSINGS, max(costs.sum() / _LEAST_TASKS, _CROSSINGS / 64))
        groups = list(self.neighbours.groups(lambda group: costs[group].sum() <= most))
        # In a random order, the first tasks tell the time and the memory that all will take.
        self.groups = [groups[k] for k in np.random.default_rng(0).permutation(len(groups))]

    def _lengths(self, speeds: Floats, rates: Floats, overtime: float) -> Floats:
        """How far paths go at those speeds and rates."""
        if not self.rules.collides:
            return speeds
        with np.errstate(divide="ignore", over="ignore"):
            return np.asarray(speeds * (self.rules.horizon + overtime) / rates)

    def _crossings(self) -> Floats:
        """Roughly what one path from each cell costs, in crossings of a simplex."""
        cells = self.cells
        sizes = cells.volumes ** (1 / cells.dimension)
        across = len(cells) ** (1 / cells.dimension) * (10 if (self.walls < 0).any() else 1)
        with np.errstate(over="ignore"):
            crossed = np.minimum(self._lengths(self.speeds, self.whole.arrays.rates, 1) / sizes, across)
        return np.asarray((4 + crossed) * cells.facet_counts / (cells.dimension + 1))

    def _reached(self, group: Ints) -> Domain:
        """The cells within reach. The thinnest medium among them sets the reach, which may then grow."""
        boxes, held = self.cells.boxes[:, group], group
        while True:
            rate = self.whole.arrays.rates[held].min()
            reach = self._lengths(self.speeds[group].max(), rate, _OVERTIME)
            held = self.neighbours.meeting(
                np.array([boxes[0].min(axis=0) - reach, boxes[1].max(axis=0) + reach])
            )
            if 2 * len(held) > len(self.cells):
                return self.whole
            if self.whole.arrays.rates[held].min() >= rate / 1.1:
                return self.whole.part(held)

    def tasks(self, groups: list[Ints], in_whole: bool) -> Iterator[tuple[Task]]:
        """One task for each group, made when it is asked for."""
        for group in groups:
            task = Task(
                numbers=group,
                sources=self.cells.take(group),
                law=self.law._take(group) if self.law._shape else self.law,
                domain=self.whole if in_whole else self._reached(group),
                rules=self.rules,
                boundaries=len(self.names),
                closed=bool((self.walls < 0).any()),
                diffuse=DIFFUSE in self.walls,
                atol=self.atol,
                seed=self.seed,
                all_rows=len(self.cells),
            )
            yield (task,)
