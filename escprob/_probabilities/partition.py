"""Splitting a matrix into tasks, each a compact group of source cells and what lies within their reach."""

from collections.abc import Iterator

import numpy as np

from .._base import Floats, Ints, require_memory, warn
from .._geometry import Batch, Neighbours, Walls
from .._integrate import PreparedLaw, ProfileLaw, cost, method_at_once
from .images import enclosing, imaged, reach_boxes
from .rows import Task

_TASK_COST = {1: 1 << 22, 2: 1 << 22, 3: 1 << 23}  # in the units of a route's cost: some seconds' worth
# A matrix crawls if each target has this many images, and the whole is this many tasks' worth.
_MANY_IMAGES, _MANY_TASKS = 10, 20


class Plan:
    """The tasks of one matrix. They do not depend on the workers, so neither does the result.

    `pairs` is about how many targets, images included, a row is computed against. `ranks` is each cell's
    place in the order of the `groups`: if `symmetric`, no target that comes before its source is computed.
    """

    def __init__(self, cells: Batch, law: PreparedLaw, walls: Walls | None, atol: float) -> None:
        self.cells, self.law, self.walls, self.atol = cells, law, walls, atol
        self.reach = reach_boxes(cells, law, np.full(len(cells), atol / 2))
        self.neighbours = Neighbours(cells.boxes)
        self.symmetric = isinstance(law, ProfileLaw) and law.shift is None and not law.labels().any()
        # A mirror changes an anisotropic Gaussian, unless its axes are those of the walls.
        self.symmetric &= walls is None or getattr(law, "root", None) is None
        self.at_once = method_at_once(law, walls)
        self.served = self.at_once.serves(cells) if self.at_once else np.zeros(len(cells), dtype=bool)

        n = cells.dimension
        filled = (1, 1, 0.85, 0.7)[n]  # the steps' ball fills less than the box around it
        targets = self._typical(folded=True)
        require_memory(len(cells) * targets * filled)
        self.pairs = max(1.0, targets if walls is None or self.served.all() else self._typical(folded=False))
        work = self._work(np.arange(len(cells))) / _TASK_COST[n]
        mirrors = walls is not None and "periodic" not in walls.kinds
        if mirrors and self.pairs > _MANY_IMAGES * targets and work > _MANY_TASKS:
            warn(
                f"these steps are long beside the box, so each row adds up about {self.pairs:,.0f} images of "
                "cells, which is slow; for three or four digits, escprob.trace is far faster"
            )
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
        """Whether a group of sources is small enough for one task."""
        cells, method = self.cells, self.at_once
        if method and len(group) <= 2048 and method.spans(cells.balls[0][group]) and self._is_served(group):
            return True
        return self._work(group) <= _TASK_COST[cells.dimension] and len(group) <= 512

    def _work(self, group: Ints) -> float:
        """The cost of a group's rows, pair by pair."""
        counts = self.cells.facet_counts[group]
        return float(self.pairs * counts.sum() * counts.mean() * cost("pair", self.law, self.cells.dimension))

    def _is_served(self, group: Ints) -> bool:
        """Whether the method for all pairs at once serves these sources and all their targets."""
        return bool(self.served[group].all() and self.served[self._targets(group, folded=True)[0]].all())

    def _targets(self, group: Ints, folded: bool) -> tuple[Ints, Floats | None]:
        """The cells within reach, and the maps (2, m, n) onto their images; if `folded`, each cell once."""
        box = enclosing(self.reach[:, group])
        if self.walls is None:
            return self.neighbours.meeting(box), None
        if folded:  # two copies of the domain show every cell
            whole = np.not_equal(self.walls.kinds, "open") & (
                box[1] - box[0] > 2 * np.ptp(self.walls.corners, axis=0)
            )
            box = np.where(whole, self.walls.corners, box)
        maps = self.walls.images(box)
        found = [
            self.neighbours.meeting(np.sort((box - offset) * sign, axis=0))
            for sign, offset in zip(*maps, strict=True)
        ]
        if folded:
            return np.unique(np.concatenate(found)), None
        return np.concatenate(found), np.repeat(maps, [len(cells) for cells in found], axis=1)

    def tasks(self) -> Iterator[Task]:
        """One task for each of `groups`, made when it is asked for."""
        for group in self.groups:
            folded = self._is_served(group)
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
            row_length = min(share, 2 * self.pairs)
            yield Task(
                source,
                target,
                group,
                columns,
                ranks,
                law,
                self.atol,
                row_length,
                self.at_once if folded else None,
            )
