"""The rings of a 2D mesh's cells, for formats and pictures that want polygons."""

from .._base import Floats
from .mesh import Mesh


def polygons(mesh: Mesh) -> list[list[Floats]]:
    """Each cell's closed rings, in the mesh's order. Outer rings run counter-clockwise, holes clockwise."""
    cells: list[list[Floats]] = [[] for _ in range(len(mesh))]
    for block in mesh._blocks:
        following = dict(block.facets.tolist())
        while following:
            ring = [next(iter(following))]
            while ring[-1] in following:
                ring.append(following.pop(ring[-1]))
            for i, points in zip(block.index, block.points[:, ring], strict=True):
                cells[i].append(points)
    return cells
