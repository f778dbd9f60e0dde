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
    """Cells numbered 0 to m − 1, held in blocks. Each block's `index` gives the numbers of its cells."""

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
        """Those cells, which may repeat, as a batch numbered from 0."""
        if len(cells) == len(self) == 1:
            return self
        return Batch([replace(block, index=rows) for rows, block in self.grouped(cells)])

    def joined(self, other: Batch) -> Batch:
        """This batch's cells, followed by the other's."""
        return Batch(
            [*self.blocks, *(replace(block, index=block.index + len(self)) for block in other.blocks)]
        )

    def grouped(self, cells: Ints) -> Iterator[tuple[Ints, Block]]:
        """Split `cells` by topology. Yields the positions in `cells` of each group, and its block."""
        if len(self.blocks) == 1 and len(cells):
            yield np.arange(len(cells)), self.blocks[0][self._row[cells]]
            return
        shapes = self._block[cells]
        order = np.argsort(shapes, kind="stable")
        for rows in np.split(order, np.flatnonzero(np.diff(shapes[order])) + 1) if len(cells) else ():
            yield rows, self.blocks[shapes[rows[0]]][self._row[cells[rows]]]

    def paired(self, i: Ints, other: Batch, j: Ints) -> Iterator[tuple[Ints, Block, Block]]:
        """As `grouped`, for the pairs of this batch's cells `i` and the other's cells `j`."""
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
        """The diameters to a factor of 2√n: each cell's largest coordinate offset from its first vertex."""
        diameters = np.empty(len(self))
        for block in self.blocks:
            points = np.ascontiguousarray(block.points.T)
            diameters[block.index] = np.abs(points - points[:, :1]).max(axis=(0, 1))
        return diameters

    @property
    def thicknesses(self) -> Floats:
        """A rough lower estimate of each cell's least width."""
        return self.volumes / self.diameters ** (self.dimension - 1)

    @functools.cached_property
    def defects(self) -> Floats:
        """How far each cell deviates from its recognised standard shape, as a fraction of its width."""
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

        Returns four arrays. The first two describe the distinct facets: their corners (f, n, n), and one
        cell that has each. The last two run over all facets of all cells, cell by cell: the index of the
        distinct facet, and 1 or −1 for the same or the opposite orientation.
        """
        n, counts = self.dimension, self.facet_counts
        first = np.cumsum(counts) - counts
        corners, owners = np.empty((counts.sum(), n, n)), np.repeat(np.arange(len(self)), counts)
        for block in self.blocks:
            corners[first[block.index, None] + np.arange(len(block.facets))] = block.points[:, block.facets]
        # Sorted corners are the same in both cells. An odd permutation reverses the orientation.
        order = np.lexsort(corners.transpose(2, 0, 1), axis=-1)
        corners = np.take_along_axis(corners, order[:, :, None], axis=1)
        if n == 1:
            signs = np.tile([-1.0, 1.0], len(self))
        else:
            signs = np.where((order[:, 1] - order[:, 0]) % 3 == 1, 1.0, -1.0)
        keys = np.column_stack([corners.reshape(len(corners), -1), labels[owners]])
        kept, places = numbered(keys)
        return corners[kept], owners[kept], places, signs
