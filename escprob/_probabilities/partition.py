"""Splitting a matrix into tasks, each a compact group of source cells with the targets that they reach."""

from collections.abc import Iterator

import numpy as np

from .._base import Floats, Ints, require_memory, warn
from .._geometry import Batch, Walls
from .._integrate import PreparedLaw, ProfileLaw, method_at_once
from .costs import cost_in_tasks, low_rank_groups
from .images import imaged
from .rows import RowGroup
from .targets import TargetFinder

_MOST_SOURCES = 512  # in one task by pairs, which tests every source against every target
_SAMPLED_ROWS = 32  # to estimate the mean length of a row
# About the fraction of the cells in a source's reach box that lie within the step's radius.
_IN_BALL = {1: 1, 2: 0.85, 3: 0.7}
# `trace` is suggested if each target has more than this many images, and the matrix costs this many tasks.
_MANY_IMAGES, _MANY_TASKS = 10, 20


class RowPartition:
    """A matrix's rows, split into `groups`. These do not depend on the workers, so neither does the result.

    The first `low_rank_count` groups take the low-rank method, and the others go pair by pair. `pairs` is
    about how many targets, images included, a row of those has. `ranks` is each cell's position in the order
    of the groups: if `symmetric`, a target that comes before its source follows from reciprocity.
    """

    def __init__(self, cells: Batch, law: PreparedLaw, walls: Walls | None, atol: float) -> None:
        self.cells, self.law, self.walls, self.atol = cells, law, walls, atol
        self.finder = finder = TargetFinder(cells, law, walls, atol / 2)
        self.symmetric = isinstance(law, ProfileLaw) and law.shift is None and not law.labels().any()
        # A mirror changes an anisotropic Gaussian, unless its axes are those of the walls.
        self.symmetric &= walls is None or getattr(law, "root", None) is None

        shuffled = np.random.default_rng(0).permutation(len(cells))
        entries = finder.mean_count(shuffled[:_SAMPLED_ROWS], distinct=True)
        require_memory(len(cells) * entries * _IN_BALL[cells.dimension])

        self.low_rank = method = method_at_once(law, walls)
        self.groups = low_rank_groups(method, finder, atol, self.symmetric) if method else []
        self.low_rank_count = len(self.groups)
        rest = shuffled[~np.isin(shuffled, np.concatenate([[], *self.groups]))]
        self.pairs = max(1.0, entries)
        if len(rest):
            if walls is not None:
                self.pairs = max(1.0, finder.mean_count(rest[:_SAMPLED_ROWS], distinct=False))
                self._warn_of_images(rest, entries)
            self.groups += finder.neighbours.groups(self._fits_one_task, np.sort(rest))
        self.ranks = np.argsort(np.concatenate(self.groups))

    @property
    def reach(self) -> Floats:
        """For each cell, the box (2, m, n) in which its targets are sought. The calibration widens these."""
        return self.finder.reach

    @reach.setter
    def reach(self, boxes: Floats) -> None:
        self.finder.reach = boxes

    def _warn_of_images(self, sources: Ints, entries: float) -> None:
        tasks = cost_in_tasks(self.cells, sources, self.pairs, self.law)
        if self.pairs > _MANY_IMAGES * entries and tasks > _MANY_TASKS:
            warn(
                f"these steps are long compared with the box, so each row adds up about {self.pairs:,.0f} "
                "images of cells, which is slow; for three or four digits, escprob.trace is far faster"
            )

    def _fits_one_task(self, sources: Ints) -> bool:
        return len(sources) <= _MOST_SOURCES and cost_in_tasks(self.cells, sources, self.pairs, self.law) <= 1

    def tasks(self) -> Iterator[RowGroup]:
        """One task for each of `groups`, built on demand."""
        for number, group in enumerate(self.groups):
            method = self.low_rank if number < self.low_rank_count else None
            columns, maps = (self.finder.distinct(group), None) if method else self.finder.images(group)
            row_length = min(max(1, len(columns)), 2 * self.pairs)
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
            yield RowGroup(source, target, group, columns, ranks, law, self.atol, row_length, method)
