"""Which cells of a mesh, and which of their images behind walls, the steps from a source can reach."""

import numpy as np

from .._base import Floats, Ints
from .._geometry import Batch, Neighbours, Walls
from .._integrate import PreparedLaw
from .images import enclosing, reach_boxes

_ENOUGH_COUNTED = 10**6  # targets. When rows are that long, a few of them give their mean length


class TargetFinder:
    """Finds the targets of source cells, ignoring steps whose total probability is below `negligible`.

    `reach` (2, m, n) holds for each cell the box in which all other steps from it end.
    """

    def __init__(self, cells: Batch, law: PreparedLaw, walls: Walls | None, negligible: float) -> None:
        self.cells, self.law, self.walls = cells, law, walls
        self.reach = reach_boxes(cells, law, np.full(len(cells), negligible))
        self.neighbours = Neighbours(cells.boxes)

    def distinct(self, sources: Ints) -> Ints:
        """The cells that the sources reach, directly or through a wall. Each is listed once."""
        box = enclosing(self.reach[:, sources])
        if (walls := self.walls) is None:
            return self.neighbours.meeting(box)
        # Along an axis on which the box is twice as long as the domain, it holds an image of every cell.
        covers = np.not_equal(walls.kinds, "open") & (box[1] - box[0] > 2 * np.ptp(walls.corners, axis=0))
        return np.unique(self._meeting(np.where(covers, walls.corners, box))[0])

    def images(self, sources: Ints) -> tuple[Ints, Floats | None]:
        """A cell for each image that the sources reach, and with walls the maps (2, k, n) onto the images."""
        return self._meeting(enclosing(self.reach[:, sources]))

    def mean_count(self, sample: Ints, *, distinct: bool) -> float:
        """The mean number of targets of those sources, counting each cell once, or each image."""
        counts: list[int] = []
        for source in sample[:, None]:
            if sum(counts) < _ENOUGH_COUNTED:
                counts.append(len(self.distinct(source) if distinct else self.images(source)[0]))
        return float(np.mean(counts))

    def _meeting(self, box: Floats) -> tuple[Ints, Floats | None]:
        if self.walls is None:
            return self.neighbours.meeting(box), None
        maps = self.walls.images(box)
        found = [
            self.neighbours.meeting(np.sort((box - offset) * sign, axis=0))
            for sign, offset in zip(*maps, strict=True)
        ]
        return np.concatenate(found), np.repeat(maps, [len(cells) for cells in found], axis=1)
