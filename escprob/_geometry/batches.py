"""Cells of mixed shapes as one numbered batch."""

from __future__ import annotations

import functools
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from .._base import Floats, Ints, numbered
from .blocks import Block, defects


class Batch:
    """Cells 0 to m − 1, held in blocks whose `index` is those numbers."""

    def __init__(self, blocks: Sequence[Block]) -> None:
        self.blocks = [block for block in blocks if len(block)]
        self.dimension = blocks[0].dimension
        count = sum(map(len, blocks))
        self._block, self._row = np.empty(count, np.intp), np.empty(count, np.intp)
        self.volumes = np.empty(count)
        for number, block in enumerate(self.blocks):
            self._block[block.index], self._row[block.index] = number, np.arange(len(block))
            self.volumes[block.index] = block.volumes

    def __len__(self) -> int:
        return len(self.volumes)

    def __reduce__(self) -> tuple[type[Batch], tuple[list[Block]]]:
        return Batch, (self.blocks,)

    def take(self, cells: Ints) -> Batch:
        """Those cells, repeats included, numbered afresh."""
        if len(cells) == len(self) == 1:
            return self
        return Batch([replace(block, index=rows) for rows, block in self.grouped(cells)])

    def joined(self, other: Batch) -> Batch:
        """Our cells, and then the other's."""
        return Batch(
            [*self.blocks, *(replace(block, index=block.index + len(self)) for block in other.blocks)]
        )

    def grouped(self, cells: Ints) -> Iterator[tuple[Ints, Block]]:
        """For each shape among `cells`: where they stand in it, and those cells as a block."""
        if len(self.blocks) == 1 and len(cells):
            yield np.arange(len(cells)), self.blocks[0][self._row[cells]]
            return
        shapes = self._block[cells]
        order = np.argsort(shapes, kind="stable")
        for rows in np.split(order, np.flatnonzero(np.diff(shapes[order])) + 1) if len(cells) else ():
            yield rows, self.blocks[shapes[rows[0]]][self._row[cells[rows]]]

    def paired(self, i: Ints, other: Batch, j: Ints) -> Iterator[tuple[Ints, Block, Block]]:
        """The same for pairs of our cell i and the other's cell j."""
        for rows, ours in self.grouped(i):
            for part, theirs in other.grouped(j[rows]):
                yield rows[part], ours[part], theirs

    @functools.cached_property
    def boxes(self) -> Floats:
        """Lower and upper corners, (2, m, n)."""
        boxes = np.empty((2, len(self), self.dimension))
        for block in self.blocks:
            boxes[:, block.index] = block.points.min(axis=1), block.points.max(axis=1)
        return boxes

    @functools.cached_property
    def balls(self) -> tuple[Floats, Floats]:
        """Centres (m, n) and radii (m,) of balls around the cells."""
        centres, radii = np.empty((len(self), self.dimension)), np.empty(len(self))
        for block in self.blocks:
            centres[block.index] = middle = block.points.mean(axis=1)
            radii[block.index] = np.linalg.norm(block.points - middle[:, None], axis=2).max(axis=1)
        return centres, radii

    @functools.cached_property
    def diameters(self) -> Floats:
        """To within a factor of 2√n: the largest coordinate of a vertex, seen from the cell's first."""
        diameters = np.empty(len(self))
        for block in self.blocks:
            points = np.ascontiguousarray(block.points.T)
            diameters[block.index] = np.abs(points - points[:, :1]).max(axis=(0, 1))
        return diameters

    @property
    def thicknesses(self) -> Floats:
        """About the least width of each cell, or less."""
        return self.volumes / self.diameters ** (self.dimension - 1)

    @functools.cached_property
    def defects(self) -> Floats:
        """How far each cell is from the shape that it is taken for, as a share of its width."""
        found = np.empty(len(self))
        for block in self.blocks:
            found[block.index] = defects(block)
        return found

    @functools.cached_property
    def kinds(self) -> NDArray[np.str_]:
        return np.array([block.kind for block in self.blocks])[self._block]

    def kind_of(self, cell: int) -> str:
        return self.blocks[int(self._block[cell])].kind

    def frames(self, cells: Ints) -> Floats:
        """The first n + 1 points (m, n + 1, n) of those cells, which span a standard one."""
        points = np.empty((len(self), self.dimension + 1, self.dimension))
        for block in self.blocks:
            points[block.index] = block.points[:, : self.dimension + 1]
        return points.take(cells, axis=0)

    @functools.cached_property
    def facet_counts(self) -> Ints:
        return np.array([len(block.facets) for block in self.blocks])[self._block]

    def facets(self, labels: Ints) -> tuple[Floats, Ints, Ints, Floats]:
        """The boundary, with a facet that cells of the same label share listed once.

        Returns the facets' corners (f, n, n) and a cell that owns each; then, for the cells' facets one
        cell after another, their places in that list and whether they face its way (1) or the other (−1).
        """
        n, counts = self.dimension, self.facet_counts
        first = np.cumsum(counts) - counts
        corners, owners = np.empty((counts.sum(), n, n)), np.repeat(np.arange(len(self)), counts)
        for block in self.blocks:
            corners[first[block.index, None] + np.arange(len(block.facets))] = block.points[:, block.facets]
        # Sorted corners are the same in both cells. An odd permutation turns a facet round.
        order = np.lexsort(corners.transpose(2, 0, 1), axis=-1)
        corners = np.take_along_axis(corners, order[:, :, None], axis=1)
        if n == 1:
            signs = np.tile([-1.0, 1.0], len(self))
        else:
            signs = np.where((order[:, 1] - order[:, 0]) % 3 == 1, 1.0, -1.0)
        keys = np.column_stack([corners.reshape(len(corners), -1), labels[owners]])
        kept, places = numbered(keys)
        return corners[kept], owners[kept], places, signs
