"""Spatial queries on a mesh: compact groups of cells, and the cells that meet a box."""

from collections.abc import Callable, Iterator
from itertools import chain, product

import numpy as np

from .._base import Bools, Floats, Ints, chunks

_MARGIN = 1.001  # on the radius of a search, against rounding. An exact test follows
_TYPICAL_MATCHES = 128  # of one box. It only sizes the chunks of `pairs`


class Neighbours:
    """An index of bounding boxes (2, m, n): one k-d tree for each size of cell, for graded meshes."""

    def __init__(self, boxes: Floats) -> None:
        from scipy.spatial import KDTree

        self._boxes, self._centres = boxes, boxes.mean(axis=0)
        halves = (boxes[1] - boxes[0]).max(axis=1) / 2
        sizes = np.ceil(np.log2(halves) / 2)  # the cells of one tree are within a factor of 4
        groups = [np.flatnonzero(sizes == size) for size in np.unique(sizes)]
        self._trees = [(cells, KDTree(self._centres[cells]), halves[cells].max()) for cells in groups]
        self._bounds = boxes[0].min(axis=0), boxes[1].max(axis=0)

    def meeting(self, box: Floats) -> Ints:
        """The cells whose boxes meet a box (2, n), in order."""
        lower, upper = np.clip(box, *self._bounds)
        centre, radius = (lower + upper) / 2, (upper - lower).max() / 2
        near = np.concatenate(
            [
                cells[tree.query_ball_point(centre, (radius + half) * _MARGIN, p=np.inf)]
                for cells, tree, half in self._trees
            ]
        )
        near = near[((self._boxes[0, near] <= box[1]) & (self._boxes[1, near] >= box[0])).all(axis=1)]
        return np.asarray(np.sort(near))

    def pairs(self, boxes: Floats) -> Iterator[tuple[Ints, Ints]]:
        """Each of many boxes (2, k, n) with each cell whose box meets it, in chunks."""
        centres, halves = boxes.mean(axis=0), (boxes[1] - boxes[0]).max(axis=1) / 2
        for rows, (cells, tree, half) in product(chunks(len(centres), _TYPICAL_MATCHES), self._trees):
            near = tree.query_ball_point(centres[rows], (halves[rows] + half) * _MARGIN, p=np.inf)
            i = np.repeat(np.arange(rows.start, rows.stop), list(map(len, near)))
            j = cells[np.fromiter(chain.from_iterable(near), np.intp, len(i))]
            meet = ((self._boxes[0, j] <= boxes[1, i]) & (self._boxes[1, j] >= boxes[0, i])).all(axis=1)
            yield i[meet], j[meet]

    def halves(self, cells: Ints) -> list[Ints]:
        """Those cells in two groups of equal size, split across the longest side of their bounding box."""
        centres = self._centres[cells]
        order = np.argsort(centres[:, np.ptp(centres, axis=0).argmax()], kind="stable")
        return np.array_split(cells[order], 2)

    def groups(self, fits: Callable[[Ints], bool], among: Ints | None = None) -> Iterator[Ints]:
        """All cells, or those given, halved until each group `fits`."""
        pending = [np.arange(len(self._centres)) if among is None else among]
        while pending:
            cells = pending.pop()
            if len(cells) == 1 or fits(cells):
                yield np.sort(cells)
            else:
                pending += self.halves(cells)


def meets_any(boxes: Floats, others: Floats) -> Bools:
    """Which boxes (2, m, n) may meet one of the others (2, k, n). Both are enlarged to cubes first."""
    from scipy.spatial import KDTree

    halves, meets = (others[1] - others[0]).max(axis=1) / 2, np.zeros(boxes.shape[1], dtype=bool)
    sizes = np.frexp(halves)[1]
    bounded = np.flatnonzero(np.isfinite(boxes).all(axis=(0, 2)))
    centres, radii = boxes[:, bounded].mean(axis=0), np.ptp(boxes[:, bounded], axis=0).max(axis=1) / 2
    for size in np.unique(sizes):
        distances = KDTree(others[:, sizes == size].mean(axis=0)).query(centres, p=np.inf)[0]
        meets[bounded] |= distances <= radii + halves[sizes == size].max()
    return meets | ~np.isfinite(boxes).all(axis=(0, 2))
