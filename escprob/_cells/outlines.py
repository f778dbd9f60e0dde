"""The rings of a 2D mesh's cells, for formats and pictures that want polygons."""

from .._base import Floats
from .._geometry import rings_of
from .mesh import Mesh


def polygons(mesh: Mesh) -> list[list[Floats]]:
    """Each cell's closed rings, in the mesh's order. Outer rings run counter-clockwise, holes clockwise."""
    cells: list[list[Floats]] = [[] for _ in range(len(mesh))]
    for block in mesh._blocks:
        for ring in rings_of(block.facets):
            for i, points in zip(block.index, block.points[:, ring], strict=True):
                cells[i].append(points)
    return cells
